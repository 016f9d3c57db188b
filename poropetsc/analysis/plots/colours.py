"""The range of values that colours stand for."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap

from poropetsc.analysis.plots.labels import NEGLIGIBLE

# The rarer sign is a trace if it reaches this share of the other's size in less than this share of
# the area that the other does.
_SMALL, _RARE = 0.1, 0.05
_UNIFORM = 1e-6  # a range below this share of the values is the error of the solves
_NEARLY = 0.05  # of the range: the colours stretch this far rather than leave a value out


class ColourScale(NamedTuple):
    """Matplotlib's keywords for the colours, and the least and the greatest of the values."""

    style: dict[str, Any]
    low: float
    high: float

    @property
    def extend(self) -> str:
        """At which end the values go beyond the colours."""
        below, above = self.low < self.style["vmin"], self.high > self.style["vmax"]
        return ("neither", "min", "max", "both")[below + 2 * above]


def colour_scale(values: np.ndarray, areas: np.ndarray) -> ColourScale:
    """Blue and red around zero where both signs matter, and otherwise dark to bright.

    Each value stands for one of the `areas`. The colours span only values that occur, and those
    without an area take none of them from the rest.
    """
    least, greatest = float(values.min()), float(values.max())
    low, high = _range_of(values[areas > 0], least, greatest)
    sign, size = (1, high) if high >= -low else (-1, -low)
    against, along = (areas[side * values > _SMALL * size].sum() for side in (-sign, sign))
    colours: Colormap = colormaps["viridis"]
    if high - low <= _UNIFORM * size:
        margin = 0.01 * size or 1
        low, high = low - margin, high + margin
    elif 0 < against < _RARE * along:
        low, high = sorted((0, sign * size))
    elif against:
        used = 0.5 + np.linspace(low, high, 256) / (2 * size)
        colours = ListedColormap(colormaps["RdBu_r"](used))
    return ColourScale({"cmap": colours, "vmin": low, "vmax": high}, least, greatest)


def _range_of(part: np.ndarray, least: float, greatest: float) -> tuple[float, float]:
    """That of a part of the values, unless all that happens is in the others."""
    if not len(part) or np.ptp(part) <= NEGLIGIBLE * (greatest - least):
        return least, greatest
    low, high, slack = float(part.min()), float(part.max()), _NEARLY * np.ptp(part)
    return least if low - least < slack else low, greatest if greatest - high < slack else high
