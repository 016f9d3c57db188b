"""Splits prisms, pyramids and the cells of a mixed mesh into simplices, with no new vertex.

The vertices are put in one order. Each quadrilateral face is cut from its first vertex, and each
cell is the cone from its first vertex over the faces that do not hold it. Two cells therefore cut
the face between them alike, without knowing of each other.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from poropetsc.mesh.files.budget import check_cells
from poropetsc.mesh.files.model import Block, FileModel
from poropetsc.mesh.files.shapes import CENTRES, EDGES, FACETS, VERTICES, ElementType, table

_SIMPLEX = {2: "triangle", 3: "tetrahedron"}
_PARTS = {"quadrilateral": 2, "pyramid": 2, "prism": 3, "hexahedron": 6}
_PLURALS = {"tetrahedron": "tetrahedra", "hexahedron": "hexahedra"}
# Vertices are ordered along this direction, in which no two of a grid tie. It is nearly level, so
# that the top and the bottom of a thin, warped layer are cut alike and do not cross.
_DIRECTION = np.array([1, 0.7548776662, 0.0005698403])


def split_mixed(model: FileModel) -> FileModel:
    """Return a model whose cells are of one supported type, if splitting them achieves that."""
    cells = [block for block in model.blocks if block.dim == model.dim]
    if not _needs_splitting(cells):
        return model
    check_cells(sum(len(block.tags) * _PARTS.get(block.shape, 1) for block in cells))
    places = np.argsort(np.argsort(model.points @ _DIRECTION, kind="stable"))
    blocks, points = [], [model.points]
    for block in model.blocks:
        if block.shape in _PARTS:
            rows = model.rows_of(block.nodes)
            simplices = _cones(block.shape, places[rows[:, : block.vertex_count]])
            if model.dim == 2:
                simplices = _with_better_diagonals(simplices, model.points[rows[:, :4]])
            if block.dim == model.dim and block.order == 2:
                first_tag = model.node_tags.max() + 1 + sum(map(len, points[1:]))
                block, centres = _with_centres(block, model.points[rows], first_tag)
                points.append(centres)
            block = _split(block, simplices, block.order if block.dim == model.dim else 1)
        blocks.append(block)
    new_tags = model.node_tags.max() + 1 + np.arange(sum(map(len, points[1:])))
    return replace(
        model,
        node_tags=np.concatenate([model.node_tags, new_tags]),
        points=np.concatenate(points),
        blocks=[_in_one_order(block) if block.dim == model.dim else block for block in blocks],
        notes=(*model.notes, _note(cells)),
    )


def _needs_splitting(cells: list[Block]) -> bool:
    shapes = {block.shape for block in cells}
    if {block.order for block in cells} not in ({1}, {2}) or not shapes <= set(FACETS):
        return False  # Such a mesh is refused later, with its cause.
    types = {(block.shape, block.nodes.shape[1]) for block in cells}
    return len(types) > 1 or bool(shapes & {"prism", "pyramid"})


def _cones(shape: str, places: np.ndarray) -> np.ndarray:
    """`(cells, parts, dim + 1)` local vertices, from their `(cells, vertices)` places in order."""
    cones = np.empty((len(places), _PARTS[shape], VERTICES[shape].shape[1] + 1), dtype=np.int8)
    tips = places.argmin(axis=1)
    for tip in range(places.shape[1]):
        mine = places[tips == tip]
        bases = [_cut(face, mine) for face in table(FACETS[shape]) if tip not in face]
        cones[tips == tip, :, 1:] = np.concatenate(bases, axis=1)
    cones[..., 0] = tips[:, None]
    return cones


def _cut(face: list[int], places: np.ndarray) -> np.ndarray:
    """A face of each cell as `(cells, simplices, vertices)`."""
    if len(face) < 4:
        return np.broadcast_to(face, (len(places), 1, len(face)))
    halves = places[:, face].argmin(axis=1)[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return np.array(face)[halves % 4]


def _with_better_diagonals(halves: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """In 2D no neighbour shares a diagonal, so one that cuts off a sliver can be changed."""
    edges = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(np.roll(edges, 1, axis=1), edges)
    areas = np.einsum("cvi,ci->cv", normals, normals.sum(axis=1))  # of the triangle at each corner
    tips, cells = halves[:, 0, 0], np.arange(len(halves))
    smaller = np.minimum(areas, np.roll(areas, 2, axis=1))
    is_poor = smaller[cells, (tips + 1) % 4] < 0.5 * smaller[cells, tips]
    return (halves + is_poor[:, None, None]) % 4


def _with_centres(block: Block, points: np.ndarray, first_tag: int) -> tuple[Block, np.ndarray]:
    """Give cells that have only corners and mid-edge nodes those in which the new edges meet."""
    vertices, edges = VERTICES[block.shape], table(EDGES[block.shape])
    if block.nodes.shape[1] > len(vertices) + len(edges):
        return block, points[:0, 0]
    parts = table(CENTRES[block.shape])
    weights = np.zeros((len(parts), block.nodes.shape[1]))
    for row, part in zip(weights, parts, strict=True):
        middles = np.array([vertices[edge].mean(axis=0) for edge in edges if {*edge} <= {*part}])
        # The serendipity functions at the centre of a square or a cube.
        row[part], row[_nodes_at(block, middles)] = -1 / 4, 2 / len(part)
    centres = (points[:, :1] + weights @ (points - points[:, :1])).reshape(-1, 3)
    tags = first_tag + np.arange(len(centres)).reshape(len(points), -1)
    places = np.vstack([block.reference_nodes, [vertices[part].mean(axis=0) for part in parts]])
    return replace(block, nodes=np.hstack([block.nodes, tags]), reference_nodes=places), centres


def _split(block: Block, simplices: np.ndarray, order: int) -> Block:
    shape, parts = _SIMPLEX[block.dim], simplices.shape[1]
    kind = ElementType(shape, EDGES[shape] if order == 2 else "")
    if order == 2:
        vertices = VERTICES[block.shape]
        between = _nodes_at(block, (vertices[:, None] + vertices) / 2).astype(np.int8)
        starts, ends = np.array(table(EDGES[shape])).T
        simplices = np.dstack([simplices, between[simplices[..., starts], simplices[..., ends]]])
    nodes = block.nodes[np.arange(len(simplices))[:, None, None], simplices]
    return replace(
        kind.block(np.repeat(block.tags, parts), nodes.reshape(-1, simplices.shape[2])),
        groups=block.groups,
        members={
            number: (rows[:, None] * parts + np.arange(parts)).ravel()
            for number, rows in block.members.items()
        },
        arrays={name: np.repeat(values, parts, axis=0) for name, values in block.arrays.items()},
    )


def _in_one_order(block: Block) -> Block:
    """Number the nodes of the file's own simplices like those of the new ones."""
    wanted = ElementType.with_nodes(block.shape, block.nodes.shape[1]).reference_nodes
    return replace(block, nodes=block.nodes[:, _nodes_at(block, wanted)], reference_nodes=wanted)


def _nodes_at(block: Block, points: np.ndarray) -> np.ndarray:
    return np.abs(points[..., None, :] - block.reference_nodes).sum(axis=-1).argmin(axis=-1)


def _note(cells: list[Block]) -> str:
    counts: Counter[str] = Counter()
    for block in cells:
        counts[block.shape] += len(block.tags)
    split = [f"{counts[shape]:,} {_plural(shape)}" for shape in _PARTS if counts[shape]]
    return (
        f"The mesh's {' and '.join(split)} were split into {_plural(_SIMPLEX[cells[0].dim])}, "
        "which keep their vertices, groups and arrays."
    )


def _plural(shape: str) -> str:
    return _PLURALS.get(shape, f"{shape}s")
