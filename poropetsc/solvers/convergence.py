"""When a Krylov solve has converged, and how it reports to PETSc."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.exceptions import SolveError
from poropetsc.linalg import diagonal_of, inner

ROUNDING = 1e-14  # the least relative residual that double precision can reach
# By how much the worst kind of error may exceed the tolerance.
SLACK = 10.0
# A field that is this much smaller than the other is not resolved to its own tolerance.
LEAST_SHARE = 1e-3
_Reason = PETSc.KSP.ConvergedReason


class NotConverged(SolveError):
    """A linear solve failed. Its message names no key of a case, since there may be no case."""


class ConvergenceTest:
    """How small a block's residual must be, weighted by the inverse root of the diagonal.

    That norm is free of units and costs no preconditioning, but it understates two kinds of error:
    those in soft or tight regions, and smooth ones. The target allows for both.
    """

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.weigh(matrix)

    def weigh(self, matrix: PETSc.Mat) -> None:
        """Take note of the matrix's diagonal. Collective."""
        diagonal = diagonal_of(matrix)
        self.weights = 1 / np.sqrt(diagonal)
        extremes = np.array([diagonal.max(initial=0.0), -diagonal.min(initial=np.inf)])
        largest, negated_least = parallel.total(matrix.getComm().tompi4py(), extremes, MPI.MAX)
        self.contrast = largest / -negated_least
        self._for_contrast = min(SLACK / np.sqrt(self.contrast), 1.0)

    def calibrate(self, pc: PETSc.PC) -> None:
        """Estimate the scaled matrix's least eigenvalue by one inverse iteration. Collective."""
        response, load = pc.getOperators()[0].createVecs()
        load.array_w[:] = self.weights**-2
        pc.apply(load, response)
        scaled = response.array_r / self.weights
        square = inner(pc.getComm().tompi4py(), scaled, scaled)
        self.least_eigenvalue = abs(response.dot(load)) / square

    def target(self, tolerance: float, load: float, energy: float) -> float:
        """For a right-hand side of the norm `load`, and a solution with `x · b = energy`."""
        for_smoothness = SLACK * np.sqrt(self.least_eigenvalue * abs(energy))
        wanted = tolerance * min(self._for_contrast * load, for_smoothness)
        return float(max(wanted, ROUNDING * load))


def largest_by_component(
    comm: MPI.Intracomm, vectors: Iterable[np.ndarray], components: int
) -> np.ndarray:
    """`(vectors, components)`: the largest magnitudes on any rank. Collective."""
    parts = (vector[index::components] for vector in vectors for index in range(components))
    return parallel.largest_of_each(comm, parts).reshape(-1, components)


def finished(ksp: PETSc.KSP, iteration: int, norm: float, *, converged: bool) -> bool:
    """Report an iteration to the monitors, and set the reason if it is the last."""
    ksp.setIterationNumber(iteration)
    ksp.setResidualNorm(norm if np.isfinite(norm) else np.inf)
    ksp.monitor(iteration, norm)
    if not np.isfinite(norm):
        ksp.setConvergedReason(_Reason.DIVERGED_NANORINF)
    elif converged:
        ksp.setConvergedReason(_Reason.CONVERGED_RTOL)
    elif iteration >= ksp.max_it:
        ksp.setConvergedReason(_Reason.DIVERGED_MAX_IT)
    else:
        return False
    return True


def check(ksp: PETSc.KSP, what: str) -> None:
    """Raise `NotConverged` if the last solve failed, which all ranks see alike."""
    if (reason := ksp.getConvergedReason()) < 0:
        name = next((name for name, value in vars(_Reason).items() if value == reason), reason)
        raise NotConverged(
            f"{what} failed after {ksp.getIterationNumber()} iterations ({name}). "
            "Try a direct solver or a larger tolerance, and check any PETSc options that you gave."
        )
