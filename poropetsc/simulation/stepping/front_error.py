"""Estimates how far the pressure is off while a front is thinner than the cell that it is in.

Take the drop of the pressure from a node on a drain into the tight cells beside it. The part of it
that is younger than their crossing time h² / 6c is a front that they cannot show. It does two
things, both worked out for a row of cells:

- The next node feels it too early, by a sixth of the difference between two fading memories of the
  drop. That is 6 % of a sudden one, at c t / h² = 0.1.
- Unless its pressure is given, the node on the drain fills half a cell where a thin skin would do.
  A flow solve tells what that volume means to the pressure, in all of a permeable layer.
"""

import numpy as np

from poropetsc import parallel
from poropetsc.linalg import Operator
from poropetsc.schemes.bdf import BDFSteps
from poropetsc.schemes.history import Memory
from poropetsc.schemes.stepper import Attempt
from poropetsc.simulation.discrete.lumping import LumpedCells
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields, State
from poropetsc.simulation.stepping.ranges import PRESSURES, Ranges, shares

_MEMORIES = np.array([[1.0], [0.35]])  # in crossing times
_TINY = 1e-100
_ARRAYS = ("young_drop", "youngest_drop")
# The flow is solved once a bound exceeds this share of the range, and the last by this factor.
_WORTH_A_SOLVE, _FURTHER = 0.01, 1.2


class FrontError:
    """Follows the steps from a state on, and keeps the largest error. All methods are collective.

    Attributes:
        times: at which the error of each network's pressure was largest.
    """

    def __init__(
        self, stage: Stage, lumped: LumpedCells, bdf: BDFSteps, ranges: Ranges, state: State
    ) -> None:
        self._stage, self._bdf, self._ranges = stage, bdf, ranges
        # Rows are weighted by their crossing times, so that the tight side of a node decides.
        self._G, self._weights = Operator(lumped.differences), lumped.times_at_drains
        across = self._G @ (1.0 * lumped.on_drains)
        first, second = ((self._weights**n * across) @ self._G for n in (1, 2))
        self._nodes = nodes = np.flatnonzero(lumped.on_drains & (first > 0) & (second > 0))
        self._totals, self._crossing = first[nodes], second[nodes] / first[nodes]
        free = stage.drainage.inner_part(np.ones_like(first))[nodes]
        self._half_cells = 3 * free * self._totals / self._crossing
        self._drop = self._at_nodes(self._G @ state.change.pressure)
        self._young = np.tile(self._drop - self._at_nodes(state.levels[0].lagged), (2, 1))
        self._errors, self.times, self._solved = np.zeros((3, stage.domain.networks))
        if memory := state.memory.get("fronts"):
            self._errors, self.times, self._solved = np.array(memory.scalars["largest"])
            self._young = np.array([memory.arrays[name][nodes] for name in _ARRAYS])

    def memory(self) -> Memory:
        largest = np.array([self._errors, self.times, self._solved]).tolist()
        arrays = dict(zip(_ARRAYS, map(self._whole, self._young), strict=True))
        return Memory({"largest": largest}, arrays)

    def follow(self, attempt: Attempt, change: Fields) -> None:
        step, drop = attempt.step, self._at_nodes(self._G @ change.pressure)
        ages = (step.level.time - attempt.past[0].time) / (_MEMORIES * self._crossing)
        # The drop has changed evenly over the step, or at its start if the loads jumped.
        kept = -np.expm1(-ages) / ages if attempt.smooth else np.exp(-ages)
        self._young = self._young * np.exp(-ages) + (drop - self._drop) * kept
        self._drop, young = drop, self._young[0]
        alone = (self._half_cells > 0) * young / (1 + step.weight / (3 * self._crossing))
        errors, bounds = self._largest((young - self._young[1]) / 6, alone)
        grown = (bounds > _FURTHER * self._solved).any()
        if grown and self._ranges.exceed(np.r_[bounds, 0, 0, 0], _WORTH_A_SOLVE):
            self._solved = np.maximum(self._solved, bounds)
            flow = self._bdf.flow_solver(step.weight, decoupled=attempt.kind == "decoupled")
            error = flow.estimate(self._whole(self._half_cells * young))
            at_nodes = self._of_skin(error[self._nodes], ages[0])
            errors = np.maximum(errors, self._largest(at_nodes)[0])
        self.times = np.where(errors > self._errors, step.level.time, self.times)
        self._errors = np.maximum(self._errors, errors)

    def shares(self) -> np.ndarray:
        """Of the range of each network's pressure."""
        sizes, noise = self._ranges.sizes(), self._ranges.noise_sizes()
        return shares(self._errors, sizes[PRESSURES], noise[PRESSURES])

    def _of_skin(self, errors: np.ndarray, least_ages: np.ndarray) -> np.ndarray:
        """The solve spreads the volume over the half cell too, of which √(π c t) / h takes part."""
        young, youngest = np.abs(self._young) + _TINY
        ages = np.maximum(np.log(young / youngest) / np.ptp(1 / _MEMORIES), least_ages)
        idle = (1 - np.sqrt(np.pi * ages / 6)).clip(0)
        return errors / (1 - idle * np.abs(errors) / np.maximum(young, np.abs(errors)))

    def _at_nodes(self, rows: np.ndarray) -> np.ndarray:
        return ((self._weights * rows) @ self._G)[self._nodes] / self._totals

    def _whole(self, values: np.ndarray) -> np.ndarray:
        whole = np.zeros(self._stage.drainage.boundary.size)
        whole[self._nodes] = values
        return whole

    def _largest(self, *arrays: np.ndarray) -> np.ndarray:
        """`(arrays, networks)`."""
        domain = self._stage.domain
        networks = self._nodes % domain.networks
        parts = (array[networks == n] for array in arrays for n in range(domain.networks))
        return parallel.largest_of_each(domain.comm, parts).reshape(len(arrays), -1)
