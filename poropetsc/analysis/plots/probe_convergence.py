"""The estimated errors of the probes in a convergence study."""

from matplotlib.figure import Figure

from poropetsc.analysis.plots.labels import verbatim
from poropetsc.analysis.probe_convergence import ProbeConvergence

_PANELS = {"error": "estimated error at the last time", "change": "largest change at any time"}
_MOST_CURVES = 12


def draw_probe_convergence(study: ProbeConvergence) -> Figure:
    """A row of panels for each series, with a curve for each column that changes most."""
    figure = Figure(figsize=(10, 0.4 + 3.8 * len(study.estimated)), layout="constrained")
    grid = figure.subplots(len(study.estimated), 2, sharey=True, squeeze=False)
    varied = "refine" if study.in_space else "steps"
    for panels, rows in zip(grid, study.estimated, strict=True):
        changes = {n: (rows[-1][f"{n}_change"] or 0) / study.sizes[n] for n in study.shown}
        names = sorted(changes, key=changes.__getitem__, reverse=True)[:_MOST_CURVES]
        resolutions = [study.resolution(row) for row in rows]
        for axes, (kind, title) in zip(panels, _PANELS.items(), strict=True):
            axes.set(xscale="log", yscale="log", title=title)
            for index, name in enumerate(names):
                shares = [(r[f"{name}_{kind}"] or float("nan")) / study.sizes[name] for r in rows]
                axes.plot(resolutions, shares, "o-" if index < 10 else "s--", markersize=4)
            axes.set_xticks(resolutions, [row[varied] for row in rows])
            axes.set_xticks([], minor=True)
            axes.set_xlabel("refinements" if study.in_space else "steps")
            axes.grid(alpha=0.3)
        panels[0].set_ylabel("share of the probe's largest value")
        series = "{scheme}, order {order}" + ", refine {refine}" * (not study.in_space)
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
        axes.legend(axes.lines, map(verbatim, names), title=series.format(**rows[0]), **place)
    return figure
