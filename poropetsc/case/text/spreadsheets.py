"""The columns of a CSV file or a workbook's sheet, as spreadsheets and people write them."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, dropwhile, islice, zip_longest
from typing import Literal

from poropetsc.case.errors import CaseError, listing, shown, suggestion
from poropetsc.case.text.dates import is_clock, is_date
from poropetsc.case.text.decimals import decimal_mark
from poropetsc.case.text.header import Header, reach, read_header
from poropetsc.case.text.headings import Heading, is_usual_unit
from poropetsc.case.text.numerals import FIGURES, tidy
from poropetsc.case.text.rows import Row, cut, find_delimiter, is_comment, is_datum, is_numeric

MOST_ROWS, MOST_CELLS, LONGEST_LINE = 2_000_000, 20_000_000, 100_000
_SAMPLE = 50  # filled cells, which show what a column holds
_THIN_OUT = "keep only the rows and columns that the run needs"


@dataclass(frozen=True, eq=False)
class Column:
    """`number` counts from 1, and includes the empty columns of the file."""

    number: int
    heading: Heading
    cells: list[str]

    @cached_property
    def kind(self) -> Literal["date", "clock", "number", "text"]:
        """What most cells hold. The others are refused when the column is read."""
        sample = [tidy(cell) for cell in islice(filter(None, self.cells), _SAMPLE)]
        if self.heading.says_remark:
            return "text"
        if 2 * sum(map(is_date, sample)) >= len(sample):
            return "date"
        if 2 * sum(map(is_clock, sample)) >= len(sample):
            return "clock"
        return "number" if 2 * sum(map(is_numeric, sample)) >= len(sample) else "text"

    @cached_property
    def counts_rows(self) -> bool:
        if not all(cell.isdecimal() and len(cell) < 10 for cell in self.cells):
            return False
        return all(int(cell) == n for n, cell in enumerate(self.cells, start=int(self.cells[0])))

    def __str__(self) -> str:
        return shown(self.heading.text) if self.heading.text else f"column {self.number}"


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns that hold anything, the line of each row, and the `title` lines above them."""

    columns: list[Column]
    lines: Sequence[int]
    title: list[str]
    delimiter: str
    name: str = ""  # within a workbook

    @property
    def points_may_group(self) -> bool:
        """Whether 1.000 may be a thousand: between semicolons, and as text in a workbook."""
        return self.delimiter == ";" or bool(self.name)

    @cached_property
    def has_header(self) -> bool:
        return any(column.heading.text for column in self.columns)

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if any number shows it."""
        numeric = [column.cells for column in self.columns if column.kind == "number"]
        return decimal_mark(filter(None, chain.from_iterable(zip(*numeric, strict=True))))

    @cached_property
    def data(self) -> list[Column]:
        """The columns without remarks, and without an index."""
        data = [column for column in self.columns if column.kind != "text"]
        if not self.has_header:
            return data
        placed = [c for c in data if c.kind != "number" or c.heading.says_time or c.heading.axis]

        def is_index(column: Column) -> bool:
            if column.kind != "number" or not column.heading.says_index:
                return False
            # pandas gives its index no heading, but that may be the time.
            if not column.heading.text and not placed:
                return False
            unnamed_first = not column.heading.text and column is data[0]
            return unnamed_first or (len(data) > 2 and column.counts_rows)

        return [column for column in data if not is_index(column)]

    def column(self, wanted: str | int, key: str) -> Column:
        """Find a column by its number, or by its heading with or without the unit."""
        found = [column for column in self.columns if column.number == wanted]
        if isinstance(wanted, str):
            name = tidy(wanted)
            for spell in (str, str.casefold):
                found = found or [c for c in self.columns if spell(c.heading.text) == spell(name)]
                found = found or [c for c in self.columns if spell(c.heading.name) == spell(name)]
        if len(found) > 1:
            numbers = listing((column.number for column in found), "or")
            raise CaseError(f"has several columns {shown(wanted)}; set {key} to {numbers}")
        if not found:
            named = isinstance(wanted, str) and self.has_header
            known = [c.heading.text if named else str(c.number) for c in self.columns]
            hint = suggestion(wanted if isinstance(wanted, str) else "", filter(None, known[:50]))
            raise CaseError(f"{key} is {shown(wanted)}, but no such column holds anything; {hint}")
        return found[0]


def read_sheet(text: str, delimiter: str | None = None) -> Sheet:
    if (count := text.count("\n")) > MOST_ROWS + 100:
        raise CaseError(f"has {count:,} lines, over the limit of {MOST_ROWS:,}; {_THIN_OUT}")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > LONGEST_LINE:
        raise CaseError(
            f"line {lines.index(longest) + 1} is longer than the limit of {LONGEST_LINE:,} "
            "characters; write each row on a line of its own"
        )
    if delimiter is None:
        delimiter = find_delimiter(lines)
        if delimiter != " " and re.search(f"[\n{delimiter}] *[{delimiter}]", f"\n{text}"):
            lines = _closed_up(lines, delimiter)
    header = read_header(lines, delimiter)
    width = max(len(header.headings), len(header.first.cells))
    if (size := width * (len(lines) - header.first.line)) > MOST_CELLS:
        raise CaseError(f"has {size:,} cells, over the limit of {MOST_CELLS:,}; {_THIN_OUT}")
    if header.headings and delimiter != " ":
        width = len(header.headings)
    numbers, cells = array("l"), list[str]()
    for line, row in _rows(lines, delimiter, header, width):
        numbers.append(line)
        cells += row
    headings = header.headings + [Heading()] * (width - len(header.headings))
    columns = [
        Column(index + 1, heading, [cell.strip() for cell in cells[index::width]])
        for index, heading in enumerate(headings[:width])
    ]
    filled = [column for column in columns if any(column.cells)]
    return Sheet(list(_with_units(filled)), numbers, header.title, delimiter)


def _closed_up(lines: list[str], delimiter: str) -> list[str]:
    """Two columns may be lined up by any number of tabs, which then mark no empty cells."""
    closed, places = [], set()
    for line in lines:
        cells = {index: cell for index, cell in enumerate(line.split(delimiter)) if cell.strip()}
        if len(cells) == 2 and not is_comment(line):
            places.add(tuple(cells))
            line = delimiter.join(cells.values())
        elif len(cells) > 2 and not is_comment(line):
            return lines
        closed.append(line)
    return closed if len(places) > 1 else lines


def _rows(
    lines: Sequence[str], delimiter: str, header: Header, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Rows of `width` cells. One may lack or add remarks, but no number may change its column."""
    by_position = bool(header.headings) and delimiter != " "
    expected = reach(header.first.cells)
    for line, cells in dropwhile(lambda row: row[0] < header.first.line, cut(lines, delimiter)):
        if len(cells) != width or (delimiter == " " and width > expected):
            row = Row(line, [tidy(cell) for cell in cells])
            if not row.filled:
                continue
            extra = next(filter(None, row.cells[width:]), "")
            lost = FIGURES.match(extra) or is_datum(extra) or is_usual_unit(extra)
            if lost or not (by_position or reach(row.cells) == expected):
                raise CaseError(
                    f"line {line} holds {shown(' | '.join(row.filled))}, which does not fit the "
                    "other rows; give each row the same columns (set apart by ; if they have "
                    "decimal commas), or start the line with #"
                )
            cells = (cells + [""] * width)[:width]
        yield line, cells


def _with_units(columns: list[Column]) -> Iterator[Column]:
    """A column of units makes quantities of the numbers before it."""
    for column, after in zip_longest(columns, columns[1:]):
        if after and column.kind == "number" and after.kind == "text":
            named = after.heading.words in ("unit", "units", "einheit", "uom")
            if named or (
                not after.heading.text and all(map(is_usual_unit, set(after.cells) - {""}))
            ):
                pairs = zip(column.cells, after.cells, strict=True)
                column = replace(column, cells=[a and f"{a} {b}".strip() for a, b in pairs])
        yield column
