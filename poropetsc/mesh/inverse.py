"""Where a point lies in the reference cell."""

import numpy as np

from poropetsc.mesh.reference import Element

# In units of a cell: how far outside a typed coordinate may fall, and what counts as a tie.
SLACK = 1e-3
ROUNDING = 1e-8
BULGE = 0.3  # how far a curved cell may reach beyond its nodes
_NEWTON_STEPS, _CONVERGED = 20, 1e-13  # the last correction is rounding error


def pull_back(element: Element, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method in each cell: reference points, and how far outside they lie.

    `offsets` are the cells' nodes less the point that is sought in each, `(cells, nodes, dim)`.
    """
    reference = np.tile(element.points.mean(axis=0), (len(offsets), 1))
    last, going = np.zeros(len(offsets)), np.arange(len(offsets))
    for _ in range(_NEWTON_STEPS):
        if not len(going):
            break
        points, nodes = reference[going], offsets[going]
        miss = np.einsum("cn,cnd->cd", element.values(points), nodes)
        jacobians = np.einsum("cna,cnd->cda", element.gradients(points), nodes)
        correction = np.einsum("cad,cd->ca", np.linalg.pinv(jacobians), miss)
        reference[going] = np.clip(points - correction, -1, 2)
        last[going] = np.abs(correction).max(axis=1)
        # One that is stuck at the clip lies outside.
        going = going[np.abs(reference[going] - points).max(axis=1) >= _CONVERGED]
    beyond = (reference.sum(axis=1) if element.is_simplex else reference.max(axis=1)) - 1
    outside = np.maximum(np.maximum(beyond, -reference.min(axis=1)), 0)
    return reference, np.where(last < ROUNDING, outside, np.inf)
