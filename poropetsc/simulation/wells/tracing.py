"""Follows parallel lines through the cells. All is collective, and all ranks get the results."""

from dataclasses import dataclass

import numpy as np

from poropetsc.fem.point_cloud import pairs_within
from poropetsc.simulation.wells.ground import Ground
from poropetsc.simulation.wells.sections import Section

SLACK = 1e-3  # of a cell: how far outside a typed coordinate may fall
MOST_OUTSIDE = 0.01  # of a path, as where flat facets cut off a curved surface
_PARALLEL, _SAME_PLACE = 1e-6, 1e-6  # a sine, and a share of the segment's length


@dataclass(frozen=True)
class Pieces:
    """Parts of lines, each within a cell or outside the mesh. They go on beyond the screen.

    `start` and `length` are measured along the line, from where the screen's segment begins.
    """

    line: np.ndarray
    start: np.ndarray
    length: np.ndarray

    @property
    def middle(self) -> np.ndarray:
        return self.start + self.length / 2

    def points(self, starts: np.ndarray, axis: np.ndarray, share: float = 0.5) -> np.ndarray:
        return starts[self.line] + np.outer(self.start + share * self.length, axis)


def cells_near(ground: Ground, section: Section, starts: np.ndarray, reach: float) -> np.ndarray:
    """This rank's cells that may come within `reach` of a line. This is not collective."""
    from scipy.spatial import KDTree

    distances = KDTree(section(starts)).query(section(ground.centres))[0]
    return np.flatnonzero(distances <= reach + (1 + 10 * SLACK) * ground.radii(section.across))


def trace(ground: Ground, section: Section, starts: np.ndarray, length: float) -> Pieces:
    """Cut the lines at the facets, and into as many parts as the pressure has degrees."""
    if not section.axis.any():
        return Pieces(np.arange(len(starts)), np.zeros(len(starts)), np.ones(len(starts)))
    line, _, spans = _crossings(ground, section, starts)
    line, along = np.repeat(line, 2), spans.ravel()
    # The screen's own ends take the place of facets that all but coincide with them.
    apart = np.minimum(np.abs(along), np.abs(along - length)) > 2 * _SAME_PLACE * length
    ends = np.column_stack(
        [np.repeat(np.arange(len(starts)), 2), np.tile([0, length], len(starts))]
    )
    cuts = np.vstack([ends, *ground.domain.comm.allgather(np.column_stack([line, along])[apart])])
    line, along = cuts[np.lexsort(cuts.T[::-1])].T
    distinct = np.r_[True, (np.diff(line) > 0) | (np.diff(along) > _SAME_PLACE * length)]
    line, along = line[distinct].astype(int), along[distinct]
    inner, parts = np.flatnonzero(np.diff(line) == 0), ground.domain.p_space.element.degree
    lengths = np.diff(along)[inner] / parts
    begins = along[inner, None] + np.outer(lengths, np.arange(parts))
    return Pieces(np.repeat(line[inner], parts), begins.ravel(), np.repeat(lengths, parts))


def _crossings(
    ground: Ground, section: Section, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For this rank: lines, cells that they pass through, and where they enter and leave those."""
    reach = (1 + 10 * SLACK) * ground.radii(section.across)
    line, cells = pairs_within(section(starts), section(ground.centres), reach)
    centres, normals = ground.planes(cells)
    heights = np.einsum("cfd,cfd->cf", centres - starts[line, None], normals)
    depths = np.einsum("cfd,cfd->cf", centres - ground.centres[cells, None], normals)
    rates = normals @ section.axis
    parallel = np.abs(rates) < _PARALLEL
    at = heights / np.where(parallel, 1, rates)
    enters = np.where(~parallel & (rates < 0), at, -np.inf).max(axis=1)
    leaves = np.where(~parallel & (rates > 0), at, np.inf).min(axis=1)
    hit = (enters < leaves) & ~(parallel & (heights < -2 * SLACK * depths)).any(axis=1)
    return line[hit], cells[hit], np.column_stack([enters, leaves])[hit]
