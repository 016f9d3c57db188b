"""Chooses the reader of a mesh file by the end of its name."""

import lzma
import zlib
from importlib import import_module
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from poropetsc.case.errors import listing
from poropetsc.exceptions import InputError
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.gmsh_file import read_gmsh
from poropetsc.mesh.files.model import FileModel

_GMSH = (".msh", ".geo")
# The format's name, and the module and function of its reader, which is imported when needed.
_FORMATS = {
    (".vtu", ".vts"): ("VTK XML", "vtk_xml", "read_vtk_xml"),
    (".vtk",): ("legacy VTK", "vtk_legacy", "read_legacy_vtk"),
    (".xdmf", ".xmf"): ("XDMF", "xdmf", "read_xdmf"),
    (".exo", ".e", ".ex2", ".exii", ".g", ".gen"): ("Exodus", "exodus", "read_exodus"),
    (".inp",): ("Abaqus", "abaqus", "read_abaqus"),
    (".mesh",): ("Medit", "medit", "read_medit"),
    (".meshb",): ("binary Medit", "medit", "read_binary_medit"),
}
_READERS = {suffix: reader for suffixes, reader in _FORMATS.items() for suffix in suffixes}
# What NumPy and the libraries raise when a file is not what it says. h5py raises the last three.
_DAMAGE = (
    *(ValueError, LookupError, ArithmeticError, AttributeError, MemoryError),
    *(ParseError, zlib.error, lzma.LZMAError),
    *(OSError, TypeError, RuntimeError),
)


def read_model(path: Path) -> FileModel:
    """Messages leave it to the caller to name the file."""
    suffix = path.suffix.lower()
    if suffix in _GMSH:
        return read_gmsh(path)
    if suffix not in _READERS:
        raise InputError(
            f"files that end in {suffix or 'nothing'} are not read. Save the mesh as "
            f"{listing([*_GMSH, *(suffixes[0] for suffixes in _FORMATS)], 'or')}."
        )
    name, module, function = _READERS[suffix]
    read = getattr(import_module(f"{__package__}.{module}"), function)
    builder = ModelBuilder(path)
    try:
        with np.errstate(all="ignore"):
            read(builder)
            return builder.finish()
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"it lacks or misspells {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"it cannot be read as {name}: {cause[:200].rstrip('.')}. The file may be damaged or "
            "cut short; save or copy it again."
        ) from None
