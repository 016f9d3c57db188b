"""Cuts the lines of a delimited text file into cells, and finds out what delimits them."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from poropetsc.case.text.dates import is_clock, is_date
from poropetsc.case.text.numerals import FIGURES, is_number, tidy
from poropetsc.case.text.units import is_quantity

# A spreadsheet's error, such as #VALUE! or #N/A, beside a number is no comment.
_COMMENT = re.compile(r'["\s]*#(?![A-Z#][A-Z0/#]*[!?]?"?[,;\t|]["\s]*[-+.\d])')
_RULE = re.compile(r"```\w*|[-=|+:\s]+")  # of a table in Markdown
_SAMPLE = 100  # lines from each end of the file, which show its delimiter
_MOST_BROKEN = 20  # lines of one quoted cell
_LONGEST_DATUM = 400


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def is_comment(line: str) -> bool:
    if "---" in line or "===" in line or "```" in line:
        return bool(_RULE.fullmatch(line.strip()) or _COMMENT.match(line))
    return "#" in line and _COMMENT.match(line) is not None


def is_numeric(cell: str) -> bool:
    """Whether a tidy cell is a number, with any marks, or a quantity."""
    if is_number(cell):
        return True
    if not cell or len(cell) > _LONGEST_DATUM or cell[-1] == ",":
        return False
    plain = FIGURES.sub("1", cell, count=1)
    return is_number(plain.removesuffix("%").rstrip()) or is_quantity(plain)


def is_datum(cell: str) -> bool:
    return is_numeric(cell) or is_clock(cell) or is_date(cell)


def is_data(cells: Sequence[str]) -> bool:
    """Whether at least two of the tidy cells are numbers, dates or clock times."""
    data = (cell for cell in cells if is_datum(cell))
    return next(data, None) is not None and next(data, None) is not None


def cut(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the untidy cells of each line that is neither blank nor a comment."""
    done, blank = 0, f' \t"\u00a0{delimiter}'
    for number, line in enumerate(lines, start=1):
        if number <= done or not line.strip(blank) or is_comment(line):
            continue
        if '"' in line and line.count('"') % 2:
            line, done = _unbroken(lines, number, delimiter)
        yield number, split(line, delimiter)


def split(line: str, delimiter: str) -> list[str]:
    if " #" in line and '"' not in line:
        line = re.sub(r"^(\s*[-+.\d][^#]*\d) +#(?![A-Z#]).*", r"\1", line)
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_delimiter(lines: Sequence[str]) -> str:
    """Commas and spaces also occur within numbers and dates, so the others go first."""
    sample = [line for line in lines if line.strip(" \t,;") and not is_comment(line)]
    sample = sample[:_SAMPLE] + sample[_SAMPLE:][-_SAMPLE:]
    rows = {mark: [_tidy_cells(line, mark) for line in sample] for mark in ";\t|, "}
    data = {mark: [is_data(cells) for cells in rows[mark]] for mark in rows}
    mark = max(";\t|", key=lambda mark: sum(data[mark]))
    others = zip(sample, data[","], data[" "], strict=True)
    if any(data[mark]) and all(mark in line for line, *found in others if any(found)):
        return mark

    def fitness(mark: str) -> tuple[int, int, int]:
        found = [cells for cells, good in zip(rows[mark], data[mark], strict=True) if good]
        strays = sum(not is_datum(cell) for cells in found for cell in cells)
        return len(found), -strays, sum(len(cells) == 2 for cells in found)

    return max(",;\t| ", key=fitness)


def _tidy_cells(line: str, delimiter: str) -> list[str]:
    """The first that are filled, which are enough to judge by."""
    cells = [cell for cell in split(line, delimiter) if cell][:20]
    return [cell for cell in map(tidy, cells) if cell]


def _unbroken(lines: Sequence[str], number: int, delimiter: str) -> tuple[str, int]:
    """Join the lines of a quoted cell, but never let a stray quote swallow rows of data."""
    for last in range(number, min(number + _MOST_BROKEN, len(lines))):
        if is_data(_tidy_cells(lines[last].partition('"')[0], delimiter)):
            break
        if lines[last].count('"') % 2:
            return " ".join(lines[number - 1 : last + 1]), last + 1
    return lines[number - 1], number
