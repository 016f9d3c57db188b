"""The water that stands on the faces of geostatic ground. All functions are collective."""

from collections.abc import Iterable, Iterator

import numpy as np

from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.resolving.onset import AFTER_START
from poropetsc.case.values import Value, combine
from poropetsc.physics.biot import normal_load
from poropetsc.physics.terms import Region, Term
from poropetsc.simulation.discrete.domain import Domain

_ALONG_FIXED_AXES = 1 - 1e-8  # the squared part of a normal, on a face that its support carries


def water_terms(domain: Domain, flooded: np.ndarray | None) -> Iterator[Term]:
    """At rest, the pore pressure of an open face is that of water which presses on it.

    After t = 0 a face's own traction, which is total, takes the place of that water. Otherwise the
    water follows the face's pressure, if that is given. The water at rest does not reach the faces
    that construction lays bare, so a run in stages names those that were `flooded` at first.
    """
    problem = domain.problem
    at_rest, left = problem.initial.pressure[0], open_facets(domain)
    loaded = among(domain, left, (c for c in problem.conditions if c.is_loaded))
    replaced, left = [left[loaded]], left[~loaded]
    for condition in problem.conditions:
        if pressure := next(filter(None, condition.pressure), None):
            own = among(domain, left, [condition])
            yield from pressing(
                domain, pressure, left[own], AFTER_START if problem.is_initial else 1
            )
            replaced.append(left[own])
            left = left[~own]
    if problem.is_initial:
        yield from pressing(domain, at_rest, np.concatenate(replaced), 1 - AFTER_START)
    yield from pressing(domain, at_rest, left if flooded is None else left[flooded[*left.T]])


def pressing(
    domain: Domain, pressure: Value, facets: np.ndarray, when: Value | float = 1.0
) -> Iterator[Term]:
    """The load of water at this pressure, which cannot pull, on (cell, local facet) pairs."""
    load = -combine("max", pressure, 0) * when
    if not load.is_zero and domain.anywhere(len(facets) > 0):
        yield normal_load(load, Region("facets", facets=facets))


def open_facets(domain: Domain) -> np.ndarray:
    """The exterior (cell, local facet) pairs that no support and no load in situ holds."""
    facets, conditions = domain.mesh.exterior_facets.entities, domain.problem.conditions
    facets = facets[~among(domain, facets, (c for c in conditions if c.roller or c.in_situ))]
    normals = centres_and_normals(domain, facets)[1]
    fixed = [
        among(domain, facets, (c for c in conditions if c.displacement[axis]))
        for axis in range(domain.dim)
    ]
    return facets[(normals**2 * np.transpose(fixed)).sum(axis=1) < _ALONG_FIXED_AXES]


def flooded_facets(domain: Domain) -> np.ndarray:
    """The `open_facets` as a mask `(cells, facets)`."""
    mask = np.zeros((len(domain.mesh.cells), len(domain.u_space.element.facets)), dtype=bool)
    mask[*open_facets(domain).T] = True
    return mask


def centres_and_normals(domain: Domain, facets: np.ndarray) -> np.ndarray:
    """`(2, facets, dim)`. This is not collective."""
    found = np.empty((2, len(facets), domain.dim))
    parts = [(b.x[:, 0], b.normals[:, 0]) for b in domain.geometry.on_facets(facets, 1)]
    if parts:  # They come by local facet.
        found[:, np.argsort(facets[:, 1], kind="stable")] = np.concatenate(parts, axis=1)
    return found


def among(domain: Domain, facets: np.ndarray, conditions: Iterable[Condition]) -> np.ndarray:
    """Which of the (cell, local facet) pairs have one of the conditions."""
    numbers = [np.empty(0, int), *map(domain.facet_numbers, conditions)]
    return np.isin(facets @ [2 * domain.dim, 1], np.concatenate(numbers))
