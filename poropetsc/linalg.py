"""Lets PETSc matrices act on the NumPy arrays that hold a rank's part of a vector."""

import atexit
from collections.abc import Callable, Iterable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc.garbage import tracked

# Left to itself, PETSc destroys its last objects after Python has gone, and crashes on those
# whose methods are written in Python.
atexit.register(PETSc._finalize)


class Operator:
    """A matrix A for which `A @ x` is its product and `y @ A` that of its transpose. Collective."""

    __array_ufunc__ = None  # makes NumPy leave `y @ A` to us

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._right, self._left = matrix.createVecs()

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return _product(self._matrix.mult, self._right, x, self._left)

    def __rmatmul__(self, y: np.ndarray) -> np.ndarray:
        return _product(self._matrix.multTranspose, self._left, y, self._right)


def _product(
    multiply: Callable[[PETSc.Vec, PETSc.Vec], None],
    source: PETSc.Vec,
    factor: np.ndarray,
    target: PETSc.Vec,
) -> np.ndarray:
    """The vectors borrow the arrays' memory, which spares two copies."""
    result = np.empty(target.getLocalSize())
    flat = np.ascontiguousarray(factor.reshape(-1), float)
    source.placeArray(flat if flat.flags.writeable else flat.copy())
    target.placeArray(result)
    try:
        multiply(source, target)
    finally:
        source.resetArray()
        target.resetArray()
    return result


def vector_of(values: np.ndarray, comm: MPI.Intracomm, block_size: int = 1) -> PETSc.Vec:
    """A PETSc vector with a copy of `values` as this rank's part. Collective."""
    vector = PETSc.Vec().create(comm)
    vector.setSizes((values.size, PETSc.DECIDE), block_size)
    vector.setType(PETSc.Vec.Type.STANDARD)
    vector.array_w[:] = values.reshape(-1)
    return vector


def shell_matrix(context: object, local_shape: tuple[int, int], comm: MPI.Intracomm) -> PETSc.Mat:
    """A matrix whose operations are the methods of `context`. Collective."""
    sizes = [(count, PETSc.DECIDE) for count in local_shape]
    matrix = PETSc.Mat().createPython(sizes, tracked(context), comm=comm)
    matrix.setUp()
    matrix.assemble()
    return matrix


def diagonal_of(matrix: PETSc.Mat) -> np.ndarray:
    """This rank's part of the diagonal. Collective."""
    return matrix.getDiagonal().array_r.copy()


def inner(comm: MPI.Intracomm, x: np.ndarray, y: np.ndarray) -> float:
    """The dot product over all ranks. Collective."""
    return comm.allreduce(float(x.reshape(-1) @ y.reshape(-1)))


class Functionals:
    """Linear functionals that touch few unknowns. Results are this rank's part of the sums."""

    def __init__(self, rows: Iterable[np.ndarray]) -> None:
        entries = [(np.flatnonzero(row), row[row != 0]) for row in map(np.ravel, rows)]
        self._count = len(entries)
        self._rows = np.repeat(np.arange(self._count), [len(at) for at, _ in entries])
        self._columns = np.concatenate([np.empty(0, int), *(at for at, _ in entries)])
        self._weights = np.concatenate([np.empty(0), *(weights for _, weights in entries)])

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        products = self._weights * vector[self._columns]
        return np.bincount(self._rows, products, self._count).astype(float, copy=False)
