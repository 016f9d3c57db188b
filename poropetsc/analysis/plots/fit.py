"""The best run of a fit over its readings, with the misfit below."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poropetsc.analysis.fitting.findings import value_in_words
from poropetsc.analysis.fitting.readings import Readings
from poropetsc.analysis.histories import Probes, history_at
from poropetsc.analysis.observations import Measured
from poropetsc.analysis.plots.labels import verbatim
from poropetsc.case.schema import Case

_POINTS, _MOST_OPEN_MARKERS = 400, 200
_LARGER_UNITS = {
    "s": {"s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0, "year": 365.25 * 86400},
    "m": {"µm": 1e-6, "mm": 1e-3, "m": 1.0},
    "Pa": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6},
}


def draw_fit(case: Case, probes: Probes, summary: dict[str, Any]) -> Figure:
    """A column of two panels for each quantity that was measured."""
    readings = Readings(case, probes)
    kinds: dict[tuple[str, str | None], list[tuple[int, Measured]]] = {}
    for index, (one, unit) in enumerate(zip(readings.series, readings.units, strict=True)):
        kinds.setdefault((one.probe.rpartition(".")[2], unit), []).append((index, one))
    figure = Figure(figsize=(2 + 5 * len(kinds), 5.6), layout="constrained")
    columns = figure.subplots(2, len(kinds), sharex="col", squeeze=False, height_ratios=[3, 1]).T
    for (above, below), ((quantity, unit), series) in zip(columns, kinds.items(), strict=True):
        times = np.concatenate([one.times for _, one in series])
        size = max(np.abs(one.values).max() for _, one in series)
        in_time, tick = _readable("s" if case.in_si else None, times.max() / 10)
        in_value, step = _readable(unit if case.in_si else None, size * (10 if unit == "m" else 1))
        # Readings that crowd at the start were planned for a logarithmic axis.
        crowded = 0 < 100 * times.min() < times.max() and 4 * np.median(times) < times.max()
        fine = (np.geomspace if crowded else np.linspace)(times.min(), times.max(), _POINTS)
        for index, one in series:
            colour, misfit = f"C{index}", history_at(probes, one.probe, one.times) - one.values
            above.plot(fine / tick, history_at(probes, one.probe, fine) / step, color=colour)
            _mark(above, one.times / tick, one.values / step, colour)
            _mark(below, one.times / tick, misfit / step, colour)
        name = "pressure" if quantity == "p" else verbatim(quantity.replace("_", " "))
        above.set(ylabel=f"{name}{in_value}", xscale="log" if crowded else "linear")
        above.legend(above.lines[1::2], [verbatim(one.probe) for _, one in series], frameon=False)
        below.set(xlabel=f"time{in_time}", ylabel=f"run − reading{in_value}")
        below.axhline(0, color="black", linewidth=0.6)
        for axes in (above, below):
            axes.grid(alpha=0.3)
    values = [
        value_in_words(case, name, found["value"], found["error"])
        + ("" if found["determined"] else " (undetermined)")
        for name, found in summary["parameters"].items()
    ]
    lines = [",   ".join(values[first : first + 2]) for first in range(0, len(values), 2)]
    figure.suptitle(verbatim("\n".join(lines)), fontsize="medium")
    return figure


def _readable(unit: str | None, size: float) -> tuple[str, float]:
    """The largest unit within a size, as it ends a label, and what it is in SI."""
    if not unit:
        return "", 1.0
    first, *others = _LARGER_UNITS.get(unit, {unit: 1.0}).items()
    name, factor = [first, *(other for other in others if other[1] <= size)][-1]
    return f" [{name}]", factor


def _mark(axes: Axes, times: np.ndarray, values: np.ndarray, colour: str) -> None:
    size = 4.5 if len(times) <= _MOST_OPEN_MARKERS else 1
    axes.plot(times, values, "o", color=colour, fillstyle="none", markersize=size, zorder=1)
