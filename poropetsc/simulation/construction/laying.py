"""Lays the problem of each stage on the cells that exist in it. All functions are collective."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.resolving.problem import Problem, resolve
from poropetsc.case.resolving.schedule import Period
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Group, Mesh
from poropetsc.mesh.parts import part_of
from poropetsc.simulation.building import build_domain
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.regions import assign_materials, cells_in
from poropetsc.simulation.discrete.stage import Stage


def lay(case: Case, whole: Mesh, period: Period, before: Domain | None) -> Domain:
    """With the same materials as the domain `before`, it shares that one's mesh and spaces."""
    problem = resolve(case, whole.dim, period)
    if not problem.media:
        raise InputError(
            f"{case.origin}: material: none exists. Give one another `start` or `stop`, or end "
            "the run earlier."
        )
    like = before if before and _keys(before.problem) == _keys(problem) else None
    mesh = like.mesh if like else part_of(whole, assign_materials(whole, problem.media) >= 0)
    conditions = (replace(c, on=_with_cells(mesh, c)) for c in problem.conditions)
    problem = replace(problem, conditions=tuple(c for c in conditions if c.on))
    if mesh.total_cells < whole.total_cells:
        problem = replace(problem, wells=tuple(well.clipped() for well in problem.wells))
    return build_domain(case, mesh, problem, like)


def acting(stage: Stage) -> Iterator[str]:
    """The keys of the boundaries, sources and wells that touch what they can act on."""
    domain = stage.domain
    yield from (well.key for well in domain.problem.wells if not well.screen)
    yield from stage.wells.open_keys()
    if heating := domain.problem.heating:
        yield from (heater.key for heater in heating.heaters)
    for c in domain.problem.conditions:
        cells = np.concatenate([g.entities[:, 0] for g in domain.groups_of(c, only_facets=False)])
        if _reaches(domain, cells, wet=any((*c.pressure, *c.flux, *c.leakage))):
            yield c.key
    for source in domain.problem.sources:
        if _reaches(domain, domain.cells_in(source.region, source.key), wet=any(source.fluid)):
            yield source.key


def histories(case: Case, whole: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """For each cell: its first material or -1, and a number for all those that it ever has."""
    first, numbers = np.full(len(whole.cells), -1), np.zeros(len(whole.cells), dtype=np.int64)
    for index, material in sorted(enumerate(case.material), key=lambda pair: pair[1].lifetime):
        cells = cells_in(whole, material.region, f"{case.origin}: material[{index}]")
        first[cells] = np.where(first[cells] < 0, index, first[cells])
        numbers *= 2
        numbers[cells] += 1
        numbers = np.searchsorted(np.unique(whole.comm.allreduce(_distinct(numbers))), numbers)
    return first, numbers


def _distinct(numbers: np.ndarray) -> list[int]:
    return np.unique(numbers).tolist()


def _keys(problem: Problem) -> list[str]:
    return [medium.key for medium in problem.media]


def _with_cells(mesh: Mesh, condition: Condition) -> Groups:
    def groups(name: str | int) -> list[Group]:
        return mesh.select([name], range(mesh.dim), f"{condition.key}.on")

    return tuple(name for name in condition.on or () if _hold_any(mesh, groups(name)))


def _hold_any(mesh: Mesh, groups: Iterable[Group]) -> bool:
    return mesh.comm.allreduce(sum(len(group.entities) for group in groups)) > 0


def _reaches(domain: Domain, cells: np.ndarray, *, wet: bool) -> bool:
    return domain.anywhere(not domain.dry[cells].all() if wet else len(cells) > 0)
