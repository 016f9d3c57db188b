"""The temperature's part of a problem, and the heat sources under which a chosen one holds."""

from dataclasses import dataclass, replace
from typing import Self

from poropetsc.case.expressions.tree import AXES, ZERO, Node, apply, fold, variable
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.screens import offsets_of
from poropetsc.case.values import Value, constant


@dataclass(frozen=True)
class Thermal:
    """A material's thermal properties. Expansions are of the volume.

    Attributes:
        porosity, fluid_expansion: of each network, and zero where they are not given.
    """

    conductivity: tuple[tuple[Value, ...], ...]
    capacity: Value
    solid_expansion: Value
    porosity: tuple[Value, ...]
    fluid_expansion: tuple[Value, ...]

    @classmethod
    def resolve(cls, material: Entry, conductivity: tuple[tuple[Value, ...], ...]) -> Self:
        porosity, fluid = (
            tuple(value or constant(0) for value in material[name].by_network())
            for name in ("porosity", "fluid_expansion")
        )
        solid = material["solid_expansion"].optional() or constant(0)
        return cls(conductivity, material["heat_capacity"].value(), solid, porosity, fluid)

    @property
    def beyond_solid(self) -> tuple[Value, ...]:
        """n (β_f - β_s): what a degree drives out of a sample that is free and drained."""
        pairs = zip(self.porosity, self.fluid_expansion, strict=True)
        return tuple(porosity * (fluid - self.solid_expansion) for porosity, fluid in pairs)


@dataclass(frozen=True)
class Heater:
    """A well's `power`, at one point or spread evenly along a `path`, and again at each offset."""

    key: str
    path: tuple[tuple[float, ...], ...]
    offsets: tuple[tuple[float, ...], ...]
    power: Value
    clip: bool = False

    @classmethod
    def resolve(cls, well: Entry) -> Self:
        path = tuple(p.point() for p in (well["path"].items() if well["path"] else [well["at"]]))
        power, offsets = well["heat"].value(), offsets_of(well["repeat"])
        if power.arrays or (power.varies_in_space and len(path) + len(offsets) > 2):
            raise well["heat"].error("is a total; take x, y, z and any data out of it")
        return cls(well.key, path, offsets, power.at_point(path[0]), bool(well["clip"].held))


@dataclass(frozen=True)
class Heating:
    """`initial` is the temperature at t = 0, and the one that is free of thermal stress."""

    initial: Value
    heaters: tuple[Heater, ...]
    exact: Value | None

    @classmethod
    def resolve(cls, root: Entry, heaters: tuple[Heater, ...]) -> Self:
        exact = root["exact"]["temperature"].optional() if root["exact"] else None
        if exact and root["exact"]["manufacture"].held:
            return cls(replace(exact, tree=fold(exact.tree, _at_start)), heaters, exact)
        return cls(root["initial"]["temperature"].optional() or constant(0), heaters, exact)

    def dilation(self, thermal: Thermal | None) -> Value:
        """The exact solution's thermal strain of the volume."""
        assert self.exact and thermal
        return thermal.solid_expansion * (self.exact - self.initial)

    def expelled(self, thermal: Thermal | None, network: int) -> Value:
        """The fluid that the exact solution drives out of a sample that is free and drained."""
        assert self.exact and thermal
        return thermal.beyond_solid[network] * (self.exact - self.initial)

    def source(self, thermal: Thermal | None, *, axisymmetric: bool) -> Value:
        """C ∂T/∂t - div(K ∇T), of the exact solution."""
        assert self.exact and thermal
        slopes = [self.exact.derivative(axis) for axis in AXES[: len(thermal.conductivity)]]
        source = thermal.capacity * self.exact.derivative("t")
        for axis, row in zip(AXES, thermal.conductivity, strict=False):
            inflow = sum((k * slope for k, slope in zip(row, slopes, strict=True)), constant(0))
            source -= inflow.derivative(axis)
            if axisymmetric and axis == "x":
                source -= inflow / Value(variable("x"))
        return replace(source, key=self.exact.key)


def _at_start(node: Node, operands: list[Node]) -> Node:
    if node is variable("t"):
        return ZERO
    return apply(node.kind, *operands) if operands and node.in_time else node
