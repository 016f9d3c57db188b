"""CSV files with a row for each time: UTF-8, at full precision."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from poropetsc.results import disk

# A spreadsheet runs a cell that begins with one of these, unless an apostrophe comes first.
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "'")


class TableWriter:
    """Collects rows, and on `flush` puts them after the first `size` bytes of a file."""

    def __init__(self, path: Path, size: int = 0) -> None:
        self.path = path
        self.size = size
        self._lines: list[str] = []

    def append(self, row: Mapping[str, float]) -> None:
        """Add a row; the first one of a file also gives the header. NaN is left blank."""
        if not self.size and not self._lines:
            self._lines.append(_header(row))
        self._lines.append(",".join(map(_cell, row.values())) + "\n")

    def flush(self) -> None:
        """Write the collected rows, and drop whatever else the file held beyond its size."""
        self.size = disk.write_at(self.path, self.size, "".join(self._lines))
        self._lines.clear()


def read_table(path: Path) -> dict[str, np.ndarray]:
    """The columns by name, without a last row that is still being written."""
    try:
        data = path.read_bytes()
        text = data[: data.rfind(b"\n") + 1].decode("utf-8-sig")
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        if b",," in data or b",\n" in data:
            rows = [[cell or "nan" for cell in row] for row in rows]
        columns = np.array(rows, dtype=float).reshape(len(rows), len(header)).T
    except (OSError, ValueError, csv.Error) as error:
        raise disk.damaged(path, f"is missing or damaged ({error})") from None
    return {name.removeprefix("'"): column for name, column in zip(header, columns, strict=True)}


def _cell(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value))


def _header(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(f"'{n}" if n.startswith(_FORMULA_MARKS) else n for n in names)
    return line.getvalue().removesuffix("\r\n") + "\n"
