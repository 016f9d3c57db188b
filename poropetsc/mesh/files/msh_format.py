"""Makes sure that a file is a whole mesh, in a form that Gmsh reads as one and never runs."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import check_bytes

_HEADER = re.compile(rb"\$MeshFormat\s+([24])(?:\.\d+)? +([01]) +(\d+)\s")
_SAVE_AGAIN = "Save it from Gmsh in format 4.1 or 2.2 (`gmsh -3 -format msh41 model.geo`)."
# By Gmsh's element type, up to second order.
_NODE_COUNTS = dict(enumerate([2, 3, 4, 4, 8, 6, 5, 3, 6, 9, 10, 27, 18, 14, 1, 8, 20, 15, 13], 1))


def clean_msh(path: Path) -> tuple[bytes, int]:
    """The file from its `$MeshFormat` on, and the format's major version."""
    check_bytes(path.stat().st_size)
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", errors="replace").encode()
    header = _HEADER.search(content)
    if header is None:
        raise InputError(f"this is not a Gmsh mesh: it has no $MeshFormat 2 or 4. {_SAVE_AGAIN}")
    if b"$EndElements" not in content:
        raise InputError(
            "the file is truncated or holds no mesh: it has no $EndElements. Copy or save it again."
        )
    content = content[header.start() :]
    if header.groups() == (b"4", b"1", b"4"):
        content = _widened(content)
    return content, int(header[1])


def _widened(content: bytes) -> bytes:
    """Rewrite binary MSH 4.1 from a 32-bit machine with 8-byte sizes; Gmsh reads no others."""
    if b"$PartitionedEntities" in content:
        raise InputError(f"a partitioned mesh with 4-byte sizes cannot be read. {_SAVE_AGAIN}")
    names = re.search(rb"\$PhysicalNames.*?\$EndPhysicalNames", content, re.DOTALL)
    sections = [b"$MeshFormat\n4.1 1 8\n" + np.int32(1).tobytes() + b"\n$EndMeshFormat"]
    sections += [names[0]] if names else []
    stream = _Widener(content)
    try:
        sections.append(stream.section(b"Entities", stream.entities))
        sections.append(stream.section(b"Nodes", stream.nodes))
        sections.append(stream.section(b"Elements", stream.elements))
    except (ValueError, KeyError):
        raise InputError(
            f"this mesh with 4-byte sizes is damaged or above second order. {_SAVE_AGAIN}"
        ) from None
    return b"\n".join([*sections, b""])


class _Widener:
    """Copies the binary sections of MSH 4.1 value by value."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = 0
        self._copied: list[bytes] = []

    def section(self, name: bytes, copy_body: Callable[[], None]) -> bytes:
        start, end = b"$" + name + b"\n", b"\n$End" + name
        self._position = self._content.index(start, self._position) + len(start)
        self._copied = []
        copy_body()
        if not self._content.startswith(end, self._position):
            raise ValueError("the section does not end where its counts say")
        return b"".join([start, *self._copied, end])

    def entities(self) -> None:
        for dim, count in enumerate(self._sizes(4)):
            for _ in range(count):
                self._integers(1)  # the tag
                self._reals(6 if dim else 3)  # the bounding box
                self._integers(self._sizes(1)[0])  # the groups
                if dim:
                    self._integers(self._sizes(1)[0])  # the bounding entities

    def nodes(self) -> None:
        for _ in range(self._sizes(4)[0]):
            dim, _, is_parametric = self._integers(3)
            count = self._sizes(1)[0]
            self._sizes(count)
            self._reals(count * (3 + dim * is_parametric))

    def elements(self) -> None:
        for _ in range(self._sizes(4)[0]):
            _, _, element_type = self._integers(3)
            self._sizes(self._sizes(1)[0] * (1 + _NODE_COUNTS[element_type]))

    def _sizes(self, count: int) -> np.ndarray:
        return self._copy(count, "<u4", "=u8").astype(np.int64)

    def _integers(self, count: int) -> np.ndarray:
        return self._copy(count, "<i4", "=i4")

    def _reals(self, count: int) -> np.ndarray:
        return self._copy(count, "<f8", "=f8")

    def _copy(self, count: int, stored: str, wanted: str) -> np.ndarray:
        values = np.frombuffer(self._content, stored, count, self._position)
        self._position += values.nbytes
        self._copied.append(values.astype(wanted).tobytes())
        return values
