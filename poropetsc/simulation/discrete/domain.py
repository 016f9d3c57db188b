"""A problem laid on a mesh: the material of each cell, and the spaces of the two fields."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.case.expressions.points import Points
from poropetsc.case.expressions.tree import array
from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.conditions import Condition, Well
from poropetsc.case.resolving.media import Medium
from poropetsc.case.resolving.problem import Problem
from poropetsc.case.values import Value
from poropetsc.exceptions import InputError
from poropetsc.fem.geometry import Batch, Geometry
from poropetsc.fem.location import Location, Locator
from poropetsc.fem.quadrature import quadrature
from poropetsc.fem.space import Space
from poropetsc.mesh.mesh import Group, Mesh
from poropetsc.mesh.sampling import centres_of, points_in
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Field, Law, Region
from poropetsc.simulation.discrete.incompressible import IncompressibleCells
from poropetsc.simulation.discrete.regions import assign_materials, cells_in, describe_cells
from poropetsc.simulation.discrete.solid_pressure import SolidPressure
from poropetsc.simulation.reuse import shared

Degree = Callable[[Medium], int]
# The degree that data which vary in space count as, in choosing a quadrature.
VARIATION = 2
_TIE = 1e-4  # values that differ by less are equal but for the solver's tolerance


class Domain:
    """Finds what the problem names on the mesh, and hands out the points that laws are asked at.

    Creating it is collective, as is asking for a space, a location or a region. It shares the
    spaces of a domain that it is `like`, which has the same mesh.

    Attributes:
        origin: `(cells, nodes, dim)`, the displacement at which each cell has no strain, if that
            is not zero.
    """

    def __init__(
        self, problem: Problem, mesh: Mesh, degrees: tuple[int, int], like: "Domain | None" = None
    ) -> None:
        self.problem = problem
        self.mesh = mesh
        self.comm = mesh.comm
        self.dim = mesh.dim
        self.networks = len(problem.networks)
        self.geometry = Geometry(mesh, axisymmetric=problem.axisymmetric)
        # Whether the pressure's elements cannot hold a hydrostatic pressure.
        self.lacks_bulge = mesh.geometry_degree > degrees[1] and problem.gravity is not None
        self.materials = self._assign_materials()
        self.has_dry_cells = any(medium.dry for medium in problem.media)
        self.dry = np.array([medium.dry for medium in problem.media])[self.materials]  # by cell
        self._spaces: dict[int, Space] = like._spaces if like else {}
        self.origin: np.ndarray | None = None
        self.u_space, self.p_space = (self.space(degree) for degree in degrees)
        self.problem = replace(problem, wells=tuple(map(self._with_arrays, problem.wells)))

    def space(self, degree: int) -> Space:
        if degree not in self._spaces:
            self._spaces[degree] = shared(self.mesh, degree, lambda: Space(self.mesh, degree))
        return self._spaces[degree]

    def media(self) -> Iterator[tuple[Medium, np.ndarray]]:
        """Each material with its cells on this rank."""
        for index, medium in enumerate(self.problem.media):
            yield medium, np.flatnonzero(self.materials == index)

    @cached_property
    def dry_pressures(self) -> np.ndarray:
        """The mask of the pressure's unknowns that only dry cells have. Collective."""
        return np.repeat(~self._wet_nodes[: self.p_space.owned], self.networks)

    @cached_property
    def incompressible(self) -> IncompressibleCells:
        """Collective."""
        return IncompressibleCells(self)

    @cached_property
    def solid_pressure(self) -> SolidPressure | None:
        """That of the nearly incompressible cells, if there are any. Collective."""
        cells = self.incompressible
        return SolidPressure(self, cells.sides) if cells.exist else None

    def wet_part(self, group: Group) -> np.ndarray:
        """The group's (cell, local entity) pairs whose cells have pores."""
        return group.entities[~self.dry[group.entities[:, 0]]]

    def is_dry_at(self, point: Sequence[float]) -> bool:
        """Whether no cell with pores holds a point of the mesh. Collective."""
        if not self.has_dry_cells:
            return False
        location = Locator(self.geometry, self.dry.astype(int)).locate(np.array(point, dtype=float))
        return not location or self.anywhere(any(self.dry[b.cells[0]] for b in location.batches))

    def initial_pressure(self) -> np.ndarray:
        """The given one, at the nodes. Collective."""
        return self.nodal(self.p_space, self.problem.initial.pressure) * ~self.dry_pressures + 0.0

    @cached_property
    def initial_temperature(self) -> np.ndarray:
        """The one that is free of thermal stress, at the pressure's nodes. Collective."""
        assert self.problem.heating is not None
        cells = self.dim, self.entities(Region())
        return self.at_nodes(self.p_space, self.problem.heating.initial, 0.0, on=cells)

    def context(self, batch: Batch) -> Context:
        """For a batch of one material."""
        medium = self.problem.media[self.materials[batch.cells[0]]]
        return Context(self.problem, medium, batch, self.points)

    def points(self, batch: Batch) -> Points:
        return points_in(self.mesh, batch.cells, batch.reference, batch.x)

    def centres(self, cells: np.ndarray) -> Points:
        return centres_of(self.mesh, cells)

    def at(self, points: np.ndarray | None = None) -> Iterator[Context]:
        """The same reference points in all cells; by default their centres."""
        points = quadrature(self.mesh.cell_type, 1)[0] if points is None else points
        for _, cells in self.media():
            yield from map(self.context, self.geometry.at(cells, points))

    def entities(self, region: Region) -> np.ndarray:
        """This rank's (cell, local facet) pairs, each once over all ranks, or (cell, 0)."""
        if region.facets is not None:
            return region.facets
        if region.kind == "cells":
            cells = self.cells_in(region.groups, region.key)
            return np.outer(cells[~self.dry[cells]] if region.wet else cells, [1, 0])
        groups = [self.mesh.exterior_facets]
        if region.groups is not None:
            groups = self.mesh.select(region.groups, [self.dim - 1], f"{region.key}.on")
        if region.kind == "exterior facets":
            self.require_exterior(groups, f"{region.key}.normal_traction")
        if region.wet and self.has_dry_cells:
            groups = [replace(group, first=group.first & self._wetted(group)) for group in groups]
        return _each_once(groups)

    def batches(self, region: Region, entities: np.ndarray, degree: Degree) -> Iterator[Batch]:
        """Quadrature over a region's `entities`, material by material. This is not collective."""
        for index, medium in enumerate(self.problem.media):
            if region.medium is None or region.medium is medium:
                mine = entities[self.materials[entities[:, 0]] == index]
                if region.kind == "cells":
                    yield from self.geometry.in_cells(mine[:, 0], degree(medium))
                else:
                    yield from self.geometry.on_facets(mine, degree(medium))

    def cells_in(self, region: Groups | None, key: str) -> np.ndarray:
        return cells_in(self.mesh, region, key)

    def groups_of(self, condition: Condition, *, only_facets: bool) -> list[Group]:
        if condition.on is None:
            return [self.mesh.exterior_facets]
        dims = [self.dim - 1] if only_facets else range(self.dim)
        return self.mesh.select(condition.on, dims, f"{condition.key}.on")

    def facet_numbers(self, condition: Condition) -> np.ndarray:
        """A number for each (cell, local facet) pair of the condition, on this rank."""
        groups = self.groups_of(condition, only_facets=False)
        pairs = [group.entities for group in groups if group.dim == self.dim - 1]
        return np.concatenate([np.empty((0, 2), int), *pairs]) @ [2 * self.dim, 1]

    def require_exterior(self, groups: Sequence[Group], key: str) -> None:
        """Refuse a condition that needs an outward normal on facets that have none. Collective."""
        for group in groups:
            if self.anywhere(not group.exterior.all()):
                raise InputError(
                    f"{key}: the group {group.name!r} has facets inside the mesh, "
                    "which have no outward normal. Give a `traction` vector there instead."
                )

    def nodal(self, space: Space, values: Sequence[Value], time: float = 0.0) -> np.ndarray:
        """A function with these components at the nodes. Collective."""
        return np.column_stack([self.at_nodes(space, value, time) for value in values]).ravel()

    def at_nodes(
        self,
        space: Space,
        value: Value,
        time: float,
        nodes: np.ndarray | slice = slice(None),
        on: tuple[int, np.ndarray] | None = None,
    ) -> np.ndarray:
        """A value at some owned nodes. Collective.

        With an array it may differ between the cells at a node, and is then their mean. Those
        that count are `on` a dimension's (cell, local entity) pairs, or else all that have pores.
        """
        if not value.arrays:
            with parallel.together(self.comm):
                return value(space.points[nodes], time)
        dim, entities = on or (self.dim, np.outer(np.flatnonzero(~self.dry), [1, 0]))
        element, found = space.element, np.zeros((*space.cell_nodes.shape, 2))
        own = [np.arange(element.size)] if dim == self.dim else element.nodes_on(dim)
        with parallel.together(self.comm):
            for index, local in enumerate(own):
                cells = entities[entities[:, 1] == index, 0]
                for batch in self.geometry.at(cells, element.points[local]):
                    found[batch.cells[:, None], local, 0] = value(self.points(batch), time)
                    found[batch.cells[:, None], local, 1] = 1
        sums, counts = space.sum_at_nodes(space.cell_nodes, found)[nodes].T
        return sums / counts.clip(1)

    def at_point(self, value: Value, point: Sequence[float], key: str, time: float = 0.0) -> float:
        """The mean of a value over the cells that hold a point. Collective."""
        location = self.locate(point, key)
        with parallel.together(self.comm):
            mine = sum(value(self.points(batch), time).item() for batch in location.batches)
        return location.share * self.comm.allreduce(mine)

    def strain(self, at: Context, u: np.ndarray) -> np.ndarray:
        """`(cells, points, 3, 3)`, from the local function u."""
        return self.strain_of(at, u[self.u_space.cell_nodes[at.batch.cells]])

    def total_strain(self, at: Context, u: np.ndarray) -> np.ndarray:
        """That since each cell's material was placed, from the whole displacement."""
        nodal = u[self.u_space.cell_nodes[at.batch.cells]]
        return self.strain_of(
            at, nodal if self.origin is None else nodal - self.origin[at.batch.cells]
        )

    def strain_of(self, at: Context, nodal: np.ndarray) -> np.ndarray:
        """The same from `(cells, nodes, dim)`."""
        batch, element = at.batch, self.u_space.element
        return laws.strain(at, batch.values_of(element, nodal), batch.gradients_of(element, nodal))

    def local(self, field: Field, values: np.ndarray) -> np.ndarray:
        """A flat function as `(nodes, components)`, with its ghosts. Collective."""
        if field == "temperature":
            return self.p_space.to_local(values[:, None])
        if field == "pressure":
            return self.p_space.to_local(values.reshape(-1, self.networks))
        return self.u_space.to_local(values.reshape(-1, self.dim))

    def values(self, field: Field, batch: Batch, local: np.ndarray) -> np.ndarray:
        space = self.u_space if field == "displacement" else self.p_space
        return batch.values_of(space.element, local[space.cell_nodes[batch.cells]])

    def locate(self, point: Sequence[float], key: str) -> Location:
        return locate_or_refuse(self.mesh, self._locator, point, key)

    def find(self, point: Sequence[float]) -> Location | None:
        return self._locator.locate(np.array(point, dtype=float))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The mesh's bounding box. Collective."""
        return parallel.bounds(self.comm, self.mesh.coordinates.reshape(-1, self.dim))

    def peak(self, values: np.ndarray, points: np.ndarray) -> tuple[float, str]:
        """The largest of all ranks' values, and its place under any partition. Collective."""
        peak = parallel.largest(self.comm, values)
        near = points[values >= (1 - _TIE) * peak]
        first = min(self.comm.allreduce(near[np.lexsort(near.T[::-1])[:1]].tolist()))
        low, high = self.bounds()
        return peak, place(np.round(first, 3 - int(np.log10((high - low).min()))))

    def averaged(self, space: Space, law: Law, size: int, points: np.ndarray | None) -> np.ndarray:
        """`(owned, size)`: a law `at` the points, averaged over each node's cells. Collective."""
        values = np.ones((*space.cell_nodes.shape, size + 1))
        with parallel.together(self.comm):
            for at in self.at(points):
                values[at.batch.cells, :, :-1] = law(at)
        sums = space.sum_at_nodes(space.cell_nodes, values)
        return sums[:, :-1] / sums[:, -1:]

    def anywhere(self, condition: bool | np.bool_) -> bool:
        """Whether something holds on any rank. Collective."""
        return self.comm.allreduce(bool(condition), op=MPI.LOR)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.geometry, self.materials)

    @cached_property
    def _wet_nodes(self) -> np.ndarray:
        """The mask of the pressure's local nodes that any cell with pores has."""
        space = self.p_space
        if not self.has_dry_cells:
            return np.ones(space.local, dtype=bool)
        return named_nodes(space, space.cell_nodes[~self.dry])

    def _wetted(self, facets: Group) -> np.ndarray:
        """Which facets have pores on a side. The other side's cell may be on another rank."""
        (cells, sides), space = facets.entities.T, self.p_space
        nodes = space.cell_nodes[cells[:, None], space.element.nodes_on(self.dim - 1)[sides]]
        return ~self.dry[cells] | (~facets.exterior & self._wet_nodes[nodes].all(axis=1))

    def _with_arrays(self, well: Well) -> Well:
        """Put the arrays' values at a well into its rates, which then depend on time alone."""

        def pinned(rate: Value) -> Value:
            arrays = {named: Value(array(named), rate.key) for named in rate.arrays}
            found = {n: self.at_point(v, well.at, f"{well.key}.at") for n, v in arrays.items()}
            return rate.at_point(well.at, found)

        return replace(well, rate=tuple(rate and pinned(rate) for rate in well.rate))

    def _assign_materials(self) -> np.ndarray:
        materials = assign_materials(self.mesh, self.problem.media)
        if self.anywhere((materials < 0).any()):
            origin = self.problem.media[0].key.rpartition("[")[0]
            raise InputError(
                f"{origin}: {describe_cells(self.mesh, np.flatnonzero(materials < 0))} have no "
                "material. Add a [[material]] whose `region` holds them."
            )
        return materials


