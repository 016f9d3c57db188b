"""checkpoint-mesh.h5: a file's whole mesh, before it is partitioned or refined.

Nothing here is collective: the rank that reads mesh files also writes and reads these.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI

from poropetsc.mesh.mesh import FacetArray, Group, Mesh
from poropetsc.mesh.sources import SourceFile
from poropetsc.results import hdf5
from poropetsc.results.format import VERSION

_HEADER = f"{hdf5.OURS}/header"
# These are the layout of the file, and so stay as they are when the classes change.
_MESH_VALUES = ("cell_type", "geometry_degree", "total_cells", "fingerprint", "component_count")
_MESH_ARRAYS = ("cells", "coordinates", "component_labels")
_GROUP_VALUES = ("name", "number", "dim", "size")
_GROUP_ARRAYS = ("entities", "first", "exterior")
_FILE_ARRAYS = ("cell_arrays", "point_arrays", "facet_arrays")


class Origin(NamedTuple):
    """Which mesh a file holds, and what that was made from."""

    fingerprint: str
    scale: float
    sources: tuple[SourceFile, ...]


def write_mesh(path: Path, mesh: Mesh, scale: float) -> None:
    """Write a mesh that this rank holds whole, and wait until it has reached the disk."""
    groups = (*mesh.groups, mesh.exterior_facets)
    header = {
        "mesh": {name: getattr(mesh, name) for name in _MESH_VALUES},
        "groups": [{name: getattr(group, name) for name in _GROUP_VALUES} for group in groups],
        "notes": mesh.notes,
        "sources": mesh.sources,
        "scale": scale,
        "file_axes": mesh.file_axes,
        **{kind: list(getattr(mesh, kind)) for kind in _FILE_ARRAYS},
    }
    datasets = {name: getattr(mesh, name) for name in _MESH_ARRAYS}
    for index, group in enumerate(groups):
        datasets |= {f"groups/{index}/{name}": getattr(group, name) for name in _GROUP_ARRAYS}
    # By position, since a name may hold a slash.
    for kind in _FILE_ARRAYS[:2]:
        datasets |= {f"{kind}/{i}": array for i, array in enumerate(getattr(mesh, kind).values())}
    for index, array in enumerate(mesh.facet_arrays.values()):
        datasets |= {f"facet_arrays/{index}/{name}": v for name, v in array._asdict().items()}
    datasets[_HEADER] = hdf5.text(json.dumps(header))
    hdf5.write_alone(path, datasets, {hdf5.OURS: {"format": VERSION}})


def read_origin(path: Path) -> Origin:
    """Read what identifies the mesh, and none of its arrays."""
    with hdf5.reading(path) as file:
        header = _header(file)
    return Origin(header["mesh"]["fingerprint"], header["scale"], header["sources"])


def read_stored_mesh(path: Path) -> Mesh:
    """Read the mesh onto COMM_SELF."""
    with hdf5.reading(path) as file:
        header = _header(file)
        *groups, exterior_facets = (
            Group(**values, **{name: file[f"groups/{index}/{name}"][()] for name in _GROUP_ARRAYS})
            for index, values in enumerate(header["groups"])
        )
        return Mesh(
            comm=MPI.COMM_SELF,
            cell_ids=np.arange(header["mesh"]["total_cells"]),
            shared_vertices=np.empty(0, dtype=np.int64),
            groups=tuple(groups),
            exterior_facets=exterior_facets,
            notes=tuple(header["notes"]),
            sources=header["sources"],
            file_axes=tuple(header.get("file_axes", (0, 1, 2))),
            **_file_arrays(file, header),
            **header["mesh"],
            **{name: file[name][()] for name in _MESH_ARRAYS},
        )


def _file_arrays(file: h5py.File, header: dict[str, Any]) -> dict[str, Any]:
    def read(item: h5py.Dataset | h5py.Group) -> np.ndarray | FacetArray:
        if isinstance(item, h5py.Dataset):
            return item[()]
        return FacetArray(item["entities"][()], item["values"][()])

    return {
        kind: {name: read(file[f"{kind}/{i}"]) for i, name in enumerate(header.get(kind, ()))}
        for kind in _FILE_ARRAYS
    }


def _header(file: h5py.File) -> dict[str, Any]:
    header = json.loads(file[_HEADER][()])
    return header | {"sources": tuple(SourceFile(*source) for source in header["sources"])}
