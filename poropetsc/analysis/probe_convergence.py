"""The table of a convergence study with no known solution, in which the runs check each other."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poropetsc.analysis.convergence import Convergence
from poropetsc.analysis.extrapolation import estimate
from poropetsc.analysis.histories import Probes, history_at, is_absent
from poropetsc.analysis.study import Row
from poropetsc.case.errors import listing
from poropetsc.case.keys.fitting import unit_of
from poropetsc.case.schema import Case

# As shares of the largest value in any column of the same unit: a column that vanishes by
# symmetry, and a change that may be the solvers' error.
_NEGLIGIBLE, _NOISE = 1e-4, 1e-7
# A column whose last change is a larger share of its own size, and no smaller than the one before,
# is taken to have no limit.
_UNSETTLED = 1e-3


@dataclass(frozen=True)
class ProbeConvergence(Convergence):
    """Each measured row holds the columns of its run's probes.csv, under "probes"."""

    case: Case

    def rows(self) -> list[Row]:
        """The rows, with four entries for each column, or None where they cannot be known.

        These are its value at the last time, the estimated `_error` of that, the `_order` that the
        last three rows show, and its largest `_change` at any time since the row before.
        """
        return [row for rows in self.estimated for row in rows]

    @cached_property
    def estimated(self) -> list[list[Row]]:
        """The same by series."""
        return [self._with_estimates(rows) for rows in self.series()]

    @cached_property
    def sizes(self) -> dict[str, float]:
        """The largest magnitude of each column, in the finest run after its start."""
        probes = max(self.measured, key=self.resolution)["probes"]
        sizes = {name: np.abs(column[1:]) for name, column in probes.items()}
        return {
            name: float(np.fmax.reduce(size, initial=0))
            for name, size in sizes.items()
            if name != "time"
        }

    @cached_property
    def shown(self) -> list[str]:
        """The columns that are not zero but for the errors."""
        return [name for name, size in self.sizes.items() if size > _NEGLIGIBLE * self._scale(name)]

    def text(self) -> str:
        return "\n\n".join("\n".join(self._lines(rows)) for rows in self.estimated)

    def warnings(self) -> Iterator[str]:
        for *coarser, last in self.estimated:
            diverging = [
                name
                for name in self.shown
                if last[f"{name}_order"] is not None
                and last[f"{name}_error"] is None
                and abs(last[name] - coarser[-1][name]) > _UNSETTLED * self.sizes[name]
            ]
            if diverging:
                singular = ", or lie at a singular point such as a well or a corner" * self.in_space
                yield (
                    f"these do not converge, so their errors are unknown: {listing(diverging)}. "
                    f"They need finer runs{singular}."
                )

    def _scale(self, column: str) -> float:
        units = {name: unit_of(name, self.case.model.networks) for name in self.sizes}
        alike = [name for name, unit in units.items() if unit == units[column] is not None]
        return max(self.sizes[name] for name in (column, *alike))

    def _with_estimates(self, measured: list[Row]) -> list[Row]:
        # Jumps add steps, so two runs may have taken equally many.
        measured = list({self.resolution(row): row for row in measured}.values())
        rows = [{key: item for key, item in row.items() if key != "probes"} for row in measured]
        runs, resolutions = [row["probes"] for row in measured], list(map(self.resolution, rows))
        degree = min(self.case.elements.displacement, self.case.elements.pressure)
        expected = degree + 1 if self.in_space else rows[0]["order"]
        for name in self.sizes:
            values = [float(run[name][-1]) for run in runs]
            found = estimate(resolutions, values, expected, _NOISE * self._scale(name))
            changes = [None, *map(_largest_change, runs, runs[1:], [name] * len(runs))]
            for row, value, *entries in zip(rows, values, *found, changes, strict=True):
                row[name] = value if np.isfinite(value) else None
                keys = (f"{name}_{kind}" for kind in ("error", "order", "change"))
                row.update(zip(keys, entries, strict=True))
        return rows

    def _lines(self, rows: list[Row]) -> Iterator[str]:
        width = max(map(len, ["probe", *self.shown]))
        yield f"{rows[0]['scheme']} scheme of order {rows[0]['order']}, at the last time:"
        yield f"{'probe':<{width}} steps refine         value     error order  largest change"
        for name in self.shown:
            for row in rows:
                formats = {"": "14.6g", "_error": "10.2e", "_order": "6.2f", "_change": "16.2e"}
                cells = "".join(_cell(row[name + kind], form) for kind, form in formats.items())
                label = name if row is rows[0] else ""
                yield f"{label:<{width}} {row['steps']:>5} {row['refine']:>6}{cells}".rstrip()


def _largest_change(coarser: Probes, finer: Probes, column: str) -> float | None:
    times = coarser["time"]
    both = np.isfinite(coarser[column]) & ~is_absent(finer, column, times)
    changes = history_at(finer, column, times[both]) - coarser[column][both]
    return float(np.abs(changes).max()) if both.any() else None


def _cell(value: float | None, form: str) -> str:
    return " " * int(form.partition(".")[0]) if value is None else format(value, form)
