"""Tells the title and the header of a table from its first row of data."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile, zip_longest
from typing import NamedTuple

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.text.dates import is_date
from poropetsc.case.text.headings import Heading, is_unit_cell
from poropetsc.case.text.numerals import FIGURES, is_number, tidy
from poropetsc.case.text.rows import Row, cut, is_comment, is_data, is_datum, split
from poropetsc.case.text.units import is_quantity

_MOST_ABOVE = 1000  # rows above the data
_MOST_HEADER_ROWS = 3  # loggers write names, units and how they average


class Header(NamedTuple):
    """What stands above the `first` row of data. `headings` is empty if there is only a `title`."""

    headings: list[Heading]
    title: list[str]
    first: Row


class NoData(CaseError):
    """A sheet holds no table at all."""


def read_header(lines: Sequence[str], delimiter: str) -> Header:
    above, first = _above_data(lines, delimiter)
    title = {n: line for n, line in enumerate(lines[: first.line - 1], start=1) if line.strip()}
    if delimiter == " ":
        above = [Row(row.line, _spaced_headings(title[row.line], first)) for row in above]
    rows = _header_rows(above) or _commented_header(title, delimiter, first)
    if not rows:
        return Header([], list(title.values()), first)
    names, *below = (row.cells for row in rows)
    below = [cells for cells in below if any(map(is_unit_cell, cells))] or below
    headings = [Heading.of(*cells) for cells in zip_longest(names, *below[:1], fillvalue="")]
    return Header(headings, [line for n, line in title.items() if n < rows[0].line], first)


def reach(cells: Sequence[str]) -> int:
    """The number of cells up to where the data of a row end and its remarks begin."""
    start = next((index for index, cell in enumerate(cells) if is_datum(cell)), len(cells))
    run = list(takewhile(lambda cell: not cell or is_datum(cell), cells[start:]))
    return start + max((index + 1 for index, cell in enumerate(run) if cell), default=0)


def _above_data(lines: Sequence[str], delimiter: str) -> tuple[list[Row], Row]:
    """Skip the title and the header, but nothing that may be a mistyped row of data."""
    rows: list[Row] = []
    for line, cells in islice(cut(lines, delimiter), _MOST_ABOVE):
        if (row := Row(line, [tidy(cell) for cell in cells])).filled:
            rows.append(row)
            if _starts_data(row):
                break
    else:
        last = f" (line {rows[-1].line} is {shown(' '.join(rows[-1].filled))})" if rows else ""
        raise NoData(f"holds no rows of numbers{last}; write two numbers or more on each line")
    first = rows.pop()
    while rows and _is_faulty_data(rows[-1], first, delimiter):
        first = rows.pop()
    for row in rows:
        suspects = row.filled if row is rows[-1] and not _has_names(row) else row.filled[:1]
        parts = re.split(r"[,;| ]+", " ".join(row.filled))  # as with another delimiter
        numbers = len(parts) > 1 and all(map(is_number, parts))
        if numbers or any(_is_bare_datum(cell) and not is_date(cell) for cell in suspects):
            raise CaseError(
                f"line {row.line} holds {shown(' | '.join(row.filled))}, which is neither a header "
                "nor a row of numbers; correct it, or start the line with #"
            )
    return rows, first


def _starts_data(row: Row) -> bool:
    """Wells may be named by numbers, and a title may start with one, as in `2nd test`."""
    if not is_data(row.filled) or _is_name(row.filled[0]):
        return False
    return is_datum(row.filled[0]) or any(map(_is_bare_datum, row.filled))


def _is_faulty_data(row: Row, below: Row, delimiter: str) -> bool:
    """Whether a row starts as the data do. Its column will say what is missing or mistyped."""
    start = next((index for index, cell in enumerate(below.cells) if is_datum(cell)), 0)
    if delimiter == " " and len(row.cells) > len(below.cells):
        return False
    return any(map(_is_bare_datum, row.cells[start : start + 1])) and not _has_names(row)


def _is_bare_datum(cell: str) -> bool:
    return is_datum(cell) and (is_date(cell) or not is_quantity(cell))


def _is_name(cell: str) -> bool:
    heading = Heading.of(cell)
    return not (is_datum(cell) or FIGURES.match(cell)) and bool(heading.says_time or heading.axis)


def _has_names(row: Row) -> bool:
    return any(map(_is_name, row.filled))


def _header_rows(above: list[Row]) -> list[Row]:
    """The row of names, and those between it and the data."""
    last = above[-_MOST_HEADER_ROWS:]
    # pandas writes no name above the first column.
    wide = [i for i, row in enumerate(last) if len(row.filled) > 1 or row.cells[:1] == [""]]
    named = [i for i in wide if not all(map(is_unit_cell, last[i].filled))]
    for index in reversed(named):
        below = [cell for row in last[index + 1 :] for cell in row.filled]
        if _has_names(last[index]) and (not below or any(map(is_unit_cell, below))):
            return last[index:]
    if wide[-1:] != [len(last) - 1]:
        return last[named[-1] :] if named and _has_names(last[named[-1]]) else []
    return last[-2:] if len(last) - 2 in wide and len(last) - 1 not in named else last[-1:]


def _commented_header(title: dict[int, str], delimiter: str, first: Row) -> list[Row]:
    """NumPy and gnuplot put a # before the header."""
    rows = []
    for number, line in [item for item in title.items() if is_comment(item[1])][-2:]:
        bare = line.lstrip('" \t').lstrip("#")
        cells = _spaced_headings(bare, first) if delimiter == " " else split(bare, delimiter)
        if len(cells) >= reach(first.cells) and not any(map(is_datum, map(tidy, cells))):
            rows.append(Row(number, [tidy(cell) for cell in cells]))
    found = _header_rows(rows)
    return found if found and _has_names(found[0]) else []


def _spaced_headings(line: str, first: Row) -> list[str]:
    """Spaces also occur within headings, so a line counts only if it has one for each column."""
    line = line.strip()[:10_000]
    words = re.findall(r'"[^"]*"|\S+(?: +in +\S+| +[(\[][^()\[\]]*[)\]])?', line)
    for cells in (re.split(r"\t|\s{2,}", line), words, line.split()):
        headings = [tidy(cell.strip('"')) for cell in cells]
        named = len(headings) - Heading.of(headings[-1]).says_remark
        if named in (reach(first.cells), len(first.cells)):
            return headings
    return [tidy(line)]
