"""Where the pressure may form a front that is thinner than a cell.

That happens next to drained, leaky and fed faces, at wells, and where materials, sources or the
initial pressure jump. All functions are collective.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poropetsc import parallel
from poropetsc.case.values import Value
from poropetsc.fem.constraints import Constraints
from poropetsc.physics import laws
from poropetsc.physics.anisotropy import AnisotropicSolid
from poropetsc.simulation.discrete.domain import Domain, named_nodes

# A wiggle falls to a quarter from node to node, so beyond this many cells it is negligible.
_LAYERS = 3
# A property jumps at a node if its standard deviation over the cells there exceeds this: for the
# logarithms of stiffness, capacity and mobility; for the share of a load that the undrained fluid
# takes; and for data relative to their range.
_JUMP_OF_LOGARITHM, _JUMP_OF_RESPONSE, _JUMP_OF_DATA = 0.15, 0.01, 0.15
_LEAST_FED_SHARE = 1e-6  # of a well's rate: less is the rounding of its location
_BARRIER = 1.0  # the same for the logarithm of the mobility, where one side acts as a drain
_TIGHT = 0.1  # of the mean mobility around one of its vertices: a cell that flow passes by


@dataclass(frozen=True)
class Fronts:
    """Arrays over this rank's cells.

    Attributes:
        capacity: `(cells, networks)`, the storage of a volume that is confined at its sides.
        solid_share: `(cells, networks)`, how much of that is due to the solid's change of volume.
        crossing_time: `(cells, networks)`, h² / 6c across the front; zero far from any front.
        at_drains: the cells that touch a drained or leaky face, or a much more permeable cell.
        on_drains: a mask of the local vertices at which they touch it.
        undrained: the cells in which even the undrained pressure would oscillate.
        clamped: tetrahedra with all vertices fixed, which leave the undrained pressure open.
    """

    capacity: np.ndarray
    solid_share: np.ndarray
    crossing_time: np.ndarray
    at_drains: np.ndarray
    on_drains: np.ndarray
    undrained: np.ndarray
    clamped: np.ndarray


def find_fronts(domain: Domain, constraints: Constraints, screened: np.ndarray) -> Fronts:
    """The `constraints` are the displacement's, and screens feed the `screened` pressure nodes."""
    cells = _CellGraph(domain)
    confined, biot, capacity, response, mobility = _properties(domain)
    mobility_size = np.einsum("cnii->cn", mobility)
    logarithms = np.log(np.column_stack([confined, capacity, mobility_size]).clip(1e-100))
    undrained = cells.jumps(response, _JUMP_OF_RESPONSE)
    interfaces = undrained | cells.jumps(logarithms, _JUMP_OF_LOGARITHM)
    drains = list(_faces(domain, cells, drained=True))
    wells = _wells(domain, cells, screened)
    others = [*_faces(domain, cells, drained=False), wells, _edges(domain, cells)]
    crossing_time = np.zeros_like(capacity)
    for seeds in (*drains, *others, interfaces):
        if domain.anywhere(seeds.any()):
            # A well's front spreads in the permeable layer, and enters a tight one from its face.
            closed = cells.tight(mobility_size) if seeds is wells else np.False_
            near, across, away = cells.conductance_across(seeds, mobility, closed)
            stored = _capacity_across(domain, near, away, capacity[near])
            with np.errstate(divide="ignore", invalid="ignore"):
                times = np.where(stored > 0, stored / (6 * across), 0)
            capacity[near] = np.where(times > crossing_time[near], stored, capacity[near])
            crossing_time[near] = np.maximum(crossing_time[near], times)
    barriers = cells.jumps(logarithms[:, -domain.networks :], _BARRIER)
    on_drains = np.any([barriers, *drains], axis=0)
    at_drains = cells.touching(on_drains)
    clamped = _clamped(domain, constraints)
    undrained = (cells.touching(undrained) | clamped) & ~domain.dry
    solid_share = response * biot.sum(axis=1, keepdims=True)
    return Fronts(capacity, solid_share, crossing_time, at_drains, on_drains, undrained, clamped)


class _CellGraph:
    """The cells with their vertices. A set of vertices is a mask over the local ones."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self.space = domain, domain.space(1)
        self._vertices = self.space.cell_nodes
        self.centre = self.space.element.points.mean(axis=0, keepdims=True)

    def touching(self, vertices: np.ndarray) -> np.ndarray:
        return vertices[self._vertices].any(axis=1)

    def jumps(self, values: np.ndarray, least: float) -> np.ndarray:
        """The vertices around which a column of `(cells, columns)` values scatters by `least`.

        Dry cells do not count, since their faces are sealed.
        """
        wet = ~self._domain.dry
        low, high = parallel.bounds(self.space.comm, values[wet])
        if (high - low).max() <= least:
            return np.zeros(self.space.local, dtype=bool)
        moments = np.column_stack([np.ones(len(values)), values, values**2])[:, None]
        moments[~wet] = 0
        sums = self._at_vertices(moments)
        means, squares = np.split(sums[:, 1:] / sums[:, :1].clip(1), 2, axis=1)
        return (squares - means**2 > least**2).any(axis=1)

    def tight(self, mobility: np.ndarray) -> np.ndarray:
        """The cells beside much more permeable ones, for `(cells, networks)` mobilities."""
        moments = np.column_stack([np.ones(len(mobility)), mobility])[:, None]
        sums = self._at_vertices(moments)[self._vertices]
        return (mobility < _TIGHT * (sums[..., 1:] / sums[..., :1]).max(axis=1)).all(axis=1)

    def conductance_across(
        self, seeds: np.ndarray, mobility: np.ndarray, closed: np.ndarray | np.bool_
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells near the seeds, the mobility over h² away from the seeds, and that direction.

        The front does not enter `closed` cells.
        """
        distance, reached = np.zeros(self.space.local), seeds
        for _ in range(_LAYERS):
            distance += ~reached
            near = np.flatnonzero(self.touching(reached) & ~closed)
            reached = reached | named_nodes(self.space, self._vertices[near])
        inverse = self._domain.geometry.invert(near, self.centre)[0][:, 0]
        slopes = self.space.element.gradients(self.centre)[0] @ inverse  # (cells, vertices, dim)
        away = np.einsum("cv,cvd->cd", distance[self._vertices[near]], slopes)
        across = np.einsum("ca,cnab,cb->cn", away, mobility[near], away)
        # A cell that lies wholly among the seeds has no such direction.
        level = np.ptp(distance[self._vertices[near]], axis=1) == 0
        tensors = slopes[level].swapaxes(1, 2) @ slopes[level] / 2
        across[level] = np.einsum("cab,cnab->cn", tensors, mobility[near[level]])
        return near, across, away

    def _at_vertices(self, by_cell: np.ndarray) -> np.ndarray:
        """Sum `(cells, 1, columns)` over the cells around each local vertex."""
        values = np.broadcast_to(by_cell, (*self._vertices.shape, by_cell.shape[-1]))
        return self.space.to_local(self.space.sum_at_nodes(self._vertices, values))