def named_nodes(space: Space, local_nodes: np.ndarray) -> np.ndarray:
    """The mask of the local nodes that any rank names. Collective."""
    named = np.zeros((space.local, 1))
    named[local_nodes] = 1
    return space.to_local(space.to_owned(named))[:, 0] > 0


def locate_or_refuse(mesh: Mesh, locator: Locator, point: Sequence[float], key: str) -> Location:
    """Collective."""
    if location := locator.locate(np.array(point, dtype=float)):
        return location
    low, high = parallel.bounds(mesh.comm, mesh.coordinates.reshape(-1, mesh.dim))
    body = (
        "the mesh, which reaches"
        if mesh.whole_cells is None
        else "the cells that exist, which reach"
    )
    raise InputError(
        f"{key}: the point {place(point)} lies outside {body} from {place(low)} to "
        f"{place(high)}. Move it inside; `mesh.scale` does not apply to it."
    )


def place(point: Sequence[float] | np.ndarray) -> str:
    """A point as it appears in messages."""
    return f"({', '.join(f'{coordinate + 0.0:.10g}' for coordinate in point)})"


def _each_once(groups: Sequence[Group]) -> np.ndarray:
    pairs = np.concatenate([group.entities[group.first] for group in groups])
    return pairs[np.sort(parallel.unique_rows(pairs)[0])]
