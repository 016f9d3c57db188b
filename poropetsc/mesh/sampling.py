"""The arrays of a mesh at points of its cells, for the values of a case that name them."""

from functools import partial

import numpy as np

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.points import Points
from poropetsc.case.expressions.tree import AXES
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import Element, snapped


def points_in(mesh: Mesh, cells: np.ndarray, reference: np.ndarray, x: np.ndarray) -> Points:
    """The same `reference` points in some cells, which lie at `x`, `(cells, points, dim)`."""
    return Points(x, partial(_sample, mesh, cells, reference))


def centres_of(mesh: Mesh, cells: np.ndarray) -> Points:
    """`(cells,)`: the means of the cells' nodes."""
    centre = Element(mesh.cell_type).vertices.mean(axis=0, keepdims=True)
    return points_in(mesh, cells, centre, mesh.coordinates[cells].mean(axis=1, keepdims=True))[:, 0]


def vertices_of(mesh: Mesh, cells: np.ndarray) -> Points:
    """`(cells, vertices)`."""
    vertices = Element(mesh.cell_type).vertices
    return points_in(mesh, cells, vertices, mesh.coordinates[cells, : len(vertices)])


def interpolated(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`weights @ values`, where a missing value spoils only the results that have a share of it."""
    weights = snapped(weights)  # so that a vertex has exactly the value that the file gives it
    missing = ~np.isfinite(values)
    if not missing.any():
        return weights @ values
    spoilt = (weights != 0) @ missing
    return np.where(spoilt, np.nan, weights @ np.where(missing, 0, values))


def component_of(mesh: Mesh, array: MeshArray) -> np.ndarray:
    """What the file stores, as `(cells,)` or `(cells, vertices)`."""
    values = mesh.array(array.name, "data")
    count, chosen = values.shape[-1], array.component
    has = f"the array {shown(array.name)} has {count} component{'s' * (count > 1)}"
    if chosen is not None:
        if isinstance(chosen, str) and count > len(AXES):
            raise CaseError(f"{has}, so {shown(chosen)} names none; give a number from 1")
        index = AXES.index(chosen) if isinstance(chosen, str) else chosen - 1
        if index >= count:
            cure = f"choose one from 1 to {count}" if count > 1 else "delete that key"
            raise CaseError(f"{has}, but component is {shown(chosen)}; {cure}")
        return values[..., index]
    if count == 1:
        return values[..., 0]
    if array.axis is None:
        raise CaseError(f"{has}, but one number is needed here; add component, from 1 to {count}")
    if count not in (mesh.dim, len(AXES)):
        raise CaseError(
            f"{has}, which are no diagonal; write the tensor as a list or a matrix, and give each "
            "entry its component"
        )
    return values[..., mesh.file_axes[array.axis] if count == len(AXES) else array.axis]


def _sample(mesh: Mesh, cells: np.ndarray, reference: np.ndarray, array: MeshArray) -> np.ndarray:
    """`(cells, points)` in SI, with NaN where the file has no value."""
    values = component_of(mesh, array)[cells] * array.factor + array.offset
    if values.ndim == 1:
        return np.broadcast_to(values[:, None], (len(cells), len(reference)))
    return interpolated(Element(mesh.cell_type).values(reference), values.T).T
