"""The map from the reference cell to the mesh, evaluated for many cells at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from mpi4py import MPI

from poropetsc.fem.quadrature import facet_normal, facet_quadrature, quadrature
from poropetsc.mesh.mesh import on_axis
from poropetsc.mesh.reference import Element, invert

# Large enough to hide Python's overhead, small enough for temporaries to stay in cache.
_POINTS_IN_BATCH = 16384
# Shares of a cell. A point that is moved inwards, or located by Newton, must still be on the axis.
_INWARDS, _NEAR_AXIS = 1e-10, 1e-7


class Shapes(Protocol):
    """What geometry needs of a mesh. Stored results have it too, though they have no topology."""

    @property
    def comm(self) -> MPI.Intracomm: ...
    @property
    def cell_type(self) -> str: ...
    @property
    def geometry_degree(self) -> int: ...
    @property
    def dim(self) -> int: ...
    @property
    def coordinates(self) -> np.ndarray: ...


@dataclass
class Batch:
    """The same reference points in several cells, which NumPy can treat in one operation.

    Coordinates, Jacobians and normals are computed when they are first asked for. An axis over
    points has length 1 where the quantity is constant in each cell.
    """

    geometry: "Geometry"
    cells: np.ndarray
    reference: np.ndarray  # (points, dim)
    weights: np.ndarray  # (points,)
    facet: int | None = None

    @cached_property
    def x(self) -> np.ndarray:
        """Physical points: `(cells, points, dim)`."""
        shapes = self.geometry.element.values(self.reference)
        return shapes @ self.geometry.mesh.coordinates[self.cells]

    @property
    def on_axis(self) -> np.ndarray:
        """Whether x is zero, up to the rounding of its cell: `(cells, points)`."""
        widths = self.geometry.mesh.coordinates[self.cells, :, :1].max(axis=1)
        return on_axis(self.x[..., 0], widths, _NEAR_AXIS)

    @property
    def within(self) -> "Batch":
        """The points drawn a hair towards their cells' centres, where data cannot be ambiguous."""
        inwards = self.geometry.mesh.coordinates[self.cells].mean(axis=1, keepdims=True) - self.x
        moved = replace(self)
        moved.x = self.x + _INWARDS * inwards + 8 * np.abs(np.spacing(self.x)) * np.sign(inwards)
        return moved

    @property
    def bulge(self) -> np.ndarray:
        """How far the points lie from their places in straight cells: `(cells, points, dim)`."""
        return self.values_of(self.geometry.element, self.geometry.bulges(self.cells))

    @property
    def bulge_gradient(self) -> np.ndarray:
        """The gradient of `bulge`: `(cells, points, dim, dim)`, with the derivatives last."""
        return self.gradients_of(self.geometry.element, self.geometry.bulges(self.cells))

    @property
    def inverse_jacobian(self) -> np.ndarray:
        """Reference coordinates by physical ones: `(cells, points, dim, dim)`."""
        return self._inverse_and_determinant[0]

    @cached_property
    def measure(self) -> np.ndarray:
        """What turns the reference weights into physical ones: `(cells, points)`."""
        measure = self._inverse_and_determinant[1]
        if self.facet is not None:
            measure = measure * np.linalg.norm(self._long_normals, axis=-1)
        return 2 * np.pi * self.x[..., 0] * measure if self.geometry.axisymmetric else measure

    @cached_property
    def normals(self) -> np.ndarray:
        """Unit normals out of the cells, in a batch of facets: `(cells, points, dim)`."""
        return self._long_normals / np.linalg.norm(self._long_normals, axis=-1, keepdims=True)

    @property
    def area_vectors(self) -> np.ndarray:
        """The normals times the facets' areas, were they stretched everywhere as at the point."""
        assert self.facet is not None
        area = facet_quadrature(self.geometry.mesh.cell_type, self.facet, 1)[1].sum()
        return area * self._inverse_and_determinant[1][..., None] * self._long_normals

    def values_of(self, element: Element, nodal: np.ndarray) -> np.ndarray:
        """Evaluate `(cells, nodes, block_size)` nodal values: `(cells, points, block_size)`."""
        return element.values(self.reference) @ nodal

    def gradients_of(self, element: Element, nodal: np.ndarray) -> np.ndarray:
        """Differentiate nodal values, as for `values_of`: `(cells, points, block_size, dim)`."""
        return _reference_gradients(element, self.reference, nodal) @ self.inverse_jacobian

    @cached_property
    def _inverse_and_determinant(self) -> tuple[np.ndarray, np.ndarray]:
        return self.geometry.invert(self.cells, self.reference)

    @cached_property
    def _long_normals(self) -> np.ndarray:
        assert self.facet is not None
        return facet_normal(self.geometry.mesh.cell_type, self.facet) @ self.inverse_jacobian


