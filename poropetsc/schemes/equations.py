"""The abstract problem that the time integrators solve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.heat import Heat, HeatEquation
from poropetsc.schemes.lumping import Lumping
from poropetsc.solvers.blocks import BlockSolver
from poropetsc.solvers.preconditioners import Cholesky, Preconditioner

Load = Callable[[float], np.ndarray]


class Solvers:
    """How the two blocks are solved: by default with factors. All methods are collective."""

    follows_time_error = False  # whether a solve may end at a share of the error in time

    def __init__(self, A: PETSc.Mat, tolerance: float) -> None:
        self._A, self.tolerance = A, tolerance

    @cached_property
    def elasticity(self) -> BlockSolver:
        """The solver of A. It is built once, whatever the steps do."""
        return BlockSolver("u", self._A, self._elasticity_preconditioner(), self.tolerance)

    @cached_property
    def flow(self) -> Preconditioner:
        """For the flow matrices, which change with the step."""
        return Cholesky()

    def _elasticity_preconditioner(self) -> Preconditioner:
        return Cholesky()


@dataclass
class Equations:
    """`A u - Dᵀ p = f(t)` and `d/dt (D u + C p) + B p = g(t)`, which is all that schemes know.

    `schur` approximates D A⁻¹ Dᵀ. A pressure of the size `uncertainty` means nothing, since the
    unknowns are changes from a state that is known no better. A stage overrides the methods, to
    add boundary values, integrated sources and a balance. All methods are collective.
    """

    A: PETSc.Mat
    B: PETSc.Mat
    C: PETSc.Mat
    D: PETSc.Mat
    f: Load
    g: Load
    schur: PETSc.Mat | None
    solvers: Solvers
    lumping: Lumping | None = None
    uncertainty: float = 0.0
    heat: HeatEquation | None = None

    @cached_property
    def comm(self) -> MPI.Intracomm:
        return self.A.getComm().tompi4py()

    def force(self, time: float, heat: Heat | None) -> np.ndarray:
        """f, with the thermal stress of a level."""
        force = local_part(self.f(time))
        return force + self.heat.force(heat.warming) if self.heat and heat else force

    def thermal_content(self, heat: Heat | None) -> np.ndarray | float:
        return self.heat.content(heat.warming) if self.heat and heat else 0.0

    def prescribed_content(self, time: float) -> np.ndarray | float:
        """The fluid content that boundary values add to `D u + C p`."""
        return 0.0

    def drivers(self, time: float) -> list[np.ndarray]:
        """All that drives them: f, the prescribed content and g, and then those of the heat."""
        own = [self.f(time), np.atleast_1d(self.prescribed_content(time)), self.g(time)]
        return own + self.heat.drivers(time) if self.heat else own

    def supplied(self, stencil: Stencil) -> np.ndarray:
        """What g adds to the fluid content in a step."""
        return stencil.weight * local_part(self.g(stencil.load_time))

    def transferred(self, stencil: Stencil, pressure: np.ndarray) -> np.ndarray:
        """What a step adds to the integrals that a balance needs."""
        return np.empty(0)


def local_part(vector: np.ndarray | PETSc.Vec) -> np.ndarray:
    """This rank's entries."""
    return vector.array_r if isinstance(vector, PETSc.Vec) else np.asarray(vector, float).ravel()
