"""The solvers of the two diagonal blocks."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from poropetsc.garbage import tracked
from poropetsc.solvers.conjugate_gradients import ProjectedCG
from poropetsc.solvers.convergence import SLACK, ConvergenceTest, check
from poropetsc.solvers.options import blaming_options
from poropetsc.solvers.preconditioners import (
    Cholesky,
    DirectFallback,
    Preconditioner,
    applied,
    set_up_pc,
)
from poropetsc.solvers.substructuring import Substructured

MOST_ITERATIONS = 5000
# How far the step may move from the one that a preconditioner was built for, or inexact factors.
_STALE_RATIO, _STALE_FACTORS = 3.2, 1.2
# What multigrid needs on well-shaped cells, and about what a solve with factors costs.
_FAIR_ITERATIONS = 25
# An estimate needs one digit, which a good cycle gives at once.
_ROUGH_TOLERANCE, _ROUGH_ITERATIONS = 0.2, 8

_SAME, _SUBSET = PETSc.Mat.Structure.SAME, PETSc.Mat.Structure.SUBSET

Addend = Callable[[float], PETSc.Mat]


class BlockSolver:
    """One split's matrix and preconditioner, which any number of KSPs can share. Collective.

    The decoupled step, the coupled step and the initial state all solve with the same block. They
    attach their KSPs here, so the preconditioner is built once, and they share earlier solutions.
    """

    _PRICE_OF_ITERATION = 1  # in cycles

    def __init__(
        self,
        split: str,
        matrix: PETSc.Mat,
        method: Preconditioner,
        tolerance: float,
        approximation: PETSc.Mat | None = None,
    ) -> None:
        self.split = split
        self.matrix = matrix
        self.tolerance = tolerance
        self._preconditioner = method
        self._krylov: ProjectedCG | None = None
        self._alone: PETSc.KSP | None = None
        self._rough: PETSc.KSP | None = None
        self._users: list[PETSc.KSP] = []
        self._wasted_iterations = 0
        self.convergence_test = ConvergenceTest(matrix)
        self._precondition(approximation or matrix)

    def attach(self, ksp: PETSc.KSP, *, once: bool = False) -> None:
        """Make a KSP solve with this block or, if `once`, apply its preconditioner."""
        self._users.append(ksp)
        ksp.setPC(self.pc)
        ksp.setTolerances(rtol=self.tolerance, max_it=MOST_ITERATIONS)
        replaced = PETSc.Options(self.pc.getOptionsPrefix()).hasName("pc_type")
        if once or (self.is_factored and not replaced):
            ksp.setType(PETSc.KSP.Type.PREONLY)
        else:
            self._krylov = self._krylov or ProjectedCG(self.matrix, self.convergence_test)
            ksp.setType(PETSc.KSP.Type.PYTHON)
            ksp.setPythonContext(tracked(self._krylov))
        with blaming_options():
            ksp.setFromOptions()

    def detach(self) -> None:
        """Let go of the KSPs of a run that is over."""
        self._users = [ksp for ksp in (self._alone, self._rough) if ksp is not None]

    def solve(self, right_side: np.ndarray, error: float = 0.0) -> np.ndarray:
        """Solve with this block alone, to the tolerance or to about a larger relative `error`."""
        if self._alone is None:
            self._alone = PETSc.KSP().create(self.matrix.getComm())
            self._alone.setOptionsPrefix(f"fieldsplit_{self.split}_")
            self.attach(self._alone)
        x, b = self.matrix.createVecs()
        b.array_w[:] = right_side
        tolerance = self._alone.rtol
        self._alone.rtol = max(tolerance, error / SLACK)
        self._alone.solve(b, x)
        self._alone.rtol = tolerance
        check(self._alone, f"the solve of split {self.split}")
        self.charge(self._alone.getIterationNumber())
        return x.array_r.copy()

    def estimate(self, right_side: np.ndarray) -> np.ndarray:
        """Solve to about one digit, leaving the earlier solutions and the counts as they are."""
        if self._rough is None:
            self._rough = PETSc.KSP().create(self.matrix.getComm())
            self._rough.setPC(self.pc)
            self._rough.setType(PETSc.KSP.Type.CG)
            self._rough.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            self._rough.setTolerances(_ROUGH_TOLERANCE, 0.0, max_it=_ROUGH_ITERATIONS)
            self._users.append(self._rough)
        x, b = self._work
        b.array_w[:] = right_side
        self._rough.solve(b, x)
        return np.nan_to_num(x.array_r, posinf=0, neginf=0)

    def cycle(self, right_side: np.ndarray) -> np.ndarray:
        """Apply the preconditioner once."""
        return applied(self.pc, right_side, self._work)

    @cached_property
    def _work(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self.matrix.createVecs()

    @property
    def has_factors(self) -> bool:
        return isinstance(self._preconditioner, Cholesky)

    @property
    def is_factored(self) -> bool:
        """Whether the preconditioner is the inverse, unless an option replaces it."""
        return self.has_factors and self.approximation is self.matrix

    @property
    def may_fall_back(self) -> bool:
        """Whether slow solves will lead to a factorisation."""
        return isinstance(self._preconditioner, DirectFallback)

    def charge(self, iterations: int) -> None:
        """Count a solve's iterations towards the price of a `DirectFallback`."""
        self._wasted_iterations += self._PRICE_OF_ITERATION * max(iterations - _FAIR_ITERATIONS, 0)
        method = self._preconditioner
        if isinstance(method, DirectFallback) and self._wasted_iterations > method.price:
            self._preconditioner = Substructured()
            self._factor(method)

    def _factor(self, method: DirectFallback) -> None:
        self._precondition(method.entries() if method.entries else self.matrix)

    def _precondition(self, approximation: PETSc.Mat) -> None:
        self.approximation = approximation
        prefix = f"fieldsplit_{self.split}_"
        with blaming_options():
            self.pc = set_up_pc(self._preconditioner, prefix, self.matrix, approximation)
        # A never changes, but building a nest around it makes PETSc think so.
        self.pc.setReusePreconditioner(self.split == "u")
        self.convergence_test.calibrate(self.pc)
        for ksp in self._users:
            ksp.setPC(self.pc)


