"""Loads on the solid, with the displacements that they cause."""

from collections import deque
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.linalg import Operator, inner
from poropetsc.solvers.convergence import ROUNDING
from poropetsc.solvers.subspace import combine_in_place


class Responses:
    """An orthonormal basis of causes, with the displacement of each and its fluid content.

    A cause has `length` entries on this rank. All methods are collective.
    """

    def __init__(self, divergence: PETSc.Mat, length: int, capacity: int) -> None:
        self._D = Operator(divergence)
        self._comm = divergence.getComm().tompi4py()
        # Rows take up memory only once they are written.
        self._rows = [np.empty((capacity, n)) for n in (length, *divergence.getLocalSize())]
        self._recent: deque[np.ndarray] = deque(maxlen=capacity // 2)
        self._resize(0)

    @property
    def size(self) -> int:
        return len(self.causes)

    @property
    def is_full(self) -> bool:
        return self.size == len(self._rows[0])

    def coordinates(self, cause: np.ndarray) -> np.ndarray:
        return parallel.total(self._comm, self.causes @ cause)

    def extend(self, cause: np.ndarray, respond: Callable[[np.ndarray], np.ndarray]) -> bool:
        """Take in the part of a cause that the basis lacks, unless that is rounding error."""
        # The squares of a load's far tail have too few digits to give a vector of unit length.
        cause = cause / (parallel.largest(self._comm, cause) or 1.0)
        whole = inner(self._comm, cause, cause)
        for _ in range(2):  # The first pass leaves rounding errors of the whole's size.
            cause = cause - self.coordinates(cause) @ self.causes
        if not (square := inner(self._comm, cause, cause)) > ROUNDING**2 * whole:
            return False
        self._resize(self.size + 1)
        self.causes[-1] = cause / np.sqrt(square)
        self.displacements[-1] = respond(self.causes[-1])
        self.contents[-1] = self._D @ self.displacements[-1]
        return True

    def remember(self, coordinates: np.ndarray) -> None:
        """Note a solution, whose direction is to stay when the basis shrinks."""
        self._recent.append(coordinates)

    def shrink(self) -> np.ndarray:
        """Keep the span of the latest solutions, and return the rotation of the coordinates."""
        kept = np.array([np.pad(x, (0, self.size - len(x))) for x in self._recent])
        lengths = np.linalg.norm(kept, axis=1, keepdims=True)
        _, values, directions = np.linalg.svd(kept / np.where(lengths > 0, lengths, 1), False)
        # Another processor's rounding may turn the directions, and all ranks must agree on them.
        rotation = self._comm.bcast(directions[values >= ROUNDING * values[0]])
        for rows in self._rows:
            combine_in_place(rotation, rows)
        self._recent = deque(kept @ rotation.T, self._recent.maxlen)
        self._resize(len(rotation))
        return rotation

    def _resize(self, size: int) -> None:
        self.causes, self.contents, self.displacements = (rows[:size] for rows in self._rows)
