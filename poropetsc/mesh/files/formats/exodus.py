"""Exodus II: blocks, sets, attributes and the last step's variables, in netCDF 3 or 4."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import Budget
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.formats.hdf5_arrays import read_dataset
from poropetsc.mesh.files.model import Arrays
from poropetsc.mesh.files.shapes import FACETS, ElementType

# By the first letters of a block's type.
_SHAPES = {
    **dict.fromkeys(["SPH", "CIR"], "point"),
    **dict.fromkeys(["BAR", "BEA", "TRU", "EDG"], "line"),
    **dict.fromkeys(["QUA", "SHE"], "quadrilateral"),
    "TRI": "triangle",
    "TET": "tetrahedron",
    "PYR": "pyramid",
    "WED": "prism",
    "HEX": "hexahedron",
}
_SHELLS = {2: "line", 3: "triangle", 6: "triangle"}  # by their nodes, if not quadrilaterals
# Where the order of the nodes is not VTK's.
_EDGES = {
    "prism": "01 12 20 03 14 25 34 45 53",
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74",
}
_CENTRES = {"hexahedron": "01234567 0321 4567 0473 1265 0154 2376"}
# The first two sides of a shell are its faces.
_SHELL_SIDES = {"triangle": "012 021 01 12 20", "quadrilateral": "0123 0321 01 12 23 30"}


class _Variables:
    """The variables of a netCDF file, as SciPy or h5py has opened it."""

    def __init__(self, variables: Mapping[str, Any], budget: Budget | None) -> None:
        self._variables = variables
        self._budget = budget  # only for HDF5, which may be compressed

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def read(self, name: str, *, last_row: bool = False) -> np.ndarray:
        variable = self._variables[name]
        if self._budget:
            return read_dataset(variable, self._budget, last_row=last_row)
        return variable.data[-1] if last_row else variable.data

    def length(self, name: str) -> int:
        return self._variables[name].shape[0] if name in self else 0

    def element_type(self, name: str) -> str:
        variable = self._variables[name]
        text = variable.attrs["elem_type"] if self._budget else variable.elem_type
        return (text if isinstance(text, str) else _text(text)).upper()

    def names(self, name: str) -> list[str]:
        return [_text(row.tobytes()) for row in self.read(name)] if name in self else []

    def sets(self, prefix: str) -> Iterator[tuple[int, str, int]]:
        """The position from 1, the name and the id of each block or set of one kind."""
        names = self.names(f"{prefix}_names")
        ids = self.read(f"{prefix}_prop1").tolist() if f"{prefix}_prop1" in self else []
        for index, number in enumerate(ids):
            yield index + 1, names[index] if names else "", int(number)


def read_exodus(builder: ModelBuilder) -> None:
    with _opened(builder) as file:
        builder.add_points(points := _points(file))
        if (steps := file.length("time_whole")) > 1:
            builder.notes.append(f"The mesh file has {steps} times; its arrays are the last's.")
        builder.add_point_arrays(_nodal_variables(file) if steps else {})
        types = {_add_block(builder, file, *block) for block in file.sets("eb")}
        _add_side_sets(builder, file, types if points.shape[1] == 3 else set())
        for index, name, number in file.sets("els"):
            if f"elem_els{index}" in file:
                builder.add_element_set(name, number, file.read(f"elem_els{index}") - 1)
        for index, name, number in file.sets("ns"):
            if f"node_ns{index}" in file:
                builder.add_node_set(name, number, file.read(f"node_ns{index}") - 1)


@contextmanager
def _opened(builder: ModelBuilder) -> Iterator[_Variables]:
    with builder.path.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"\x89HDF":
        from poropetsc.unlocked import open_hdf5

        with open_hdf5(builder.path) as file:
            yield _Variables(file, builder.budget)
    elif magic in (b"CDF\x01", b"CDF\x02"):
        from scipy.io import netcdf_file

        # From memory, a damaged header cannot ask for more bytes than there are.
        with netcdf_file(io.BytesIO(builder.path.read_bytes())) as file:
            yield _Variables(file.variables, None)
    elif magic == b"CDF\x05":
        raise InputError("netCDF's format CDF-5 is not read. Convert it: `nccopy -k nc4 OLD NEW`.")
    else:
        raise InputError("this is not an Exodus file: it is not netCDF. Export the mesh again.")


def _points(file: _Variables) -> np.ndarray:
    if "coord" in file:
        return file.read("coord").T
    return np.column_stack([file.read(f"coord{x}") for x in ("xyz" if "coordz" in file else "xy")])


def _nodal_variables(file: _Variables) -> Arrays:
    names = file.names("name_nod_var")
    if "vals_nod_var" in file:
        return dict(zip(names, file.read("vals_nod_var", last_row=True), strict=True))
    return {name: file.read(f"vals_nod_var{i}", last_row=True) for i, name in enumerate(names, 1)}


def _add_block(builder: ModelBuilder, file: _Variables, index: int, name: str, number: int) -> str:
    """Return the block's type, which is empty if it has no elements."""
    if f"connect{index}" not in file:
        return ""
    kind = file.element_type(f"connect{index}")
    if kind[:3] not in _SHAPES:
        raise InputError(f"elements of type {kind} are not supported. Remesh without them.")
    nodes = file.read(f"connect{index}") - 1
    shape, count = _SHAPES[kind[:3]], nodes.shape[1]
    shape = _SHELLS.get(count, shape) if kind.startswith("SHE") else shape
    element = ElementType.with_nodes(shape, count, _EDGES.get(shape), _CENTRES.get(shape))
    elements = builder.add_elements(element, nodes, arrays=_block_arrays(file, index))
    builder.add_element_set(name, number, elements)
    return kind


def _block_arrays(file: _Variables, index: int) -> Arrays:
    arrays = {}
    if f"attrib{index}" in file:
        names = file.names(f"attrib_name{index}")
        for i, column in enumerate(file.read(f"attrib{index}").T):
            arrays[(names and names[i]) or f"attribute_{i + 1}"] = column
    for i, name in enumerate(file.names("name_elem_var"), 1):
        if file.length(variable := f"vals_elem_var{i}eb{index}"):
            arrays[name] = file.read(variable, last_row=True)
    return arrays


def _add_side_sets(builder: ModelBuilder, file: _Variables, types_in_3d: set[str]) -> None:
    sets = [
        (name, number, file.read(f"elem_ss{index}") - 1, file.read(f"side_ss{index}"))
        for index, name, number in file.sets("ss")
        if f"elem_ss{index}" in file
    ]
    tables = dict(FACETS)
    if any(kind.startswith("SHE") for kind in types_in_3d):
        tables["quadrilateral"] = _SHELL_SIDES["quadrilateral"]
    # A triangle in 3D is a shell by the standard, but some programs number its edges from 1.
    has_solids = any(kind[:3] in ("TET", "PYR", "WED", "HEX") for kind in types_in_3d)
    is_shell = has_solids or any("SHE" in kind for kind in types_in_3d)
    if is_shell or (types_in_3d and all((sides >= 3).all() for *_, sides in sets)):
        tables["triangle"] = _SHELL_SIDES["triangle"]
    for name, number, elements, sides in sets:
        builder.add_side_set(name, number, elements, sides, tables)


def _text(padded: bytes) -> str:
    return padded.partition(b"\0")[0].decode(errors="replace").strip()
