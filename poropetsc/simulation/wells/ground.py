"""What wells need to know of the cells around them."""

from functools import cached_property

import numpy as np

from poropetsc import parallel
from poropetsc.fem.geometry import Batch
from poropetsc.fem.quadrature import facet_quadrature, quadrature
from poropetsc.simulation.discrete.domain import VARIATION, Domain, named_nodes

_SAME = 1e-9


class Ground:
    """This rank's cells, as the fluid of one network sees them. Creating it is collective.

    Attributes:
        mobility: `(cells, dim, dim)`, the mean in each cell.
        exterior, drained: `(cells, facets)`, masks of the boundary and of given pressures.
    """

    def __init__(self, domain: Domain, network: int) -> None:
        self.domain, mesh = domain, domain.mesh
        self.centres = mesh.coordinates.mean(axis=1)
        self.mobility = np.zeros((len(mesh.cells), domain.dim, domain.dim))
        points, weights = quadrature(mesh.cell_type, VARIATION)
        with parallel.together(domain.comm):
            for at in domain.at(points):
                values = at(at.medium.mobility[network])
                uniform = values.shape[1] == 1
                mean = values[:, 0] if uniform else np.average(values, axis=1, weights=weights)
                self.mobility[at.batch.cells] = mean
        self.exterior, self.drained = np.zeros((2, len(mesh.cells), 2 * domain.dim), bool)
        self.exterior[tuple(mesh.exterior_facets.entities.T)] = True
        for condition in domain.problem.conditions:
            if condition.pressure[network]:
                self.drained.flat[domain.facet_numbers(condition)] = True

    @cached_property
    def offsets(self) -> np.ndarray:
        """`(cells, nodes, dim)`, from the centres."""
        return self.domain.mesh.coordinates - self.centres[:, None]

    def radii(self, across: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """How far the cells reach from their centres, in the coordinates of a section."""
        projected = self.offsets[cells] @ across
        return np.sqrt(np.einsum("cna,cna->cn", projected, projected).max(axis=1))

    def planes(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centres and the outward normals of the cells' facets: `(cells, facets, dim)`."""
        geometry, batches = self.domain.geometry, []
        for facet in range(len(geometry.element.facets)):
            rule = facet_quadrature(geometry.mesh.cell_type, facet, 1)
            batches.append(Batch(geometry, cells, *rule, facet))
        return np.hstack([b.x for b in batches]), np.hstack([b.normals for b in batches])

    def touched(self, cells: np.ndarray) -> np.ndarray:
        """The mask of the pressure's local nodes in the cells that any rank names. Collective."""
        return named_nodes(self.domain.p_space, self.domain.p_space.cell_nodes[cells])

    def uneven(self, tensors: np.ndarray) -> np.ndarray:
        """The mask of the local nodes around which the cells' tensors differ. Collective."""
        space, entries = self.domain.p_space, self.domain.dim**2
        mixed = tensors.reshape(-1, entries) @ np.sqrt(2 + np.arange(entries))
        moments = (mixed[:, None] ** np.arange(3))[:, None].repeat(space.element.size, axis=1)
        count, total, squares = space.to_local(space.sum_at_nodes(space.cell_nodes, moments)).T
        return count * squares > (1 + _SAME) * total**2
