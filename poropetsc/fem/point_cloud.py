"""Finds many points in a mesh at once."""

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.fem.geometry import Geometry
from poropetsc.fem.space import Space
from poropetsc.mesh.inverse import BULGE, distance_outside, pull_back
from poropetsc.mesh.mesh import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_ROUNDING = 1e-7  # of a cell
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True)
class PointCloud:
    """Those of `count` points, which all ranks know, that this rank holds. None is held twice."""

    count: int
    index: np.ndarray
    cells: np.ndarray
    reference: np.ndarray

    def gather(self, comm: MPI.Intracomm, by_cell: np.ndarray) -> np.ndarray:
        """Each point's row of an array over the cells; zero outside the mesh. Collective."""
        rows = np.zeros((self.count, *by_cell.shape[1:]))
        rows[self.index] = by_cell[self.cells]
        return parallel.total(comm, rows)

    def interpolation(self, space: Space) -> "csr_matrix":
        """From local functions to the points. The ranks' results are to be added."""
        from scipy.sparse import csr_matrix

        nodes = space.cell_nodes[self.cells]
        values = space.element.values(self.reference) if len(nodes) else np.empty(0)
        places = np.repeat(self.index, nodes.shape[1]), nodes.ravel()
        return csr_matrix((values.ravel(), places), shape=(self.count, space.local))


def find_points(
    mesh: Mesh,
    geometry: Geometry,
    points: np.ndarray,
    cells: np.ndarray,
    preference: np.ndarray,
    slack: float = _ROUNDING,
) -> PointCloud:
    """Look in some of this rank's `cells`, and up to a share `slack` of a cell beyond. Collective.

    A point between cells goes to the one of the highest `preference`, an array over all cells,
    and then of the highest id, so that the partition does not matter.
    """
    index, cells = _candidates(mesh, points, cells, slack)
    reference, outside = _pull_back(geometry, cells, points[index])
    kept = np.flatnonzero(outside <= slack)
    for score in (-outside.clip(_ROUNDING), preference[cells], mesh.cell_ids[cells]):
        best = np.full(len(points), -np.inf)
        np.maximum.at(best, index[kept], score[kept])
        kept = kept[score[kept] == parallel.total(mesh.comm, best, MPI.MAX)[index[kept]]]
    return PointCloud(len(points), index[kept], cells[kept], reference[kept])


def pairs_within(
    points: np.ndarray, centres: np.ndarray, reach: np.ndarray, norm: float = 2
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of each point and centre that are no further apart than the centre's reach."""
    from scipy.spatial import KDTree

    if not (len(points) and len(centres)):
        return np.empty(0, int), np.empty(0, int)
    tree = KDTree(points, balanced_tree=False)
    near = np.flatnonzero(
        tree.query(centres, p=norm, distance_upper_bound=2 * reach.max())[0] <= reach
    )
    found = tree.query_ball_point(centres[near], reach[near], p=norm) if len(near) else []
    return np.fromiter(chain.from_iterable(found), int), np.repeat(near, list(map(len, found)))


def _candidates(
    mesh: Mesh, points: np.ndarray, cells: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a point and a cell whose bounding box holds it."""
    if not len(cells):
        return np.empty(0, int), np.empty(0, int)
    nodes = mesh.coordinates[cells]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    margin = slack if mesh.geometry_degree == 1 else BULGE
    centres, halves = (low + high) / 2, (high - low) * (0.5 + 2 * margin)
    scale = np.median(halves, axis=0)  # Flat cells would find the points of many layers.
    index, near = pairs_within(points / scale, centres / scale, (halves / scale).max(1), np.inf)
    inside = (np.abs(points[index] - centres[near]) <= halves[near]).all(axis=1)
    return index[inside], cells[near[inside]]


def _pull_back(
    geometry: Geometry, cells: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point in the reference coordinates of its cell, and how far outside that it lies."""
    element, nodes = geometry.element, geometry.mesh.coordinates
    if geometry.affine:
        inverse = geometry.invert(cells, element.points[:1])[0][:, 0]
        reference = np.einsum("cad,cd->ca", inverse, points - nodes[cells, 0])
        return reference, distance_outside(element, reference)
    reference, outside = np.empty(points.shape), np.empty(len(cells))
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        part = slice(start, start + _CELLS_AT_ONCE)
        reference[part], outside[part] = pull_back(element, nodes[cells[part]] - points[part, None])
    return reference, outside