class Geometry:
    """Hands out batches of quadrature points. Creating it is collective.

    With `axisymmetric`, measures are of whole rings. `affine` says that each cell has one Jacobian.
    """

    def __init__(self, mesh: Shapes, *, axisymmetric: bool = False) -> None:
        self.mesh = mesh
        self.axisymmetric = axisymmetric
        self.element = Element(mesh.cell_type, mesh.geometry_degree)
        straight = mesh.geometry_degree == 1
        self.affine = straight and (self.element.is_simplex or self._has_parallel_edges())

    def degree_for(self, *degrees: int, derivatives: int = 0) -> int:
        """The quadrature degree for a product of polynomials, with so many derivatives in it."""
        degree = sum(degrees) + self.axisymmetric
        # The measure is a product of the Jacobian's columns, of which each derivative cancels one.
        columns, order = self.mesh.dim - derivatives, self.mesh.geometry_degree
        if not self.element.is_simplex:
            # A second derivative makes the integrand rational, which is no reason for fewer points.
            columns = max(columns, self.mesh.dim - 1)
            return degree if self.affine else degree + columns * order - 1
        # The hoop strain has no derivative in it.
        lowered = self.affine and not self.axisymmetric
        return degree - derivatives if lowered else degree + columns * (order - 1)

    def in_cells(self, cells: np.ndarray, degree: int) -> Iterator[Batch]:
        """Quadrature over cells."""
        return self._batches(cells, *quadrature(self.mesh.cell_type, degree))

    def on_facets(self, facets: np.ndarray, degree: int) -> Iterator[Batch]:
        """Quadrature over (cell, local facet) pairs."""
        for facet in np.unique(facets[:, 1]).tolist():
            rule = facet_quadrature(self.mesh.cell_type, facet, degree)
            yield from self._batches(facets[facets[:, 1] == facet, 0], *rule, facet)

    def at(
        self, cells: np.ndarray, reference: np.ndarray, facet: int | None = None
    ) -> Iterator[Batch]:
        """Given reference points in each of the cells."""
        return self._batches(cells, reference, np.ones(len(reference)), facet)

    def bulges(self, cells: np.ndarray) -> np.ndarray:
        """The nodes' offsets from straight cells with the same vertices: `(cells, nodes, dim)`."""
        straight = Element(self.mesh.cell_type).values(self.element.points)
        nodes = self.mesh.coordinates[cells] - self.mesh.coordinates[cells, :1]
        return nodes - straight @ nodes[:, : straight.shape[1]]

    def invert(self, cells: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobians' inverses and determinants."""
        if self.affine:
            inverse, determinant = self._affine_maps
            return inverse[cells], determinant[cells]
        corners = self.mesh.coordinates[cells]
        # Differences first: map coordinates in the millions would cost six digits.
        return invert(_reference_gradients(self.element, reference, corners - corners[:, :1]))

    @cached_property
    def _affine_maps(self) -> tuple[np.ndarray, np.ndarray]:
        return invert(self._edges().transpose(0, 2, 1)[:, None])

    def _edges(self) -> np.ndarray:
        """The images of the reference axes, `(cells, dim, dim)`, in first-order cells."""
        corners = self.mesh.coordinates
        return corners[:, self.element.points.sum(axis=1) == 1] - corners[:, :1]

    def _has_parallel_edges(self) -> bool:
        corners = self.mesh.coordinates
        misfit = corners[:, :1] + self.element.points @ self._edges() - corners
        rounding = 16 * np.finfo(float).eps * np.abs(corners).max(axis=1, keepdims=True)
        return self.mesh.comm.allreduce(bool((np.abs(misfit) <= rounding).all()), op=MPI.LAND)

    def _batches(
        self, cells: np.ndarray, points: np.ndarray, weights: np.ndarray, facet: int | None = None
    ) -> Iterator[Batch]:
        size = max(1, _POINTS_IN_BATCH // max(len(points), self.element.size))
        for start in range(0, len(cells), size):
            yield Batch(self, cells[start : start + size], points, weights, facet)


def _reference_gradients(element: Element, points: np.ndarray, nodal: np.ndarray) -> np.ndarray:
    return np.tensordot(nodal, element.gradients(points), axes=(1, 1)).transpose(0, 2, 1, 3)
