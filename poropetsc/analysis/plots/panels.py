"""What all the figures with curves have in common."""

import math
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poropetsc.analysis.plots.labels import columns_for, verbatim

_LEGEND_ROWS = 14  # for each row of panels


def panels(count: int, size: tuple[float, float] = (3.7, 3.1)) -> tuple[Figure, list[Axes]]:
    """`size` is that of one among several, in inches."""
    columns = columns_for(count)
    rows = math.ceil(count / columns)
    width, height = size if count > 1 else (1.4 * size[0], 1.2 * size[1])
    figure = Figure(figsize=(width * columns + 1.3, height * rows + 0.2), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def add_legend(every: Sequence[Axes], keys: Sequence[Artist], names: Sequence[str]) -> None:
    """To the right of the first row."""
    every[columns_for(len(every)) - 1].legend(
        keys,
        list(map(verbatim, names)),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        ncols=math.ceil(len(keys) / _LEGEND_ROWS),
    )


def finish(axes: Axes, across: str, up: str) -> None:
    """Label the axes, once their scales are set."""
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if axis.get_scale() == "linear":
            axes.ticklabel_format(scilimits=(-3, 5), useOffset=False, axis=name)  # type: ignore[arg-type]
    axes.set(xlabel=across, ylabel=up)
    axes.grid(alpha=0.3)


def line_style(index: int) -> dict:
    return {"color": f"C{index}", "linestyle": ("-", "--", ":")[index // 10 % 3]}
