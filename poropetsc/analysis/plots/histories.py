"""The probes, the wells, the volumes and the step sizes over time."""

import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from poropetsc.analysis.known import Known
from poropetsc.analysis.observations import Measured, observations_in
from poropetsc.analysis.plots.labels import Labels, largest, significant
from poropetsc.analysis.plots.panels import add_legend, finish, line_style, panels
from poropetsc.exceptions import InputError
from poropetsc.results.reading import Results

_MOST_MARKERS = 25
_MOST_DECADES = 5  # Adaptive steps may begin far earlier than anything happens.
_MOVES = ("ux", "uy", "uz")
_DENSE = 200  # More readings than this get smaller dots.


def suits_log_time(times: np.ndarray) -> bool:
    """Whether half of the steps crowd into the first third of the run, over three decades."""
    return len(times) > 2 and times[-1] > max(1000 * times[1], 3 * np.median(times))


def crowd_at_start(readings: np.ndarray) -> bool:
    """Whether the times of readings were planned for a logarithmic axis."""
    times = np.unique(np.r_[0, readings])
    return len(times) > 2 and times[-1] > max(100 * times[1], 4 * np.median(times))


class Histories:
    """Draws the tables of a run. `log_time` None leaves the axis to the steps, or the readings."""

    def __init__(self, results: Results, labels: Labels, log_time: bool | None) -> None:
        self._results, self._labels, self._asked = results, labels, log_time
        self._log = suits_log_time(results.balance["time"]) if log_time is None else log_time
        end = results.probes["time"][-1]
        measured = observations_in(results.case)
        self.readings = [
            Measured(m.probe, m.times[within], m.values[within])
            for m in measured
            if m.probe in results.probes and (within := (m.times >= 0) & (m.times <= end)).any()
        ]
        for column in sorted({m.probe for m in measured} - set(results.probes)):
            logging.getLogger("poropetsc").warning(
                "warning: the measurements of %s are not drawn, since probes.csv has no such "
                "column. Add its field to output.fields",
                column,
            )
        owners = dict.fromkeys(column.rpartition(".")[0] for column in list(results.probes)[1:])
        self.wells = [name for name in owners if name not in results.case.output.probes]

    def columns(self) -> list[str]:
        """Those of probes.csv that get a curve."""
        return [*self._probe_columns(), *self._columns_of(self.wells)]

    def probes(self, known: Known | None) -> Figure:
        """A panel for each quantity, with a curve for each probe and circles for what is known."""
        return self._curves(self._probe_columns(), self._log, known)

    def of_wells(self) -> Figure:
        return self._curves(self._columns_of(self.wells), self._log)

    def observations(self) -> Figure:
        """Only what has been measured, on a time axis that spreads the readings."""
        times = np.concatenate([m.times for m in self.readings])
        log = crowd_at_start(times) if self._asked is None else self._asked
        start = times[times > 0].min() / 2 if times.any() else None
        return self._curves([m.probe for m in self.readings], log, start=start)

    def steps(self) -> Figure:
        """The size of each step, at the time when it ends."""
        times = self._labels.shown("time", self._results.balance["time"])
        sizes = np.diff(times)
        times, sizes = times[1:][sizes > 0], sizes[sizes > 0]
        figure, (axes,) = panels(1)
        axes.plot(times, sizes, ".-", markersize=3, linewidth=0.8)
        if sizes.max() > 20 * sizes.min():
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.1 * sizes.max())
        scheme = self._results.summary["scheme"]
        axes.set_title(f"{len(sizes)} steps, {scheme} scheme", fontsize="medium")
        self._finish(axes, self._labels.time.label("step size"), self._log)
        return figure

    def consolidation(self) -> Figure:
        figure, (axes,) = panels(1)
        degree = 100 * self._results.balance["consolidation"]
        self._plot(axes, degree, self._log)
        # It has no bound where the loads come to cancel.
        axes.set_ylim(np.clip(1.02 * largest(degree), 102, 200), 0)
        self._finish(axes, "degree of consolidation [%]", self._log)
        return figure

    def of_balance(self, quantity: str, columns: Mapping[str, np.ndarray]) -> Figure:
        """Columns of the balance, by their words. They are all of one `quantity`, such as force."""
        figure, (axes,) = panels(1)
        for index, values in enumerate(columns.values()):
            self._plot(axes, self._labels.shown(quantity, values), self._log, **line_style(index))
        self._finish(axes, self._labels.of(quantity), self._log)
        add_legend([axes], axes.lines, list(columns))
        return figure

    def _columns_of(self, owners: Sequence[str]) -> list[str]:
        return [name for name in self._results.probes if name.rpartition(".")[0] in owners]

    def _probe_columns(self) -> list[str]:
        """Pressures first, without zeros and components that hardly show, unless measured."""
        columns = self._columns_of(list(self._results.case.output.probes))
        grouped = _by_quantity(columns)
        values = {q: np.array([self._results.probes[c] for c in grouped[q]]) for q in grouped}
        networks = self._results.case.model.networks
        fields: dict[str, dict[str, np.ndarray]] = {"u": {}}
        for name in (name for name in values if name not in networks):
            stem = "u" if name in _MOVES else re.sub("_[xyz]{1,2}$", "", name)
            if stem == "u" or largest(values[name]):
                fields.setdefault(stem, {})[name] = values[name]
        shown = [name for components in fields.values() for name in significant(components)]
        measured = _by_quantity([m.probe for m in self.readings if m.probe in columns])
        quantities = dict.fromkeys([*networks, *shown, *measured])
        return [column for quantity in quantities for column in grouped.get(quantity, ())]

    def _curves(
        self,
        columns: Sequence[str],
        log: bool,
        known: Known | None = None,
        start: float | None = None,
    ) -> Figure:
        results, labels, grouped = self._results, self._labels, _by_quantity(columns)
        owners = list(dict.fromkeys(column.rpartition(".")[0] for column in columns))
        times = results.probes["time"][self._rows(log, start)]
        marked = times[_spread(np.log(times) if log else times)]
        expected = _expected(results, known, marked) if known else {}
        figure, every = panels(len(grouped))
        for axes, (quantity, names) in zip(every, grouped.items(), strict=True):
            for name in names:
                style = line_style(owners.index(name.rpartition(".")[0]))
                self._plot(axes, labels.shown(quantity, results.probes[name]), log, start, **style)
                if name in expected:
                    circles = labels.shown("time", marked), labels.shown(quantity, expected[name])
                    axes.plot(*circles, **_circles(style["color"]))
                self._add_readings(axes, name, style["color"], log)
            self._finish(axes, labels.of(quantity), log)
        keys = [(name, line_style(index)) for index, name in enumerate(owners)]
        keys += [("exact", _circles("black"))] if expected else []
        if any(m.probe in columns for m in self.readings):
            keys.append(("measured", _dots("black", 1)))
        add_legend(every, [Line2D([], [], **style) for _, style in keys], [n for n, _ in keys])
        return figure

    def _add_readings(self, axes: Axes, column: str, colour: str, log: bool) -> None:
        for measured in (m for m in self.readings if m.probe == column):
            shown = measured.times > (0 if log else -np.inf)
            times = self._labels.shown("time", measured.times[shown])
            values = self._labels.shown(column.rpartition(".")[2], measured.values[shown])
            axes.plot(times, values, **_dots(colour, len(times)))

    def _rows(self, log: bool, start: float | None) -> np.ndarray:
        times = self._results.probes["time"]
        if not log:
            return np.ones(len(times), dtype=bool)
        if start is not None:
            return (times > 0) & (times >= times[times <= start].max())
        return times > times[-1] / 10**_MOST_DECADES

    def _plot(
        self, axes: Axes, values: np.ndarray, log: bool, start: float | None = None, **style: str
    ) -> None:
        # While a run goes on, one of its tables may be ahead of the other.
        rows = np.flatnonzero(self._rows(log, start)[: len(values)])
        times = self._labels.shown("time", self._results.probes["time"][rows])
        axes.plot(times, values[rows], **style)  # type: ignore[arg-type]

    def _finish(self, axes: Axes, label: str, log: bool) -> None:
        axes.set_xscale("log" if log else "linear")
        finish(axes, self._labels.of("time"), label)


