"""Ends a run whose mobility has gone wrong, and warns where the mesh cannot follow it."""

from collections.abc import Iterator

import numpy as np

from poropetsc.exceptions import SolveError
from poropetsc.schemes.history import Level
from poropetsc.schemes.stepper import Attempt
from poropetsc.simulation.nonlinear.equations import NonlinearEquations
from poropetsc.simulation.state import State

_FAR = 10.0  # a ratio of mobilities that one cell, or a front's error estimate, cannot stand for
_JUST_BEGUN = 0.05  # of a stage: for so long a sudden load leaves a steep front on any mesh


class MobilityWatch:
    """Follows the accepted steps from a state on. All methods are collective."""

    def __init__(self, equations: NonlinearEquations, state: State, until: float) -> None:
        self._equations, self._domain = equations, equations.stage.domain
        start = self._domain.problem.period.start
        self._strict_from = start + _JUST_BEGUN * (until - start)
        self._centres = self._domain.mesh.coordinates.mean(axis=1)
        self._warned: set[str] = set()
        self._least, self._greatest = self._factors(state.levels[0], state.change.load_time)

    def follow(self, attempt: Attempt, load_time: float) -> Iterator[str]:
        """Raise SolveError if the run cannot go on from a step, and else yield its warnings."""
        level, before = attempt.step.level, self._greatest
        self._least, self._greatest = self._factors(level, load_time)
        if not self._equations.settled:
            raise SolveError(self._unsettled(level.time))
        if level.time >= self._strict_from:
            yield from self._on_contrast(level.time)
        if not attempt.smooth:
            yield from self._on_fronts(before, attempt.past[0].time, level.time)

    def _factors(self, level: Level, load_time: float) -> tuple[np.ndarray, np.ndarray]:
        conduction = self._equations.conduction
        if not (own := self._equations.mobilities_of(level, load_time)).possible:
            raise SolveError(conduction.complaint(own, level.time))
        return conduction.factors(own)

    def _unsettled(self, time: float) -> str:
        domain = self._domain
        lag = np.abs(self._equations.lag).reshape(-1, domain.networks).max(axis=1)
        return (
            f"the mobility does not settle near {domain.peak(lag, domain.p_space.points)[1]} in "
            f"the step to t = {time:.6g}, since it changes too steeply with the solution. Take "
            "shorter steps and smaller cells there, ramp the load, or bound the expression with "
            "min() and max()."
        )

    def _on_contrast(self, time: float) -> Iterator[str]:
        if found := self._first("contrast", self._greatest / self._least):
            yield (
                f"at t = {time:.4g} the mobility changes by a factor of {found[0]:.3g} within the "
                f"cell at {found[1]}, so the flow through it may be far off. Refine the mesh there"
            )

    def _on_fronts(self, factors: np.ndarray, start: float, end: float) -> Iterator[str]:
        """Lumping, and the estimate of its error, count on the mobility at rest."""
        if (fronts := self._equations.stage.fronts) is None:
            return
        slow = fronts.at_drains[:, None] & (fronts.crossing_time > factors * (end - start))
        if found := self._first("fronts", slow / factors):
            yield (
                f"the loads change suddenly at t = {start:.4g}, when the mobility at {found[1]} "
                f"has fallen to {1 / found[0]:.2g} of that at rest. The front there is thinner "
                "than the cells for longer than other warnings tell, and the pressure may "
                "overshoot. Refine the mesh towards drained faces"
            )

    def _first(self, kind: str, ratios: np.ndarray) -> tuple[float, str] | None:
        """The largest of `(cells, networks)` ratios and its place, the first time it is `_FAR`."""
        if kind in self._warned or not self._domain.anywhere((ratios > _FAR).any()):
            return None
        self._warned.add(kind)
        return self._domain.peak(ratios.max(axis=1), self._centres)
