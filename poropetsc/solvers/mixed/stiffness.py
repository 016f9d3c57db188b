"""The blocks of the mixed form, and the one operator that they add up to. All is collective."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from poropetsc.linalg import Operator, shell_matrix
from poropetsc.solvers.convergence import ROUNDING, check

_MOST_ITERATIONS = 1000


class MassSolver:
    """CG with Jacobi's preconditioner, which is all that a mass matrix needs on any mesh."""

    def __init__(self, matrix: PETSc.Mat, tolerance: float) -> None:
        self._ksp = ksp = PETSc.KSP().create(matrix.getComm())
        ksp.setOperators(matrix)
        ksp.setType(PETSc.KSP.Type.CG)
        ksp.getPC().setType(PETSc.PC.Type.JACOBI)
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.setTolerances(tolerance, 0.0, max_it=_MOST_ITERATIONS)

    def __call__(self, right_side: np.ndarray) -> np.ndarray:
        return solve_with(self._ksp, right_side)


def solve_with(ksp: PETSc.KSP, right_side: np.ndarray) -> np.ndarray:
    """For any size of the right-hand side, also zero. One that is not finite gives NaN."""
    x, b = ksp.getOperators()[0].createVecs()
    b.array_w[:] = right_side
    size = b.norm(PETSc.NormType.INFINITY)
    if 0 < size < np.inf and np.isfinite(b.sum()):
        b.array[:] /= size
        ksp.solve(b, x)
        check(ksp, "the solve for the solid pressure")
    solution = size * x.array_r
    x.destroy()
    b.destroy()
    return solution


@dataclass(frozen=True)
class MixedForm:
    """What the solid pressure adds to A₀. Its unknowns are scaled to give `schur` a unit diagonal.

    Attributes:
        G: the divergence, tested with the solid pressure's basis.
        M: its mass matrix over the part of λ that it carries.
        schur: a mass matrix like M + G A₀⁻¹ Gᵀ.
        from_pores: turns the pore pressures into the solid pressure Σ αᵢ pᵢ.
    """

    G: PETSc.Mat
    M: PETSc.Mat
    schur: PETSc.Mat
    from_pores: PETSc.Mat

    @cached_property
    def divergence(self) -> Operator:
        return Operator(self.G)

    @cached_property
    def solve_mass(self) -> MassSolver:
        return MassSolver(self.M, ROUNDING)

    def added_to(self, base: PETSc.Mat) -> PETSc.Mat:
        """A from A₀. It offers products, and the diagonal of A₀ as its scale."""
        matrix = shell_matrix(_Sum(base, self), base.getLocalSize(), base.getComm())
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix


class _Sum:
    def __init__(self, base: PETSc.Mat, form: MixedForm) -> None:
        self._base, self._form = base, form

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._base.mult(x, y)
        divergence = self._form.divergence
        y.array[:] += self._form.solve_mass(divergence @ x.array_r) @ divergence

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        self._base.getDiagonal(diagonal)
