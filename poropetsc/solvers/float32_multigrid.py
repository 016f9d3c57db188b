"""Sets the cycle up as a preconditioner, where single precision is enough."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from poropetsc.garbage import tracked
from poropetsc.kernels.compiler import CompilerMissing
from poropetsc.kernels.float32.sparse import Multiplier
from poropetsc.kernels.float32.vectors import PaddedLayout
from poropetsc.linalg import diagonal_of
from poropetsc.solvers.convergence import ConvergenceTest
from poropetsc.solvers.float32_cycle import Cycle, MultigridLevel
from poropetsc.solvers.preconditioners import PMultigrid, set_up_pc

# A cycle's rounding error, in energy, is 1e-7 over the root of the scaled matrix's least
# eigenvalue. On slender beams and stiff inclusions, iterations begin to grow near 1e-12.
_LEAST_EIGENVALUE = 1e-11
_MOST_CONTRAST = 1e15  # between diagonal entries; it leaves the numbers within range


@dataclass(frozen=True)
class Float32Multigrid:
    """Our cycle through the levels of `in_double`, which takes over where ours will not do.

    The next three fields tell of the PC's matrix what a `MultigridLevel` and a `Cycle` need.
    `uncompiled` is called if the lack of a compiler is the reason.
    """

    in_double: PMultigrid
    copy_negated: Callable[[PaddedLayout, float], Multiplier]
    fixed: np.ndarray
    smoothing_steps: int
    uncompiled: Callable[[], None]

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        try:
            if self._install(pc):
                return {}
        except CompilerMissing:
            self.uncompiled()
        return self.in_double.configure(pc)

    def _install(self, pc: PETSc.PC) -> bool:
        """Return whether single precision is enough."""
        convergence_test = ConvergenceTest(pc.getOperators()[0])
        if convergence_test.contrast > _MOST_CONTRAST:
            return False
        cycle = self._cycle(pc)
        pc.setType(PETSc.PC.Type.PYTHON)
        pc.setPythonContext(tracked(cycle))
        convergence_test.calibrate(pc)
        return convergence_test.least_eigenvalue > _LEAST_EIGENVALUE

    def _cycle(self, pc: PETSc.PC) -> Cycle:
        levels, matrix = self.in_double, pc.getOperators()[0]
        coarse = levels.coarse_matrix(matrix)
        below = set_up_pc(levels.below, f"{pc.getOptionsPrefix()}mg_coarse_", coarse)
        finest = MultigridLevel(
            copy_negated=self.copy_negated,
            diagonal=diagonal_of(matrix),
            block_size=coarse.getBlockSize(),
            smoothing_steps=self.smoothing_steps,
            prolongation=levels.prolongation,
        )
        return Cycle(finest, self.fixed, below)
