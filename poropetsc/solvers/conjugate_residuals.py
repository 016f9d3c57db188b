"""Generalised conjugate residuals for both fields at once, as a PETSc KSP type.

In SI units the blocks differ by 25 orders of magnitude, so the residual is scaled by the
preconditioner's diagonal, and each field must converge by its own measure.
"""

from collections import deque
from itertools import accumulate, pairwise

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.linalg import Operator, inner
from poropetsc.solvers.convergence import (
    LEAST_SHARE,
    ROUNDING,
    ConvergenceTest,
    finished,
    largest_by_component,
)
from poropetsc.solvers.subspace import Subspace

_RESTART = 60
# The tolerance at which the solution is good to a few percent, and shows the size of each field.
ROUGH_TOLERANCE = 1e-3
# A residual that keeps this much of its norm would lead in almost the same direction again.
_STALLED = 0.9
# After more iterations than this, the residual that they report is computed afresh, and may have
# drifted above its target by this factor.
_TRUSTED_ITERATIONS, _DRIFT = 8, 2
_GAINS = 3  # the iterations that tell how large an error goes with a residual


class ProjectedGCR:
    """The context of a Python KSP for a matrix of 2 x 2 blocks.

    `off_diagonal` is that matrix without its diagonal blocks, which have the two `tests`. A
    subclass may have more fields, with its own products and preconditioner.

    Attributes:
        allowed: a relative error that will do, whatever the tolerance. It is told from the
            preconditioner's corrections, which must be about as large as the errors.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        off_diagonal: PETSc.Mat,
        tests: list[ConvergenceTest],
        networks: int,
    ) -> None:
        self._operator, self._off_diagonal = Operator(matrix), Operator(off_diagonal)
        self._input, self._output = matrix.createVecs()
        self._networks = networks
        self._set_up(matrix.getComm().tompi4py(), tests)

    def _set_up(self, comm: MPI.Intracomm, tests: list[ConvergenceTest]) -> None:
        self._comm, self._tests, self.allowed = comm, tests, 0.0
        self._gains: deque[np.ndarray] = deque(maxlen=_GAINS)  # errors over the residual's norm
        ends = [0, *accumulate(len(test.weights) for test in tests)]
        self._fields, length = [slice(*pair) for pair in pairwise(ends)], ends[-1]
        self._subspace = Subspace(self._comm, length, symmetric=False)
        self._directions, self._images = np.empty((2, _RESTART, length))
        self.matrix_changed()

    def matrix_changed(self) -> None:
        """Take note of new values in the matrix and the tests. Collective."""
        self._weights = np.concatenate([test.weights for test in self._tests])
        self._gains.clear()
        self._subspace.rebuild(self._apply)

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._solve(ksp, b.array_r, x.array)

    def _solve(self, ksp: PETSc.KSP, b: np.ndarray, solution: np.ndarray) -> None:
        right_side = self._weights * b
        self._subspace.project(right_side, solution)
        first_residual = right_side - self._apply(solution)
        residual, correction = first_residual.copy(), np.zeros_like(solution)
        loads = self._norms(right_side)
        self._iteration = 0
        # What each field exerts on the other is known only once the solution is roughly there.
        rough = np.full(len(loads), max(ksp.rtol, ROUGH_TOLERANCE) * np.linalg.norm(loads))
        if (self._norms(residual) > rough).any():
            self._reduce(ksp, residual, correction, rough)
        if ksp.getConvergedReason() >= 0:
            targets = self._targets(ksp.rtol, b, loads, solution + correction)
            errors = self._allowed_errors(b, solution + correction)
            early = self._reduce(ksp, residual, correction, targets, errors)
            if ksp.getConvergedReason() > 0 and self._iteration > _TRUSTED_ITERATIONS and not early:
                residual = first_residual - self._apply(correction)
                if (self._norms(residual) > _DRIFT * targets).any():
                    self._reduce(ksp, residual, correction, targets)
        if self._iteration:
            solution += correction
            self._subspace.improve(correction, first_residual - residual)

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  GCR from a projection on {self._subspace.size} earlier solutions\n")

    def _targets(
        self, tolerance: float, b: np.ndarray, loads: np.ndarray, x: np.ndarray
    ) -> np.ndarray:
        """For each field, from what the right-hand side and the other field exert on it."""
        exerted = self._exerted(x)
        energies = self._energies(b, exerted, x)
        loads = np.maximum(loads, self._norms(self._weights * exerted))
        loads = np.maximum(loads, LEAST_SHARE * loads.max())
        fields = zip(self._tests, loads, energies, strict=True)
        targets = [test.target(tolerance, load, energy) for test, load, energy in fields]
        return np.maximum(targets, ROUNDING * loads.max())

    def _energies(self, b: np.ndarray, exerted: np.ndarray, x: np.ndarray) -> np.ndarray:
        works = [[x[f] @ part[f] for f in self._fields] for part in (b, exerted)]
        energies = np.abs(parallel.total(self._comm, np.array(works))).sum(axis=0)
        # A pressure that bears a load undrained does no work, and yet has a size.
        eigenvalues = [test.least_eigenvalue for test in self._tests]
        energies = np.maximum(energies, eigenvalues * self._norms(x / self._weights) ** 2)
        return np.maximum(energies, LEAST_SHARE**2 * energies.max())

    def _allowed_errors(self, b: np.ndarray, x: np.ndarray) -> np.ndarray | None:
        if not self.allowed:
            return None
        u = self._fields[0]
        return self.allowed * self._sizes(x, b[u] - self._exerted(x)[u])

    def _sizes(self, x: np.ndarray, force: np.ndarray) -> np.ndarray:
        """Of the displacement that a force causes, in energy and at most, and of each pressure."""
        u, p = (x[field] for field in self._fields)
        energy, largest = abs(inner(self._comm, u, force)), parallel.largest(self._comm, u)
        pressures = largest_by_component(self._comm, [p], self._networks)[0]
        return np.r_[np.sqrt(energy), largest, pressures]

    def _reduce(
        self,
        ksp: PETSc.KSP,
        residual: np.ndarray,
        correction: np.ndarray,
        targets: np.ndarray,
        errors: np.ndarray | None = None,
    ) -> bool:
        """Iterate in place until each field's residual is below its target.

        Return whether it ended before that, at the allowed `errors`.
        """
        triangle, steps, size = np.zeros((_RESTART, _RESTART)), np.zeros(_RESTART), 0
        norm = np.inf
        while True:
            norms = self._norms(residual)
            norm, last_norm = float(np.linalg.norm(norms)), norm
            converged = bool((norms <= np.maximum(targets, ksp.atol)).all())
            early = errors is not None and len(self._gains) == _GAINS
            early = early and bool((norm * np.max([*self._gains], axis=0) <= errors).all())
            done = finished(ksp, self._iteration, norm, converged=converged or early)
            if size and (done or size == _RESTART):
                weights = np.linalg.solve(triangle[:size, :size], steps[:size])
                correction += weights @ self._directions[:size]
                size = 0
            if done:
                return early
            # The newest image extends the space as well, as it does in GMRES.
            lead = self._images[size - 1] if size and norm > _STALLED * last_norm else residual
            triangle[: size + 1, size], steps[size] = self._search(ksp, lead, residual, size)
            if self.allowed and lead is residual:
                force = (residual / self._weights)[self._fields[0]]
                self._gains.append(self._sizes(self._directions[size], force) / norm)
            residual -= steps[size] * self._images[size]
            size, self._iteration = size + 1, self._iteration + 1

    def _search(
        self, ksp: PETSc.KSP, lead: np.ndarray, residual: np.ndarray, size: int
    ) -> tuple[np.ndarray, float]:
        """Add a direction; return its image's coordinates, and the step along the new image."""
        self._directions[size] = self._precondition(ksp, lead)
        image = self._apply(self._directions[size])
        overlap = parallel.total(self._comm, self._images[:size] @ image)
        image -= overlap @ self._images[:size]
        square, along = parallel.total(self._comm, np.array([image @ image, image @ residual]))
        length = np.sqrt(square) if square > 0 else np.nan
        np.divide(image, length, out=self._images[size])
        return np.append(overlap, length), along / length

    def _precondition(self, ksp: PETSc.KSP, weighted: np.ndarray) -> np.ndarray:
        np.divide(weighted, self._weights, out=self._input.array_w)
        ksp.getPC().apply(self._input, self._output)
        return self._output.array_r

    def _product(self, x: np.ndarray) -> np.ndarray:
        return self._operator @ x

    def _exerted(self, x: np.ndarray) -> np.ndarray:
        return self._off_diagonal @ x

    def _apply(self, x: np.ndarray) -> np.ndarray:
        image = self._product(x)
        image *= self._weights
        return image

    def _norms(self, vector: np.ndarray) -> np.ndarray:
        squares = np.array([vector[field] @ vector[field] for field in self._fields])
        return np.sqrt(parallel.total(self._comm, squares))
