"""Values at points in space: linear between the points, and constant beyond the last ones."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from poropetsc.case.errors import CaseError, listing
from poropetsc.case.expressions.hull import on_hull
from poropetsc.case.expressions.tabulated import Tabulated, check_jumps
from poropetsc.case.text.row_error import RowError

MOST_SCATTERED = 200_000  # Every rank triangulates them.
_FLAT = 1e-7  # of their extent: points that are so near a line or a plane lie in it


@dataclass(frozen=True, eq=False)
class Grid(Tabulated):
    """A function of the `axes`, which are some of x, y and z, with `coordinates` along each."""

    axes: tuple[str, ...]
    coordinates: tuple[np.ndarray, ...]
    values: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The values `(...)` at the points `(..., dim)`."""
        points = x[..., ["xyz".index(axis) for axis in self.axes]].reshape(-1, len(self.axes))
        return self._at(points).reshape(x.shape[:-1])

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest coordinates, `(2, axes)`."""
        return np.array([(along.min(), along.max()) for along in self.coordinates]).T

    def document(self) -> dict[str, object]:
        lists = {
            axis: along.tolist() for axis, along in zip(self.axes, self.coordinates, strict=True)
        }
        return {"grid": lists | {"values": self.values.tolist()}}

    def _contents(self) -> tuple[object, ...]:
        return self.axes, self.values.shape, *self.coordinates, self.values

    @abstractmethod
    def _at(self, points: np.ndarray) -> np.ndarray:
        """The values at points `(n, axes)`."""


class Profile(Grid):
    """Along one axis. Two rows at one place are a jump."""

    def _at(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points[:, 0], self.coordinates[0], self.values)


class RegularGrid(Grid):
    """With a value at every crossing of the coordinates, which need not be evenly spaced."""

    def _at(self, points: np.ndarray) -> np.ndarray:
        from scipy.interpolate import RegularGridInterpolator

        return RegularGridInterpolator(self.coordinates, self.values)(points.clip(*self.bounds))


class ScatteredPoints(Grid):
    """Linear in each simplex of their Delaunay triangulation."""

    def _at(self, points: np.ndarray) -> np.ndarray:
        points = points.clip(*self.bounds) - self.bounds.mean(axis=0)
        values = self._interpolator(points)
        if (outside := np.isnan(values)).any():
            values[outside] = on_hull(self._interpolator.tri, self.values, points[outside])
        return values

    @cached_property
    def _interpolator(self) -> Any:
        from scipy.interpolate import LinearNDInterpolator

        # Centred, since map coordinates are large beside their differences.
        points = np.column_stack(self.coordinates) - self.bounds.mean(axis=0)
        return LinearNDInterpolator(points, self.values)


def grid_of(columns: dict[str, np.ndarray], values: np.ndarray, **about: Any) -> Grid:
    """The kind of grid that rows of points make. A coordinate that they all share is left out."""
    varying = {axis: along for axis, along in columns.items() if np.ptp(along) > 0}
    if len(varying) < 2:
        axis, along = next(iter((varying or columns).items()))
        rows = _along_profile(along, axis)
        return Profile((axis,), (along[rows],), values[rows], **about)
    axes, points = tuple(varying), np.column_stack(list(varying.values()))
    rows = _distinct(points, values)
    points, values = points[rows], values[rows]
    lines = tuple(map(np.unique, points.T))
    if prod(shape := tuple(map(len, lines))) == len(points):
        return RegularGrid(axes, lines, values.reshape(shape), **about)
    _check_scattered(points, axes)
    return ScatteredPoints(axes, tuple(points.T.copy()), values, **about)


def _along_profile(places: np.ndarray, axis: str) -> np.ndarray:
    """The rows in ascending order. Only their order in the file tells the two sides of a jump."""
    if len(np.unique(places)) == len(places):
        return np.argsort(places)
    sign = -1 if places[-1] < places[0] else 1
    try:
        check_jumps(sign * places, axis)
    except RowError as error:
        raise RowError(
            error.index,
            f"{axis} = {places[error.index]:g} is out of order, or has a third row; a profile with "
            f"jumps runs up or down along {axis}, with two rows at each jump",
        ) from None
    return np.arange(len(places))[::sign]


def _distinct(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows in lexical order, without those that repeat another."""
    rows = np.lexsort(points.T[::-1])
    repeats = (np.diff(points[rows], axis=0) == 0).all(axis=1)
    if len(clashes := rows[1:][repeats & (np.diff(values[rows]) != 0)]):
        place = ", ".join(f"{c:.10g}" for c in points[clashes[0]])
        raise RowError(
            clashes[0],
            f"the point ({place}) has two values; only a profile along one axis may jump, so "
            "move one of them a little, or delete it",
        )
    return rows[np.r_[True, ~repeats]]


def _check_scattered(points: np.ndarray, axes: tuple[str, ...]) -> None:
    if len(points) > MOST_SCATTERED:
        raise CaseError(
            f"has {len(points):,} points that fill no regular grid, over the limit of "
            f"{MOST_SCATTERED:,}; give a value at every crossing of the grid, or thin them out"
        )
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if (spanned := (extents > _FLAT * extents[0]).sum()) < len(axes):
        raise CaseError(
            f"the points lie {'on a line' if spanned == 1 else 'in a plane'} that is oblique to "
            f"{listing(axes)}; name just the coordinates that the values follow, as in "
            f'{axes[-1]} = "{axes[-1]}"'
        )
