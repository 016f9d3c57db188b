import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.documents import case_with, value_of

from poropetsc.exceptions import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)
ROWS = [[0, 0], [0.5, 1250.75], [10, -2500], [1500, 1.5e-13]]
CLEAN = "0,0\n0.5,1250.75\n10,-2500\n1500,1.5e-13\n"
COMMAS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "Last für März.csv"

    def read(content, **keys):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        case = case_with(boundary=[{"on": "top", "pressure": {"table": path, **keys}}])
        assert not case.notes
        return case.resolved()["boundary"][0]["pressure"]["table"]

    return read


def test_a_table_is_linear_within_and_constant_outside():
    value = value_of({"table": [[1, 10], [3, 20], [4, 0]]})
    assert [value.at_time(t) for t in (0, 1, 2, 3, 3.75, 4, 9)] == [10, 10, 15, 20, 5, 0, 0]
    assert [value.derivative("t").at_time(t) for t in (0.5, 2, 3, 3.5, 9)] == [0, 5, 5, -20, 0]


def test_a_jump_comes_just_after_its_time_except_at_the_start():
    value = value_of({"table": [[0, 1], [0, 2], [5, 2], [5, 7]]})
    assert [value.at_time(t) for t in (-1, 0, 5, np.nextafter(5, 6))] == [1, 2, 2, 7]


def test_rows_take_quantities_and_parameters():
    value = value_of({"table": [["0 s", 0], ["2 day", "3 kPa"], ["2*end", "-a"]]}, end=1e6, a=4)
    assert [value.at_time(t) for t in (86400, 2e6)] == [1500, -4]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"table": []}, "no rows"),
        ({"table": [[1, 0], [0, 1]]}, "sort the rows"),
        ({"table": [[1, 0], [1, 1], [1, 2]]}, "three rows"),
        ({"table": [[0, 1], [1, 2, 3]]}, r"table\[1\]: .*\[time, value\]"),
        ({"table": [0, 1]}, r"\[time, value\]"),
        ({"table": [["1 m", 0]]}, "wrong unit"),
        ({"table": [[0, "1 m"]]}, "wrong unit"),
        ({"table": [[0, "x"]]}, "takes a constant"),
        ({"table": 3}, "path of a file"),
        ({"table": "absent.csv"}, "absent.csv: cannot be read"),
        ({"p": {"rows": [[0, 1]]}}, "write a single value"),
        ({"table": [[0, 1]], "units": "kPa"}, "units: is not a key of a table; did you mean unit"),
        ({"table": [[0, 1]], "unit": "m"}, 'unit "m" has the wrong unit'),
        ({"table": [[0, 1]], "unit": "heaps"}, 'unit "heaps" is no known unit'),
        ({"table": [[0, 1]], "column": 2}, "column: is only for a table in a file"),
        ({"table": [[0, 1]], "hold": "yes"}, "hold: .*true or false"),
        ({"table": [[0, 1]], "repeat": True}, "repeat: is true; write a number"),
        ({"table": [[0, 1]], "repeat": 0}, "repeat is 0"),
        ({"table": [[0, 1], [9, 2]], "repeat": 8}, "rows span 9, which is more than the period"),
    ],
)
def test_a_bad_table_is_refused(given, said):
    with pytest.raises(InputError, match=rf"boundary\[0\].pressure.*{said}"):
        value_of(given)


