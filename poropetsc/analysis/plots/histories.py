"""The probes and the step sizes over time."""

import math
from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from poropetsc.analysis.known import Known
from poropetsc.analysis.plots.labels import Labels, columns_for, significant, verbatim
from poropetsc.exceptions import InputError
from poropetsc.results.reading import Results

_MOST_MARKERS = 25
_MOST_DECADES = 5  # Adaptive steps may begin far earlier than anything happens.
_MOVES = ("ux", "uy", "uz")


def suits_log_time(times: np.ndarray) -> bool:
    """Whether half of the steps crowd into the first third of the run, over three decades."""
    return len(times) > 2 and times[-1] > max(1000 * times[1], 3 * np.median(times))


def draw_probes(results: Results, known: Known | None, labels: Labels, log_time: bool) -> Figure:
    """A panel for each quantity, with a curve for each probe and circles for the known solution."""
    probes, quantities = results.case.output.probes, _quantities(results)
    times = results.probes["time"]
    shown = times > (times[-1] / 10**_MOST_DECADES if log_time else -np.inf)
    times = times[shown]
    marked = times[_spread(np.log(times) if log_time else times)]
    expected = _expected(results, known, marked) if known else {}
    figure, panels = _panels(len(quantities))
    for axes, quantity in zip(panels, quantities, strict=True):
        for index, probe in enumerate(probes):
            axes.plot(times, results.probes[f"{probe}.{quantity}"][shown], **_style(index))
            if quantity in expected:
                axes.plot(marked, expected[quantity][:, index], **_circles(f"C{index}"))
        _finish(axes, labels, labels.of(quantity), log_time)
    keys = [Line2D([], [], **_style(index)) for index in range(len(probes))]
    names = list(map(verbatim, probes))
    if expected:
        keys.append(Line2D([], [], **_circles("black")))
        names.append("exact")
    panels[columns_for(len(panels)) - 1].legend(
        keys, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
    )
    return figure


def draw_steps(results: Results, labels: Labels, log_time: bool) -> Figure:
    """The size of each step, at the time when it ends."""
    times = results.balance["time"]
    sizes = np.diff(times)
    figure, (axes,) = _panels(1)
    axes.plot(times[1:], sizes, ".-", markersize=3, linewidth=0.8)
    if sizes.max() > 20 * sizes.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * sizes.max())
    axes.set_title(f"{len(sizes)} steps, {results.summary['scheme']} scheme", fontsize="medium")
    _finish(axes, labels, labels.of_time("step size"), log_time)
    return figure


def _quantities(results: Results) -> list[str]:
    """The probes' columns, pressures first, without zeros and displacements that hardly show."""
    probes = results.case.output.probes
    columns = (column.rpartition(".") for column in results.probes)
    found = [name for probe, _, name in columns if probe in probes]
    values = {name: np.array([results.probes[f"{p}.{name}"] for p in probes]) for name in found}
    moves = significant({name: values[name] for name in _MOVES if name in values})
    primary = [*results.case.model.networks, *_MOVES]
    derived = [name for name in values if name not in primary and values[name].any()]
    return [*results.case.model.networks, *moves, *derived]


def _spread(positions: np.ndarray) -> np.ndarray:
    """The indices of a few evenly spread positions."""
    wanted = np.linspace(positions[0], positions[-1], _MOST_MARKERS)
    return np.unique(np.searchsorted(positions, wanted).clip(max=len(positions) - 1))


def _expected(results: Results, known: Known, times: np.ndarray) -> dict[str, np.ndarray]:
    """`(times, probes)` for each primary quantity."""
    points = np.array(list(results.case.output.probes.values()))
    names = [*_MOVES[: points.shape[1]], *results.case.model.networks]
    values = np.full((len(times), len(points), len(names)), np.nan)
    for row, time in zip(values, times, strict=True):
        # A probe may sit on a well, and a formula may be singular at the start.
        with np.errstate(invalid="ignore"), suppress(InputError):
            row[:] = known.values(points, time)
    return dict(zip(names, np.moveaxis(values, -1, 0), strict=True))


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = columns_for(count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.7 * columns + 1.3, 3.1 * rows + 0.2), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _style(index: int) -> dict:
    return {"color": f"C{index}", "linestyle": ("-", "--", ":")[index // 10 % 3]}


def _circles(colour: str) -> dict:
    return {"color": colour, "linestyle": "", "marker": "o", "fillstyle": "none", "markersize": 5}


def _finish(axes: Axes, labels: Labels, label: str, log_time: bool) -> None:
    axes.ticklabel_format(scilimits=(-3, 5), useOffset=False, axis="x")
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(scilimits=(-3, 5), axis="y")
    axes.set(xlabel=labels.of_time("time"), ylabel=label, xscale="log" if log_time else "linear")
    axes.grid(alpha=0.3)
