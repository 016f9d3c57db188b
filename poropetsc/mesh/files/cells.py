"""The cells of a file: one supported type, each once, with nodes in Basix's order."""

import itertools
from dataclasses import dataclass

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.model import Block, FileModel
from poropetsc.mesh.reference import Element
from poropetsc.parallel import unique_rows

_SHAPES = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
_FLATNESS = 1e-9  # of the extent: what rounding may leave of a plane mesh's thickness
_FARTHEST = 1e50  # Volumes and their squares overflow not far beyond.


@dataclass(frozen=True)
class FileCells:
    """All cells of a file."""

    reference: Element
    tags: np.ndarray  # (cells,) their numbers in the file, ascending
    vertices: np.ndarray  # (cells, vertices) node tags
    coordinates: np.ndarray  # (cells, nodes, dim)
    block_rows: list[np.ndarray]  # for each block of cells, the cell that each element is
    axes: tuple[int, ...]  # which of the file's axes the coordinates are

    def describe(self, bad: np.ndarray) -> str:
        """Say where the first of the cells with these indices is."""
        centre = ", ".join(f"{x:.9g}" for x in self.coordinates[bad[0]].mean(axis=0))
        others = f" and {len(bad) - 1} more" if len(bad) > 1 else ""
        return f"element {self.tags[bad[0]]} near ({centre}){others}"


def extract_cells(model: FileModel) -> FileCells:
    """Take the elements of the highest dimension."""
    blocks = _cell_blocks(model)
    kind = blocks[0]
    reference = Element(kind.shape, kind.order)
    tags, nodes, block_rows = _distinct(blocks)
    points = _points(model, nodes)
    axes: tuple[int, ...] = (0, 1, 2)
    if kind.dim == 2:
        axes = _plane_axes(points)
        points = points[..., axes]
    given = kind.reference_nodes if reference.is_simplex else (kind.reference_nodes + 1) / 2
    vertex_order = np.argsort(reference.node_at(given[: kind.vertex_count]))
    coordinates = _at_reference_nodes(reference, given, points)
    return FileCells(reference, tags, nodes[:, vertex_order], coordinates, block_rows, axes)


def _cell_blocks(model: FileModel) -> list[Block]:
    dim = max((block.dim for block in model.blocks), default=0)
    if dim < max(model.dim, 2):
        missing = {2: "Surface", 3: "Volume"}.get(model.dim, "Surface or Volume")
        raise InputError(
            "the mesh has no cells. Gmsh keeps only what is in a physical group, if there is any: "
            f"add a Physical {missing}, and mesh in the geometry's full dimension."
        )
    blocks = [block for block in model.blocks if block.dim == dim]
    if (order := max(block.order for block in blocks)) > 2:
        raise InputError(
            f"cells of order {order} are not supported. Remesh with "
            "`Mesh.ElementOrder = 2;`; the degrees in [elements] do not depend on it."
        )
    kinds = sorted({f"{block.nodes.shape[1]}-node {block.shape}" for block in blocks})
    if len(kinds) > 1 or blocks[0].shape not in _SHAPES:
        raise InputError(
            f"its cells ({', '.join(kinds)}) are of different orders, or of a shape that cannot "
            "be split. Remesh with cells of one order."
        )
    return blocks


def _distinct(blocks: list[Block]) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Tags and nodes by ascending tag, and where each block's elements are among those.

    MSH 2 repeats a cell for each of its groups, and XDMF for each of its grids.
    """
    tags = np.concatenate([block.tags for block in blocks])
    nodes = np.concatenate([block.nodes for block in blocks])
    order = np.argsort(tags, kind="stable")
    first, place = unique_rows(np.sort(nodes[order, : blocks[0].vertex_count], axis=1))
    kept = order[np.sort(first)]
    rows = np.empty_like(order)
    rows[order] = np.argsort(np.argsort(first))[place]
    return tags[kept], nodes[kept], np.split(rows, np.cumsum([len(b.tags) for b in blocks[:-1]]))


def _points(model: FileModel, nodes: np.ndarray) -> np.ndarray:
    rows = model.rows_of(nodes)
    if not (abs(model.points) < _FARTHEST).all(axis=1)[rows].all():
        raise InputError("a node's coordinates are not finite numbers. Save the mesh again.")
    return model.points.take(rows, axis=0)


def _plane_axes(points: np.ndarray) -> tuple[int, ...]:
    """The two axes that a flat mesh extends along."""
    extent = np.array([np.ptp(points[..., axis]) for axis in range(3)])
    for normal in (2, 1, 0):
        if extent[normal] <= _FLATNESS * extent.max() + 8 * np.spacing(abs(points[0, 0, normal])):
            return tuple(axis for axis in range(3) if axis != normal)
    raise InputError(
        "the mesh is a surface in 3D, which is not supported. For a 3D problem add a Physical "
        "Volume and remesh with `gmsh -3`; for a 2D one draw it in a plane z = constant."
    )


def _at_reference_nodes(reference: Element, given: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Reorder `(cells, given nodes, dim)`, and add the nodes that 8- and 20-node cells lack."""
    present = reference.node_at(given)
    sources = np.zeros(reference.size, dtype=int)
    sources[present] = np.arange(len(present))
    coordinates = points.take(sources, axis=1)
    if len(absent := np.setdiff1d(np.arange(reference.size), present)):
        weights = _serendipity(reference.points[absent]) @ np.linalg.inv(_serendipity(given))
        coordinates[:, absent] = points[:, :1] + weights @ (points - points[:, :1])
    return coordinates


def _serendipity(points: np.ndarray) -> np.ndarray:
    """The monomials that are quadratic in at most one variable, as `(points, monomials)`."""
    powers = [p for p in itertools.product(range(3), repeat=points.shape[1]) if p.count(2) <= 1]
    return np.prod(points[:, None, :] ** np.array(powers), axis=2)
