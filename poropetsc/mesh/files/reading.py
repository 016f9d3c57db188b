"""A whole mesh from a file, checked and held by one rank."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.arrays import cell_arrays, point_arrays
from poropetsc.mesh.files.cells import extract_cells
from poropetsc.mesh.files.facets import label_components, match_facets
from poropetsc.mesh.files.formats.registry import read_model
from poropetsc.mesh.files.model import FileModel
from poropetsc.mesh.files.orientation import orient
from poropetsc.mesh.files.physical_groups import facet_arrays, locate_groups
from poropetsc.mesh.files.seams import seam_notes
from poropetsc.mesh.files.splitting import split_mixed
from poropetsc.mesh.mesh import Group, Mesh, fingerprint


def read_mesh(path: Path, scale: float, key: str) -> Mesh:
    """Read a mesh file onto COMM_SELF; `key` starts the message if it is bad."""
    notes: tuple[str, ...] = ()
    try:
        model = split_mixed(read_model(path))
        notes = model.notes  # They may explain a refusal.
        return convert(model, scale)
    except InputError as error:
        raise InputError(" ".join([f"{key}: {path}: {error}", *notes])) from None


def convert(model: FileModel, scale: float) -> Mesh:
    """Number cells and vertices in the order of their tags, leaving out unused nodes."""
    cells = orient(extract_cells(model))
    neighbours, exterior = match_facets(cells)
    groups, notes = locate_groups(model, cells, exterior)
    labels = label_components(len(cells.tags), neighbours)
    vertices = _numbered(model, cells.vertices)
    coordinates = cells.coordinates * scale
    group_parts = [part for g in groups for part in (g.name, g.number, g.dim, g.entities)]
    mesh = Mesh(
        comm=MPI.COMM_SELF,
        cell_type=cells.reference.cell_type,
        geometry_degree=cells.reference.degree,
        total_cells=len(vertices),
        fingerprint=fingerprint(vertices, coordinates, *group_parts),
        cells=vertices,
        cell_ids=np.arange(len(vertices)),
        coordinates=coordinates,
        shared_vertices=np.empty(0, dtype=np.int64),
        groups=groups,
        exterior_facets=Group.of_exterior_facets(
            "boundary", 0, cells.reference.dim - 1, int(exterior.sum()), np.argwhere(exterior)
        ),
        component_count=int(labels.max()) + 1,
        component_labels=labels,
        sources=model.sources,
        cell_arrays=cell_arrays(model, cells),
        point_arrays=point_arrays(model, cells),
        facet_arrays=facet_arrays(model, cells),
        file_axes=cells.axes,
    )
    notes = (*model.notes, *_plane_notes(cells.axes), *notes, *seam_notes(mesh))
    return replace(mesh, fingerprint=_with_arrays(mesh), notes=notes)


def _numbered(model: FileModel, tags: np.ndarray) -> np.ndarray:
    """Each tag's place among the distinct ones, found without sorting them all."""
    rows = model.rows_of(tags)
    used = np.zeros(len(model.node_tags), dtype=bool)
    used[rows] = True
    return np.searchsorted(np.sort(model.node_tags[used]), model.node_tags)[rows]


def _with_arrays(mesh: Mesh) -> str:
    """The fingerprint with the arrays, which leaves that of a mesh without any as it is."""
    parts: list[np.ndarray | str] = []
    for name, values in (*mesh.cell_arrays.items(), *mesh.point_arrays.items()):
        parts += [name, values]
    for name, on_facets in mesh.facet_arrays.items():
        parts += [name, *on_facets]
    return fingerprint(mesh.fingerprint, *parts) if parts else mesh.fingerprint


def _plane_notes(axes: tuple[int, ...]) -> tuple[str, ...]:
    if axes[:2] == (0, 1):
        return ()
    first, second = ("xyz"[axis] for axis in axes)
    return (
        f"The mesh lies in the {first}{second} plane, and is taken as 2D: in the case and the "
        f"results, x is the file's {first} and y is its {second}.",
    )
