"""Cases drawn at random are right on default settings, or say why they may not be."""

import pytest
from support.hunt import examine, record
from support.ordinary import draw

QUICK = (0, 1, 3, 4, 6, 7, 8, 11)


def check(seed):
    """Return whether the run is within 1 %, and whether it warns."""
    outcome = examine(seed)
    notes = outcome.run.notes
    assert max(outcome.of_splitting.values(), default=0) < 0.02, seed
    assert max(outcome.in_time.values()) < 0.05 or any("too long" in note for note in notes), seed
    assert outcome.error < 0.05 or notes, seed
    return outcome.error < 0.01, bool(notes)


@pytest.mark.parametrize("seed", QUICK)
def test_a_sample(seed):
    assert check(seed) != (True, True)


def test_an_error_that_the_estimate_understates_is_warned_of():
    outcome = examine(420)  # four graded steps of order 1
    assert outcome.run.statistics["time_error"] < 0.05 < outcome.in_time["p"]
    assert any("too long" in note for note in outcome.run.notes)


def test_the_far_tail_of_a_bump_does_not_underflow_the_estimates():
    assert record(draw(163).tables).statistics["time_error"] < 0.05


@pytest.mark.slow
def test_five_hundred_with_few_false_alarms():
    alarms = [warns for accurate, warns in map(check, range(500)) if accurate]
    assert len(alarms) > 100
    assert sum(alarms) < len(alarms) / 10
