"""Our sparse factors, against NumPy's dense solver."""

import numpy as np
import pytest
from petsc4py import PETSc

from poropetsc.solvers.options import default_options
from poropetsc.solvers.preconditioners import set_up_pc
from poropetsc.solvers.substructuring import Substructured

pytestmark = pytest.mark.mpi


def springs(seed, nodes, block_size, reach=0.12):
    """Scattered nodes, joined to those within reach. Some have no neighbour, and units differ."""
    random = np.random.default_rng(seed)
    points = random.random((nodes, 2))
    points = points[np.argsort(points[:, 0])]
    near = np.linalg.norm(points[:, None] - points, axis=2) < reach
    size = nodes * block_size
    matrix = np.kron(near, np.ones((block_size, block_size))) * random.random((size, size))
    matrix = -(matrix + matrix.T)
    matrix += np.diag(0.01 - matrix.sum(axis=1))
    units = 10 ** random.uniform(-8, 8, size)
    return matrix * units * units[:, None], units


def distributed(comm, dense, block_size=1, idle=None):
    """The rank `idle` gets no row."""
    ranks = [rank for rank in range(comm.size) if rank != idle or comm.size == 1]
    parts = dict(
        zip(ranks, np.array_split(range(len(dense) // block_size), len(ranks)), strict=True)
    )
    sizes = len(parts.get(comm.rank, [])) * block_size, len(dense)
    matrix = PETSc.Mat().createAIJ((sizes, sizes), block_size, comm=comm)
    matrix.setUp()
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    return filled(matrix, dense)


def filled(matrix, dense):
    for row in range(*matrix.getOwnershipRange()):
        columns = np.flatnonzero(dense[row]).astype(PETSc.IntType)
        matrix.setValues([row], columns, dense[row, columns])
    matrix.assemble()
    return matrix


def error(pc, dense, units):
    """Relative, and in units in which all unknowns are alike."""
    load = np.cos(np.arange(len(dense)))
    expected = np.linalg.solve(dense / units / units[:, None], load)
    x, b = pc.getOperators()[0].createVecs()
    mine = slice(*b.getOwnershipRange())
    b.array_w[:] = (load * units)[mine]
    pc.apply(b, x)
    return np.abs(x.array_r * units[mine] - expected[mine]).max(initial=0) / np.abs(expected).max()


def factored(matrix, **settings):
    """The PC, and a list that gets an entry if it gives way to PETSc's factors."""
    notes = []
    method = Substructured(sparse=True, gave_way=lambda: notes.append("gave way"), **settings)
    return set_up_pc(method, "tried_", matrix), notes


@pytest.mark.parametrize("block_size", [1, 2, 3])
@pytest.mark.parametrize(
    ("nodes", "reach", "idle"),
    [(200, 0.12, None), (200, 0.04, 0), (30, 2, 1), (30, 1e-9, None), (1, 1, None)],
    ids=["a mesh", "in pieces", "dense", "diagonal", "one node"],
)
def test_the_solution_is_exact(comm, block_size, nodes, reach, idle):
    dense, units = springs(block_size, nodes, block_size, reach)
    pc, notes = factored(distributed(comm, dense, block_size, idle))
    assert error(pc, dense, units) < 1e-11
    assert not notes


def test_single_precision_keeps_some_digits(comm):
    dense, units = springs(0, 200, 2)
    pc, notes = factored(distributed(comm, dense, 2), single=True)
    assert 1e-11 < comm.allreduce(error(pc, dense, units)) < 1e-3
    assert not notes


def test_the_factors_follow_new_values_and_new_entries(comm):
    dense, units = springs(0, 150, 1)
    pc, notes = factored(matrix := distributed(comm, dense))
    wider = springs(0, 150, 1, reach=0.2)[0]
    for changed in (dense + np.diag(units**2), wider):
        filled(matrix, changed)
        assert error(pc, changed, units) < 1e-11
    assert not notes


def test_a_negative_pivot_on_one_rank_leaves_the_matrix_to_petsc(comm):
    dense, units = springs(0, 150, 1)
    pc, notes = factored(matrix := distributed(comm, dense))
    for factor in (-1, 3):
        dense[0, 0] *= factor
        filled(matrix, dense)
        assert error(pc, dense, units) < 1e-11
    assert len(notes) == 1


def test_so_does_the_lack_of_a_compiler(comm, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    dense, units = springs(0, 50, 1)
    pc, notes = factored(distributed(comm, dense))
    assert error(pc, dense, units) < 1e-11
    assert notes


def test_and_a_separator_that_outweighs_the_rest(comm, monkeypatch):
    monkeypatch.setattr("poropetsc.solvers.substructuring._SMALL_SEPARATOR", 0)
    monkeypatch.setattr("poropetsc.solvers.substructuring._MOST_PER_INTERIOR", 0.5)
    dense, units = springs(0, 60, 1, reach=2)
    pc, notes = factored(distributed(comm, dense))
    assert error(pc, dense, units) < 1e-11
    assert bool(notes) == (comm.size > 1)


def test_an_option_for_the_factors_gets_those_of_petsc(comm):
    dense, units = springs(0, 50, 1)
    with default_options({"tried_pc_factor_mat_ordering_type": "rcm"}):
        pc, _ = factored(distributed(comm, dense))
    assert pc.getType() in ("cholesky", "telescope")
    assert error(pc, dense, units) < 1e-11
