"""Each degree reproduces its polynomials. Linear in time, they leave the steps no error either."""

import numpy as np
import pytest
from support.meshes import build, dim_of
from support.shapes import MAP_ORIGIN, rotation, shape
from support.simulate import assert_close, both_methods, simulate, slow

pytestmark = pytest.mark.mpi

CUBE = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Mesh.MeshSizeMin = 0.6; Mesh.MeshSizeMax = 0.6;
"""
# Powers of these planes hold every monomial of their degree.
PLANES = np.array([[0.3, 0.5, -0.4], [-0.6, 0.2, 0.3], [0.4, -0.3, 0.5], [0.5, 0.4, 0.2]])


@pytest.fixture(scope="module")
def gmsh_cube(comm, tmp_path_factory):
    path = None
    if comm.rank == 0:
        path = tmp_path_factory.mktemp("cube") / "cube.geo"
        path.write_text(CUBE)
    return build(comm, file=comm.bcast(path))


def assert_reproduced(mesh, method, degrees, origin=(0, 0, 0), tolerance=1e-9, **settings):
    dim = mesh.dim
    planes = [
        " + ".join(f"{a}*({x} - {o})" for a, x, o in zip(plane, "xyz"[:dim], origin, strict=False))
        for plane in PLANES
    ]
    exact = {
        "displacement": [f"(1 + t)*(0.7 + {plane})^{degrees[0]}" for plane in planes[:dim]],
        "pressure": f"(2 - t/2)*(0.7 + {planes[3]})^{degrees[1]}",
        "manufacture": True,
    }
    run = simulate(mesh, method, degrees=degrees, exact=exact, **settings)
    bases = 0.7 + (run.points - origin[:dim]) @ PLANES[:, :dim].T
    assert_close(run.last["displacement"], 2 * bases[:, :dim] ** degrees[0], tolerance)
    assert_close(run.last["p"], 1.5 * bases[:, 3] ** degrees[1], tolerance)


@both_methods
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_unstructured_tetrahedra_from_gmsh(gmsh_cube, method, degree):
    assert_reproduced(gmsh_cube, method, (degree, degree))


@both_methods
@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        *((cell, degree) for cell in ("triangle", "quadrilateral") for degree in (1, 2, 3, 4)),
        *(("hexahedron", degree) for degree in (1, 2)),
        pytest.param("hexahedron", 3, marks=pytest.mark.thorough),
        slow("hexahedron", 4),
        slow("tetrahedron", 4),
    ],
)
def test_distorted_cells_in_any_orientation(comm, method, cell, degree):
    mesh = shape(comm, cell, 5 - dim_of(cell), jitter=0.2)
    assert_reproduced(mesh, method, (degree, degree))


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("degrees", [(2, 1), slow((1, 3)), slow((3, 2))], ids=str)
def test_degrees_are_chosen_separately(comm, cell, degrees):
    assert_reproduced(shape(comm, cell, 2, jitter=0.2), "multigrid", degrees)


@both_methods
@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_parallelepipeds(comm, method, cell):
    skew = rotation(dim_of(cell)) + np.eye(dim_of(cell), k=1) / 2
    assert_reproduced(shape(comm, cell, 2, warp=lambda x: x @ skew), method, (2, 2))


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_curved_cells_hold_linear_functions_from_degree_2(comm, cell):
    mesh = shape(comm, cell, 2, order=2, warp=lambda x: x + 0.1 * np.sin(3 * np.roll(x, 1, axis=1)))
    exact = {"displacement": ["t*(x + 2*y)", "t*(y - x)", "t*(z + x)"][: mesh.dim]}
    run = simulate(
        mesh, degrees=(2, 2), exact=exact | {"pressure": "t*(x - y)", "manufacture": True}
    )
    x, y = run.points.T[:2]
    assert_close(run.last["displacement"], np.column_stack([x + 2 * y, y - x]))
    assert_close(run.last["p"], x - y)


@both_methods
@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_map_coordinates_cost_only_their_own_rounding(comm, method, cell):
    mesh = shape(comm, cell, 2, jitter=0.2, warp=lambda x: x + MAP_ORIGIN[: dim_of(cell)])
    assert_reproduced(mesh, method, (2, 2), MAP_ORIGIN, tolerance=2e-8)
