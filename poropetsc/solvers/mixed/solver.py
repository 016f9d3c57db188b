"""The solver of the block u, where the solid has a pressure of its own."""

import numpy as np
from petsc4py import PETSc

from poropetsc.garbage import tracked
from poropetsc.solvers.blocks import MOST_ITERATIONS, BlockSolver
from poropetsc.solvers.convergence import check
from poropetsc.solvers.mixed.inverses import SaddleFactors, UzawaSweep
from poropetsc.solvers.mixed.krylov import MixedGCR, SaddlePoint
from poropetsc.solvers.mixed.stiffness import MixedForm
from poropetsc.solvers.options import blaming_options
from poropetsc.solvers.preconditioners import Cholesky, DirectFallback, Preconditioner


class MixedSolver(BlockSolver):
    """Solves with `matrix`, the sum of `base` and the `form`. Collective.

    The `method` and the split's options for a preconditioner concern A₀. The PC that KSPs get is a
    whole solve, so that any Krylov method which an option names will work.
    """

    _PRICE_OF_ITERATION = 3

    def __init__(
        self,
        matrix: PETSc.Mat,
        base: PETSc.Mat,
        form: MixedForm,
        method: Preconditioner,
        tolerance: float,
        dim: int,
    ) -> None:
        self._base, self._form, self._dim = base, form, dim
        super().__init__("u", matrix, method, tolerance)

    def attach(self, ksp: PETSc.KSP, *, once: bool = False) -> None:
        ksp.setPC(self.pc)
        self._whole.configure(ksp, self.tolerance)
        with blaming_options():
            ksp.setFromOptions()

    @property
    def has_factors(self) -> bool:
        return isinstance(self.system.inverse, SaddleFactors)

    def _factor(self, method: DirectFallback) -> None:
        entries = method.entries() if method.entries else self._base
        self.system.inverse = SaddleFactors(entries, self._form, Cholesky())

    def _precondition(self, approximation: PETSc.Mat) -> None:
        base, form, method = self._base, self._form, self._preconditioner
        self.approximation = approximation
        inverse: SaddleFactors | UzawaSweep
        if isinstance(method, Cholesky) and not PETSc.Options().hasName("fieldsplit_u_pc_type"):
            inverse = SaddleFactors(base, form, method)
        else:
            cycle = BlockSolver("u", base, method, self.tolerance)
            inverse = UzawaSweep(cycle, form, self._dim)
            self.convergence_test = cycle.convergence_test
        self.system = SaddlePoint(base, form, self.convergence_test, inverse)
        self._whole = _WholeSolve(self.matrix, self.system, self.tolerance)
        self.pc = PETSc.PC().createPython(tracked(self._whole), base.getComm())
        self.pc.setOptionsPrefix("mixed_")
        self.pc.setOperators(self.matrix)
        self.pc.setUp()
        self.pc.setReusePreconditioner(True)
        if self.has_factors:
            self.convergence_test.calibrate(self.pc)


class _WholeSolve:
    """The context of a Python PC that is the inverse of A."""

    def __init__(self, matrix: PETSc.Mat, system: SaddlePoint, tolerance: float) -> None:
        self._system = system
        self._krylov = MixedGCR(system) if isinstance(system.inverse, UzawaSweep) else None
        self._ksp = PETSc.KSP().create(matrix.getComm())
        self._ksp.setOperators(matrix)
        self._ksp.getPC().setType(PETSc.PC.Type.NONE)
        self.configure(self._ksp, tolerance)

    def configure(self, ksp: PETSc.KSP, tolerance: float) -> None:
        ksp.setTolerances(rtol=tolerance, max_it=MOST_ITERATIONS)
        if self._krylov:
            ksp.setType(PETSc.KSP.Type.PYTHON)
            ksp.setPythonContext(tracked(self._krylov))
        else:
            ksp.setType(PETSc.KSP.Type.PREONLY)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        inverse = self._system.inverse
        if isinstance(inverse, SaddleFactors):
            x.array_w[:] = inverse(b.array_r, np.zeros(self._system.form.M.getLocalSize()[0]))[0]
        else:
            self._ksp.solve(b, x)
            check(self._ksp, "the elasticity solve")

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  with {self._system.form.M.getSize()[0]} solid pressures, from\n")
        self._system.inverse.view(viewer)
