"""The steady flow through a body whose mobility follows its dilation."""

import numpy as np

from poropetsc import parallel
from poropetsc.exceptions import SolveError
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.nonlinear.conduction import Conduction
from poropetsc.simulation.nonlinear.relaxation import Relaxation
from poropetsc.simulation.preconditioning import StageSolvers
from poropetsc.solvers.blocks import BlockSolver

_MOST_SOLVES = 200
STEADY_ERROR = 10.0  # times the solver's tolerance
_ROUNDING = 1e-11


def steady_pressure(stage: Stage, solvers: StageSolvers, pressure: np.ndarray) -> np.ndarray:
    """From the `pressure` that is steady with the mobility at rest. Collective."""
    domain, conduction, inner = stage.domain, Conduction(stage), stage.drainage.inner_part
    given, nothing = stage.given_u(0.0), np.zeros_like(pressure)  # no excess, by its definition
    force = stage.force(0.0) - stage.full.A @ given

    def displacement(p: np.ndarray) -> np.ndarray:
        imbalance = stage.reduced_force(force + p @ stage.full.D)
        return given + stage.expanded(solvers.elasticity.solve(imbalance))

    guesses = Relaxation(
        domain.comm, lambda u, _: conduction.mobilities(u, nothing), 0 * given, pressure
    )
    u, change = displacement(pressure), nothing
    for _ in range(_MOST_SOLVES):
        if not guesses.move_towards(u, pressure):
            break
        matrix = stage.B.copy()
        conduction.add_to(matrix, guesses.mobilities)
        outflow = stage.full.B @ pressure + conduction.outflow(guesses.mobilities, pressure)
        solver = BlockSolver("p", matrix, solvers.flow, solvers.tolerance)
        pressure = pressure + inner(solver.solve(inner(stage.fluid(0.0) - outflow)))
        u, change = displacement(pressure), pressure - guesses.pressure
        (low,), (high,) = parallel.bounds(domain.comm, pressure[:, None])
        allowed = STEADY_ERROR * solvers.tolerance * (high - low)
        if parallel.largest(domain.comm, change) <= allowed + _ROUNDING * max(high, -low):
            return pressure
    if not (own := conduction.mobilities(u, nothing)).possible:
        raise SolveError(conduction.complaint(own, 0.0))
    nodal = np.abs(change).reshape(-1, domain.networks).max(axis=1)
    raise SolveError(
        f"the mobility does not settle near {domain.peak(nodal, domain.p_space.points)[1]} in the "
        "steady state at t = 0, which may not exist. Take another initial.state, and ramp the load."
    )
