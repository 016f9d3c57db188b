"""The table of a convergence study, with the orders that it shows."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from poropetsc.analysis.errors import norms_in
from poropetsc.analysis.study import Row


@dataclass(frozen=True)
class Convergence:
    """Rows along which either the step shrinks or, if `in_space`, the mesh size does."""

    measured: Sequence[Row]
    in_space: bool

    def resolution(self, row: Row) -> int:
        """A number in inverse proportion to what shrinks."""
        return 2 ** row["refine"] if self.in_space else row["steps"]

    def series(self) -> list[list[Row]]:
        """The rows that differ in nothing but the resolution, coarsest first."""
        fixed = ("scheme", "order") if self.in_space else ("scheme", "order", "refine")
        found: dict[tuple, list[Row]] = {}
        for row in self.measured:
            found.setdefault(tuple(row[name] for name in fixed), []).append(row)
        return [sorted(rows, key=self.resolution) for rows in found.values()]

    def rows(self) -> list[Row]:
        """The rows, each with the order of every norm since the row before it, or None."""
        return [
            row | {f"{norm}_order": self._order(norm, coarser, row) for norm in norms_in(row)}
            for rows in self.series()
            for coarser, row in zip([None, *rows], rows, strict=False)
        ]

    def write_csv(self, path: Path) -> None:
        rows = self.rows()
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)

    def text(self) -> str:
        """The table for a terminal."""
        norms = norms_in([name for row in self.measured for name in row])
        heading = f"{'scheme':<13} order steps refine" + "".join(f"{n:>11} order" for n in norms)
        return "\n".join([heading, *map(_line, self.rows())])

    def _order(self, norm: str, coarser: Row | None, finer: Row) -> float | None:
        if coarser is None or not all(0 < row[norm] < math.inf for row in (coarser, finer)):
            return None
        gain = self.resolution(finer) / self.resolution(coarser)
        # Output times and jumps add steps, so two runs may have taken equally many.
        return math.log(coarser[norm] / finer[norm], gain) if gain > 1 else None


def _line(row: Row) -> str:
    line = "{scheme:<13} {order:>5} {steps:>5} {refine:>6}".format(**row)
    for norm in norms_in(row):
        order = row[f"{norm}_order"]
        line += f"{row[norm]:11.3e}" + (" " * 6 if order is None else f"{order:6.2f}")
    return line.rstrip()
