"""Estimates how far the pressure is off while a front is thinner than the cell that it is in.

Take the drop of the pressure from a node on a drain into the tight cells beside it. The part of it
that is younger than their crossing time h² / 6c is a front that they cannot show. It does two
things, both worked out for a row of cells:

- The next node is off, by up to 4.8 % of a sudden drop at c t / h² = 0.3. Beside a drained face,
  and on other cells than rectangles, it also feels the drop too early, by 6 % at c t / h² = 0.1.
  Differences between fading memories of the drop have these courses.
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
from poropetsc.simulation.stepping.ranges import Ranges

_MEMORIES = np.array([[3.0], [1.0], [0.35]])  # in crossing times
# Times the difference of two memories, these give the errors of the next node.
_TOO_EARLY, _CROSSING = 1 / 6, 1 / 8
_TINY = 1e-100  # a pressure or capacity that is as good as none, though its square is not zero
_ARRAYS = ("drop_0", "drop_1", "drop_2", "front_error")
# The flow is solved once a bound exceeds this share of the range, and the last by this factor.
_WORTH_A_SOLVE, _FURTHER = 0.01, 1.2
_MOST_SOLVES = 4


class FrontError:
    """Follows the steps from a state on, and keeps the largest error. All methods are collective.

    It includes the error in time of the same step, since the two add up.

    Attributes:
        errors, times: the largest error of each network's pressure, and when that was.
    """

    def __init__(
        self, stage: Stage, lumped: LumpedCells, bdf: BDFSteps, ranges: Ranges, state: State
    ) -> None:
        self._stage, self._bdf, self._ranges = stage, bdf, ranges
        # G weights the cells by their capacities, but it is the slow side of a node that decides.
        self._G, times = Operator(lumped.differences), lumped.times_at_drains
        self._weights = times / lumped.capacities.clip(_TINY)
        across = self._G @ (1.0 * lumped.on_drains)
        weights = self._weights, self._weights * times, times
        first, second, stored = ((weight * across) @ self._G for weight in weights)
        self._nodes = nodes = np.flatnonzero(lumped.on_drains & (first > 0) & (second > 0))
        self._totals, self._crossing = first[nodes], second[nodes] / first[nodes]
        free = stage.drainage.inner_part(np.ones_like(first))[nodes]
        self._half_cells = 3 * free * stored[nodes] / self._crossing
        self._B = Operator(stage.B)
        self._too_early = np.where(lumped.on_grid & (free > 0), 0, _TOO_EARLY)
        self._drop = self._at_nodes(self._G @ state.change.pressure)
        young = self._drop - self._at_nodes(state.levels[0].lagged)
        self._young, self._worst = np.tile(young, (len(_MEMORIES), 1)), np.zeros(len(nodes))
        self.errors, self.times, self._solved = np.zeros((3, stage.domain.networks))
        if memory := state.memory.get("fronts"):
            self.errors, self.times, self._solved = np.array(memory.scalars["largest"])
            rows = np.array([memory.arrays[name][nodes] for name in _ARRAYS])
            self._young, self._worst = rows[:-1], rows[-1]

    def memory(self, *, anew: bool = False) -> Memory:
        """For a resume, or for a stage that follows the same fronts and finds its errors `anew`."""
        largest, worst = np.array([self.errors, self.times, self._solved]), self._worst
        if anew:
            largest, worst = 0 * largest, 0 * worst
        arrays = dict(zip(_ARRAYS, map(self._whole, (*self._young, worst)), strict=True))
        return Memory({"largest": largest.tolist()}, arrays)

    def follow(self, attempt: Attempt, change: Fields, in_time: np.ndarray) -> None:
        """The errors `in_time` are those of each network's pressure at the same step."""
        step, drop = attempt.step, self._at_nodes(self._G @ change.pressure)
        ages = (step.level.time - attempt.past[0].time) / (_MEMORIES * self._crossing)
        # The drop has changed evenly over the step, or at its start if the loads jumped.
        kept = -np.expm1(-ages) / ages if attempt.smooth else np.exp(-ages)
        self._young = self._young * np.exp(-ages) + (drop - self._drop) * kept
        self._drop, (older, young, youngest) = drop, self._young
        beside = np.abs([self._too_early * (young - youngest), _CROSSING * (older - young)])
        alone = (self._half_cells > 0) * young / (1 + step.weight / (3 * self._crossing))
        nodal = beside.max(axis=0)
        errors, bounds = self._largest(nodal, alone)
        grown = (bounds > _FURTHER * self._solved + _TINY).any()
        if grown and self._ranges.exceed(np.r_[bounds, 0, 0, 0], _WORTH_A_SOLVE):
            self._solved = np.maximum(self._solved, bounds)
            nodal = np.maximum(nodal, self._of_half_cells(attempt, ages[1]))
            errors = self._largest(nodal)[0]
        self._worst = np.maximum(self._worst, nodal)
        errors += np.minimum(in_time, errors)  # a larger one is no matter of the front
        self.times = np.where(errors > self.errors, step.level.time, self.times)
        self.errors = np.maximum(self.errors, errors)

    def place(self, network: int) -> tuple[str, float]:
        """Where a network's error was largest, and the time h² / c of the cells there."""
        domain = self._stage.domain
        worst = self._worst * (self._nodes % domain.networks == network)
        peak, where = domain.peak(worst, domain.p_space.points[self._nodes // domain.networks])
        return where, 6 * parallel.largest(domain.comm, self._crossing[worst == peak])

    def _of_half_cells(self, attempt: Attempt, least_ages: np.ndarray) -> np.ndarray:
        """The error that their volume causes, once it has spread for as long as it is old."""
        young, youngest = np.abs(self._young[1:]) + _TINY
        ages = np.maximum(np.log(young / youngest) / np.ptp(1 / _MEMORIES[1:]), least_ages)
        # Only a skin of √(π c t) takes part, so the solve has too much storage at these nodes.
        idle = (1 - np.sqrt(np.pi * ages / 6)).clip(0)
        volumes, weight = self._half_cells * self._young[1], attempt.step.weight
        moments = np.array([volumes**2 @ (ages * self._crossing), volumes @ volumes])
        aged, total = parallel.total(self._stage.domain.comm, moments)
        spans = max(aged / total / weight, 1.0)
        flow = self._bdf.flow_solver(weight, decoupled=attempt.kind == "decoupled")
        error, sizes = flow.estimate(self._whole(volumes)), []
        while True:
            found = np.abs(error[self._nodes])
            found /= 1 - idle * found / np.maximum(young, found)
            sizes.append(self._largest(found)[0])
            if len(sizes) >= round(spans) or (sizes[-1] <= self.errors / 2).all():
                return found
            if len(sizes) == _MOST_SOLVES:  # from here on it fades as a power of the time
                fading = (sizes[-1] / (sizes[_MOST_SOLVES // 2 - 1] + _TINY)).clip(max=1)
                return found * fading[self._nodes % len(fading)] ** np.log2(spans / len(sizes))
            error = error - flow.estimate(weight * (self._B @ error))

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