def _capacity_across(
    domain: Domain, cells: np.ndarray, normals: np.ndarray, of_level_layers: np.ndarray
) -> np.ndarray:
    """What a layer of anisotropic material stores depends on its normal, which may be zero."""
    capacity, centre = of_level_layers.copy(), domain.space(1).element.points.mean(axis=0)[None]
    for index, medium in enumerate(domain.problem.media):
        if medium.anisotropy:
            mine = cells[(domain.materials[cells] == index) & normals.any(axis=1)]
            for at in map(domain.context, domain.geometry.at(mine, centre)):
                rows = np.searchsorted(cells, at.batch.cells)
                capacity[rows] = AnisotropicSolid(at).capacity(normals[rows, None])[:, 0]
    return capacity


def _properties(domain: Domain) -> tuple[np.ndarray, ...]:
    """At the cells' centres: λ + 2μ, and by network α, capacity, response and mobility."""
    count, networks = len(domain.mesh.cells), domain.networks
    confined, (biot, capacity) = np.empty((count, 1)), np.empty((2, count, networks))
    mobility = np.empty((count, networks, domain.dim, domain.dim))
    with parallel.together(domain.comm):
        for at in domain.at():
            cells, medium = at.batch.cells, at.medium
            confined[cells] = laws.confined_modulus(at)[:, 0]
            biot[cells], capacity[cells] = laws.confined_biot(at)[:, 0], laws.capacity(at)[:, 0]
            mobility[cells] = at(medium.mobility)[:, 0]
    response = np.divide(biot, confined * capacity, out=np.zeros_like(biot), where=capacity > 0)
    return confined, biot, capacity, response, mobility


def _faces(domain: Domain, cells: _CellGraph, *, drained: bool) -> Iterator[np.ndarray]:
    """The vertices of each group with a pressure or leakage, or else with a flux."""
    for condition in domain.problem.conditions:
        if any((*condition.pressure, *condition.leakage) if drained else condition.flux):
            for group in domain.groups_of(condition, only_facets=False):
                entities = domain.wet_part(group)
                local = cells.space.element.nodes_on(group.dim)[entities[:, 1]]
                yield named_nodes(cells.space, cells.space.cell_nodes[entities[:, :1], local])


def _wells(domain: Domain, cells: _CellGraph, screened: np.ndarray) -> np.ndarray:
    """The vertices that wells feed."""
    shares = cells.space.interpolate(domain.p_space, 1.0 * screened[:, None])
    for well in (well for well in domain.problem.wells if not well.screen):
        shares += domain.locate(well.at, f"{well.key}.at").basis_values(cells.space)
    return cells.space.to_local(shares)[:, 0] > _LEAST_FED_SHARE


def _edges(domain: Domain, cells: _CellGraph) -> np.ndarray:
    """The vertices at which a fluid source or the initial pressure jumps."""
    everywhere = np.arange(len(domain.mesh.cells))
    initial = domain.problem.initial
    data = [(value, everywhere) for value in initial.pressure if not initial.is_maintained]
    for source in domain.problem.sources:
        region = domain.cells_in(source.region, source.key)
        for value in filter(None, source.fluid):
            pairs, rest = value.separate()
            data += [(shape, region) for _, shape in pairs]
            data += [(Value(rest.tree), region)] if rest else []
    if not data:
        return np.zeros(cells.space.local, dtype=bool)
    values = np.zeros((len(everywhere), len(data)))
    for column, (value, region) in zip(values.T, data, strict=True):
        centres = domain.centres(region) if value.varies_in_space else None
        column[region] = np.nan_to_num(value.unchecked(np.zeros(3) if centres is None else centres))
    spans = np.ptp(parallel.bounds(domain.comm, values), axis=0)
    return cells.jumps(values / np.where(spans > 0, spans, np.inf), _JUMP_OF_DATA)


def _clamped(domain: Domain, constraints: Constraints) -> np.ndarray:
    space = domain.u_space
    if domain.mesh.cell_type != "tetrahedron":
        return np.zeros(len(domain.mesh.cells), dtype=bool)
    fixed = np.zeros((space.owned, 1))
    fixed[constraints.nodes, 0] = np.einsum("nii->n", constraints.projectors) < 0.5  # nothing free
    return space.to_local(fixed)[space.cell_nodes[:, :4], 0].all(axis=1) & ~domain.dry
