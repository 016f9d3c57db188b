"""Warns of ground whose data may not mean what its author thinks. All functions are collective."""

from collections.abc import Iterator

import numpy as np

from poropetsc import parallel
from poropetsc.physics import laws
from poropetsc.physics.biot import traction_terms
from poropetsc.physics.terms import Context, Law
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.ground.standing_water import among, open_facets, pressing

_NOTICEABLE = 0.01  # of a weight or a pressure; rounded unit weights stay below it


def on_geostatic_start(domain: Domain) -> Iterator[str]:
    yield from _floating(domain)
    yield from _tractions_under_water(domain)
    if domain.problem.initial.water_table is None:
        yield from _maintained_excess(domain)


def _floating(domain: Domain) -> Iterator[str]:
    def lightness(at: Context) -> np.ndarray:
        assert at.medium.density and at.medium.fluid_density
        fluid = at(at.medium.fluid_density).min(axis=-1)
        return 1.0 * (at(at.medium.density) < (1 - _NOTICEABLE) * fluid)

    if (found := _worst(domain, lightness))[0]:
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
    if size > _NOTICEABLE * parallel.largest(domain.comm, wanted):
        yield (
            f"water stands on the face at {where}, but the traction there at t = 0 is not that "
            "water's pressure. A traction is total and takes the place of the water, so include "
            "the water in it, and multiply what is added suddenly by (t > 0). If the ground at "
            "rest carries this traction and no other, set in_situ = true"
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

    if (found := _worst(domain, excess))[0] > _NOTICEABLE:
        yield (
            f"initial.pressure is not hydrostatic at {found[1]}. A geostatic state takes it to be "
            "kept up by steady seepage, so it will not drain. If it is an excess that should, "
            'take initial.state = "drained", and give initial.effective_stress'
        )


def _worst(domain: Domain, law: Law) -> tuple[float, str]:
    """The largest value at any cell's centre, and its place."""
    values = np.zeros(len(domain.mesh.cells))
    with parallel.together(domain.comm):
        for at in domain.at():
            values[at.batch.cells] = law(at)[:, 0]
    return domain.peak(values, domain.mesh.coordinates.mean(axis=1))
