"""Lagrange elements on the four reference cells, from Basix, and the Jacobians of their maps."""

import atexit
from functools import cache, cached_property

import basix
import numpy as np

SIMPLICES = ("triangle", "tetrahedron")
_ROUNDING = 1e-12  # of a basis function that is 0 or 1 at a node


def basix_cell(cell_type: str) -> basix.CellType:
    return getattr(basix.CellType, cell_type)


@cache
def _lagrange_basis(cell_type: str, degree: int) -> basix.finite_element.FiniteElement:
    """Basix's element with equispaced nodes. Do not keep it; ask again."""
    kind = basix_cell(cell_type)
    return basix.create_element(
        basix.ElementFamily.P, kind, degree, basix.LagrangeVariant.equispaced
    )


# Basix prints a long complaint about any element that is still alive at exit.
atexit.register(_lagrange_basis.cache_clear)


class Element:
    """The Lagrange element with equispaced nodes, numbered as in Basix.

    It is the basis of a space, and also the map from the reference cell to a cell of the mesh.
    `points` are its nodes in the reference cell, `(size, dim)`, with the vertices first.
    """

    def __init__(self, cell_type: str, degree: int = 1) -> None:
        self.cell_type = cell_type
        self.degree = degree
        self.is_simplex = cell_type in SIMPLICES
        self.points: np.ndarray = np.rint(degree * np.asarray(self._basis.points)) / degree
        self.size, self.dim = self.points.shape
        self.vertices = self.points[: self.dim + 1 if self.is_simplex else 2**self.dim]

    @cached_property
    def entities(self) -> list[np.ndarray]:
        """For each dimension, the `(entities, vertices)` table of the cell's sub-entities."""
        return [np.array(table) for table in basix.topology(basix_cell(self.cell_type))]

    @property
    def facets(self) -> np.ndarray:
        """The `(facets, vertices)` table."""
        return self.entities[self.dim - 1]

    def values(self, points: np.ndarray) -> np.ndarray:
        """Basis functions at reference points: `(points, nodes)`."""
        return self._tabulate(0, points)[0]

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """Reference gradients at reference points: `(points, nodes, dim)`."""
        return np.ascontiguousarray(np.moveaxis(self._tabulate(1, points)[1:], 0, -1))

    def nodes_inside(self, dim: int) -> np.ndarray:
        """Nodes interior to each sub-entity of a dimension: `(entities, nodes)`."""
        return np.array(self._basis.entity_dofs[dim], dtype=int)

    def nodes_on(self, dim: int) -> np.ndarray:
        """Nodes on each sub-entity of a dimension, its boundary included: `(entities, nodes)`."""
        return np.array(self._basis.entity_closure_dofs[dim], dtype=int)

    def node_at(self, points: np.ndarray) -> np.ndarray:
        """The index of the node nearest to each of `(..., dim)` points."""
        return np.abs(points[..., None, :] - self.points).sum(axis=-1).argmin(axis=-1)

    @property
    def _basis(self) -> basix.finite_element.FiniteElement:
        return _lagrange_basis(self.cell_type, self.degree)

    def _tabulate(self, derivatives: int, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=float)
        return np.asarray(self._basis.tabulate(derivatives, points))[..., 0]


def snapped(weights: np.ndarray) -> np.ndarray:
    """Interpolation weights with their zeros and ones freed of rounding error."""
    whole = np.rint(weights)
    return np.where(np.abs(weights - whole) < _ROUNDING, whole, weights)


def determinants(m: np.ndarray) -> np.ndarray:
    """Of matrices `(dim, dim, ...)`, by cofactors: several times faster than LAPACK."""
    return (m[0] * _cofactors(m, 0)).sum(axis=0)


def invert(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses and the determinants of matrices `(..., dim, dim)`."""
    m = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
    cofactors = np.array([_cofactors(m, row) for row in range(len(m))])
    determinant = (m[0] * cofactors[0]).sum(axis=0)
    return np.ascontiguousarray(np.moveaxis(cofactors / determinant, (0, 1), (-1, -2))), determinant


def _cofactors(m: np.ndarray, row: int) -> list[np.ndarray]:
    if len(m) == 2:
        return [m[1, 1], -m[1, 0]] if row == 0 else [-m[0, 1], m[0, 0]]
    a, b = m[row - 2], m[row - 1]
    return [a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))]
