"""Lays the problem of each stage on the cells that exist in it. All functions are collective."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.resolving.media import Medium
from poropetsc.case.resolving.problem import Problem, resolve
from poropetsc.case.resolving.schedule import Period
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.parts import part_of
from poropetsc.simulation.building import build_domain
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.regions import assign_materials, cells_in
from poropetsc.simulation.discrete.stage import Stage


class Histories(NamedTuple):
    """For each cell: its first material or -1, and a number for all those that it ever has."""

    first_materials: np.ndarray
    numbers: np.ndarray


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


def histories(case: Case, whole: Mesh) -> Histories:
    first, numbers = np.full(len(whole.cells), -1), np.zeros(len(whole.cells), dtype=np.int64)
    for index, material in sorted(enumerate(case.material), key=lambda pair: pair[1].lifetime):
        cells = cells_in(whole, material.region, f"{case.origin}: material[{index}]")
        first[cells] = np.where(first[cells] < 0, index, first[cells])
        numbers *= 2
        numbers[cells] += 1
        in_use = np.unique(whole.comm.allreduce(np.unique(numbers).tolist()))
        numbers = np.searchsorted(in_use, numbers)
    return Histories(first, numbers)


def media_only_in(domain: Domain, other: Domain) -> list[Medium]:
    """The domain's materials that the other lacks. This is not collective."""
    indices = {medium.index for medium in other.problem.media}
    return [medium for medium in domain.problem.media if medium.index not in indices]


def cells_with(domain: Domain, media: Collection[Medium]) -> np.ndarray:
    """The mask of the cells that have one of the materials. This is not collective."""
    indices = {medium.index for medium in media}
    return np.array([medium.index in indices for medium in domain.problem.media])[domain.materials]


def _keys(problem: Problem) -> list[str]:
    return [medium.key for medium in problem.media]


def _with_cells(mesh: Mesh, condition: Condition) -> Groups:
    """Those of the condition's groups of which anything exists."""

    def exists(name: str | int) -> bool:
        groups = mesh.select([name], range(mesh.dim), f"{condition.key}.on")
        return mesh.comm.allreduce(sum(len(group.entities) for group in groups)) > 0

    return tuple(filter(exists, condition.on or ()))


def _reaches(domain: Domain, cells: np.ndarray, *, wet: bool) -> bool:
    return domain.anywhere(not domain.dry[cells].all() if wet else len(cells) > 0)
