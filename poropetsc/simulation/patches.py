"""Groups of nodes that lie much closer to each other than to the rest, for a smoother to solve.

In flat cells these are lines across the layers, and in long ones sheets. A smoother that treats
their nodes one by one cannot damp the errors that are smooth along them.
"""

from itertools import combinations

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.fem.space import Space
from poropetsc.mesh.files.facets import label_components
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import Element

# Nodes are close below this share of their spacing along the cell's diameter. No two are in a cube.
_CLOSE = 0.25
# Patches pay where half of the cells have such an edge, or a tenth of them one below 1 / 7.
# Scattered slivers do not count: the Krylov method copes with them at less cost.
_FLAT_SHARES = {_CLOSE: 0.5, 1 / 7: 0.1}
_BATCH = 500  # cells, of whose nodes all pairs are held at a time


def flat_cells(mesh: Mesh) -> np.ndarray | None:
    """This rank's flat or long cells; None if the mesh has few. Collective."""
    edges = _edges(mesh, slice(None))
    ratios = edges.min(axis=1) / edges.max(axis=1)
    counts = parallel.total(mesh.comm, np.array([(ratios < r).sum() for r in _FLAT_SHARES]))
    many = counts >= mesh.total_cells * np.array(list(_FLAT_SHARES.values()))
    return np.flatnonzero(ratios < _CLOSE) if many.any() else None


def patch_labels(space: Space) -> np.ndarray | None:
    """For each local node, the least global node of its patch; None if few cells are flat.

    Collective.
    """
    mesh, comm = space.mesh, space.comm
    if (flat := flat_cells(mesh)) is None:
        return None
    batches = np.array_split(flat, 1 + len(flat) // _BATCH)
    pieces = label_components(space.local, np.vstack([_close_nodes(space, b) for b in batches]))
    labels = space.global_index.astype(np.int64)
    by_node = parallel.ReduceByKey(comm, labels[:, None].copy())
    while True:
        least = np.full(space.local, space.total)
        np.minimum.at(least, pieces, labels)
        before, labels = labels, by_node.reduce(least[pieces], np.minimum)
        if not comm.allreduce(bool((before != labels).any()), op=MPI.LOR):
            return labels


def _close_nodes(space: Space, cells: np.ndarray) -> np.ndarray:
    """The `(pairs, 2)` of local nodes that are close to each other in some cells."""
    mesh, diameters = space.mesh, _edges(space.mesh, cells).max(axis=1)
    shapes = Element(mesh.cell_type, mesh.geometry_degree).values(space.element.points)
    pairs, distances = _distances(shapes @ mesh.coordinates[cells])
    rows, close = np.nonzero(distances < _CLOSE * diameters[:, None] / space.element.degree)
    return space.cell_nodes[cells[rows, None], pairs[close]]


def _edges(mesh: Mesh, cells: np.ndarray | slice) -> np.ndarray:
    """The distances between each cell's corners."""
    return _distances(mesh.coordinates[cells, : mesh.cells.shape[1]])[1]


def _distances(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a cell's points, and their distances `(cells, pairs)`."""
    pairs = np.array(list(combinations(range(points.shape[1]), 2)))
    arms = points[:, pairs[:, 0]] - points[:, pairs[:, 1]]
    return pairs, np.sqrt(np.einsum("cpd,cpd->cp", arms, arms))
