"""Turns every cell to a positive Jacobian, and refuses those that have none."""

import itertools
from dataclasses import replace

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.cells import FileCells
from poropetsc.mesh.reference import Element, determinants

# A cell thinner than this fraction of its distance from the origin is flat but for rounding.
_RESOLUTION = 1e-14
_CELLS_AT_ONCE = 500  # Their Jacobians fit into the cache.


def orient(cells: FileCells) -> FileCells:
    """Renumber the nodes within each cell."""
    reference = cells.reference
    mirrored = reference.points[:, [1, 0, 2][: reference.dim]]
    numberings = np.array([reference.points, mirrored])
    cells = _renumber(cells, numberings, _is_negative(cells).astype(int))
    return _with_short_diagonals(cells) if reference.cell_type == "tetrahedron" else cells


def _is_negative(cells: FileCells) -> np.ndarray:
    gradients = cells.reference.gradients(_sample_points(cells.reference)).transpose(2, 0, 1).copy()
    batches = np.array_split(cells.coordinates, 1 + len(cells.tags) // _CELLS_AT_ONCE)
    lowest, highest, noise = np.hstack([_jacobian_range(gradients, batch) for batch in batches])
    if len(tangled := np.flatnonzero((lowest < -noise) & (highest > noise))):
        cure = "`Mesh.HighOrderOptimize = 2;`" if cells.reference.degree == 2 else "more smoothing"
        raise InputError(
            f"tangled cells, whose Jacobian changes sign: {cells.describe(tangled)}. "
            f"Remesh with smaller cells there, or with {cure}."
        )
    if len(flat := np.flatnonzero((lowest <= noise) & (highest >= -noise))):
        raise InputError(
            f"degenerate cells, which are flat or have a flat corner: {cells.describe(flat)}. "
            "Remove doubled points and slivers from the geometry (`Coherence;`) and remesh."
        )
    return highest < 0


def _jacobian_range(gradients: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Each cell's least and greatest determinant, and their rounding error: `(3, cells)`."""
    nodes = np.ascontiguousarray(coordinates.T)  # (dim, nodes, cells)
    # Differences are exact where the coordinates themselves are in the millions.
    local = nodes - nodes[:, :1]
    values = determinants(gradients[:, None] @ local)
    width, reach = np.abs(local).max(axis=(0, 1)), np.abs(nodes).max(axis=(0, 1))
    noise = _RESOLUTION * reach * width ** (len(nodes) - 1)
    return np.array([values.min(axis=0), values.max(axis=0), noise])


def _sample_points(reference: Element) -> np.ndarray:
    if reference.is_simplex and reference.degree == 1:
        return reference.vertices[:1]
    ticks = np.linspace(0, 1, 2 * reference.degree + 1)
    points = np.array(list(itertools.product(ticks, repeat=reference.dim)))
    return points[points.sum(axis=1) <= 1] if reference.is_simplex else points


def _with_short_diagonals(cells: FileCells) -> FileCells:
    """Refinement cuts from the middle of edge 02 to that of 13; the shortest of three is best."""
    corners = cells.coordinates[:, :4] - cells.coordinates[:, :1]
    turns = np.array([np.roll(cells.reference.points, turn, axis=1) for turn in range(3)])
    lengths = [
        np.square(corners[:, c] - corners[:, b] - corners[:, d]).sum(axis=1)
        for _, b, c, d in cells.reference.node_at(turns[:, :4])
    ]
    return _renumber(cells, turns, np.argmin(lengths, axis=0))


def _renumber(cells: FileCells, symmetries: np.ndarray, choice: np.ndarray) -> FileCells:
    """Give each cell its choice of the `(symmetries, nodes, dim)` images of the reference nodes."""
    nodes = cells.reference.node_at(symmetries)[choice]
    rows = np.arange(len(nodes))[:, None]
    vertices = cells.vertices[rows, nodes[:, : cells.vertices.shape[1]]]
    return replace(cells, vertices=vertices, coordinates=cells.coordinates[rows, nodes])
