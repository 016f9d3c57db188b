"""Shares the heat of wells among the nodes."""

from poropetsc.case.resolving.heat import Heater
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.separable import SeparableLoad


def heater_load(domain: Domain, heater: Heater) -> SeparableLoad:
    """Collective."""
    shares = domain.locate(heater.path[0], f"{heater.key}.at").basis_values(domain.p_space)
    return SeparableLoad.of(heater.power, shares.size, lambda part, t: part.at_time(t) * shares)
