"""Dates, in the case and in the columns of its tables."""

from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.documents import case_with
from support.records import DAY, MARCH_4, read_rows, saved, seeded

from poropetsc import Case, InputError, load_case
from poropetsc.case.comparison import differences

CASE = """
mesh = { file = "a.msh" }
material = [{ young = 1, poisson = 0, mobility = 1 }]
parameters = { opening = 2024-03-06, late = "t > opening" }
well = [{ at = [0, 0], rate = { table = [[2024-03-05, 0], [2024-03-05T09:00:00, 1]] } }]
time = { origin = 2024-03-04T08:00:00, end = 2024-03-14, step = "1 day" }
output = { times = [09:30:00, "2024-03-10", "5 March 2024 08:00", "1 h"] }
"""
HOUR = 3600


def test_with_an_origin_any_time_may_be_a_date(tmp_path):
    case = load_case(saved(tmp_path, CASE, "case.toml"))
    assert case.time.end == 10 * DAY - 8 * HOUR
    assert case.parameters["opening"] == 40 * HOUR
    assert case.output.times == (HOUR, 1.5 * HOUR, DAY, 6 * DAY - 8 * HOUR)
    assert case.resolved()["well"][0]["rate"] == {"table": [[16 * HOUR, 0], [25 * HOUR, 1]]}
    assert case.with_overrides(["time.end=2024-03-24T08:00:00"]).time.end == 20 * DAY
    assert Case.model_validate(case.resolved()) == case
    moved = case.with_overrides(["time.origin=2024-03-04T07:00:00"])
    assert "time.origin" in differences(case.resolved(), moved.resolved())


@pytest.mark.parametrize(
    ("time", "said"),
    [
        ({"end": date(2024, 3, 5)}, "time.end: 2024-03-05 is a date.*origin ="),
        ({"end": "2024-10-10"}, "time.end: .*is a date.*origin ="),  # and not 2004
        ({"origin": MARCH_4, "end": "5/4/2024"}, "time.end: .*two ways"),
        ({"origin": MARCH_4, "end": date(2024, 3, 1)}, "time.end: .*before time.origin"),
        ({"origin": MARCH_4, "step": date(2024, 3, 5)}, "time.step: .*length of time"),
        ({"origin": 2024}, "time.origin: is 2024; write a date"),
        ({"origin": "spring"}, "time.origin: .*is no date"),
    ],
)
def test_a_date_that_cannot_be_placed_is_refused(time, said):
    with pytest.raises(InputError, match=said):
        case_with(time={"end": 10, "step": 1} | time)


def test_a_quotient_stays_one():
    assert case_with(time={"end": "3/2/1000", "steps": 1}).time.end == 0.0015
    assert case_with(time={"origin": MARCH_4, "end": "1/1000", "steps": 1}).time.end == 0.001


def times_of(folder, cells, origin, **keys):
    text = "Date;p\n" + "".join(f"{cell};{n}\n" for n, cell in enumerate(cells))
    return [row[0] for row in read_rows(saved(folder, text), origin=origin, end=1e11, **keys)]


FORMATS = {
    None: (
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日", "%Y-%b-%d"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%A %dth of %B %Y"),
    ),
    "day first": ("%d/%m/%Y", "%d.%m.%y", "%-d-%-m-%Y", "%-d. %-m. %Y"),
    "month first": ("%m/%d/%Y", "%-m/%-d/%y", "%m-%d-%y"),
    "year first": ("%y-%m-%d",),
}
CLOCKS = {"": DAY, " %H:%M": 60, "T%H:%M:%S": 1, " %I:%M:%S %p": 1, ", %-H:%M:%S,000": 1}


@seeded
@given(
    st.sampled_from([(order, form) for order, forms in FORMATS.items() for form in forms]),
    st.sampled_from(list(CLOCKS)),
    st.dates(date(1950, 1, 1), date(2050, 1, 1)),
    st.sets(st.integers(1, 10_000), min_size=1, max_size=5),
    st.booleans(),
)
def test_dates_survive_any_spelling_or_ask_for_their_order(
    tmp_path_factory, spelling, clock, start, counts, told
):
    (order, form), origin = spelling, datetime(start.year, start.month, start.day)
    times = [count * CLOCKS[clock] for count in (0, *sorted(counts))]
    cells = [(origin + timedelta(seconds=time)).strftime(form + clock) for time in times]
    keys = {"dates": order} if order and (told or order == "year first") else {}
    try:
        assert times_of(tmp_path_factory.getbasetemp(), cells, origin, **keys) == times
    except InputError as error:
        assert order and not told and f'dates = "{order}"' in str(error)


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        (["04/03/2024", "13/03/2024"], [0, 9]),
        (["03/04/2024", "03/13/2024"], [0, 9]),
        (["13/03/24", "14/03/24"], [9, 10]),
        (["03/03/2024", "04/04/2024"], [-1, 31]),
        (["4. März 2024", "1er avril 2024", "1 de mayo de 2024"], [0, 28, 58]),
        (["2024-03", "2024-04"], [-3, 28]),
        (["Mon Mar  4 12:00:00 2024", "Tue Mar  5 12:00:00 2024"], [0.5, 1.5]),
        (["20240304T060000", "20240304T120000"], [0.25, 0.5]),
        (["2024-03-04 12:00 AM", "2024-03-04 12:00 PM", "2024-03-04 24:00"], [0, 0.5, 1]),
    ],
)
def test_one_row_tells_the_order_of_all(tmp_path, cells, days):
    assert times_of(tmp_path, cells, MARCH_4) == [DAY * day for day in days]


def test_years_of_two_digits_run_on_through_the_century(tmp_path):
    found = times_of(tmp_path, ["1/13/50", "1/13/80", "1/13/10"], datetime(1950, 1, 13))
    assert found == [
        (date(year, 1, 13) - date(1950, 1, 13)).days * DAY for year in (1950, 1980, 2010)
    ]


def test_time_zones_count_where_they_are_named(tmp_path):
    summer = ["2024-03-31T01:00:00+01:00", "2024-03-31T03:00:00+02:00"]
    assert times_of(tmp_path, summer, "2024-03-31T00:00:00") == [HOUR, 2 * HOUR]
    assert times_of(tmp_path, summer, "2024-03-31T00:00:00Z") == [0, HOUR]
    time = {"origin": summer[0], "end": datetime.fromisoformat(summer[1]), "steps": 1}
    assert case_with(time=time).time.end == HOUR
