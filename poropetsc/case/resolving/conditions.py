"""Boundary conditions, sources and wells in the one form that the equations use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

from poropetsc.case.errors import shown
from poropetsc.case.expressions.tree import AXES
from poropetsc.case.keys.loads import COMPONENTS, LEAKAGE
from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.screens import Screen
from poropetsc.case.resolving.water import Groundwater
from poropetsc.case.values import Value
from poropetsc.exceptions import InputError

Partial = tuple[Value | None, ...]


@dataclass(frozen=True)
class Condition:
    """What holds on the groups `on`, or on the whole exterior boundary if that is None.

    `displacement` has an item for each axis; `pressure`, `flux` and `leakage` for each network.
    """

    key: str
    on: Groups | None
    displacement: Partial
    pressure: Partial
    flux: Partial
    leakage: tuple[tuple[Value, Value] | None, ...]
    roller: bool = False
    traction: tuple[Value, ...] | None = None
    normal_traction: Value | None = None
    plate_force: Value | None = None
    in_situ: bool = False
    temperature: Value | None = None
    heat_flux: Value | None = None
    undelayed: "Condition | None" = None  # as it was given, if its loads wait until after t = 0

    @property
    def is_loaded(self) -> bool:
        return bool(self.traction or self.normal_traction or self.plate_force)

    @classmethod
    def resolve(cls, entry: Entry, groundwater: Groundwater) -> Self:
        return cls(
            key=entry.key,
            on=entry["on"].held,
            displacement=_displacement(entry),
            pressure=groundwater.fixed_pressures(entry),
            flux=entry["flux"].by_network(),
            leakage=tuple(map(_leakage, entry["leakage"].networks())),
            roller=entry["roller"].held,
            traction=entry["traction"].vector() if entry["traction"] else None,
            normal_traction=entry["normal_traction"].optional(),
            plate_force=_plate_force(entry["rigid_plate"]) if entry["rigid_plate"] else None,
            in_situ=entry["in_situ"].held,
            temperature=entry["temperature"].optional(),
            heat_flux=entry["heat_flux"].optional(),
        )


@dataclass(frozen=True)
class Source:
    key: str
    region: Groups | None
    body_force: tuple[Value, ...] | None
    fluid: Partial
    heat: Value | None = None

    @classmethod
    def resolve(cls, entry: Entry) -> Self:
        force = entry["body_force"].vector() if entry["body_force"] else None
        fluid, heat = entry["fluid"].by_network(), entry["heat"].optional()
        return cls(entry.key, entry["region"].held, force, fluid, heat)


@dataclass(frozen=True)
class Well:
    """A point source with a `rate` for each network, or else a `screen` that starts `at` it."""

    key: str
    at: tuple[float, ...]
    rate: Partial
    screen: Screen | None = None

    @classmethod
    def resolve(cls, entry: Entry, groundwater: Groundwater) -> Self:
        if entry["radius"]:
            screen = Screen.resolve(entry, groundwater)
            return cls(entry.key, screen.path[0], (None,) * len(screen.rate), screen)
        at = entry["at"].point()
        rates = tuple(rate and rate.at_point(at) for rate in entry["rate"].by_network())
        return cls(entry.key, at, rates)

    def clipped(self) -> Self:
        """The same well, less whatever of its screen lies outside the mesh."""
        return replace(self, screen=self.screen and replace(self.screen, clip=True))


def _displacement(entry: Entry) -> Partial:
    if entry["displacement"]:
        return entry["displacement"].vector()
    if entry.setting.dim == 2 and entry["displacement_z"]:
        raise entry["displacement_z"].error("the mesh is 2D, with the axes x and y; delete it")
    return tuple(entry[name].optional() for name in COMPONENTS[: entry.setting.dim])


def _leakage(entry: Entry) -> tuple[Value, Value] | None:
    if not entry:
        return None
    coefficient, pressure = (replace(entry[name], reader=LEAKAGE[name]) for name in LEAKAGE)
    return coefficient.value(), pressure.value()


def _plate_force(plate: Entry) -> Value:
    # A total has no place, so a Python function of (x, t) is asked at the origin.
    return plate["force"].value().at_point((0.0,) * plate.setting.dim)


def check_overlaps(conditions: Sequence[Condition], networks: Sequence[str]) -> None:
    """Refuse conditions that name the same group and cannot both hold."""
    for first, second in combinations(conditions, 2):
        shared = [group for group in first.on or () if group in (second.on or ())]
        if shared and (found := clashes(first, second, networks)):
            other = first.key.rpartition(": ")[2]
            raise InputError(
                f"{second.key}: conflicts with {other} on {shown(shared[0])}, which gets "
                f"{found[0]}; keep one of the two"
            )


def clashes(first: Condition, second: Condition, networks: Sequence[str]) -> list[str]:
    """Say what a facet with both conditions would get that it cannot have."""
    return [*_clashes(first, second, networks), *_clashes(second, first, networks)]


def _clashes(one: Condition, other: Condition, networks: Sequence[str]) -> Iterator[str]:
    for axis, mine, theirs in zip(AXES, one.displacement, other.displacement, strict=False):
        if mine and theirs and mine != theirs:
            yield f"two displacements along {axis}"
    for index, (name, mine) in enumerate(zip(networks, one.pressure, strict=True)):
        if mine and other.pressure[index] not in (None, mine):
            yield f"two values of the pressure {name}"
        if mine and (other.flux[index] or other.leakage[index]):
            yield f"both the pressure {name} and its flux"
    if one.temperature and other.temperature not in (None, one.temperature):
        yield "two temperatures"
    if one.temperature and other.heat_flux:
        yield "both a temperature and a heat flux"
    if all(one.displacement) and (other.traction or other.normal_traction):
        yield "both a displacement and a traction"
    if one.roller and other.normal_traction:
        yield "both a roller and a normal traction"
    if one.plate_force and (other.plate_force or other.roller or all(other.displacement)):
        yield "a rigid plate and another support"
