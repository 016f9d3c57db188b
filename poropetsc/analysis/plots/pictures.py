"""All the pictures of a run."""

import logging
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from poropetsc.analysis.known import Known, is_known, known_solution
from poropetsc.analysis.plots import profiles
from poropetsc.analysis.plots.fields import FieldPlot, Frame, scales_of
from poropetsc.analysis.plots.histories import Histories
from poropetsc.analysis.plots.sections import Slice, slice_section, whole_section
from poropetsc.analysis.plots.units import labels_for
from poropetsc.analysis.profiles import Profile
from poropetsc.exceptions import InputError
from poropetsc.results.reading import Results

_MOST_FRAMES = 40
_AROUND = 0.2  # of a window: cells this far outside it may move into it
_LOG = logging.getLogger("poropetsc")


@dataclass(frozen=True)
class View:
    """What to show, in the results' units. None leaves the choice to the results."""

    units: tuple[str, ...] | None = None
    time: float | None = None
    plane: tuple[str, float] | None = None
    magnify: float | None = None
    log_time: bool | None = None
    window: tuple[float, ...] | None = None  # left, right, bottom, top
    marks: bool = True
    lines: tuple[str, ...] = ()
    times: tuple[float, ...] | None = None


class Film(NamedTuple):
    name: str
    frames: Iterator[Figure]


