"""Two ways to invert the saddle-point matrix: exactly, and roughly. All is collective."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.linalg import Operator, diagonal_of, vector_of
from poropetsc.solvers.blocks import BlockSolver, added
from poropetsc.solvers.convergence import ROUNDING
from poropetsc.solvers.mixed.stiffness import MassSolver, MixedForm, solve_with
from poropetsc.solvers.options import blaming_options
from poropetsc.solvers.preconditioners import AMG, Cholesky, applied, set_up_pc

_ROUGHLY = 0.05
# The response to a uniform load bounds the compliance. This share of it takes fewest iterations.
_OF_THE_BOUND = 0.5
_MOST_ITERATIONS = 500


class SaddleFactors:
    """L D Lᵀ. The matrix is quasi-definite, so that any ordering will do without pivoting."""

    def __init__(self, base: PETSc.Mat, form: MixedForm, method: Cholesky) -> None:
        # With displacements in the units of the solid pressure, no pivot seems small.
        self._weights = 1 / np.sqrt(diagonal_of(base))
        weights = vector_of(self._weights, base.getComm().tompi4py())
        A, G, M = base.copy(), form.G.copy(), added(form.M, None, scale=-1.0)
        A.diagonalScale(weights, weights)
        G.diagonalScale(None, weights)
        transpose = G.transpose(PETSc.Mat())
        nest = PETSc.Mat().createNest([[A, transpose], [G, M]], comm=base.getComm())
        matrix = nest.convert("aij", PETSc.Mat())
        for part in (nest, A, G, M, transpose):
            part.destroy()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        with blaming_options():
            self._pc = set_up_pc(replace(method, definite=False), "fieldsplit_u_", matrix)
        self._vectors = matrix.createVecs()

    def __call__(self, force: np.ndarray, dilation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        right_side = np.concatenate([self._weights * force, dilation])
        u, tension = np.split(applied(self._pc, right_side, self._vectors), [len(force)])
        return self._weights * u, -tension

    def view(self, viewer: PETSc.Viewer) -> None:
        self._pc.view(viewer)


class UzawaSweep:
    """A cycle for u, an estimate of s from the Schur complement, and a cycle for u again.

    A mass matrix stands for that complement, except for smooth pressures in a thin, confined body.
    There the solid creeps like a fluid in a gap, by a local compliance Z times the force. So the
    inverse of the Laplacian M + G Z Gᵀ is added, which covers an enclosed volume as well.
    """

    def __init__(self, base: BlockSolver, form: MixedForm, dim: int) -> None:
        self._base, self._A, self._G = base, Operator(base.matrix), form.divergence
        self._M, self._solve_mass = Operator(form.M), MassSolver(form.schur, _ROUGHLY)
        comm, diagonal = form.G.getComm().tompi4py(), diagonal_of(base.matrix)
        give = np.linalg.norm(base.estimate(diagonal).reshape(-1, dim), axis=1)
        self._compliance = _OF_THE_BOUND * np.repeat(np.maximum(give, 1.0), dim) / diagonal
        scaled = form.G.transpose(PETSc.Mat())
        scaled.diagonalScale(vector_of(self._compliance, comm), None)
        product = form.G.matMult(scaled)
        laplacian = added(product, form.M)
        scaled.destroy()
        product.destroy()
        self._pc = set_up_pc(AMG(), "solid_pressure_", laplacian)
        self._vectors = laplacian.createVecs()
        self._ksp = ksp = PETSc.KSP().create(comm)
        ksp.setPC(self._pc)
        ksp.setType(PETSc.KSP.Type.CG)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        # What is left of the dilation counts λ / μ times as much in the stress.
        share = 1 / parallel.largest(comm, 1 / diagonal_of(form.M))
        ksp.setTolerances(max(share, ROUNDING), 0.0, max_it=_MOST_ITERATIONS)

    def __call__(self, force: np.ndarray, dilation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u = self._base.cycle(force)
        lacking = dilation - self._G @ u
        s = self._solve_mass(lacking) + applied(self._pc, lacking, self._vectors)
        return u + self._base.cycle(force - self._A @ u + s @ self._G), s

    def closing(self, u: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The small change of u after which -M⁻¹ G u is as good a solid pressure as s is."""
        potential = solve_with(self._ksp, self._G @ u + self._M @ s)
        return -self._compliance * (potential @ self._G)

    def view(self, viewer: PETSc.Viewer) -> None:
        self._base.pc.view(viewer)
