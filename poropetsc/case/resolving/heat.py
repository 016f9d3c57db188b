"""The temperature's part of a problem."""

from dataclasses import dataclass, replace
from typing import Self

from poropetsc.case.expressions.evaluation import at_start
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.screens import offsets_of, path_of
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
        path, power, offsets = path_of(well), well["heat"].value(), offsets_of(well["repeat"])
        if power.arrays or (power.varies_in_space and (len(path) > 1 or len(offsets) > 1)):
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
            return cls(replace(exact, tree=at_start(exact.tree)), heaters, exact)
        return cls(root["initial"]["temperature"].optional() or constant(0), heaters, exact)
