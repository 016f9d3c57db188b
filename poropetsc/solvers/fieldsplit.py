"""The linear systems of a step, each solved through PCFIELDSPLIT with splits `u` and `p`."""

from collections import Counter

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.exceptions import InputError, SolveError
from poropetsc.garbage import tracked
from poropetsc.linalg import Operator, shell_matrix
from poropetsc.solvers.blocks import MOST_ITERATIONS, BlockSolver, FlowSolver, ShiftedMatrix
from poropetsc.solvers.conjugate_residuals import ROUGH_TOLERANCE, ProjectedGCR
from poropetsc.solvers.convergence import LEAST_SHARE, SLACK, check
from poropetsc.solvers.mixed.krylov import MixedCoupledGCR
from poropetsc.solvers.mixed.solver import MixedSolver
from poropetsc.solvers.options import blaming_options, replaces_solvers
from poropetsc.solvers.pressure_space import PressureSpace

# Iterations of a coupled solve: those that exact blocks need too, and those that show a stall.
_FOR_THE_COUPLING, _PATIENCE = 15, 120
# A solver chosen by options stops by its own norm, so ours may exceed the tolerance by this factor.
_OTHER_NORM = 100
# By how much the fixed-stress correction may fall short of the error.
_UNDERSTATED = 3.0

KrylovMethod = ProjectedGCR | PressureSpace


