"""Chooses among the graph partitioners that this PETSc has."""

import ctypes

import numpy as np
from petsc4py import PETSc

from poropetsc.exceptions import InputError

OPTION = "petscpartitioner_type"
CURVE = "simple"  # PETSc's name for even cuts, which here follow a space-filling curve

_GRAPH_METHODS = {"ptscotch": "PT-Scotch", "parmetis": "ParMETIS", "chaco": "Chaco"}


def choose_partitioner() -> tuple[str, tuple[str, ...]]:
    """PETSc's name for the one to use, and a note if it is a second choice."""
    usable = [*filter(is_usable, _GRAPH_METHODS), CURVE]
    if asked := PETSc.Options().getString(OPTION, ""):
        if asked not in usable:
            raise InputError(
                f"-{OPTION}: this PETSc has no working {asked!r}. Choose {' or '.join(usable)}."
            )
        return asked, ()
    method = _GRAPH_METHODS.get(usable[0], "a space-filling curve")
    note = f"This PETSc has no working PT-Scotch, so the mesh was partitioned with {method}."
    return usable[0], () if usable[0] == "ptscotch" else (note,)


def is_usable(package: str) -> bool:
    """Whether this PETSc has a package, in working order."""
    if not PETSc.Sys.hasExternalPackage(package):
        return False
    # Debian 12 gives its 64-bit PETSc a 32-bit PT-Scotch, which corrupts the memory.
    fitting = (None, np.dtype(PETSc.IntType).itemsize)
    return package != "ptscotch" or _scotch_index_bytes() in fitting


def _scotch_index_bytes() -> int | None:
    function = getattr(ctypes.CDLL(PETSc.__file__), "SCOTCH_numSizeof", None)
    return function() if function else None
