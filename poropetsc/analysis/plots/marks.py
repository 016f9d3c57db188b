"""Names the layers, the probes and the wells on a section."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from poropetsc.analysis.plots.labels import verbatim
from poropetsc.analysis.plots.sections import Slice
from poropetsc.results.reading import Results

_NEAR = 0.01  # of the body's width: what lies this close to a slice is on it
_TEXT: dict[str, Any] = {"fontsize": 8, "path_effects": [withStroke(linewidth=2, foreground="w")]}
_LETTER = np.array([0.068, 0.13])  # its width and height in inches
_WELL_POINTS = 9  # on each segment, which bends with the body


def material_name(results: Results, index: int) -> str:
    return ", ".join(map(str, results.case.material[index].region or ["all cells"]))


def joined(segments: np.ndarray) -> np.ndarray:
    """`(segments, points, 2)` as one line with gaps, which is drawn far faster than many."""
    return np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)


class Marks:
    """The outlines, probes, wells and names of one step, which move with the deformed body.

    `rest` and `deformed` are the section's vertices, in units of `size`.
    """

    def __init__(
        self,
        results: Results,
        step: int,
        section: Slice,
        rest: np.ndarray,
        deformed: np.ndarray,
        size: float,
    ) -> None:
        self._results, self._step, self._section, self._size = results, step, section, size
        self._rest, self._deformed, self._tree = rest, deformed, KDTree(rest)

    def draw(self, axes: Axes, inches: np.ndarray) -> None:
        """On a panel of about this size, whose limits are set."""
        names = _Names(axes, inches)
        outline = joined(self._deformed[self._section.outline])
        axes.plot(*outline.T, color="black", linewidth=0.6, snap=False, solid_capstyle="round")
        for name, point in self._probes():
            place = self._moved(point)
            axes.plot(*place.T, "o", color="white", markeredgecolor="black", markersize=4)
            names.add(name, place, beside=True)
        for name, paths in self._wells():
            # Where none is on the slice, the first is projected onto it.
            cut = self._are_on_section(paths)
            places = self._moved(paths[cut] if cut.any() else paths[:1])
            style: dict = {"color": "crimson", "alpha": 1 if cut.any() else 0.35, "markersize": 5}
            is_point = np.ptp(places[0], axis=0).max() == 0
            axes.plot(*joined(places).T, "v" if is_point else "-", linewidth=1.2, **style)
            names.add(name, places[0], beside=True)
        materials = self._results.present_material(self._step)[self._section.cells]
        if len(layers := np.unique(materials)) > 1:
            centres = self._deformed[self._section.triangles].mean(axis=1)
            for index in layers:
                places = names.central(centres[materials == index])
                names.add(material_name(self._results, index), places, beside=False)

    def _are_on_section(self, paths: np.ndarray) -> np.ndarray:
        """For each of `(paths, points, dim)`."""
        if self._section.plane is None:
            return np.ones(len(paths), dtype=bool)
        axis, level = self._section.plane
        offsets, slack = paths[..., axis] - level, _NEAR * np.ptp(self._results.points[:, axis])
        return (offsets.min(axis=1) <= slack) & (offsets.max(axis=1) >= -slack)

    def _moved(self, points: np.ndarray) -> np.ndarray:
        places = points[..., self._section.axes] / self._size
        nearest = self._tree.query(places)[1]
        return places + self._deformed[nearest] - self._rest[nearest]

    def _probes(self) -> Iterator[tuple[str, np.ndarray]]:
        """Those on the section whose ground exists."""
        results = self._results
        row = np.abs(results.probes["time"] - results.times[self._step]).argmin()
        for name, point in results.case.output.probes.items():
            points = np.array([point], dtype=float)
            if np.isfinite(results.probes[f"{name}.ux"][row]) and self._are_on_section(
                points[None]
            ):
                yield name, points

    def _wells(self) -> Iterator[tuple[str, np.ndarray]]:
        """Those that exist, each with `(repeats, points, dim)` along it."""
        time = self._results.times[self._step]
        for table in self._results.case.well:
            if not table.lifetime[0] <= time <= table.lifetime[1]:
                continue
            well = table.document()
            corners = np.array(well.get("path") or [well["at"]], dtype=float)
            between = np.linspace(corners[:-1], corners[1:], _WELL_POINTS, axis=1)
            dim = corners.shape[1]
            paths = (between if len(between) else corners).reshape(1, -1, dim)
            for *offset, count in well.get("repeat", ()):
                shifts = np.outer(range(count), offset[:dim])
                paths = (paths + shifts[:, None, None]).reshape(-1, *paths.shape[1:])
            yield well.get("name", ""), paths


class _Names:
    """Writes each name at the first of its places where it lies in view and covers no other."""

    def __init__(self, axes: Axes, inches: np.ndarray) -> None:
        self._axes, self._inches = axes, inches
        self._low, self._high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        self._taken: list[tuple[np.ndarray, np.ndarray]] = []

    def central(self, points: np.ndarray) -> np.ndarray:
        """Places halfway up among the points in view, from the right to the left."""
        shares = self._in_inches(points) / self._inches
        seen = ((shares >= 0) & (shares <= 1)).all(axis=1)
        points, shares, places = points[seen], shares[seen], []
        for across in (
            np.quantile(np.unique(shares[:, 0].round(2)), [0.85, 0.65, 0.45, 0.25])
            if len(points)
            else ()
        ):
            offsets = np.abs(shares[:, 0] - across)
            column = points[offsets <= offsets.min() + 0.03]
            middle = (column.min(axis=0) + column.max(axis=0)) / 2
            places.append(column[np.linalg.norm(column - middle, axis=1).argmin()])
        return np.reshape(places, (-1, 2))

    def add(self, name: str, places: np.ndarray, *, beside: bool) -> None:
        half = _LETTER * [len(name), 1] / 2
        sides = [(1, 1), (1, -1), (-1, 1), (-1, -1)] if beside else [(0, 0)]
        for place, side in product(places if name else (), sides):
            shift, spot = (half + 0.03) * side, self._in_inches(place)
            low, high = spot + shift - half, spot + shift + half
            # A name beside a slender body may stick out of its panel.
            is_seen = ((spot >= 0) & (spot <= self._inches)).all()
            fits = low[1] >= 0 and high[1] <= self._inches[1] + 0.03
            if (
                is_seen
                and fits
                and not any((low < b).all() and (a < high).all() for a, b in self._taken)
            ):
                self._taken.append((low, high))
                text = self._axes.annotate(
                    *(verbatim(name), tuple(place), tuple(72 * shift)),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    style="normal" if beside else "italic",
                    **_TEXT,
                )
                text.set_in_layout(False)
                return

    def _in_inches(self, points: np.ndarray) -> np.ndarray:
        return (points - self._low) / (self._high - self._low) * self._inches
