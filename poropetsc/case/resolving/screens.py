"""Wells and drains that have a radius."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from poropetsc.case.expressions.tree import AXES
from poropetsc.case.keys.modelling import of_network
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.water import Groundwater
from poropetsc.case.schema import Case
from poropetsc.case.values import Value, constant

Coordinates = tuple[tuple[float, ...], ...]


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
    path: Coordinates
    offsets: Coordinates
    radius: float
    skin: float
    spacing: float | None
    rate: tuple[Value | None, ...]
    pressure: tuple[Value | None, ...]
    column: tuple[Value, ...]
    clip: bool = False

    @classmethod
    def resolve(cls, entry: Entry, groundwater: Groundwater) -> Self:
        path, offsets = path_of(entry), offsets_of(entry["repeat"])
        _check_geometry(entry, path)
        rate, pressure = entry["rate"].by_network(), groundwater.fixed_pressures(entry)
        return cls(
            name=entry.held.name_as(entry.location[-1]),
            path=path,
            offsets=offsets,
            radius=entry["radius"].held,
            skin=entry["skin"].held or 0.0,
            spacing=entry["spacing"].held,
            rate=rate,
            pressure=pressure,
            column=tuple(
                groundwater.column(entry, i) if rate[i] or pressure[i] else constant(0)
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


def column_prefixes(case: Case) -> Iterator[str]:
    """What `.pressure` and `.rate` follow in the columns of the wells of all stages."""
    networks = case.model.networks
    for network in networks:
        for index, well in enumerate(case.well):
            drives = (of_network(drive, network) for drive in (well.rate, well.pressure, well.head))
            if well.radius and any(drive is not None for drive in drives):
                yield column_prefix(well.name_as(index), network, networks)


def column_prefix(well: str, network: str, networks: Sequence[str]) -> str:
    return f"{well}.{network}" if len(networks) > 1 else well


def path_of(well: Entry) -> Coordinates:
    return tuple(p.point() for p in (well["path"].items() if well["path"] else [well["at"]]))


def offsets_of(repeat: Entry) -> Coordinates:
    """Those of all wells in the grid that the rows of `repeat` span, starting with zero."""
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


def _check_geometry(well: Entry, path: Coordinates) -> None:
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
