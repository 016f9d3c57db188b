"""The mean of the pressure around a well, over the part of its wall that has ground behind it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from poropetsc.fem.point_cloud import PointCloud, find_points
from poropetsc.simulation.wells.ground import Ground
from poropetsc.simulation.wells.sections import Section

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_FIRST_ANGLE = 0.1234  # keeps the points off the lines of a regular mesh
_HALVINGS = 9  # of an arc in which the ground ends or changes
_JUMP = 1.2


@dataclass(frozen=True)
class Rings:
    """Each sector of a ring counts by its mobility, as the flow through it does.

    Attributes:
        mobility: for each ring, the mean around it, with zero outside the mesh.
        means: `(rings, local nodes)`, this rank's part of the mean of a function.
    """

    mobility: np.ndarray
    means: "csr_matrix"


def sample_rings(
    ground: Ground,
    section: Section,
    cells: np.ndarray,
    mobility: np.ndarray,
    centres: np.ndarray,
    radius: np.ndarray,
    angles: np.ndarray,
) -> Rings:
    """Rings of some `radius` around the `centres`, starting from `(rings, n)` angles. Collective.

    They lie in the `cells`, and `mobility` is an array over all cells.
    """
    from scipy.sparse import csr_matrix

    domain, clouds = ground.domain, list[PointCloud]()

    def look(ring: np.ndarray, angle: np.ndarray) -> np.ndarray:
        offsets = radius[ring, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        points = centres[ring] + section.displacement(offsets)
        clouds.append(find_points(domain.mesh, domain.geometry, points, cells, mobility))
        return clouds[-1].gather(domain.comm, mobility)

    ring, angle = np.repeat(np.arange(len(centres)), angles.shape[1]), angles.ravel() % (2 * np.pi)
    found, shares = look(ring, angle), np.full(angles.size, 1 / angles.shape[1])
    if section.kind == "line":
        ring, found, shares = _refined(ring, angle, found, look)
    total = np.bincount(ring, shares * found, len(centres))
    weights = shares * found / np.where(total > 0, total, 1)[ring]
    summing = csr_matrix((weights, (ring, np.arange(len(ring)))), shape=(len(centres), len(ring)))
    ends = np.cumsum([cloud.count for cloud in clouds])
    parts = [
        summing[:, end - cloud.count : end] @ cloud.interpolation(domain.p_space)
        for cloud, end in zip(clouds, ends, strict=True)
    ]
    return Rings(total, sum(parts[1:], parts[0]))


def first_angles(section: Section, inwards: np.ndarray, count: int) -> np.ndarray:
    """`count` for each ring, and one in a direction `inwards`, so that no thin wedge is missed."""
    if section.kind != "line":
        return np.tile([0.0, np.pi] if section.kind == "row" else [0.0], (len(inwards), 1))
    regular = np.tile(_FIRST_ANGLE + 2 * np.pi * np.arange(count) / count, (len(inwards), 1))
    return np.column_stack([regular, np.arctan2(inwards[:, 1], inwards[:, 0])])


def _refined(
    ring: np.ndarray,
    angle: np.ndarray,
    found: np.ndarray,
    look: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve the arcs across which the mobility jumps. Return the points' rings, it, and shares."""
    for halvings in range(_HALVINGS + 1):
        order = np.lexsort([angle, ring])
        last = np.diff(ring[order], append=-1) != 0
        following = np.roll(order, -1)
        following[last] = order[np.roll(last, 1)]
        arcs = angle[following] - angle[order] + 2 * np.pi * last
        low, high = np.sort([found[order], found[following]], axis=0)
        split = high > _JUMP * low
        if halvings == _HALVINGS or not split.any():
            break
        new = ring[order[split]], (angle[order[split]] + arcs[split] / 2) % (2 * np.pi)
        ring, angle, found = np.r_[ring, new[0]], np.r_[angle, new[1]], np.r_[found, look(*new)]
    shares = np.bincount(np.r_[order, following], np.r_[arcs, arcs]) / (4 * np.pi)
    return ring, found, shares
