"""Fields along a line at several times: isochrones, and profiles of settlement."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poropetsc.analysis.plots.histories import suits_log_time
from poropetsc.analysis.plots.labels import Labels, largest, significant, verbatim
from poropetsc.analysis.plots.marks import material_name
from poropetsc.analysis.plots.panels import add_legend, finish, panels
from poropetsc.analysis.profiles import Profile
from poropetsc.results.reading import Results

POINTS = 401
_MOST_CURVES = 8
_NOISE = 1e-6  # of a field's largest value anywhere, as along a drained face


def steps_to_draw(results: Results) -> list[int]:
    """A few, and more of them early, when pressures change fastest."""
    times = results.times
    if len(times) <= _MOST_CURVES:
        return list(range(len(times)))
    shares = np.linspace(0, 1, _MOST_CURVES) ** 2
    if suits_log_time(results.balance["time"]):
        shares = np.r_[0, np.geomspace(max(1e-3, times[1] / times[-1]), 1, _MOST_CURVES - 1)]
    return np.unique(np.abs(times[:, None] - times[-1] * shares).argmin(axis=0)).tolist()


def draw_profile(
    results: Results, profile: Profile, steps: Sequence[int], labels: Labels, *, marks: bool
) -> Figure:
    """A panel for each quantity. A line that runs along the vertical stands upright."""
    curves, axis = _curves(results, profile, steps), _axis_along(profile.points)
    name = "distance" if axis is None else "xyz"[axis]
    along = labels.shown(name, profile.distance if axis is None else profile.points[:, axis])
    gravity = results.case.model.gravity or ()
    upright = axis == (np.abs(gravity).argmax() if any(gravity) else profile.points.shape[1] - 1)
    order = slice(None, None, 1 if upright else -1)
    figure, every = panels(len(curves), (3.2, 4.2) if upright else (4.2, 3.1))
    colours = colormaps["turbo"](np.linspace(0.03, 0.97, len(steps)))
    materials = profile.samples.materials(results.present_material(steps[-1]))
    for axes, (quantity, rows) in zip(every, curves.items(), strict=True):
        for values, colour in zip(labels.shown(quantity, rows), colours, strict=True):
            axes.plot(*(values, along)[order], color=colour)
        finish(axes, *(labels.of(quantity), labels.of(name))[order])
        if marks and len(set(materials[materials >= 0])) > 1:
            _mark_layers(axes, results, along, materials, upright=upright, named=axes is every[0])
    moments = [labels.moment(results.times[step]) for step in steps]
    add_legend(every, every[0].lines[: len(steps)], moments)
    ends = (", ".join(f"{x:.6g}" for x in labels.shown("x", profile.points[i])) for i in (0, -1))
    title = "{}, from ({}) to ({}) {}".format(profile.name, *ends, labels.coordinate.name)
    figure.suptitle(verbatim(title), fontsize="medium")
    return figure


def _curves(results: Results, profile: Profile, steps: Sequence[int]) -> dict[str, np.ndarray]:
    """`(steps, points)` by quantity, pressures first, without those that vanish on the line."""
    networks = results.case.model.networks
    curves: dict[str, np.ndarray] = {}
    scalars = ("excess_pressure", "head", "temperature", "coulomb", "von_mises")
    fields = [name for name in results.fields if name in networks or name.startswith(scalars)]
    stresses = [name for name in ("effective_stress", "stress") if name in results.fields]
    for field in [*fields, "displacement", *stresses]:
        rows = [profile.columns(step, [field]) for step in steps]
        parts = significant({name: np.array([row[name] for row in rows]) for name in rows[0]})
        floor = _NOISE * max(largest(results.field(field, step)) for step in steps)
        curves |= {name: values for name, values in parts.items() if largest(values) > floor}
    return curves or {
        networks[0]: np.array([profile.columns(s, networks)[networks[0]] for s in steps])
    }


def _axis_along(points: np.ndarray) -> int | None:
    """The coordinate that the line mainly follows, without turning back."""
    moves = np.diff(points, axis=0)
    axis = int(np.abs(moves).sum(axis=0).argmax())
    is_monotonic = (moves[:, axis] >= 0).all() or (moves[:, axis] <= 0).all()
    follows = np.ptp(points[:, axis]) > 0.9 * np.linalg.norm(moves, axis=1).sum()
    return axis if is_monotonic and follows else None


def _mark_layers(
    axes: Axes,
    results: Results,
    along: np.ndarray,
    materials: np.ndarray,
    *,
    upright: bool,
    named: bool,
) -> None:
    """Shade every other layer."""
    changes = np.flatnonzero(np.diff(materials)) + 1
    borders = np.r_[along[0], (along[changes - 1] + along[changes]) / 2, along[-1]]
    layers = zip(materials[np.r_[0, changes]], pairwise(borders), strict=True)
    for index, (material, (start, end)) in enumerate(layers):
        if index % 2:
            (axes.axhspan if upright else axes.axvspan)(start, end, color="0.93", zorder=0)
        if named and material >= 0 and abs(end - start) > 0.03 * np.ptp(along):
            middle = (start + end) / 2
            axes.annotate(
                verbatim(material_name(results, material)),
                (0.98, middle) if upright else (middle, 0.98),
                xycoords=("axes fraction", "data") if upright else ("data", "axes fraction"),
                ha="right" if upright else "center",
                va="center" if upright else "top",
                rotation=0 if upright else 90,
                fontsize="small",
                color="0.35",
            )
