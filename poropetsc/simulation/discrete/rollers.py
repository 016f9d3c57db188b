"""The work that curved rollers do between their nodes. All functions are collective."""

from collections.abc import Callable

import numpy as np

from poropetsc import parallel
from poropetsc.case.values import constant
from poropetsc.fem.assembly import assemble_vector
from poropetsc.fem.forms import Operand
from poropetsc.fem.geometry import Batch
from poropetsc.fem.normals import has_consistent_normals
from poropetsc.mesh.mesh import Group
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, Region
from poropetsc.schemes.equations import Solvers
from poropetsc.simulation.discrete.domain import VARIATION, Domain
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.solid_pressure import elastic_stress
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.discrete.supports import roller_normals


def initial_stress(domain: Domain, pressure: np.ndarray) -> Law:
    """The total stress before any load, given the nodal pressure, as a law."""
    local = domain.local("pressure", pressure)

    def law(at: Context) -> np.ndarray:
        within = at.within
        if at.problem.initial.state != "steady":
            p = within(at.problem.initial.pressure)
        else:
            p = domain.values("pressure", at.batch, local)
            if at.medium.fluid_density and domain.lacks_bulge:
                p = p + within(at.medium.fluid_density) * laws.bulge_potential(at)[..., None]
        return laws.initial_stress(within) - laws.pore_stress(within, p)

    return law


def facet_forces(
    domain: Domain, facets: np.ndarray, stress: Law, *, only_normal: bool = False
) -> np.ndarray:
    """The nodal forces of a stress's traction on (cell, local facet) pairs."""

    def traction(batch: Batch) -> np.ndarray:
        normals = batch.normals[..., None]
        vector = stress(domain.context(batch))[..., : domain.dim, : domain.dim] @ normals
        return normals * (normals * vector).sum(axis=-2, keepdims=True) if only_normal else vector

    degree = domain.geometry.degree_for(2 * domain.u_space.element.degree, VARIATION)
    batches = domain.batches(Region("facets"), facets, lambda _: degree)
    return assemble_vector(batches, Operand(domain.u_space, domain.dim, True), traction).ravel()


def roller_work(domain: Domain, stress: Law) -> dict[str, np.ndarray]:
    """∫ (n · σ n)(n · v) over curved rollers, by group."""
    if not (curved := _curved(domain)):
        return {}
    facets = np.concatenate([group.entities for group in curved])
    owners = np.repeat([group.name for group in curved], [len(group.entities) for group in curved])
    once = parallel.unique_rows(facets)[0]
    return {
        name: facet_forces(domain, facets[once[owners[once] == name]], stress, only_normal=True)
        for name in dict.fromkeys(group.name for group in curved)
    }


def roller_loads(
    stage: Stage,
    solvers: Solvers,
    unloaded: Callable[[], tuple[np.ndarray, dict[str, np.ndarray]]],
    force: SeparableLoad,
) -> dict[str, SeparableLoad]:
    """The `roller_work` as loads, given the pressure and that work before any load.

    A curved roller holds n · v = 0 only at its nodes. Between them its normal stress does work,
    which the weak form leaves out, and a large stress then pushes the nodes along the face. This
    load puts the work back for as much of σ as is known beforehand. That is the initial stress
    and, where the normals are not consistent, the drained response to the forces as well.
    """
    domain = stage.domain
    if not _curved(domain):
        return {}
    pressure, first = unloaded()
    loads = {name: SeparableLoad.constant(work) for name, work in first.items()}
    if has_consistent_normals(domain.u_space):
        return loads
    pushing = SeparableLoad.constant(pressure @ stage.full.D)
    forces = sum(loads.values(), force + pushing)
    if domain.problem.is_initial and domain.problem.initial.is_geostatic:
        forces = forces.since(0.0)  # The stress at rest answers those at t = 0 already.
    for factor, part in forces.terms.items():
        u = stage.expanded(solvers.elasticity.solve(stage.reduced_force(part)))
        stress = elastic_stress(domain, u, total=factor == constant(1))
        for name, work in roller_work(domain, stress).items():
            loads[name] += SeparableLoad(work.size, {factor: work})
    return loads


def _curved(domain: Domain) -> list[Group]:
    return [group for group, normal in roller_normals(domain).items() if normal is None]
