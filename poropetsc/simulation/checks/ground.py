"""Warns of ground whose data may not mean what its author thinks. All functions are collective."""

from collections.abc import Iterator

import numpy as np

from poropetsc import parallel
from poropetsc.case.values import Value
from poropetsc.physics import laws
from poropetsc.physics.biot import traction_terms
from poropetsc.physics.terms import Context
from poropetsc.simulation.checks.materials import largest_at_centres
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.ground.standing_water import (
    among,
    centres_and_normals,
    open_facets,
    pressing,
)

_NOTICEABLE = 0.01  # of a weight or a pressure; rounded unit weights stay below it
_OVERHANG = 0.1  # the downward part of a normal


def on_geostatic_start(domain: Domain) -> Iterator[str]:
    yield from _floating(domain)
    yield from _tractions_under_water(domain)
    yield from _flooded_hollows(domain)
    yield from _drains_to_the_air(domain)
    if domain.problem.initial.water_table is None:
        yield from _maintained_excess(domain)
    else:
        yield from _water_below_the_mesh(domain, domain.problem.initial.water_table)


def _water_below_the_mesh(domain: Domain, water_table: Value) -> Iterator[str]:
    space = domain.p_space
    elevations = space.points @ laws.up(domain.problem)
    levels = domain.at_nodes(space, water_table, 0.0)
    wet = ~domain.dry_pressures[:: domain.networks]
    (low, _), (high, level) = parallel.bounds(domain.comm, np.c_[elevations, levels][wet])
    if low <= high and level < low - _NOTICEABLE * (high - low):
        yield (
            f"initial.water_table reaches {level:g}, below all the ground, whose elevations are "
            f"{low:g} to {high:g}. It is an elevation, not a depth; if the ground has no water "
            "pressure, delete it"
        )


def _floating(domain: Domain) -> Iterator[str]:
    def lightness(at: Context) -> np.ndarray:
        assert at.medium.density and at.medium.fluid_density
        fluid = at(at.medium.fluid_density).min(axis=-1)
        return 1.0 * (at(at.medium.density) < (1 - _NOTICEABLE) * fluid)

    if (found := largest_at_centres(domain, lightness))[0]:
        yield (
            f"the ground at {found[1]} is lighter than its water. unit_weight and density are "
            "those of the saturated ground, not the buoyant ones, and in SI a plain unit weight "
            "is in N/m^3, not kN/m^3"
        )


def _tractions_under_water(domain: Domain) -> Iterator[str]:
    problem, space = domain.problem, domain.u_space
    given = [c.undelayed or c for c in problem.conditions if c.traction or c.normal_traction]
    facets = open_facets(domain)
    facets = facets[among(domain, facets, given)]
    if not (water := list(pressing(domain, problem.initial.pressure[0], facets))):
        return
    tractions = [term for condition in given for term in traction_terms(condition)]
    wanted, found = (
        Assembler(domain, terms, products_suffice=False).load("force")(0.0).reshape(-1, domain.dim)
        for terms in (water, tractions)
    )
    # A node that other faces share has their loads too.
    exterior = domain.mesh.exterior_facets.entities
    others = exterior[~np.isin(*(pairs @ [2 * domain.dim, 1] for pairs in (exterior, facets)))]
    misfit = np.linalg.norm(found - wanted, axis=1)
    misfit[domain.nodal(space, problem.initial.pressure[:1]) <= 0] = 0
    if space.element.degree > 1:
        misfit[space.nodes_on(domain.dim - 1, others)] = 0
    size, where = domain.peak(misfit, space.points)
    if size > _NOTICEABLE * parallel.largest(domain.comm, wanted) > 0:
        yield (
            f"water stands on the face at {where}, but the traction there at t = 0 is not that "
            "water's pressure. A traction is total and takes the place of the water, so include "
            "the water in it, and multiply what is added suddenly by (t > 0). If the ground at "
            "rest carries this traction and no other, set in_situ = true"
        )


def _flooded_hollows(domain: Domain) -> Iterator[str]:
    """Of water that nobody asked for, under a roof or against a lining."""
    problem, facets = domain.problem, open_facets(domain)
    given = (c for c in problem.conditions if c.is_loaded or any(c.pressure))
    facets = facets[~among(domain, facets, given)]
    facets = facets[np.argsort(facets[:, 1], kind="stable")]  # as their batches come
    centres, normals = centres_and_normals(domain, facets)
    hollow = domain.dry[facets[:, 0]] | (normals @ laws.up(problem) < -_OVERHANG)
    with parallel.together(domain.comm):
        middles = map(domain.points, domain.geometry.on_facets(facets, 1))
        at_rest = [problem.initial.pressure[0](points)[:, 0] for points in middles]
    pressures = np.concatenate([np.empty(0), *at_rest]).clip(0) * hollow
    found, scale = parallel.largest_of_each(domain.comm, (pressures, domain.initial_pressure()))
    if found > _NOTICEABLE * scale:
        yield (
            f"water is taken to stand on the face at {domain.peak(pressures, centres)[1]}, since "
            "it lies below the water table. If that is a tunnel or a pit with no water in it, give "
            "it normal_traction = 0 and in_situ = true; if not, give the water's normal_traction"
        )


def _drains_to_the_air(domain: Domain) -> Iterator[str]:
    space, at_rest = domain.p_space, domain.initial_pressure().reshape(-1, domain.networks)
    least = _NOTICEABLE * parallel.largest(domain.comm, at_rest)
    for condition in domain.problem.conditions:
        if not any(zero := [bool(value and value.is_zero) for value in condition.pressure]):
            continue
        groups = domain.groups_of(condition, only_facets=False)
        nodes = np.concatenate([space.nodes_on(g.dim, domain.wet_part(g)) for g in groups])
        if (drop := parallel.largest(domain.comm, at_rest[nodes][:, zero].clip(0))) > least:
            yield (
                f"{condition.key.rpartition(': ')[2]}.pressure = 0 drains to the air, and so "
                f"lowers the pressure at rest by up to {drop:.3g}. For no excess pressure, give "
                "head at the level of the water table; if it is meant, give the elevation as head"
            )


def _maintained_excess(domain: Domain) -> Iterator[str]:
    problem, up = domain.problem, laws.up(domain.problem)
    nodal = domain.local("pressure", domain.initial_pressure())[domain.p_space.cell_nodes]

    def excess(at: Context) -> np.ndarray:
        assert at.medium.fluid_density and problem.gravity
        pressure, batch = nodal[at.batch.cells], at.batch
        weight = at(at.medium.fluid_density) * np.linalg.norm(problem.gravity)
        slope = up @ batch.gradients_of(domain.p_space.element, pressure).swapaxes(-1, -2)
        if domain.lacks_bulge:
            slope = slope + at(at.medium.fluid_density) * (laws.bulge_slope(at) @ up)[..., None]
        wet = (pressure > 0).all(axis=1, keepdims=True) & (weight > 0)
        return (wet * np.abs(slope + weight) / np.where(weight > 0, weight, 1)).max(axis=-1)

    if (found := largest_at_centres(domain, excess))[0] > _NOTICEABLE:
        yield (
            f"initial.pressure is not hydrostatic at {found[1]}. A geostatic state takes it to be "
            "kept up by steady seepage, so it will not drain. If it is an excess that should, "
            'take initial.state = "drained", and give initial.effective_stress'
        )
