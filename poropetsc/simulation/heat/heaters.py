"""Shares the heat of wells among the nodes. All functions are collective."""

from itertools import pairwise

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.case.resolving.heat import Heater
from poropetsc.exceptions import InputError
from poropetsc.fem.point_cloud import find_points
from poropetsc.simulation.discrete.domain import Domain, place
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.wells.tracing import MOST_OUTSIDE, SLACK

_POINTS_PER_CELL, _MOST_POINTS = 8, 200_000  # along a path, and of a whole grid of paths


def heater_load(domain: Domain, heater: Heater) -> SeparableLoad:
    shares = _shares(domain, heater)
    return SeparableLoad.of(heater.power, shares.size, lambda part, t: part.at_time(t) * shares)


def _shares(domain: Domain, heater: Heater) -> np.ndarray:
    """Each owned node's part of the power of one well, summed over the wells of a grid."""
    mesh, space = domain.mesh, domain.p_space
    along, weights = _samples(domain, heater)
    points = (np.array(heater.offsets)[:, None] + along).reshape(-1, domain.dim)
    cells = np.arange(len(mesh.cells))
    cloud = find_points(mesh, domain.geometry, points, cells, 0 * cells, SLACK)
    inside = cloud.gather(domain.comm, np.ones(len(cells))).reshape(-1, len(along))
    reached = inside @ weights
    if reached.min() < 1 - MOST_OUTSIDE and not (heater.clip and reached.any()):
        missed = points.reshape(*inside.shape, -1)[reached.argmin()][inside[reached.argmin()] == 0]
        raise InputError(
            f"{heater.key}: its heat at {place(missed[0])} lies outside the mesh, or in cells that "
            "do not exist then. Move it, give it a start, or leave out what is outside with "
            "clip = true"
        )
    powers = np.outer(np.ones(len(reached)) if heater.clip else 1 / reached, weights).ravel()
    return space.to_owned((cloud.interpolation(space).T @ powers)[:, None])


def _samples(domain: Domain, heater: Heater) -> tuple[np.ndarray, np.ndarray]:
    """The middles of short pieces of the path, and their shares of its length."""
    path = np.array(heater.path)
    if len(path) == 1:
        return path, np.ones(1)
    lengths = np.linalg.norm(np.diff(path, axis=0), axis=1)
    sizes = np.ptp(domain.mesh.coordinates, axis=1).min(axis=1)
    finest = parallel.total(domain.comm, np.array([sizes.min(initial=np.inf)]), MPI.MIN)[0]
    piece = max(finest / _POINTS_PER_CELL, lengths.sum() * len(heater.offsets) / _MOST_POINTS)
    counts = np.ceil(lengths / piece).astype(int)
    points = [
        start + np.outer((np.arange(count) + 0.5) / count, end - start)
        for (start, end), count in zip(pairwise(path), counts, strict=True)
    ]
    return np.vstack(points), np.repeat(lengths / counts, counts) / lengths.sum()
