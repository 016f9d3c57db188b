"""What all the tables of a case have in common."""

from collections.abc import Iterator
from datetime import date
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from poropetsc.case.errors import CaseError, Location, listing
from poropetsc.case.expressions.tabulated import Tabulated
from poropetsc.case.keys.scope import LostFunction


class Section(BaseModel):
    # Deferred, because only the outermost model's validator is ever used.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def document(self) -> dict[str, Any]:
        """The keys that give this section again, with defaults filled in."""
        return plain({self.key_of(name): value for name, value in self})

    @classmethod
    def key_of(cls, field: str) -> str:
        """How a case spells a field, whose name cannot be a keyword of Python."""
        return cls.model_fields[field].alias or field

    @classmethod
    def key_names(cls) -> list[str]:
        return [cls.key_of(field) for field in cls.model_fields]

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that have a value."""
        values = {name: getattr(self, name) for name in keys}
        return [name for name, value in values.items() if value is not None and value is not False]

    def at_most_one(self, *keys: str) -> None:
        if len(given := self.given(*keys)) > 1:
            raise CaseError(f"{listing(given)} exclude each other; keep one of them")

    def exactly_one(self, *keys: str) -> None:
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise CaseError(f"needs {listing(keys, 'or')}; add one of them")

    def fill(self, name: str, value: Any) -> None:
        """Set a default that depends on other keys. For validators only."""
        if getattr(self, name) is None:
            self.__dict__[name] = value


def key(description: str, default: Any = None, *, spelt: str | None = None) -> Any:
    """Declare a key that may be left out. Editors show its description."""
    return Field(default, description=description, alias=spelt)


def required(description: str) -> Any:
    return Field(description=description)


def plain(item: Any) -> Any:
    """Copy a case, or a part of one, into what TOML has. Only functions stay as they are."""
    match item:
        case Section():
            return item.document()
        case dict():
            return {str(name): plain(value) for name, value in item.items() if value is not None}
        case list() | tuple():
            return [value if type(value) is float else plain(value) for value in item]
        case np.ndarray() | np.generic():
            return item.tolist()
        case PurePath():
            return str(item)
        case Tabulated():
            return item.document()
    return item


def data_in(item: Any, location: Location = ()) -> Iterator[tuple[Location, Tabulated]]:
    """The time tables, grids and arrays in a part of a case, each with its place."""
    if isinstance(item, Tabulated):
        yield location, item
    elif isinstance(item, Section | dict | tuple):
        for name, part in enumerate(item) if isinstance(item, tuple) else dict(item).items():
            yield from data_in(part, (*location, name))


def storable(item: Any) -> Any:
    """Make a plain document fit for JSON, by putting a mark in place of each function."""
    match item:
        case dict():
            return {name: storable(value) for name, value in item.items()}
        case list():
            return [value if type(value) is float else storable(value) for value in item]
        case float():
            return float(item)
        case date():
            return item.isoformat()
        case LostFunction():
            return {"callable": item.name}
    if callable(item):
        return {"callable": getattr(item, "__qualname__", type(item).__qualname__)}
    return item
