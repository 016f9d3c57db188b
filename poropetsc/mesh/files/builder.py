"""Collects what a reader finds in a file, checks that it fits together, and numbers the groups."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import Budget, check_cells
from poropetsc.mesh.files.model import Arrays, Block, FileModel
from poropetsc.mesh.files.node_sets import span_nodes
from poropetsc.mesh.files.shapes import ElementType, side_block, table

MOST_GROUPS = 5000
_MOST_NOTES = 5


@dataclass
class _Set:
    """Becomes one group for each dimension of its members."""

    kind: str  # the start of its name, if it has none and another set has its number
    name: str
    number: int | None
    rows: dict[int, np.ndarray] = field(default_factory=dict)  # by block
    sides: list[Block] = field(default_factory=list)
    nodes: np.ndarray | None = None


class ModelBuilder:
    """Nodes and elements are addressed by the order in which they were added, from 0.

    A set without a name has the name "", and one without a number gets a free one. What does not
    fit together raises ValueError, since it shows that the file is damaged.
    """

    def __init__(self, path: Path) -> None:
        self.budget = Budget()
        self.path = self.budget.admit(path)
        self.notes: list[str] = []
        self.node_count = 0
        self._points: list[np.ndarray] = []
        self._point_arrays: Arrays = {}
        self._blocks: list[Block] = []
        self._starts = [0]
        self._sets: list[_Set] = []

    @property
    def element_count(self) -> int:
        return self._starts[-1]

    def add_points(self, points: np.ndarray) -> None:
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise ValueError("its points have neither 2 nor 3 coordinates")
        self.node_count += len(points)
        check_cells(self.node_count)
        self._points.append(np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])]))

    def add_point_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._point_arrays |= as_columns(arrays, self.node_count)

    def add_elements(
        self,
        kind: ElementType,
        nodes: np.ndarray,
        tags: np.ndarray | None = None,
        arrays: Mapping[str, np.ndarray] | None = None,
    ) -> np.ndarray:
        """Add `(elements, nodes)`, whose numbers in the file are `tags`. Return their indices."""
        check_cells(self.element_count + len(nodes))
        indices = self.element_count + np.arange(len(nodes))
        if len(nodes):
            nodes = _indices(nodes, self.node_count, "an element names a node")
            block = kind.block(indices + 1 if tags is None else tags, nodes)
            self._blocks.append(replace(block, arrays=as_columns(arrays or {}, len(nodes))))
            self._starts.append(self.element_count + len(nodes))
        return indices

    def add_element_set(self, name: str, number: int | None, elements: np.ndarray) -> None:
        rows = {index: rows for index, rows, _ in self._by_block(elements)}
        self._add(_Set("set", name, number, rows))

    def add_side_set(
        self,
        name: str,
        number: int | None,
        elements: np.ndarray,
        sides: np.ndarray,
        tables: Mapping[str, str],
    ) -> None:
        """`sides` count from 1 in `tables`, which lists the sides of each shape."""
        blocks = []
        for index, rows, chosen in self._by_block(elements):
            block = self._blocks[index]
            known = table(tables.get(block.shape, ""))
            local = _indices(sides[chosen] - 1, len(known), "a set names a side")
            for side in np.unique(local):
                blocks.append(side_block(block.nodes[rows[local == side][:, None], known[side]]))
        self._add(_Set("sideset", name, number, sides=blocks))

    def add_node_set(self, name: str, number: int | None, nodes: np.ndarray) -> None:
        nodes = _indices(nodes, self.node_count, "a set names a node")
        self._add(_Set("nodeset", name, number, nodes=nodes))

    def nodes_of(self, elements: np.ndarray) -> np.ndarray:
        found = [self._blocks[index].nodes[rows] for index, rows, _ in self._by_block(elements)]
        return np.concatenate([elements[:0], *(nodes.ravel() for nodes in found)])

    def spare_nodes(self) -> int:
        """How many belong to no element."""
        used = np.zeros(self.node_count, dtype=bool)
        for block in self._blocks:
            used[block.nodes] = True
        return int((~used).sum())

    def finish(self) -> FileModel:
        dim = max((block.dim for block in self._blocks), default=0)
        if dim < 2:
            raise InputError("the file holds no surface or volume cells. Save the whole mesh.")
        blocks, names = self._grouped(dim)
        notes = list(dict.fromkeys(self.notes))
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"The mesh file drew {len(notes) - _MOST_NOTES} more warnings."]
        return FileModel(
            dim=dim,
            node_tags=np.arange(self.node_count),
            points=np.concatenate(self._points),
            names=names,
            blocks=blocks,
            notes=tuple(notes),
            sources=tuple(self.budget.sources.values()),
            point_arrays=self._point_arrays,
        )

    def _add(self, item: _Set) -> None:
        if len(self._sets) == MOST_GROUPS:
            raise InputError(f"it has more than {MOST_GROUPS} sets. Save only those that you need.")
        self._sets.append(item)

    def _by_block(self, elements: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each block with some of the elements, their rows in it, and which of them those are."""
        elements = _indices(elements, self.element_count, "a set names an element")
        owners = np.searchsorted(self._starts, elements, side="right") - 1
        for index in np.unique(owners).tolist():
            yield index, elements[owners == index] - self._starts[index], owners == index

    def _grouped(self, dim: int) -> tuple[list[Block], dict[tuple[int, int], str]]:
        blocks = list(self._blocks)
        names: dict[tuple[int, int], str] = {}
        free = itertools.count(1 + max((item.number or 0 for item in self._sets), default=0))
        # Node sets come last, and so yield their numbers to side sets.
        for item in sorted(self._sets, key=lambda item: item.nodes is not None):
            sides = item.sides if item.nodes is None else self._span(item.nodes, dim)
            if item.nodes is not None and item.name in _facet_names(names, dim):
                sides = sides[:1]  # The file says which facets this name means.
            dims = {block.dim for block in (*sides, *(blocks[index] for index in item.rows))}
            name, number = item.name, item.number
            if number is None or any((each, number) in names for each in dims):
                name, number = name or f"{item.kind}_{number}", next(free)
            names |= {(each, number): name or str(number) for each in dims}
            blocks += [replace(block, groups=[number]) for block in sides]
            for index, rows in item.rows.items():
                blocks[index].members[number] = rows
        return blocks, names

    def _span(self, nodes: np.ndarray, dim: int) -> list[Block]:
        in_set = np.zeros(self.node_count, dtype=bool)
        in_set[nodes] = True
        return span_nodes([block for block in self._blocks if block.dim == dim], in_set)


def as_columns(arrays: Mapping[str, np.ndarray], count: int) -> Arrays:
    """Each array as `(count, components)`."""
    for name, values in arrays.items():
        if values.shape[:1] != (count,):
            raise ValueError(f"the array {name!r} does not have the {count} rows that it should")
    return {
        name: values.reshape(count, math.prod(values.shape[1:])).astype(float)
        for name, values in arrays.items()
    }


def _facet_names(names: dict[tuple[int, int], str], dim: int) -> set[str]:
    return {name for (each, _), name in names.items() if each == dim - 1}


def _indices(values: np.ndarray, count: int, subject: str) -> np.ndarray:
    if values.size and not (values.min() >= 0 and values.max() < count):
        raise ValueError(f"{subject} that does not exist")
    return values.astype(np.int64, copy=False)
