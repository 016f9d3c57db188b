"""Arrays of the mesh that vary along one axis only, as the profiles that they then are."""

import numpy as np

from poropetsc import parallel
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.grids import Profile
from poropetsc.case.expressions.tree import AXES, grid, substitute
from poropetsc.case.values import Value
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.sampling import centres_of, vertices_of

_MOST_ROWS = 10_000  # Every rank holds them.
_SAME = 2e-7  # of an array's largest value, since files often store single precision


def as_profile(value: Value, mesh: Mesh, cells: np.ndarray, axis: int, slack: float) -> Value:
    """Put a profile in place of each array that is one in these cells. Collective.

    Coordinates within `slack` of each other count as equal.
    """
    profiles = {}
    for array in value.arrays:
        find = _of_cells if mesh.array(array.name, value.key).ndim == 2 else _of_points
        if (rows := find(array, mesh, cells, axis, slack)) is None:
            return value
        profiles[array] = grid(Profile((AXES[axis],), (rows[:, 0],), rows[:, 1]))
    return Value(substitute(value.tree, profiles.__getitem__), value.key)


def _of_cells(
    array: MeshArray, mesh: Mesh, cells: np.ndarray, axis: int, slack: float
) -> np.ndarray | None:
    """Rows of a coordinate and a value, if cells with different values never lie side by side."""
    along, values = mesh.coordinates[cells, :, axis], centres_of(mesh, cells).sample(array)
    mine = _layers(np.column_stack([along.min(axis=1), along.max(axis=1), values]), slack)
    if (every := _gathered(mesh, mine)) is None:
        return None
    layers = _layers(every, slack)
    if (layers[1:, 0] < layers[:-1, 1] - slack).any():
        return None
    return np.column_stack([np.maximum.accumulate(layers[:, :2].ravel()), layers[:, 2].repeat(2)])


def _layers(spans: np.ndarray, slack: float) -> np.ndarray:
    """Sort rows of a start, an end and a value, and join those that touch and have one value."""
    starts, ends, values = spans[np.argsort(spans[:, 0])].T
    reached = np.maximum.accumulate(np.r_[-np.inf, ends])[:-1]
    first = np.flatnonzero((np.diff(values, prepend=np.nan) != 0) | (starts > reached + slack))
    joined = np.minimum.reduceat(starts, first), np.maximum.reduceat(ends, first)
    return np.column_stack([*joined, values[first]])


def _of_points(
    array: MeshArray, mesh: Mesh, cells: np.ndarray, axis: int, slack: float
) -> np.ndarray | None:
    """The same, if the line through the vertices' values gives those inside the cells too."""
    vertices, centres = vertices_of(mesh, cells).flat(), centres_of(mesh, cells)
    mine = np.column_stack([vertices.x[:, axis], vertices.sample(array)])
    low, high = (bound[1] for bound in parallel.bounds(mesh.comm, mine))
    if mesh.comm.allreduce(int(np.isnan(mine).sum())):
        return None
    if low == high:
        return np.array([[0, low]])
    if (rows := _gathered(mesh, np.unique(mine, axis=0))) is None:
        return None
    rows = rows[np.diff(rows[:, 0], prepend=-np.inf) > slack]
    misfits = [np.interp(at.x[:, axis], *rows.T) - at.sample(array) for at in (vertices, centres)]
    misfit = parallel.largest(mesh.comm, np.concatenate(misfits))
    return rows if misfit <= _SAME * np.abs(rows[:, 1]).max() else None


def _gathered(mesh: Mesh, rows: np.ndarray) -> np.ndarray | None:
    """All ranks' distinct rows in order, unless there are none or too many, or one has a gap."""
    if mesh.comm.allreduce(int(len(rows) > _MOST_ROWS or np.isnan(rows).any())):
        return None
    rows = np.unique(np.concatenate(mesh.comm.allgather(rows)), axis=0)
    return rows if 0 < len(rows) <= _MOST_ROWS else None
