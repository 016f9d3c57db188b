"""The sections of the report."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from mpi4py import MPI

from poropetsc.analysis.errors import Errors
from poropetsc.analysis.histories import history_at, is_absent
from poropetsc.analysis.known import is_known
from poropetsc.analysis.plots.labels import largest, significant
from poropetsc.analysis.plots.marks import material_name
from poropetsc.analysis.plots.pictures import Pictures, View
from poropetsc.analysis.profiles import is_in_si
from poropetsc.analysis.report.case_text import case_text
from poropetsc.analysis.report.markup import document, picture, table, tag
from poropetsc.exceptions import InputError
from poropetsc.results.reading import Results

_VOLUMES = ("stored", "injected", "outflow", "exchanged", "dug")
_NOISE = 1e-9  # of the largest value of a quantity
_CAPTIONS = {
    "probes": "The probes over time",
    "wells": "The wells over time",
    "observations": "The measurements, and what was computed for them",
    "consolidation": "What has drained, of all that the loads of that time would drain",
    "steps": "The sizes of the steps",
    "line": "Along the line {}",
    "field": "The field of {}",
}
_NORMS = {
    "u_l2": "displacement, L² norm",
    "u_h1": "displacement, H¹ norm",
    "p_l2": "pressure, L² norm",
    "p_h1": "pressure, H¹ norm",
    "T_l2": "temperature, L² norm",
    "T_h1": "temperature, H¹ norm",
}
Content = Iterator[Element]


def report_of(results: Results, folder: Path, view: View, dpi: int) -> str:
    """The page for the results in a folder."""
    report, title = _Report(results, folder, view, dpi), f"{folder.name}: a poropetsc run"
    sections = {
        "Run": report.run,
        "Warnings": report.warnings,
        "Results": report.results,
        "Balance": report.balance,
        "Errors": report.errors,
        "Mesh": report.mesh,
        "Case": report.case,
    }
    links = tag("nav", (tag("a", name, href=f"#{name.lower()}") for name in sections))
    parts = (
        tag("section", [tag("h2", n), *write()], id=n.lower()) for n, write in sections.items()
    )
    return document(title, [tag("h1", title), links, *parts])


class _Report:
    def __init__(self, results: Results, folder: Path, view: View, dpi: int) -> None:
        self._results, self._folder, self._dpi = results, folder, dpi
        self._summary, self._pictures = results.summary, Pictures(results, view)
        self._labels = self._pictures.labels

    def run(self) -> Content:
        summary, time = self._summary, self._labels.time.text
        reached = self._results.balance["time"]
        if summary["status"] != "finished":
            cause = summary.get("error") or summary.get("stopped_by")
            text = f"This run has not finished: its status is {summary['status']}"
            yield tag("p", f"{text} ({cause})." if cause else f"{text}.", class_="warning")
        rows = [
            ("status", summary["status"]),
            ("time", f"{time(reached[-1])} of {time(self._results.case.time.end)}"),
            ("steps", f"{len(reached) - 1:,}"),
            ("scheme", f"{summary['scheme']}, of order {summary['order']}"),
            ("linear solver", summary["method"]),
            ("release", f"poropetsc {summary['version']}"),
        ]
        if "seconds" in summary:
            seconds, ranks = summary["seconds"]["total"], summary["ranks"]
            rows.append(("last launch", f"{seconds:.1f} s on {ranks} rank{'s' * (ranks > 1)}"))
        yield table(rows)
        if not is_in_si(self._results):
            text = "No value of the case is known to have a unit, so nothing here is converted."
            yield tag("p", f"{text} Any units only name those that its numbers are taken to be in.")

    def warnings(self) -> Content:
        found = self._summary.get("warnings") or ()
        yield from (tag("p", text, class_="warning") for text in found)
        if not found:
            yield tag("p", "The run gave none.")

    def results(self) -> Content:
        yield from self._probes()
        for name, figure in self._pictures.all():
            kind, _, subject = name.partition("-")
            subject = self._labels.words(subject) if kind == "field" else subject
            yield picture(figure, _CAPTIONS[kind].format(subject), self._dpi)

    def balance(self) -> Content:
        balance, networks = self._results.balance, self._results.case.model.networks
        yield tag("p", "Volumes since t = 0. What is stored should equal what has come in.")
        for network in networks:
            volumes = {name: balance.get(f"{network}.{name}") for name in _VOLUMES}
            columns = {name: values for name, values in volumes.items() if values is not None}
            ending = f".{network}.outflow"
            columns |= {
                f"outflow through {name.removesuffix(ending)}": values
                for name, values in balance.items()
                if name.endswith(ending)
            }
            if len(networks) > 1:
                yield tag("h3", network)
            yield self._volumes(columns)
            moved = {name: values for name, values in columns.items() if largest(values)}
            if moved and len(balance["time"]) > 1:
                figure = self._pictures.histories.of_balance("volume", moved)
                fluid = network if len(networks) > 1 else "the fluid"
                yield picture(figure, f"The balance of {fluid}", self._dpi)
        if self._results.case.has_heat:
            heat = [
                (n, _number(balance[f"heat.{n}"][-1])) for n in ("stored", "injected", "outflow")
            ]
            yield tag("h3", "Heat since t = 0")
            unit = "J/m" if self._labels.setting == "plane strain" else "J"
            yield table(heat, ("", f"heat [{unit}]" if is_in_si(self._results) else "heat"))
        yield from self._reactions()

    def errors(self) -> Content:
        error = self._summary.get("time_error")
        in_time = (
            "not estimated" if error is None else f"{100 * error:.2g} % of the solution's range"
        )
        rows = [("of the steps in time", in_time)]
        rows.append(("of the mesh", "not estimated by one run; see poropetsc converge"))
        yield table([*rows, *self._against_exact(), *self._against_readings()])

    def mesh(self) -> Content:
        results, labels = self._results, self._labels
        elements, kind = results.case.elements, labels.setting
        spans = zip("xyz", labels.shown("x", results.points).T, strict=False)
        yield table(
            [
                ("cells", f"{len(results.cells):,} of the type {results.cell_type}, {kind}"),
                ("degrees", f"displacement {elements.displacement}, pressure {elements.pressure}"),
                ("unknowns", f"{self._summary['unknowns']:,}"),
                *((labels.of(axis), f"{x.min():.7g} to {x.max():.7g}") for axis, x in spans),
            ]
        )
        counts = enumerate(np.bincount(results.present_material() + 1)[1:])
        rows = ((material_name(results, index), f"{count:,}") for index, count in counts if count)
        yield table(rows, ("material", "cells in the end"))
        yield picture(self._pictures.mesh(), "The cells and their materials", self._dpi)

    def case(self) -> Content:
        units = "in SI and " if is_in_si(self._results) else ""
        yield tag("p", f"As it was run, {units}with the defaults filled in.")
        yield tag("pre", case_text(self._results.case.resolved()))

    def _probes(self) -> Content:
        labels, probes, rows = self._labels, self._results.probes, []
        for column in self._pictures.histories.columns():
            owner, _, quantity = column.rpartition(".")
            size = max(largest(v) for name, v in probes.items() if name.endswith(f".{quantity}"))
            values = labels.shown(quantity, probes[column] * (abs(probes[column]) > _NOISE * size))
            if len(known := values[np.isfinite(values)]):
                figures = values[-1], known.min(), known.max()
                rows.append((owner, labels.of(quantity), *map(_number, figures)))
        if rows:
            yield table(rows, ("at", "quantity", "in the end", "least", "greatest"))

    def _volumes(self, columns: dict[str, np.ndarray]) -> Element:
        supplied = columns["injected"] - columns["outflow"] + columns.get("exchanged", 0)
        ends = {name: values[-1] for name, values in columns.items()}
        ends["largest imbalance"] = largest(columns["stored"] - supplied)
        size = self._labels.unit("volume").size
        rows = ((name, _number(volume / size)) for name, volume in ends.items())
        return table(rows, ("", self._labels.of("volume")))

    def _reactions(self) -> Content:
        balance, axes = self._results.balance, "xyz"[: self._results.points.shape[1]]
        size = self._labels.unit("force").size
        groups = [name.removesuffix(".fx") for name in balance if name.endswith(".fx")]
        if not groups:
            return
        ends = ([_number(balance[f"{g}.f{axis}"][-1] / size) for axis in axes] for g in groups)
        rows = ((group, *forces) for group, forces in zip(groups, ends, strict=True))
        yield tag("h3", "Reactions in the end")
        yield table(rows, ("support", *(self._labels.of(f"force_{axis}") for axis in axes)))
        forces = {f"{g}, along {axis}": balance[f"{g}.f{axis}"] for g in groups for axis in axes}
        forces = significant({name: values for name, values in forces.items() if largest(values)})
        if forces and len(balance["time"]) > 1:
            figure = self._pictures.histories.of_balance("force", forces)
            yield picture(figure, "The forces of the supports on the body", self._dpi)

    def _against_exact(self) -> Iterator[tuple[str, str]]:
        if not is_known(self._results.case):
            return
        try:
            norms = Errors(self._folder, MPI.COMM_SELF).at(-1)
        except InputError as error:
            yield "against [exact]", str(error)
            return
        for name in (name for name in _NORMS if name in norms):
            text = f"{norms[name]:.3g} in the end, in the case's units"
            yield f"against [exact]: {_NORMS[name]}", text

    def _against_readings(self) -> Iterator[tuple[str, str]]:
        probes = self._results.probes
        for measured in self._pictures.histories.readings:
            column, times = measured.probe, measured.times
            misses = history_at(probes, column, times) - measured.values
            if len(misses := misses[~is_absent(probes, column, times)]):
                size = self._labels.unit(column.rpartition(".")[2]).text
                text = f"{size(np.sqrt(np.mean(misses**2)))}, the RMS over {len(misses):,} readings"
                yield f"against the measurements of {column}", text


def _number(value: float) -> str:
    return f"{float(f'{value:.4g}') + 0.0:g}" if np.isfinite(value) else "absent"
