"""Wells and drains that have a radius."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from poropetsc.case.errors import shown
from poropetsc.case.expressions.tree import AXES
from poropetsc.case.keys.modelling import of_network
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.water import Water
from poropetsc.case.schema import Case
from poropetsc.case.values import Value, combine, constant

Points = tuple[tuple[float, ...], ...]
ByEntry = Callable[[Entry, int], Value]  # of an entry and a network


@dataclass(frozen=True)
class Screen:
    """Where a well is open to the ground, and what drives it.

    Attributes:
        path: its points. A single one is a well that runs across a 2D mesh.
        offsets: those of the wells in its grid, starting with zero.
        spacing: of the wells in the row that a path stands for in plane strain.
        rate, pressure: for each network one of the two, or neither. Each well has that rate.
        column: for each network, the pressure of fluid at rest in the well, up to a constant.
        clip: whether what lies outside the mesh is left out, and not refused.
    """

    name: str
    path: Points
    offsets: Points
    radius: float
    skin: float
    spacing: float | None
    rate: tuple[Value | None, ...]
    pressure: tuple[Value | None, ...]
    column: tuple[Value, ...]
    clip: bool = False

    @classmethod
    def resolve(cls, entry: Entry, pressure_of: ByEntry, column: ByEntry) -> Self:
        """`pressure_of(head, network)` converts a head, and `column` is a `water_column`."""
        points = entry["path"].items() if entry["path"] else [entry["at"]]
        path, offsets = tuple(point.point() for point in points), offsets_of(entry["repeat"])
        _check_geometry(entry, path)
        given = enumerate(zip(entry["head"].networks(), entry["pressure"].networks(), strict=True))
        pressure = tuple(pressure_of(h, i) if h else p.optional() for i, (h, p) in given)
        rate = entry["rate"].by_network()
        return cls(
            name=_name(entry),
            path=path,
            offsets=offsets,
            radius=entry["radius"].held,
            skin=entry["skin"].held or 0.0,
            spacing=entry["spacing"].held,
            rate=rate,
            pressure=pressure,
            column=tuple(
                column(entry, i) if rate[i] or pressure[i] else constant(0)
                for i in range(len(rate))
            ),
            clip=bool(entry["clip"].held),
        )

    @property
    def first_points(self) -> np.ndarray:
        """`(wells, dim)`."""
        return np.add(self.path[0], self.offsets)

    @property
    def effective_radius(self) -> float:
        """A negative skin is a wider well, and not a negative resistance."""
        return self.radius * float(np.exp(-min(self.skin, 0)))

    def varies_along(self, value: Value) -> bool:
        """Whether the value's form lets it differ between the points of one well."""
        moves = np.ptp(self.path, axis=0) > 0
        axes = {axis for axis, moved in zip(AXES, moves, strict=False) if moved}
        return bool(axes and (value.arrays or axes & value.tree.variables))


def water_column(
    initial: Entry, water: Water, densities: Callable[[int], list[Value]], well: Entry, network: int
) -> Value:
    """Over a water table that has no suction above it, the well has none either."""
    found = densities(network)
    if water.gravity is None or not found:
        return constant(0)
    if len(set(found)) > 1 or found[0].varies_in_space:
        if water.unit_weight is None:
            cause = "needs one weight for the fluid in it, but fluid_density varies"
            raise well.error(f"{cause}; give model.water_unit_weight")
        weight = constant(water.unit_weight)
    else:
        weight = found[0] * water.g
    above, table = initial["pressure"].by_network()[network], initial["water_table"].optional()
    if table is None or (above and not above.is_zero):
        return -weight * water.elevation
    return -weight * combine("min", water.elevation, table)


def check_names(wells: Sequence[Entry], probes: Collection[str]) -> None:
    """Refuse names whose columns could not be told apart."""
    taken = set()
    for well in (well for well in wells if well["radius"]):
        name = _name(well)
        if name in taken:
            raise well["name"].error(f"another well is called {shown(name)}; choose another name")
        if name in probes and {"pressure", "rate"} & set(well.setting.scope.networks):
            raise well["name"].error(f"a probe is called {shown(name)}; choose another name")
        taken.add(name)


def column_prefixes(case: Case) -> Iterator[str]:
    """What `.pressure` and `.rate` follow in the columns of the wells of all stages."""
    networks = case.model.networks
    for network in networks:
        for index, well in enumerate(case.well):
            drives = (of_network(drive, network) for drive in (well.rate, well.pressure, well.head))
            if well.radius and any(drive is not None for drive in drives):
                yield column_prefix(_or_default(well.name, index), network, networks)


def column_prefix(well: str, network: str, networks: Sequence[str]) -> str:
    return f"{well}.{network}" if len(networks) > 1 else well


def _or_default(name: str | None, index: int | str) -> str:
    return name or f"well{index}"


def _name(well: Entry) -> str:
    return _or_default(well["name"].held, well.location[-1])


def offsets_of(repeat: Entry) -> Points:
    dim = repeat.setting.dim
    offsets = np.zeros((1, dim))
    for row in repeat.items() if repeat else ():
        *step, count = row.held
        if len(step) < dim or any(step[dim:]):
            form = "[dx, dy, count]" if dim == 2 else "[dx, dy, dz, count]"
            raise row.error(f"does not fit a {dim}D mesh; write {form}")
        offsets = (np.outer(np.arange(count), step[:dim])[:, None] + offsets).reshape(-1, dim)
    if len(np.unique(offsets, axis=0)) < len(offsets):
        raise repeat.error("puts two wells in one place; give its rows different directions")
    return tuple(map(tuple, offsets.tolist()))


def _check_geometry(well: Entry, path: Points) -> None:
    setting = well.setting
    is_row = setting.dim == 2 and not setting.axisymmetric and len(path) > 1
    if well["spacing"] and not is_row:
        raise well["spacing"].error("is for a path in plane strain; delete it, or use repeat")
    if is_row and not well["spacing"]:
        raise well["spacing"].error(
            "is missing. In plane strain a path stands for a row of wells or drains at right "
            "angles to the mesh; give the distance between them, or 0 for a continuous wall. "
            "For one well that runs across the mesh, give `at` in place of `path`"
        )
    if len(path) == 1 and (setting.dim == 3 or setting.axisymmetric):
        raise well["at"].error(
            "has no length, which a well with a radius needs here; give the two ends of its "
            "screen as `path`, or delete `radius` for a point source"
        )
    if setting.axisymmetric and well["repeat"]:
        raise well["repeat"].error("an axisymmetric mesh has one axis; delete it")
    if setting.axisymmetric and any(abs(x) > well["radius"].held for x, _ in path):
        raise well["path"].error(
            "leaves the axis, so it would be a ring and not a well; make each x zero, or drain a "
            "ring through a [[boundary]]"
        )
