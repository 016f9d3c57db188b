"""A run as a series of VTK's XML files, for programs that cannot read VTKHDF."""

import base64
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.etree import ElementTree as XML

import numpy as np

from poropetsc.results import disk, vtk_cells
from poropetsc.results.reading import Results

_STEM = "solution"
_BLOCK = 2**20  # bytes that are compressed at a time
_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}

Arrays = Mapping[str, np.ndarray]


def write_series(results: Results, folder: Path) -> list[Path]:
    """Replace the series in a folder. Returns the files, first the .pvd that lists the rest."""
    folder.mkdir(parents=True, exist_ok=True)
    index, width = folder / f"{_STEM}.pvd", max(4, len(str(len(results.times) - 1)))
    index.unlink(missing_ok=True)  # An export that breaks off must not leave a mixed series.
    for old in folder.iterdir():
        if re.fullmatch(rf"{_STEM}_\d{{4,}}\.vtu", old.name):
            old.unlink()
    root = XML.Element("VTKFile", type="Collection", version="1.0")
    collection, paths = XML.SubElement(root, "Collection"), []
    for step, time in enumerate(results.times.tolist()):
        paths.append(folder / f"{_STEM}_{step:0{width}}.vtu")
        _write(_grid(results, step), paths[-1])
        XML.SubElement(collection, "DataSet", timestep=repr(time), part="0", file=paths[-1].name)
    _write(root, index)
    return [index, *paths]


def _write(root: XML.Element, path: Path) -> None:
    XML.indent(root)
    # Character references keep names whole, whatever encoding a reader assumes.
    text = XML.tostring(root, encoding="us-ascii").decode()
    disk.write_at(path, 0, f'<?xml version="1.0"?>\n{text}\n')


def _grid(results: Results, step: int) -> XML.Element:
    """The cells that exist at a step, and their points."""
    materials = results.present_material(step)
    kept = materials >= 0
    order = vtk_cells.to_vtk_order(results.cell_type, results.degree)
    used, connectivity = np.unique(results.cells[kept][:, order].ravel(), return_inverse=True)
    count = len(connectivity) // len(order)
    root = XML.Element(
        "VTKFile",
        type="UnstructuredGrid",
        # VTK reorders the nodes of hexahedra below version 2.1, and meshio reads none above 1.0.
        version="2.2" if results.cell_type == "hexahedron" else "1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
        compressor="vtkZLibDataCompressor",
    )
    grid = XML.SubElement(root, "UnstructuredGrid")
    _add(grid, "FieldData", {"TimeValue": results.times[[step]]})[0].set("NumberOfTuples", "1")
    piece = XML.SubElement(grid, "Piece", NumberOfPoints=str(len(used)), NumberOfCells=str(count))
    on_points = {name: results.field(name, step) for name in results.fields}
    on_points |= results.mesh_arrays("PointData")
    on_cells = {"material": materials} | results.mesh_arrays("CellData")
    _add(piece, "PointData", {name: values[used] for name, values in on_points.items()})
    piece[0].set("Vectors", "displacement")
    _add(piece, "CellData", {name: values[kept] for name, values in on_cells.items()})
    points = results.points[used]
    _add(piece, "Points", {"Points": np.pad(points, [(0, 0), (0, 3 - points.shape[1])])})
    cells = {"connectivity": connectivity, "offsets": len(order) * np.arange(1, count + 1)}
    types = np.full(count, vtk_cells.TYPE_NUMBERS[results.cell_type], np.uint8)
    _add(piece, "Cells", cells | {"types": types})
    return root


def _add(parent: XML.Element, tag: str, arrays: Arrays) -> XML.Element:
    section = XML.SubElement(parent, tag)
    for name, values in arrays.items():
        kind = f"{_TYPES[values.dtype.kind]}{8 * values.itemsize}"
        array = XML.SubElement(section, "DataArray", type=kind, Name=name, format="binary")
        if values.ndim > 1:
            array.set("NumberOfComponents", str(values.shape[1]))
        array.text = "".join(base64.b64encode(part).decode() for part in _compressed(values))
    return section


def _compressed(values: np.ndarray) -> Iterator[bytes]:
    """The header and the blocks. Floating-point numbers gain little from more effort."""
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    blocks = [zlib.compress(data[i : i + _BLOCK], 1) for i in range(0, len(data), _BLOCK)]
    yield np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], "<u8").tobytes()
    yield b"".join(blocks)
