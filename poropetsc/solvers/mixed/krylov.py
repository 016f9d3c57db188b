"""Generalised conjugate residuals with the solid pressure as a further field, as KSP types."""

import numpy as np
from petsc4py import PETSc

from poropetsc.linalg import Operator
from poropetsc.solvers.blocks import BlockSolver
from poropetsc.solvers.conjugate_residuals import ProjectedGCR
from poropetsc.solvers.convergence import ConvergenceTest
from poropetsc.solvers.mixed.inverses import SaddleFactors, UzawaSweep
from poropetsc.solvers.mixed.stiffness import MixedForm


class SaddlePoint:
    """The system for u and s, with the inverse that serves it at present."""

    def __init__(
        self,
        base: PETSc.Mat,
        form: MixedForm,
        test: ConvergenceTest,
        inverse: SaddleFactors | UzawaSweep,
    ) -> None:
        self.form, self.inverse = form, inverse
        self.A, self.G, self.M = Operator(base), form.divergence, Operator(form.M)
        self.tests = [test, _DilationTest(form.schur)]


class _DilationTest(ConvergenceTest):
    """A residual in the dilation causes an error in energy of about its own size."""

    least_eigenvalue = 0.1

    def target(self, tolerance: float, load: float, energy: float) -> float:
        return float(tolerance * np.sqrt(energy))


class MixedGCR(ProjectedGCR):
    """The context of a Python KSP for A. It iterates on (u, s)."""

    def __init__(self, system: SaddlePoint, *further: ConvergenceTest) -> None:
        self._system = system
        self._set_up(system.form.G.getComm().tompi4py(), [*system.tests, *further])

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        u, s = self._fields[:2]
        right_side = np.insert(b.array_r, u.stop, np.zeros(s.stop - s.start))
        solution = np.empty_like(right_side)
        self._solve(ksp, right_side, solution)
        inverse = self._system.inverse
        if isinstance(inverse, UzawaSweep) and ksp.getConvergedReason() > 0:
            solution[u] += inverse.closing(solution[u], solution[s])
        np.concatenate([solution[u], solution[s.stop :]], out=x.array_w)

    def _product(self, x: np.ndarray) -> np.ndarray:
        system, (u, s) = self._system, (x[field] for field in self._fields[:2])
        return np.concatenate([system.A @ u - s @ system.G, system.G @ u + system.M @ s])

    def _exerted(self, x: np.ndarray) -> np.ndarray:
        return np.zeros_like(x)

    def _energies(self, b: np.ndarray, exerted: np.ndarray, x: np.ndarray) -> np.ndarray:
        energies = super()._energies(b, exerted, x)
        energies[1] = energies[0]
        return energies

    def _precondition(self, ksp: PETSc.KSP, weighted: np.ndarray) -> np.ndarray:
        return np.concatenate(self._system.inverse(*self._unweighted(weighted)))

    def _unweighted(self, weighted: np.ndarray) -> list[np.ndarray]:
        return [weighted[field] / self._weights[field] for field in self._fields]


class MixedCoupledGCR(MixedGCR):
    """The same for a coupled step, on (u, s, p).

    Where the solid has a pressure, the fluid's equation takes the dilation from that and not from
    u, whose error is λ / μ times as large. For the same reason, the preconditioner finds the total
    pressure s + α p first.
    """

    def __init__(
        self, system: SaddlePoint, divergence: PETSc.Mat, shifted: PETSc.Mat, flow: BlockSolver
    ) -> None:
        self._D, self._shifted, self._flow = Operator(divergence), Operator(shifted), flow
        self._from_pores = Operator(system.form.from_pores)
        # Pressures that are given have empty rows in D, which any irregular vector shows.
        irregular = np.random.default_rng(0).random(divergence.getLocalSize()[1])
        self._acting = self._D @ irregular != 0
        super().__init__(system, flow.convergence_test)

    def _product(self, x: np.ndarray) -> np.ndarray:
        (u, _, p), solid = (x[field] for field in self._fields), super()._product(x)
        solid[self._fields[0]] -= p @ self._D
        content = self._D @ u - self._in_pores(solid[self._fields[1]])
        return np.concatenate([solid, content + self._shifted @ p])

    def _exerted(self, x: np.ndarray) -> np.ndarray:
        u, s, p = (x[field] for field in self._fields)
        return np.concatenate([-(p @ self._D), 0 * s, self._content(u, s)])

    def _precondition(self, ksp: PETSc.KSP, weighted: np.ndarray) -> np.ndarray:
        force, dilation, fluid = self._unweighted(weighted)
        u, total = self._system.inverse(force, dilation)
        p = self._flow.cycle(fluid - self._content(u, total))
        return np.concatenate([u, total - self._from_pores @ (self._acting * p), p])

    def _content(self, u: np.ndarray, s: np.ndarray) -> np.ndarray:
        return self._D @ u - self._in_pores(self._system.G @ u + self._system.M @ s)

    def _in_pores(self, dilation: np.ndarray) -> np.ndarray:
        return self._acting * (dilation @ self._from_pores)
