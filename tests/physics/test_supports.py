"""Rollers, plates, and conditions on points, curves and interior facets.

Most cases have a uniform stress, which the elements hold exactly. In SOLID, λ = 2 and μ = 1.
"""

import numpy as np
import pytest
from support.meshes import CELL_TYPES, dim_of
from support.shapes import ring, rotation, shape
from support.simulate import SOLID, assert_close, both_methods, simulate

pytestmark = pytest.mark.mpi

DRY = [SOLID | {"biot": 0}]
AXES = "xyz"


def strains(stresses):
    """Hooke's law for principal stresses: two in plane strain, otherwise three."""
    stresses = np.array(stresses, dtype=float)
    return (stresses - 2 * stresses.sum() / (2 * len(stresses) + 2)) / 2


def force(run, group):
    names = [f"{group}.f{axis}" for axis in AXES[: run.points.shape[1]]]
    return np.array([run.balance[name][-1] for name in names])


@pytest.mark.parametrize(
    ("cell", "method"),
    list(zip(CELL_TYPES, ["direct", "multigrid", "multigrid", "direct"], strict=True)),
)
def test_turned_column_has_the_same_pressures(comm, method, cell):
    dim = dim_of(cell)
    walls = ["xmin", "xmax", "ymin", "zmin", "zmax"][: 2 * dim - 1]

    def column(turn):
        return simulate(
            shape(comm, cell, [1, 5, 1][:dim], warp=lambda x: x * [1, 4, 1][:dim] @ turn.T),
            method,
            boundary=[
                {"on": walls, "roller": True},
                {"on": "ymax", "normal_traction": -1, "pressure": 0},
            ],
            time={"end": 2, "steps": 3},
        )

    upright, turned = column(np.eye(dim)), column(rotation(dim))
    assert_close(upright.first["p"], 0.8 / (0.8**2 + 0.5 * 4))
    distances = np.linalg.norm((turned.points @ rotation(dim))[:, None] - upright.points, axis=2)
    same = {name: values[distances.argmin(axis=1)] for name, values in upright.last.items()}
    assert_close(turned.last["p"], same["p"])
    assert_close(turned.last["displacement"], same["displacement"][:, :dim] @ rotation(dim).T)
    assert_close(force(turned, "ymin"), rotation(dim)[:, 1])


@pytest.mark.parametrize(
    ("cell", "method"),
    list(zip(CELL_TYPES, ["multigrid", "direct", "direct", "multigrid"], strict=True)),
)
def test_one_group_of_rollers_keeps_its_edges_and_corners(comm, method, cell):
    dim = dim_of(cell)
    groups = {"walls": (dim - 1, lambda *x: (np.max(x, axis=-1, keepdims=True) == 0).any(axis=0))}
    mesh = shape(comm, cell, 2, jitter=0.2, groups=groups, warp=lambda x: x @ rotation(dim).T)
    loads = [{"on": f"{AXES[i]}max", "normal_traction": -1.0 - i} for i in range(dim)]
    run = simulate(mesh, method, material=DRY, boundary=[{"on": "walls", "roller": True}, *loads])
    stresses = -1.0 - np.arange(dim)
    expected = (run.points @ rotation(dim) * strains(stresses)) @ rotation(dim).T
    assert_close(run.last["displacement"], expected)
    assert_close(force(run, "walls"), -rotation(dim) @ stresses)


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("triangle", 10),
        ("tetrahedron", 10),
        ("triangle", 30),
        ("triangle", 90),
        ("tetrahedron", 140),
    ],
)
@pytest.mark.parametrize("on", [["xmin", "ymin"], "walls"], ids=["two groups", "one group"])
def test_rollers_meet_in_a_wedge(comm, cell, degrees, on):
    """A pressure on the open faces shrinks the wedge towards its edge, which stays in place."""
    dim, angle = dim_of(cell), np.radians(degrees)
    skew = np.eye(dim)
    skew[1, :2] = np.cos(angle), np.sin(angle)
    groups = {
        "walls": (dim - 1, lambda *x: (np.max(x[:2], axis=-1, keepdims=True) == 0).any(axis=0))
    }
    boundary = [
        {"on": on, "roller": True},
        {"on": ["xmax", "ymax", "zmax"][:dim], "normal_traction": -1},
        *[{"on": "zmin", "displacement_z": 0}] * (dim == 3),
    ]
    mesh = shape(comm, cell, 2, groups=groups, warp=lambda x: x @ skew)
    run = simulate(mesh, material=DRY, boundary=boundary)
    assert_close(run.last["displacement"], run.points * strains([-1] * dim))


