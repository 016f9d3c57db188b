"""The degree of consolidation: what has drained, of all that the present loads will drain."""

import numpy as np

from poropetsc import parallel
from poropetsc.exceptions import InputError
from poropetsc.simulation.checks.pressure_levels import check_pressures
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.preconditioning import StageSolvers
from poropetsc.simulation.state import State
from poropetsc.solvers.blocks import BlockSolver

_NO_VOLUME = 1e-6  # a final volume below this share of its two parts is their error


def check_drainage(stage: Stage, origin: str) -> None:
    """Collective."""
    try:
        check_pressures(stage, origin, steady=True)
    except InputError:
        raise InputError(
            f"{origin}: output.consolidation: some of the fluid can reach no face with a "
            "`pressure` or `leakage`, so consolidation has no end to be measured against. "
            "Drain it, make ground without mobility dry, or delete the key."
        ) from None


class Consolidation:
    """If the loads stayed as they are, the pressure would go to that of a steady flow.

    The volume that would leave on the way is linear in the difference between the two pressures,
    and the steady one is linear in the loads. Both operators are symmetric, so one solve with
    each gives the weights of those functionals for the whole run. All methods are collective.
    """

    def __init__(self, stage: Stage, solvers: StageSolvers) -> None:
        self._stage, full, inner = stage, stage.full, stage.drainage.inner_part
        ones = np.ones(stage.drainage.boundary.size)
        swelling = solvers.elasticity.solve(stage.reduced_force(ones @ full.D))
        self._of_acting, self._of_held = full.D @ stage.expanded(swelling), full.C @ ones
        weights = self._of_acting + self._of_held
        flow = BlockSolver("p", stage.B, solvers.flow, solvers.tolerance)
        self._of_sources = inner(flow.solve(inner(weights)))
        self._of_faces = weights - full.B @ self._of_sources
        self._of_faces -= inner(self._of_faces)
        # Differences from this keep their digits under a large background.
        self._background = stage.domain.initial_pressure()
        self._background_flow = full.B @ self._background

    def __call__(self, state: State) -> float:
        """The degree after t = 0, and zero if the loads drain nothing in the end."""
        drained = -float(state.balance["stored"].sum())
        remaining = self._remaining(state)
        is_known = abs(drained + remaining) > _NO_VOLUME * (abs(drained) + abs(remaining))
        return drained / (drained + remaining) + 0.0 if is_known else 0.0

    def _remaining(self, state: State) -> float:
        stage, fields, background = self._stage, state.fields, self._background
        parts = [
            self._of_acting @ (fields.acting_pressure - background),
            self._of_held @ (fields.held_pressure - background),
            self._of_faces @ (background - stage.drainage.boundary(fields.load_time)),
            self._of_sources @ (self._background_flow - stage.fluid(fields.load_time)),
        ]
        return float(parallel.total(stage.domain.comm, np.array(parts)).sum())
