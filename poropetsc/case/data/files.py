"""Reads the columns of a data file as numbers, in the units that its keys or its header give."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from poropetsc.case.data.numbers import Numbers, Unit, converted
from poropetsc.case.data.options import Options
from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.text import units
from poropetsc.case.text.decimals import plain_numbers, with_point
from poropetsc.case.text.decoding import as_text, read_bytes
from poropetsc.case.text.headings import is_usual_unit, units_in
from poropetsc.case.text.numerals import tidy
from poropetsc.case.text.row_error import RowError
from poropetsc.case.text.rows import is_datum
from poropetsc.case.text.spreadsheets import Column, Sheet, read_sheet
from poropetsc.case.text.workbooks import is_workbook, read_workbook

if TYPE_CHECKING:
    from poropetsc.case.keys.scope import Scope, Units

_MOST_OFFERED = 8  # columns in a message


@dataclass
class DataFile:
    """One reading of a file, of whose rows it takes those at `rows`."""

    path: Path
    sheet: Sheet
    options: Options
    scope: "Scope"
    rows: np.ndarray

    def cells(self, column: Column) -> list[str]:
        if len(self.rows) == len(column.cells):
            return column.cells
        return [column.cells[row] for row in self.rows.tolist()]

    def chosen(self, key: str) -> Column | None:
        return self.sheet.column(self.options[key], key) if key in self.options else None

    def only(self, candidates: Sequence[Column], key: str, what: str) -> Column:
        """The one column that may hold `what`; if there are several, `key` has to choose."""
        if not candidates:
            found = listing(self.sheet.columns[:_MOST_OFFERED])
            raise CaseError(
                f"line {self.sheet.lines[0]} and those below have no column of {what} in {found}; "
                f"correct the cells that are not numbers, or name it by {key} = ..."
            )
        if len(candidates) > 1:
            names = (shown(c.heading.text or c.number) for c in candidates[:_MOST_OFFERED])
            choices = listing((f"{key} = {name}" for name in names), "or")
            cure = f"add {choices}"
            if self.sheet.delimiter == "," and not self.sheet.has_header:
                two = f"line {self.sheet.lines[0]} holds two numbers with decimal commas"
                cure += f", or if {two}, set them apart by ;"
            raise CaseError(f"several columns may hold the {what}; {cure}")
        return candidates[0]

    def skip_gaps(self, values: Column, place: Column) -> None:
        """Leave out the rows that have no value, as when another column was read more often."""
        if all(values.cells) or not self.sheet.has_header:
            return
        filled = np.array([bool(cell) for cell in values.cells])
        for row in np.flatnonzero(~filled).tolist():
            if (cell := tidy(place.cells[row])) and not is_datum(cell):
                cure = "correct it, or start the line with #"
                raise RowError(row, f"{shown(cell)} is not a row of numbers; {cure}")
        self.rows = np.flatnonzero(filled)
        self.note(
            f"{values} is empty in {(~filled).sum():,} of {len(filled):,} rows, first in line "
            f"{self.sheet.lines[int(filled.argmin())]}; those rows are left out, not taken as 0"
        )

    def numbers(self, column: Column, expected: "Units", unit: Unit) -> Numbers:
        cells, marks = self.cells(column), (self.sheet.mark, self.sheet.points_may_group)
        if (plain := plain_numbers(cells, *marks)) is not None:
            return converted(plain, unit)
        numbers = []
        for index, cell in enumerate(cells):
            try:
                if not cell:
                    raise CaseError(f"{column} is empty; fill it in, or start the line with #")
                text = with_point(cell, *marks)
                if text.endswith("%"):
                    text = f"{text[:-1]} percent"
                numbers.append(self.scope.number(text, expected))
            except CaseError as error:
                raise RowError(index, str(error)) from None
        return converted(numbers, unit)

    def values(self, column: Column, expected: "Units") -> Numbers:
        heading = column.heading
        if heading.has_time_unit and not heading.certain:  # as in load_min
            column = replace(column, heading=replace(heading, unit=""))
        elif heading.has_time_unit and expected is None and "unit" not in self.options:
            raise CaseError(f'the values under {column} would be times; say so by unit = "..."')
        return self.numbers(column, expected, self.unit(column, "unit", expected))

    def unit(self, column: Column, key: str, expected: "Units", *, in_si: bool = False) -> Unit:
        """That of `key`, or else the header's if the case is in SI, or these numbers are."""
        if key in self.options:
            return Unit.named_by(key, self.options, expected)
        if not (spelling := column.heading.unit):
            self._note_stray_unit(column, key)
            return Unit()
        if not (in_si or self.scope.converts_headers()):
            if units.differs_from_si(spelling):
                self.note(
                    f"the numbers under {column} are taken as they stand, since the case holds no "
                    f'quantity with a unit; to convert them to SI, add {key} = "{spelling}"'
                )
            return Unit()
        if units.is_unit(spelling) or _resembles_unit(spelling):
            try:
                return Unit.of(spelling, expected)
            except CaseError as error:
                cure = f'Correct the header, or add {key} = "..." to the table'
                raise CaseError(f"under {column}, {error}. {cure}") from None
        self.note(
            f"{shown(spelling)} under {column} is no known unit, so the numbers are taken to be "
            f'in SI; add {key} = "..." to say what they are in'
        )
        return Unit()

    def note(self, text: str) -> None:
        self.scope.notes.append(f"{self.path}: {text}")

    def source(self, **columns: dict[str, Any]) -> dict[str, Any]:
        """How the file was understood, by the role of each column."""
        return {"file": str(self.path), "sheet": self.sheet.name or None, "columns": columns}

    def _note_stray_unit(self, column: Column, key: str) -> None:
        for prose in (column.heading.text, *self.sheet.title):
            if any(map(units.differs_from_si, units_in(prose, of_time=key == "time_unit"))):
                self.note(
                    f"{shown(prose.strip())} names a unit, but not clearly that of {column}, whose "
                    f'numbers are taken as they stand; add {key} = "..." to convert them'
                )
                return


@contextmanager
def opened(raw: Any, options: Options, scope: "Scope") -> Iterator[DataFile]:
    """Open the file that a case names. Errors of the block get its name, and their line."""
    path, file = scope.path(raw), None
    try:
        key = path, options.get("sheet")
        if key not in scope.sheets:
            scope.sheets[key] = _read(*key)
        sheet = scope.sheets[key]
        yield (file := DataFile(path, sheet, options, scope, np.arange(len(sheet.lines))))
    except CaseError as error:
        place = f"sheet {shown(file.sheet.name)}: " if file and file.sheet.name else ""
        if file and isinstance(error, RowError):
            place += f"line {file.sheet.lines[file.rows[error.index]]}: "
        raise CaseError(f"{path}: {place}{error}") from None


def described(column: Column, unit: str, **more: str) -> dict[str, Any]:
    return {"number": column.number, "heading": column.heading.text, "unit": unit or None, **more}


def _read(path: Path, sheet: str | int | None) -> Sheet:
    if is_workbook(content := read_bytes(path)):
        return read_workbook(path, sheet)
    if sheet is not None:
        raise CaseError("is no workbook, so it has no sheets; delete the key sheet")
    return read_sheet(as_text(content))


def _resembles_unit(text: str) -> bool:
    """Unlike the remark in `load (total)`, `1000 m3/d` and `kPa gauge` must not be passed over."""
    words = re.findall(r"[^\s,;-]+", text)
    return bool(re.search(r"/|10\^|000|\de[-+]?\d", text)) or any(map(is_usual_unit, words))
