"""The best run of a fit over its readings, with the misfit below."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poropetsc.analysis.fitting.findings import value_in_words
from poropetsc.analysis.fitting.readings import Readings
from poropetsc.analysis.histories import history_at
from poropetsc.analysis.observations import Measured
from poropetsc.analysis.plots.histories import crowd_at_start
from poropetsc.analysis.plots.labels import verbatim
from poropetsc.analysis.plots.panels import finish
from poropetsc.analysis.plots.units import labels_for
from poropetsc.case.schema import Case
from poropetsc.results.reading import Results

_POINTS, _MOST_OPEN_MARKERS = 400, 200


def draw_fit(case: Case, best: Results, summary: dict[str, Any]) -> Figure:
    """A column of two panels for each quantity that was measured, in the units of `plot`."""
    probes, labels = best.probes, labels_for(best, None)
    kinds: dict[str, list[tuple[int, Measured]]] = {}
    for index, one in enumerate(Readings(case, probes).series):
        kinds.setdefault(one.probe.rpartition(".")[2], []).append((index, one))
    figure = Figure(figsize=(2 + 5 * len(kinds), 5.6), layout="constrained")
    columns = figure.subplots(2, len(kinds), sharex="col", squeeze=False, height_ratios=[3, 1]).T
    for (above, below), (quantity, series) in zip(columns, kinds.items(), strict=True):
        times = np.concatenate([one.times for _, one in series])
        unit, tick = labels.unit(quantity), labels.time.size
        log = times.min() > 0 and crowd_at_start(times)
        fine = (np.geomspace if log else np.linspace)(times.min(), times.max(), _POINTS)
        for index, one in series:
            colour, misfit = f"C{index}", history_at(probes, one.probe, one.times) - one.values
            above.plot(fine / tick, history_at(probes, one.probe, fine) / unit.size, color=colour)
            _mark(above, one.times / tick, one.values / unit.size, colour)
            _mark(below, one.times / tick, misfit / unit.size, colour)
        above.set_xscale("log" if log else "linear")
        above.legend(above.lines[1::2], [verbatim(one.probe) for _, one in series], frameon=False)
        below.axhline(0, color="black", linewidth=0.6)
        finish(above, "", labels.of(quantity))
        finish(below, labels.of("time"), unit.label("run − reading"))
    values = [
        value_in_words(case, name, found["value"], found["error"])
        + ("" if found["determined"] else " (undetermined)")
        for name, found in summary["parameters"].items()
    ]
    lines = [",   ".join(values[first : first + 2]) for first in range(0, len(values), 2)]
    figure.suptitle(verbatim("\n".join(lines)), fontsize="medium")
    return figure


def _mark(axes: Axes, times: np.ndarray, values: np.ndarray, colour: str) -> None:
    size = 4.5 if len(times) <= _MOST_OPEN_MARKERS else 1
    axes.plot(times, values, "o", color=colour, fillstyle="none", markersize=size, zorder=1)
