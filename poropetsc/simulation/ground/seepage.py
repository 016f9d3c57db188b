"""The flow that keeps the pressure of a site as it is."""

from collections.abc import Sequence

import numpy as np

from poropetsc.linalg import Operator
from poropetsc.physics.terms import Term
from poropetsc.simulation.discrete.assembly import Assembler


def maintaining_flow(assembler: Assembler, terms: Sequence[Term]) -> np.ndarray:
    """What each node must be fed for the initial pressure to last. Collective.

    Gravity would drain the ground above a water table, and level one that slopes. On a real site
    capillarity and recharge prevent that, and this load stands for them. It leaves out leaky
    faces, which act like any other condition.
    """
    domain = assembler.domain
    pressure = domain.initial_pressure()

    def outflow(part: Assembler) -> np.ndarray:
        inflow = part.load("seepage")(0.0)
        return Operator(part.flow) @ pressure - inflow

    if leaky := [term for term in terms if term.region.leaky]:
        return outflow(assembler) - outflow(Assembler(domain, leaky, products_suffice=False))
    return outflow(assembler)
