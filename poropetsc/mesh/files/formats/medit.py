"""Medit's meshes, in which each vertex and element has one number, its reference."""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stderr

import numpy as np

from poropetsc.case.text.decoding import read_text
from poropetsc.exceptions import InputError
from poropetsc.mesh.files.builder import MOST_GROUPS, ModelBuilder
from poropetsc.mesh.files.formats.endings import open_line_notes, spare_node_notes
from poropetsc.mesh.files.formats.numerals import parse_numbers
from poropetsc.mesh.files.shapes import VERTICES, ElementType

_KEYWORD = re.compile(r"\s([A-Z][A-Za-z]\w+)")
_SHAPES = {
    "Edges": "line",
    "Triangles": "triangle",
    "Quadrilaterals": "quadrilateral",
    "Tetrahedra": "tetrahedron",
    "Pyramids": "pyramid",
    "Prisms": "prism",
    "Pentahedra": "prism",
    "Hexahedra": "hexahedron",
    "Hexaedra": "hexahedron",
}
_MESHIO_SHAPES = {"quad": "quadrilateral", "tetra": "tetrahedron", "wedge": "prism"}
_CURVED = re.compile(rf"({'|'.join(_SHAPES)})[PQ]\d")
_ARRAY = "ref"

_Elements = list[tuple[ElementType, np.ndarray, np.ndarray]]  # with their nodes and references


def read_medit(builder: ModelBuilder) -> None:
    """The text form. meshio is not used, since it refuses keywords that Mmg writes."""
    _, *parts = _KEYWORD.split(" " + re.sub(r"#.*", "", read_text(builder.path)))
    sections = list(zip(parts[::2], parts[1::2], strict=True))
    if not {"Dimension", "Vertices"} <= set(parts[::2]):
        raise InputError(
            "this is not a Medit mesh: it has no Dimension or no Vertices. Other programs' .mesh "
            "files are not read; save it as .vtu or .msh."
        )
    _check_straight(parts[::2])
    vertices = _rows(dict(sections)["Vertices"], int(dict(sections)["Dimension"]) + 1, float)
    elements = []
    for keyword, text in sections:
        if shape := _SHAPES.get(keyword):
            rows = _rows(text, len(VERTICES[shape]) + 1, np.int64)
            elements.append((ElementType(shape), rows[:, :-1] - 1, rows[:, -1]))
    _add(builder, vertices[:, :-1], vertices[:, -1], elements)
    if "End" not in parts[::2]:
        builder.notes += open_line_notes(builder.path)
        builder.notes += spare_node_notes(builder.path, builder.spare_nodes(), "End")


def read_binary_medit(builder: ModelBuilder) -> None:
    try:
        import meshio
    except ImportError:
        raise InputError("reading it needs meshio. Install it: `pip install meshio`.") from None
    try:
        with redirect_stderr(io.StringIO()) as warnings:
            mesh = meshio.medit.read(str(builder.path))  # `meshio.read` would exit on a bad file.
    except meshio.ReadError as error:
        raise ValueError(error) from None
    if "End-of-file" in warnings.getvalue():
        raise ValueError("it is cut short")
    _check_straight(re.findall(r"Gmf(\w+)", warnings.getvalue()))
    elements = [
        (ElementType(_MESHIO_SHAPES.get(block.type, block.type)), block.data, references)
        for block, references in zip(mesh.cells, mesh.cell_data["medit:ref"], strict=True)
    ]
    _add(builder, mesh.points, mesh.point_data["medit:ref"], elements)


def _check_straight(keywords: list[str]) -> None:
    if curved := next(filter(_CURVED.fullmatch, keywords), None):
        raise InputError(f"Medit's {curved} are not supported. Save a curved mesh as .msh or .vtu.")


def _rows(text: str, width: int, dtype: type) -> np.ndarray:
    numbers = parse_numbers(text, dtype)
    if len(numbers) != 1 + numbers[0] * width:
        raise ValueError("a section is not as long as it says")
    return numbers[1:].reshape(-1, width)


def _add(
    builder: ModelBuilder, points: np.ndarray, of_points: np.ndarray, found: _Elements
) -> None:
    builder.add_points(points)
    tagged_dims, of_elements = set(), [np.empty(0, dtype=np.int64)]
    for kind, nodes, references in found:
        builder.add_elements(kind, nodes, 1 + np.arange(len(nodes)), {_ARRAY: references})
        of_elements.append(references)
        if references.any():
            tagged_dims.add(kind.reference_nodes.shape[1])
    for number, members in _by_reference(builder, np.concatenate(of_elements)):
        builder.add_element_set("", number, members)
    # Where the facets have references, those of the vertices only repeat them.
    dim = max((kind.reference_nodes.shape[1] for kind, nodes, _ in found if len(nodes)), default=0)
    if dim - 1 not in tagged_dims:
        for number, members in _by_reference(builder, of_points.astype(np.int64)):
            builder.add_node_set("", number, members)


def _by_reference(
    builder: ModelBuilder, references: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Each reference but 0, which means none, and where it occurs."""
    order = np.argsort(references, kind="stable")
    numbers, starts = np.unique(references[order], return_index=True)
    if len(numbers) > MOST_GROUPS // 2:
        builder.notes.append(
            f"The mesh has {len(numbers):,} references, which are too many to be groups. "
            f'Choose elements in [mesh.groups], with `data = "{_ARRAY}"`.'
        )
    elif len(numbers):
        pairs = zip(numbers.tolist(), np.split(order, starts[1:]), strict=True)
        yield from (pair for pair in pairs if pair[0])
