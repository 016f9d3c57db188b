"""Warns of an initial state that is not at rest under gravity. All functions are collective.

Stress and weight are compared by the displacements that they cause, in the energy norm. That norm
hardly sees forces that cancel between neighbouring nodes, as those of a kink inside a cell do.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from poropetsc import parallel
from poropetsc.case.resolving.conditions import Condition
from poropetsc.fem.forms import Operand
from poropetsc.linalg import inner
from poropetsc.physics.terms import Context, Law
from poropetsc.schemes.equations import Solvers
from poropetsc.simulation.checks.ground import on_geostatic_start
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import internal_forces, over_cells
from poropetsc.simulation.discrete.rollers import facet_forces, initial_stress
from poropetsc.simulation.discrete.stage import Stage

# Of the weight. Rounded unit weights stay below it, and g = 10 in place of 9.81 does not.
_LEAST_SHARE = 0.01
# How far an imbalance must exceed the difference between two quadrature rules to be believed.
_SIGNIFICANCE = 2.0
_FINER_RULE = 3  # degrees more, so that the two rules have other points on all cell types


def unrest(stage: Stage, solvers: Solvers, pressure: np.ndarray) -> Iterator[str]:
    """The warnings about the solid and about the fluid, given the pressure before any load."""
    if stage.domain.problem.initial.is_geostatic:
        yield from on_geostatic_start(stage.domain)
        return
    yield from _unbalanced_weight(stage, solvers, initial_stress(stage.domain, pressure))
    if stage.domain.problem.initial.state != "steady":
        yield from _level_pressures(stage.domain)


def _unbalanced_weight(stage: Stage, solvers: Solvers, stress: Law) -> Iterator[str]:
    domain, response = stage.domain, partial(_response, stage, solvers)
    degree = domain.geometry.degree_for(domain.u_space.element.degree, 2)
    weight = _weight(domain, degree)
    carried = _carried_by_faces(domain, stress)
    rough = weight - internal_forces(domain, stress, degree) + carried
    scale, _ = response(weight)
    if not scale or response(rough)[0] <= _LEAST_SHARE * scale:
        return
    finer = degree + _FINER_RULE
    left = _weight(domain, finer) - internal_forces(domain, stress, finer) + carried
    # A body force may be one that the stress balances, or a load that is meant to move the body.
    readings = [left]
    if domain.problem.sources:
        readings.append(left + stage.assembler.load("body force")(0.0))
    size, motion = min((response(r) for r in readings), key=lambda found: found[0])
    if size > max(_LEAST_SHARE * scale, _SIGNIFICANCE * response(left - rough)[0]):
        lengths = np.linalg.norm(motion.reshape(-1, domain.dim), axis=1)
        distance, where = domain.peak(lengths, domain.u_space.points)
        yield (
            "gravity and the initial state are out of balance, by "
            f"{100 * size / scale:.0f} % of the weight: with no other load, the body would move by "
            f"up to {distance:.2g} m, at {where}. Unless that is meant, take "
            'initial.state = "geostatic"; or give '
            "initial.effective_stress and initial.pressure that together carry the weight, and a "
            "normal_traction where water stands on a face; or delete model.gravity, and work with "
            "excess pressures"
        )


def _level_pressures(domain: Domain) -> Iterator[str]:
    problem = domain.problem
    for index, name in enumerate(problem.networks):
        heavy = any(m.fluid_density and not m.fluid_density[index].is_zero for m in problem.media)
        if heavy and not problem.initial.pressure[index].varies_in_space:
            yield (
                f"the initial pressure {name!r} is the same at all depths, so under gravity the "
                "fluid will sink with no load at all. Unless that is meant, give a hydrostatic "
                'initial.pressure or initial.water_table, or take initial.state = "steady"'
            )


def _carried_by_faces(domain: Domain, stress: Law) -> np.ndarray:
    """The initial stress's traction on loaded faces, and its normal part on rollers.

    A face with a load counts as carrying that stress, since whatever else the load does is meant.
    """
    conditions = domain.problem.conditions
    with_loads = [c for c in conditions if c.is_loaded]
    loaded = _facets(domain, with_loads)
    facets = np.concatenate([loaded, _facets(domain, [c for c in conditions if c.roller])])
    once = parallel.unique_rows(facets)[0]
    pushing = facet_forces(domain, facets[once[once >= len(loaded)]], stress, only_normal=True)
    return pushing + facet_forces(domain, facets[once[once < len(loaded)]], stress)


def _facets(domain: Domain, conditions: list[Condition]) -> np.ndarray:
    """(cell, local facet) pairs, with both sides of an interior facet."""
    groups = [group for c in conditions for group in domain.groups_of(c, only_facets=True)]
    return np.concatenate([np.empty((0, 2), dtype=int), *(group.entities for group in groups)])


def _weight(domain: Domain, degree: int) -> np.ndarray:
    def law(at: Context) -> np.ndarray:
        assert at.medium.density is not None
        return at(at.medium.density)[..., None, None] * np.array(at.problem.gravity)[:, None]

    return over_cells(domain, Operand(domain.u_space, domain.dim, value=True), law, degree)


def _response(stage: Stage, solvers: Solvers, force: np.ndarray) -> tuple[float, np.ndarray]:
    """The drained displacement that a force causes, after its energy norm."""
    force = stage.reduced_force(force)
    unknown = solvers.elasticity.solve(force)
    return abs(inner(stage.domain.comm, force, unknown)) ** 0.5, stage.expanded(unknown)
