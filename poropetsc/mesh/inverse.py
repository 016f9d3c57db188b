"""Where a point lies in the reference cell."""

import numpy as np

from poropetsc.mesh.reference import Element, invert

# In units of a cell: how far outside a typed coordinate may fall, and what counts as a tie.
SLACK = 1e-3
ROUNDING = 1e-8
BULGE = 0.3  # how far a curved cell may reach beyond its nodes
_NEWTON_STEPS = 20


def pull_back(element: Element, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Invert the maps of cells by Newton's method: the reference points, and `distance_outside`.

    `offsets` are the cells' nodes less the point that is sought in each, `(cells, nodes, dim)`.
    Where the method does not converge, the point lies outside, and its distance is infinite.
    """
    reference = np.tile(element.points.mean(axis=0), (len(offsets), 1))
    last, going = np.zeros(len(offsets)), np.arange(len(offsets))
    for _ in range(_NEWTON_STEPS):
        if not len(going):
            break
        points, nodes = reference[going], offsets[going]
        miss = element.values(points)[:, None] @ nodes
        with np.errstate(all="ignore"):  # Outside its cell, a map may be singular.
            inverse = invert(element.gradients(points).swapaxes(1, 2) @ nodes)[0]
            correction = (miss @ inverse)[:, 0]
        reference[going] = np.clip(points - np.nan_to_num(correction), -1, 2)
        last[going] = np.abs(correction).max(axis=1)
        # Convergence is quadratic, so what a small correction leaves is rounding error.
        going = going[np.abs(reference[going] - points).max(axis=1) >= ROUNDING / 2]
    return reference, np.where(last < ROUNDING, distance_outside(element, reference), np.inf)


def distance_outside(element: Element, reference: np.ndarray) -> np.ndarray:
    """How far `(points, dim)` lie beyond the reference cell; zero for those within it."""
    beyond = (reference.sum(axis=1) if element.is_simplex else reference.max(axis=1)) - 1
    return np.maximum(beyond, -reference.min(axis=1)).clip(0)
