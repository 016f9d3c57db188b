"""VTK's legacy files (.vtk), as text or binary, in the layouts before and since version 5."""

import math
import warnings
from typing import BinaryIO
from urllib.parse import unquote

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import check_cells
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.formats.endings import open_line_notes
from poropetsc.mesh.files.formats.vtk_cells import add_cell_list, lattice_cells
from poropetsc.mesh.files.model import Arrays

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"}
for _name, _bytes in {"char": 1, "short": 2, "int": 4, "long": 8}.items():
    _TYPES |= {_name: f"i{_bytes}", f"unsigned_{_name}": f"u{_bytes}"}
    _TYPES |= {f"vtktypeint{8 * _bytes}": f"i{_bytes}", f"vtktypeuint{8 * _bytes}": f"u{_bytes}"}
# The components of the arrays whose line is "KEYWORD name type".
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_DATASETS = ("UNSTRUCTURED_GRID", "STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")


def read_legacy_vtk(builder: ModelBuilder) -> None:
    with builder.path.open("rb") as file:
        content = _Parser(file, builder.path.stat().st_size)
    grid = content.grid
    if not content.is_binary:
        builder.notes += open_line_notes(builder.path)
    if "DIMENSIONS" in grid:
        counts = grid["DIMENSIONS"].astype(int).tolist()
        check_cells(math.prod(counts))
        builder.budget.unpack(24 * math.prod(counts))
        builder.add_points(grid["POINTS"] if "POINTS" in grid else _lattice_points(grid, counts))
        if builder.node_count != math.prod(counts):
            raise ValueError("it has not as many points as it says")
        cells = lattice_cells(counts)
    else:
        builder.add_points(grid["POINTS"])
        cells = grid["CELL_TYPES"], grid["OFFSETS"][1:], grid["CONNECTIVITY"]
    add_cell_list(builder, cells, content.arrays["CELL_DATA"], content.arrays["POINT_DATA"])


def _lattice_points(grid: Arrays, counts: list[int]) -> np.ndarray:
    if "X_COORDINATES" in grid:
        axes = [grid[f"{axis}_COORDINATES"].ravel() for axis in "XYZ"]
    else:
        steps = grid["SPACING"] if "SPACING" in grid else grid["ASPECT_RATIO"]
        axes = [grid["ORIGIN"][i] + steps[i] * np.arange(counts[i]) for i in range(3)]
    if [len(axis) for axis in axes] != counts:
        raise ValueError("its coordinates do not fit its dimensions")
    return np.column_stack([x.ravel() for x in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])


