"""What any mesh file holds, before it is checked: nodes, elements, groups and arrays."""

from dataclasses import dataclass, field

import numpy as np

from poropetsc.mesh.sources import SourceFile

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Block:
    """Elements of one type."""

    shape: str  # "point", "line", "triangle", "prism", ...
    dim: int
    order: int
    vertex_count: int  # the vertices are the first nodes
    reference_nodes: np.ndarray  # (nodes, dim) in Gmsh's reference element
    tags: np.ndarray  # (elements,) their numbers in the file
    nodes: np.ndarray  # (elements, nodes) node tags
    groups: list[int]  # those that hold all the elements
    members: dict[int, np.ndarray] = field(default_factory=dict)  # the rows in each other group
    arrays: Arrays = field(default_factory=dict)  # (elements, components)

    def in_group(self, number: int, rows: np.ndarray) -> np.ndarray:
        """Of one row for each element, those that belong to a group."""
        return rows if number in self.groups else rows[self.members.get(number, slice(0))]


@dataclass(frozen=True)
class FileModel:
    """A file's content, in Gmsh's terms whatever its format."""

    dim: int  # of the geometry, whose highest part may lack elements
    node_tags: np.ndarray  # (nodes,)
    points: np.ndarray  # (nodes, 3)
    names: dict[tuple[int, int], str]  # of the groups, by dimension and number
    blocks: list[Block]
    notes: tuple[str, ...] = ()
    sources: tuple[SourceFile, ...] = ()
    point_arrays: Arrays = field(default_factory=dict)  # (nodes, components)

    def rows_of(self, tags: np.ndarray) -> np.ndarray:
        """The rows of `points` that have these tags."""
        count, highest = len(self.node_tags), self.node_tags.max(initial=0)
        if highest > 4 * count:
            order = np.argsort(self.node_tags)
            return order[np.searchsorted(self.node_tags[order], tags)]
        rows = np.zeros(highest + 1, dtype=np.int64)
        rows[self.node_tags] = np.arange(count)
        return rows[tags]
