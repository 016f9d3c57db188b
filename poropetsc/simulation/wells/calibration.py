"""Measures the part of a well's pressure that the cells cannot show.

The flow around straight wells is known in closed form. It is solved for once more with the
mesh's own elements, in the cells near the wells. What that solution lacks at a well is the
resistance to add there. This is Peaceman's correction, found for the mesh at hand in place of a
formula for boxes. A Galerkin solution has too little energy, so the resistance is positive,
and it fades as the cells come to resolve the radius.
"""

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.exceptions import SolveError
from poropetsc.fem.assembly import assemble_vector, matrix_from_entries
from poropetsc.fem.forms import Operand, element_matrices
from poropetsc.fem.geometry import Batch
from poropetsc.simulation.wells.flows import KnownFlow
from poropetsc.simulation.wells.ground import Ground

_FAR_DEGREE, _NEAR_DEGREE = 4, 19  # of the quadrature on facets, by their distance from a well
_CORE = 0.1  # of a facet's radius: the flux is capped there, where a well goes through it
_INWARDS = 1e-4  # of a cell, so that each side of a kink has its own flux
_SAME = 1e-9


def project(
    ground: Ground,
    flow: KnownFlow,
    cells: np.ndarray,
    tensors: np.ndarray,
    sources: np.ndarray,
    held: np.ndarray,
    creased: np.ndarray | bool = False,
) -> np.ndarray:
    """The elements' version of the flow in some `cells`, as a local function. Collective.

    `tensors` are mobilities, over all cells, whose shape across the wells is that of the flow.
    `sources` is the wells' local load. The flow's own values are taken at the rim of the cells
    and at the local nodes `held`, and its own flux at the mesh's boundary. It may have a kink on
    facets whose local nodes are all `creased`.
    """
    domain, space = ground.domain, ground.domain.p_space
    scalars = np.einsum("ia,cij,ja->c", flow.section.across, tensors, flow.section.across)
    scalars /= 2 if flow.section.kind == "line" else 1
    others = np.setdiff1d(np.flatnonzero(scalars > 0), cells)
    cells = cells[scalars[cells] > 0]
    inside = ground.touched(cells)
    fixed = inside & (ground.touched(others) | held)
    free = inside & ~fixed
    given = np.zeros((space.owned, 1))
    given[fixed[: space.owned], 0] = flow(space.points[fixed[: space.owned]])
    given = space.to_local(given)[:, 0]

    nodes = space.cell_nodes[cells]
    matrices = _element_matrices(ground, cells, tensors, scalars / flow.decay**2)
    lifted = np.einsum("cij,cj->ci", matrices, given[nodes])
    load = space.to_owned(sources[:, None]) - space.sum_at_nodes(nodes, lifted[..., None])
    load += _flux_jumps(ground, flow, cells, tensors, free, creased)

    mine = free[: space.owned]
    numbers, solution = np.zeros((2, space.owned, 1))
    numbers[mine, 0] = parallel.offset(domain.comm, int(mine.sum())) + np.arange(mine.sum())
    columns = space.to_local(numbers)[nodes, 0]
    rows = np.arange(nodes.size).reshape(nodes.shape)
    shape = nodes.size, int(mine.sum())
    gathering = matrix_from_entries(domain.comm, shape, (rows, columns, 1.0 * free[nodes]))
    entries = rows[..., None], parallel.offset(domain.comm, nodes.size) + rows[:, None], matrices
    blocks = matrix_from_entries(domain.comm, (nodes.size, nodes.size), entries)
    if domain.anywhere(mine.any()):
        solution[mine, 0] = _solve(blocks.ptap(gathering), load[mine, 0])
    return given + space.to_local(solution)[:, 0]


def _element_matrices(
    ground: Ground, cells: np.ndarray, tensors: np.ndarray, masses: np.ndarray
) -> np.ndarray:
    domain, element = ground.domain, ground.domain.p_space.element
    both = Operand(domain.p_space, 1, value=True, gradient=True)
    degree = domain.geometry.degree_for(element.degree, element.degree)
    matrices = [np.empty((0, element.size, element.size))]
    for batch in domain.geometry.in_cells(cells, degree):
        law = np.pad(tensors[batch.cells], ((0, 0), (1, 0), (1, 0)))
        law[:, 0, 0] = masses[batch.cells]
        found = element_matrices(batch, both, both, law[:, None, None, :, None])
        matrices.append(found[:, :, 0, :, 0])
    return np.concatenate(matrices)


def _flux_jumps(
    ground: Ground,
    flow: KnownFlow,
    cells: np.ndarray,
    tensors: np.ndarray,
    free: np.ndarray,
    creased: np.ndarray | bool,
) -> np.ndarray:
    """The load that keeps the flow as it is where the ground ends or its mobility changes."""
    from scipy.spatial import KDTree

    domain, space, section = ground.domain, ground.domain.p_space, flow.section
    on_facets = space.cell_nodes[cells][:, space.element.nodes_on(domain.dim - 1)]
    jumps = (ground.uneven(tensors) | creased)[on_facets].all(axis=2)
    jumps |= ground.exterior[cells, : jumps.shape[1]]
    is_creased = domain.anywhere(np.any(creased))
    pair, facet = np.nonzero(jumps & free[on_facets].any(axis=2))
    facets = np.column_stack([cells[pair], facet])

    def corners_of(cells: np.ndarray, facet: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The facets' centres and radii in the frame, which are the same from both sides."""
        vertices = domain.geometry.element.facets[facet]
        corners = flow.in_frame(domain.mesh.coordinates[cells[:, None], vertices])
        centres = corners.mean(axis=1)
        return centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)

    def flux(batch: Batch) -> np.ndarray:
        assert batch.facet is not None
        conormals = batch.normals @ tensors[batch.cells]
        crossing = np.abs(batch.normals @ section.axis).max(axis=1)
        core = _CORE * crossing * corners_of(batch.cells, batch.facet)[1]
        # Layers at right angles to the wells pass none of the flow.
        passing = np.abs(conormals @ flow.frame).max(axis=(1, 2))
        active = passing > _SAME * np.abs(conormals).max(axis=(1, 2))
        gradients, x = np.zeros_like(batch.x), batch.x[active]
        if is_creased:
            x = x + _INWARDS * (ground.centres[batch.cells[active], None] - x)
        found = flow.gradient(x.reshape(-1, domain.dim), np.repeat(core[active], x.shape[1]))
        gradients[active] = found.reshape(x.shape)
        return (gradients * conormals).sum(axis=-1)[..., None, None]

    centres, radii = corners_of(*facets.T)
    near = KDTree(flow.foci).query(centres)[0] < 1.7 * radii
    rules = (facets[near], _NEAR_DEGREE), (facets[~near], _FAR_DEGREE + space.element.degree)
    batches = (batch for rule in rules for batch in domain.geometry.on_facets(*rule))
    return assemble_vector(batches, Operand(space, 1, value=True), flux)


def _solve(matrix: PETSc.Mat, load: np.ndarray) -> np.ndarray:
    ksp = PETSc.KSP().create(matrix.getComm())
    ksp.setOperators(matrix)
    ksp.setType(PETSc.KSP.Type.CG)
    ksp.getPC().setType(PETSc.PC.Type.JACOBI)
    ksp.setTolerances(rtol=1e-12, max_it=100_000)
    x, b = matrix.createVecs()
    b.array_w[:] = load
    ksp.solve(b, x)
    if ksp.getConvergedReason() < 0:
        raise SolveError("the flow around a well could not be solved for; check the cells there")
    return x.array_r.copy()
