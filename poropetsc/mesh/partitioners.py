"""Gives each cell of a whole mesh its rank: by METIS, or as an option says."""

import ctypes

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.exceptions import InputError
from poropetsc.mesh import graphs
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import Element

_OPTION = "petscpartitioner_type"
_CURVE = "simple"  # PETSc's name for even cuts, which here follow a space-filling curve
_OF_PETSC = ("ptscotch", "parmetis", "chaco")
# Graph partitioners leave ranks empty, or fail, with fewer cells a rank than about this.
_FEWEST_CELLS = 4
# DMPlex goes round a quadrilateral, and has the first face of a solid point outwards.
_PLEX_VERTICES = {
    "triangle": [0, 1, 2],
    "quadrilateral": [0, 1, 3, 2],
    "tetrahedron": [1, 0, 2, 3],
    "hexahedron": [0, 2, 3, 1, 4, 5, 7, 6],
}


def cell_ranks(mesh: Mesh, curve_order: np.ndarray) -> np.ndarray:
    """For the cells that rank 0 holds, which are all. Collective."""
    name, ranks = _asked_for(), mesh.comm.size
    if name == _CURVE or ranks == 1 or mesh.total_cells < _FEWEST_CELLS * ranks:
        return np.argsort(curve_order) * ranks // mesh.total_cells
    if name:
        return _by_plex(mesh, name)
    if mesh.comm.rank:
        return np.empty(0, np.int64)
    return graphs.partition(_neighbours(mesh), mesh.total_cells, ranks)


def _asked_for() -> str:
    if name := PETSc.Options().getString(_OPTION, ""):
        usable = [*filter(_is_usable, _OF_PETSC), _CURVE]
        if name not in usable:
            raise InputError(
                f"-{_OPTION}: this PETSc has no working {name!r}. Choose {' or '.join(usable)}, "
                "or leave the option out."
            )
    return name


def _is_usable(package: str) -> bool:
    if not PETSc.Sys.hasExternalPackage(package):
        return False
    # Debian 12 gives its 64-bit PETSc a 32-bit PT-Scotch, which corrupts the memory.
    fitting = (None, np.dtype(PETSc.IntType).itemsize)
    return package != "ptscotch" or _scotch_index_bytes() in fitting


def _scotch_index_bytes() -> int | None:
    function = getattr(ctypes.CDLL(PETSc.__file__), "SCOTCH_numSizeof", None)
    return function() if function else None


def _neighbours(mesh: Mesh) -> np.ndarray:
    """The `(pairs, 2)` of cells that share a facet."""
    corners = Element(mesh.cell_type).facets
    facets = np.sort(mesh.cells[:, corners].reshape(-1, corners.shape[1]), axis=1)
    first, place = parallel.unique_rows(facets)
    pairs = np.column_stack([first[place], np.arange(len(place))]) // len(corners)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs[parallel.unique_rows(pairs)[0]]  # Two cells may share two facets.


def _by_plex(mesh: Mesh, partitioner: str) -> np.ndarray:
    cells = mesh.cells[:, _PLEX_VERTICES[mesh.cell_type]].astype(PETSc.IntType)
    # Only the topology counts, so the vertices need no real coordinates.
    points = np.zeros((cells.max(initial=-1) + 1, mesh.dim))
    plex = PETSc.DMPlex().createFromCellList(mesh.dim, cells, points, False, comm=mesh.comm)
    plex.getPartitioner().setType(partitioner)
    migration = plex.distribute()
    origins = migration.getGraph()[2].reshape(-1, 2)[:, 1]
    migration.destroy()
    plex.destroy()
    # DMPlex numbers the cells before the vertices.
    mine = origins[origins < mesh.total_cells]
    to_root = parallel.AllToAllPlan(mesh.comm, np.zeros(len(mine), dtype=np.int64))
    ranks = np.empty(len(cells), dtype=np.int64)
    ranks[to_root.send(mine)] = to_root.senders
    return ranks
