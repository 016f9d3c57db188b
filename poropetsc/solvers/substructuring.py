"""Cholesky factors whose solves keep all ranks busy, as a PETSc PC type.

A run solves hundreds of times with one matrix, and each solve reads the factor twice. PETSc's own
solves run on one rank and read an index with every value, and those of MUMPS spend most of their
time on handling small fronts. Here each rank streams through the dense panels of its own part.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc.garbage import tracked
from poropetsc.kernels.compiler import CompilerMissing
from poropetsc.kernels.supernodes import Supernodes
from poropetsc.solvers.preconditioners import Cholesky, set_up_pc

# Every rank holds the whole separator as a dense matrix. Up to this many entries it is cheap in
# any case, and beyond that while they are under this multiple of what a rank holds of the rest.
_SMALL_SEPARATOR, _MOST_PER_INTERIOR = 1500**2, 2
_MOST_RANKS = 16  # beyond which no separator is that small, and it is not worth a try


@dataclass(frozen=True)
class Substructured(Cholesky):
    """Our factors, or those of the base class where ours will not do or options speak to them.

    Factors that only precondition may be kept in `single` precision, which halves a solve.
    `gave_way` is called if ours will not do.
    """

    single: bool = False
    gave_way: Callable[[], None] | None = None

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        starts = tuple((pc.getOptionsPrefix() or "") + word for word in ("pc_", "mat_"))
        if not self.definite or any(name.startswith(starts) for name in PETSc.Options().getAll()):
            return super().configure(pc)
        pc.setType(PETSc.PC.Type.PYTHON)
        pc.setPythonContext(tracked(_Factors(self)))
        return {}


class _Factors:
    """The context of the PC. All methods are collective."""

    def __init__(self, method: Substructured) -> None:
        self._method = method
        self._pattern: list[np.ndarray] = []
        self._instead: PETSc.PC | None = None

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        if self._instead:
            self._instead.setReusePreconditioner(False)
            self._instead.setUp()
        else:
            with suppress(CompilerMissing):
                if matrix.getComm().size <= _MOST_RANKS and self._factor(matrix):
                    return
            vars(self).pop("_supernodes", None)
            self._instead = set_up_pc(Cholesky(self._method.sparse), pc.getOptionsPrefix(), matrix)
            if self._method.gave_way:
                self._method.gave_way()
        self._instead.setReusePreconditioner(True)  # The outer PC knows when to factor again.

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if self._instead:
            self._instead.apply(b, x)
            return
        self._right_side[self._owned] = b.array_r
        x.array_w[:] = self._supernodes.solve(self._right_side)[self._owned]

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if self._instead:
            self._instead.view(viewer)
            return
        precision = "single" if self._method.single else "double"
        viewer.printfASCII(
            f"  supernodal Cholesky in {precision} precision, with a separator of "
            f"{self._shared} unknowns\n"
        )

    def _factor(self, matrix: PETSc.Mat) -> bool:
        """Return whether the separator is small enough, and every pivot positive."""
        comm, size = matrix.getComm().tompi4py(), matrix.getBlockSize()
        if matrix.getType() not in (PETSc.Mat.Type.SEQAIJ, PETSc.Mat.Type.MPIAIJ):
            matrix = matrix.convert(PETSc.Mat.Type.AIJ, PETSc.Mat())
        *pattern, _ = matrix.getValuesCSR()
        same = bool(self._pattern) and all(map(np.array_equal, pattern, self._pattern))
        if not (same := comm.allreduce(same, op=MPI.LAND)):
            self._pattern = pattern
            self._separate(matrix, *pattern)
        (local,) = matrix.createSubMatrices([self._unknowns], [self._unknowns])
        starts, columns, values = local.getValuesCSR()
        local.destroy()
        if not same:
            shared, single = self._shared, self._method.single
            self._supernodes = Supernodes(comm, starts, columns, shared, size, single=single)
            share = comm.allreduce(self._supernodes.entries) / comm.size
            if shared**2 > max(_SMALL_SEPARATOR, _MOST_PER_INTERIOR * share):
                return False
        return self._supernodes.factor(values)

    def _separate(self, matrix: PETSc.Mat, starts: np.ndarray, columns: np.ndarray) -> None:
        """Number this rank's interior, and after it the separator."""
        begin, end = matrix.getOwnershipRange()
        separator = _separator(matrix, starts, columns)
        mine = (separator >= begin) & (separator < end)
        interior = np.delete(np.arange(begin, end), separator[mine] - begin)
        unknowns = np.r_[interior, separator].astype(PETSc.IntType)
        self._unknowns = PETSc.IS().createGeneral(unknowns, PETSc.COMM_SELF)
        places = np.flatnonzero(np.r_[np.ones(len(interior), bool), mine])
        self._owned = places[np.argsort(unknowns[places])]
        self._shared, self._right_side = len(separator), np.zeros(len(unknowns))


def _separator(matrix: PETSc.Mat, starts: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The unknowns of some nodes without which no two ranks are coupled. Collective.

    Of two nodes that are coupled across ranks, it takes the one with more such couplings, which
    is as a rule the one on their common face.
    """
    comm, size = matrix.getComm().tompi4py(), matrix.getBlockSize()
    begin, end = matrix.getOwnershipRange()
    cut = np.flatnonzero((columns < begin) | (columns >= end))
    rows = begin + np.searchsorted(starts, cut, side="right") - 1
    near, far = rows // size, columns[cut] // size
    ends = np.concatenate(comm.allgather(np.array(np.unique(near, return_counts=True))), axis=1)
    nodes, couplings = np.c_[ends, [matrix.getSize()[0], 0]]
    at_near, at_far = (couplings[np.searchsorted(nodes, side)] for side in (near, far))
    chosen = np.where((at_near > at_far) | ((at_near == at_far) & (near < far)), near, far)
    chosen = np.unique(np.concatenate(comm.allgather(np.unique(chosen))))
    return (size * chosen[:, None] + np.arange(size)).ravel()
