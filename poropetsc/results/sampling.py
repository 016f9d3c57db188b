"""Stored fields at any points, through the elements' own basis functions."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from poropetsc.exceptions import InputError
from poropetsc.mesh.inverse import BULGE, ROUNDING, SLACK, pull_back
from poropetsc.mesh.reference import Element

if TYPE_CHECKING:
    from poropetsc.results.reading import Results

_BATCH = 200_000  # pairs of a cell and a point that are tried at a time


class Samples:
    """Points `(..., dim)` that are located once, to evaluate any number of fields at them.

    A point on a facet lies in several cells, and in a run with stages not all of them exist at
    every time. So each pair of a point and a cell that holds it is kept, and one is chosen when
    a field is evaluated. Between materials that is the first material's, as for a probe.

    Attributes:
        inside: `(points,)`, whether each lies in the mesh.
    """

    def __init__(self, results: "Results", points: ArrayLike) -> None:
        self._given = _checked(points, results.points.shape[1])
        self._points = self._given.reshape(-1, self._given.shape[-1])
        self._results = results
        element = Element(results.cell_type, results.degree)
        batches = self._candidates(*_boxes(results, element))
        found = [_holders(results, element, self._points, pairs) for pairs in batches]
        self._point, self._cell, reference, self._distance = map(
            np.concatenate, zip(*found, strict=True)
        )
        self._weights = element.values(reference) if len(reference) else np.empty((0, element.size))
        self.inside = np.isin(np.arange(len(self._points)), self._point)

    def are_at(self, points: ArrayLike) -> bool:
        return np.array_equal(self._given, _checked(points, self._points.shape[1]))

    def require_inside(self) -> None:
        if not self.inside.all():
            raise InputError(f"{self.misses()}. Move them inside, or pass strict=False for NaN.")

    def misses(self) -> str:
        """Words for the points outside the mesh, of which there must be some."""
        nodes, outside = self._results.points, self._points[~self.inside]
        first, low, high = map(_place, (outside[0], nodes.min(axis=0), nodes.max(axis=0)))
        return (
            f"{len(outside):,} of {len(self._points):,} points, first {first}, lie outside the "
            f"mesh, which reaches from {low} to {high}"
        )

    def of(self, field: np.ndarray, materials: np.ndarray) -> np.ndarray:
        """A field of the stored points, `(..., components)`. NaN in cells whose material is -1."""
        points, best = self._best(materials)
        values = np.full((len(self._points), *field.shape[1:]), np.nan)
        nodal = field[self._results.cells[self._cell[best]]]
        values[points] = np.einsum("pn,pn...->p...", self._weights[best], nodal)
        return values.reshape(self._given.shape[:-1] + field.shape[1:])

    def materials(self, of_cells: np.ndarray) -> np.ndarray:
        """`(points,)`, and -1 where there is none."""
        points, best = self._best(of_cells)
        materials = np.full(len(self._points), -1)
        materials[points] = of_cells[self._cell[best]]
        return materials

    def _best(self, materials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points that have a cell, and for each the pair with the nearest."""
        pairs = np.lexsort((materials[self._cell], self._distance.clip(ROUNDING)))
        pairs = pairs[materials[self._cell[pairs]] >= 0]
        points, first = np.unique(self._point[pairs], return_index=True)
        return points, pairs[first]

    def _candidates(self, low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
        """Batches `(2, pairs)` of a point and a cell whose box holds it."""
        # Thin layers would make a box's bounding cube hold far more points than the box.
        unit = np.median(high - low, axis=0)
        tree = KDTree(self._points / unit)
        centres, reach = (low + high) / 2 / unit, ((high - low) / 2 / unit).max(axis=1)
        counts = tree.query_ball_point(centres, reach, p=np.inf, return_length=True)
        near, batches = np.flatnonzero(counts), [np.empty((2, 0), int)]
        cuts = np.flatnonzero(np.diff(counts[near].cumsum() // _BATCH)) + 1
        for some in np.split(near, cuts) if len(near) else ():
            lists = tree.query_ball_point(centres[some], reach[some], p=np.inf)
            points, cells = np.fromiter(chain.from_iterable(lists), int), some.repeat(counts[some])
            x = self._points[points]
            batches.append(
                np.array([points, cells])[:, ((low[cells] <= x) & (x <= high[cells])).all(1)]
            )
        return batches


def _boxes(results: "Results", element: Element) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper corner of each cell, with room for its curves."""
    points, cells = results.points, results.cells
    straight = Element(results.cell_type).values(element.points)
    low, high, bulge = (np.empty((len(cells), points.shape[1])) for _ in range(3))
    for axis, along in enumerate(points.T):
        nodal = along[cells]
        low[:, axis], high[:, axis] = nodal.min(axis=1), nodal.max(axis=1)
        bulge[:, axis] = np.abs(nodal - nodal[:, : straight.shape[1]] @ straight.T).max(axis=1)
    size = high - low
    margin = SLACK * size + np.minimum(2 * bulge, BULGE * size.max(axis=1, keepdims=True))
    return low - margin, high + margin


def _holders(
    results: "Results", element: Element, points: np.ndarray, pairs: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The pairs whose cell holds the point: both, the reference point and how far out it is."""
    point, cell = pairs
    reference, distance = pull_back(
        element, results.points[results.cells[cell]] - points[point, None]
    )
    return tuple(part[distance <= SLACK] for part in (point, cell, reference, distance))


def _checked(points: ArrayLike, dim: int) -> np.ndarray:
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if dim == 2 and array.shape[-1:] == (3,) and not array[..., 2].any():
        array = array[..., :2]
    if array.shape[-1:] != (dim,) or not np.isfinite(array).all():
        raise InputError(
            f"points: the mesh is {dim}D, so each point needs {dim} finite coordinates. "
            f"Give them like {[[0] * dim, [1] * dim]}."
        )
    return array


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{x + 0.0:.10g}' for x in point)})"