def _by_quantity(columns: Sequence[str]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for column in dict.fromkeys(columns):
        grouped.setdefault(column.rpartition(".")[2], []).append(column)
    return grouped


def _spread(positions: np.ndarray) -> np.ndarray:
    """The indices of a few evenly spread positions."""
    wanted = np.linspace(positions[0], positions[-1], _MOST_MARKERS)
    return np.unique(np.searchsorted(positions, wanted).clip(max=len(positions) - 1))


def _expected(results: Results, known: Known, times: np.ndarray) -> dict[str, np.ndarray]:
    """The known values of each primary column of the probes."""
    probes = results.case.output.probes
    points = np.array(list(probes.values()))
    names = [*_MOVES[: points.shape[1]], *results.case.model.networks]
    values = np.full((len(times), len(points), len(names)), np.nan)
    for row, time in zip(values, times, strict=True):
        # A probe may sit on a well, and a formula may be singular at the start.
        with np.errstate(invalid="ignore"), suppress(InputError):
            row[:] = known.values(points, time)
    columns = (f"{probe}.{name}" for probe in probes for name in names)
    return dict(zip(columns, values.reshape(len(times), -1).T, strict=True))


def _circles(colour: str) -> dict:
    return {"color": colour, "linestyle": "", "marker": "o", "fillstyle": "none", "markersize": 5}


def _dots(colour: str, count: int) -> dict:
    size = 1.5 if count > _DENSE else 3.5
    return {"color": colour, "linestyle": "", "marker": "s", "markersize": size, "alpha": 0.7}
