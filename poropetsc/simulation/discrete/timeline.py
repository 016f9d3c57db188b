"""Where steps end and are divided, given what the loads do in time."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from poropetsc.case.expressions.waveform import Waveform
from poropetsc.case.resolving.schedule import periods_of, ramps_in
from poropetsc.case.schema import Case
from poropetsc.physics.terms import Term
from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.control import NEAR_TIME, Breakpoints, PlannedSteps
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.traces import LoadTraces, supply

# Steps heed every break of a load that has up to so many, or as many as there are steps.
_FEW_BREAKS = 1000
# Of a denser record they heed only the main ones, up to so many or as many as there are steps.
_MAIN_BREAKS = 100
_SHORTEST_ADAPTIVE_STEP = 1e-8  # of the run, as far as anyone looks at it
_LEAPS = 4  # each swing that is looked ahead to costs a solve
# A front is never seen if it lasts for this part of a step, or of a load's rise from rest.
_PARTS_OF_STEP, _PARTS_OF_RISE = 100, 20
# A table that follows a smooth curve has no corners. The bend of one exceeds these shares of the
# slope beside it, and of the steepest slope or of the range over a step.
_OF_SLOPE, _OF_STEEPEST, _OF_RANGE = 0.25, 0.1, 0.01
# A ramp rises as much in its first step as in its second, and t² a third as much.
_RAMP_RATIO, _LEAST_RISE = 0.5, 1e-6


class Timeline:
    """The times that the steps of a case must heed. Creating it is collective.

    Attributes:
        is_sampled: whether steps sample the sources, as the paper's do. That is for its studies:
            with a known solution, or with another start than the computed one.
        damps_restarts: whether the run may spend solves on sudden changes. A decoupled scheme
            that the user names is restarted only where its sources need it.
    """

    def __init__(self, case: Case, domain: Domain, terms: Iterable[Term]) -> None:
        self._time, self._outputs = case.time, case.output.times or ()
        self._changes = np.array([period.start for period in periods_of(case)[1:]])
        ramps = [ramp.to_come for ramp in ramps_in(case, domain.problem.period)]
        self.loads = LoadTraces(domain, terms, case.time.end, ramps)
        self.waveforms = self.loads.waveforms
        computed = case.time.start == "computed"
        self.damps_restarts = computed and case.time.scheme in ("auto", "coupled")
        self.is_sampled = domain.problem.exact is not None or not computed

    @property
    def rise_time(self) -> float:
        """The shortest time in which a load could run through its range, after t = 0."""
        return min((waveform.rise_time for waveform in self.waveforms), default=np.inf)

    def supply(self, rate: SeparableLoad) -> Callable[[Stencil], np.ndarray]:
        """What a rate brings in each step: its volume, or else its weighted sample."""
        return supply(rate, None if self.is_sampled else self.loads)

    def negligible_time(self, *, from_rest: bool) -> float:
        """A cell that drains within this time causes no overshoot that the run could show.

        A front lasts for that time, and overshoots by a quarter of what the load does meanwhile.
        """
        shortest = _SHORTEST_ADAPTIVE_STEP * self._time.end
        if self._time.steps is not None:
            shortest = np.diff(self.plan().times, prepend=0).min()
        return max(shortest / _PARTS_OF_STEP, self.rise_time / _PARTS_OF_RISE if from_rest else 0)

    @cached_property
    def breakpoints(self) -> Breakpoints:
        """Equal steps land on outputs and jumps, graded ones on kinks, adaptive ones on peaks."""
        time = self._time
        kinks, jumps = [np.empty(0)], [self._changes]
        for waveform, breaks in self._breaks.items():
            jumps.append(waveform.times[breaks[waveform.jumps[breaks]]])
            if time.steps is None or time.grading != 1:
                kinks += [waveform.times[breaks], self._peaks.get(waveform, np.empty(0))]
        return Breakpoints.before(time.end, self._outputs, *map(np.concatenate, (kinks, jumps)))

    def plan(self) -> PlannedSteps:
        """For a case with a number of steps."""
        time = self._time
        assert time.steps is not None
        plan = partial(PlannedSteps, self.breakpoints, time.steps, time.grading)
        return plan() if self.is_sampled else plan(self._corners(plan().times).tolist())

    def _corners(self, planned: np.ndarray) -> np.ndarray:
        """The kinks that are sharp on the scale of the planned steps."""
        corners, sizes = [np.empty(0)], np.diff(planned, prepend=0)
        for waveform in self.waveforms if self.damps_restarts else self.loads.supplies:
            breaks = self._breaks[waveform]
            breaks = breaks[~waveform.jumps[breaks]]
            times, slopes = waveform.times[breaks], np.abs(waveform.slopes)
            size = sizes[np.searchsorted(planned[:-1], times)]
            bend = np.abs(waveform.bends[breaks])
            sharp = bend > _OF_SLOPE * np.maximum(slopes[breaks - 1], np.r_[slopes, 0][breaks])
            least = np.minimum(_OF_STEEPEST * slopes.max(), _OF_RANGE * waveform.range / size)
            corners.append(times[sharp & (bend > least)])
        merged = np.unique(np.concatenate(corners))
        return merged[np.diff(merged, prepend=0) > NEAR_TIME * merged]

    def ramps_at_start(self, step: float) -> bool:
        """Whether a load sets off at full speed, and not gently as t² does."""
        for waveform in self.waveforms:
            values = np.interp([0, step, 2 * step], waveform.times, waveform.values)
            first, second = np.abs(np.diff(values))
            if first > _RAMP_RATIO * second + _LEAST_RISE * waveform.range:
                return True
        return False

    def noise(self, tolerance: float) -> np.ndarray:
        """The times of the rows in dense records that are rough on the scale of a tolerance."""
        rows = [
            waveform.times[waveform.breaks]
            for waveform, breaks in self._breaks.items()
            if len(breaks) < len(waveform.breaks) and waveform.roughness > tolerance / 10
        ]
        return np.unique(np.concatenate([np.empty(0), *rows]))

    def swings(self, *, resolved: bool = False) -> list[tuple[float, float]]:
        """Intervals in which loads go from one extreme to the other, the earliest first.

        Those that are `resolved` hold two planned steps, so that the run will see them.
        """
        swings = sorted({waveform.first_swing() for waveform in self.waveforms})
        if resolved and self._time.steps:
            times = self.plan().times
            swings = [swing for swing in swings if np.ptp(np.searchsorted(times, swing)) >= 2]
        return swings[:_LEAPS]

    @cached_property
    def _peaks(self) -> dict[Waveform, np.ndarray]:
        adaptive = self._time.steps is None
        return {waveform: waveform.peaks(_MAIN_BREAKS) for waveform in self.waveforms if adaptive}

    @cached_property
    def _breaks(self) -> dict[Waveform, np.ndarray]:
        """The vertices that steps must heed. A cycle may have four in each period."""
        steps = self._time.steps or 0
        return {
            waveform: waveform.main_breaks(
                max(_FEW_BREAKS, steps, 2 * len(self._peaks.get(waveform, ())) + 4),
                max(_MAIN_BREAKS, steps),
            )
            for waveform in self.waveforms
        }