@pytest.mark.parametrize(
    ("cell", "order", "method"),
    [
        ("triangle", 1, "direct"),
        ("triangle", 2, "multigrid"),
        ("hexahedron", 1, "multigrid"),
        ("hexahedron", 2, "direct"),
    ],
)
def test_ring_slides_in_a_curved_roller(comm, method, cell, order):
    """Lamé's ring under an inner pressure: u = a r + b / r, with no radial motion at r = 2."""
    dim = dim_of(cell)
    boundary = [
        {"on": ["xmax", "ymin", "ymax", "zmin", "zmax"][: 2 * dim - 1], "roller": True},
        {"on": "xmin", "normal_traction": -1},
    ]
    mesh = shape(comm, cell, [4, 8, 1][:dim], order=order, warp=ring(60))
    run = simulate(mesh, method, material=DRY, boundary=boundary)
    plane = run.points[:, :2]
    expected = plane * (4 / (plane**2).sum(axis=1, keepdims=True) - 1) / 14
    assert_close(run.last["displacement"], expected, {1: 1e-2, 2: 2e-3}[order])


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
@pytest.mark.parametrize("on", ["xmax", ["lower", "upper"]], ids=["whole", "patches"])
def test_uniform_stress_pushes_no_node_along_a_faceted_roller(comm, cell, on):
    dim = dim_of(cell)
    groups = {
        "lower": (dim - 1, lambda x, y, *_: (x == 1) & (y <= 0.5)),
        "upper": (dim - 1, lambda x, y, *_: (x == 1) & (y >= 0.5)),
    }
    mesh = shape(comm, cell, [2, 6, 2][:dim], jitter=0.2, groups=groups, warp=ring(60))
    run = simulate(
        mesh,
        material=DRY,
        boundary=[
            {"on": on, "roller": True},
            {"on": ["ymin", "ymax", "zmin", "zmax"][: 2 * dim - 2], "roller": True},
            {"on": "xmin", "normal_traction": -1},
        ],
        initial={"effective_stress": {"xx": -1, "yy": -1, "zz": -1}},
    )
    assert_close(run.last["displacement"], 0, 1e-10, scale=1)


def test_curved_roller_lets_the_body_turn(comm):
    turn = {"on": "ymin", "displacement": ["-0.1*y", "0.1*x"]}
    mesh = shape(comm, "quadrilateral", [2, 8], order=2, warp=ring(60))
    run = simulate(
        mesh,
        boundary=[{"on": ["xmin", "xmax"], "roller": True}, turn],
        initial={"state": "drained"},
    )
    assert_close(run.last["displacement"], 0.1 * run.points[:, ::-1] * [-1, 1], 1e-3)


@pytest.mark.parametrize(
    ("cell", "method"),
    list(zip(CELL_TYPES, ["direct", "multigrid", "multigrid", "direct"], strict=True)),
)
def test_slanted_plates_meet_at_a_corner(comm, method, cell):
    dim = dim_of(cell)
    mesh = shape(comm, cell, 2, jitter=0.2, warp=lambda x: 2 * x @ rotation(dim).T)
    stresses, area = -1.0 - np.arange(dim), 2 ** (dim - 1)
    plates = [
        {"on": f"{AXES[i]}max", "rigid_plate": {"force": f"{stresses[i] * area}*t"}}
        for i in range(dim)
    ]
    rollers = {"on": ["xmin", "ymin", "zmin"][:dim], "roller": True}
    run = simulate(mesh, method, material=DRY, boundary=[rollers, *plates])
    expected = (run.points @ rotation(dim) * strains(stresses)) @ rotation(dim).T
    assert_close(run.last["displacement"], expected)
    assert_close(force(run, "ymax"), stresses[1] * area * rotation(dim)[:, 1])


@both_methods
def test_plate_shares_its_force_by_stiffness(comm, method):
    """Two strips with λ = 0 side by side, with E = 2 and 6."""
    groups = {"left": (2, lambda x, y: x <= 0.5), "right": (2, lambda x, y: x >= 0.5)}
    run = simulate(
        shape(comm, "triangle", 4, groups=groups),
        method,
        material=[
            DRY[0] | {"region": name, "lame": 0, "shear": 1 + 2 * i}
            for i, name in enumerate(groups)
        ],
        boundary=[
            {"on": "ymin", "displacement": [0, 0]},
            {"on": "ymax", "rigid_plate": {"force": -1}},
        ],
        output={"fields": ["stress"]},
    )
    assert_close(run.last["displacement"], run.points * [0, -0.25])
    assert_close(run.last["stress"][:, 1], np.where(run.material == 0, -0.5, -1.5))


@both_methods
def test_axisymmetric_plates_take_the_force_on_whole_rings(comm, method):
    boundary = [
        {"on": "ymin", "roller": True},
        {"on": "ymax", "rigid_plate": {"force": -3 * np.pi}},
        {"on": "xmax", "rigid_plate": {"force": -2 * np.pi}},
    ]
    mesh = shape(comm, "triangle", 3, jitter=0.2)
    run = simulate(mesh, method, axisymmetric=True, material=DRY, boundary=boundary)
    assert_close(run.last["displacement"], run.points * strains([-1, -3, -1])[:2])
    assert_close(force(run, "ymin"), [0, 3 * np.pi])


