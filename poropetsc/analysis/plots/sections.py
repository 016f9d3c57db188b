"""Plane triangles to draw a field on: a 2D mesh, or a slice through a 3D one."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import sparse

from poropetsc.mesh.reference import SIMPLICES, Element
from poropetsc.results.reading import Results

_ENOUGH_TRIANGLES = 40_000  # for a smooth picture
_NUDGE = 1e-6  # of the body's width: keeps a slice off the faces of cells

# With the vertices of a tetrahedron sorted by height, and 1, 2 or 3 of them below the plane:
# the triangles of the cut, each as the three edges on which its corners lie.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True)
class Slice:
    """`sample @ field` gives a stored field at the vertices of the triangles."""

    sample: sparse.csr_matrix  # (vertices, stored points)
    triangles: np.ndarray  # (triangles, 3)
    axes: tuple[int, ...]  # the two coordinates that lie in the plane
    cells: np.ndarray  # (triangles,), the cell of each
    edges: np.ndarray  # (segments, 2), on the faces of cells
    outline: np.ndarray  # those of them on the faces of the body, and between its materials
    plane: tuple[int, float] | None = None  # the axis across a cut, and its level


def whole_section(
    results: Results, present: np.ndarray | None = None, wanted: np.ndarray | None = None
) -> Slice:
    """A 2D mesh, with each cell split finely enough to show curved sides and fields.

    The masks say which cells make up the body, and which of those to take.
    """
    cells = _chosen(np.ones(len(results.cells), dtype=bool), present, wanted)
    lattice, simplices = _subdivide(results.cell_type, 2, _divisions(results, len(cells)))
    triangles = _repeated(simplices, len(lattice), len(cells))
    owners, reference = cells.repeat(len(simplices)), np.tile(lattice, (len(cells), 1))
    lines = _lines(results, present, triangles, owners, reference)
    sample = _sampler(results, results.cells[cells], lattice)
    return Slice(sample, triangles, (0, 1), owners, *lines)


def slice_section(
    results: Results,
    axis: int,
    level: float,
    present: np.ndarray | None = None,
    wanted: np.ndarray | None = None,
) -> Slice:
    """The cut through a 3D mesh where the coordinate `axis` is `level`. It may be empty."""
    heights = _heights(results.points[:, axis], level)
    of_cells = heights[results.cells]
    # A curved cell may bulge beyond its nodes.
    cells = _chosen(np.abs(of_cells).min(axis=1) <= np.ptp(of_cells, axis=1), present, wanted)
    lattice, simplices = _subdivide(results.cell_type, 3, _divisions(results, len(cells)))
    sample = _sampler(results, results.cells[cells], lattice)
    cut = _cut(sample @ heights, _repeated(simplices, len(lattice), len(cells)))
    triangles = np.arange(cut.shape[0]).reshape(-1, 3)
    owners = cells[cut.indices[::6] // len(lattice)]
    lines = _lines(results, present, triangles, owners, cut @ np.tile(lattice, (len(cells), 1)))
    in_plane = tuple(other for other in range(3) if other != axis)
    return Slice(cut @ sample, triangles, in_plane, owners, *lines, (axis, level))


def _chosen(*masks: np.ndarray | None) -> np.ndarray:
    return np.flatnonzero(np.all([mask for mask in masks if mask is not None], axis=0))


def _lines(
    results: Results,
    present: np.ndarray | None,
    triangles: np.ndarray,
    owners: np.ndarray,
    reference: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The `edges` and the `outline`, from where each vertex lies in its `reference` cell."""
    cell = Element(results.cell_type)
    # On a facet, the linear shape functions of its vertices add up to one.
    shapes = cell.values(reference) if len(reference) else np.empty((0, cell.size))
    on_facets = shapes[:, cell.facets].sum(axis=2) > 1 - 1e-9
    sides = triangles[:, [[0, 1], [1, 2], [2, 0]]]
    triangle, side, facet = np.nonzero(on_facets[sides].all(axis=2))
    edges = sides[triangle, side]
    return edges, edges[_unshared(results, present, np.unique(owners))[owners[triangle], facet]]


def _unshared(results: Results, present: np.ndarray | None, cells: np.ndarray) -> np.ndarray:
    """`(all cells, facets)`, right for these cells. Materials share no stored points."""
    element = Element(results.cell_type)
    vertices, touched = results.cells[:, : element.size], np.zeros(len(results.points), dtype=bool)
    touched[vertices[cells]] = True
    near = _chosen(touched[vertices].any(axis=1), present)
    facets = np.sort(vertices[near][:, element.facets]).reshape(-1, element.facets.shape[1])
    _, places, counts = np.unique(facets, axis=0, return_inverse=True, return_counts=True)
    unshared = np.zeros((len(vertices), len(element.facets)), dtype=bool)
    unshared[near] = counts[places].reshape(-1, len(element.facets)) == 1
    return unshared


def _heights(coordinates: np.ndarray, level: float) -> np.ndarray:
    inwards = 1 if level < coordinates.mean() else -1
    return coordinates - (level + inwards * _NUDGE * np.ptp(coordinates))


def _divisions(results: Results, cells: int) -> int:
    return int(np.clip(np.sqrt(_ENOUGH_TRIANGLES / max(cells, 1)), 1, 2 * results.degree + 2))


def _subdivide(cell_type: str, dim: int, divisions: int) -> tuple[np.ndarray, np.ndarray]:
    """Reference points `(points, dim)`, and simplices `(simplices, dim + 1)` that fill the cell."""
    # Kuhn's simplices walk through each small cube along the axes, in every order.
    strides = np.eye(dim, dtype=int)[list(permutations(range(dim)))]
    walks = np.pad(strides.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    cubes = np.indices((divisions,) * dim).reshape(dim, -1).T
    corners = (cubes[:, None, None] + walks).reshape(-1, dim + 1, dim)
    if cell_type in SIMPLICES:
        # Those with x <= y <= z fill a simplex, which differences map to the reference one.
        corners = np.diff(corners, axis=-1, prepend=0)
        corners = corners[(corners >= 0).all(axis=(1, 2))]
    lattice, places = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    return lattice / divisions, places.reshape(-1, dim + 1)


def _repeated(local: np.ndarray, size: int, cells: int) -> np.ndarray:
    """Rows of indices into one cell's `size` points, for every cell."""
    return (size * np.arange(cells)[:, None, None] + local).reshape(-1, local.shape[1])


def _sampler(results: Results, cells: np.ndarray, lattice: np.ndarray) -> sparse.csr_matrix:
    shapes = Element(results.cell_type, results.degree).values(lattice)
    weights, nodes = np.tile(shapes, (len(cells), 1)), cells.repeat(len(lattice), axis=0)
    return _matrix(weights, nodes, len(results.points))


def _cut(heights: np.ndarray, tetrahedra: np.ndarray) -> sparse.csr_matrix:
    """Interpolation to where the height is zero; every three rows make a triangle."""
    below = (heights[tetrahedra] < 0).sum(axis=1)
    rising = np.take_along_axis(tetrahedra, heights[tetrahedra].argsort(axis=1), axis=1)
    ends = np.vstack([rising[below == n][:, edges].reshape(-1, 2) for n, edges in _CUTS.items()])
    low, high = heights[ends].T
    return _matrix(np.column_stack([high, -low]) / (high - low)[:, None], ends, len(heights))


def _matrix(weights: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_matrix:
    starts = weights.shape[1] * np.arange(len(weights) + 1)
    return sparse.csr_matrix((weights.ravel(), columns.ravel(), starts), (len(weights), width))
