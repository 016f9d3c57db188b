"""Finds what a staged case probably does not mean. All functions are collective."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from poropetsc import parallel
from poropetsc.case.keys.loads import WellSettings
from poropetsc.case.resolving.problem import resolve
from poropetsc.case.resolving.schedule import Period
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.fem.geometry import Geometry
from poropetsc.fem.location import Locator
from poropetsc.mesh.mesh import Mesh
from poropetsc.simulation.construction.laying import cells_with, media_only_in
from poropetsc.simulation.discrete.domain import Domain, locate_or_refuse
from poropetsc.simulation.discrete.regions import assign_materials, describe_cells
from poropetsc.simulation.ground.standing_water import among, open_facets

_INWARDS = 0.01  # of a screen, as where flat facets cut off a curved surface
_NOTICEABLY_WARM = 0.05  # of the largest warming
_SUBMERGED = 1e-3  # of the largest pressure at rest


def on_cells(
    case: Case, whole: Mesh, first: Period, materials: np.ndarray, inherited: np.ndarray | None
) -> Iterator[str]:
    """Refuse probes and screens that no stage can hold, and look for cells without a material.

    `materials` has the first that each cell ever has, and `inherited` is the mask of the cells
    that an earlier run ended with.
    """
    problem = resolve(case, whole.dim, first)
    locator = Locator(Geometry(whole), np.zeros(len(whole.cells), dtype=int))
    for name, point in problem.probes.items():
        locate_or_refuse(whole, locator, point, f"{case.origin}: output.probes.{name}")
    for index, well in enumerate(case.well):
        if well.radius and not well.clip:
            for end in _near_ends(well, whole.dim):
                key = f"{case.origin}: well[{index}].{'path' if well.path else 'at'}"
                locate_or_refuse(whole, locator, end, key)
    if inherited is not None:
        lost = np.flatnonzero(inherited & (assign_materials(whole, problem.media) < 0))
        if whole.comm.allreduce(len(lost)):
            raise InputError(
                f"{case.origin}: material: {describe_cells(whole, lost)} exist at the end of the "
                "earlier run, but have no material here. Give them one, with stop = 0 to dig "
                "it out."
            )
    elif whole.comm.allreduce(len(unused := np.flatnonzero(materials < 0))):
        yield f"{describe_cells(whole, unused)} have no material at any time, so they never exist"


def on_idle_entries(
    case: Case, periods: Sequence[Period], active: Collection[str]
) -> Iterator[str]:
    for name, tables in (("boundary", case.boundary), ("source", case.source), ("well", case.well)):
        for index, table in enumerate(tables):
            due = any(period.has(table) for period in periods)
            if due and f"{case.origin}: {name}[{index}]" not in active:
                yield (
                    f"{name}[{index}] never acts: while it exists, its cells do not, or are dry. "
                    "Check its place, its start and its stop"
                )


def on_water(before: Domain, domain: Domain) -> Iterator[str]:
    """Fill under water whose new faces have no condition takes the water's weight off the bed."""
    if not domain.problem.initial.is_geostatic or domain.mesh is before.mesh:
        return
    is_new, facets = cells_with(domain, media_only_in(domain, before)), open_facets(domain)
    told = (c for c in domain.problem.conditions if any(c.pressure) or c.is_loaded)
    facets = facets[is_new[facets[:, 0]] & ~among(domain, facets, told)]
    pressure, points = _under_water(domain, facets)
    was_covered = _under_water(before, open_facets(before))[0]
    if domain.anywhere(was_covered.any()) and domain.anywhere(pressure.any()):
        where = domain.peak(pressure, points)[1]
        yield (
            f"the new face at {where} lies below the water table, but no water presses on it, "
            "since it has no [[boundary]]. Give it a head, or a pressure of 0 if it stays dry"
        )


def on_warm_ground(before: Domain, domain: Domain, warming: np.ndarray | None) -> Iterator[str]:
    """The temperature is continuous, so the first cells of a new material take the ground's."""
    if warming is None or domain.mesh is before.mesh:
        return
    least = _NOTICEABLY_WARM * parallel.largest(domain.comm, warming)
    for medium in media_only_in(domain, before):
        cells = np.outer(np.flatnonzero(cells_with(domain, [medium])), [1, 0])
        nodes = domain.p_space.nodes_on(domain.dim, cells)
        if (jump := parallel.largest(domain.comm, warming[nodes])) > least:
            yield (
                f"material[{medium.index}] is placed at the initial temperature on ground that "
                f"differs from it, so its first layer of cells starts up to {jump:.3g} degrees "
                "off, with the thermal stress of that. Make those cells thin"
            )


def _near_ends(well: WellSettings, dim: int) -> list[list[float]]:
    """Points close to the ends of each segment, for the wells at the corners of a grid."""
    path = np.array(well.path or [well.at, well.at])
    if path.shape[1] != dim or any(len(row) <= dim for row in well.repeat or ()):
        return []  # which the well's own stage reports
    inwards = _INWARDS * np.diff(path, axis=0)
    points = np.vstack([path[:-1] + inwards, path[1:] - inwards])
    for *step, count in well.repeat or ():
        points = np.vstack([points, points + (count - 1) * np.array(step[:dim])])
    return np.unique(points, axis=0).tolist()


def _under_water(domain: Domain, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pressure at rest at the facets' nodes, which is zero on dry land, and their places."""
    space = domain.p_space
    pressure = domain.nodal(space, domain.problem.initial.pressure[:1])
    nodes = space.nodes_on(domain.dim - 1, facets)
    least = _SUBMERGED * parallel.largest(domain.comm, pressure)
    return pressure[nodes] * (pressure[nodes] > least), space.points[nodes]
