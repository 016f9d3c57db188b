"""The stress of ground at rest under its own weight. All functions are collective."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law
from poropetsc.schemes.equations import Solvers
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import forces_of
from poropetsc.simulation.discrete.rollers import roller_work
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.solid_pressure import elastic_stress
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.ground.level import Overburden, find_overburden


@dataclass(frozen=True)
class StressAtRest:
    """The stress at zero displacement, which balances a stage's forces at t = 0.

    It follows from the case and the mesh alone, so a resumed run computes it again.

    Attributes:
        effective: σ'₀ at any points, `(cells, points, 3, 3)`. It is not collective.
        forces: ∫ σ : ε(v) of the total stress, on whole fields.
        on_rollers: its work on each curved roller, which counts as a load.
    """

    effective: Law
    forces: np.ndarray
    on_rollers: dict[str, np.ndarray]


def geostatic_stress(stage: Stage, solvers: Solvers) -> StressAtRest:
    """K₀ times the overburden where that is in equilibrium, and otherwise near it."""
    if (overburden := find_overburden(stage)) is None:
        return _by_gravity_loading(stage, solvers)
    effective = partial(_under_overburden, overburden)
    total = partial(laws.total_at_rest, effective)
    return StressAtRest(effective, forces_of(stage.domain, total), roller_work(stage.domain, total))


def prestress(stage: Stage, force: SeparableLoad) -> SeparableLoad:
    """-∫ σ'₀ : ε(v) as a load on the unknowns, where it is what balances the `force` at rest.

    Taken so, it needs no solve, and what a solve would leave over moves nothing.
    """
    return SeparableLoad.constant(-force(0.0) - stage.domain.initial_pressure() @ stage.full.D)


def missed_pore_stress(domain: Domain) -> Law:
    """The pore stress that acts on the solid, although the pressure's elements do not show it.

    Geostatic ground is balanced with its pressure at rest as that is given, which has a kink
    where the water table cuts a cell. Other ground has only the bulge of its curved cells.
    """
    nodal = domain.local("pressure", domain.initial_pressure())

    def law(at: Context) -> np.ndarray:
        within, densities = at.within, at.medium.fluid_density
        if at.problem.initial.is_geostatic:
            shown = laws.pore_stress(within, domain.values("pressure", at.batch, nodal))
            return laws.pore_stress_at_rest(within) - shown
        if densities and domain.lacks_bulge:
            return laws.pore_stress(within, within(densities) * laws.bulge_potential(at)[..., None])
        return np.zeros((1, 1, 3, 3))

    return law


def _under_overburden(overburden: Overburden, at: Context) -> np.ndarray:
    return laws.level_stress(at.within, overburden(at))


def _by_gravity_loading(stage: Stage, solvers: Solvers) -> StressAtRest:
    """Load the drained ground with its weight, set K₀, and let it find its balance again.

    The first solve gives level ground the elastic ratio ν / (1 - ν). The lateral stress that makes
    this K₀ cannot all stand behind a slope, and the second solve releases what cannot.
    """
    domain = stage.domain

    def response(force: np.ndarray, work: dict[str, np.ndarray]) -> np.ndarray:
        return stage.expanded(
            solvers.elasticity.solve(stage.reduced_force(sum(work.values(), force)))
        )

    def pushing(at: Context) -> np.ndarray:
        return -laws.pore_stress_at_rest(at.within)

    loads, carried = stage.force(0.0), forces_of(domain, pushing)
    work = roller_work(domain, pushing)
    u = response(loads - carried, work)
    settled = elastic_stress(domain, u)
    effective = partial(_with_k0, settled, settled)
    if work or any(medium.k0 for medium in domain.problem.media):
        carried = carried + forces_of(domain, partial(_lateral, settled))
        work = roller_work(domain, partial(laws.total_at_rest, effective))
        u = u + response(loads - carried - stage.full.A @ u, work)
        effective = partial(_with_k0, settled, elastic_stress(domain, u))
    return StressAtRest(effective, carried + stage.full.A @ u, work)


def _with_k0(settled: Law, elastic: Law, at: Context) -> np.ndarray:
    return elastic(at) + _lateral(settled, at) if at.medium.k0 else elastic(at)


def _lateral(settled: Law, at: Context) -> np.ndarray:
    """What K₀ adds to the elastic stress of the `settled` ground."""
    within, up = at.within, laws.vertical(at.problem)
    vertical = (settled(at) * up).sum(axis=(-2, -1))
    excess = laws.k0(within) - laws.elastic_k0(within)
    return (excess * vertical)[..., None, None] * (np.eye(3) - up)