FILES = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": ("Säule – März\nZeit;Last\n" + COMMAS).replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "2024 load test\n\nSite A, day 3\ntime (s),load [Pa]\n" + CLEAN,
    "separator line": "sep=;\n" + COMMAS,
    "comments": "# made by hand\n#0,5\n" + CLEAN + "# end",
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "padding": "".join(f",{line},,\n" for line in CLEAN.split()),
    "tabs": COMMAS.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and commas": COMMAS.replace(";", " "),
    "comma and space": CLEAN.replace(",", ", "),
    "quoted": "".join('"{}","{}"\n'.format(*line.split(";")) for line in COMMAS.split()),
    "thousands": COMMAS.replace("1250", "1.250").replace("2500", "2\u00a0500"),
    "fortran": CLEAN.replace("e", "D"),
    "minus": CLEAN.replace("-", "\u2212"),
    "full width": CLEAN.replace("0", "０"),
    "quantities": CLEAN.replace("10,-2500", "10 s,-2.5 kPa").replace("1500", "25 min"),
    "lined up by tabs": CLEAN.replace("0,0", "0\t\t0").replace(",", "\t"),
    "stray commas": CLEAN.replace("0,0", ",0,,0"),
    "markdown": "```\n|t|p|\n|---|---|\n|"
    + CLEAN.replace(",", "|").replace("\n", "|\n|")
    + "\n```",
    "remarks at the end": CLEAN.replace("\n", "  # lift 2, north\n"),
    "ditto marks": "t,p,note\n" + CLEAN.replace("\n", ',"\n'),
    "remarks of two lines": "t,p,note\n" + CLEAN.replace("\n", ',"rain,\nthen sun"\n'),
    "name first": "well,t,p\n" + "".join(f"PW1,{line}\n" for line in CLEAN.split()),
    "numbered": "No.,t,p\n" + "".join(f"{n},{line}\n" for n, line in enumerate(CLEAN.split(), 1)),
    "time second": "load,Time\n" + "".join(f"{value},{time}\n" for time, value in ROWS),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them_read_like_the_clean_one(read, name):
    assert read(FILES[name]) == ROWS


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "no rows"),
        ("time,load\n", "no rows"),
        ("0;0\n10;1,000\n", 'line 2: "1,000" is ambiguous'),
        ("0;0\n10;1.000\n", 'line 2: "1.000" is ambiguous'),
        ("0,0\n0,5,1,5\n", "line 2 .*decimal commas"),
        ("0;0,5\n1;2.5\n", "line 2: .*one decimal mark"),
        ("0,0,1\n1,2,3\n", "line 1 .*two numbers"),
        ("0,1O\n1,2\n", "line 1"),
        ("O,1\n1,2\n", "line 1"),
        ("0,\n1,2\n", "line 1"),
        ("t,p\n#VALUE!,1\n1,2\n", "line 2"),
        ("0,1\n#N/A,1\n1,2\n", "line 2"),
        ("0,1\n\n1,nan\n", "line 3"),
        ("0,1\n1,1e999\n", "line 2"),
        ("0,1\n1,2 m\n", "line 2: .*wrong unit"),
        ("0,1\ntotal,1\n", "line 2"),
        ("2024-01-01,1\n2024-01-02,2\n", "line 1: .*is a date.*origin ="),
        ("10:30,1\n11:30,2\n", "wholly outside the run"),
        ("t,p\n0,1\n2,1\n1,2\n", "line 4: .*sort the rows"),
        ("t,p\n0,1\n1;2\n2,3\n", 'line 3: "1;2" is not a row of numbers'),
        ("t,p\n0,1\n0,5,1\n", "line 3 .*decimal commas"),
        ("0(s),1\n1,2\n2,3\n", "line 1 .*neither a header nor a row"),
        ("0;1\n1,2\n2,3\n", "line 1 .*neither a header nor a row"),
        ("t p\n0 1\n1 2 kPa\n", "line 3 .*does not fit"),
        ("t p q\n0 1 2\n1 3\n", "line 3 .*does not fit"),
        ("well,t,q\nA,0,n/a\nA,1,2\nA,2,3\n", 'line 2: "n/a" is not a number'),
        ("well,t,q\nA,0,1\nB,0,2\nA,1,1\nB,1,2\n", 'line 3: .*"A" and "B" share the column'),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x01\x02\x03\x04", "not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(read, content, said):
    with pytest.raises(InputError, match=rf"pressure.table: .*März.csv: .*{said}"):
        read(content)


def test_another_number_settles_the_decimal_mark(read):
    assert read("0,5;1,000\n2;1.000\n") == [[0.5, 1], [2, 1000]]


def test_without_a_quantity_in_the_case_the_header_converts_nothing_and_says_so(tmp_path):
    (tmp_path / "load.csv").write_text("time (day),load (total)\n" + CLEAN)
    case = case_with(parameters={"load": {"table": tmp_path / "load.csv"}})
    assert case.resolved()["parameters"]["load"]["table"] == ROWS
    (note,) = case.notes
    assert '"time (day)" are taken as they stand' in note


NUMBERS = st.floats(-1e12, 1e12)
TABLES = st.dictionaries(NUMBERS, NUMBERS, min_size=1, max_size=6).map(lambda d: sorted(d.items()))


@seeded
@given(
    TABLES,
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["{:.17e}", "{:.17E}", "{!r}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.booleans(),
)
def test_any_table_survives_any_way_of_saving(read, rows, marks, form, encoding, ending, header):
    delimiter, mark = marks
    lines = [delimiter.join(form.format(n).replace(".", mark) for n in row) for row in rows]
    try:
        text = ending.join([f"Zeit{delimiter}Höhe"] * header + lines)
        found = read(text.encode(encoding), repeat=3e12)  # so that it meets the run
    except InputError as error:
        assert "ambiguous" in str(error) and marks in (";.", ";,", "\t,", " ,")
    else:
        assert found == [list(row) for row in rows]


@settings(seeded, max_examples=200)
@given(st.text('019.,;-e \t\n"#', max_size=16))
def test_any_text_gives_a_table_or_a_message(read, text):
    try:
        rows = np.array(read(text))
    except InputError as error:
        assert "März.csv: " in str(error)
    else:
        assert np.isfinite(rows).all() and (np.diff(rows[:, 0]) >= 0).all()


@seeded
@given(st.dictionaries(st.integers(-9, 9), NUMBERS, min_size=1), st.floats(-10, 10))
def test_a_table_without_jumps_is_numpys_interpolation(rows, time):
    times, values = zip(*sorted(rows.items()), strict=True)
    found = value_of({"table": sorted(rows.items())}).at_time(time)
    slack = 1e-14 * max(map(abs, values)) + 1e-300
    assert found == pytest.approx(np.interp(time, times, values), rel=0, abs=slack)