def test_plate_and_rollers_tolerate_coordinates_in_single_precision(comm):
    def warp(points):
        return (points @ rotation(2).T + 10).astype(np.float32).astype(float)

    groups = {
        "a": (1, lambda x, y: (y == 0) & (x <= 0.5)),
        "b": (1, lambda x, y: (y == 0) & (x >= 0.5)),
    }
    boundary = [
        {"on": ["xmin", "a", "b"], "roller": True},
        {"on": "ymax", "rigid_plate": {"force": -1}},
    ]
    run = simulate(
        shape(comm, "triangle", 8, warp=warp, groups=groups), material=DRY, boundary=boundary
    )
    expected = ((run.points - 10) @ rotation(2) * strains([0, -1])) @ rotation(2).T
    assert_close(run.last["displacement"], expected, 1e-4)


@both_methods
def test_plate_follows_a_support_that_moves_along_it(comm, method):
    boundary = [
        {"on": "xmin", "displacement_x": "0.3*t"},
        {"on": "ymin", "displacement_y": "0.2*t"},
        {"on": "ymax", "rigid_plate": {"force": -1}},
    ]
    run = simulate(shape(comm, "quadrilateral", 3), method, material=DRY, boundary=boundary)
    assert_close(run.last["displacement"], run.points * strains([0, -1]) + [0.3, 0.2])


@both_methods
def test_points_and_curves_hold_a_body(comm, method):
    groups = {
        "origin": (0, lambda x, y, z: x + y + z == 0),
        "x axis": (1, lambda x, y, z: y + z == 0),
        "y axis": (1, lambda x, y, z: x + z == 0),
    }
    boundary = [
        {"on": "origin", "displacement": [0, 0, 0], "pressure": 3},
        {"on": "x axis", "displacement_y": 0, "displacement_z": 0},
        {"on": "y axis", "displacement_z": 0, "pressure": 3},
        {"on": ["xmin", "xmax"], "normal_traction": -1},
    ]
    mesh = shape(comm, "tetrahedron", 2, jitter=0.2, groups=groups)
    run = simulate(mesh, method, boundary=boundary, initial={"state": "steady"})
    assert_close(run.last["p"], 3)
    assert_close(run.last["displacement"], run.points * strains(0.8 * 3 - np.eye(3)[0]))
    assert_close([force(run, name) for name in groups], 0, scale=1)


@both_methods
@pytest.mark.parametrize(
    ("condition", "inside", "motion"),
    [
        ({"traction": [0, -2], "flux": -1}, 0.5, -0.25),
        ({"displacement_y": 0.1, "pressure": 0.7}, 0.7, 0.1),
        ({"roller": True, "leakage": {"coefficient": 2, "pressure": 3}}, 1.5, 0),
    ],
)
def test_condition_on_interior_facets_acts_once(comm, method, condition, inside, motion):
    run = simulate(
        shape(comm, "triangle", 4, groups={"sheet": (1, lambda x, y: y == 0.5)}),
        method,
        material=DRY,
        boundary=[
            {"on": ["xmin", "xmax"], "roller": True},
            {"on": "ymin", "displacement": [0, 0], "pressure": 0},
            {"on": "sheet"} | condition,
        ],
        initial={"state": "steady"},
    )
    ramp = np.minimum(2 * run.points[:, 1], 1)
    assert_close(run.last["p"], inside * ramp)
    assert_close(run.last["displacement"][:, 1], motion * ramp, scale=1)


@both_methods
def test_edge_in_a_load_and_a_drain_group_gets_both(comm, method):
    groups = {"load": (1, lambda x, y: y == 1), "drain": (1, lambda x, y: (y == 1) & (x >= 0.5))}
    boundary = [
        {"on": ["xmin", "xmax", "ymin"], "roller": True},
        {"on": "load", "traction": [0, -1]},
        {"on": ["load", "ymax"], "traction": [0, -2]},
        {"on": "drain", "pressure": 0.5},
    ]
    mesh = shape(comm, "triangle", 4, groups=groups)
    run = simulate(mesh, method, boundary=boundary, initial={"state": "steady"})
    assert_close(run.last["p"], 0.5)
    assert_close(run.last["displacement"], run.points * [0, (0.8 * 0.5 - 3) / 4])


def test_later_values_win_where_groups_touch(comm):
    boundary = [
        {"on": "xmin", "displacement": [1, 2], "pressure": 5},
        {"on": "ymin", "displacement_x": 3, "pressure": 7},
        {"on": "ymax", "roller": True},
    ]
    probes = {"low": [0, 0], "high": [0, 1]}
    run = simulate(shape(comm, "triangle", 2), boundary=boundary, output={"probes": probes})
    found = [run.probes[name][-1] for name in ("low.ux", "low.uy", "low.p", "high.uy")]
    assert_close(found, [3, 2, 7, 2])
