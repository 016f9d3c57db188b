"""Columns of numbers, whose decimals and thousands may be set off by points or by commas."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.text.numerals import FIGURES, is_number, tidy
from poropetsc.case.text.rows import is_numeric
from poropetsc.case.text.units import is_quantity

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Find the mark from a number that can be read in only one way, as 1,000 cannot."""
    for cell in (cell for cell in cells if not cell.isdigit() and not _EITHER_WAY.fullmatch(cell)):
        match = FIGURES.match(cell := tidy(cell))
        if not (match and (marks := re.findall("[.,]", match[0])) and is_numeric(cell)):
            continue
        if not _EITHER_WAY.fullmatch(match[0]) or (match[0] != cell and not is_quantity(cell)):
            return marks[-1] if marks.count(marks[-1]) == 1 else _other(marks[-1])
    return None


def plain_numbers(
    cells: Sequence[str], mark: str | None, points_may_group: bool
) -> np.ndarray | None:
    """Read all cells at once if they are bare and finite numbers, as those of long records are."""
    mark = mark or ("" if points_may_group else ".")
    if not re.fullmatch(f"[-+0-9eE{mark}]*", "".join(cells)):
        return None
    with suppress(ValueError):
        texts = (cell.replace(",", ".") for cell in cells) if mark == "," else cells
        if np.isfinite(numbers := np.fromiter(map(float, texts), float, len(cells))).all():
            return numbers
    return None


def with_point(cell: str, mark: str | None, points_may_group: bool) -> str:
    """Spell a number or a quantity with a decimal point, and nothing between its thousands."""
    if not is_numeric(cell := tidy(cell)):
        raise CaseError(f"{shown(cell)} is not a number; correct it, or start the line with #")
    figures = FIGURES.match(cell)
    digits = figures[0] if figures else ""
    if mark is None and ("," in digits or ("." in digits and points_may_group)):
        raise CaseError(
            f"{shown(cell)} is ambiguous, as its mark may set off decimals or thousands; add a 0 "
            "to the decimals, or delete the thousands separator"
        )
    mark = mark or "."
    if mark == "." and is_number(cell):
        return cell
    whole, _, decimals = digits.partition(mark)
    separator = f"[{_other(mark)} '’]"
    grouped = rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+)"
    if not (figures and re.fullmatch(grouped, whole) and re.fullmatch(r"\d*", decimals)):
        raise CaseError(
            f"{shown(cell)} is not a number with the decimal mark {shown(mark)}; "
            "use one decimal mark throughout, and no thousands separators"
        )
    return f"{re.sub(separator, '', whole)}.{decimals}{cell[figures.end() :]}"


def _other(mark: str) -> str:
    return "," if mark == "." else "."
