"""Spreads a mesh that rank 0 has read over all ranks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from poropetsc.mesh.mesh import Group, Mesh
from poropetsc.mesh.ordering import curve_order
from poropetsc.mesh.partitioners import cell_ranks
from poropetsc.parallel import AllToAllPlan, ReduceByKey

_CELL_ARRAYS = ("cells", "cell_ids", "coordinates", "component_labels")
_FILE_ARRAYS = ("cell_arrays", "point_arrays")
_GROUP_ARRAYS = ("entities", "first", "exterior")


def share_outline(whole: Mesh | None, comm: MPI.Intracomm) -> Mesh:
    """Put rank 0's mesh on `comm`, where the other ranks hold no cell of it. Collective."""
    outline = comm.bcast(None if whole is None else vars(_without_cells(whole)) | {"comm": None})
    return Mesh(**outline | {"comm": comm}) if whole is None else replace(whole, comm=comm)


def distribute(mesh: Mesh) -> Mesh:
    """Partition a mesh from `share_outline`, and send the cells to their ranks. Collective."""
    order = curve_order(mesh.coordinates.mean(axis=1))
    ranks = cell_ranks(mesh, order)
    order = order[np.argsort(ranks[order], kind="stable")]
    plan = AllToAllPlan(mesh.comm, ranks[order])
    arrays = _for_cells(mesh, lambda values: plan.send(values[order]))
    new_indices = np.argsort(order) - np.searchsorted(ranks[order], ranks)
    *groups, exterior_facets = (
        _send_group(group, mesh.comm, ranks, new_indices)
        for group in (*mesh.groups, mesh.exterior_facets)
    )
    return replace(
        mesh,
        shared_vertices=_shared_vertices(mesh.comm, arrays["cells"]),
        groups=tuple(groups),
        exterior_facets=exterior_facets,
        **arrays,
    )


def _without_cells(mesh: Mesh) -> Mesh:
    return replace(
        mesh,
        groups=tuple(_without_entities(group) for group in mesh.groups),
        exterior_facets=_without_entities(mesh.exterior_facets),
        **_for_cells(mesh, lambda values: values[:0]),
    )


def _for_cells(mesh: Mesh, change: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
    """The fields that have a row for each cell, changed. The facets' arrays are left behind."""
    fields: dict[str, Any] = {name: change(getattr(mesh, name)) for name in _CELL_ARRAYS}
    for kind in _FILE_ARRAYS:
        fields[kind] = {name: change(values) for name, values in getattr(mesh, kind).items()}
    return fields | {"facet_arrays": {}}


def _without_entities(group: Group) -> Group:
    return replace(group, **{name: getattr(group, name)[:0] for name in _GROUP_ARRAYS})


def _send_group(
    group: Group, comm: MPI.Intracomm, ranks: np.ndarray, new_indices: np.ndarray
) -> Group:
    cells, local = group.entities.T
    rows = np.column_stack([new_indices[cells], local, group.first, group.exterior])
    rows = AllToAllPlan(comm, ranks[cells]).send(rows)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return replace(
        group, entities=rows[:, :2].copy(), first=rows[:, 2] > 0, exterior=rows[:, 3] > 0
    )


def _shared_vertices(comm: MPI.Intracomm, cells: np.ndarray) -> np.ndarray:
    if comm.size == 1:
        return np.empty(0, dtype=np.int64)
    vertices = np.unique(cells)
    holders = ReduceByKey(comm, vertices[:, None]).reduce(np.ones_like(vertices), np.add)
    return vertices[holders > 1]
