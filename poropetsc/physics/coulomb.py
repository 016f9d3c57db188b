"""How near a plane is to slipping."""

import numpy as np

from poropetsc.case.resolving.gauges import Fault


def coulomb_stress(fault: Fault, stress: np.ndarray) -> np.ndarray:
    """τ + friction σₙ, of stresses `(..., 3, 3)` that have the whole pore pressure added."""
    if fault.normal is None:
        known = np.isfinite(stress).all(axis=(-2, -1))
        principal = np.linalg.eigvalsh(np.where(known[..., None, None], stress, 0))
        least, greatest = principal[..., 0], principal[..., -1]
        # The point of Mohr's largest circle at which its tangent has the slope of the friction.
        radius, centre = (greatest - least) / 2, (greatest + least) / 2
        worst = radius * np.hypot(1, fault.friction) + fault.friction * centre
        return np.where(known, worst, np.nan)
    traction = stress @ np.array(fault.normal)
    opening = traction @ np.array(fault.normal)
    if fault.slip is None:
        shear = np.linalg.norm(traction - opening[..., None] * fault.normal, axis=-1)
    else:
        shear = traction @ np.array(fault.slip)
    return shear + fault.friction * opening
