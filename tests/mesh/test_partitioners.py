"""The choice of a partitioner."""

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from support.meshes import block, model, points_and_cells, spread

from poropetsc.exceptions import InputError
from poropetsc.mesh import partitioners
from poropetsc.mesh.box import box_mesh
from poropetsc.solvers.options import default_options, replaces_solvers

pytestmark = pytest.mark.mpi


def square():
    points, cells = points_and_cells(box_mesh([1, 1], [6, 6], "triangle", MPI.COMM_SELF))
    return model(points, block("triangle", cells))


def test_a_mesh_is_cut_evenly_and_alike_every_time(comm):
    first, *others = (spread(square(), comm).cell_ids.tolist() for _ in range(4))
    assert others == [first] * 3
    assert len(first) == pytest.approx(72 / comm.size, abs=2)


def test_scotch_can_be_asked_for(comm):
    if not partitioners._is_usable("ptscotch"):
        pytest.skip("this PETSc has no working PT-Scotch")
    with default_options({"petscpartitioner_type": "ptscotch"}):
        mine = spread(square(), comm).cell_ids.tolist()
    assert mine
    assert sorted(comm.allreduce(mine)) == list(range(72))


def test_a_scotch_with_other_indices_is_not_called(comm, monkeypatch):
    other = 12 - np.dtype(PETSc.IntType).itemsize
    monkeypatch.setattr(partitioners, "_scotch_index_bytes", lambda: other)
    with (
        default_options({"petscpartitioner_type": "ptscotch"}),
        pytest.raises(InputError, match="no working 'ptscotch'"),
    ):
        spread(square(), comm)


def test_the_option_chooses_and_leaves_the_solvers_alone(comm, monkeypatch):
    monkeypatch.delattr(partitioners, "graphs")
    with default_options({"petscpartitioner_type": "simple"}):
        mesh = spread(square(), comm)
        assert not replaces_solvers()
    assert (len(mesh.cells), mesh.notes) == (72 // comm.size, ())


def test_an_unknown_partitioner_is_refused(comm):
    with (
        default_options({"petscpartitioner_type": "metis"}),
        pytest.raises(InputError, match="no working 'metis'. Choose .*simple"),
    ):
        spread(square(), comm)
