"""The facets and edges that a set of nodes stands for.

Many formats mark a boundary by its nodes alone. A load needs its facets, and so does a fixed value:
elements of higher degree have nodes of their own between the file's.
"""

from collections.abc import Sequence

import numpy as np

from poropetsc.mesh.files.model import Block
from poropetsc.mesh.files.shapes import EDGES, FACETS, side_block, table
from poropetsc.parallel import unique_rows


def span_nodes(cells: Sequence[Block], in_set: np.ndarray) -> list[Block]:
    """The vertices among the nodes that `in_set` marks, and the facets and edges that they span.

    Interior facets and edges count only where they reach a vertex that nothing before them has.
    Otherwise the nodes of two sides would also span the facets that cut the corner between them.
    """
    touching = [(block.shape, _touching(block, in_set)) for block in cells]
    facets = _spanned([(FACETS[shape], rows) for shape, rows in touching], in_set)
    found = [rows[is_single] for rows, is_single in facets]
    later = [[rows[~is_single] for rows, is_single in facets]]
    if cells[0].dim == 3:
        edges = _spanned([(EDGES[shape], rows) for shape, rows in touching], in_set)
        later.append([rows for rows, _ in edges])
    for candidates in later:
        reached = np.zeros_like(in_set)
        for rows in found:
            reached[rows] = True
        found += [rows[~reached[rows].all(axis=1)] for rows in candidates]
    vertices = np.unique(np.concatenate([rows[in_set[rows]] for _, rows in touching]))
    return [side_block(vertices[:, None]), *(side_block(rows) for rows in found if len(rows))]


def _touching(block: Block, in_set: np.ndarray) -> np.ndarray:
    vertices = block.nodes[:, : block.vertex_count]
    return vertices[in_set[vertices].any(axis=1)]


def _spanned(
    cells: list[tuple[str, np.ndarray]], in_set: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each number of vertices, the distinct sides within the set, and which have one cell."""
    by_size: dict[int, list[np.ndarray]] = {}
    for sides, vertices in cells:
        for side in table(sides):
            rows = vertices[:, side]
            by_size.setdefault(len(side), []).append(rows[in_set[rows].all(axis=1)])
    spanned = []
    for rows in map(np.concatenate, by_size.values()):
        first, place = unique_rows(np.sort(rows, axis=1))
        spanned.append((rows[first], np.bincount(place) == 1))
    return spanned
