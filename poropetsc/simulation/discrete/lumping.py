"""Lumps storage at fronts, and leakage, so that the pressure keeps within its bounds."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
from petsc4py import PETSc

from poropetsc.case.resolving.conditions import Condition
from poropetsc.fem.assembly import matrix_from_entries
from poropetsc.fem.forms import Operand, element_matrices
from poropetsc.fem.geometry import Batch
from poropetsc.fem.quadrature import facet_quadrature
from poropetsc.linalg import vector_of
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.fronts import Fronts

# In crossing times: how long lumping lasts, and how long a node on a drained face takes to drain.
# On a grid of rectangles one crossing time gives the exact response of a cell to second order. On
# other cells some pairs of vertices conduct little, and these factors were measured on columns:
# the first halves the error next to a front, and the second then keeps the settlement right.
_ON_GRIDS, _ON_OTHER_CELLS = (1.0, 1.0), (7.0, 2.0)


class LumpedCells:
    """The matrix G of `schemes.lumping`, for pressures of degree 1. Creating it is collective.

    The lumped less the consistent mass matrix is a sum over the pairs of a cell's vertices, each
    with the weight ∫ capacity φᵢ φⱼ. So G has a row for each cell, pair and network.

    Attributes:
        cells: those of this rank that are lumped.
        on_grid: whether they are rectangles.
        slow, leakage: for each unknown, as `Drainage` takes them.
        rates, capacities: for each row, how fast the lumping fades, and its cell's capacity.
        draining: for each row of a cell at a drain, the solid's share of the capacity.
        times_at_drains: for each such row, the crossing time. Both are zero in other rows.
        on_drains: the mask of the unknowns on drained and leaky faces, and on permeable layers.
        undrained: for each row, 1 if it acts in the undrained state too, and otherwise 0.
    """

    def __init__(self, domain: Domain, fronts: Fronts, chosen: np.ndarray) -> None:
        self.cells = cells = np.flatnonzero(chosen)
        self.total: int = domain.comm.allreduce(len(cells))
        space, networks = domain.p_space, domain.networks
        pairs = np.array(list(combinations(range(space.element.size), 2)))
        self.block_size = len(pairs) * networks
        shape = len(cells), len(pairs), networks
        masses = _masses(domain, cells)
        weights = masses[:, pairs[:, 0], pairs[:, 1], None].clip(0)
        roots = np.sqrt(weights * fronts.capacity[cells, None])
        nodes = space.global_index[space.cell_nodes[cells]][:, pairs]
        columns = nodes[:, :, None, :] * networks + np.arange(networks)[:, None]
        rows = np.arange(roots.size).reshape(*shape, 1)
        entries = rows, columns, roots[..., None] * [1, -1]
        sizes = roots.size, space.owned * networks
        self.differences: PETSc.Mat = matrix_from_entries(domain.comm, sizes, entries)
        self.on_grid = domain.geometry.affine and not space.element.is_simplex
        lasting, draining = _ON_GRIDS if self.on_grid else _ON_OTHER_CELLS
        rates = 1 / fronts.crossing_time[cells, None].clip(1e-100)
        self.rates = np.broadcast_to(rates / lasting, shape).ravel()
        # A vertex is slow if all its cells are lumped and store fluid.
        capacities = masses.sum(axis=2)[..., None] * fronts.capacity[cells, None]
        quick = ~chosen[:, None, None] | (fronts.capacity[:, None] == 0)
        quick &= ~domain.dry[:, None, None]
        quick = np.broadcast_to(quick, (*space.cell_nodes.shape, networks))
        self.slow = space.sum_at_nodes(space.cell_nodes, quick).ravel() == 0
        self.slow &= ~domain.dry_pressures
        leakage = capacities * rates / draining
        self.leakage = space.sum_at_nodes(space.cell_nodes[cells], leakage).ravel()
        shares = fronts.solid_share[cells, None] * fronts.at_drains[cells, None, None]
        self.draining = np.broadcast_to(shares, shape).ravel()
        times = fronts.crossing_time[cells, None]
        times = np.where(fronts.at_drains[cells, None, None] & np.isfinite(times), times, 0)
        self.times_at_drains = np.broadcast_to(times, shape).ravel()
        self.capacities = np.broadcast_to(fronts.capacity[cells, None], shape).ravel()
        self.on_drains = np.repeat(fronts.on_drains[: space.owned], networks)
        self.undrained = np.repeat(fronts.undrained[cells], self.block_size).astype(float)

    def undrained_matrix(self) -> PETSc.Mat:
        """GᵀG over the rows that act in the undrained state. Collective."""
        rows = self.differences.copy()
        rows.diagonalScale(vector_of(self.undrained, rows.getComm().tompi4py()), None)
        return rows.transposeMatMult(rows)


def _masses(domain: Domain, cells: np.ndarray) -> np.ndarray:
    """`(cells, vertices, vertices)`."""
    operand, size = Operand(domain.p_space, 1, value=True), domain.p_space.element.size
    masses = [
        element_matrices(batch, operand, operand, np.ones((1,) * 6)).reshape(-1, size, size)
        for batch in domain.geometry.in_cells(cells, domain.geometry.degree_for(2))
    ]
    return np.concatenate([np.empty((0, size, size)), *masses])


def leaky_facets(domain: Domain, condition: Condition, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Gauss's rule, giving way to the facets' vertices where they leak faster than they conduct.

    Under Gauss's rule a vertex also loses fluid for its neighbours' pressure. Unless conduction
    along the face makes up for that, its own pressure falls below the one outside.
    """
    geometry, element = domain.geometry, domain.p_space.element
    for batch in batches:
        assert batch.facet is not None
        share = _vertex_share(domain, condition, batch) if element.degree == 1 else np.zeros(1)
        if share.any():
            vertices = element.points[element.facets[batch.facet]]
            area = facet_quadrature(element.cell_type, batch.facet, 1)[1].sum()
            weights = np.full(len(vertices), area / len(vertices))
            lumped = Batch(geometry, batch.cells, vertices, weights, batch.facet).within
            lumped.measure, batch.measure = lumped.measure * share, batch.measure * (1 - share)
            yield lumped
        yield batch


def _vertex_share(domain: Domain, condition: Condition, batch: Batch) -> np.ndarray:
    """`(facets, 1)`. Two vertices of a facet leak k l / 6 for each other, and conduct K h / 2 l."""
    corners = domain.mesh.coordinates[batch.cells]
    offsets = corners - batch.x.mean(axis=1, keepdims=True)
    depths = np.einsum("cvd,cd->cv", offsets, batch.normals[:, 0])
    length_squared = 4 * ((offsets**2).sum(axis=-1) - depths**2).max(axis=1)
    share, at = np.zeros(len(corners)), domain.context(batch).within
    for mobility, leak in zip(at.medium.mobility, condition.leakage, strict=True):
        if leak:
            least = np.linalg.eigvalsh(at(mobility).mean(axis=1))[:, 0]
            conducts = 3 * least * np.ptp(depths, axis=1)
            leaks = at(leak[0]).mean(axis=1) * length_squared
            excess = 1 - np.divide(conducts, leaks, out=np.ones_like(leaks), where=leaks > 0)
            share = np.maximum(share, excess)
    return share[:, None]
