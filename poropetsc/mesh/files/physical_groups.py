"""Finds the elements of a file's groups among the cells and their sub-entities."""

import numpy as np

from poropetsc.mesh.files.cells import FileCells
from poropetsc.mesh.files.model import Block, FileModel
from poropetsc.mesh.mesh import FacetArray, Group
from poropetsc.parallel import unique_rows


def locate_groups(
    model: FileModel, cells: FileCells, exterior: np.ndarray
) -> tuple[tuple[Group, ...], tuple[str, ...]]:
    """Return the groups, and a note on each that has elements outside the cells.

    `exterior` is `(cells, facets)`.
    """
    groups, notes = [], []
    lower = {dim for dim, _ in model.names if dim != cells.reference.dim}
    indices = {dim: _Index(model, cells, dim) for dim in lower}
    for (dim, number), name in sorted(model.names.items()):
        entities, first, strays = (
            indices[dim].find(number) if dim in lower else _cells_in(model, cells, number)
        )
        is_facet = dim == cells.reference.dim - 1
        outside = exterior[tuple(entities.T)] if is_facet else np.zeros_like(first)
        groups.append(Group(name, number, dim, int(first.sum()), entities, first, outside))
        if strays:
            notes.append(
                f"The mesh's group {name!r} has elements that belong to no cell; "
                f"{strays} of {strays + first.sum()} are left out."
            )
    return tuple(groups), tuple(notes)


def facet_arrays(model: FileModel, cells: FileCells) -> dict[str, FacetArray]:
    """The arrays that give a number to elements on the cells' facets."""
    dim = cells.reference.dim - 1
    blocks = (block for block in model.blocks if block.dim == dim)
    names = {
        name: None for b in blocks for name, values in b.arrays.items() if values.shape[1] == 1
    }
    if not names:
        return {}
    index = _Index(model, cells, dim)
    return {name: index.values(name) for name in names}


def _cells_in(
    model: FileModel, cells: FileCells, number: int
) -> tuple[np.ndarray, np.ndarray, int]:
    member = np.zeros(len(cells.tags), dtype=bool)
    blocks = [block for block in model.blocks if block.dim == cells.reference.dim]
    for block, rows in zip(blocks, cells.block_rows, strict=True):
        member[block.in_group(number, rows)] = True
    return np.outer(np.flatnonzero(member), [1, 0]), member[member], 0


class _Index:
    """Gives equal numbers to the elements and the sub-entities that have the same vertices."""

    def __init__(self, model: FileModel, cells: FileCells, dim: int) -> None:
        table = cells.reference.entities[dim]
        self._blocks = [
            b for b in model.blocks if b.dim == dim and (b.groups or b.members or b.arrays)
        ]
        elements = [_vertices(block, table.shape[1]) for block in self._blocks]
        touched = np.isin(cells.vertices, np.concatenate([table[:0], *elements]))
        self._pairs = np.argwhere(touched[:, table].all(axis=2))
        candidates = cells.vertices[self._pairs[:, :1], table[self._pairs[:, 1]]]
        self._first, place = unique_rows(np.sort(np.concatenate([candidates, *elements]), axis=1))
        ends = np.cumsum([len(rows) for rows in (candidates, *elements)])
        self._pair_places, *self._block_places = np.split(place, ends[:-1])

    def find(self, number: int) -> tuple[np.ndarray, np.ndarray, int]:
        """A group's pairs, which of them are first, and how many of its elements have none."""
        member = np.zeros(len(self._first), dtype=bool)
        for block, places in zip(self._blocks, self._block_places, strict=True):
            member[block.in_group(number, places)] = True
        rows = np.flatnonzero(member[self._pair_places])
        first = self._first[self._pair_places[rows]] == rows
        return self._pairs[rows], first, int(member.sum() - first.sum())

    def values(self, name: str) -> FacetArray:
        values = np.full(len(self._first), np.nan)
        for block, places in zip(self._blocks, self._block_places, strict=True):
            if name in block.arrays:
                values[places] = block.arrays[name][:, 0]
        rows = np.flatnonzero(~np.isnan(values[self._pair_places]))
        return FacetArray(self._pairs[rows], values[self._pair_places[rows]])


def _vertices(block: Block, count: int) -> np.ndarray:
    if block.vertex_count == count:
        return block.nodes[:, :count]
    # A shape that the cells do not have: repeating one number gives rows that match nothing.
    return np.repeat(np.arange(len(block.tags))[:, None], count, axis=1)
