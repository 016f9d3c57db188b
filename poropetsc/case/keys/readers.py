"""The kinds of thing that a key can hold. Each reads itself and states its JSON Schema."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pydantic_core import core_schema

from poropetsc.case.data.forms import FORMS
from poropetsc.case.errors import CaseError, listing, shown, suggestion, under
from poropetsc.case.expressions.grids import Grid
from poropetsc.case.keys.scope import Given, current
from poropetsc.case.limits import ANY, NOT_NEGATIVE, Interval

Schema = dict[str, Any]
Groups = tuple[str | int, ...]
# Stands for a "$ref" to a form of data, since pydantic allows none but its own.
FORM = "$form"


class Reader(ABC):
    """Stands in a key's `Annotated` type, and does its validation in place of pydantic."""

    @abstractmethod
    def read(self, raw: Any) -> Any:
        """Return what the case holds for `raw`, or raise a `CaseError`."""

    @abstractmethod
    def schema(self) -> Schema: ...

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(self.read)

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> Schema:
        return self.schema()


class Flag(Reader):
    def read(self, raw: Any) -> bool:
        if not isinstance(raw, bool):
            raise CaseError(
                f"is {shown(raw)}; write true or false, in lower case and without quotes"
            )
        return raw

    def schema(self) -> Schema:
        return {"type": "boolean"}


@dataclass(frozen=True)
class OneOf(Reader):
    words: tuple[str, ...]

    def read(self, raw: Any) -> str:
        if raw not in self.words:
            raise CaseError(f"cannot be {shown(raw)}; {suggestion(shown(raw), self.words)}")
        return raw

    def schema(self) -> Schema:
        return {"enum": list(self.words)}


@dataclass(frozen=True)
class Name(Reader):
    check: Callable[[str], object]

    def read(self, raw: Any) -> str:
        if not isinstance(raw, str):
            raise CaseError(f"is {shown(raw)}; write a name, in quotes")
        self.check(raw)
        return raw

    def schema(self) -> Schema:
        return {"type": "string"}


class File(Reader):
    def read(self, raw: Any) -> Path:
        return current().path(raw)

    def schema(self) -> Schema:
        return {"type": "string"}


@dataclass(frozen=True)
class Whole(Reader):
    lowest: int
    highest: int = 10**9

    def read(self, raw: Any) -> int:
        value = current().number(raw, [""])
        if not (value.is_integer() and self.lowest <= value <= self.highest):
            raise CaseError(
                f"is {value:.12g}, but must be a whole number from {self.lowest} to {self.highest}"
            )
        return int(value)

    def schema(self) -> Schema:
        return {"type": ["integer", "string"], "minimum": self.lowest, "maximum": self.highest}


@dataclass(frozen=True)
class Number(Reader):
    """A constant. `unit` is its SI unit, which is empty for a pure number.

    A `factor` may be a pure number too.
    """

    unit: str = ""
    limits: Interval = ANY
    factor: bool = False

    def read(self, raw: Any) -> float:
        value = float(current().number(raw, [self.unit, ""] if self.factor else [self.unit]))
        if isinstance(raw, date) and not self.limits.admit(value):
            when = "before" if value else "at"
            raise CaseError(f"{raw} lies {when} time.origin; give a later date")
        self.limits.check(value)
        return value

    def schema(self) -> Schema:
        return {"type": ["number", "string"]}


class Duration(Number):
    def read(self, raw: Any) -> float:
        return super().read(current().duration(raw))


@dataclass(frozen=True)
class Varying(Reader):
    """A function of space and time.

    `plane_unit` is a second unit that it has in plane strain. A `steady` one may not use t, and
    only one `of_state` may follow the solution, by the variables dilation and excess_pressure.
    """

    unit: str = ""
    limits: Interval = ANY
    plane_unit: str | None = None
    steady: bool = False
    of_state: bool = False

    def read(self, raw: Any) -> Given:
        given = current().value(raw, self.units())
        tree = current().translate(given, steady=self.steady, of_state=self.of_state)
        if self.steady and tree.in_time:
            raise CaseError("may vary in space but not in time; take t and time tables out of it")
        if tree.is_number:
            self.limits.check(tree.content)
        elif isinstance(given, Grid):
            self._check_points(given)
        return given

    def units(self) -> list[str]:
        return [self.unit, *filter(None, [self.plane_unit])]

    def schema(self) -> Schema:
        names = [name for name, form in FORMS.items() if form.steady or not self.steady]
        return {"anyOf": [{"type": ["number", "string"]}, *({FORM: name} for name in names)]}

    def _check_points(self, grid: Grid) -> None:
        """A mark for a missing value, such as -999, would spoil the values around it unseen."""
        if len(bad := grid.values[~self.limits.admit(grid.values)]):
            raise CaseError(
                f"{grid.source.get('file') or 'the grid'} holds {bad[0]:.12g}, but the values must "
                f"be {self.limits}; check their unit, and delete the rows that have no value"
            )


