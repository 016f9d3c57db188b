"""The range of values that colours stand for."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

# The rarer sign is a trace if it reaches this share of the other's size in less than this share of
# the area that the other does.
_SMALL, _RARE = 0.1, 0.05
_UNIFORM = 1e-9  # a range below this share of the values is rounding error


class ColourScale(NamedTuple):
    """`extend` says at which end the values go beyond the colours."""

    style: dict[str, Any]
    extend: str = "neither"


def colour_scale(values: np.ndarray, areas: np.ndarray) -> ColourScale:
    """Blue and red around zero where both signs matter, and otherwise dark to bright.

    Either way the colours span only values that occur. Each value stands for one of the `areas`.
    """
    low, high = float(values.min()), float(values.max())
    sign, size = (1, high) if high >= -low else (-1, -low)
    if high - low <= _UNIFORM * size:
        margin = 0.01 * size or 1
        return ColourScale({"cmap": "viridis", "vmin": low - margin, "vmax": high + margin})
    against, along = (areas[side * values > _SMALL * size].sum() for side in (-sign, sign))
    if not against:
        return ColourScale({"cmap": "viridis", "vmin": low, "vmax": high})
    if against < _RARE * along:
        vmin, vmax = sorted((0, sign * size))
        scale = {"cmap": "viridis", "vmin": vmin, "vmax": vmax}
        return ColourScale(scale, "min" if sign > 0 else "max")
    used = colormaps["RdBu_r"](0.5 + np.linspace(low, high, 256) / (2 * size))
    return ColourScale({"cmap": ListedColormap(used), "vmin": low, "vmax": high})
