"""VTK's XML files: unstructured grids (.vtu) and structured ones (.vts)."""

import math
from xml.etree.ElementTree import Element

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import check_cells
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.formats.vtk_arrays import VtkDocument
from poropetsc.mesh.files.formats.vtk_cells import CellList, add_cell_list, lattice_cells
from poropetsc.mesh.files.model import Arrays


def read_vtk_xml(builder: ModelBuilder) -> None:
    document = VtkDocument(builder.path.read_bytes(), builder.budget)
    piece = _only_piece(document.root)
    counts = _point_counts(piece)
    check_cells(max(math.prod(counts), int(piece.get("NumberOfCells", 0))))
    builder.add_points(document.read(_child(piece, "Points/DataArray")))
    if builder.node_count != math.prod(counts):
        raise ValueError("it has not as many points as it says")
    cells = lattice_cells(counts) if len(counts) > 1 else _listed_cells(document, piece)
    arrays = (_arrays(document, piece, place) for place in ("CellData", "PointData"))
    add_cell_list(builder, cells, *arrays)


def _only_piece(root: Element) -> Element:
    kind = root.get("type")
    if kind not in ("UnstructuredGrid", "StructuredGrid"):
        raise InputError(
            f"it holds {kind or 'no VTK data'}, not an UnstructuredGrid or a StructuredGrid. "
            "In ParaView, apply Append Datasets and save that as .vtu."
        )
    if len(pieces := root.findall(f"{kind}/Piece")) > 1:
        raise InputError(
            f"it is in {len(pieces)} pieces, which share no points. In ParaView, apply Clean to "
            "Grid and save that as .vtu."
        )
    return _child(root, f"{kind}/Piece")


def _point_counts(piece: Element) -> list[int]:
    """The points along each axis of a structured grid, or the number of all."""
    if "Extent" not in piece.attrib:
        return [int(piece.attrib["NumberOfPoints"])]
    extent = [int(word) for word in piece.attrib["Extent"].split()]
    return [high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True)]


def _listed_cells(document: VtkDocument, piece: Element) -> CellList:
    codes, ends, nodes = (
        document.read(_child(piece, f"Cells/DataArray[@Name='{name}']"))
        for name in ("types", "offsets", "connectivity")
    )
    if codes.size != int(piece.attrib["NumberOfCells"]):
        raise ValueError("it has not as many cells as it says")
    return codes, ends, nodes


def _arrays(document: VtkDocument, piece: Element, place: str) -> Arrays:
    arrays = filter(document.is_numeric, piece.iterfind(f"{place}/DataArray[@Name]"))
    return {array.attrib["Name"]: document.read(array) for array in arrays}


def _child(parent: Element, path: str) -> Element:
    if (child := parent.find(path)) is None:
        raise ValueError(f"it has no {path}")
    return child