@dataclass(frozen=True)
class Steady(Varying):
    """A function of space alone."""

    steady: bool = True


@dataclass(frozen=True)
class ListOf(Reader):
    """A list, of one of the given `lengths` if there are any."""

    item: Reader
    lengths: tuple[int, ...] = ()

    def read(self, raw: Any) -> tuple[Any, ...]:
        if not isinstance(raw, list) or (self.lengths and len(raw) not in self.lengths):
            size = f" of {listing(self.lengths, 'or')}" if self.lengths else ""
            is_array = isinstance(raw, dict) and "data" in raw and isinstance(self.item, Varying)
            entries = ", and give each entry its data and component" if is_array else ""
            raise CaseError(f"is {shown(raw)}; write a list{size}, in square brackets{entries}")
        return tuple(read_under(index, self.item, item) for index, item in enumerate(raw))

    def schema(self) -> Schema:
        schema: Schema = {"type": "array", "items": self.item.schema()}
        if self.lengths:
            schema |= {"minItems": min(self.lengths), "maxItems": max(self.lengths)}
        return schema


@dataclass(frozen=True)
class Vector(ListOf):
    lengths: tuple[int, ...] = (2, 3)


@dataclass(frozen=True)
class TableOf(Reader):
    """A table whose keys are the user's own names."""

    name: Name
    item: Reader

    def read(self, raw: Any) -> dict[str, Any]:
        if not isinstance(raw, dict):
            raise CaseError(f"is {shown(raw)}; write a table, as {{ name = ... }}")
        return {
            read_under(name, self.name, name): read_under(name, self.item, item)
            for name, item in raw.items()
        }

    def schema(self) -> Schema:
        return {"type": "object", "additionalProperties": self.item.schema()}


@dataclass(frozen=True)
class Tensor(Reader):
    """A scalar, diagonal or full matrix, whose diagonal is not negative. It cannot use t."""

    unit: str
    of_state: bool = False

    def read(self, raw: Any) -> Any:
        diagonal, other = (
            Steady(self.unit, limits, of_state=self.of_state) for limits in (NOT_NEGATIVE, ANY)
        )
        if not isinstance(raw, list):
            return diagonal.read(raw)
        if not any(isinstance(row, list) for row in raw):
            return Vector(diagonal).read(raw)
        return Vector(ListOf(other, (len(raw),))).read(raw)

    def schema(self) -> Schema:
        scalar = Steady(self.unit)
        return {"anyOf": [r.schema() for r in (scalar, Vector(scalar), Vector(Vector(scalar)))]}


@dataclass(frozen=True)
class PerNetwork(Reader):
    """A table by network, or one item for them all.

    An `amount` given once might be meant for each network or for all together, so with
    several networks it is refused. A `complete` table names every network.
    """

    item: Reader
    amount: bool = False
    complete: bool = False

    def read(self, raw: Any) -> Any:
        networks = current().networks
        # A network hides a form of value that has its name.
        if isinstance(raw, dict) and not ({*FORMS, "callable"} - set(networks)) & set(raw):
            missing = [name for name in networks if name not in raw]
            table = TableOf(NETWORK, self.item).read(raw)
            if self.complete and missing:
                raise CaseError(f"leaves out {listing(missing)}; give every network a value")
            return table
        given = self.item.read(raw)
        if self.amount and len(networks) > 1 and given != 0:
            raise CaseError(
                f"does not say which network it is for; write {{ {networks[0]} = ... }}"
            )
        return given

    def schema(self) -> Schema:
        return {"anyOf": [self.item.schema(), TableOf(NETWORK, self.item).schema()]}


class GroupList(Reader):
    def read(self, raw: Any) -> Groups:
        groups = raw if isinstance(raw, list) else [raw]
        if not groups or any(type(group) not in (str, int) or group == "" for group in groups):
            raise CaseError(f"is {shown(raw)}; write a group's name or number, or a list of them")
        return tuple(dict.fromkeys(groups))

    def schema(self) -> Schema:
        group = ["string", "integer"]
        return {"type": [*group, "array"], "items": {"type": group}, "minItems": 1}


def _check_network(name: str) -> None:
    if name not in current().networks:
        raise CaseError(
            f"{shown(name)} is not in model.networks; {suggestion(name, current().networks)}"
        )


NETWORK = Name(_check_network)


def read_under(key: str | int, reader: Reader, raw: Any) -> Any:
    with under(key):
        return reader.read(raw)
