"""One rank's part of a sparse Cholesky factor, ordered by METIS and computed by LAPACK."""

import ctypes
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc.kernels.compiler import CompilerMissing, bound, require_library
from poropetsc.mesh.graphs import nested_dissection


class Supernodes:
    """The factor of matrices with one symmetric pattern, given by rows as `starts` and `columns`.

    The last `shared` unknowns are a separator, which all ranks have. The others are this rank's
    interior, which is coupled to no other's. So each rank eliminates its interior alone, and the
    sum of what that leaves on the separator is a small dense matrix, which each factors in turn.
    All methods are collective.

    Attributes:
        entries: the number of values that the interior's columns hold.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        starts: np.ndarray,
        columns: np.ndarray,
        shared: int,
        block_size: int,
        *,
        single: bool,
    ) -> None:
        source = Path(__file__).with_suffix(".c").read_text()
        self._comm, self._single = comm, single
        self._library = require_library(
            f"#define REAL {'float' if single else 'double'}\n{source}", comm
        )
        self._lapack = _lapack()
        size = len(starts) - 1
        self._interior = interior = size - shared
        self._rows = starts.astype(np.int64), columns.astype(np.int32)
        self._order = np.arange(size, dtype=np.int32)
        self._order[:interior] = _dissection(*self._rows, interior, block_size)
        self._lay_out(*self._postordered_tree())

    def factor(self, values: np.ndarray) -> bool:
        """Take new values, and return whether they are positive definite to rounding."""
        entries, last = np.empty(self._end + 1), self._last
        entries.fill(0)  # NumPy's `zeros` would not ask for huge pages.
        entries[self._targets] = values
        separator = entries[self._before_separator : self._end]
        if self._comm.rank:  # All ranks were given its own entries, which count once.
            separator[:] = 0
        scratch = np.empty(self._most_below**2), np.empty(self._most_below, np.int32)
        factor = partial(
            bound, self._library.factor, self._layout, entries, *self._lapack, *scratch
        )
        definite = factor(0, last)()
        self._comm.Allreduce(MPI.IN_PLACE, separator)
        definite = definite and factor(last, last + 1)()
        if not self._comm.allreduce(bool(definite), op=MPI.LAND):
            return False
        bound(self._library.pack, self._layout, entries, entries)()
        if self._single:
            del separator  # a view of the half that is about to go
            entries.resize(len(entries) // 2 + 1, refcheck=False)
        arguments = self._layout, entries, np.zeros(1, np.int64), self._x, self._work
        self._through_interior = bound(self._library.forward, *arguments, 0, last)
        self._through_separator = bound(self._library.forward, *arguments, last, last + 1)
        self._back = bound(self._library.backward, *arguments)
        return True

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """On the separator, the right-hand side is the sum of the ranks'."""
        np.take(right_side, self._order, out=self._x, mode="clip")
        self._through_interior()
        self._comm.Allreduce(MPI.IN_PLACE, self._x[self._interior :])
        self._through_separator()
        self._back()
        return self._x[self._place]

    def _pattern(self) -> tuple[object, ...]:
        self._place = np.empty_like(self._order)
        self._place[self._order] = np.arange(len(self._order))
        return len(self._order), self._interior, *self._rows, self._order, self._place

    def _postordered_tree(self) -> tuple[np.ndarray, np.ndarray]:
        """Put each subtree in a run; return the interior's parents and its columns' lengths."""
        size, interior = len(self._order), self._interior
        parent, counts, seen = np.empty((3, size), np.int32)
        bound(self._library.eliminate, *self._pattern(), parent, counts, seen)()
        moved = np.arange(size + 1, dtype=np.int32)
        bound(self._library.postorder, interior, parent, np.ones(interior, np.int32), moved)()
        origin = np.argsort(moved[:interior])
        self._order[:interior] = self._order[origin]
        return moved[parent[origin]], counts[origin]

    def _lay_out(self, parent: np.ndarray, counts: np.ndarray) -> None:
        size, interior = len(self._order), self._interior
        begins = np.empty(interior, np.int8)
        bound(self._library.amalgamate, interior, parent, counts, begins)()
        first = np.r_[np.flatnonzero(begins), interior, size].astype(np.int32)
        widths, tops = np.diff(first).astype(np.int64), first[1:-1] - 1
        heights = widths + np.r_[counts[tops] - 1, 0]
        starts, panels = (np.r_[0, np.cumsum(lengths)] for lengths in (heights, widths * heights))
        owner = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
        self._last, self._most_below = len(tops), int((heights - widths).max())
        self.entries = int(panels[-2])
        panels += 3 * size + 4 * heights.max()  # room for the stream's padding, and for a strip
        self._before_separator, self._end = panels[-2:].tolist()
        self._arrays = first, starts, panels, np.empty(starts[-1], np.int32), owner
        self._layout = np.array([len(widths), *(a.ctypes.data for a in self._arrays)], np.int64)
        # The upper triangle goes to a spare entry at the end.
        self._targets = np.full(len(self._rows[1]), self._end)
        above, filled = np.r_[owner, -1][parent[tops]].astype(np.int32), np.zeros_like(widths)
        bound(self._library.arrange, *self._pattern(), self._layout, above, filled, self._targets)()
        self._x, self._work = np.empty(size), np.empty(heights.max() + 3)


def _dissection(
    starts: np.ndarray, columns: np.ndarray, interior: int, block_size: int
) -> np.ndarray:
    """The interior's unknowns in an order of little fill, with those of a node together."""
    rows = np.repeat(np.arange(interior, dtype=np.int32), np.diff(starts[: interior + 1]))
    edges = np.array([rows, columns[: len(rows)]])
    edges = edges[:, edges[1] < edges[0]]
    edges = edges[:, ~(edges % block_size).any(axis=0)]  # A node's first unknown stands for it.
    order = nested_dissection(edges.T // block_size, interior // block_size)
    return (block_size * order[:, None] + np.arange(block_size)).ravel()


def _lapack() -> list[object]:
    """The routines that PETSc is linked with."""
    library = ctypes.CDLL(PETSc.__file__)
    try:
        return [getattr(library, name) for name in ("dpotrf_", "dtrsm_", "dsyrk_")]
    except AttributeError:
        raise CompilerMissing from None