class Pictures:
    """The figures of a run in one `View`, each of which is drawn only when it is asked for.

    A bad view is refused on creation, and so before any file is written.
    """

    def __init__(self, results: Results, view: View) -> None:
        self._results, self._view = results, view
        self.labels = labels_for(results, view.units)
        self.histories = Histories(results, self.labels, view.log_time)
        self._window = np.reshape(view.window, (2, 2)).T if view.window else None
        self._plane = _plane(results, view.plane)
        self._sections: dict[bytes, Slice] = {}
        step = len(results.times) - 1 if view.time is None else self._nearest(view.time)
        if not len(self._section(step).triangles):
            raise self._missed()
        self._fields = self._field_plot(step)
        self._frame = Frame(_magnify(view, [self._fields]), view.marks)
        self._profiles = dict(self._lines())

    def all(self) -> Iterator[tuple[str, Figure]]:
        """Each figure with a name for its file."""
        results, histories, view = self._results, self.histories, self._view
        if len(results.balance["time"]) > 1:
            if results.case.output.probes:
                yield "probes", histories.probes(_known(results))
            if histories.wells:
                yield "wells", histories.of_wells()
            if histories.readings:
                yield "observations", histories.observations()
            if "consolidation" in results.balance:
                yield "consolidation", histories.consolidation()
            yield "steps", histories.steps()
        steps = sorted(set(map(self._nearest, view.times or ()))) or profiles.steps_to_draw(results)
        for name, profile in self._profiles.items():
            figure = profiles.draw_profile(results, profile, steps, self.labels, marks=view.marks)
            yield f"line-{name}", figure
        for name in results.fields:
            yield f"field-{name}", self._fields.draw(name, self._frame)

    def mesh(self) -> Figure:
        return self._fields.draw_mesh(Frame(0, self._view.marks))

    def film(self, name: str) -> Film:
        """A field through the stored steps, with one magnification and one scale of colours."""
        results = self._results
        if not name or (name == "pressure" and name not in results.fields):
            excess = not name and "excess_pressure" in results.fields
            name = "excess_pressure" if excess else results.case.model.networks[0]
        results.field(name)  # refuses another name
        steps = np.unique(np.linspace(0, len(results.times) - 1, _MOST_FRAMES).round().astype(int))
        plots = [self._field_plot(s) for s in steps.tolist() if len(self._section(s).triangles)]
        plots = plots or [self._fields]
        magnify = _magnify(self._view, plots)
        corners = np.array([plot.corners(magnify) for plot in plots])
        limits = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
        views = [{k: p.in_view(part) for k, part in p.components(name).items()} for p in plots]
        frame, scales = Frame(magnify, self._view.marks, limits), scales_of(views)
        return Film(f"field-{name}", (plot.draw(name, frame, scales) for plot in plots))

    def _nearest(self, time: float) -> int:
        times = self._results.times
        return len(times) - 1 - int(np.abs(times[::-1] - time).argmin())

    def _field_plot(self, step: int) -> FieldPlot:
        return FieldPlot(self._results, self._section(step), step, self.labels, self._window)

    def _section(self, step: int) -> Slice:
        """The triangles to draw on."""
        results = self._results
        present = results.present_material(step) >= 0
        if (key := present.tobytes()) not in self._sections:
            wanted = self._near_window()
            self._sections[key] = (
                slice_section(results, *self._plane, present, wanted)
                if self._plane
                else whole_section(results, present, wanted)
            )
        return self._sections[key]

    def _near_window(self) -> np.ndarray | None:
        if self._window is None:
            return None
        points = self._results.points
        corners = (np.delete(points, self._plane[0], 1) if self._plane else points)[
            self._results.cells
        ]

        def reach(margin: np.ndarray | float) -> np.ndarray:
            assert self._window is not None
            low, high = self._window[0] - margin, self._window[1] + margin
            return ((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1)

        return reach(_AROUND * np.ptp(self._window, axis=0)) & reach(0).any()

    def _missed(self) -> InputError:
        points = self._results.points
        ranges = [f"{x.min():g} and {x.max():g}" for x in points.T]
        if self._plane and not len(slice_section(self._results, *self._plane).triangles):
            axis, level = self._plane
            return InputError(
                f"--slice: the plane {'xyz'[axis]} = {level:g} misses the mesh. "
                f"Take one that cuts it, between {ranges[axis]}."
            )
        axes = [a for a in range(points.shape[1]) if not self._plane or a != self._plane[0]]
        spans = ", and ".join(f"{'xyz'[axis]} between {ranges[axis]}" for axis in axes)
        flag = "--time" if self._window is None else "--window"
        return InputError(f"{flag}: none of the body lies in view at that time. It has {spans}.")

    def _lines(self) -> Iterator[tuple[str, Profile]]:
        """With names for their files. A line of the case that misses the mesh stops no picture."""
        taken: set[str] = set()
        for line in dict.fromkeys(self._view.lines or self._results.case.output.lines):
            try:
                profile = Profile.along(self._results, line, profiles.POINTS)
            except InputError as error:
                if self._view.lines:
                    raise
                _LOG.warning("warning: %s", error)
                continue
            name = re.sub(r'[\\/:*?"<>|]', "_", line)[:100]
            while name.casefold() in taken:
                name += "_"
            taken.add(name.casefold())
            yield name, profile


def _magnify(view: View, plots: list[FieldPlot]) -> float:
    if view.magnify is not None:
        return view.magnify
    least = min(plot.magnification() for plot in plots)
    return least if math.isfinite(least) else 1.0


def _known(results: Results) -> Known | None:
    if not is_known(results.case):
        return None
    try:
        known = known_solution(results.case, results.points.shape[1], "the case")
        known.values(np.array(list(results.case.output.probes.values())), results.times[-1])
    except InputError as error:
        _LOG.warning("warning: no exact curves are drawn: %s", error)
        return None
    return known


def _plane(results: Results, asked: tuple[str, float] | None) -> tuple[int, float] | None:
    """By default a vertical one through the first probe, or else through the middle."""
    if results.points.shape[1] == 2:
        if asked:
            raise InputError("--slice: the mesh is 2D and is drawn whole. Leave the flag out.")
        return None
    if asked:
        return "xyz".index(asked[0]), asked[1]
    if probes := list(results.case.output.probes.values()):
        return 1, probes[0][1]
    levels = results.points[:, 1]
    spans, middle = levels[results.cells], (levels.min() + levels.max()) / 2
    if ((spans.min(axis=1) <= middle) & (middle <= spans.max(axis=1))).any():
        return 1, middle
    return 1, spans[0].mean()  # Separate bodies may leave a gap in the middle.
