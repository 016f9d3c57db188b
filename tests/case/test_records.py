"""Time tables as people keep them: with units, dates, remarks and several columns."""

import os
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.documents import SOIL, case_with
from support.records import DAY, MARCH_4, case_of, read_rows, rows_of, saved, seeded

from poropetsc import Case, InputError
from poropetsc.case.text import decoding, spreadsheets

IN_KPA = [[0, 0], [DAY, 1e4]]
DAILY = [[0, 0], [DAY, 10], [2 * DAY, 20]]
DATED = {"origin": MARCH_4}
SERIAL = "Date,Load\n45355,5\n45356,10\n45357,20\n"
YEARS = "Year,Load\n2020,5\n2021,10\n2022,20\n"
BRITISH = "Date,Load\n04/03/2024,0\n05/03/2024,10\n06/03/2024,20\n"
GERMAN = "Datum;Last\n04.03.2024;0\n05.03.2024;10,5\n06.03.2024;20\n"
WELLS = "time,PW1,PW2\n0,0,0\n86400,10,20\n"
ELAPSED = "Date,Elapsed (s),Load\n2024-03-04,0,0\n2024-03-05,86400,10\n"
RECORDS = {
    "bare": ("days,kPa\n0,0\n1,10\n", {}, IN_KPA),
    "bracket": ("time [d],load [kPa]\n0,0\n1,10\n", {}, IN_KPA),
    "paren": ("time (days),load (kPa)\n0,0\n1,10\n", {}, IN_KPA),
    "in word": ("Time in days,Load in kPa\n0,0\n1,10\n", {}, IN_KPA),
    "underscore": ("time_days,load_kPa\n0,0\n1,10\n", {}, IN_KPA),
    "unit row": ("time,load\nday,kPa\n0,0\n1,10\n", {}, IN_KPA),
    "clock": ("Time,Load\n00:00,0\n00:30,10\n01:00,20\n", {}, [[0, 0], [1800, 10], [3600, 20]]),
    "pandas": (",time,load\n0,0,0\n1,86400,10\n", {}, DAILY[:2]),
    "remark": (
        "time,load,comment\n0,0,start\n43200,10,\n86400,20,lift 2\n",
        {},
        [[0, 0], [DAY / 2, 10], [DAY, 20]],
    ),
    "iso date": ("Date,Load\n2024-03-04,0\n2024-03-05,10\n2024-03-06,20\n", DATED, DAILY),
    "timestamp": (
        "Timestamp,Load\n2024-03-04T08:00:00,0\n2024-03-05T08:00:00,10\n",
        DATED,
        [[8 * 3600, 0], [32 * 3600, 10]],
    ),
    "elapsed": (ELAPSED, {}, DAILY[:2]),
    "dates beside elapsed": (ELAPSED, {"origin": datetime(2024, 3, 5)}, [[-DAY, 0], [0, 10]]),
    "british": (BRITISH, DATED | {"dates": "day first"}, DAILY),
    "german": (GERMAN, DATED | {"dates": "day first"}, [[0, 0], [DAY, 10.5], [2 * DAY, 20]]),
    "serial": (SERIAL, DATED | {"dates": "serial"}, [[0, 5], *DAILY[1:]]),
    "years": (
        YEARS,
        {"origin": datetime(2020, 1, 1), "dates": "years"},
        [[0, 5], [366 * DAY, 10], [731 * DAY, 20]],
    ),
    "unix": ("t,p\n1709510400,0\n1709596800,10\n", DATED | {"dates": "unix"}, DAILY[:2]),
    "by name": (WELLS, {"column": "pw2"}, [[0, 0], [DAY, 20]]),
    "by number": (WELLS, {"time": 1, "column": 2}, DAILY[:2]),
    "keys win": ("t (h),p (MPa)\n0,0\n1,10\n", {"time_unit": "day", "unit": "kPa"}, IN_KPA),
    "without its unit": ("t (d),a (kPa),b (m)\n0,0,1\n1,10,1\n", {"column": "a"}, IN_KPA),
    "date and time": (
        "Date,Time,p\n2024-03-04,23:30,0\n2024-03-05,00:30,10\n",
        DATED,
        [[DAY - 1800, 0], [DAY + 1800, 10]],
    ),
    "newest first": ("Date,p\n2024-03-06,20\n2024-03-05,10\n2024-03-04,0\n", DATED, DAILY),
    "order in the header": (BRITISH.replace("Date", "Date (dd/mm/yyyy)"), DATED, DAILY),
    "own epoch": ("days since 2024-03-03,p\n1,0\n2,10\n", DATED, DAILY[:2]),
    "minutes": ("Time (mm:ss),p\n0:00,0\n1:30,10\n", {}, [[0, 0], [90, 10]]),
    "times of day": (
        "Time,p\n8:00 AM,0\n1:00 PM,10\n",
        {"origin": datetime(2024, 3, 4, 8)},
        [[0, 0], [5 * 3600, 10]],
    ),
    "logger": (
        "TOA5,site,v2\nTIMESTAMP,RECORD,p\nTS,RN,kPa\n,,Avg\n2024-03-04 00:00:00,7,0\n"
        "2024-03-05 00:00:00,8,10\n",
        DATED,
        IN_KPA,
    ),
    "column of units": ("t,p,unit\n0,0,Pa\n86400,10,kPa\n", {}, IN_KPA),
}


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_reads_right_in_any_encoding_and_with_any_separator(tmp_path, name):
    text, keys, expected = RECORDS[name]
    assert read_rows(saved(tmp_path, text), **keys) == expected
    for separator, encoding in {";": "cp1252", "\t": "utf-16", ", ": "utf-8-sig"}.items():
        other = text.replace(";" if ";" in text else ",", separator).replace("\n", "\r\n")
        if not (name == "german" and "," in separator):
            assert read_rows(saved(tmp_path, other.encode(encoding)), **keys) == expected


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        (BRITISH, {}, 'line 2: "04/03/2024" is a date.*origin ='),
        (BRITISH, DATED, 'line 2: .*ambiguous.*dates = "day first" or dates = "month first"'),
        (GERMAN, DATED, 'line 2: .*ambiguous.*dates = "day first"'),
        (SERIAL, DATED, 'line 2: "45355" .*serial date.*dates = "serial".*time_unit = "day"'),
        (YEARS, DATED, 'line 2: "2020" .*year of the calendar.*dates = "years"'),
        (YEARS, {"time_unit": "year"}, "wholly outside the run.*time_unit"),
        (SERIAL, {"dates": "day first"}, "not a date; delete the key dates"),
        (BRITISH, DATED | {"time_unit": "day"}, "holds dates, and time_unit is for plain numbers"),
        (BRITISH, {"origin": datetime(2025, 1, 1), "dates": "day first"}, "outside.*time.origin"),
        (WELLS, {}, 'add column = "PW1" or column = "PW2"'),
        (WELLS, {"column": "PW3"}, 'column is "PW3", but no such column.*PW1'),
        (WELLS, {"column": 1, "time": 1}, "both times and values"),
        (WELLS, {"sheet": 1}, "is no workbook"),
        ("t,q,q\n0,1,2\n", {"column": "q"}, "several columns .*set column to 2 or 3"),
        ("year,month,p\n2024,1,0\n2024,2,1\n", {}, 'add time = "year" or time = "month"'),
        ("t,head (m)\n0,0\n1,1\n", {}, r'under "head \(m\)", "m" has the wrong unit.*unit ='),
        ("t,head_m\n0,0\n1,1\n", {}, "wrong unit"),
        ("t,p (1000 Pa)\n0,0\n1,1\n", {}, "no known unit"),
        ("t,load K Pa\n0,0\n1,1\n", {}, "ambiguous"),
        ("t,p\n23:00,0\n01:00,1\n", {}, "line 3: .*next day"),
        ("t,p\n13/03/2024,0\n03/14/2024,1\n", DATED, "line 3: .*no day of the calendar"),
        ("t,p\n2024-02-28,0\n2024-02-30,1\n", DATED, "line 3: .*no day of the calendar"),
        ("t,p\n2024-03-04 08:00,0\n2024-03-04 08:61,1\n", DATED, "line 3: .*time of day"),
        ("t,p\n24-03-04,0\n24-03-05,1\n", DATED, 'ambiguous.*dates = "year first"'),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause_and_its_key(tmp_path, text, keys, said):
    with pytest.raises(InputError, match=rf"pressure.table: .*record.csv: .*{said}"):
        case_of(saved(tmp_path, text), **keys)


