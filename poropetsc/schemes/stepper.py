"""Chooses the formula for each step, and keeps the history."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Literal, Protocol

import numpy as np
from petsc4py import PETSc

from poropetsc.schemes.bdf import BDFSteps, Step, extrapolate, starting_step
from poropetsc.schemes.control import NEAR_TIME, StepControl
from poropetsc.schemes.history import RESTART_RATIO, History, Level
from poropetsc.schemes.loading import BlowUpWatch
from poropetsc.schemes.stability.ratios import stable_order

Start = Literal["computed", "constant"] | Callable[[float], tuple[np.ndarray, np.ndarray]]

# So many rejections in a row point to a jump that no breakpoint has announced.
_REJECTIONS_BEFORE_RESTART = 3
# Right after a sudden change, starting steps of order 1, 2 and 3 miss by 20, 4 and 1 % of it.
_DAMPING_ORDER = 3
# A BDF step that grows by more than this damps no better than one right after the change.
_DAMPED_RATIO = 1.55


@dataclass(frozen=True)
class Scheme:
    """The paper's k and δ, and how to begin.

    With `damped_restarts`, no BDF formula above order 1 uses the level at a sudden change, whose
    fast modes it would turn into an undershoot of up to 9 %.
    """

    order: int
    delays: int
    decoupled: bool
    start: Start
    stabilization: PETSc.Mat | None = None
    largest_ratio: float = np.inf  # a step that grows by more is taken coupled
    damped_restarts: bool = False

    @property
    def depth(self) -> int:
        return max(self.order, self.delays)

    def __str__(self) -> str:
        if not self.decoupled:
            return f"coupled BDF-{self.order}"
        kind = "stabilized" if self.stabilization else "semi-explicit"
        delays = "1 delay" if self.delays == 1 else f"{self.delays} delays"
        return f"{kind} BDF-{self.order} with {delays}"


@dataclass(frozen=True)
class Attempt:
    """A step with the way it was taken, which is what its error can be told from.

    Attributes:
        past: the levels that it started from, newest first.
        smooth: how many of their pressures lie on one smooth curve with the new one.
        defect: how far the pressure is from a formula of lower order, if there is one.
        cuts: the times at which a starting step was divided.
    """

    kind: Literal["starting", "decoupled", "coupled"]
    step: Step
    order: int
    past: list[Level]
    smooth: int
    defect: np.ndarray | None
    cuts: Sequence[float] = ()


class SplittingGuard(Protocol):
    """Decides which steps may be decoupled."""

    suspended: bool

    def admits(self, step: Step, defect: np.ndarray) -> bool:
        """Judge a step whose pressure differs by `defect` from the extrapolated. Collective."""
        ...


class Stepper:
    """Takes the steps that follow some `levels`, each by the formula that suits it.

    The levels come newest first, and `smooth_pressures` of them may be extrapolated. With a
    `guard`, a decoupled step that it does not admit is taken again, coupled. All is collective.
    """

    def __init__(
        self,
        bdf: BDFSteps,
        scheme: Scheme,
        levels: list[Level],
        smooth_pressures: int,
        taken: int = 0,
        guard: SplittingGuard | None = None,
    ) -> None:
        self.bdf, self.scheme, self.guard, self.taken = bdf, scheme, guard, taken
        # Two levels tell the last step's size.
        self.history = History(max(scheme.depth, 2), list(levels), smooth_pressures)
        self.counts: Counter[str] = Counter()
        self._watch = BlowUpWatch(bdf.equations, self.history.time)

    def advance(self, control: StepControl) -> Attempt:
        """Take one accepted step."""
        start = self.history.time
        attempt = self._accepted(control)
        level = attempt.step.level
        self.history.push(level)
        self.taken += 1
        self.counts[attempt.kind] += 1
        if level.time in control.jumps or control.corners_in(start, level.time):
            self.history.restart(jump=True)
        return attempt

    def _accepted(self, control: StepControl) -> Attempt:
        for rejections in count(1):
            attempt = self._attempt(control, control.propose(self.history))
            self._watch.check(attempt.step.level)
            if control.accepts(self.history, attempt.step, attempt.defect):
                break
            self.counts["rejected"] += 1
            if rejections % _REJECTIONS_BEFORE_RESTART == 0:
                self.history.restart(jump=True)
        return attempt

    def _attempt(self, control: StepControl, time: float) -> Attempt:
        scheme, history = self.scheme, self.history
        if callable(scheme.start) and self.taken + 1 < scheme.depth:
            step = self.bdf.given(history.levels[0], time, *scheme.start(time))
            return Attempt("starting", step, 0, history.levels[:1], 0, None)
        if scheme.start == "constant" and self.taken == 0:
            history.hold_constant(time - history.time)
        cuts = [at for at in control.corners_in(history.time, time) if at < time * (1 - NEAR_TIME)]
        if cuts or history.ratio_to(time) > RESTART_RATIO:
            history.restart(jump=bool(cuts) or scheme.damped_restarts)
        needed = min(scheme.order, scheme.delays) if control.estimates_errors else 0
        needed = scheme.order if scheme.damped_restarts else needed
        fresh = len(history.levels) < scheme.order or history.smooth_pressures < needed
        if cuts or fresh or self._leaps(time):
            return self._starting(control, time, cuts)
        return self._multistep(control, time)

    def _starting(self, control: StepControl, time: float, cuts: list[float]) -> Attempt:
        order, past = self._starting_order(control, time), self.history.levels[:1]
        load_time = control.load_time(time)
        step, defect = starting_step(self.bdf, past[0], time, load_time, order, cuts)
        smooth = min(self.history.smooth_pressures, 1)
        return Attempt("starting", step, order, past, smooth, defect if order > 1 else None, cuts)

    def _leaps(self, time: float) -> bool:
        damped = self.scheme.damped_restarts and self.scheme.order > 1
        return damped and self.history.ratio_to(time) > _DAMPED_RATIO

    def _starting_order(self, control: StepControl, time: float) -> int:
        order, history = self.scheme.order, self.history
        if control.estimates_errors:
            return max(order, 2)
        if self.scheme.damped_restarts:
            if self._leaps(time) or (history.smooth_pressures == 0 and order > 1):
                return max(order, _DAMPING_ORDER)
            if history.smooth_pressures < len(history.levels):
                return order
        # The run's first steps may be an order lower. Restarts can recur, so they may not.
        return max(order - (self.taken < order), 1)

    def _multistep(self, control: StepControl, time: float) -> Attempt:
        scheme, levels, load_time = self.scheme, self.history.levels, control.load_time(time)
        past, smooth = levels[: scheme.order], self.history.smooth_pressures
        extrapolated = extrapolate(levels[: scheme.delays], time)
        # The defect is that of the formula's own levels, if there are fewer than delays.
        predicted = extrapolated if scheme.delays <= scheme.order else extrapolate(past, time)
        order, lumping = scheme.order, self.bdf.equations.lumping
        if lumping:
            order = lumping.stable_order(order, time - self.history.time)
        stable, guard = order == scheme.order and self._may_decouple(time), self.guard
        suspended = guard is not None and guard.suspended
        if stable and not suspended:
            step = self.bdf.decoupled(past, extrapolated, time, load_time)
            pressure = step.level.pressure
            if guard is None or guard.admits(step, pressure - extrapolated):
                return Attempt("decoupled", step, len(past), past, smooth, pressure - predicted)
        order = stable_order(order, control.sustained_growth(time))
        step = self.bdf.coupled(past[:order], time, load_time)
        pressure = step.level.pressure
        if guard and stable and suspended:
            guard.admits(step, pressure - extrapolated)
        return Attempt("coupled", step, order, past[:order], smooth, pressure - predicted)

    def _may_decouple(self, time: float) -> bool:
        scheme, history = self.scheme, self.history
        return (
            scheme.decoupled
            and history.smooth_pressures >= scheme.delays
            and history.ratio_to(time) <= scheme.largest_ratio * (1 + 1e-6)
        )
