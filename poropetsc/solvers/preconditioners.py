"""The ways to invert one symmetric positive definite block, as settings of a PETSc PC."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from poropetsc.solvers.options import default_options, prefixed

# PETSc takes any pivot below 2e-14 for zero, and in SI units all of a flow matrix may be.
ANY_PIVOT = {"pc_factor_zeropivot": 0.0}
# The part of the spectrum that Chebyshev smoothing damps, in units of the estimate for its top.
# More steps can afford a wider part, so the lower end is divided by their number.
_LOWER_END, _UPPER_END = 0.24, 1.1
# In cells. An overlap spreads only within patches, so each rank gets those that it touches whole.
_LONGEST_PATCH = 150


class Preconditioner(Protocol):
    """Sets up a preconditioner whose operators are in place."""

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        """Do what options cannot, and return the options for the rest."""
        ...


def set_up_pc(
    preconditioner: Preconditioner, prefix: str, matrix: PETSc.Mat, pmat: PETSc.Mat | None = None
) -> PETSc.PC:
    """A PC that is built from `pmat`, or else `matrix`. The user's options win. Collective."""
    pc = PETSc.PC().create(matrix.getComm())
    pc.setOptionsPrefix(prefix)
    pc.setOperators(matrix, pmat)
    with default_options(preconditioner.configure(pc), prefix):
        pc.setFromOptions()
        pc.setUp()
    return pc


def applied(pc: PETSc.PC, residual: np.ndarray, work: tuple[PETSc.Vec, PETSc.Vec]) -> np.ndarray:
    """A preconditioner's correction, by way of two vectors of its size. Collective."""
    x, b = work
    b.array_w[:] = residual
    pc.apply(b, x)
    return x.array_r.copy()


def has_mumps() -> bool:
    """Whether this PETSc can factor a distributed matrix."""
    return bool(PETSc.Sys.hasExternalPackage("mumps"))


def _spare_workspace(unknowns: int) -> int:
    """In percent. MUMPS shares work out as it goes, and its own 20 % fails under some partitions.

    Small matrices miss its estimate by most. What stays unused is never touched.
    """
    return min(60 + 10**7 // unknowns, 500)


@dataclass(frozen=True)
class Cholesky:
    """MUMPS, or PETSc's own factorisation on the first rank.

    PETSc's is slower to make, but where the fronts are small its solves are several times as
    fast. It is taken for a matrix that is `sparse` in that sense, and where there is no MUMPS.
    """

    sparse: bool = False
    definite: bool = True

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        if has_mumps() and not self.sparse:
            pc.getOperators()[1].setOption(PETSc.Mat.Option.SPD, self.definite)
            return {
                "pc_type": "cholesky",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": _spare_workspace(pc.getOperators()[1].getSize()[0]),
            }
        ordering = "amd" if PETSc.Sys.hasExternalPackage("suitesparse") else "nd"
        serial = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": ordering, **ANY_PIVOT}
        if pc.getComm().size == 1:
            return dict(serial)
        # Copies on all ranks would only compete for the memory's bandwidth.
        gathered = {"pc_type": "telescope", "pc_telescope_reduction_factor": pc.getComm().size}
        return gathered | prefixed("telescope_", serial | {"ksp_type": "preonly"})


@dataclass(frozen=True)
class AMG:
    """Smoothed aggregation, by default on the constants of each component."""

    near_null_space: PETSc.NullSpace | None = None
    smoother: str = "jacobi"

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        matrix = pc.getOperators()[1]
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        if self.near_null_space:
            matrix.setNearNullSpace(self.near_null_space)
        return {
            "pc_type": "gamg",
            "pc_gamg_threshold": 0.0,
            "pc_gamg_coarse_eq_limit": 200,
            "pc_gamg_reuse_interpolation": False,
            "pc_use_amat": False,
            "mg_levels_ksp_max_it": 2,
            "mg_levels_pc_type": self.smoother,
            "mg_coarse_sub_pc_type": "lu",
            **prefixed("mg_coarse_sub_", ANY_PIVOT),
        }


@dataclass(frozen=True)
class PMultigrid:
    """Chebyshev smoothing on the fine matrix, and `below` on a coarse one.

    Without `coarse`, that is the Galerkin product. With `patches`, a matrix that is block diagonal
    up to its ordering, the smoother solves with those blocks and not with the diagonal.
    """

    prolongation: PETSc.Mat
    smoothing_steps: int
    below: Preconditioner
    coarse: PETSc.Mat | None = None
    smoother: str = "jacobi"
    patches: PETSc.Mat | None = None

    def coarse_matrix(self, fine: PETSc.Mat) -> PETSc.Mat:
        return self.coarse or fine.ptap(self.prolongation)

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        pc.setType(PETSc.PC.Type.MG)
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, self.prolongation)
        solver = pc.getMGCoarseSolve()
        solver.setOperators(self.coarse_matrix(pc.getOperators()[1]))
        smoothing = {
            "ksp_type": "chebyshev",
            "ksp_max_it": self.smoothing_steps,
            "ksp_chebyshev_esteig": f"0,{_LOWER_END / self.smoothing_steps},0,{_UPPER_END}",
            "esteig_ksp_type": "cg",
            "pc_type": self.smoother,
        }
        if self.patches:
            pc.getMGSmoother(1).setOperators(pc.getOperators()[0], self.patches)
            factors = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd", **ANY_PIVOT}
            overlap = _LONGEST_PATCH if _couples_ranks(self.patches) else 0
            smoothing |= {"pc_type": "asm", "pc_asm_overlap": overlap} | prefixed("sub_", factors)
        return (
            prefixed("mg_levels_", smoothing)
            | prefixed("mg_coarse_", self.below.configure(solver.getPC()))
            # Without it, PETSc 3.26 would smooth the patches' own matrix, and not the fine one.
            | {"pc_use_amat": self.patches is not None, "mg_coarse_ksp_type": "preonly"}
        )


def _couples_ranks(matrix: PETSc.Mat) -> bool:
    """Collective."""
    (begin, end), columns = matrix.getOwnershipRange(), matrix.getValuesCSR()[1]
    return matrix.getComm().tompi4py().allreduce(((columns < begin) | (columns >= end)).sum()) > 0


@dataclass(frozen=True)
class DirectFallback:
    """Uses `first`, and Cholesky once slow solves have cost as much as factoring.

    `price` is that cost in iterations. `entries` assembles the matrix if it is not stored.
    """

    first: Preconditioner
    price: float
    entries: Callable[[], PETSc.Mat] | None = None

    def configure(self, pc: PETSc.PC) -> dict[str, object]:
        return self.first.configure(pc)