@pytest.mark.parametrize(
    ("header", "seconds", "factor"),
    [
        ("time (days),Q (m3/day)", DAY, 1 / DAY),
        ("t_h,Q_m3_d", 3600, 1 / DAY),
        ("t/min,Q/(m3/h)", 60, 1 / 3600),
        ("Zeit [Tage],Rate [m³/h]", DAY, 1 / 3600),
        ("ElapsedHours,Q_m3_per_day", 3600, 1 / DAY),
        ("TIME [D],Q [l/s]", DAY, 1e-3),
        ("days elapsed,Q m3 d-1", DAY, 1 / DAY),
        ("day of year,Q_gpm", DAY, 3.785411784e-3 / 60),
        ("time,Q acre-ft/day", 1, 1233.49 / DAY),
        ("# time (d), load (kPa)", DAY, 1e3),
        ('"time\n(days)","load\n(kN/m²)"', DAY, 1e3),
        ("time,load\n(h),(bar)", 3600, 1e5),
        ("days,kPa\n-,-", DAY, 1e3),
        ("time,strain (%)", 1, 0.01),
        ("time,E (daN/cm2)\n-,-", 1, 1e5),
        ("time,power_kW", 1, 1e3),
        ("time,flux_mW_m2", 1, 1e-3),
        *(
            (f"t,{name}", 1, 1)
            for name in ("h", "s", "load_min", "well A", "pump L", "well W", "MW", "101", "f (-)")
        ),
    ],
)
def test_units_are_found_in_any_usual_spelling_and_only_there(tmp_path, header, seconds, factor):
    table = {"table": saved(tmp_path, f"{header}\n0,0\n2,3\n")}
    # The quantity that puts the case in SI comes last, when the table has long been read.
    case = case_with(parameters={"a": table}, time={"end": "1 day", "steps": 1})
    found = case.resolved()["parameters"]["a"]["table"]
    assert found[1] == pytest.approx([2 * seconds, 3 * factor], rel=1e-5)
    assert not case.notes


