"""Time tables: piecewise linear functions of time that may jump, and may repeat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poropetsc.case.errors import CaseError
from poropetsc.case.expressions.tabulated import Tabulated, check_jumps
from poropetsc.case.limits import SAME_TIME

_ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Table(Tabulated):
    """Linear between its rows and constant outside them. A repeated time is a jump.

    With `hold`, each value lasts until the next row. With a `period`, the rows recur before and
    after, so that the last row leads to the first one of the next cycle.
    """

    times: np.ndarray
    values: np.ndarray
    hold: bool = False
    period: float | None = None

    def __post_init__(self) -> None:
        for name in ("times", "values"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype=float))
        if not len(self.times):
            raise CaseError("the table has no rows; give at least one time and its value")
        check_jumps(self.times, "time")
        span = self.times[-1] - self.times[0]
        if self.period is not None and span > self.period + self._slack:
            raise CaseError(
                f"the rows span {span:g}, which is more than the period, {self.period:g}; keep the "
                "rows of one period, or check the units of repeat and of the times"
            )

    def __call__(self, time: float) -> float:
        """The value at `time`, which at a jump is the one before it.

        A step that ends on a jump thus belongs wholly to the time before. No step ends on
        t = 0, so there the value is the one after the jump.
        """
        times, values = self._vertices
        row_time = time
        if self.period is not None and time != 0:
            # A jump in a later cycle has no exact time, so what rounds to it is before it.
            row_time = (time - _ROUNDING * abs(time)) % self.period or self.period
        row = int(times.searchsorted(row_time, "right" if time == 0 else "left"))
        if row in (0, len(times)):
            return float(values[max(row - 1, 0)])
        start, end = times[row - 1 : row + 1].tolist()
        before, after = values[row - 1 : row + 1].tolist()
        if end - row_time <= (0 if self.period is None else 2 * _ROUNDING * abs(time)):
            return after
        return before + (after - before) * (row_time - start) / (end - start)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The values at many times. At a jump, either side may come."""
        return np.interp(times if self.period is None else times % self.period, *self._vertices)

    def breaks(self, end: float, most: int) -> np.ndarray | None:
        """The times of the rows, in all cycles up to `end`; None if those make over `most`."""
        times = self._vertices[0]
        if self.period is None:
            return times
        phases = np.unique(times[(times >= 0) & (times < self.period)])
        if (cycles := end // self.period + 2) * len(phases) > most + 2 * len(phases):
            return None
        return np.add.outer(np.arange(cycles) * self.period, phases).ravel()

    def slope(self) -> "Table":
        """The derivative, jumps apart."""
        times, values = self._vertices
        spans = np.diff(times)
        starts, slopes = times[:-1][spans > 0], np.diff(values)[spans > 0] / spans[spans > 0]
        if self.period is None:
            starts, slopes = np.r_[times[0], starts, times[-1]], np.r_[0, slopes, 0]
            return Table(*_thinned(starts, slopes), hold=True)
        inside = (starts >= 0) & (starts < self.period)
        return Table(starts[inside], slopes[inside], hold=True, period=self.period)

    def document(self) -> dict[str, object]:
        rows = np.column_stack([self.times, self.values]).tolist()
        repeat = {} if self.period is None else {"repeat": self.period}
        return {"table": rows, **({"hold": True} if self.hold else {}), **repeat}

    def _contents(self) -> tuple[object, ...]:
        return self.times, self.values, self.hold, self.period

    @property
    def _slack(self) -> float:
        return SAME_TIME * max(self.period or 0, abs(self.times[0]), abs(self.times[-1]))

    @cached_property
    def _vertices(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the polyline; if it repeats, from before t = 0 to beyond one period."""
        times, values = self.times, self.values
        if (period := self.period) is not None:
            times = times - times[0] // period * period
            times = np.concatenate([times + cycle * period for cycle in (-2, -1, 0, 1)])
            values = np.tile(values, 4)
            # Rounding must not part the ends of two cycles, or a row from the start of a period.
            for exact in (*times[:: len(self.times)], 0, period):
                times[np.abs(times - exact) <= self._slack] = exact
        if self.hold:
            times, values = times.repeat(2)[1:], values.repeat(2)[:-1]
        return _thinned(times, values)


def _thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of several rows at one time, keep the first and the last."""
    kept = np.ones(len(times), bool)
    kept[1:-1] = times[:-2] != times[2:]
    return times[kept], values[kept]
