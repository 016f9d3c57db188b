"""A layer that an expression cuts along the faces of cells leaks nothing into its neighbours."""

import numpy as np
import pytest
from support.hunt import record
from support.meshes import CELL_TYPES, dim_of
from support.problems import box

from poropetsc.fem.quadrature import quadrature


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_no_quadrature_point_lies_on_a_face(cell):
    for degree in range(16):
        points, _ = quadrature(cell, degree)
        ends = points.sum(axis=1) if cell in ("triangle", "tetrahedron") else points
        assert points.min() > 1e-9 and ends.max() < 1 - 1e-9


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["direct", "multigrid"])
@pytest.mark.parametrize("cell", CELL_TYPES)
def test_clay_on_rock_settles_by_its_own_stiffness(comm, cell, method):
    dim = dim_of(cell)
    sides = ["xmin", "xmax", "ymin", "zmin", "zmax"][: 2 * dim - 1]
    tables = {
        "mesh": box(*[1, 4, 1][:dim], size=[1, 4, 1][:dim], cell=cell),
        "material": [{"young": "where(y > 2, 1e6, 1e10)", "poisson": 0, "mobility": 1e-9}],
        "boundary": [{"on": sides, "roller": True}, {"on": "ymax", "normal_traction": -1e4}],
        "initial": {"state": "drained"},
        "time": {"end": 1, "steps": 1},
        "solver": {"method": method},
    }
    run = record(tables, comm)
    settlement = np.interp(run.points[:, 1], [0, 2, 4], [0, 2e-6, 2e-6 + 2e-2])
    assert -run.fields["displacement"][0, :, 1] == pytest.approx(settlement, abs=1e-8)
