"""The plane across a straight well, scaled so that the ground conducts alike in all directions."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np


@dataclass(frozen=True)
class Section:
    """Maps the mesh's points to two coordinates across parallel wells.

    A "row" is a path in plane strain, which acts as a sheet. It and a well on the "axis" of an
    axisymmetric mesh use only the first coordinate.

    Attributes:
        origin: a point near the wells, which spares the digits of map coordinates.
        axis: the direction of the wells; zero if they run across a 2D mesh.
        across: `(dim, 2)`, the gradients of the two coordinates.
    """

    kind: Literal["line", "row", "axis"]
    origin: np.ndarray
    axis: np.ndarray
    across: np.ndarray

    @classmethod
    def of(cls, origin: np.ndarray, axis: np.ndarray, *, axisymmetric: bool) -> Self:
        if not axis.any():
            return cls("line", origin, axis, np.eye(2))
        if len(axis) == 3:
            first = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
            first /= np.linalg.norm(first)
            return cls("line", origin, axis, np.column_stack([first, np.cross(axis, first)]))
        if axisymmetric:
            return cls("axis", origin * [0, 1], axis, np.diag([1.0, 0.0]))
        return cls("row", origin, axis, np.array([[axis[1], 0], [-axis[0], 0]]))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return (x - self.origin) @ self.across

    def displacement(self, offsets: np.ndarray) -> np.ndarray:
        """The move at right angles to the wells that changes the coordinates by `offsets`."""
        return offsets @ np.linalg.pinv(self.across)

    def split(self, mobility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mobility towards the wells, and the two entries of its shape's logarithm.

        The first is the geometric mean across them, and the shape is what is left of the tensor.
        """
        plane = np.einsum("ia,nij,jb->nab", self.across, mobility, self.across, optimize=True)
        if self.kind != "line":
            return plane[:, 0, 0], np.zeros((len(plane), 2))
        (a, b), (_, d) = plane.transpose(1, 2, 0)
        mean, skew = np.sqrt((a * d - b * b).clip(0)), np.column_stack([(a - d) / 2, b])
        sinh = np.hypot(*skew.T)
        known = (mean > 0) & (sinh > 0)
        skew[known] *= (np.arcsinh(sinh[known] / mean[known]) / sinh[known])[:, None]
        return mean, skew * known[:, None]

    def scaled(self, shape: np.ndarray) -> tuple[Self, float]:
        """For ground of this shape; and by how much the well's ellipse exceeds its circle."""
        values, vectors = np.linalg.eigh([[shape[0], shape[1]], [shape[1], -shape[0]]])
        stretches = np.exp(-values / 2)
        across = self.across @ (vectors * stretches) @ vectors.T
        return replace(self, across=across), float(stretches.mean())

    def frame(self, tensor: np.ndarray) -> np.ndarray:
        """`(dim, 3)`: `across`, and a third coordinate that makes a unit mobility isotropic."""
        along = np.linalg.solve(tensor + 1e-12 * np.eye(len(tensor)), self.axis)
        return np.column_stack([self.across, along / np.sqrt(along @ self.axis)])
