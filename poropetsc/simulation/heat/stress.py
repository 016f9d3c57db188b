"""The thermal stress at points."""

import numpy as np

from poropetsc.physics.heat import thermal_stress
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.domain import Domain


def local_warming(domain: Domain, warming: np.ndarray | None) -> np.ndarray | None:
    """Collective."""
    return None if warming is None else domain.local("temperature", warming)


def stress_of_warming(domain: Domain, local: np.ndarray | None, at: Context) -> np.ndarray | float:
    """What a `local_warming` adds to the effective stress."""
    if local is None:
        return 0.0
    return -domain.values("temperature", at.batch, local)[..., None] * thermal_stress(at.within)
