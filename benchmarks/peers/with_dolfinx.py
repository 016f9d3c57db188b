"""The coupled BDF scheme in DOLFINx, solved by MUMPS or by a field-split Krylov method."""

from collections.abc import Mapping
from pathlib import Path
from time import perf_counter

import dolfinx
import numpy as np
import report
import workload as shared
from dolfinx.fem import petsc
from dolfinx_forms import Discretisation, compiled
from dolfinx_mesh import COMM, wrapped
from formulas import Expression
from petsc4py import PETSc
from stepping import integrate

_MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
}
_KRYLOV = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 100,
    "ksp_rtol": 1e-8,
    "ksp_guess_type": "fischer",
    "ksp_guess_fischer_model": "1,100",
    "pc_fieldsplit_type": "multiplicative",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_p_ksp_type": "preonly",
}
_MULTIGRID = {
    # GAMG is built from scalar storage, but smooths with the faster block storage.
    "pc_fieldsplit_diag_use_amat": True,
    "fieldsplit_u_pc_use_amat": True,
    "fieldsplit_u_pc_type": "gamg",
    "fieldsplit_p_pc_type": "hypre",
}
# On layered ground, GAMG and BoomerAMG take at least 7 times as many iterations.
_FACTORED = {f"fieldsplit_{split}_{key}": value for split in "up" for key, value in _MUMPS.items()}


def configured(solver: PETSc.KSP, options: Mapping[str, object]) -> PETSc.KSP:
    """Apply the options that $PETSC_OPTIONS does not set."""
    database = PETSc.Options()
    for name, value in options.items():
        if not database.hasName(name):
            database[name] = value
    solver.setFromOptions()
    return solver


def mumps_solver(problem: Discretisation) -> PETSc.KSP:
    matrix = petsc.assemble_matrix_block(compiled(problem.blocks()), bcs=problem.conditions)
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    solver = PETSc.KSP().create(COMM)
    solver.setOperators(matrix)
    return configured(solver, _MUMPS)


def krylov_solver(problem: Discretisation) -> PETSc.KSP:
    forms = compiled(problem.blocks())
    nest = petsc.assemble_matrix_nest(forms, bcs=problem.conditions)
    nest.assemble()
    (elasticity, upper), (lower, flow) = (
        [nest.getNestSubMatrix(row, column) for column in (0, 1)] for row in (0, 1)
    )
    elasticity.setNearNullSpace(rigid_motions(problem))
    elasticity.setOption(PETSc.Mat.Option.SPD, True)
    blocked = assembled_block(problem, forms[0][0], "baij", diagonal=1)
    # This block is negative definite, and its fixed rows must not spoil that.
    fixed_stress = assembled_block(
        problem, compiled(problem.blocks(fixed_stress=True)[1][1]), "aij", diagonal=-1
    )
    solver = PETSc.KSP().create(COMM)
    solver.setOperators(
        PETSc.Mat().createNest([[blocked, upper], [lower, flow]], comm=COMM),
        PETSc.Mat().createNest([[elasticity, upper], [lower, fixed_stress]], comm=COMM),
    )
    u_rows, p_rows = nest.getNestISs()[0]
    solver.pc.setType("fieldsplit")
    solver.pc.setFieldSplitIS(("p", p_rows), ("u", u_rows))
    layered = len(problem.workload.materials.shear) > 1
    return configured(solver, _KRYLOV | (_FACTORED if layered else _MULTIGRID))


def assembled_block(
    problem: Discretisation, form: Expression, kind: str, diagonal: float
) -> PETSc.Mat:
    matrix = dolfinx.cpp.fem.petsc.create_matrix(wrapped(form), kind)
    petsc.assemble_matrix(matrix, form, bcs=problem.conditions, diagonal=diagonal)
    matrix.assemble()
    return matrix


def rigid_motions(problem: Discretisation) -> PETSc.NullSpace:
    dim = problem.workload.dim
    points = problem.u.function_space.tabulate_dof_coordinates()[: problem.split // dim, :dim]
    vector = PETSc.Vec().createWithArray(points.flatten(), bsize=dim, comm=COMM)
    return PETSc.NullSpace().createRigidBody(vector)


class NotConverged(Exception):
    """All ranks raise it together."""


class Peer:
    """A `stepping.System` that condenses nothing."""

    def __init__(self, problem: Discretisation, solver: PETSc.KSP) -> None:
        self.split, self.initial = problem.split, problem.initial
        self.assembled, self.lifting = problem.assembled, problem.lifting
        self.iterations = 0
        self._fixed, self._solver, self._flow = problem.fixed, solver, problem.flow_matrix()
        size = (len(problem.initial), PETSc.DECIDE)
        self._right, self._unknown = (PETSc.Vec().createMPI(size, comm=COMM) for _ in range(2))
        self._pressure, self._outflow = self._flow.createVecs()

    def condensed(self, right: np.ndarray) -> np.ndarray:
        return right

    def solve(self, right: np.ndarray) -> np.ndarray:
        self._right.array[:] = right
        self._right.array[self._fixed] = 0
        self._solver.solve(self._right, self._unknown)
        if (reason := self._solver.getConvergedReason()) < 0:
            raise NotConverged(f"no convergence (KSP reason {reason})")
        self.iterations += self._solver.getIterationNumber()
        return self._unknown.array_r

    def completed(self, solution: np.ndarray, right: np.ndarray) -> np.ndarray:
        return solution

    def flow(self, pressure: np.ndarray) -> np.ndarray:
        self._pressure.array[:] = pressure
        self._flow.mult(self._pressure, self._outflow)
        return self._outflow.array_r


def save(state: np.ndarray, folder: Path, name: str) -> None:
    np.save(folder / f"{name}-{COMM.rank}.npy", state)


def run(problem: Discretisation, peer: Peer, folder: Path) -> dict[str, object]:
    """Return the report."""
    save(problem.initial, folder, "first")
    states = integrate(problem.workload, peer)
    save(states["last"], folder, "last")
    memory, finished = COMM.allreduce(report.peak_memory()), perf_counter()
    return {
        "version": dolfinx.__version__,
        "unknowns": COMM.allreduce(len(problem.initial)),
        "iterations": peer.iterations,
        "peak_memory_bytes": memory,
        "probes": report.by_state(states, problem.probes),
        "errors": problem.errors(states["last"]) if problem.workload.exact else {},
        "checking_seconds": perf_counter() - finished,
    }


def main() -> None:
    solvers = {"mumps": mumps_solver, "krylov": krylov_solver}
    parser = shared.argument_parser()
    parser.add_argument("--solver", choices=solvers, required=True)
    arguments = parser.parse_args()
    grid = COMM.bcast(shared.read_grid(arguments) if COMM.rank == 0 else None)
    problem = Discretisation(shared.read_workload(arguments, grid))
    try:
        entries = run(problem, Peer(problem, solvers[arguments.solver](problem)), arguments.output)
    except NotConverged as error:
        entries = {"unfinished": str(error)}
    if COMM.rank == 0:
        report.write_report(arguments.output, **entries)


if __name__ == "__main__":
    main()
