"""The shapes of elements, and where the formats put their nodes.

Tables list vertices by their digits: "01 12" is the edges 0-1 and 1-2, or the nodes midway on them.
"""

from dataclasses import dataclass

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.model import Block

_SQUARE = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
_TRIANGLE = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
# Gmsh's reference elements. Up to a mirror image, all formats number the vertices like this.
VERTICES = {
    "point": np.zeros((1, 0)),
    "line": np.array([[-1.0], [1.0]]),
    "triangle": np.array(_TRIANGLE),
    "quadrilateral": np.array(_SQUARE),
    "tetrahedron": np.eye(4)[:, 1:],
    "pyramid": np.array([*([*corner, 0] for corner in _SQUARE), [0, 0, 1]]),
    "prism": np.array([[*corner, z] for z in (-1, 1) for corner in _TRIANGLE]),
    "hexahedron": np.array([[*corner, z] for z in (-1, 1) for corner in _SQUARE]),
}
# In the order of Exodus's sides. Each goes round its face.
FACETS = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "pyramid": "014 124 234 043 0321",
    "prism": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
# In the order of the second-order nodes of VTK, XDMF and Abaqus.
EDGES = {
    "line": "01",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "prism": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}
CENTRES = {
    "quadrilateral": "0123",
    "pyramid": "0123",
    "prism": "0143 1254 0352",
    "hexahedron": "0473 1265 0154 2376 0321 4567 01234567",
}
# The parts of a cell's boundary, by their number of vertices.
SIDE_SHAPES = {1: "point", 2: "line", 3: "triangle", 4: "quadrilateral"}


def table(digits: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in digits.split()]


@dataclass(frozen=True)
class ElementType:
    """A shape, with the places of the nodes that follow its vertices."""

    shape: str
    further_nodes: str = ""

    @classmethod
    def with_nodes(
        cls, shape: str, count: int, edges: str | None = None, centres: str | None = None
    ) -> "ElementType":
        """The type that has `count` nodes, in VTK's order unless another is given."""
        edges, centres = edges or EDGES.get(shape, ""), centres or CENTRES.get(shape, "")
        for further in ("", edges, f"{edges} {centres}"):
            if len(VERTICES[shape]) + len(further.split()) == count:
                return cls(shape, further)
        raise InputError(
            f"{shape} cells with {count} nodes are not supported. Save the mesh with cells of "
            "first or second order; the degrees in [elements] do not depend on it."
        )

    @property
    def reference_nodes(self) -> np.ndarray:
        vertices = VERTICES[self.shape]
        further = [vertices[ends].mean(axis=0) for ends in table(self.further_nodes)]
        return np.array([*vertices, *further])

    def block(self, tags: np.ndarray, nodes: np.ndarray) -> Block:
        """Elements of this type that are in no group."""
        count, dim = VERTICES[self.shape].shape
        order = 2 if self.further_nodes else 1
        return Block(self.shape, dim, order, count, self.reference_nodes, tags, nodes, [])


def side_block(vertices: np.ndarray) -> Block:
    """Points, edges or faces, given by their `(elements, vertices)`."""
    return ElementType(SIDE_SHAPES[vertices.shape[1]]).block(np.arange(len(vertices)), vertices)
