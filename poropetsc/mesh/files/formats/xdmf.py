"""XDMF, with its arrays in the XML, in HDF5 files or in binary ones.

A file may hold several grids on the same points, as FEniCS writes a mesh and its tags.
"""

import math
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.formats.hdf5_arrays import read_dataset
from poropetsc.mesh.files.formats.numerals import parse_numbers
from poropetsc.mesh.files.formats.vtk_cells import CellList, add_cell_list, uniform_cells
from poropetsc.mesh.files.model import Arrays
from poropetsc.unlocked import open_hdf5

# The names of a cell type, its code in a mixed list, VTK's code, and its nodes if they are fixed.
_TYPES = [
    ("polyvertex", 1, 1, 0),
    ("polyline", 2, 4, 0),
    ("polygon", 3, 7, 0),
    ("triangle", 4, 5, 3),
    ("quadrilateral", 5, 9, 4),
    ("tetrahedron", 6, 10, 4),
    ("pyramid", 7, 14, 5),
    ("wedge", 8, 13, 6),
    ("hexahedron", 9, 12, 8),
    ("edge_3", 34, 21, 3),
    ("quadrilateral_9 quad_9", 35, 28, 9),
    ("triangle_6 tri_6", 36, 22, 6),
    ("quadrilateral_8 quad_8", 37, 23, 8),
    ("tetrahedron_10 tet_10", 38, 24, 10),
    ("pyramid_13", 39, 27, 13),
    ("wedge_15", 40, 26, 15),
    ("wedge_18", 41, 32, 18),
    ("hexahedron_20 hex_20", 48, 25, 20),
    ("hexahedron_27 hex_27", 50, 29, 27),
]
_BY_NAME = {name: (code, size) for names, _, code, size in _TYPES for name in names.split()}
_BY_NUMBER = {number: (code, size) for _, number, code, size in _TYPES}
_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_CURE = "Open it in ParaView and save it as .vtu."


class _UnsupportedItem(InputError):
    """An array that is computed from others."""


def read_xdmf(builder: ModelBuilder) -> None:
    root = ElementTree.fromstring(builder.path.read_bytes())
    geometry, topology = root.find(".//Geometry"), root.find(".//Topology")
    if geometry is None or topology is None:
        raise InputError("it has no Geometry or no Topology. Save the mesh with the data.")
    builder.add_points(points := _points(builder, geometry))
    for grid in (grid for domain in root.iter("Domain") for grid in _grids(builder, domain)):
        # A grid without its own includes those of the first.
        own = next(grid.iterfind("Geometry"), geometry)
        if own is not geometry and not np.array_equal(_points(builder, own), points):
            raise InputError("its grids have different points. Save one mesh in a file.")
        cells = _cells(builder, next(grid.iterfind("Topology"), topology))
        counts = {"Cell": len(cells[0]), "Node": len(points)}
        add_cell_list(builder, cells, *(_arrays(builder, grid, *item) for item in counts.items()))


def _grids(builder: ModelBuilder, parent: Element) -> Iterator[Element]:
    grids = parent.findall("Grid")
    if parent.get("CollectionType") == "Temporal" and len(grids) > 1:
        builder.notes.append(f"The mesh file has {len(grids)} times; its arrays are the last's.")
        grids = grids[-1:]
    for grid in grids:
        yield from _grids(builder, grid) if grid.find("Grid") is not None else [grid]


def _points(builder: ModelBuilder, geometry: Element) -> np.ndarray:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    items = [_read(builder, item).ravel() for item in geometry.iterfind("DataItem")]
    if kind in ("XY", "XYZ"):
        return items[0].reshape(-1, len(kind))
    if kind in ("X_Y", "X_Y_Z"):
        return np.column_stack(items)
    raise InputError(f"a geometry of type {kind} is not supported. {_CURE}")


def _cells(builder: ModelBuilder, topology: Element) -> CellList:
    kind = topology.get("TopologyType", topology.get("Type", ""))
    if kind.lower() not in (*_BY_NAME, "mixed") or "Order" in topology.attrib:
        raise InputError(f"this topology of type {kind!r} is not supported. {_CURE}")
    nodes = _read(builder, topology.findall("DataItem")[0]).astype(np.int64)
    if kind.lower() == "mixed":
        codes, ends, nodes = _mixed_cells(nodes.ravel())
    else:
        code, size = _BY_NAME[kind.lower()]
        size = size or int(topology.get("NodesPerElement") or nodes.shape[1])
        codes, ends, nodes = uniform_cells(code, nodes.reshape(-1, size))
    return codes, ends, nodes - int(topology.get("BaseOffset", 0))


def _mixed_cells(stream: np.ndarray) -> CellList:
    """Each cell starts with its type, so only a walk from the first can find them."""
    words, is_node = stream.data, np.ones(len(stream), dtype=bool)
    codes, sizes, position = [], [], 0
    while position < len(stream):
        if words[position] not in _BY_NUMBER:
            raise InputError(f"cells of XDMF type {words[position]} are not supported. {_CURE}")
        code, size = _BY_NUMBER[words[position]]
        is_node[position] = False
        if not size:
            position += 1
            size, is_node[position] = max(words[position], 0), False
        codes.append(code)
        sizes.append(size)
        position += 1 + size
    return np.array(codes), np.cumsum(sizes), stream[is_node]


def _arrays(builder: ModelBuilder, grid: Element, centre: str, count: int) -> Arrays:
    arrays = {}
    for attribute in grid.iterfind("Attribute[@Name][DataItem]"):
        if attribute.get("Center", "Node") == centre:
            name = attribute.attrib["Name"]
            try:
                values = _read(builder, attribute.findall("DataItem")[0])
            except _UnsupportedItem:
                builder.notes.append(f"The mesh's array {name!r} is derived from others; left out.")
                continue
            arrays[name] = values.reshape(count, -1) if count and values.ndim == 1 else values
    return arrays


def _read(builder: ModelBuilder, item: Element) -> np.ndarray:
    if item.get("ItemType", "Uniform") != "Uniform" or "Reference" in item.attrib:
        raise _UnsupportedItem(f"a DataItem that refers to others is not supported. {_CURE}")
    shape = [int(word) for word in item.attrib["Dimensions"].split()]
    kind, text = item.get("Format", "XML").upper(), (item.text or "").strip()
    if kind == "XML":
        return parse_numbers(text, float).reshape(shape)
    if kind == "HDF":
        file, _, name = text.rpartition(":")
        with open_hdf5(builder.budget.admit(builder.path.parent / file)) as h5:
            return read_dataset(h5[name], builder.budget).reshape(shape)
    if kind != "BINARY" or item.get("Compression", "Raw") != "Raw":
        raise InputError(f"this DataItem in the format {kind} is not supported. {_CURE}")
    path, dtype = builder.budget.admit(builder.path.parent / text), _dtype(item)
    builder.budget.unpack(abs(math.prod(shape)) * dtype.itemsize)
    values = np.fromfile(path, dtype, math.prod(shape), offset=int(item.get("Seek", 0)))
    return values.reshape(shape)


def _dtype(item: Element) -> np.dtype:
    name = item.get("NumberType", item.get("DataType", "Float")).lower()
    order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
    return np.dtype(f"{order}{_KINDS[name]}{1 if 'char' in name else item.get('Precision', 4)}")
