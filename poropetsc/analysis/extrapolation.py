"""Richardson's extrapolation: a number's error, from its values at several resolutions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

_LOWEST_ORDER, _WIDEST_ORDER = 0.3, 30.0  # Below the first, a sequence has no limit in sight.


class Estimate(NamedTuple):
    """The `errors` at each resolution. They are None if the values do not converge."""

    errors: list[float | None]
    orders: list[float | None]


def estimate(
    resolutions: Sequence[float], values: Sequence[float], expected: float, noise: float
) -> Estimate:
    """`resolutions` ascend, and changes within the `noise` mean nothing.

    The error is taken to fall at the order that the last three values show, but no faster than is
    `expected`. Where they show none, or there are just two, it is taken to fall at order 1.
    """
    orders: list[float | None] = [
        _order(resolutions[end - 3 : end], values[end - 3 : end], noise) if end > 2 else None
        for end in range(1, len(values) + 1)
    ]
    order, unknown = orders[-1], Estimate([None] * len(values), orders)
    if len(values) < 2 or not np.isfinite(values).all():
        return unknown
    if order is not None and order < _LOWEST_ORDER:
        return unknown
    changes, ratios = np.diff(values), np.divide(resolutions[1:], resolutions[:-1])
    rate = 1.0 if order is None else min(order, expected)
    # The last change may be small by chance, so the one before it has a say.
    change = abs(changes[-1])
    if len(changes) > 1 and (order is None or order > expected):
        earlier = abs(changes[-2]) / (ratios[-2] ** expected - 1)
        change = max(change, earlier * (1 - ratios[-1] ** -expected))
    last = change / (ratios[-1] ** rate - 1)
    return Estimate([float(abs(value - values[-1]) + last) for value in values], orders)


def _order(resolutions: Sequence[float], values: Sequence[float], noise: float) -> float | None:
    """The p for which three values lie on a + b / resolution^p, if they go one way."""
    first, second = np.diff(values)
    if not (first * second > 0 and abs(second) > noise):
        return None
    before, after = np.log(np.divide(resolutions[1:], resolutions[:-1]))

    def excess(order: float) -> float:
        order = order or 1e-9
        return np.log(np.expm1(order * before) / -np.expm1(-order * after) * second / first)

    if excess(-_WIDEST_ORDER) * excess(_WIDEST_ORDER) > 0:
        return None
    return float(brentq(excess, -_WIDEST_ORDER, _WIDEST_ORDER))
