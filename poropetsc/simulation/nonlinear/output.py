"""Lets the laws of the output see the mobility of the present state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poropetsc.physics.mobility import PointState, mobility
from poropetsc.physics.terms import Context, Law, Nested
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.nonlinear.conduction import point_state
from poropetsc.simulation.state import Fields


@dataclass(frozen=True)
class _Present(Context):
    """Asked for its material's mobility, it gives the present one."""

    state: Callable[[Context], PointState]

    def __call__(self, values: Nested, time: float = 0.0) -> np.ndarray:
        if values is self.medium.mobility:
            return mobility(self, self.state(self))
        return super().__call__(values, time)


def with_present_mobility(law: Law, domain: Domain, fields: Fields) -> Law:
    """Collective, which the law itself is not."""
    if domain.unloaded_pressure is None:
        return law
    u = domain.local("displacement", fields.displacement)
    excess = domain.local("pressure", fields.pressure - domain.unloaded_pressure)

    def state(at: Context) -> PointState:
        return point_state(domain, at, u, excess)

    return lambda at: law(_Present(**vars(at), state=state) if at.medium.mobility_law else at)
