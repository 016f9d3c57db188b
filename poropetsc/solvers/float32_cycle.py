"""A V-cycle in single precision through levels that PETSc has built, as a PETSc PC type."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc.kernels.float32.smoother import Smoother
from poropetsc.kernels.float32.sparse import Multiplier, Sparse, negated_copy
from poropetsc.kernels.float32.vectors import Calls, PaddedLayout
from poropetsc.linalg import diagonal_of, vector_of

# Smoothing steps. The top algebraic level is coarsened most, and small enough to afford more.
_ON_TOP_AMG_LEVEL, _FURTHER_DOWN = 4, 2
_EMPTY = 1e-30  # a scaled diagonal entry that belongs to an empty row


@dataclass(frozen=True)
class MultigridLevel:
    """A level that is smoothed. `copy_negated(layout, scale)` is `-scale` times its matrix."""

    copy_negated: Callable[[PaddedLayout, float], Multiplier]
    diagonal: np.ndarray  # zero for unknowns that the cycle must leave alone
    block_size: int
    smoothing_steps: int
    prolongation: PETSc.Mat  # from the next level


class Cycle:
    """The context of a Python PC. `below` is set up for the level under `finest`: GAMG or factors.

    The unknowns `fixed` have only a diagonal entry, which the copy of `finest` need not know.
    Matrices and residuals are scaled to order one, for the range's sake. All is collective.
    """

    def __init__(self, finest: MultigridLevel, fixed: np.ndarray, below: PETSc.PC) -> None:
        comm = below.getComm().tompi4py()
        self._below = below  # which holds the last level's factors
        self._scale = 1 / comm.allreduce(finest.diagonal.max(initial=0), op=MPI.MAX)
        self._fixed, self._fixed_diagonal = fixed, finest.diagonal[fixed]
        levels, last = [_without(finest, fixed, comm)], below
        if below.getType() == PETSc.PC.Type.GAMG:
            levels, last = levels + _amg_levels(below), below.getMGSmoother(0).getPC()
        factored = last.getOperators()[1]
        sizes = [(len(level.diagonal), level.block_size) for level in levels]
        sizes.append((factored.getLocalSize()[0], factored.getBlockSize()))
        self._layouts = [PaddedLayout(comm, *size) for size in sizes]
        # All matrices come first, since they decide how much room the vectors need for ghosts.
        pairs = zip(levels, pairwise(self._layouts), strict=True)
        copies = [_Float32Level(level, *layouts, self._scale) for level, layouts in pairs]
        b, x = self._layouts[-1].vector(), self._layouts[-1].vector()
        self._calls = _solve_in_double(last, self._layouts[-1], self._scale, b, x)
        for copy in reversed(copies):
            self._calls, b, x = copy.around(self._calls, b, x)
        self._right_side, self._solution = b, x

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        layout, load, result = self._layouts[0], b.array_r, x.array_w
        size = b.norm() or 1.0
        layout.narrow(load, 1 / size, self._right_side)()
        for call in self._calls:
            call()
        layout.widen(self._solution, size * self._scale, result)()
        result[self._fixed] = load[self._fixed] / self._fixed_diagonal

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        sizes = ", ".join(str(layout.ends[-1] * layout.block_size) for layout in self._layouts)
        viewer.printfASCII(f"  V-cycle in single precision, on levels of {sizes} unknowns\n")


class _Float32Level:
    """A level's matrix and its links to the next level, in single precision."""

    def __init__(
        self, level: MultigridLevel, layout: PaddedLayout, below: PaddedLayout, scale: float
    ) -> None:
        self._layout, self._steps = layout, level.smoothing_steps
        self._negated = level.copy_negated(layout, scale)
        self._prolongation = Sparse(level.prolongation, layout, below)
        transpose = level.prolongation.transpose(PETSc.Mat())
        self._restriction = Sparse(transpose, below, layout)
        transpose.destroy()
        # An aggregate of too few nodes lacks some rigid motions, which leaves empty rows.
        diagonal = scale * level.diagonal
        self._inverse = 1 / np.where(diagonal > _EMPTY, diagonal, np.inf)

    def around(
        self, coarse: Calls, coarse_b: np.ndarray, coarse_x: np.ndarray
    ) -> tuple[Calls, np.ndarray, np.ndarray]:
        """From a cycle on the next level, one on this, with its right-hand side and result."""
        smoother = Smoother(self._layout, self._negated, self._inverse, self._steps)
        b, x = self._layout.vector(), self._layout.vector()
        calls = [
            *smoother.from_zero(b, x),
            *smoother.find_residual(b, x),
            *self._restriction.product(smoother.residual, None, coarse_b),
            *coarse,
            *self._prolongation.product(coarse_x, x, x),
            *smoother.from_guess(b, x),
        ]
        return calls, b, x


def _without(level: MultigridLevel, unknowns: np.ndarray, comm: MPI.Intracomm) -> MultigridLevel:
    """Neither smoothing nor the coarse correction may touch these."""
    kept = np.ones_like(level.diagonal)
    kept[unknowns] = 0
    prolongation = level.prolongation.copy()
    prolongation.diagonalScale(vector_of(kept, comm), None)
    return replace(level, diagonal=kept * level.diagonal, prolongation=prolongation)


def _amg_levels(amg: PETSc.PC) -> list[MultigridLevel]:
    """From the top down, without the last."""
    levels: list[MultigridLevel] = []
    for index in range(amg.getMGLevels() - 1, 0, -1):
        matrix = amg.getMGSmoother(index).getOperators()[1]
        level = MultigridLevel(
            copy_negated=partial(negated_copy, matrix),
            diagonal=diagonal_of(matrix),
            block_size=matrix.getBlockSize(),
            smoothing_steps=_FURTHER_DOWN if levels else _ON_TOP_AMG_LEVEL,
            prolongation=amg.getMGInterpolation(index),
        )
        levels.append(level)
    return levels


def _solve_in_double(
    pc: PETSc.PC, layout: PaddedLayout, scale: float, b: np.ndarray, x: np.ndarray
) -> Calls:
    arrays = np.zeros((2, layout.nodes * layout.block_size))
    sizes = (arrays.shape[1], PETSc.DECIDE)
    load, solution = (
        PETSc.Vec().createWithArray(array, sizes, layout.block_size, pc.getComm())
        for array in arrays
    )
    return [
        layout.widen(b, 1 / scale, arrays[0]),
        partial(pc.apply, load, solution),
        layout.narrow(arrays[1], 1.0, x),
    ]
