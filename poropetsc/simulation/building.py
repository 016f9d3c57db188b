"""From a case to a checked stage. All functions are collective."""

from collections.abc import Sequence

import numpy as np

from poropetsc.case.resolving.problem import Problem
from poropetsc.case.schema import Case
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.biot import biot_terms
from poropetsc.physics.terms import Term
from poropetsc.simulation.checks.arrays import check_arrays
from poropetsc.simulation.checks.dry import check_dry_cells
from poropetsc.simulation.checks.pressure_levels import check_pressures, check_sudden_squeeze
from poropetsc.simulation.checks.rigid_motions import check_rigid_motions
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.materials import check_materials
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.discrete.supports import check_conflicts, displacement_supports
from poropetsc.simulation.discrete.timeline import Timeline
from poropetsc.simulation.ground.seepage import maintaining_flow
from poropetsc.simulation.ground.standing_water import water_terms


def build_domain(case: Case, mesh: Mesh, problem: Problem, like: Domain | None = None) -> Domain:
    """Lay a problem on the mesh, and check its materials and conditions there.

    A domain that it is `like` has the same mesh and materials, which have been checked.
    """
    check_arrays(case, mesh)
    domain = Domain(problem, mesh, (case.elements.displacement, case.elements.pressure), like)
    if not like:
        check_materials(domain)
    check_conflicts(domain)
    check_dry_cells(domain)
    return domain


def terms_of(
    domain: Domain, further: Sequence[Term], flooded: np.ndarray | None = None
) -> list[Term]:
    """Biot's terms and the `further` ones, and on geostatic ground the `water_terms`."""
    terms = [*biot_terms(domain.problem, lacks_bulge=domain.lacks_bulge), *further]
    if domain.problem.initial.is_geostatic:
        terms += water_terms(domain, flooded)
    return terms


def discretise(
    case: Case,
    domain: Domain,
    terms: Sequence[Term],
    *,
    products_suffice: bool = False,
    before: Stage | None = None,
) -> Stage:
    """Assemble the terms, and refuse a stage that has no solution or many.

    What is the same in the solid as in the stage `before` is taken over from that.
    """
    initial = domain.problem.initial
    assembler = Assembler(domain, terms, products_suffice=products_suffice)
    if before and before.domain.mesh is domain.mesh:
        assembler.take_over_solid(before.assembler)
    else:
        before = None
    if before and _supporting(before.domain) == _supporting(domain):
        supports = before.supports
    else:
        before, supports = None, displacement_supports(domain)
        check_rigid_motions(domain, supports.constraints, assembler.springs(), case.origin)
    maintaining = maintaining_flow(assembler, terms) if initial.is_maintained else None
    stage = Stage(assembler, supports, Timeline(case, domain, terms), maintaining, before)
    check_pressures(stage, case.origin)
    if domain.problem.is_initial and initial.state == "undrained" and case.time.start != "exact":
        check_sudden_squeeze(stage, case.origin)
    return stage


def _supporting(domain: Domain) -> list[str]:
    return [
        c.key for c in domain.problem.conditions if any(c.displacement) or c.roller or c.plate_force
    ]