class _SplitSolver:
    """A KSP whose preconditioner is the block lower triangle of elasticity, D and flow."""

    def __init__(
        self, ksp: PETSc.KSP, elasticity: BlockSolver, divergence: PETSc.Mat, flow: FlowSolver
    ) -> None:
        self._ksp = ksp
        self.flow = flow
        self._solvers = (elasticity, flow)
        self._divergence = divergence
        self._split = elasticity.matrix.getLocalSize()[0]
        self.iterations: Counter[str] = Counter()

    def _lower_triangle(self) -> PETSc.Mat:
        elasticity, flow = self._solvers
        blocks = [[elasticity.matrix, None], [self._divergence, flow.matrix]]
        return PETSc.Mat().createNest(blocks, comm=self._ksp.getComm())

    def _set_up(self, matrix: PETSc.Mat, triangle: PETSc.Mat, *, once: bool) -> None:
        self._ksp.setOperators(matrix, triangle)
        pc = self._ksp.getPC()
        pc.setType(PETSc.PC.Type.FIELDSPLIT)
        pc.setFieldSplitType(PETSc.PC.CompositeType.MULTIPLICATIVE)
        pc.setFieldSplitIS(*zip("up", triangle.getNestISs()[0], strict=True))
        with blaming_options():
            self._ksp.setFromOptions()
            self._ksp.setUp()
        if pc.getType() != PETSc.PC.Type.FIELDSPLIT:
            raise InputError(
                f"-pc_type {pc.getType()}: a step is always solved through a field split. Choose "
                "the splits' preconditioners with -fieldsplit_u_pc_type and -fieldsplit_p_pc_type."
            )
        self._replaced = replaces_solvers()
        # The splits notice changes themselves; a second set-up would rebuild elasticity as well.
        pc.setReusePreconditioner(True)
        self._splits = pc.getFieldSplitSubKSP()
        for solver, split in zip(self._solvers, self._splits, strict=True):
            solver.attach(split, once=once)
        self._solution, self._right_side = matrix.createVecs()

    def _solve(self, force: np.ndarray, fluid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        np.concatenate([force, fluid], out=self._right_side.array_w)
        self._ksp.solve(self._right_side, self._solution)
        solution = self._solution.array_r.copy()
        return solution[: self._split], solution[self._split :]

    def _check(self, what: str) -> None:
        """Raise if the last solve failed. A solver chosen by options is not taken at its word."""
        check(self._ksp, what)
        if not self._replaced:
            return
        b, x, matrix = self._right_side.array_r, self._solution.array_r, self._ksp.getOperators()[0]
        operator, in_u = Operator(matrix), np.arange(len(x)) < self._split
        terms = np.array([b - operator @ x, b, operator @ (x * in_u)])
        terms *= np.concatenate([solver.convergence_test.weights for solver in self._solvers])
        squares = [(part**2).sum(axis=1) for part in np.split(terms, [self._split], axis=1)]
        norms = np.sqrt(parallel.total(matrix.getComm().tompi4py(), np.array(squares)))
        scales = np.maximum(norms[:, 1:].max(axis=1), LEAST_SHARE * norms[:, 1:].max())
        allowed = _OTHER_NORM * max(ksp.rtol for ksp in (self._ksp, *self._splits))
        if (norms[:, 0] > allowed * scales).any():
            raise SolveError(
                f"{what} left a relative residual of {(norms[:, 0] / scales).max():.1e}: the "
                "solver that the PETSc options ask for does not solve the step. Remove those that "
                "end in `_type`, or give each split a Krylov method that stops on the true "
                "residual (`ksp_norm_type unpreconditioned`)."
            )


class DecoupledSolver(_SplitSolver):
    """Solves `A u = force`, then `D u + flow p = fluid`: one application of the field split."""

    def __init__(
        self, ksp: PETSc.KSP, elasticity: BlockSolver, divergence: PETSc.Mat, flow: FlowSolver
    ) -> None:
        super().__init__(ksp, elasticity, divergence, flow)
        ksp.setType(PETSc.KSP.Type.PREONLY)
        ksp.setTolerances(rtol=elasticity.tolerance)
        triangle = self._lower_triangle()
        self._set_up(triangle, triangle, once=False)

    def allow(self, error: float) -> None:
        """End the solves at about this relative error, where the tolerance asks for less."""
        for solver, split in zip(self._solvers, self._splits, strict=True):
            split.rtol = max(solver.tolerance, error / SLACK)

    def solve(
        self, weight: float, force: np.ndarray, fluid: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return u and p. Collective."""
        self.flow.set_weight(weight)
        solution = self._solve(force, fluid)
        names = ("elasticity", "flow")
        for name, solver, split in zip(names, self._solvers, self._splits, strict=True):
            check(split, f"the {name} solve")
            solver.charge(split.getIterationNumber())
            self.iterations[name] += split.getIterationNumber()
        self._check("the step's solve")
        return solution


class CoupledSolver(_SplitSolver):
    """Solves `A u - Dᵀ p = force`, `D u + shifted p = fluid` by a Krylov method.

    Its preconditioner is the decoupled step, in which `flow` approximates the Schur complement.
    """

    def __init__(
        self,
        ksp: PETSc.KSP,
        elasticity: BlockSolver,
        divergence: PETSc.Mat,
        flow: FlowSolver,
        shifted: ShiftedMatrix,
    ) -> None:
        super().__init__(ksp, elasticity, divergence, flow)
        self._shifted = shifted
        shape = divergence.getLocalSize()[::-1]
        gradient = shell_matrix(_NegativeTranspose(divergence), shape, ksp.getComm())
        blocks = [[elasticity.matrix, gradient], [divergence, shifted.matrix]]
        matrix = PETSc.Mat().createNest(blocks, comm=ksp.getComm())
        self._krylov = self._krylov_method(matrix, gradient)
        ksp.setType(PETSc.KSP.Type.PYTHON)
        ksp.setPythonContext(tracked(self._krylov))
        ksp.setTolerances(rtol=elasticity.tolerance, max_it=MOST_ITERATIONS)
        self._set_up(matrix, self._lower_triangle(), once=True)

    def set_weight(self, weight: float) -> None:
        """Follow a change of the step size. Collective."""
        if self._shifted.set_weight(weight):
            self.flow.set_weight(weight)
            self._krylov.matrix_changed()

    def allow(self, error: float) -> None:
        """End the solves at about this relative error, where the tolerance asks for less."""
        self._ksp.rtol = max(self._solvers[0].tolerance, error / SLACK)
        if self.flow.has_factors and not isinstance(self._krylov, MixedCoupledGCR):
            self._krylov.allowed = error / _UNDERSTATED

    def solve(self, force: np.ndarray, fluid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return u and p. Collective."""
        limit, elasticity = self._ksp.max_it, self._splits[0]
        patient = elasticity.getType() != PETSc.KSP.Type.PREONLY or limit <= _PATIENCE
        self._ksp.max_it = limit if patient else _PATIENCE
        solution = self._solve(force, fluid)
        self._ksp.max_it = limit
        iterations, may_fall_back = self._ksp.getIterationNumber(), self._solvers[0].may_fall_back
        self.iterations["coupled"] += iterations
        for solver in self._solvers:
            solver.charge(iterations - _FOR_THE_COUPLING)
        if not patient and iterations == _PATIENCE:
            if not may_fall_back:
                # One cycle is too weak for this solid, as when it is nearly incompressible.
                elasticity.setType(PETSc.KSP.Type.CG)
                elasticity.setTolerances(rtol=ROUGH_TOLERANCE)
            return self.solve(force, fluid)
        self._check("the coupled solve")
        return solution

    def estimate(self, force: np.ndarray, fluid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return u and p to a few percent. Collective."""
        tolerance = self._ksp.rtol
        self._ksp.rtol = max(tolerance, ROUGH_TOLERANCE)
        try:
            return self.solve(force, fluid)
        finally:
            self._ksp.rtol = tolerance

    def _krylov_method(self, matrix: PETSc.Mat, gradient: PETSc.Mat) -> KrylovMethod:
        if isinstance(solid := self._solvers[0], MixedSolver):
            return MixedCoupledGCR(solid.system, self._divergence, self._shifted.matrix, self.flow)
        coupling = [[None, gradient], [self._divergence, None]]
        off_diagonal = PETSc.Mat().createNest(coupling, comm=matrix.getComm())
        tests = [solver.convergence_test for solver in self._solvers]
        return ProjectedGCR(matrix, off_diagonal, tests, self._shifted.matrix.getBlockSize())


class PressureSpaceSolver(CoupledSolver):
    """The same, for many steps with a solid that is factored."""

    _krylov: PressureSpace

    def solve(self, force: np.ndarray, fluid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solution = self._solve(force, fluid)
        self.iterations["coupled"] += self._ksp.getIterationNumber()
        self.iterations["elasticity"] = self._krylov.solves
        self._check("the coupled solve")
        return solution

    def _krylov_method(self, matrix: PETSc.Mat, gradient: PETSc.Mat) -> KrylovMethod:
        tests = [solver.convergence_test for solver in self._solvers]
        return PressureSpace(self._divergence, self._shifted.matrix, tests)


class _NegativeTranspose:
    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._matrix.multTranspose(x, y)
        y.scale(-1.0)
