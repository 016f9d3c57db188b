"""Coupled steps in a growing basis of pressures, as a PETSc KSP type.

With the displacement eliminated, a step is (S + shifted) p = fluid - D A⁻¹ force, where
S = D A⁻¹ Dᵀ. It is solved by Galerkin's method in a basis whose images under S are kept. Those
depend on neither the step nor the loads, so every elasticity solve serves the rest of the run.
While the error is too large, the basis takes in the fixed-stress correction of the pressure.
"""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.linalg import Operator, inner
from poropetsc.solvers.convergence import (
    LEAST_SHARE,
    ROUNDING,
    SLACK,
    ConvergenceTest,
    finished,
    largest_by_component,
)
from poropetsc.solvers.responses import Responses

# Each step reads all displacements once, so a larger basis costs more than it saves.
_PRESSURES, _FORCES = 96, 12
# A force may be off by this share of the tolerance, since its smooth part moves the solid most.
_FOR_THE_FORCE = 1e-3
_STALLED = 60  # iterations after which a residual that rounding explains will do


class PressureSpace:
    """The context of a Python KSP whose field split solves with A, and roughly with S + shifted.

    The two splits have the `tests`.

    Attributes:
        allowed: a relative error of the pressure that will do, whatever the tolerance.
        solves: how many there have been with A.
    """

    def __init__(
        self, divergence: PETSc.Mat, shifted: PETSc.Mat, tests: list[ConvergenceTest]
    ) -> None:
        self._comm, self._networks = divergence.getComm().tompi4py(), shifted.getBlockSize()
        self._D, self._shifted = Operator(divergence), Operator(shifted)
        self._solid_test, self._flow_test = tests
        self._vectors = [(divergence.createVecRight(), divergence.createVecRight())]
        self._vectors.append(shifted.createVecs())
        pressures, displacements = divergence.getLocalSize()
        self._pressures = Responses(divergence, pressures, _PRESSURES)
        self._forces = Responses(divergence, displacements, _FORCES)
        self._projected = np.empty((0, 0))  # S + shifted, in the basis
        self._inverse: np.ndarray | None = None
        self._force, self._tolerance = np.empty(0), np.inf  # the latest, and how well it is known
        self._stale, self.allowed, self.solves = False, 0.0, 0

    def matrix_changed(self) -> None:
        """Take note of new values in `shifted`."""
        self._stale = True

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._splits = ksp.getPC().getFieldSplitSubKSP()
        split = [len(self._solid_test.weights)]
        (force, fluid), (u, p) = np.split(b.array_r, split), np.split(x.array, split)
        known = ksp.rtol >= self._tolerance and np.array_equal(force, self._force)
        if not self._comm.allreduce(known, op=MPI.LAND):
            self._take_up(force, ksp.rtol)
        coordinates = self._iterate(ksp, fluid - self._squeezed, self._work, p)
        self._pressures.remember(coordinates)
        np.dot(coordinates, self._pressures.displacements, out=u)
        u += self._moved

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  Galerkin's method in a basis of {self._pressures.size} pressures\n")

    def _take_up(self, force: np.ndarray, tolerance: float) -> None:
        """Find what a force does to the drained solid, which holds for as long as it acts."""
        loading = self._loading(force * self._solid_test.weights, tolerance)
        self._force, self._moved = force.copy(), loading @ self._forces.displacements
        self._squeezed, self._tolerance = loading @ self._forces.contents, tolerance
        self._work = abs(inner(self._comm, self._moved, force))

    def _loading(self, force: np.ndarray, tolerance: float) -> np.ndarray:
        """The coordinates of a weighted force, once the basis of forces has room for it."""
        forces = self._forces
        loading = forces.coordinates(force)
        lacking = force - loading @ forces.causes
        squares = parallel.total(self._comm, np.array([lacking @ lacking, force @ force]))
        if squares[0] > max(_FOR_THE_FORCE * tolerance, ROUNDING) ** 2 * squares[1]:
            if forces.is_full:
                forces.shrink()
            forces.extend(force, self._of_force)
            loading = forces.coordinates(force)
            forces.remember(loading)
        return loading

    def _iterate(
        self, ksp: PETSc.KSP, right_side: np.ndarray, work: float, p: np.ndarray
    ) -> np.ndarray:
        """Write the pressure, and return its coordinates."""
        basis, iteration = self._pressures, 0
        if self._stale:
            self._project()
        x, residual = np.zeros(basis.size), right_side
        ksp.setIterationNumber(0)
        while True:
            x = np.pad(x, (0, basis.size - len(x))) + self._galerkin(residual)
            np.dot(x, basis.causes, out=p)
            residual = right_side - x @ basis.contents - self._shifted @ p
            correction = self._apply(1, residual)
            norm, converged = self._judge(ksp, right_side, residual, correction, p, work)
            if finished(ksp, iteration, norm, converged=converged):
                return x
            iteration += 1
            if basis.is_full:
                basis.remember(x)
                rotation = basis.shrink()
                x, self._stale = rotation @ x, True
            if basis.extend(correction, self._of_pressure) or self._stale:
                self._project(newest_only=not self._stale)

    def _judge(
        self,
        ksp: PETSc.KSP,
        right_side: np.ndarray,
        residual: np.ndarray,
        correction: np.ndarray,
        p: np.ndarray,
        work: float,
    ) -> tuple[float, bool]:
        """The residual's norm, and whether it or the error that the correction shows is small."""
        test = self._flow_test
        scaled, load, size = test.weights * residual, test.weights * right_side, p / test.weights
        sums = np.array([scaled @ scaled, load @ load, size @ size, p @ right_side])
        norm, loaded, sized, energy = np.sqrt(np.abs(parallel.total(self._comm, sums)))
        # Where the solid bears all of the load, a vanishing pressure needs no digits of its own.
        least = LEAST_SHARE * np.sqrt(work)
        energy = max(energy, least, np.sqrt(test.least_eigenvalue) * sized)
        # No slack: while the basis stays, the errors of many steps lie in one direction and add up.
        target = test.target(ksp.rtol / SLACK, max(loaded, least), energy**2)
        if norm <= max(target, ROUNDING * sized, ksp.atol):
            return norm, True
        errors, sizes = largest_by_component(self._comm, (correction, p), self._networks)
        # The basis rounds each pressure to the digits of the largest, also where flow is quick.
        rounding = ROUNDING * sizes.max()
        if (errors <= np.maximum(self.allowed * sizes, rounding)).all():
            return norm, True
        if ksp.getIterationNumber() < _STALLED:
            return norm, False
        return norm, norm <= rounding * inner(self._comm, 1 / test.weights, 1 / test.weights) ** 0.5

    def _of_pressure(self, pressure: np.ndarray) -> np.ndarray:
        return self._apply(0, pressure @ self._D)

    def _of_force(self, weighted: np.ndarray) -> np.ndarray:
        return self._apply(0, weighted / self._solid_test.weights)

    def _apply(self, split: int, right_side: np.ndarray) -> np.ndarray:
        x, b = self._vectors[split]
        b.array_w[:] = right_side
        self._splits[split].solve(b, x)
        self.solves += split == 0
        return x.array_r

    def _galerkin(self, residual: np.ndarray) -> np.ndarray:
        if self._inverse is None:
            roots = np.sqrt(np.abs(self._projected.diagonal()))
            scales = np.outer(roots, roots)
            # Another processor's rounding must not lead the ranks to different pressures.
            self._inverse = self._comm.bcast(np.linalg.inv(self._projected / scales) / scales)
        return self._inverse @ self._pressures.coordinates(residual)

    def _project(self, *, newest_only: bool = False) -> None:
        basis = self._pressures
        known = basis.size - 1 if newest_only else 0
        images = basis.contents[known:].copy()
        for image, cause in zip(images, basis.causes[known:], strict=True):
            image += self._shifted @ cause
        projected = np.pad(self._projected[:known, :known], (0, basis.size - known))
        projected[known:] = parallel.total(self._comm, images @ basis.causes.T)
        projected[:known, known:] = projected[known:, :known].T
        self._projected, self._inverse, self._stale = projected, None, False
