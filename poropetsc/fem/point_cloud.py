"""Finds many points in a mesh at once."""

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.fem.geometry import Geometry
from poropetsc.fem.space import Space
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import invert

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_ROUNDING = 1e-7  # of a cell
_BULGE = 0.3  # how far a curved cell may reach beyond its nodes
_NEWTON_STEPS = 12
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
    margin = slack if mesh.geometry_degree == 1 else _BULGE
    centres, halves = (low + high) / 2, (high - low) * (0.5 + 2 * margin)
    scale = np.median(halves, axis=0)  # Flat cells would find the points of many layers.
    index, near = pairs_within(points / scale, centres / scale, (halves / scale).max(1), np.inf)
    inside = (np.abs(points[index] - centres[near]) <= halves[near]).all(axis=1)
    return index[inside], cells[near[inside]]


def _pull_back(
    geometry: Geometry, cells: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point in the reference coordinates of its cell, and how far outside that it lies."""
    element, settled = geometry.element, np.ones(len(cells), bool)
    reference = np.tile(element.points.mean(axis=0), (len(cells), 1))
    if geometry.affine:
        inverse = geometry.invert(cells, reference[:1])[0][:, 0]
        reference = np.einsum("cad,cd->ca", inverse, points - geometry.mesh.coordinates[cells, 0])
    for start in () if geometry.affine else range(0, len(cells), _CELLS_AT_ONCE):
        part = slice(start, start + _CELLS_AT_ONCE)
        offsets = geometry.mesh.coordinates[cells[part]] - points[part, None]
        for _ in range(_NEWTON_STEPS):
            miss = element.values(reference[part])[:, None] @ offsets
            slopes = element.gradients(reference[part]).swapaxes(1, 2) @ offsets
            with np.errstate(all="ignore"):
                step = (miss @ invert(slopes)[0])[:, 0]
            reference[part] = np.clip(reference[part] - np.nan_to_num(step), -0.5, 1.5)
            settled[part] = np.abs(step).max(axis=1) < _ROUNDING
            if (settled[part] | (np.abs(reference[part] - 0.5) == 1).any(axis=1)).all():
                break
    beyond = (reference.sum(axis=1) if element.is_simplex else reference.max(axis=1)) - 1
    return reference, np.where(settled, np.maximum(beyond, -reference.min(axis=1)), np.inf)