@pytest.mark.parametrize("header", ["T (°C)\n,-", "T_degC", "Temp°C", "Temperature in °C"])
def test_a_header_in_celsius_gives_kelvins(tmp_path, header):
    table = {"table": saved(tmp_path, f"time,{header}\n0,0\n2,30\n")}
    case = case_with(parameters={"a": table}, time={"end": "1 day", "steps": 1})
    assert case.parameters["a"].values == pytest.approx([273.15, 303.15])


def test_a_header_gives_its_dimension_to_a_parameter(tmp_path):
    head = {"table": saved(tmp_path, "t,h (ft)\n0,0\n1,1\n")}
    with pytest.raises(InputError, match="the parameter h is a length"):
        case_with(parameters={"h": head, "a": "1 m"}, boundary=[{"on": "top", "pressure": "h"}])


def test_a_name_that_resembles_a_quantity_puts_no_case_in_si(tmp_path):
    table = {"table": saved(tmp_path, RECORDS["paren"][0], "10 day.csv")}
    case = case_with(material=[SOIL | {"region": "2 m"}], boundary=[{"on": "a", "pressure": table}])
    assert rows_of(case) == [[0, 0], [1, 10]]
    assert ['time_unit = "days"' in case.notes[0], 'unit = "kPa"' in case.notes[1]] == [True] * 2


def test_the_keys_convert_in_any_case(tmp_path):
    path = saved(tmp_path, RECORDS["paren"][0])
    assert read_rows(path, in_si=False, time_unit="day", unit="kPa") == IN_KPA
    assert read_rows([[0, 0], [1, 10]], in_si=False, time_unit="day", unit="kPa") == IN_KPA


