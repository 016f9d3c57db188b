"""Tables whose values hold, and tables that repeat."""

from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.documents import value_of
from support.records import seeded

from poropetsc import InputError


def values_at(times, **table):
    value = value_of(table)
    return [value.at_time(time) for time in times]


def test_a_held_value_lasts_until_the_next_row():
    found = values_at([0, 1, 2, 2.001, 5, 5.001, 9], table=[[0, 1], [2, 3], [5, 0]], hold=True)
    assert found == [1, 1, 1, 3, 3, 0, 0]


def test_a_cycle_leads_from_its_last_row_to_its_first():
    found = values_at([0, 3, 6, 15, 24, 27, 2403], table=[[0, 0], [6, 18]], repeat=24)
    assert found == pytest.approx([0, 9, 18, 9, 0, 9, 9], abs=1e-9)
    slope = value_of({"table": [[0, 0], [6, 18]], "repeat": 24}).derivative("t")
    assert [slope.at_time(time) for time in (3, 15, 51)] == [3, -1, 3]


def test_a_shift_recurs_before_its_first_row_too():
    shift = {"table": [["8 h", 1], ["16 h", 0]], "hold": True, "repeat": "1 day"}
    hours = [0, 8, 9, 16, 17, 24, 32, 33, 40, 41]
    assert values_at([3600 * hour for hour in hours], **shift) == [0, 0, 1, 1, 0, 0, 0, 1, 1, 0]


def test_a_jump_between_cycles_comes_after_its_time_despite_rounding():
    ends = [0.1 * cycle for cycle in range(1, 200)] + [0.3, 0.7]
    assert values_at([0, *ends], table=[[0, 0], [0.1, 1]], repeat=0.1) == [0] + [1] * len(ends)


def test_the_period_may_be_a_parameter():
    value = value_of("saw", saw={"table": [[0, 0], [2, 2]], "repeat": "period"}, period=2)
    assert value.at_time(5) == pytest.approx(1)


def test_millions_of_cycles_are_refused():
    with pytest.raises(InputError, match="pressure: switches too often"):
        value_of({"table": [[0, 0], [1, 1]], "repeat": 2}).waveform(1e9)


def exact_integral(rows, hold, period, end):
    """In fractions, over the rows of enough cycles written out."""
    if period:
        rows = [(t + cycle * period, v) for cycle in range(-70, 130) for t, v in rows]
    rows = [(-(10**4), rows[0][1]), *rows, (10**4, rows[-1][1])]
    total = Fraction(0)
    for (start, before), (stop, after) in pairwise(rows):
        low, high = max(start, 0), min(stop, end)
        if low < high:
            slope = 0 if hold else Fraction(after - before, stop - start)
            total += (high - low) * (before + slope * (Fraction(low + high, 2) - start))
    return total


@seeded
@given(
    st.dictionaries(st.integers(-50, 50), st.integers(-9, 9), min_size=2, max_size=5),
    st.booleans(),
    st.none() | st.integers(0, 5),
    st.integers(1, 60),
    st.sampled_from([1, 0.1, 86400 / 7, 1e-7]),
)
def test_the_integral_is_exact_in_any_unit_of_time(rows, hold, pause, end, unit):
    rows = sorted(rows.items())
    period = None if pause is None else rows[-1][0] - rows[0][0] + pause
    table = {"table": [[t * unit, v] for t, v in rows], "hold": hold}
    waveform = value_of(table | ({"repeat": period * unit} if period else {})).waveform(end * unit)
    expected = float(exact_integral(rows, hold, period, end))
    assert waveform.integral(0, end * unit) / unit == pytest.approx(expected, abs=1e-9)
