"""A stage's equations, with the mobility of a state that a step chooses."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.history import Level
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.nonlinear.conduction import Conduction, Mobilities
from poropetsc.simulation.nonlinear.steady import STEADY_ERROR
from poropetsc.simulation.preconditioning import StageSolvers
from poropetsc.simulation.state import Reference


class NonlinearEquations(StageEquations):
    """Linear equations whose flow matrix B is that of the mobilities that were last adopted.

    At first they are those at rest. What the adopted ones conduct beyond these goes into B between
    the unknowns, and into the supply as far as the known pressures and gravity drive it.
    `unloaded` is the pressure from which the excess counts. All methods are collective.

    Attributes:
        settled: whether the last step's `lag` is small enough to go on.
    """

    def __init__(
        self,
        stage: Stage,
        solvers: StageSolvers,
        reference: Reference,
        force: SeparableLoad,
        reached: np.ndarray | None,
        unloaded: np.ndarray,
    ) -> None:
        if reference.steady:  # with its own mobility, and only as nearly as the iteration got
            size = parallel.largest(stage.domain.comm, reference.pressure)
            error = STEADY_ERROR * solvers.tolerance * size
            reference = replace(reference, steady=False, solver_error=error)
        super().__init__(stage, solvers, reference, force, reached, unloaded)
        self.conduction, self._reference = Conduction(stage), reference
        self._excess = reference.pressure - unloaded
        self.B = stage.B.copy()
        self.settled = True
        self._adopted: Mobilities | None = None
        self._own: tuple[np.ndarray, Mobilities] | None = None

    def mobilities(self, displacement: np.ndarray, pressure: np.ndarray, time: float) -> Mobilities:
        """For a change of the whole displacement, and the unknown pressures."""
        excess = self._excess + self.on_faces(pressure, time)
        return self.conduction.mobilities(self._reference.displacement + displacement, excess)

    def mobilities_of(self, level: Level, load_time: float) -> Mobilities:
        """The newest level's are asked for several times."""
        if self._own is None or self._own[0] is not level.displacement:
            found = self.mobilities(level.displacement, level.pressure, load_time)
            self._own = level.displacement, found
        return self._own[1]

    def adopt(self, mobilities: Mobilities) -> None:
        self._adopted = mobilities
        self.stage.B.copy(self.B, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.conduction.add_to(self.B, mobilities)

    def added_outflow(
        self, mobilities: Mobilities, pressure: np.ndarray, time: float
    ) -> np.ndarray:
        """From each node, beyond that with the mobility at rest."""
        total = self._reference.pressure + self.on_faces(pressure, time)
        return self.conduction.outflow(mobilities, total)

    def supplied(self, stencil: Stencil) -> np.ndarray:
        known = self._added_volumes(stencil, np.zeros_like(self._excess))
        return super().supplied(stencil) + self.stage.drainage.inner_part(known)

    def entered(self, stencil: Stencil, pressure: np.ndarray) -> np.ndarray:
        """The added flow sums to zero, so the balance sees only what it brings drained nodes."""
        return super().entered(stencil, pressure) + self._added_volumes(stencil, pressure)

    def inflow(self, level: Level, load_time: float) -> np.ndarray:
        rate = super().inflow(level, load_time)
        if not (own := self.mobilities_of(level, load_time)).possible:
            return rate
        added = self.added_outflow(own, level.pressure, load_time)
        return rate - self.stage.drainage.inner_part(added)

    def _added_volumes(self, stencil: Stencil, pressure: np.ndarray) -> np.ndarray:
        if self._adopted is None:
            return np.zeros_like(pressure)
        return -stencil.weight * self.added_outflow(self._adopted, pressure, stencil.load_time)
