"""The search for the parameters that fit best.

A run that adapts its steps, or chooses its scheme, does not depend smoothly on its parameters. So
the search goes in rounds. Each begins with a run of the case as it is written, and then minimises
with runs whose steps and scheme are held, shifted so that the two agree at the start. It ends when
a run as written confirms the minimum.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import least_squares

from poropetsc.analysis.fitting.linearised import SINGULAR, Linearised
from poropetsc.analysis.fitting.readings import Readings
from poropetsc.analysis.fitting.scales import Scales, Values
from poropetsc.analysis.fitting.trials import Outcome, Request, Stepping, held_scheme
from poropetsc.case.schema import Case

_DIFFERENCE = 1e-3  # the step of a derivative, in the coordinates of `Scales`
_NO_EFFECT = 1e-4  # of the signal: a smaller derivative may be the error of the solves
_ROUNDS, _STEPS_IN_ROUND = 6, 40
# A step is too small to matter below this many standard errors, or below this length.
_INSIGNIFICANT, _TINY = 0.04, 1e-4
# One that is within these is taken without a new Jacobian, and ends a round.
_NEAR, _SHORT, _VERY_SHORT = 1.0, 0.03, 3e-3
POOR = 0.5  # the unexplained share of the readings from which other starts are tried
_STARTS = 6  # that are tried for each parameter, or along each valley
_ALIKE = 0.01  # of the signal: runs that differ by less lie in one valley
_BETTER = 1e-3  # the share of the misfit that a second minimum must save


class Runs(Protocol):
    """Makes trial runs, or remembers them. `width` of them take as long as one."""

    width: int

    def __call__(self, requests: Sequence[Request]) -> list[Outcome]: ...

    def equate(self, request: Request, outcome: Outcome) -> None:
        """Take an outcome for that of another request too."""


@dataclass(frozen=True)
class Minimum:
    """Where a search has ended.

    Attributes:
        predicted: the readings, by the case as written.
        bounds: `(2, parameters)`, as far as the case accepts them.
        shift: how far the point would move with much shorter steps in time, if that is known.
        obstacle: the last failure of a run, if the search has not settled.
    """

    point: np.ndarray
    predicted: np.ndarray
    linearised: Linearised
    bounds: np.ndarray
    shift: np.ndarray | None
    settled: bool
    obstacle: str


class _Arrived(Exception):  # noqa: N818
    """Ends SciPy's iteration, whose own tests know nothing of standard errors."""


