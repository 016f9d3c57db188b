"""What decoupling costs in accuracy.

The displacement of a decoupled step balances the extrapolated pressure p*, and not p. So its
stress is off by about α (p - p*), its fluid content by (L - D A⁻¹ Dᵀ)(p - p*), and its pressure by
what the flow equation makes of that. Fluid flows in answer to the error, which lessens it in the
steps that follow if it changes slowly.
"""

from functools import cached_property

import numpy as np

from poropetsc.linalg import Operator, inner
from poropetsc.schemes.bdf import BDFSteps, Step
from poropetsc.schemes.history import Memory
from poropetsc.schemes.stepper import Attempt
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.materials import coupling_bound
from poropetsc.simulation.stepping.ranges import ENERGY, PRESSURES, STRESSES, Ranges, shares

# The share of any range by which `auto` may differ from the coupled scheme.
ALLOWED = 0.02
# Sizes are estimates, and errors of successive steps overlap.
_MARGIN = 0.75
# Each change between the two kinds of step finds the other's earlier solutions stale.
_TO_RESUME = 0.9
_WORTH_A_SOLVE = ALLOWED / 4  # a smaller bound of the pressure's error decides nothing
# A bound that is over the limit by less than this factor is worth a rough elasticity solve.
_MOST_OVERSTATED, _ROUGHLY = 3.0, 0.1


class Splitting:
    """Sizes the error of decoupled steps, and as the stepper's guard keeps it small. Collective."""

    def __init__(
        self, equations: StageEquations, bdf: BDFSteps, ranges: Ranges, *, suspended: bool
    ) -> None:
        self._equations, self._bdf, self._ranges, self.suspended = equations, bdf, ranges, suspended
        self._fixed_stress, domain = Operator(equations.schur), equations.stage.domain
        self._D = Operator(equations.D)
        self._coupling = min(coupling_bound(domain), 1.0) * domain.networks
        self._last: tuple[Step | None, np.ndarray] = None, np.empty(0)
        self._B = Operator(equations.B)
        self._error: np.ndarray | None = None  # of the last step's pressure, if it was solved for
        self._misplaced: np.ndarray | None = None  # the fluid that errors so far have moved

    def memory(self) -> Memory:
        return Memory({}, {} if self._misplaced is None else {"misplaced": self._misplaced})

    def recall(self, memory: Memory) -> None:
        self._misplaced = memory.arrays.get("misplaced")

    def follow(self, attempt: Attempt) -> None:
        """Take note of an accepted step, for the guard's sake."""
        step, sizes = self._last
        before, self._misplaced = self._misplaced, None
        decoupled = attempt.kind == "decoupled" and step is attempt.step
        if decoupled and self._error is not None and self._ranges.exceed(sizes, _WORTH_A_SOLVE):
            moved = attempt.step.weight * (self._B @ self._error)
            self._misplaced = -moved if before is None else before - moved

    def sizes(self, step: Step, defect: np.ndarray) -> np.ndarray:
        """Of the error that extrapolating the pressure causes, if it misses by `defect`."""
        if self._last[0] is not step:
            sizes = self._ranges.sizes_of_error(defect, defect)
            # A stable scheme passes less than the defects, of all networks, on to a pressure.
            bound = np.zeros_like(sizes)
            bound[PRESSURES] = sizes[PRESSURES] = sizes[PRESSURES].sum() * self._coupling
            self._error = None
            if self._misplaced is not None or self._ranges.exceed(bound, _WORTH_A_SOLVE):
                in_pressure = self._pressure_error(step, self._fixed_stress @ defect)
                sizes = self._ranges.sizes_of_error(in_pressure, defect)
            self._last = step, sizes
        return self._last[1]

    def admits(self, step: Step, defect: np.ndarray) -> bool:
        sizes, ranges = self.sizes(step, defect), self._ranges
        limit = ALLOWED * _MARGIN * (_TO_RESUME if self.suspended else 1)
        self.suspended = ranges.exceed(sizes, limit)
        if self.suspended:
            ranges.note_noise(step)
            scales = np.maximum(ranges.sizes(), self.to_come)
            noise = ranges.noise_sizes()
            found = shares(sizes, scales, noise)
            if found[STRESSES].max() <= limit < found.max() < _MOST_OVERSTATED * limit:
                found = shares(self._sharp_sizes(step, defect), scales, noise)
            self.suspended = bool(found.max() > limit)
        return not self.suspended

    def _sharp_sizes(self, step: Step, defect: np.ndarray) -> np.ndarray:
        """With the solid's true give, which supports can hold far below the fixed-stress bound."""
        force = defect @ self._D
        give = self._equations.solvers.elasticity.solve(force, _ROUGHLY)
        sizes = self._ranges.sizes_of_error(self._pressure_error(step, self._D @ give), defect)
        sizes[ENERGY] = np.sqrt(abs(inner(self._equations.comm, give, force)))
        sizes[PRESSURES] *= 1 + _ROUGHLY
        self._last = step, sizes
        return sizes

    def _pressure_error(self, step: Step, content: np.ndarray) -> np.ndarray:
        decoupled = step.acting_pressure is not step.level.pressure
        if self._misplaced is not None:
            content = content + self._misplaced
        self._error = self._bdf.flow_solver(step.weight, decoupled=decoupled).estimate(content)
        return self._error

    @cached_property
    def to_come(self) -> np.ndarray:
        """The ranges that the loads' swings will cause. Early steps have seen none of them."""
        equations, stage = self._equations, self._equations.stage
        sizes = [self._ranges.zeros]
        for start, end in stage.timeline.swings(resolved=True):
            u, p = self._bdf.response(start, end)
            u = stage.expanded(u) + equations.given_u(end) - equations.given_u(start)
            p = stage.drainage.unknown_part(p) + equations.given_p(end) - equations.given_p(start)
            sizes.append(self._ranges.sizes_of_change(u, p))
        return np.max(sizes, axis=0)
