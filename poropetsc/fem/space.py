"""Continuous Lagrange functions on a distributed mesh."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from poropetsc.fem.numbering import Numbering
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import Element, snapped


class Space(Numbering):
    """The Lagrange nodes of one degree on a mesh, and the functions on them. Collective.

    A function is an array `(owned, block_size)`, so scalars and vectors share one space. Its
    *local* form has the ghosts appended. Functions may jump between cells whose `sides` differ.
    """

    def __init__(self, mesh: Mesh, degree: int, sides: np.ndarray | None = None) -> None:
        self.mesh = mesh
        self.comm = mesh.comm
        self.element = Element(mesh.cell_type, degree)
        if sides is None:
            sides = np.zeros(len(mesh.cells), dtype=np.int64)
        super().__init__(mesh, self.element, sides)
        self._halos: dict[int, Halo] = {}

    @cached_property
    def points(self) -> np.ndarray:
        """The owned nodes' coordinates: `(owned, dim)`."""
        weights = self.basis_at_nodes(Element(self.mesh.cell_type, self.mesh.geometry_degree))
        return np.einsum("nv,nvd->nd", weights, self.mesh.coordinates[self.home_cell])

    def basis_at_nodes(self, element: Element) -> np.ndarray:
        """Another element's basis at each owned node, in its home cell: `(owned, its nodes)`."""
        return snapped(element.values(self.element.points))[self.home_node]

    def halo(self, block_size: int) -> "Halo":
        """The exchange of ghost values for functions of this block size. Collective."""
        if block_size not in self._halos:
            self._halos[block_size] = Halo(self, block_size)
        return self._halos[block_size]

    def to_local(self, function: np.ndarray) -> np.ndarray:
        """Append the ghosts' values. Collective."""
        halo = self.halo(function.shape[1])
        halo.array[: self.owned] = function
        halo.scatter_forward()
        return halo.array.copy()

    def to_owned(self, contributions: np.ndarray) -> np.ndarray:
        """Sum local contributions `(local, block_size)` at the nodes' owners. Collective."""
        halo = self.halo(contributions.shape[1])
        halo.array[:] = contributions
        halo.scatter_reverse()
        return halo.array[: self.owned].copy()

    def sum_at_nodes(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sum `(*nodes.shape, block_size)` values of all ranks at the owned nodes. Collective."""
        columns = values.reshape(-1, values.shape[-1]).T
        sums = [np.bincount(nodes.ravel(), column, minlength=self.local) for column in columns]
        return self.to_owned(np.stack(sums, axis=1))

    def nodes_on(self, dim: int, entities: np.ndarray) -> np.ndarray:
        """The owned nodes on (cell, local entity) pairs that any rank names. Collective."""
        named = np.zeros((self.local, 1))
        named[self.cell_nodes[entities[:, :1], self.element.nodes_on(dim)[entities[:, 1]]]] = 1
        return np.flatnonzero(self.to_owned(named))

    def interpolate(self, source: "Space", function: np.ndarray) -> np.ndarray:
        """The values at this space's nodes of a function on the same mesh. Collective."""
        if source is self:
            return function
        nodal = source.to_local(function)[source.cell_nodes[self.home_cell]]
        return np.einsum("nv,nvw->nw", self.basis_at_nodes(source.element), nodal)


class Halo:
    """A local function in `array`, whose ghosts can be exchanged with their owners."""

    def __init__(self, space: Space, block_size: int) -> None:
        self.array = np.zeros((space.local, block_size))
        self.owned = self.array[: space.owned].reshape(-1)  # a flat view
        self._vector = PETSc.Vec().createGhostWithArray(
            space.global_index[space.owned :],
            self.array.reshape(-1),
            size=(space.owned * block_size, space.total * block_size),
            bsize=block_size,
            comm=space.comm,
        )

    def equals(self, vector: PETSc.Vec) -> bool:
        """Whether the owned values are the vector's, on all ranks. Collective."""
        return bool(self._vector.equal(vector))

    def scatter_forward(self) -> None:
        """Copy the owners' values to the ghosts. Collective."""
        self._vector.ghostUpdate(PETSc.InsertMode.INSERT_VALUES, PETSc.ScatterMode.FORWARD)

    def scatter_reverse(self) -> None:
        """Add the ghosts' values to the owners'. Collective."""
        self._vector.ghostUpdate(PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
