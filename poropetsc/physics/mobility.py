"""The law of a mobility that follows the dilation or the excess pressure."""

from typing import NamedTuple

import numpy as np

from poropetsc.case.expressions.evaluation import evaluate
from poropetsc.case.expressions.state import DILATION, EXCESS_PRESSURE
from poropetsc.physics.terms import Context

# Times the mobility at rest. From clay to gravel is about as far.
RUNAWAY = 1e8
_ROUNDING = 1e-10  # of a tensor's size


class PointState(NamedTuple):
    """What a mobility may depend on."""

    dilation: np.ndarray  # (cells, points)
    excess_pressure: np.ndarray  # (cells, points, networks)


def present_mobility(at: Context, state: PointState) -> np.ndarray:
    """`(cells, points, networks, dim, dim)`, possible or not."""
    matrices, dim = at.medium.mobility_law or at.medium.mobility, at.problem.dim
    points, values = at.points(at.batch), np.zeros((*state.excess_pressure.shape, dim, dim))
    for network, matrix in enumerate(matrices):
        given = {DILATION: state.dilation, EXCESS_PRESSURE: state.excess_pressure[..., network]}
        trees = {entry.tree for row in matrix for entry in row if not entry.is_zero}
        found = {tree: evaluate(tree, points, 0.0, given) for tree in trees}
        for i, j in np.ndindex(dim, dim):
            if matrix[i][j].tree in found:
                values[:, :, network, i, j] = found[matrix[i][j].tree]
    return values


def faults(values: np.ndarray, at_rest: np.ndarray) -> dict[str, np.ndarray]:
    """Masks `(cells, points, networks)` of the impossible mobilities, by what they have done."""
    dim = values.shape[-1]
    diagonal, before = np.einsum("...ii->...i", values), np.einsum("...ii->...", at_rest)
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.abs(values).sum(axis=(-2, -1))
        negative = (diagonal < 0).any(axis=-1)
        if values[..., ~np.eye(dim, dtype=bool)].any():
            finite = np.where(np.isfinite(size)[..., None, None], values, 0)
            skew = np.abs(finite - finite.swapaxes(-1, -2)).max(axis=(-2, -1))
            negative |= np.maximum(-np.linalg.eigvalsh(finite)[..., 0], skew) > _ROUNDING * size
    return {
        "has no value": np.isnan(size),
        "turns negative": negative,
        "runs away": np.isinf(size) | ((size > RUNAWAY * before) & (before > 0)),
    }
