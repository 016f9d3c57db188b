"""The columns of probes.csv between the steps."""

from collections.abc import Mapping

import numpy as np
from scipy.interpolate import PchipInterpolator

from poropetsc.case.limits import SAME_TIME

Probes = Mapping[str, np.ndarray]  # columns of probes.csv, with "time"


def history_at(probes: Probes, column: str, times: np.ndarray) -> np.ndarray:
    """By cubic pieces that do not overshoot. Beyond the column's values, the nearest holds."""
    exists = np.isfinite(probes[column])
    steps, values = probes["time"][exists], probes[column][exists]
    if len(steps) < 2:
        return np.full(len(times), values[0] if len(steps) else np.nan)
    # Ahead of a front, slopes are so small that their reciprocals overflow, which does no harm.
    with np.errstate(over="ignore"):
        return PchipInterpolator(steps, values)(np.clip(times, steps[0], steps[-1]))


def is_absent(probes: Probes, column: str, times: np.ndarray) -> np.ndarray:
    """The mask of the times beside a step at which the probe's cell does not exist."""
    return np.interp(times, probes["time"], 1.0 * np.isnan(probes[column])) > SAME_TIME
