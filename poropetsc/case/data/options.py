"""The keys that stand beside `table`, `grid` or `data`, and say how to read it."""

import os
from typing import Any, NamedTuple

from poropetsc.case.errors import CaseError, shown, suggestion

_TYPES = {"string": (str,), "integer": (int,), "number": (int, float), "boolean": (bool,)}


class Option(NamedTuple):
    """`types` are those of JSON Schema, and `form` tells the user what to write."""

    description: str
    types: tuple[str, ...]
    form: str
    words: tuple[str, ...] = ()
    needs_file: bool = False

    def admits(self, raw: Any) -> bool:
        kinds = tuple(kind for name in self.types for kind in _TYPES[name])
        typed = isinstance(raw, kinds) and isinstance(raw, bool) == (bool in kinds)
        return typed and (not self.words or raw in self.words)

    def schema(self) -> dict[str, Any]:
        choices = {"enum": list(self.words)} if self.words else {"type": list(self.types)}
        return {"description": self.description, **choices}


class Options(dict[str, Any]):
    @classmethod
    def checked(cls, raw: dict[str, Any], name: str, known: dict[str, Option]) -> "Options":
        options = cls({key: value for key, value in raw.items() if key != name})
        kind = "an array of the mesh" if name == "data" else f"a {name}"
        for key, value in options.items():
            if key not in known:
                raise CaseError(f"is not a key of {kind}; {suggestion(key, known)}", key)
            if not known[key].admits(value):
                raise CaseError(f"is {shown(value)}; write {known[key].form}", key)
            if known[key].needs_file and not isinstance(raw[name], str | os.PathLike):
                raise CaseError(f"is only for a {name} in a file; delete it", key)
        return options


def choice(description: str) -> Option:
    """Of a column or a sheet."""
    form = "a name in quotes, or a number from 1"
    return Option(description, ("string", "integer"), form, needs_file=True)


def unit(description: str, example: str) -> Option:
    return Option(description, ("string",), f'a unit in quotes, such as "{example}"')


def quantity(description: str, example: str, *, needs_file: bool = False) -> Option:
    form = f'a number, or a quantity such as "{example}"'
    return Option(description, ("number", "string"), form, needs_file=needs_file)


COMMON = {
    "column": choice("The column of the values."),
    "sheet": choice("The sheet of a workbook."),
    "unit": unit("The unit of the values; wins over the header's.", "kPa"),
}