class _Parser:
    """Reads the whole file: `grid` has its geometry by keyword, and `arrays` its data by name."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        header = file.readline(256).lower()
        if b"vtk datafile version" not in header:
            raise InputError("this is not a legacy VTK file. If it is XML, name it .vtu or .vts.")
        self._has_offsets = float(header.split()[-1]) >= 5
        file.readline()  # the title
        self.is_binary = {"ASCII": False, "BINARY": True}[self._words()[0].upper()]
        self.grid: Arrays = {}
        self.arrays: dict[str, Arrays] = {"DATASET": {}, "CELL_DATA": {}, "POINT_DATA": {}}
        self._place, self._rows, self._width = "DATASET", 0, 0
        while words := self._words():
            self._section(words[0].upper(), words[1:])

    def _section(self, keyword: str, words: list[str]) -> None:
        match keyword:
            case "DATASET" if words[0].upper() not in _DATASETS:
                raise InputError(
                    f"it holds {words[0]}, which is not a grid. In ParaView, apply Append Datasets "
                    "and save that as .vtu."
                )
            case "DATASET":
                pass
            case "DIMENSIONS" | "ORIGIN" | "SPACING" | "ASPECT_RATIO":
                self.grid[keyword] = np.array(words, dtype=float)
            case "POINTS" | "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES":
                width = 3 if keyword == "POINTS" else 1
                self.grid[keyword] = self._numbers(int(words[0]), width, words[1])
            case "CELLS":
                self._cells(int(words[0]), int(words[1]))
            case "CELL_TYPES":
                self.grid[keyword] = self._numbers(int(words[0]), 1, "int")
            case "CELL_DATA" | "POINT_DATA":
                self._place, self._rows = keyword, int(words[0])
            case _:
                self._attribute(keyword, words)

    def _attribute(self, keyword: str, words: list[str]) -> None:
        colour = "unsigned_char" if self.is_binary else "float"
        match keyword:
            case "SCALARS":
                start = self._file.tell()
                if self._file.readline(256).lstrip()[:12].upper() != b"LOOKUP_TABLE":
                    self._file.seek(start)
                self._array(words[0], self._rows, int(words[2]) if words[2:] else 1, words[1])
            case "FIELD":
                for _ in range(int(words[1])):
                    if (line := self._words()) != ["NULL_ARRAY"]:
                        self._array(line[0], int(line[2]), int(line[1]), line[3])
            case "TEXTURE_COORDINATES":
                self._array(words[0], self._rows, int(words[1]), words[2])
            case "COLOR_SCALARS":
                colours = self._numbers(self._rows, int(words[1]), colour)
                values = colours if self.is_binary else np.rint(255 * colours)
                self.arrays[self._place][unquote(words[0])] = values
            case "LOOKUP_TABLE":
                self._numbers(int(words[1]), 4, colour)
            case _ if keyword in _WIDTHS:
                self._array(words[0], self._rows, _WIDTHS[keyword], words[1])
            case _:
                raise ValueError(f"{keyword[:20]!r} stands where a keyword should")

    def _cells(self, count: int, size: int) -> None:
        if self._has_offsets:
            for name, rows in (("OFFSETS", count), ("CONNECTIVITY", size)):
                self.grid[name] = self._numbers(rows, 1, self._words()[1])
            return
        # Each cell starts with its length, so only a walk from the first can find them.
        stream = self._numbers(size, 1, "int").ravel().astype(np.int64)
        lengths, starts = stream.data, [0]
        while starts[-1] < size:
            starts.append(starts[-1] + 1 + max(lengths[starts[-1]], 0))
        self.grid["OFFSETS"] = starts - np.arange(len(starts))
        self.grid["CONNECTIVITY"] = np.delete(stream, starts[:-1])

    def _array(self, name: str, rows: int, width: int, kind: str) -> None:
        self._width = width
        if kind.lower() in ("string", "utf8_string"):
            self._skip_strings(rows * width)
        else:
            self.arrays[self._place][unquote(name)] = self._numbers(rows, width, kind)

    def _skip_strings(self, count: int) -> None:
        if not self.is_binary:
            self._skip_lines(count)
            return
        for _ in range(min(count, self._size)):
            # The two highest bits say how many bytes the length has.
            first = self._file.read(1)[0]
            rest = self._file.read((8 >> (first >> 6)) - 1)
            self._file.seek(int.from_bytes(bytes([first & 63]) + rest, "big"), 1)

    def _numbers(self, rows: int, width: int, kind: str) -> np.ndarray:
        dtype, count = np.dtype(f">{_TYPES[kind.lower()]}"), rows * width
        self._width = width
        if not 0 <= count <= self._size:
            raise ValueError("an array is longer than the file")
        if self.is_binary:
            values = np.fromfile(self._file, dtype, count)
        else:
            with warnings.catch_warnings(action="ignore"):  # of too few, which is refused below
                values = np.fromfile(
                    self._file, "f8" if dtype.kind == "f" else "i8", count, sep=" "
                )
        if len(values) != count:
            raise ValueError("an array is shorter than it says")
        return values.reshape(rows, width)

    def _words(self) -> list[str]:
        """The next line that is neither blank nor metadata; empty at the end of the file."""
        for line in self._file:
            if line.strip().upper() == b"METADATA":
                self._skip_metadata()
            elif line.strip():
                return line.decode(errors="replace").split()
        return []

    def _skip_metadata(self) -> None:
        while line := self._file.readline().strip():
            if line.upper() == b"COMPONENT_NAMES":  # Some may be blank.
                self._skip_lines(self._width)

    def _skip_lines(self, count: int) -> None:
        for _ in range(min(count, self._size)):
            self._file.readline()
