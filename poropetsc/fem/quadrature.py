"""Quadrature on the reference cells and their facets, from Basix."""

from functools import cache

import basix
import numpy as np

from poropetsc.mesh.reference import Element, basix_cell

_FACET_TYPES = {
    "triangle": "interval",
    "quadrilateral": "interval",
    "tetrahedron": "triangle",
    "hexahedron": "quadrilateral",
}


@cache
def quadrature(cell_type: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Inner points `(points, dim)` and positive weights that integrate a degree exactly."""
    # Basix's own choice has points on the faces here, where a layer's property is ambiguous.
    on_faces = cell_type == "tetrahedron" and 3 <= degree <= 5
    rule = basix.QuadratureType.xiao_gimbutas if on_faces else basix.QuadratureType.default
    points, weights = map(
        np.asarray, basix.make_quadrature(basix_cell(cell_type), max(degree, 1), rule)
    )
    # A negative weight can make a matrix with varying coefficients indefinite.
    return (points, weights) if weights.min() > 0 else quadrature(cell_type, degree + 1)


def facet_quadrature(cell_type: str, facet: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points in the cell's coordinates, and weights that sum to the reference facet's area."""
    points, weights = quadrature(_FACET_TYPES[cell_type], degree)
    cell = Element(cell_type)
    corners = cell.vertices[cell.facets[facet]]
    edges = corners[1 : cell.dim] - corners[0]
    return corners[0] + points @ edges, weights * np.sqrt(np.linalg.det(edges @ edges.T))


def facet_normal(cell_type: str, facet: int) -> np.ndarray:
    """The outward unit normal of a facet of the reference cell."""
    return np.asarray(basix.cell.facet_outward_normals(basix_cell(cell_type)))[facet]
