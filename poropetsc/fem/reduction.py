"""Applies constraints to functions, matrices and matrix-free operators. All is collective."""

import numpy as np
from petsc4py import PETSc

from poropetsc.fem.constraints import Constraints
from poropetsc.linalg import shell_matrix, vector_of

_ANY_PATTERN = PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN


def expanded(constraints: Constraints, unknown: np.ndarray) -> np.ndarray:
    """The function T x that the unknowns x stand for, without its lift."""
    if constraints.aligned:
        return _masked(constraints, unknown)
    return constraints.expansion_operator @ unknown


def reduced_load(constraints: Constraints, load: np.ndarray) -> np.ndarray:
    """The load Tᵀ b on the unknowns, from a load b on all nodal components."""
    if constraints.aligned:
        return _masked(constraints, load)
    return load @ constraints.expansion_operator


def reduced_matrix(constraints: Constraints, matrix: PETSc.Mat) -> PETSc.Mat:
    """Tᵀ A T for an AIJ matrix, kept regular by diagonal entries of A's own size."""
    diagonal = matrix.getDiagonal()
    if constraints.aligned:
        result = reduced_coupling(constraints, matrix, constraints)
        result.setDiagonal(diagonal)
    else:
        result = matrix.ptap(constraints.expansion).copy()
        result.axpy(1.0, constraints.diagonal_padding(diagonal.array_r), _ANY_PATTERN)
    result.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return result


def reduced_coupling(rows: Constraints, matrix: PETSc.Mat, columns: Constraints) -> PETSc.Mat:
    """T_rowsᵀ D T_columns, where the rows' constraints are aligned."""
    if matrix.getType() == PETSc.Mat.Type.PYTHON:
        context = _Coupling(rows, matrix, columns)
        return shell_matrix(context, matrix.getLocalSize(), matrix.getComm())
    if columns.aligned:
        result = matrix.copy()
        result.diagonalScale(_mask(rows), _mask(columns))
    else:
        result = matrix.matMult(columns.expansion)
        result.diagonalScale(_mask(rows), None)
    return result


def reduced_operator(constraints: Constraints, matrix: PETSc.Mat) -> PETSc.Mat:
    """What `reduced_matrix` gives, for a matrix that offers only products and its diagonal."""
    kind = _Masked if constraints.aligned else _Transformed
    result = shell_matrix(kind(constraints, matrix), matrix.getLocalSize(), matrix.getComm())
    result.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return result


class _Expansion:
    """T and Tᵀ for PETSc vectors, with no pass over them that can be spared."""

    def __init__(self, constraints: Constraints, work: PETSc.Vec) -> None:
        self._expansion = None if constraints.aligned else constraints.expansion
        self._fixed = constraints.fixed
        self._work = work

    def expanded(self, x: PETSc.Vec) -> PETSc.Vec:
        if self._expansion:
            self._expansion.mult(x, self._work)
        elif x.array_r[self._fixed].any():
            self._work.array_w[:] = x.array_r
            self._work.array[self._fixed] = 0
        else:
            return x
        return self._work

    def reduce(self, y: PETSc.Vec) -> None:
        if self._expansion:
            y.copy(self._work)
            self._expansion.multTranspose(self._work, y)
        else:
            y.array[self._fixed] = 0


class _Coupling:
    """The context of a shell matrix for T_rowsᵀ D T_columns."""

    def __init__(self, rows: Constraints, matrix: PETSc.Mat, columns: Constraints) -> None:
        self._matrix = matrix
        self._rows = _Expansion(rows, matrix.createVecLeft())
        self._columns = _Expansion(columns, matrix.createVecRight())

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._matrix.mult(self._columns.expanded(x), y)
        self._rows.reduce(y)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._matrix.multTranspose(self._rows.expanded(x), y)
        self._columns.reduce(y)


class _Masked:
    """The same for Tᵀ A T where T only zeroes components. Those keep A's diagonal entries."""

    def __init__(self, constraints: Constraints, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._fixed = constraints.fixed
        self._diagonal = matrix.getDiagonal()
        self._fixed_diagonal = self._diagonal.array_r[self._fixed]
        self._expansion = _Expansion(constraints, matrix.createVecRight())

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._matrix.mult(self._expansion.expanded(x), y)
        y.array[self._fixed] = self._fixed_diagonal * x.array_r[self._fixed]

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        self._diagonal.copy(diagonal)


class _Transformed:
    """The same for any T, with `Constraints.diagonal_padding` in what T ignores."""

    def __init__(self, constraints: Constraints, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._expansion = constraints.expansion
        self._padding = constraints.diagonal_padding(matrix.getDiagonal().array_r)
        self._function, self._force = matrix.createVecs()

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._expansion.mult(x, self._function)
        self._matrix.mult(self._function, self._force)
        self._expansion.multTranspose(self._force, y)
        self._padding.multAdd(x, y, y)

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        """An estimate that leaves out A's off-diagonal entries, which is enough to smooth with."""
        scaled = self._expansion.copy()
        root = self._matrix.getDiagonal()
        root.sqrtabs()
        scaled.diagonalScale(root, None)
        scaled.transposeMatMult(scaled).getDiagonal(diagonal)
        diagonal.axpy(1.0, self._padding.getDiagonal())


def _masked(constraints: Constraints, values: np.ndarray) -> np.ndarray:
    result = values.flatten()
    result[constraints.fixed] = 0
    return result


def _mask(constraints: Constraints) -> PETSc.Vec:
    return vector_of(constraints.mask(), constraints.space.comm)
