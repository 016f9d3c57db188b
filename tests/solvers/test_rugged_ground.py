"""Multigrid's iterations grow neither as cells flatten nor with jumps in stiffness."""

from contextlib import closing

import numpy as np
import pytest
from petsc4py import PETSc
from support.meshes import CELL_TYPES, dim_of
from support.shapes import rotation, shape
from support.simulate import SOLID, assert_close, set_up, simulate

pytestmark = pytest.mark.mpi


def slab(comm, cell, stretches):
    """Turned, so that the short direction is no axis."""
    dim = dim_of(cell)
    return shape(
        comm, cell, 12 if dim == 2 else 4, warp=lambda x: x * stretches[:dim] @ rotation(dim).T
    )


def iterations(mesh, material=SOLID):
    """Of one elasticity solve under a rough load."""
    base = [{"on": "ymin", "displacement": [0] * mesh.dim}]
    with closing(set_up(mesh, "multigrid", material=[material], boundary=base)) as simulation:
        stage = simulation.stage
        load = stage.reduced_force(1 + np.sin(np.arange(*stage.A.getOwnershipRange()) ** 2.0))
        ksp = PETSc.KSP().create(mesh.comm)
        simulation.model.solvers.elasticity.attach(ksp)
        x, b = stage.A.createVecs()
        b.array_w[:] = load
        ksp.solve(b, x)
        assert ksp.getConvergedReason() > 0
        return ksp.getIterationNumber()


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_flat_and_long_cells_take_no_more_iterations_than_even_ones(comm, cell):
    shapes = [[1, 1, 1], [1, 0.1, 1], [1, 0.01, 1], *([[0.02, 0.02, 1]] * (dim_of(cell) == 3))]
    even, *others = (iterations(slab(comm, cell, stretches)) for stretches in shapes)
    assert max(others) <= 1.3 * even


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_nor_does_a_stiff_layer(comm, cell):
    mesh = shape(comm, cell, 12 if dim_of(cell) == 2 else 4)
    even, layered = (
        iterations(mesh, SOLID | {"shear": f"where(abs(x - 0.5) < 0.25, {contrast}, 1)"})
        for contrast in (1, 1e4)
    )
    assert layered <= 1.5 * even


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_flat_cells_under_a_plate_and_on_skew_rollers_get_the_direct_answer(comm, cell):
    mesh = slab(comm, cell, [1, 0.02, 1])
    boundary = [
        {"on": ["xmin", "ymin", "zmin"][: mesh.dim], "roller": True},
        {"on": "ymax", "rigid_plate": {"force": -1}, "pressure": 0},
    ]
    found, expected = (simulate(mesh, m, boundary=boundary) for m in ("multigrid", "direct"))
    assert_close(found.last["displacement"], expected.last["displacement"], 1e-7)
