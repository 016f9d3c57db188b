"""The choice of a partitioner."""

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from support.meshes import block, model, points_and_cells, spread

from poropetsc.exceptions import InputError
from poropetsc.mesh import distribution, partitioners
from poropetsc.mesh.box import box_mesh
from poropetsc.solvers.options import default_options, replaces_solvers

pytestmark = pytest.mark.mpi


def square():
    points, cells = points_and_cells(box_mesh([1, 1], [6, 6], "triangle", MPI.COMM_SELF))
    return model(points, block("triangle", cells))


def test_a_scotch_with_other_indices_is_not_called(monkeypatch):
    other = 12 - np.dtype(PETSc.IntType).itemsize
    monkeypatch.setattr(partitioners, "_scotch_index_bytes", lambda: other)
    name, (note,) = partitioners.choose_partitioner()
    assert name != "ptscotch"
    assert "no working PT-Scotch" in note


def test_the_option_chooses_and_leaves_the_solvers_alone(comm, monkeypatch):
    monkeypatch.delattr(distribution, "_plex_ranks")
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