@pytest.mark.parametrize(
    ("text", "keys", "rows", "said"),
    [
        ("t,a,b\n0,0,\n1,,5\n2,7,6\n", {"column": "a"}, [[0, 0], [2, 7]], "empty in 1 of 3 rows"),
        ("t,p (total)\n0,0\n1,1\n", {}, [[0, 0], [1, 1]], "no known unit"),
        ("Loads in kPa\nt,p\n0,0\n1,1\n", {}, [[0, 0], [1, 1]], "names a unit"),
        ("t,p\n5,1\n6,2\n", {"hold": True}, [[5, 1], [6, 2]], "also holds from t = 0"),
        ("t,p\n08:00,1\n09:00,2\n", {}, [[28800, 1], [32400, 2]], "add time.origin"),
        ("t,p\n0:00,1\n9:00,2\n", {"origin": "2024-03-04 08:00"}, [[0, 1], [32400, 2]], "t = 0"),
        (RECORDS["iso date"][0], DATED | {"in_si": False, "end": 2}, DAILY, "count in seconds"),
    ],
)
def test_what_may_be_a_slip_draws_a_warning(tmp_path, text, keys, rows, said):
    case = case_of(saved(tmp_path, text), **keys)
    (note,) = case.notes
    assert said in note and rows_of(case) == rows


def test_stored_results_need_no_file(tmp_path):
    path = saved(tmp_path, RECORDS["iso date"][0])
    case = case_of(path, origin=MARCH_4, hold=True, repeat="1 week", unit="kPa")
    path.unlink()
    assert Case.model_validate(case.resolved()) == case


def test_the_record_of_an_extensometer():
    """Twenty years of days, as month/day/year with two digits."""
    if not (folder := os.environ.get("POROPETSC_TEST_DATA")):
        pytest.skip("POROPETSC_TEST_DATA names no folder of public data")
    path, origin = Path(folder) / "008N010W01Q005S_obs.csv", datetime(1990, 6, 13)
    lines = [line.split(",") for line in path.read_text().split()[1:]]
    expected = [
        [(datetime.strptime(day, "%m/%d/%y") - origin).total_seconds(), float(value)]
        for day, value in lines
    ]
    assert read_rows(path, origin=origin) == expected


def test_the_limits_are_refused_by_name(tmp_path):
    rows = saved(tmp_path, "0,0\n" * (spreadsheets.MOST_ROWS + 200), "rows.csv")
    cells = saved(tmp_path, "0," * 20_000 + "0\n" + "0,0\n" * 1001, "cells.csv")
    line = saved(tmp_path, "0,0\n" + "1," * spreadsheets.LONGEST_LINE, "line.csv")
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(decoding.MOST_BYTES + 1)
    limits = {rows: "2,000,000", cells: "20,000,000", line: "100,000 char", huge: "250 MB"}
    for path, limit in limits.items():
        with pytest.raises(InputError, match=f"the limit of {limit}"):
            case_of(path)


PIECES = [
    *'0123456789.,;:/-+ \t\n\n\n"#|()[]%eT²\u0663',
    *("time", "Date", "x", "kPa", "days", " in ", "_", "Mar", "PM", "Z", "1e308", "Year", "unit"),
    *("2024-03-04", "04/03/24", "08:30", "45355", "0,0\n", "1,2\n", "t,p\n", "20240304"),
]
KEYS = {
    "column": st.sampled_from([1, 2, 3, "p"]),
    "time": st.sampled_from([1, 2, "t"]),
    "dates": st.sampled_from(["day first", "year first", "serial", "years", "unix"]),
    "time_unit": st.just("h"),
    "hold": st.just(True),
    "repeat": st.just(1e9),
    "origin": st.just(MARCH_4),
}


@settings(seeded, max_examples=300)
@given(
    st.sampled_from([text for text, _, _ in RECORDS.values()]),
    st.lists(st.tuples(st.integers(0, 80), st.integers(0, 4), st.sampled_from(PIECES)), max_size=4),
    st.fixed_dictionaries({}, optional=KEYS),
)
def test_a_damaged_record_gives_a_table_or_a_message(tmp_path_factory, text, edits, keys):
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    try:
        rows = np.array(rows_of(case_of(saved(tmp_path_factory.getbasetemp(), text), **keys)))
    except InputError as error:
        assert "record.csv: " in str(error)
    else:
        assert np.isfinite(rows).all() and (np.diff(rows[:, 0]) >= 0).all()
