"""Evaluates the loads to find their jumps, and to tell a blow-up from a cause. Collective."""

import numpy as np

from poropetsc import parallel
from poropetsc.exceptions import SolveError
from poropetsc.schemes.control import SAME_TIME
from poropetsc.schemes.equations import Equations
from poropetsc.schemes.history import Level

_HUGE = 1e100
_MOST_RISES_WITHOUT_CAUSE = 5

Drivers = list[np.ndarray]
_SOURCES = (2, 4)  # the drivers of fluid and of heat that change a slope, and not a value
# A jump makes this share of a step's change within an instant, and of an interval's in one half.
_AT_ONCE, _IN_ONE_HALF = 1e-3, 0.2
_LAST_DIGITS = 1e-9  # by which a load that has levelled off still changes


def jumps_at_start(equations: Equations, first_step: float) -> bool:
    """Whether the pressure jumps just after t = 0, as under the load `where(t > 0, 1, 0)`."""
    first = equations.drivers(0.0)
    soon, at_end = (equations.drivers(share * first_step) for share in (SAME_TIME, 1.0))
    at_once, in_the_step = (_distances(equations, first, then) for then in (soon, at_end))
    sudden = np.flatnonzero(at_once > _AT_ONCE * in_the_step)
    return bool(np.setdiff1d(sudden, _SOURCES).size)


def jump_between(equations: Equations, start: float, end: float) -> float | None:
    """The time, found by bisection, at which a driver makes much of its change at once."""
    before, after = equations.drivers(start), equations.drivers(end)
    whole = _distances(equations, before, after)
    sizes = _distances(equations, before, [-load for load in after])
    whole[whole <= _LAST_DIGITS * sizes] = np.inf
    while end - start > SAME_TIME / 2 * end:
        time = (start + end) / 2
        middle = equations.drivers(time)
        sides = (_distances(equations, middle, side) / whole for side in (before, after))
        early, late = map(np.max, sides)
        if max(early, late) < _IN_ONE_HALF:
            return None
        if early > late:
            end, after = time, middle
        else:
            start, before = time, middle
    return end


def _distances(equations: Equations, first: Drivers, second: Drivers) -> np.ndarray:
    """How far each driver has moved."""
    return parallel.largest_of_each(equations.comm, map(np.subtract, first, second))


class BlowUp(SolveError):
    """The pressure has grown without cause."""


class BlowUpWatch:
    """Stops a run whose pressure grows without cause, in the levels that follow `start`.

    A stable run's pressure can rise tenfold only if a load, or the time for which it has acted,
    rises by a like factor. So the loads are looked at only then, and most steps cost one reduction.
    """

    def __init__(self, equations: Equations, start: float) -> None:
        self._equations, self._start = equations, start
        self._first: Drivers = []
        self._record = 0.0
        self._causes: np.ndarray | float = 0.0
        self._without_cause = 0

    def check(self, level: Level) -> None:
        """Raise long before the numbers overflow. Collective."""
        largest = np.abs(level.pressure).max(initial=0.0)
        size = parallel.largest(self._equations.comm, np.inf if np.isnan(largest) else largest)
        if size > _HUGE:
            raise BlowUp(_blown_up(level, size, "Check the loads; if they are right, take"))
        if size > 10 * self._record:
            self._without_cause = 0 if self._has_cause(level.time) else self._without_cause + 1
            self._record = size
        if self._without_cause > _MOST_RISES_WITHOUT_CAUSE:
            raise BlowUp(_blown_up(level, size, "This scheme is unstable here; take"))

    def _has_cause(self, time: float) -> bool:
        drivers = self._equations.drivers(time)
        self._first = self._first or drivers
        moved = _distances(self._equations, self._first, drivers)
        before, causes = self._causes, np.append(moved, time - self._start)
        self._causes = np.maximum(before, causes)
        return bool((causes > 2 * before).any())


def _blown_up(level: Level, size: float, advice: str) -> str:
    return (
        f"the solution blew up: the pressure reached {size:.3g} at t = {level.time:.6g}. "
        f"{advice} the coupled scheme or a lower order."
    )
