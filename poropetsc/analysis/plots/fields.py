"""Fields in colour on the deformed body."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from poropetsc.analysis.plots.colours import ColourScale, colour_scale
from poropetsc.analysis.plots.labels import (
    NEGLIGIBLE,
    Labels,
    Unit,
    columns_for,
    largest,
    significant,
    verbatim,
)
from poropetsc.analysis.plots.marks import Marks, joined, material_name
from poropetsc.analysis.plots.panels import add_legend
from poropetsc.analysis.plots.sections import Slice
from poropetsc.analysis.plots.units import largest_in_run
from poropetsc.analysis.profiles import components
from poropetsc.results.reading import Results

_VISIBLE_MOVE = 0.08  # of the body's extent in the same direction
_MOST_SQUEEZE = 0.7  # of a side of a cell; at 1 it would fold over
_AT_REST = 1e-14  # a move that is only rounding error
_MOST_CELLS = 6000  # The edges of more would hide the colours.
_MOST_SLENDER = 10  # A thinner body is stretched to this shape.
_PANEL_INCHES = 3.6
_MARGIN = 0.02
_SPECKS = 0.002  # of the area in view: materials that cover less between them cannot be made out


@dataclass(frozen=True)
class Frame:
    """What pictures that belong together share. Corners are `(2, 2)`: the lowest, the highest."""

    magnify: float
    marks: bool
    limits: np.ndarray | None = None  # the corners of the panels, if not those of the drawing


class FieldPlot:
    """Draws the fields of one stored step on a section, within the corners of a `window`."""

    def __init__(
        self, results: Results, section: Slice, step: int, labels: Labels, window: np.ndarray | None
    ) -> None:
        self._results, self._section, self._step, self._labels = results, section, step, labels
        self._rest, self._moves = (
            labels.shown("x", section.sample @ vectors)[:, section.axes]
            for vectors in (results.points, results.field("displacement", step))
        )
        self._window = None if window is None else labels.shown("x", window)
        self._seen = np.ones(len(self._rest), dtype=bool)
        if self._window is not None:
            inside = ((self._window[0] <= self._rest) & (self._rest <= self._window[1])).all(axis=1)
            self._seen = inside if inside.any() else self._seen
        self._extent = np.ptp(self._rest if self._window is None else self._window, axis=0)

    def magnification(self) -> float:
        """1, 2 or 5 times a power of ten, which makes the deformation just visible."""
        move = largest(self._moves[self._seen] / self._extent)
        wanted = _VISIBLE_MOVE / move if move > _AT_REST else math.inf
        if wanted < math.inf and (squeeze := self._squeeze()) > 0:
            wanted = min(wanted, max(_MOST_SQUEEZE / squeeze, 1.0))
        if 0.3 < wanted < 1 or wanted == math.inf:
            return max(wanted, 1.0)  # The true shape will do, or any.
        power = 10.0 ** math.floor(math.log10(wanted))
        return power * max((digit for digit in (2, 5) if digit * power <= wanted), default=1)

    def corners(self, magnify: float) -> np.ndarray:
        """Those of a panel that holds the drawing."""
        if self._window is not None:
            return self._window
        both = np.vstack([self._rest, self._rest + magnify * self._moves])
        margin = _MARGIN * np.ptp(both, axis=0)
        return np.array([both.min(axis=0) - margin, both.max(axis=0) + margin])

    def components(self, name: str) -> dict[str, np.ndarray]:
        """At the section's vertices, in the labels' units."""
        dim, values = self._results.points.shape[1], self._results.field(name, self._step)
        parts = dict(components(name, self._section.sample @ values, dim))
        parts = dict(list(parts.items())[: 2 * dim])  # A plane has no shear out of it.
        return {key: self._labels.shown(key, part) for key, part in parts.items()}

    def in_view(self, values: np.ndarray) -> np.ndarray:
        """`(2, vertices)`: the values in the window, and the area that each stands for."""
        return np.array([values[self._seen], self._areas])

    def draw(
        self, name: str, frame: Frame, scales: Mapping[str, ColourScale] | None = None
    ) -> Figure:
        """A panel for each component; by default for those that show, each with its own colours."""
        parts = self.components(name)
        remark = "" if scales else self._on_fading(name)
        scales = scales or scales_of([{key: self.in_view(part) for key, part in parts.items()}])
        figure, every, inches = self._panels(len(scales), frame)
        deformed = self._rest + frame.magnify * self._moves
        marks = self._marks(deformed) if frame.marks else None
        for axes, (key, scale) in zip(every, scales.items(), strict=True):
            self._paint(axes, deformed, parts[key], scale)
            axes.set_title(self._labels.of(key), fontsize="medium")
            self._finish(axes, deformed, frame)
            if marks:
                marks.draw(axes, inches)
        time = self._labels.moment(self._results.times[self._step])
        deformation = f"deformation × {frame.magnify:,.9g}" if frame.magnify else ""
        title = ", ".join(filter(None, [time, self._place, deformation]))
        figure.suptitle(title + remark, size="medium")
        return figure

    def draw_mesh(self, frame: Frame) -> Figure:
        """The cells at rest, coloured by material."""
        figure, (axes,), inches = self._panels(1, frame)
        materials = self._results.present_material(self._step)[self._section.cells]
        present, order = np.unique(materials, return_inverse=True)
        colours = colormaps["Set3"]
        style: dict = {"cmap": colours, "vmin": -0.5, "vmax": colours.N - 0.5, "rasterized": True}
        axes.tripcolor(self._triangles(self._rest), facecolors=order % colours.N, **style)
        self._finish(axes, self._rest, frame)
        if frame.marks:
            self._marks(self._rest).draw(axes, inches)
        keys = [Patch(color=colours(index % colours.N)) for index in range(len(present))]
        add_legend([axes], keys, [material_name(self._results, index) for index in present])
        axes.set_title(verbatim(self._place), fontsize="medium")
        return figure

    def _on_fading(self, name: str) -> str:
        """A line for the title if hardly anything is left of a field, which colours cannot show."""
        size, time = largest_in_run(self._results, name)
        if largest(self._results.field(name, self._step)) >= NEGLIGIBLE * size:
            return ""
        return f"\nbelow {100 * NEGLIGIBLE:g} % of its size at {self._labels.moment(time)}"

    @cached_property
    def _areas(self) -> np.ndarray:
        """Those that the vertices in the window stand for.

        They are zero in a material that is a mere speck, such as a lining in a whole valley, whose
        stress would else take all the colours.
        """
        triangles = self._section.triangles
        sides = self._rest[triangles[:, 1:]] - self._rest[triangles[:, :1]]
        sizes = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
        areas = np.bincount(triangles.ravel(), sizes.repeat(3), len(self._rest))[self._seen]
        materials = np.zeros(len(self._rest), dtype=int)
        materials[triangles] = self._results.present_material(self._step)[self._section.cells, None]
        totals = np.bincount(materials := materials[self._seen], areas)
        with_smaller = (totals <= totals[:, None]) @ totals
        return areas * (with_smaller > _SPECKS * areas.sum())[materials]

    @property
    def _place(self) -> str:
        if self._section.plane is None:
            return ""
        axis, level = self._section.plane
        unit = self._labels.coordinate
        return f"{'xyz'[axis]} = {level / unit.size:.9g} {unit.name}".rstrip()

    def _squeeze(self) -> float:
        """How much the sides of the triangles shorten, apart from a few as at a point load."""
        ends = self._section.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        sides, moves = (np.diff(x[ends], axis=1)[:, 0] for x in (self._rest, self._moves))
        squares = (sides**2).sum(axis=1)
        shortening = -(sides * moves).sum(axis=1) / np.where(squares > 0, squares, np.inf)
        return float(np.quantile(shortening, 0.99))

    def _marks(self, deformed: np.ndarray) -> Marks:
        size = self._labels.coordinate.size
        return Marks(self._results, self._step, self._section, self._rest, deformed, size)

    def _shape(self, frame: Frame) -> tuple[float, float]:
        """The height of a panel over its width, and the stretch that this takes."""
        width, height = self._extent if frame.limits is None else np.ptp(frame.limits, axis=0)
        shape = float(np.clip(height / width, 1 / _MOST_SLENDER, _MOST_SLENDER))
        return shape, shape * width / height

    def _panels(self, count: int, frame: Frame) -> tuple[Figure, list[Axes], np.ndarray]:
        """With the size of one, in inches."""
        shape, _ = self._shape(frame)
        columns = 1 if shape < 0.4 else columns_for(count)
        rows = math.ceil(count / columns)
        width = _PANEL_INCHES * min(shape**-0.5, 2.2)
        size = (max(columns * (width + 2), 4.2), rows * (max(width * shape, 1.5) + 0.9) + 0.3)
        figure = Figure(figsize=size, layout="compressed")
        every = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
        return figure, every, np.array([width, width * shape])

    def _triangles(self, vertices: np.ndarray) -> Triangulation:
        return Triangulation(vertices[:, 0], vertices[:, 1], self._section.triangles)

    def _paint(
        self, axes: Axes, deformed: np.ndarray, values: np.ndarray, scale: ColourScale
    ) -> None:
        # As vectors, so many shaded triangles would make a huge file with seams in it.
        grey: dict = {"cmap": "Greys", "vmin": -1, "vmax": 4, "rasterized": True}
        blank = np.zeros(len(self._section.triangles))
        axes.tripcolor(self._triangles(self._rest), facecolors=blank, **grey)
        colours = axes.tripcolor(
            self._triangles(deformed), values, shading="gouraud", rasterized=True, **scale.style
        )
        aspect = np.clip(20 * self._extent[1] / self._extent[0], 6, 30)
        bar = axes.figure.colorbar(colours, ax=axes, aspect=aspect, extend=scale.extend)
        if scale.extend != "neither":
            low, high = map(Unit().text, (scale.low, scale.high))
            bar.set_label(f"values from {low} to {high}", size="small")
        bar.ax.ticklabel_format(scilimits=(-3, 5), useOffset=False)
        bar.ax.yaxis.set_offset_position("left")
        bar.ax.yaxis.OFFSETTEXTPAD = 8  # clear of a tick at the very top

    def _finish(self, axes: Axes, vertices: np.ndarray, frame: Frame) -> None:
        edges = self._section.edges
        if len(np.unique(self._section.cells)) <= _MOST_CELLS:
            style: dict = {"color": "black", "linewidth": 0.2, "alpha": 0.25, "rasterized": True}
            axes.plot(*joined(vertices[edges]).T, snap=False, **style)
        across, up = (self.corners(frame.magnify) if frame.limits is None else frame.limits).T
        horizontal, vertical = (self._labels.of("xyz"[axis]) for axis in self._section.axes)
        axes.set(xlabel=horizontal, ylabel=vertical, xlim=across, ylim=up)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.set_aspect(self._shape(frame)[1])


def scales_of(views: Sequence[Mapping[str, np.ndarray]]) -> dict[str, ColourScale]:
    """The colours of the components that show in any of the `views`, as `in_view` gives them."""
    every = {key: np.hstack([view[key] for view in views]) for key in views[0]}
    shown = significant({key: values for key, (values, _) in every.items()})
    return {key: colour_scale(*every[key]) for key in shown}
