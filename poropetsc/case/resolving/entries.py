"""Turning the keys of one table of a case into values of the mesh's dimension."""

from dataclasses import dataclass, replace
from typing import Any

from poropetsc.case.errors import CaseError, Location, dotted
from poropetsc.case.expressions.tree import Node, walk
from poropetsc.case.keys.readers import ListOf, PerNetwork, Steady, Varying
from poropetsc.case.keys.scope import Given, Scope
from poropetsc.case.keys.section import Section
from poropetsc.case.values import Value
from poropetsc.exceptions import InputError


@dataclass(frozen=True)
class Setting:
    """What every key is resolved against."""

    origin: str
    scope: Scope
    dim: int
    axisymmetric: bool


@dataclass(frozen=True)
class Entry:
    """A place in a case and what it holds, which is None if it was left out.

    Indexing leads further in, as in `root["material"][0]["young"]`, and keeps track of the place,
    so that every value and every error names its key. An entry that was left out is false.
    `reader` is the one that read its single values, and knows their units and limits.
    """

    setting: Setting
    held: Any
    location: Location = ()
    reader: Varying = Steady()

    @property
    def key(self) -> str:
        return f"{self.setting.origin}: {dotted(self.location)}"

    def __bool__(self) -> bool:
        return self.held is not None

    def __getitem__(self, part: str | int) -> "Entry":
        location = (*self.location, part)
        if isinstance(self.held, Section):
            reader = _scalar_reader(type(self.held), str(part)) or self.reader
            return Entry(self.setting, getattr(self.held, str(part)), location, reader)
        held = self.held.get(part) if isinstance(self.held, dict) else self.held[part]
        return replace(self, held=held, location=location)

    def items(self) -> list["Entry"]:
        return [self[index] for index in range(len(self.held))]

    def networks(self) -> list["Entry"]:
        """One entry for each network, of a key that may be a table by network."""
        by_name = isinstance(self.held, dict)
        return [self[name] if by_name else self for name in self.setting.scope.networks]

    def axes(self) -> list["Entry"]:
        """One entry for each axis, of a key that is a vector."""
        dim = self.setting.dim
        if len(self.held) != dim:
            raise self.error(f"has {len(self.held)} components, but the mesh is {dim}D; give {dim}")
        return self.items()

    def value(self) -> Value:
        self._check_thickness(self.held)
        tree = self.setting.scope.translate(self.held, steady=self.reader.steady, of_state=True)
        self._check_axes(tree)
        return Value(tree, self.key, self.reader.limits)

    def optional(self) -> Value | None:
        return self.value() if self else None

    def vector(self) -> tuple[Value, ...]:
        return tuple(entry.value() for entry in self.axes())

    def point(self) -> tuple[float, ...]:
        return tuple(entry.held for entry in self.axes())

    def by_network(self) -> tuple[Value | None, ...]:
        return tuple(entry.optional() for entry in self.networks())

    def for_all_networks(self) -> tuple[Value, ...]:
        return tuple(entry.value() for entry in self.networks())

    def error(self, message: str) -> InputError:
        return InputError(f"{self.key}: {message}")

    def _check_axes(self, tree: Node) -> None:
        """In an expression z is 0 in 2D, but a profile along z was meant to vary."""
        grids = (node for node in walk(tree) if node.kind == "grid")
        if self.setting.dim == 2 and any("z" in node.variables for node in grids):
            raise self.error(
                'its grid varies along z, but a 2D mesh has only x and y; add y = "z" to the grid '
                'if that column is the elevation, and x = "x" if it has that too'
            )

    def _check_thickness(self, given: Given) -> None:
        if self.reader.plane_unit is None:
            return
        plane = self.setting.dim == 2 and not self.setting.axisymmetric
        wanted = self.reader.plane_unit if plane else self.reader.unit
        why = "per thickness in plane strain" if plane else "a total in this geometry"
        cure = f"{'divide' if plane else 'multiply'} by a length, or give a unit like {wanted}"
        scope = self.setting.scope
        try:
            if not scope.dimension(given).admits(wanted):
                raise CaseError(f"{scope.describe(given)}, but this key is {why}; {cure}")
        except CaseError as error:
            raise self.error(str(error)) from None


def _scalar_reader(section: type[Section], name: str) -> Varying | None:
    reader = next(iter(section.model_fields[name].metadata), None)
    while isinstance(reader, ListOf | PerNetwork):
        reader = reader.item
    return reader if isinstance(reader, Varying) else None
