"""Carries values outwards from the convex hull of scattered points, without a jump."""

from itertools import combinations
from typing import Any

import numpy as np

_PAIRS = 500_000  # of a point and a part of the hull, that are compared at once


def on_hull(triangulation: Any, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For points `(n, dim)` outside the hull, the values at the nearest points on it.

    Such a point is the foot of a perpendicular on a facet or an edge, or else it is a corner.
    """
    facets = np.sort(triangulation.convex_hull, axis=1)
    dim = facets.shape[1]
    found, least = np.empty(len(points)), np.full(len(points), np.inf)
    for size in range(1, dim + 1):
        parts = facets[:, list(combinations(range(dim), size))].reshape(-1, size)
        parts = np.unique(parts, axis=0)
        corners = triangulation.points[parts]
        edges = corners[:, 1:] - corners[:, :1]
        frame = corners[:, 0], edges, np.linalg.pinv(edges)
        for rows in np.array_split(np.arange(len(points)), len(points) * len(parts) // _PAIRS + 1):
            nearest, distances, weights = _feet(points[rows], *frame)
            better = distances < least[rows]
            least[rows[better]] = distances[better]
            found[rows[better]] = (weights * values[parts[nearest]]).sum(axis=1)[better]
    return found


def _feet(
    points: np.ndarray, starts: np.ndarray, edges: np.ndarray, inverses: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each point's nearest foot within a simplex: which one, how far, and its weights there."""
    offsets = points - starts[:, None]  # (simplices, points, dim)
    shares = offsets @ inverses
    offsets -= shares @ edges
    distances = np.einsum("spd,spd->sp", offsets, offsets)
    distances[(shares < 0).any(axis=2) | (shares.sum(axis=2) > 1)] = np.inf
    nearest, each = distances.argmin(axis=0), np.arange(len(points))
    shares = shares[nearest, each]
    return nearest, distances[nearest, each], np.column_stack([1 - shares.sum(axis=1), shares])
