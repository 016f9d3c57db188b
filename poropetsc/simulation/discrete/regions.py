"""Which cells a region names, and which material each cell has. All functions are collective."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.media import Medium
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Mesh


def cells_in(mesh: Mesh, region: Groups | None, key: str) -> np.ndarray:
    if region is None:
        return np.arange(len(mesh.cells))
    groups = mesh.select(region, [mesh.dim], f"{key}.region")
    return np.unique(np.concatenate([group.entities[:, 0] for group in groups]))


def assign_materials(mesh: Mesh, media: Sequence[Medium]) -> np.ndarray:
    """Each cell's place in `media`, or -1 if it has none."""
    materials = np.full(len(mesh.cells), -1)
    for index, medium in enumerate(media):
        cells = cells_in(mesh, medium.region, medium.key)
        other = mesh.comm.allreduce(int(materials[cells].max(initial=-1)), op=MPI.MAX)
        if other >= 0:
            raise InputError(
                f"{medium.key}: {describe_cells(mesh, cells[materials[cells] == other])} have "
                f"material[{media[other].index}] as well. Give each material a `region` of its own."
            )
        materials[cells] = index
    return materials


def describe_cells(mesh: Mesh, cells: np.ndarray) -> str:
    names = [
        repr(group.name)
        for group in mesh.groups
        if group.dim == mesh.dim
        and mesh.comm.allreduce(int(np.isin(group.entities[:, 0], cells).sum()))
    ]
    where = f" (in {', '.join(names)})" if names else ""
    return f"{mesh.comm.allreduce(len(cells)):,} cells{where}"
