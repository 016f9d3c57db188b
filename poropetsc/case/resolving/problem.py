"""What a case asks for in a given dimension, with every alternative spelling gone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from poropetsc.case.expressions.tree import AXES
from poropetsc.case.keys.loads import FLUID_KEYS
from poropetsc.case.keys.scope import Scope
from poropetsc.case.resolving.conditions import Condition, Source, Well, check_overlaps
from poropetsc.case.resolving.entries import Entry, Setting
from poropetsc.case.resolving.gauges import Gauges
from poropetsc.case.resolving.heat import Heater, Heating
from poropetsc.case.resolving.manufacture import Manufacture
from poropetsc.case.resolving.media import Matrix, Medium, resolve_medium
from poropetsc.case.resolving.onset import delayed_condition, delayed_source
from poropetsc.case.resolving.schedule import Period, periods_of, within_lifetime
from poropetsc.case.resolving.water import Groundwater, Water
from poropetsc.case.schema import Case
from poropetsc.case.values import Value

Load = TypeVar("Load")


@dataclass(frozen=True)
class Initial:
    """`effective_stress` is 3 x 3 in any dimension; in axisymmetry, zz is the hoop stress."""

    state: str
    pressure: tuple[Value, ...]
    effective_stress: Matrix | None
    water_table: Value | None = None

    @property
    def is_geostatic(self) -> bool:
        return self.state == "geostatic"

    @property
    def is_maintained(self) -> bool:
        """Whether the site keeps this pressure up, so that only changes from it drain."""
        return self.is_geostatic or self.water_table is not None


@dataclass(frozen=True)
class Exact:
    displacement: tuple[Value, ...]
    pressure: tuple[Value, ...]


@dataclass(frozen=True)
class Problem:
    """A case as the equations see it. All its data are `Value`s, functions of x and t.

    Groups are still names, since only the mesh's dimension is known here. Only a stage that
    `is_initial` computes the initial state; others take up a state that has been reached.
    """

    dim: int
    axisymmetric: bool
    networks: tuple[str, ...]
    gravity: tuple[float, ...] | None
    media: tuple[Medium, ...]
    conditions: tuple[Condition, ...]
    sources: tuple[Source, ...]
    wells: tuple[Well, ...]
    initial: Initial
    exact: Exact | None
    probes: dict[str, tuple[float, ...]]
    gauges: Gauges
    period: Period
    is_initial: bool
    heating: Heating | None = None

    @property
    def is_anisotropic(self) -> bool:
        return any(medium.anisotropy for medium in self.media)

    @property
    def is_nonlinear(self) -> bool:
        return any(medium.mobility_law for medium in self.media)


def resolve(case: Case, dim: int, period: Period | None = None) -> Problem:
    """Resolve what exists in a period, or else in the first, for a mesh of dimension `dim`.

    Raise InputError if the case does not fit that dimension.
    """
    first = periods_of(case)[0]
    period = period or first
    scope = Scope(networks=case.model.networks)
    scope.define(case.parameters)
    root = Entry(Setting(case.origin, scope, dim, case.mesh.axisymmetric), case)
    if case.mesh.axisymmetric and dim != 2:
        raise root["mesh"]["axisymmetric"].error("needs a 2D mesh; mesh a half cross-section")
    probes, water = root["output"]["probes"], Water.resolve(root)
    media = tuple(
        replace(
            resolve_medium(entry, water),
            index=index,
            placed=not (first.initial and first.has(entry.held)),
        )
        for index, entry in enumerate(root["material"].items())
    )
    groundwater = Groundwater(water, _fluid_densities(media), root["initial"])
    for name in case.output.lines:
        root["output"]["lines"][name][0].point()  # refuses another dimension
    heaters = _loads(root["well"], period, Heater.resolve, "heat")
    problem = Problem(
        dim=dim,
        axisymmetric=case.mesh.axisymmetric,
        networks=case.model.networks,
        gravity=water.gravity,
        media=tuple(medium for medium in media if period.has(case.material[medium.index])),
        conditions=_loads(root["boundary"], period, lambda e: Condition.resolve(e, groundwater)),
        sources=_loads(root["source"], period, Source.resolve),
        wells=_loads(root["well"], period, lambda e: Well.resolve(e, groundwater), *FLUID_KEYS),
        initial=_initial(root["initial"], groundwater),
        exact=_exact(root["exact"]),
        probes={name: probes[name].point() for name in probes.held},
        gauges=Gauges.resolve(root["output"], groundwater),
        period=period,
        is_initial=period.initial and case.initial.earlier_run is None,
        heating=Heating.resolve(root, heaters) if case.has_heat else None,
    )
    check_overlaps(problem.conditions, problem.networks)
    if problem.exact and root["exact"]["manufacture"].held:
        return _manufactured(problem, problem.exact, root["exact"]["manufacture"].key)
    if case.initial.earlier_run:  # whose stress takes the place of the given one
        return replace(problem, initial=replace(problem.initial, effective_stress=None))
    if problem.initial.is_geostatic:
        conditions = tuple(map(delayed_condition, problem.conditions))
        sources = tuple(map(delayed_source, problem.sources))
        return replace(problem, conditions=conditions, sources=sources)
    return problem


def _loads(
    tables: Entry, period: Period, read: Callable[[Entry], Load], *keys: str
) -> tuple[Load, ...]:
    """Of the tables that exist in the period and, if `keys` are named, have any of them."""
    chosen = (e for e in tables.items() if period.has(e.held) and (not keys or e.held.given(*keys)))
    return tuple(within_lifetime(read(entry), entry.held) for entry in chosen)


def _fluid_densities(media: tuple[Medium, ...]) -> list[list[Value]]:
    fluids = [medium.fluid_density for medium in media if medium.fluid_density and not medium.dry]
    return [[fluid[network] for fluid in fluids] for network in range(len(media[0].biot))]


def _initial(entry: Entry, groundwater: Groundwater) -> Initial:
    pressure = tuple(map(groundwater.initial_pressure, range(len(groundwater.densities))))
    stress = _stress(entry["effective_stress"]) if entry["effective_stress"] else None
    return Initial(entry["state"].held, pressure, stress, entry["water_table"].optional())


def _stress(entry: Entry) -> Matrix:
    for name in ("xz", "yz"):
        if entry.setting.dim == 2 and not entry[name].value().is_zero:
            raise entry[name].error("a 2D mesh carries no shear out of its plane; delete it")
    return tuple(tuple(entry[min(i, j) + max(i, j)].value() for j in AXES) for i in AXES)


def _exact(entry: Entry) -> Exact | None:
    if not entry or not entry["displacement"]:
        return None
    exact = Exact(entry["displacement"].vector(), entry["pressure"].for_all_networks())
    if any(value.arrays for value in (*exact.displacement, *exact.pressure)):
        raise entry.error("cannot use an array of the mesh, which has no gradient; write a formula")
    return exact


def _manufactured(problem: Problem, exact: Exact, key: str) -> Problem:
    u, p = exact.displacement, exact.pressure
    stress, heating, none = problem.initial.effective_stress, problem.heating, (None,) * len(p)
    manufacture = Manufacture(key, u, p, stress, problem.gravity, problem.axisymmetric, heating)
    faces = Condition(key, None, displacement=u, pressure=p, flux=none, leakage=none)
    return replace(
        problem,
        conditions=(replace(faces, temperature=heating.exact if heating else None),),
        sources=tuple(map(manufacture.source, problem.media)),
        initial=replace(problem.initial, pressure=p),
    )
