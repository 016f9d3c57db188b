"""The compiled operators of the multigrid path are the assembled matrices."""

from contextlib import closing

import numpy as np
import pytest
from support.meshes import CELL_TYPES, dim_of
from support.shapes import rotation, shape
from support.simulate import SOLID, assert_close, set_up, simulate, slow

from poropetsc.fem.reduction import expanded
from poropetsc.kernels.float32.stiffness import negated_stiffness
from poropetsc.kernels.float32.vectors import PaddedLayout
from poropetsc.linalg import Operator, diagonal_of

pytestmark = pytest.mark.mpi


def assert_same_operator(mesh, **settings):
    """Compare the products with A, D and Dᵀ, and return A's two diagonals."""
    compiled, assembled = (products(mesh, method, **settings) for method in ("multigrid", "direct"))
    for found, expected in zip(compiled[:-1], assembled, strict=False):
        assert_close(found, expected, 1e-12)
    return compiled[-1], assembled[-1]


def products(mesh, method, **settings):
    with closing(set_up(mesh, method, **settings)) as simulation:
        A, D = simulation.stage.A, simulation.stage.D
        assert (A.getType() == "python") == (method == "multigrid")
        assert not any("compiler" in note for note in simulation.notes.texts)
        u, p = (np.sin(np.arange(*matrix.getOwnershipRange()) ** 2.0) for matrix in (A, D))
        if method == "multigrid":
            assert_same_in_single_precision(simulation.stage, u)
        parts = Operator(A) @ u, Operator(D) @ u, p @ Operator(D), diagonal_of(A)
        return [np.concatenate(mesh.comm.allgather(part)) for part in parts]


def assert_same_in_single_precision(system, u):
    constraints, scale = system.constraints, 0.25
    u = expanded(constraints, u) if constraints.aligned else u
    layout = PaddedLayout(system.domain.comm, len(u), constraints.block_size)
    negated = negated_stiffness(
        system.assembler.stiffness, system.assembler.compiled.loops, constraints, layout, scale
    )
    x, y, found = layout.vector(), layout.vector(), np.empty_like(u)
    for call in [layout.narrow(u, 1, x), *negated.product(x, x, y), layout.widen(y, 1, found)]:
        call()
    found = expanded(constraints, found) if constraints.aligned else found
    parts = found, u - scale * (Operator(system.A) @ u)
    assert_close(*(np.concatenate(system.domain.comm.allgather(part)) for part in parts), 1e-5)


def clamped(mesh):
    return [{"on": "ymin", "displacement": [0] * mesh.dim}]


@pytest.mark.parametrize(
    ("cell", "degree"),
    [
        *((cell, degree) for cell in CELL_TYPES[:3] for degree in (2, 3)),
        *(pytest.param(cell, 4, marks=pytest.mark.thorough) for cell in CELL_TYPES[:3]),
        ("hexahedron", 2),
        pytest.param("hexahedron", 3, marks=pytest.mark.thorough),
        slow("hexahedron", 4),
    ],
)
def test_products_and_diagonal(comm, cell, degree):
    mesh = shape(comm, cell, [3, 2, 1][: dim_of(cell)], jitter=0.2)
    assert_close(*assert_same_operator(mesh, degrees=(degree, 1), boundary=clamped(mesh)), 1e-12)


@pytest.mark.parametrize(
    "cell", ["triangle", "quadrilateral", slow("tetrahedron"), slow("hexahedron")]
)
@pytest.mark.parametrize("order", [1, 2])
def test_varying_materials_and_curved_cells(comm, cell, order):
    mesh = shape(comm, cell, 2, order=order, warp=lambda x: x + 0.1 * np.roll(x, 1, axis=1) ** 2)
    material = [SOLID | {"lame": "exp(x)", "shear": "1 + y^2", "biot": "0.5 + x/4"}]
    assert_close(*assert_same_operator(mesh, material=material, boundary=clamped(mesh)), 1e-12)


def test_slanted_rollers_and_a_plate(comm):
    boundary = [
        {"on": ["xmin", "ymin"], "roller": True},
        {"on": "ymax", "rigid_plate": {"force": 1}},
    ]
    mesh = shape(comm, "triangle", 3, warp=lambda x: x @ rotation(2).T)
    estimate, diagonal = assert_same_operator(mesh, boundary=boundary)
    assert np.abs(np.log2(estimate / diagonal)).max() < 2


def test_a_product_notices_a_change_on_any_one_rank(comm):
    mesh = shape(comm, "triangle", 4)
    with closing(set_up(mesh, "multigrid", boundary=clamped(mesh))) as simulation:
        D, points = simulation.stage.full.D, simulation.stage.domain.u_space.points
        u, exact = np.zeros_like(points), Operator(simulation.stage.assembler.mass(alpha))
        for rank in range(comm.size):
            u[:] = points if rank == comm.rank else u
            found = D @ u
        # The displacement u = x has the divergence 2.
        assert found == pytest.approx(exact @ np.full(len(found), 2.0), abs=1e-13)


def alpha(at):
    return np.full((1, 1, 1, 1), SOLID["biot"])


@pytest.mark.parametrize("turn", [0, 30])
def test_without_a_compiler_the_matrix_is_assembled(comm, monkeypatch, turn):
    monkeypatch.setenv("CC", "/nonexistent")
    run = simulate(
        shape(comm, "tetrahedron", 2, warp=lambda x: x @ rotation(3, turn).T),
        "multigrid",
        material=[SOLID | {"biot": 0}],
        boundary=[
            {"on": ["xmin", "ymin", "zmin"], "roller": True},
            {"on": ["xmax", "ymax", "zmax"], "normal_traction": -1},
        ],
    )
    assert any("no C compiler" in note for note in run.notes)
    assert_close(run.last["displacement"], -run.points / 8)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_layers_that_end_on_the_faces_of_cells(comm, cell):
    mesh, layers = shape(comm, cell, 4), "where(x < 0.5, 100, 1)"
    material = SOLID | {"shear": layers, "biot": f"1 / {layers}"}
    assert_same_operator(mesh, material=[material], boundary=clamped(mesh))


@pytest.mark.parametrize(
    ("cell", "degree", "axis"),
    [
        ("triangle", 2, [1, 2]),
        ("triangle", 2, ["1 + y", "x"]),
        slow("quadrilateral", 2, [1, 2]),
        slow("triangle", 3, [0, 0, 1]),
        slow("triangle", 3, [3, 1]),
        slow("tetrahedron", 2, [1, 2, -1]),
        slow("tetrahedron", 2, ["1 + y", "x", "z"]),
        slow("hexahedron", 2, ["1 + y", "x", "z"]),
    ],
)
def test_an_anisotropic_material_beside_an_isotropic_one(comm, cell, degree, axis):
    dim = dim_of(cell)
    halves = {"left": (dim, lambda x, *_: x <= 0.5), "right": (dim, lambda x, *_: x >= 0.5)}
    mesh = shape(comm, cell, 2, jitter=0.2, groups=halves)
    axial = {"axis": axis, "young": 1, "poisson": 0.1, "shear": 3, "biot": {"a": 0.3, "b": 1}}
    # Where both vary, both get the same quadrature.
    other = {"lame": "2 + x", "biot": "1 - x/2"} if isinstance(axis[0], str) else {}
    settings = {
        "model": {"networks": ["a", "b"]},
        "material": [
            SOLID | {"region": "left", "anisotropy": axial},
            SOLID | other | {"region": "right"},
        ],
        "boundary": clamped(mesh),
    }
    assert_close(*assert_same_operator(mesh, degrees=(degree, 1), **settings), 1e-12)
