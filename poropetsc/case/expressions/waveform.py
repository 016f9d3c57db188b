"""The course of one load in time: its integral, its jumps and corners, and its peaks."""

import heapq
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.evaluation import evaluate_in_time, pin
from poropetsc.case.expressions.sampling import BESIDE, ONE_SIDE, sample_times
from poropetsc.case.expressions.tree import Node, walk
from poropetsc.case.limits import SAME_TIME

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# The features of a dense record are those that stand out by the first of these shares of its
# range at which they are few.
_PROMINENCES = (0.02, 0.1, 0.3)
_MOST_RECORDED_PEAKS = 10_000  # the tides of seven years
# Relative distances in time: of samples that merge with a switch, of those that show the load's
# course around it, and of the ends of a swing that counts as a jump.
_MERGED, _AROUND, _SUDDEN = 1e-10, 1e-9, 1e-6
_AFTER_ZERO = 1e-30  # of the end: stands for t = 0, where a load may be singular
_LEAST_JUMP, _LEAST_BEND = 1e-12, 1e-7  # relative changes of value and slope beyond rounding
_AT_EXTREME = 0.05  # of the range: a load that is only approached has swung when it comes so near


@dataclass(frozen=True, eq=False)
class Waveform:
    """A function of time, with a polyline that follows it closely.

    A jump is two vertices at one time. `breaks` are the vertices, after t = 0, at which the
    function is known not to be smooth; of a jump's two, the first. A `recorded` load comes from a
    table, and may be noisy.
    """

    function: Callable[[np.ndarray], np.ndarray]
    times: np.ndarray
    values: np.ndarray
    breaks: np.ndarray
    recorded: bool

    @classmethod
    def of(
        cls,
        root: Node,
        end: float,
        point: tuple[float, ...],
        arrays: Mapping[MeshArray, float] | None = None,
    ) -> "Waveform":
        """Trace a tree at one point, where the mesh's `arrays` have these values.

        A front that moves passes each point at another time, so that is no break.
        """
        pinned = pin(root, point, arrays)
        function = partial(evaluate_in_time, pinned)
        times, switches = sample_times(pinned, end, set(walk(root)))
        switches = switches[np.diff(switches, prepend=0) > SAME_TIME * switches]
        if len(switches):
            nearest = switches[np.searchsorted(switches[:-1], times * (1 - _MERGED))]
            times = np.union1d(times[np.abs(times - nearest) > _MERGED * times], switches)
        values = _finite(function(np.maximum(times * (1 - ONE_SIDE), _AFTER_ZERO * end)))
        around = np.outer(1 + np.array([-_AROUND, -ONE_SIDE, ONE_SIDE, _AROUND]), switches)
        far_before, before, after, far_after = _finite(function(around))
        # Unlike a kink, such as `where(t < 1, t, 1)` has, a jump persists on closing in.
        drift = np.abs(far_after - after) + np.abs(far_before - before)
        jumps = np.abs(after - before) > np.maximum(0.1 * drift, _LEAST_JUMP * np.abs(before))
        at = np.searchsorted(times, switches)
        times = np.insert(times, at[jumps] + 1, switches[jumps])
        values = np.insert(values, at[jumps] + 1, after[jumps])
        recorded = any(node.kind == "table" for node in walk(root))
        line = cls(function, times, values, np.searchsorted(times, switches), recorded)
        bends = np.abs(line.bends[line.breaks]) > _LEAST_BEND * np.abs(line.slopes[line.breaks - 1])
        return replace(line, breaks=line.breaks[jumps | bends])

    @cached_property
    def range(self) -> float:
        return float(np.ptp(self.values))

    @cached_property
    def jumps(self) -> np.ndarray:
        """For each vertex, whether a jump starts there."""
        return np.r_[np.diff(self.times) == 0, False]

    @cached_property
    def slopes(self) -> np.ndarray:
        """Of each segment; zero for a jump."""
        spans = np.diff(self.times)
        return np.divide(np.diff(self.values), spans, out=np.zeros_like(spans), where=spans > 0)

    @cached_property
    def bends(self) -> np.ndarray:
        """By how much the slope changes at each vertex. Before t = 0 the load rests."""
        return np.r_[np.diff(self.slopes, prepend=0), 0]

    @cached_property
    def rise_time(self) -> float:
        """The time that the load would take over its whole range at its steepest."""
        steepest = np.abs(self.slopes).max()
        return 0.0 if self.jumps.any() else self.range / steepest if steepest else np.inf

    @cached_property
    def roughness(self) -> float:
        """The noise of a record, as a share of its range."""
        differences = np.abs(np.diff(self.values[self.breaks], 2))
        return float(np.median(differences)) / self.range if len(differences) else 0.0

    def integral(self, start: float, end: float) -> float:
        """By Gauss's rule between the vertices."""
        points, weights = gauss_rule(np.r_[start, self.times[self._within(start, end)], end])
        return float(weights @ self.function(points))

    def gross_integral(self) -> float:
        """That of the magnitude, over the whole run."""
        points, weights = gauss_rule(self.times)
        return float(weights @ np.abs(self.function(points)))

    def deviation(self, start: float, end: float) -> float:
        """How far the load strays from the chord between two times, as a share of its range."""
        inside = self._within(start, end)
        if inside.start >= inside.stop:
            return 0.0
        ends = np.interp([start * (1 + BESIDE), end * (1 - BESIDE)], self.times, self.values)
        chord = np.interp(self.times[inside], [start, end], ends)
        return float(np.abs(self.values[inside] - chord).max()) / self.range

    def outline(
        self, tolerance: float, most: int, start: float = 0.0, end: float = np.inf
    ) -> np.ndarray:
        """Up to `most` inner vertices that give the shape within a share of the range.

        This is Douglas and Peucker's simplification, which takes the most telling vertex first.
        """
        inside = self._within(start, end)
        chosen: list[int] = []
        waiting = [self._farthest(inside.start - 1, min(inside.stop, len(self.times) - 1))]
        while len(chosen) < most and -waiting[0][0] > tolerance * self.range:
            _, first, vertex, last = heapq.heappop(waiting)
            chosen.append(vertex)
            heapq.heappush(waiting, self._farthest(first, vertex))
            heapq.heappush(waiting, self._farthest(vertex, last))
        return np.sort(np.array(chosen, dtype=int))

    def main_breaks(self, all_up_to: int, most: int) -> np.ndarray:
        """All the breaks if they are few, and otherwise up to `most` that shape the load."""
        if len(self.breaks) <= all_up_to:
            return self.breaks
        for prominence in _PROMINENCES:
            if len(outline := self.outline(prominence, most + 1)) <= most:
                return np.intersect1d(self.breaks, outline - self.jumps[outline - 1])
        return self.breaks[:0]

    def peaks(self, most: int) -> np.ndarray:
        """The times of the highs and lows. A record has over `most` only if it is periodic."""
        for prominence in _PROMINENCES:
            peaks = self._turning_points(prominence * self.range)
            if len(peaks) <= most or not self.recorded or self._are_periodic(peaks):
                return self.times[peaks]
        return np.empty(0)

    def first_swing(self) -> tuple[float, float]:
        """The times between which the load first goes from one extreme to the other."""
        shares = (self.values - self.values.min()) / self.range
        low, high = shares <= _AT_EXTREME, shares >= 1 - _AT_EXTREME
        last = max(low.argmax(), high.argmax())
        first = np.flatnonzero((low if high[last] else high)[:last])[-1]
        start, end = self.times[[first, last]].tolist()
        if end - start < _SUDDEN * end:  # a jump, whose effect takes a while to show
            end = (end + self.times[min(last + 1, len(self.times) - 1)]) / 2
        return start * (1 - _AROUND), float(end)

    def _within(self, start: float, end: float) -> slice:
        ends = [start * (1 + SAME_TIME), end * (1 - SAME_TIME)]
        return slice(*np.searchsorted(self.times, ends, "right").tolist())

    def _farthest(self, first: int, last: int) -> tuple[float, int, int, int]:
        times, values = self.times[first : last + 1], self.values[first : last + 1]
        distances = np.abs(values - np.interp(times, times[[0, -1]], values[[0, -1]]))
        distances[[0, -1]] = 0
        return -float(distances.max()), first, first + int(distances.argmax()), last

    def _turning_points(self, prominence: float) -> np.ndarray:
        """The vertices from which the load turns back by more than `prominence`."""
        moving = np.flatnonzero(np.diff(self.values))
        signs = np.sign(np.diff(self.values)[moving])
        turns = np.r_[moving[:-1][signs[:-1] != signs[1:]] + 1, len(self.values) - 1]
        found, best, extreme, direction = [], 0, float(self.values[0]), 0
        for vertex, value in zip(turns.tolist(), self.values[turns].tolist(), strict=True):
            if (value - extreme) * direction > 0:
                best, extreme = vertex, value
            elif abs(value - extreme) > prominence:
                found.append(best)
                best, extreme, direction = vertex, value, 1 if value > extreme else -1
        return np.array(found[1:], dtype=int)

    def _are_periodic(self, peaks: np.ndarray) -> bool:
        """Noise turns back at uneven times, or at about every row."""
        periods = self.times[peaks[2:]] - self.times[peaks[:-2]]
        low, median, high = np.percentile(periods, [25, 50, 75])
        return bool(high - low < 0.2 * median) and len(peaks) <= _MOST_RECORDED_PEAKS


def gauss_rule(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of a quadrature over the panels between ascending `edges`."""
    edges = np.unique(edges)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()


def _finite(values: np.ndarray) -> np.ndarray:
    """Bad values are refused where the load is evaluated, which can say more about them."""
    return np.where(np.isfinite(values), values, 0.0)
