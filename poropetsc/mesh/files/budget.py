"""Refuses a file that one rank cannot read, before anything of that size is allocated."""

import os
from pathlib import Path

from poropetsc.exceptions import InputError
from poropetsc.mesh import limits
from poropetsc.mesh.sources import SourceFile

# Reading takes at least this multiple of a file's unpacked size, and so many bytes for a cell.
_MEMORY_PER_BYTE = 4
_MEMORY_PER_CELL = 1000
# No real mesh of more than this size packs better than this.
_ALWAYS_UNPACKED = 250e6
_BEST_RATIO = 200

_CURE = "Save a coarser mesh and set `refine`, or leave out arrays that are not needed."


class Budget:
    """Counts the bytes that a mesh's files hold, and those that they unpack to."""

    def __init__(self) -> None:
        self.sources: dict[Path, SourceFile] = {}
        self._stored = 0
        self._unpacked = 0

    def admit(self, path: Path) -> Path:
        """Count a file that is about to be read, and note it as a source of the mesh."""
        if (resolved := path.resolve()) not in self.sources:
            check_readable(path, named=bool(self.sources))
            self._stored += path.stat().st_size
            check_bytes(self._stored)
            self.sources[resolved] = SourceFile.of(resolved)
        return path

    def unpack(self, size: int) -> None:
        """Count bytes that are about to be allocated."""
        self._unpacked += size
        if self._unpacked > max(_ALWAYS_UNPACKED, _BEST_RATIO * self._stored):
            raise InputError(
                f"its {self._stored / 1e6:.3g} MB would unpack to {self._unpacked / 1e6:,.0f} MB "
                f"or more, and the limit is {_BEST_RATIO} times a file's size. If it is a real "
                "mesh, save it without compression."
            )
        check_bytes(self._unpacked)


def check_readable(path: Path, *, named: bool = False) -> None:
    """`named` is for a file that the mesh file refers to."""
    if named and not (path.is_file() and os.access(path, os.R_OK)):
        raise InputError(f"it needs {path}, which is missing or may not be read. Put it there.")
    if not path.is_file():
        raise InputError("there is no such file. The path is relative to the case file.")
    if not os.access(path, os.R_OK):
        raise InputError("the file may not be read. Change its permissions.")


def check_bytes(size: int) -> None:
    if size * _MEMORY_PER_BYTE > limits.machine_bytes():
        raise InputError(
            f"one rank reads the whole file, and {size / 1e9:.3g} GB are too much for this "
            f"machine's memory. {_CURE}"
        )


def check_cells(count: int) -> None:
    if count > (most := limits.machine_bytes() // _MEMORY_PER_CELL):
        raise InputError(
            f"one rank reads the whole file, and this machine's memory is enough for {most:,} "
            f"cells or nodes, not for {count:,}. {_CURE}"
        )
