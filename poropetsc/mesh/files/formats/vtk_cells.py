"""VTK's cell types, and lists of cells of several types."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import check_cells
from poropetsc.mesh.files.builder import ModelBuilder, as_columns
from poropetsc.mesh.files.shapes import VERTICES, ElementType

_POLYLINE, _POLYGON, _QUADRILATERAL, _HEXAHEDRON, _LAGRANGE_HEXAHEDRON = 4, 7, 9, 12, 72
_CODES = {
    "point": (1,),
    "line": (3, 4, 21, 68),
    "triangle": (5, 22, 69),
    "quadrilateral": (8, 9, 23, 28, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29),
    "prism": (13, 26, 32),
    "pyramid": (14, 27),
}
_SHAPES = {code: shape for shape, codes in _CODES.items() for code in codes}
# These are read with a few numbers of nodes only. The versions of VTK order other Lagrange
# hexahedra differently.
_SPECIAL = {
    (_POLYGON, 3): "triangle",
    (_POLYGON, 4): "quadrilateral",
    (_LAGRANGE_HEXAHEDRON, 8): "hexahedron",
}
# Pixels and voxels have their corners in rows.
_ROUND = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}
_GHOSTS = "vtkGhostType"
_DUPLICATE_OR_HIDDEN_CELL, _HIDDEN_POINT = 1 | 32, 2

CellList = tuple[np.ndarray, np.ndarray, np.ndarray]  # codes, where each cell ends, all their nodes


def add_cell_list(
    builder: ModelBuilder,
    cells: CellList,
    cell_arrays: Mapping[str, np.ndarray],
    point_arrays: Mapping[str, np.ndarray],
) -> None:
    """Add all cells but the blanked ones. Messages number them from 0, as ParaView does."""
    codes, ends, nodes = (part.astype(np.int64, copy=False).ravel() for part in cells)
    sizes = np.diff(ends, prepend=0)
    if len(codes) != len(ends) or (sizes < 0).any() or sizes.sum() != len(nodes):
        raise ValueError("the cells' types, offsets and nodes do not agree")
    arrays, on_points = as_columns(cell_arrays, len(codes)), dict(point_arrays)
    shown = codes != 0
    if _GHOSTS in arrays:
        shown &= arrays.pop(_GHOSTS)[:, 0].astype(int) & _DUPLICATE_OR_HIDDEN_CELL == 0
    if _GHOSTS in on_points:
        hidden = on_points.pop(_GHOSTS).ravel().astype(int) & _HIDDEN_POINT != 0
        shown[np.repeat(np.arange(len(codes)), sizes)[hidden[nodes]]] = False
    builder.add_point_arrays(on_points)
    for code in np.unique(codes[shown]).tolist():
        for size in np.unique(sizes[shown & (codes == code)]).tolist():
            rows = np.flatnonzero(shown & (codes == code) & (sizes == size))
            firsts, width = ends[rows] - size, size
            if code == _POLYLINE and size > 2:  # Each of its segments is an element.
                firsts, width = (firsts[:, None] + np.arange(size - 1)).ravel(), 2
                rows = rows.repeat(size - 1)
            kind = _element_type(code, width)
            places = firsts[:, None] + _ROUND.get(code, np.arange(width))
            builder.add_elements(kind, nodes[places], rows, {n: v[rows] for n, v in arrays.items()})


def uniform_cells(code: int, nodes: np.ndarray) -> CellList:
    """The list of `(cells, nodes)` of one type."""
    count, size = nodes.shape
    return np.full(count, code), size * np.arange(1, count + 1), nodes


def lattice_cells(counts: Sequence[int]) -> CellList:
    """The cells between `counts` points along each axis, of which the first runs fastest."""
    check_cells(math.prod(counts))
    lattice = np.arange(math.prod(counts)).reshape([n for n in reversed(counts) if n != 1])
    if lattice.ndim < 2:
        raise InputError("the grid is a line, which is not supported. Save a 2D or a 3D grid.")
    code = _QUADRILATERAL if lattice.ndim == 2 else _HEXAHEDRON
    ends = {-1: slice(None, -1), 1: slice(1, None)}
    columns = [lattice[tuple(ends[x] for x in at[::-1])].ravel() for at in VERTICES[_SHAPES[code]]]
    return uniform_cells(code, np.column_stack(columns))


def _element_type(code: int, size: int) -> ElementType:
    shape = _SHAPES.get(code) or _SPECIAL.get((code, size))
    if shape is None:
        raise InputError(
            f"cells of VTK type {code} with {size} nodes are not supported. Split them into "
            "simplices, as ParaView's Tetrahedralize filter does."
        )
    if code in _ROUND and size != len(_ROUND[code]):
        raise ValueError(f"a pixel or voxel has {size} nodes")
    return ElementType.with_nodes(shape, size)
