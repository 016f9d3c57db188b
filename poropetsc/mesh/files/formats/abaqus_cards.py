"""The keywords of an Abaqus input file, each with its options and its lines of data."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from poropetsc.case.text.decoding import read_text
from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import Budget
from poropetsc.mesh.files.formats.numerals import parse_numbers

# Each starts with the line break before it, which is many times faster to find than `^`.
_COMMENT = re.compile(r"\n[ \t]*\*\*.*")
_KEYWORD = re.compile(r"\n[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][^\n,]*=))*.*)")
_INCLUDE = re.compile(r"\n[ \t]*\*(include\b.*)", re.IGNORECASE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,"])+')
_DEEPEST = 10
_LEAST_COST = 10_000  # bytes that a file counts as, so that many small ones reach the limit soon


class Card(NamedTuple):
    keyword: str  # in lower case and without spaces, like the names of the options
    options: dict[str, str]
    data: str

    def rows(self) -> list[list[str]]:
        return [row for line in self.data.splitlines() if (row := _fields(line))]

    def integers(self) -> np.ndarray:
        return parse_numbers(self.data.replace(",", " "), np.int64)

    def reals(self, width: int) -> np.ndarray:
        """The first `width` numbers of each line. Those that are left out are 0."""
        if not self.data.strip():
            return np.empty((0, width))
        try:
            rows = np.loadtxt(io.StringIO(self.data), delimiter=",", comments=None, ndmin=2)
        except ValueError:  # Lines differ in length, or have blanks or Fortran's exponents.
            lines = filter(str.strip, self.data.lower().replace("d", "e").splitlines())
            padded = ((line + "," * width).split(",")[:width] for line in lines)
            rows = np.array([[float(word.strip() or 0) for word in row] for row in padded])
        return np.pad(rows[:, :width], [(0, 0), (0, max(width - rows.shape[1], 0))])


def read_cards(path: Path, budget: Budget) -> Iterator[Card]:
    """Those of a file and of all that it includes."""
    _, *parts = _KEYWORD.split(_expanded(path, path.parent, budget))
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        keyword, options = _keyword(line)
        if "input" in options and keyword in ("node", "element", "nset", "elset"):
            data = _expanded(path.parent / options["input"], path.parent, budget)
        yield Card(keyword, options, data)


def _expanded(path: Path, folder: Path, budget: Budget, depth: int = 0) -> str:
    """A file's text, without its comments and with what it includes from `folder`."""
    if depth > _DEEPEST:
        raise InputError(f"{path.name} includes itself, or is included too deeply. Mend *INCLUDE.")
    budget.unpack(max(budget.admit(path).stat().st_size, _LEAST_COST))

    def included(match: re.Match[str]) -> str:
        name = _keyword(match[1])[1]["input"].replace("\\", "/")
        found = next(
            (base / name for base in (folder, path.parent) if (base / name).exists()), None
        )
        return _expanded(found or folder / name, folder, budget, depth + 1)

    text = "\n" + read_text(path)
    return _INCLUDE.sub(included, _COMMENT.sub("", text))


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    keyword, *options = _FIELD.findall(line) or [""]
    pairs = (option.partition("=") for option in options)
    return _word(keyword), {_word(name): value.strip().strip('"') for name, _, value in pairs}


def _fields(line: str) -> list[str]:
    return [text for field in _FIELD.findall(line) if (text := field.replace('"', "").strip())]


def _word(text: str) -> str:
    return "".join(text.lower().split())
