"""Degree k converges at order k + 1 in L2."""

import numpy as np
import pytest
from support.shapes import ring, shape
from support.simulate import observed_order, simulate, slow

EXACT = {
    "displacement": ["(1 + t)*sin(x + 2*y + z)", "(1 + t)*cos(2*x - y + z)", "(1 + t)*sin(x - z)"],
    "pressure": "(2 - t)*cos(x + y - z)",
}


def displacement(x, y, z=None):
    if z is None:
        return displacement(x, y, 0)[:2]
    return [2 * np.sin(x + 2 * y + z), 2 * np.cos(2 * x - y + z), 2 * np.sin(x - z)]


def pressure(x, y, z=0):
    return np.cos(x + y - z)


def assert_order(meshes, degree, method, **settings):
    dim = meshes[0].dim
    exact = EXACT | {"displacement": EXACT["displacement"][:dim], "manufacture": True}
    runs = [simulate(m, method, degrees=(degree, degree), exact=exact, **settings) for m in meshes]
    for name, function in (("displacement", displacement), ("p", pressure)):
        errors = [run.error(name, function) for run in runs]
        assert observed_order(errors) == pytest.approx(degree + 1, abs=0.3), name
        assert errors[-1] < 0.3 ** (degree + 1), name


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_plane_cells(comm, cell, degree):
    assert_order([shape(comm, cell, n) for n in (4, 8)], degree, "direct")


@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        *((cell, degree) for cell in ("tetrahedron", "hexahedron") for degree in (1, 2)),
        *(slow(cell, degree) for cell in ("tetrahedron", "hexahedron") for degree in (3, 4)),
    ],
)
def test_solid_cells(comm, cell, degree):
    sizes = {1: (4, 8), 2: (3, 6)}.get(degree, (2, 4))
    assert_order([shape(comm, cell, n) for n in sizes], degree, "multigrid")


@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        pytest.param("triangle", 2, marks=pytest.mark.mpi),
        ("quadrilateral", 2),
        pytest.param("triangle", 3, marks=pytest.mark.thorough),
        pytest.param("quadrilateral", 3, marks=pytest.mark.thorough),
        slow("tetrahedron", 2),
        slow("hexahedron", 2),
    ],
)
def test_curved_cells(comm, cell, degree):
    meshes = [shape(comm, cell, n, order=2, warp=ring(45)) for n in (4, 8)]
    assert_order(meshes, degree, "multigrid")


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_rings(comm, cell):
    meshes = [shape(comm, cell, n, warp=lambda x: x + [0.5, 0]) for n in (4, 8)]
    assert_order(meshes, 2, "multigrid", axisymmetric=True)