class Search:
    """Minimises the weighted misfit of the readings, in the rounds that the module describes.

    A point is an array of the parameters' coordinates on their `Scales`. Derivatives are
    differences of runs, and `runs` remembers them all, so asking for one again costs nothing.
    `refusal` says, without a run, why the case cannot have some values, if it cannot.
    """

    def __init__(
        self,
        case: Case,
        scales: Scales,
        readings: Readings,
        runs: Runs,
        refusal: Callable[[Values], str],
    ) -> None:
        self._case, self._scales, self._readings = case, scales, readings
        self._runs, self._refusal = runs, refusal
        self._obstacle = ""
        self._bounds = scales.bounds
        # These belong to the present round.
        self._stepping: Stepping = "held"
        self._offset = np.zeros(len(readings.values))

    def minimum(self) -> Minimum:
        point, slopes_at, settled = self._better_of_two_starts()
        predicted = self._as_written(point)
        linearised = self._linearised(predicted, self._jacobian(slopes_at))
        values = linearised.singular_values
        if ((values > SINGULAR / 10) & (values < SINGULAR * 10)).any():
            central = (linearised.jacobian + self._jacobian(slopes_at, -1)) / 2
            linearised = self._linearised(predicted, central)
        shift = self._shift_with_shorter_steps(point, linearised)
        return Minimum(point, predicted, linearised, self._bounds, shift, settled, self._obstacle)

    def _better_of_two_starts(self) -> tuple[np.ndarray, np.ndarray, bool]:
        readings = self._readings
        first_weights = readings.weights.copy()
        point, slopes_at, _ = first = self._rounds(self._scales.start)
        here = self._linearised(self._as_written(point), self._jacobian(slopes_at))
        if (start := self._second_start(point, here)) is None:
            return first
        weights, readings.weights = readings.weights, first_weights.copy()
        second = self._rounds(start)
        misfit = weights * (self._as_written(second[0]) - readings.values)
        if misfit @ misfit < (1 - _BETTER) * here.misfit @ here.misfit:
            return second
        readings.weights = first_weights
        return self._rounds(self._scales.start)  # Its runs are remembered.

    def _rounds(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The minimum, the point near it that has a Jacobian, and whether it has settled."""
        self._bounds = self._scales.reach(point, self._refusal)
        for _ in range(_ROUNDS):
            self._hold_steps_of(start := point)
            point, slopes_at = self._minimise(start)
            if self._failed(point, "as written"):
                point = slopes_at if not self._failed(slopes_at, "as written") else start
            predicted = self._as_written(point)
            self._readings.reweigh(predicted, len(point))
            self._bounds = self._scales.reach(point, self._refusal)
            here = self._linearised(predicted, self._jacobian(slopes_at))
            step = here.step(self._bounds - point)
            if here.significance(step) < _INSIGNIFICANT or np.abs(step).max() < _TINY:
                return point, slopes_at, True
            if np.abs(point - start).max() < _VERY_SHORT:
                break
        # What remains may be the jitter of adaptive steps.
        return point, slopes_at, here.significance(step) < _NEAR or np.abs(step).max() < _VERY_SHORT

    def _hold_steps_of(self, point: np.ndarray) -> None:
        outcome = self._outcome(point, "as written")
        self._stepping = "held"
        if self._case.time.tolerance:
            self._stepping = tuple(outcome.probes["time"][1:-1].tolist())
        elif outcome.scheme == held_scheme(self._case):
            self._runs.equate(self._request(point, "held"), outcome)
        self._run_ahead(point)
        held = self._outcome(point, self._stepping)
        self._offset = self._as_written(point) - self._readings.predicted(held.probes)

    def _minimise(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The minimum with the steps held, and the last point that has a Jacobian."""
        found = [start, start]

        def misfit(move: np.ndarray) -> np.ndarray:
            point = start + move
            self._run_ahead(point)
            # A failed run has NaN, at which SciPy tries a shorter step.
            return np.r_[self._misfit(self._held(point)), np.zeros(len(point))]

        def jacobian(move: np.ndarray) -> np.ndarray:
            point = start + move
            here = self._linearised(self._held(point), self._jacobian(point))
            step = here.step(self._bounds - point)
            length, significance = np.abs(step).max(), here.significance(step)
            last = length < _VERY_SHORT or (length < _SHORT and significance < _NEAR)
            found[:] = point + last * step, point
            if last or significance < _INSIGNIFICANT / 2:
                raise _Arrived
            return here.regular_jacobian

        room = np.minimum(self._bounds[0] - start, 0), np.maximum(self._bounds[1] - start, 0)
        with suppress(_Arrived):
            # "trf" creeps where a bound is near, and each of its steps costs runs.
            least_squares(misfit, 0 * start, jacobian, room, "dogbox", max_nfev=_STEPS_IN_ROUND)
        return found[0], found[1]

    def _run_ahead(self, point: np.ndarray) -> None:
        """Run a point, with those of its derivatives that idle teams would else leave over."""
        spare = self._neighbours(point)[: len(point) % self._runs.width]
        self._runs([self._request(x, self._stepping) for x in (point, *spare)])

    def _neighbours(self, point: np.ndarray, sign: int = 1) -> np.ndarray:
        """A row for each derivative, within the bounds."""
        lower, upper = self._bounds
        size = sign * np.minimum(_DIFFERENCE, (upper - lower) / 2)
        inside = (lower <= point + size) & (point + size <= upper)
        return point + np.diag(np.where(inside, size, -size))

    def _jacobian(self, point: np.ndarray, sign: int = 1) -> np.ndarray:
        neighbours, columns = self._neighbours(point, sign), []
        self._runs([self._request(x, self._stepping) for x in (point, *neighbours)])
        probes = self._outcome(point, self._stepping).probes
        centre, floor = self._readings.predicted(probes), _NO_EFFECT * self._readings.signal(probes)
        for axis, neighbour in enumerate(neighbours):
            if self._failed(neighbour, self._stepping):
                other = np.clip(2 * point - neighbour, *self._scales.bounds)
                neighbour = other if other[axis] != point[axis] else neighbour
            moved = self._readings.predicted(self._outcome(neighbour, self._stepping).probes)
            column = self._readings.weights * (moved - centre) / (neighbour - point)[axis]
            columns.append(column * (np.linalg.norm(column) > floor))
        return np.column_stack(columns)

    def _other_starts(self, point: np.ndarray, here: Linearised) -> Iterator[np.ndarray]:
        """Points between the bounds if the fit is poor, and else along any valley that is flat.

        Such a valley may end: while a layer is still draining from the top, say, its settlement
        tells only of conductivity over stiffness.
        """
        lower, upper = self._bounds
        if self._readings.unexplained(self._as_written(point)) > POOR:
            from scipy.stats import qmc  # Slow to import, and seldom needed.

            shares = qmc.Halton(len(point), scramble=False).random(_STARTS * len(point) + 1)[1:]
            yield from lower + shares * (upper - lower)
            return
        for direction in here.blind_directions:
            moving = np.abs(direction) > _DIFFERENCE * np.abs(direction).max()
            ends = np.sort((self._bounds - point)[:, moving] / direction[moving], axis=0)
            for length in np.linspace(ends[0].max(), ends[1].min(), 2 * _STARTS + 1)[1::2]:
                yield np.clip(point + length * direction, lower, upper)

    def _second_start(self, point: np.ndarray, here: Linearised) -> np.ndarray | None:
        """The best of the other starts whose runs differ from this point's, if any does."""
        points = list(self._other_starts(point, here))
        outcomes = self._runs([self._request(x, "as written") for x in points])
        alike = _ALIKE * self._readings.signal(self._outcome(point, "as written").probes)
        best, least = None, np.inf
        for other, run in zip(points, outcomes, strict=True):
            if not run.failure:
                misfit = self._misfit(self._readings.predicted(run.probes))
                if np.linalg.norm(misfit - here.misfit) > alike and misfit @ misfit < least:
                    best, least = other, misfit @ misfit
        return best

    def _shift_with_shorter_steps(self, point: np.ndarray, here: Linearised) -> np.ndarray | None:
        times = self._outcome(point, "as written").probes["time"]
        halved = tuple(np.union1d(times[1:-1], (times[1:] + times[:-1]) / 2).tolist())
        if self._failed(point, halved):
            return None
        finer = self._readings.predicted(self._outcome(point, halved).probes)
        change = self._readings.weights * (finer - self._as_written(point))
        return here.shift(change) / (1 - 0.5 ** min(self._case.time.order, 2))

    def _linearised(self, predicted: np.ndarray, jacobian: np.ndarray) -> Linearised:
        return Linearised(self._misfit(predicted), jacobian, self._readings.errors_are_stated)

    def _misfit(self, predicted: np.ndarray) -> np.ndarray:
        return self._readings.weights * (predicted - self._readings.values)

    def _as_written(self, point: np.ndarray) -> np.ndarray:
        return self._readings.predicted(self._outcome(point, "as written").probes)

    def _held(self, point: np.ndarray) -> np.ndarray:
        if self._failed(point, self._stepping):
            return np.full_like(self._offset, np.nan)
        return self._readings.predicted(self._outcome(point, self._stepping).probes) + self._offset

    def _failed(self, point: np.ndarray, stepping: Stepping) -> bool:
        (outcome,) = self._runs([self._request(point, stepping)])
        self._obstacle = outcome.failure or self._obstacle
        return bool(outcome.failure)

    def _outcome(self, point: np.ndarray, stepping: Stepping) -> Outcome:
        """That of a run which the search cannot do without."""
        (outcome,) = self._runs([self._request(point, stepping)])
        if outcome.failure:
            raise outcome.error()
        return outcome

    def _request(self, point: np.ndarray, stepping: Stepping) -> Request:
        return Request(self._scales.at(point), stepping)
