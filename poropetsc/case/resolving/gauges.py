"""What heads and Coulomb stresses are measured with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from poropetsc.case.keys.answers import Coulomb
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.water import Groundwater, Water
from poropetsc.case.values import Value


@dataclass(frozen=True)
class Fault:
    """A plane by its unit `normal`, or the worst one. Vectors have three components, in 2D too.

    `slip` is the direction in which the side that the normal points to would move.
    """

    friction: float
    network: int
    normal: tuple[float, ...] | None = None
    slip: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Gauges:
    """Each is there only if the output asks for it. `unit_weights` are by network."""

    unit_weights: tuple[Value, ...] = ()
    fault: Fault | None = None

    @classmethod
    def resolve(cls, output: Entry, groundwater: Groundwater) -> Self:
        fields, coulomb = output["fields"], output["coulomb"]
        networks = range(len(groundwater.densities)) if "head" in fields.held else ()
        weights = tuple(groundwater.weight(network, fields) for network in networks)
        return cls(weights, _fault(coulomb, groundwater.water) if coulomb else None)


def _fault(entry: Entry, water: Water) -> Fault:
    given: Coulomb = entry.held
    dim, networks = entry.setting.dim, entry.setting.scope.networks
    network = networks.index(given.network) if given.network else 0
    if given.normal is not None:
        normal = given.normal if len(given.normal) == 3 else entry["normal"].point()
        return Fault(given.friction, network, tuple(_unit(normal)))
    if given.strike is None or given.dip is None:
        return Fault(given.friction, network)
    up = -_unit(water.gravity) if water.gravity else np.eye(3)[dim - 1]
    east = np.eye(3)[int(abs(up[0]) > np.abs(up[1:]).max())]  # x, unless that is the vertical
    north = _unit(np.cross(up, east))
    strike, dip, rake = np.radians([given.strike, given.dip, given.rake or 0])
    along = np.sin(strike) * np.cross(north, up) + np.cos(strike) * north
    across = np.sin(dip) * np.cross(along, up) + np.cos(dip) * up
    slip = np.cos(rake) * along + np.sin(rake) * np.cross(across, along)
    return Fault(
        given.friction, network, tuple(across), None if given.rake is None else tuple(slip)
    )


def _unit(vector: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.pad(vector, (0, 3 - len(vector))) / np.linalg.norm(vector)
