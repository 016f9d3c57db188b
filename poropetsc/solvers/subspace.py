"""The span of earlier solutions, from which the next one is guessed."""

from collections import deque
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from poropetsc import parallel

# Each solve reads the whole space three times, so a larger one costs more than it saves.
_CAPACITY, _KEPT_WHEN_FULL = 24, 16
# The solutions that decide what is kept, and how much less each counts than the next.
_REMEMBERED, _FADING = 40, 0.8
_KEPT_FOR_NEW_MATRIX = 6
# A correction is all but orthogonal to the space, unless it is rounding error. Taking in such
# vectors would multiply the basis's own errors, step after step.
_LEAST_NEW_SHARE = 0.5
_ABOVE_ROUNDING = 1e-4  # the share that will do when a basis is built afresh
_PIECE = 2048  # columns of the space that fit in the cache


class Subspace:
    """Earlier solutions of a matrix K. All methods are collective.

    For a symmetric K, the guess has the least error in energy; otherwise the least residual.
    The stored vectors are corrections to earlier guesses, and so nearly orthogonal. A small matrix
    makes up the rest, which spares a pass over them. Coordinates refer to the orthonormal basis.
    """

    def __init__(self, comm: MPI.Intracomm, length: int, *, symmetric: bool) -> None:
        self._comm = comm
        # Rows take up memory only once they are written.
        self._vectors = np.empty((_CAPACITY, length))
        self._tests = self._vectors if symmetric else np.empty((_CAPACITY, length))
        self._mixing = np.empty((0, 0))  # the orthonormal basis is `mixing @ vectors`
        self._recent: deque[np.ndarray] = deque(maxlen=_REMEMBERED)

    @property
    def size(self) -> int:
        return len(self._mixing)

    def project(self, right_side: np.ndarray, guess: np.ndarray) -> float:
        """Write the best guess, note it as the newest solution, and return its squared norm."""
        if self.size == _CAPACITY:
            self._shrink(_REMEMBERED)
        products = parallel.total(self._comm, self._tests[: self.size] @ right_side)
        coordinates = self._mixing @ products
        np.dot(coordinates @ self._mixing, self._vectors[: self.size], out=guess)
        self._recent.append(_padded(np.where(np.isfinite(coordinates), coordinates, 0)))
        return float(coordinates @ coordinates)

    def improve(self, correction: np.ndarray, image: np.ndarray) -> None:
        """Add a correction, whose image under K is given, to the newest solution."""
        coordinates = self._extend(correction, image, _LEAST_NEW_SHARE)
        if np.isfinite(coordinates).all():  # A failed solve must not spoil later ones.
            self._recent[-1] += coordinates

    def rebuild(self, apply: Callable[[np.ndarray], np.ndarray]) -> None:
        """Keep the last few solutions for a new matrix."""
        if self.size == 0:
            return
        self._shrink(_KEPT_FOR_NEW_MATRIX)
        old, self._mixing = self._vectors[: self.size].copy(), np.empty((0, 0))
        change = np.array([self._extend(vector, apply(vector), _ABOVE_ROUNDING) for vector in old])
        for coordinates in self._recent:
            coordinates[:] = coordinates[: len(old)] @ change

    def _extend(self, vector: np.ndarray, image: np.ndarray, least: float) -> np.ndarray:
        """Add a vector if that share of its square is new; return its coordinates."""
        size = self.size
        self._vectors[size] = vector
        if self._tests is not self._vectors:
            self._tests[size] = image
        products = parallel.total(self._comm, self._tests[: size + 1] @ image)
        overlap, square = self._mixing @ products[:-1], products[-1]
        new = square - overlap @ overlap
        if not new > least * square:
            return _padded(overlap)
        mixing = np.zeros((size + 1, size + 1))
        mixing[:size, :size] = self._mixing
        mixing[size] = np.append(-overlap @ self._mixing, 1.0) / np.sqrt(new)
        self._mixing = mixing
        return _padded(np.append(overlap, np.sqrt(new)))

    def _shrink(self, solutions: int) -> None:
        """Keep only the principal directions of the newest solutions."""
        kept = np.array(self._recent)[-solutions:, : self.size]
        lengths = np.linalg.norm(kept, axis=1)
        shares = _FADING ** np.arange(len(kept))[::-1] / np.where(lengths > 0, lengths, 1)
        directions = np.linalg.svd(kept.T * shares, full_matrices=False)[0]
        # Another processor's rounding may turn the directions, and all ranks must agree on them.
        rotation = self._comm.bcast(directions[:, :_KEPT_WHEN_FULL])
        size = rotation.shape[1]
        weights = rotation.T @ self._mixing
        combine_in_place(weights, self._vectors)
        if self._tests is not self._vectors:
            combine_in_place(weights, self._tests)
        self._recent = deque(map(_padded, kept @ rotation), self._recent.maxlen)
        self._mixing = np.eye(size)


def combine_in_place(weights: np.ndarray, rows: np.ndarray) -> None:
    """Piece by piece, which stays in the cache and needs no second copy."""
    new, old = weights.shape
    for start in range(0, rows.shape[1], _PIECE):
        piece = rows[:, start : start + _PIECE]
        piece[:new] = weights @ piece[:old]


def _padded(coordinates: np.ndarray) -> np.ndarray:
    return np.concatenate([coordinates, np.zeros(_CAPACITY - len(coordinates))])
