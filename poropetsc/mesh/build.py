"""From a case's [mesh] table to the distributed mesh."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
from mpi4py import MPI

from poropetsc.case.keys.mesh import Box, MeshSettings
from poropetsc.exceptions import InputError
from poropetsc.mesh.box import BRICK_CELLS, box_mesh
from poropetsc.mesh.distribution import distribute, share_outline
from poropetsc.mesh.files.reading import read_mesh
from poropetsc.mesh.limits import FieldSizes, check_size
from poropetsc.mesh.mesh import Mesh, on_axis
from poropetsc.mesh.reference import Element
from poropetsc.mesh.refinement import refine
from poropetsc.mesh.selection import add_geometric_groups, add_tagged_groups
from poropetsc.parallel import together

MeshReader = Callable[[Path], Mesh]
_LOWEST = FieldSizes()


def build_mesh(
    settings: MeshSettings,
    comm: MPI.Intracomm,
    key: str = "mesh",
    read: MeshReader | None = None,
    fields: FieldSizes = _LOWEST,
) -> Mesh:
    """Build, partition and refine the mesh. Collective, and so is any InputError.

    `key`, such as "column.toml: mesh", starts the messages. `read` stands in for the reader: it is
    called on rank 0 with the mesh file, and returns the whole mesh, scaled. A mesh that is too
    large for the `fields` is refused.
    """
    if settings.box is not None:
        mesh = _from_box(settings.box, settings, fields, comm, key)
    else:
        read = read or partial(read_mesh, scale=settings.scale, key=f"{key}.file")
        mesh = _from_file(settings, fields, comm, key, read)
    return add_geometric_groups(mesh, settings.groups or {}, f"{key}.groups")


def _from_box(
    box: Box, settings: MeshSettings, fields: FieldSizes, comm: MPI.Intracomm, key: str
) -> Mesh:
    if settings.axisymmetric:
        _check_plane(len(box.cells), key)
    cells = math.prod(box.cells) * len(BRICK_CELLS[box.cell])
    check_size(Element(box.cell), cells, settings.refine, fields, comm, f"{key}.box")
    # Refining the box gives the same cells as a finer box, which is faster and better balanced.
    counts = [count << settings.refine for count in box.cells]
    return box_mesh([settings.scale * length for length in box.size], counts, box.cell, comm)


def _from_file(
    settings: MeshSettings, fields: FieldSizes, comm: MPI.Intracomm, key: str, read: MeshReader
) -> Mesh:
    with together(comm):
        whole = read(cast(Path, settings.file)) if comm.rank == 0 else None
        if whole is not None and settings.axisymmetric:
            _check_plane(whole.dim, key)
            _check_radii(whole.coordinates[..., 0], key)
        if whole is not None:
            whole = add_tagged_groups(whole, settings.groups or {}, f"{key}.groups")
    mesh = share_outline(whole, comm)
    del whole  # so that rank 0 lets go of it once it is distributed
    cell = Element(mesh.cell_type, mesh.geometry_degree)
    culprit = "refine" if settings.refine else "file"
    check_size(cell, mesh.total_cells, settings.refine, fields, comm, f"{key}.{culprit}")
    mesh = distribute(mesh)
    for _ in range(settings.refine):
        mesh = refine(mesh)
    return mesh


def _check_plane(dim: int, key: str) -> None:
    if dim != 2:
        raise InputError(
            f"{key}.axisymmetric: the mesh is 3D. Give the 2D section, with x as the radius and y "
            "along the axis, or remove `axisymmetric`."
        )


def _check_radii(radii: np.ndarray, key: str) -> None:
    if not on_axis(-radii.min(), np.ptp(radii)):
        raise InputError(
            f"{key}.axisymmetric: x is the radius, but the mesh reaches x = {radii.min():.6g}. "
            "Mesh only the side x >= 0 of the axis."
        )
