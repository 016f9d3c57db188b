"""The arrays of VTK's XML files: text, Base64 or raw bytes, and compressed or not."""

import binascii
import bisect
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import Budget
from poropetsc.mesh.files.formats.numerals import parse_numbers

_NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_APPENDED = re.compile(rb"(<AppendedData[^>]{0,200}>)\s*_")
_LZMA_MEMORY = 2**27  # twice the dictionary of its highest level
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lambda: lzma.LZMADecompressor(memlimit=_LZMA_MEMORY),
}


class VtkDocument:
    """An XML file whose arrays are decoded on demand, and never beyond their declared sizes."""

    def __init__(self, content: bytes, budget: Budget) -> None:
        self._budget = budget
        self._appended = memoryview(b"")
        if appended := _APPENDED.search(content):  # Raw bytes are not XML.
            self._appended = memoryview(content)[appended.end() : content.rindex(b"</AppendedData")]
            content = content[: appended.end(1)] + b"</AppendedData></VTKFile>"
        self.root = ElementTree.fromstring(content)
        self._is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._size_type = self._dtype(self.root.get("header_type", "UInt32"))
        offsets = (int(item.attrib["offset"]) for item in self.root.iterfind(".//*[@offset]"))
        self._offsets = [*sorted(offsets), len(self._appended)]

    @staticmethod
    def is_numeric(array: ElementTree.Element) -> bool:
        return bool(_NUMERIC.fullmatch(array.get("type", "")))

    def read(self, array: ElementTree.Element) -> np.ndarray:
        """A `DataArray` as `(rows, components)`."""
        dtype = self._dtype(array.attrib["type"])
        text = "".join([array.text or "", *(child.tail or "" for child in array)])
        if array.get("format", "ascii") == "ascii":
            values = parse_numbers(text, float if dtype.kind == "f" else np.int64)
        elif array.get("format") == "appended":
            values = np.frombuffer(self._unpack(self._from_end(int(array.attrib["offset"]))), dtype)
        else:
            values = np.frombuffer(self._unpack(_from_base64(text.encode())), dtype)
        return values.reshape(-1, int(array.get("NumberOfComponents") or 1))

    def _dtype(self, name: str) -> np.dtype:
        if not _NUMERIC.fullmatch(name):
            raise ValueError(f"{name!r} is not a type of number")
        return np.dtype(name.lower()).newbyteorder(">" if self._is_big_endian else "<")

    def _from_end(self, offset: int) -> memoryview:
        stored = self._appended[offset : self._offsets[bisect.bisect(self._offsets, offset)]]
        is_raw = self.root.find("AppendedData[@encoding='raw']") is not None
        return stored if is_raw else _from_base64(bytes(stored))

    def _unpack(self, stored: memoryview) -> bytes | memoryview:
        width = self._size_type.itemsize
        first = int(np.frombuffer(stored, self._size_type, 1)[0])
        if not 0 <= first <= len(stored) - width:
            raise ValueError("an array is shorter than it says")
        if not (compressor := self.root.get("compressor")):
            self._budget.unpack(first)
            return stored[width : width + first]
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"{compressor} is not supported. Save it with ZLib, LZMA or neither.")
        _, usual, last, *lengths = np.frombuffer(stored, self._size_type, 3 + first).tolist()
        sizes = [*[usual] * (first - 1), last or usual][:first]
        if min(sizes, default=1) <= 0:
            raise ValueError("a compressed block has no size")
        self._budget.unpack(sum(sizes))
        blocks, start = [], width * (3 + first)
        for size, length in zip(sizes, lengths, strict=True):
            stream = _DECOMPRESSORS[compressor]()
            blocks.append(stream.decompress(stored[start : start + length], size + 1))
            if len(blocks[-1]) != size or not stream.eof:
                raise ValueError("a compressed block is not of the size that it says")
            start += length
        return b"".join(blocks)


def _from_base64(text: bytes) -> memoryview:
    # The header may be encoded apart from the data, and then has padding of its own.
    pieces = (piece for piece in text.split(b"=") if piece and not piece.isspace())
    return memoryview(b"".join(binascii.a2b_base64(piece + b"==") for piece in pieces))
