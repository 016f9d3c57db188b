"""The state at t = 0, and values taken from an exact solution. All functions are collective."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.fem import reduction
from poropetsc.fem.constraints import Constraints
from poropetsc.linalg import Operator, diagonal_of, inner
from poropetsc.physics import laws
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.preconditioning import StageSolvers
from poropetsc.simulation.state import Fields, Reference, State
from poropetsc.solvers.blocks import BlockSolver, FlowSolver, ShiftedMatrix, added
from poropetsc.solvers.fieldsplit import CoupledSolver

_ERROR_PER_TOLERANCE = 10.0  # what the convergence test allows of the worst kind of error


def unloaded_pressure(stage: Stage, solvers: StageSolvers) -> np.ndarray:
    """The pressure before any force acts: the given one, or that of the steady flow."""
    domain, drainage = stage.domain, stage.drainage
    if domain.problem.initial.state != "steady":
        return domain.initial_pressure()
    solver = BlockSolver("p", stage.B, solvers.flow, solvers.tolerance)
    pressure = drainage.boundary(0.0)
    for _ in range(2):  # The second solve finds the digits that a large background takes.
        imbalance = drainage.inner_part(stage.fluid(0.0) - stage.full.B @ pressure)
        pressure = pressure + drainage.inner_part(solver.solve(imbalance))
    return pressure


def initial_state(
    stage: Stage, solvers: StageSolvers, force: np.ndarray, pressure: np.ndarray
) -> State:
    """The response to the `force` at t = 0 from the unloaded `pressure`, as its own reference."""
    kind, given = stage.domain.problem.initial.state, stage.given_u(0.0)
    if kind == "geostatic":
        return State.at(Reference(0.0, given, pressure, balanced=True))
    imbalance = stage.reduced_force(force - stage.full.A @ given + pressure @ stage.full.D)
    if kind != "undrained":
        u = given + stage.expanded(solvers.elasticity.solve(imbalance))
        return State.at(Reference(0.0, u, pressure, balanced=True, steady=kind == "steady"))
    unknown, rise = _undrained_response(stage, solvers, imbalance, -(stage.full.D @ given))
    comm, lagged = stage.domain.comm, None
    # A load that only shears the body raises no pressure, and yet leaves an error in it.
    compliance = comm.allreduce(diagonal_of(stage.assembler.fixed_stress).sum())
    stress = np.sqrt(abs(inner(comm, unknown, imbalance)) / (compliance or np.inf))
    error = _ERROR_PER_TOLERANCE * solvers.tolerance * parallel.largest(comm, np.r_[stress, rise])
    reference = Reference(0.0, given + stage.expanded(unknown), pressure + rise, True, False, error)
    if stage.lumped:
        lagged = -stage.lumped.undrained * (Operator(stage.lumped.differences) @ rise)
    return replace(State.at(reference), lagged=lagged)


def exact_state(domain: Domain) -> State:
    """The exact solution at t = 0. As in the paper, the unknowns are then totals."""
    fields = exact_fields(domain, 0.0)
    return State(Reference(0.0, 0 * fields.displacement, 0 * fields.pressure), fields, 0.0)


def exact_fields(domain: Domain, time: float) -> Fields:
    exact = domain.problem.exact
    assert exact is not None
    displacement = domain.nodal(domain.u_space, exact.displacement, time)
    return Fields.of(time, displacement, domain.nodal(domain.p_space, exact.pressure, time))


def _undrained_response(
    stage: Stage, solvers: StageSolvers, force: np.ndarray, squeezed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The displacement's unknown and the pressure's rise, before any fluid can move."""
    domain, assembler = stage.domain, stage.assembler
    if not domain.anywhere(force.any() or squeezed.any()):
        return force, squeezed
    free = Constraints(domain.p_space, domain.networks)
    coupling = reduction.reduced_coupling(free, assembler.coupling, stage.constraints)
    storage = added(assembler.storage, assembler.mass(laws.storage_tie))
    storage = added(storage, stage.lumped.undrained_matrix() if stage.lumped else None)
    mass = stage.padded(added(storage, assembler.mass(_compliance)))
    flow = FlowSolver(mass, assembler.flow, 0.0, solvers.flow_for(free), solvers.tolerance)
    # Without the tie, rounding errors would drift where the residual cannot see them.
    shifted, ksp = ShiftedMatrix(storage, assembler.flow, 0.0), PETSc.KSP().create(domain.comm)
    return CoupledSolver(ksp, solvers.elasticity, coupling, flow, shifted).solve(force, squeezed)


def _compliance(at: Context) -> np.ndarray:
    """For the undrained solve's preconditioner. Its trace settles what the equations leave open."""
    return laws.fixed_stress(at) + laws.storage_trace(at)