class FlowSolver(BlockSolver):
    """The solver of `mass + weight * stiffness`, whose weight follows the step size.

    One that only stands in for a Schur complement need not be `exact`.
    """

    def __init__(
        self,
        mass: PETSc.Mat,
        stiffness: PETSc.Mat,
        weight: float,
        method: Preconditioner,
        tolerance: float,
        addend: Addend | None = None,
        *,
        exact: bool = True,
        split: str = "p",
    ) -> None:
        self._shifted = ShiftedMatrix(mass, stiffness, weight, addend)
        self._built_for = self._calibrated_for = weight
        matrix = self._shifted.matrix
        approximation = matrix if exact and isinstance(method, Cholesky) else matrix.copy()
        super().__init__(split, matrix, method, tolerance, approximation)

    def stiffness_changed(self, *, much: bool) -> None:
        """The next weight takes in new values, with a new preconditioner if they differ `much`."""
        self._shifted.stiffness_changed()
        if much:
            self._built_for = self._calibrated_for = np.inf

    def set_weight(self, weight: float) -> None:
        """Change the matrix. Exact factors follow at once, and the rest when it has gone stale."""
        if not self._shifted.set_weight(weight):
            return
        self.convergence_test.weigh(self.matrix)
        if self._krylov:
            self._krylov.matrix_changed()
        factors = self.has_factors
        if factors and not self.is_factored and _differ(weight, self._built_for, _STALE_FACTORS):
            self._built_for = weight
            self.matrix.copy(self.approximation, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        if not _differ(weight, self._calibrated_for, _STALE_RATIO):
            return
        self._calibrated_for = weight
        if factors:
            self.convergence_test.calibrate(self.pc)
        else:
            stale = self.pc, self.approximation
            self._precondition(self.matrix.copy())
            for part in stale:
                part.destroy()


def _differ(first: float, second: float, ratio: float) -> bool:
    return max(first, second) > ratio * min(first, second)


class ShiftedMatrix:
    """`matrix` is `mass + weight * stiffness + addend(weight)`. Collective."""

    def __init__(
        self, mass: PETSc.Mat, stiffness: PETSc.Mat, weight: float, addend: Addend | None = None
    ) -> None:
        self._mass, self._stiffness, self._weight, self._addend = mass, stiffness, weight, addend
        self.matrix = added(stiffness, mass, scale=weight)
        if addend:
            self._add(1.0, addend(weight))

    def stiffness_changed(self) -> None:
        self._weight = np.nan

    def set_weight(self, weight: float) -> bool:
        """Return whether the matrix changed."""
        if weight == self._weight:
            return False
        self._weight = weight
        self.matrix.zeroEntries()
        self._add(weight, self._stiffness)
        self._add(1.0, self._mass)
        if self._addend:
            self._add(1.0, self._addend(weight))
        return True

    def _add(self, scale: float, part: PETSc.Mat) -> None:
        """A part that has as many entries as the sum has the same ones, and adds far faster."""
        own, all_ = (m.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM) for m in (part, self.matrix))
        self.matrix.axpy(scale, part, _SAME if own["nz_used"] == all_["nz_used"] else _SUBSET)


def added(first: PETSc.Mat, second: PETSc.Mat | None, scale: float = 1.0) -> PETSc.Mat:
    """A new matrix `scale * first + second`, where None counts as zero. Collective."""
    result = first.copy()
    result.scale(scale)
    if second is not None:
        result.axpy(1.0, second, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
    return result
