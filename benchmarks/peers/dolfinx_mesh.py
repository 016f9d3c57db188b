"""A grid in DOLFINx 0.5 or 0.9, with its faces and points. All methods are collective."""

from collections.abc import Sequence

import basix
import numpy as np
import ufl
from dolfinx import cpp, fem, geometry, mesh
from formulas import Expression
from grid import Grid
from mpi4py import MPI

COMM = MPI.COMM_WORLD
OLD_API = not hasattr(fem, "functionspace")
_FROM_GMSH = {"quadrilateral": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}


def wrapped(item: Expression) -> Expression:
    """The C++ object, which later versions hold and earlier ones derive from."""
    return getattr(item, "_cpp_object", item)


class Domain:
    """`cells` are the grid's numbers of this rank's cells."""

    def __init__(self, grid: Grid) -> None:
        self._grid, dim = grid, grid.dim
        if OLD_API:
            element = ufl.VectorElement("Lagrange", grid.cell_type, 1)
        else:
            element = basix.ufl.element("Lagrange", grid.cell_type, 1, shape=(dim,))
        mine = slice(None if COMM.rank == 0 else 0)
        cells = grid.cells[mine, _FROM_GMSH.get(grid.cell_type, slice(None))]
        unghosted = {"ghost_mode": mesh.GhostMode.none} if OLD_API else {}
        self.mesh = mesh.create_mesh(COMM, cells, grid.points[mine], ufl.Mesh(element), **unghosted)
        topology = self.mesh.topology
        self.cells = np.asarray(topology.original_cell_index)
        topology.create_connectivity(dim - 1, dim)
        topology.create_connectivity(dim, dim - 1)
        count = topology.index_map(dim - 1).size_local + topology.index_map(dim - 1).num_ghosts
        facets = np.arange(count, dtype=np.int32)
        held = getattr(self.mesh, "_mesh", wrapped(self.mesh))  # Debian 12's name for it
        nodes = cpp.mesh.entities_to_geometry(held, dim - 1, facets, False)
        self._vertices = np.asarray(self.mesh.geometry.input_global_indices)[nodes]

    def space(self, degree: int, size: int = 0) -> fem.FunctionSpace:
        """Of vectors if they have a `size`. Degree 0 is constant in each cell."""
        element = ("Lagrange" if degree else "DG", degree)
        if not OLD_API:
            return fem.functionspace(self.mesh, (*element, (size,)) if size else element)
        if size:
            return fem.VectorFunctionSpace(self.mesh, element, dim=size)
        return fem.FunctionSpace(self.mesh, element)

    def facets(self, faces: Sequence[str]) -> np.ndarray:
        """This rank's, ascending."""
        wanted = {frozenset(facet) for face in faces for facet in self._grid.faces[face].tolist()}
        near = np.flatnonzero(np.isin(self._vertices, list(set().union(*wanted))).all(axis=1))
        found = [frozenset(facet) in wanted for facet in self._vertices[near].tolist()]
        return near[found].astype(np.int32)

    def locate(self, at: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """The point in 3D, and its cell on one rank; the others get none."""
        point, dim = np.pad(np.array(at, dtype=float), (0, 3 - len(at))), self._grid.dim
        corners = self._grid.points[self._grid.cells[self.cells]]
        slack = 1e-9 * np.ptp(self._grid.points)
        boxed = (corners.min(axis=1) - slack < at) & (at < corners.max(axis=1) + slack)
        near = np.flatnonzero(boxed.all(axis=1)).astype(np.int32)
        # The nearest, since a test for collision misses by rounding on a mesh of kilometres.
        points = np.tile(point, (len(near), 1))
        distances = geometry.squared_distance(self.mesh, dim, near, points) if len(near) else []
        owner = np.argmin(COMM.allgather(min(distances, default=np.inf)))
        return point, near[np.argsort(distances)[: int(owner == COMM.rank)]]
