"""Least squares near one point: the step to the minimum, and what the readings determine there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear
from scipy.sparse.csgraph import connected_components

# With columns of length 1, a smaller singular value is the error of the differences.
SINGULAR = 1e-3
_INVOLVED = 0.02  # a parameter with a larger part in a direction without effect is undetermined
_DAMPING = 1e-7  # of the Jacobian's size


@dataclass(frozen=True)
class Linearised:
    """The weighted misfit `(readings,)` and its Jacobian `(readings, parameters)`.

    The column of a parameter that has no effect is zero. If the weights are `absolute`, they are
    the reciprocals of the readings' errors; otherwise only their ratios count.
    """

    misfit: np.ndarray
    jacobian: np.ndarray
    absolute: bool

    @property
    def singular_values(self) -> np.ndarray:
        return self._decomposition[0]

    @property
    def freedom(self) -> int:
        """The degrees of freedom that the fit leaves."""
        return len(self.misfit) - int(self._seen.sum())

    @property
    def blind_directions(self) -> np.ndarray:
        """`(directions, parameters)`: the steps that have no effect."""
        return self._decomposition[1][~self._seen] / self._lengths

    @cached_property
    def regular_jacobian(self) -> np.ndarray:
        """Without the directions that have no effect, and with rows that keep steps out of them."""
        directions = self._decomposition[1][self._seen]
        seen = (self.jacobian / self._lengths) @ directions.T @ directions * self._lengths
        return np.vstack([seen, _DAMPING * self._lengths.max() * np.eye(len(self._lengths))])

    def padded(self, misfit: np.ndarray) -> np.ndarray:
        """A misfit with zeros for the further rows of `regular_jacobian`."""
        return np.r_[misfit, np.zeros(len(self._lengths))]

    def step(self, room: np.ndarray) -> np.ndarray:
        """Gauss and Newton's, between the bounds `room`, which are `(2, parameters)`."""
        right_side = -self.padded(self.misfit)
        return lsq_linear(self.regular_jacobian, right_side, tuple(room), "bvls", 1e-14).x

    def significance(self, step: np.ndarray) -> float:
        """The length of a step, in standard errors of the minimum that it leads to."""
        change = self.jacobian @ step
        scatter = np.linalg.norm(self.misfit + change) / np.sqrt(max(self.freedom, 1))
        return float(np.linalg.norm(change) / max(float(scatter), 1e-100))

    def shift(self, change: np.ndarray) -> np.ndarray:
        """How far the minimum moves if the misfit changes so."""
        return -self._inverse_normal_matrix @ (self.jacobian.T @ change)

    @cached_property
    def covariance(self) -> np.ndarray:
        """It holds only for what is determined, and is NaN if the scatter cannot be known."""
        variance = np.sum(self.misfit**2) / self.freedom if self.freedom > 0 else np.nan
        # Stated errors count in full, and are enlarged if the misfit shows them to be too small.
        return self._inverse_normal_matrix * (np.fmax(variance, 1) if self.absolute else variance)

    @cached_property
    def correlations(self) -> np.ndarray:
        """NaN for parameters that are undetermined."""
        sizes = np.sqrt(np.diag(self._inverse_normal_matrix))
        sizes[[index for group in self.undetermined for index in group]] = np.nan
        return (self._inverse_normal_matrix / np.outer(sizes, sizes)).clip(-1, 1)

    @cached_property
    def undetermined(self) -> list[list[int]]:
        """Groups of parameters that can change together without effect."""
        projector = self._blind_projector
        parts = np.sqrt(np.diag(projector))
        involved = np.flatnonzero(parts > _INVOLVED)
        linked = (np.abs(projector) > 0.1 * np.outer(parts, parts))[np.ix_(involved, involved)]
        count, labels = connected_components(linked) if len(involved) else (0, involved)
        return [involved[labels == label].tolist() for label in range(count)]

    def combinations(self, group: list[int]) -> np.ndarray:
        """Rows `(combinations, parameters)` that are determined in a group, in echelon form."""
        values, vectors = np.linalg.eigh(self._blind_projector[np.ix_(group, group)])
        rows = vectors.T[values < 0.5]
        pivots: list[int] = []
        for column in range(len(group)):
            if len(rows) and np.linalg.matrix_rank(rows[:, [*pivots, column]], 0.05) > len(pivots):
                pivots.append(column)
        found = np.zeros((len(pivots), len(self._lengths)))
        if pivots:
            found[:, group] = np.linalg.pinv(rows[:, pivots]) @ rows
        return found * self._lengths

    @cached_property
    def _lengths(self) -> np.ndarray:
        lengths = np.linalg.norm(self.jacobian, axis=0)
        return np.where(lengths > 0, lengths, lengths.max() or 1.0)

    @cached_property
    def _decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        """The singular values, and their directions as rows; one for each parameter."""
        square = np.zeros((len(self._lengths),) * 2)
        matrix = np.vstack([self.jacobian / self._lengths, square])
        return np.linalg.svd(matrix, full_matrices=False)[1:]

    @property
    def _seen(self) -> np.ndarray:
        return self.singular_values > SINGULAR

    @cached_property
    def _blind_projector(self) -> np.ndarray:
        blind = self._decomposition[1][~self._seen]
        return blind.T @ blind

    @cached_property
    def _inverse_normal_matrix(self) -> np.ndarray:
        values, directions = (part[self._seen] for part in self._decomposition)
        root = directions / values[:, None] / self._lengths
        return root.T @ root
