"""Materials, gravity, axisymmetry and initial states, against closed forms."""

import numpy as np
import pytest
from support.meshes import CELL_TYPES, dim_of
from support.shapes import ring, shape
from support.simulate import DERIVED, SOLID, assert_close, both_methods, simulate, slow

pytestmark = pytest.mark.mpi

OEDOMETER = [
    {"on": ["xmin", "xmax", "ymin"], "roller": True},
    {"on": "ymax", "traction": [0, -1], "pressure": 0},
]
SOIL = {"lame": 4e8, "shear": 3e8, "mobility": 1e-9, "density": 2350, "fluid_density": 1000}


def column(comm, cell, method, **tables):
    """100 m of soil under gravity along the last axis, drained at the top."""
    dim = dim_of(cell)
    *walls, top = [f"{axis}{end}" for axis in "xyz"[:dim] for end in ("min", "max")]
    return simulate(
        shape(comm, cell, 2, jitter=0.2, warp=lambda x: 100 * x),
        method,
        model={"gravity": [0] * (dim - 1) + [-9.81]},
        material=[SOIL],
        parameters={"depth": f"100 - {'xyz'[dim - 1]}"},
        boundary=[{"on": walls, "roller": True}, {"on": top, "pressure": 0}],
        output={"fields": DERIVED},
        **tables,
    )


@pytest.mark.parametrize(
    ("cell", "method"),
    list(zip(CELL_TYPES, ["multigrid", "direct", "direct", "multigrid"], strict=True)),
)
def test_geostatic_column_neither_moves_nor_seeps(comm, method, cell):
    vertical = "yy" if dim_of(cell) == 2 else "zz"
    stress = dict.fromkeys(("xx", "yy", "zz"), "-0.5*1350*9.81*depth") | {
        vertical: "-1350*9.81*depth"
    }
    initial = {"pressure": "9810*depth", "effective_stress": stress}
    run = column(comm, cell, method, initial=initial, time={"end": 1e4, "steps": 2})
    depth = 100 - run.points[:, -1]
    for fields in (run.first, run.last):
        assert_close(fields["displacement"], 0, scale=0.066)
        assert_close(fields["darcy_flux"], 0, scale=1e-9 * 9810)
        assert_close(fields["stress"][:, dim_of(cell) - 1], -2350 * 9.81 * depth)


@both_methods
def test_column_settles_under_its_own_weight(comm, method):
    run = column(
        comm, "triangle", method, time={"end": 1e6, "steps": 8, "order": 1, "scheme": "coupled"}
    )
    height = run.points[:, 1]
    assert_close(run.first["p"], 2350 * 9.81 * (100 - height))
    assert_close(run.last["p"], 9810 * (100 - height))
    assert_close(run.last["displacement"][:, 1], -0.0662175 * (1 - (1 - height / 100) ** 2))
    assert_close(run.balance["p.outflow"][-1], 6.62175)


@both_methods
@pytest.mark.parametrize(
    ("state", "pressure"), [("undrained", 0.5 + 0.8 * 0.6 / 2.64), ("drained", 0.5), ("steady", 0)]
)
def test_initial_states(comm, method, state, pressure):
    initial = {"state": state, "pressure": 0.5}
    run = simulate(
        shape(comm, "triangle", 3, jitter=0.2), method, boundary=OEDOMETER, initial=initial
    )
    assert_close(run.first["p"], pressure, scale=1)
    assert_close(run.first["displacement"], run.points * [0, (0.8 * pressure - 1) / 4])
    assert_close(run.balance["ymin.fy"], 1)


@both_methods
def test_sudden_displacement_squeezes_the_fluid(comm, method):
    boundary = [OEDOMETER[0], {"on": "ymax", "displacement_y": -0.1, "pressure": 0}]
    run = simulate(shape(comm, "triangle", 3), method, boundary=boundary)
    assert_close(run.first["p"], 0.8 * 0.1 / 0.5)


@both_methods
@pytest.mark.parametrize("rate", [0, 1])
def test_networks_with_no_storage_share_a_sudden_load_equally(comm, method, rate):
    exchange = [{"between": ["a", "b"], "rate": rate}]
    material = SOLID | {"storage": 0, "biot": {"a": 0.6, "b": 0.2}, "exchange": exchange}
    mesh = shape(comm, "triangle", 3, jitter=0.2)
    run = simulate(
        mesh,
        model={"networks": ["a", "b"]},
        material=[material],
        boundary=OEDOMETER,
        solver={"method": method},
    )
    assert_close([run.first["a"], run.first["b"]], 1 / 0.8, 1e-6)
    assert_close(run.first["displacement"], 0, 1e-8, scale=1)


@both_methods
def test_fluid_that_is_neither_stored_nor_coupled_ignores_a_sudden_load(comm, method):
    material = [SOLID | {"storage": 0, "biot": 0}]
    run = simulate(shape(comm, "triangle", 3), method, material=material, boundary=OEDOMETER)
    assert_close(run.first["p"], 0, scale=1)
    assert_close(run.first["displacement"], run.points * [0, -0.25])


@both_methods
def test_impermeable_soil_with_no_storage_stays_undrained(comm, method):
    boundary = [{"on": ["xmin", "ymin"], "roller": True}, {"on": "ymax", "traction": [0, "-t"]}]
    material = [SOLID | {"storage": 0, "mobility": 0}]
    time = {"end": 1, "steps": 2}
    run = simulate(
        shape(comm, "triangle", 3), method, material=material, boundary=boundary, time=time
    )
    assert_close(run.last["p"], 0.5 / 0.8)
    assert_close(run.last["displacement"], run.points * [0.25, -0.25])


@pytest.mark.parametrize(
    ("cell", "method"), [("triangle", "multigrid"), ("quadrilateral", "direct")]
)
def test_graded_column(comm, method, cell):
    """With λ + 2μ = 4 (1 + y) and a mobility of 1 + y, u and p go as log(1 + y)."""
    material = SOLID | {"lame": "2 + 2*y", "shear": "1 + y", "mobility": "1 + y", "biot": 0}
    boundary = [*OEDOMETER, {"on": "ymin", "flux": -1}]
    mesh, initial = shape(comm, cell, [2, 8]), {"state": "steady"}
    run = simulate(
        mesh, method, degrees=(3, 3), material=[material], boundary=boundary, initial=initial
    )
    logarithm = np.log1p(run.points[:, 1])
    assert_close(run.last["displacement"][:, 1], -logarithm / 4, 1e-5)
    assert_close(run.last["p"], np.log(2) - logarithm, 1e-5)


@both_methods
def test_every_property_may_vary(comm, method):
    material = {
        "lame": "2 + x*y",
        "shear": "1 + x",
        "biot": "0.5 + y/4",
        "storage": "0.5 + x",
        "mobility": [["1 + y^2", "x/4"], ["x/4", "2 - x"]],
        "density": "2 + y",
        "fluid_density": 1,
    }
    exact = {
        "displacement": ["t*x*y", "t*(x - y^2)"],
        "pressure": "t*(x - 2*y)",
        "manufacture": True,
    }
    run = simulate(
        shape(comm, "triangle", 3, jitter=0.2),
        method,
        model={"gravity": [0.2, -1]},
        material=[material],
        exact=exact,
    )
    x, y = run.points.T
    assert_close(run.last["displacement"], np.column_stack([x * y, x - y**2]))
    assert_close(run.last["p"], x - 2 * y)


def test_varying_mobility_alone_is_integrated_well(comm):
    exact = {"displacement": [0, 0], "pressure": "t*(x - 2*y)", "manufacture": True}
    mesh = shape(comm, "triangle", 3, jitter=0.2)
    run = simulate(mesh, material=[SOLID | {"mobility": "1 + 9*x*y"}], exact=exact)
    assert_close(run.last["p"], run.points @ [1, -2])


@both_methods
def test_tensor_mobility_turns_the_flux(comm, method):
    mobility, slope = np.array([[3, 1, 0.5], [1, 2, -0.4], [0.5, -0.4, 1]]), np.array([1, -2, 0.5])
    flux = -mobility @ slope
    sides = [
        (f"{axis}{end}", sign * flux[i])
        for i, axis in enumerate("xyz")
        for end, sign in (("min", -1), ("max", 1))
    ]
    boundary = [{"on": name, "flux": outward} for name, outward in sides[1:]]
    run = simulate(
        shape(comm, "tetrahedron", 2, jitter=0.2),
        method,
        material=[SOLID | {"mobility": mobility.tolist()}],
        boundary=[{"on": "xmin", "displacement": [0, 0, 0], "pressure": "z/2 - 2*y"}, *boundary],
        initial={"state": "steady"},
        output={"fields": ["darcy_flux"]},
    )
    assert_close(run.last["p"], run.points @ slope)
    assert_close(run.last["darcy_flux"], flux)


@both_methods
@pytest.mark.parametrize(("poisson", "tolerance"), [(0.3, 1e-5), (0.4999, 1e-4)])
def test_thick_cylinder_in_axisymmetry(comm, method, poisson, tolerance):
    """Lamé's tube of radii 1 and 2 under an inner pressure, with steady flow through its wall."""
    run = simulate(
        shape(comm, "quadrilateral", [8, 1], warp=lambda x: x + [1, 0]),
        axisymmetric=True,
        degrees=(3, 3),
        material=[{"shear": 1, "poisson": poisson, "biot": 0, "mobility": 1}],
        boundary=[
            {"on": ["ymin", "ymax"], "roller": True},
            {"on": "xmin", "normal_traction": -3, "flux": -1},
            {"on": "xmax", "pressure": 0},
        ],
        initial={"state": "steady"},
        solver={"method": method},
        output={"fields": ["strain"]},
    )
    r = run.points[:, 0]
    radial = (1 - 2 * poisson) * r / 2 + 2 / r
    assert_close(run.last["displacement"][:, 0], radial, tolerance)
    assert_close(run.last["strain"][:, 2], radial / r, tolerance)
    assert_close(run.last["p"], np.log(2 / r), 1e-5)


@pytest.mark.parametrize(
    ("degree", "poisson", "method", "tolerance"),
    [
        slow(2, 0.3, "direct", 2e-3),
        slow(3, 0.3, "direct", 1e-4),
        slow(4, 0.3, "direct", 2e-5),
        (3, 0.4999, "direct", 1e-3),
        (4, 0.4999, "direct", 1e-4),
    ],
)
def test_nearly_incompressible_ring(comm, degree, poisson, method, tolerance):
    run = simulate(
        shape(comm, "triangle", [4, 6], order=2, warp=ring()),
        degrees=(degree, 1),
        material=[{"shear": 1, "poisson": poisson, "biot": 0, "storage": 1, "mobility": 1}],
        boundary=[{"on": ["ymin", "ymax"], "roller": True}, {"on": "xmin", "normal_traction": -3}],
        initial={"state": "drained"},
        time={"end": 1, "steps": 1, "order": 1},
        solver={"method": method},
    )
    squares = (run.points**2).sum(axis=1, keepdims=True)
    assert_close(run.last["displacement"], run.points * (0.5 - poisson + 2 / squares), tolerance)


@both_methods
def test_initial_hoop_stress_is_carried_in_axisymmetry(comm, method):
    """Freed of σ'₀ = -1 in r and θ, a cylinder with free faces ends without any stress."""
    run = simulate(
        shape(comm, "triangle", 3, jitter=0.2),
        method,
        axisymmetric=True,
        boundary=[{"on": "ymin", "roller": True, "pressure": 0}],
        initial={"state": "steady", "effective_stress": {"xx": -1, "zz": -1}},
        output={"fields": ["stress"]},
    )
    assert_close(run.last["displacement"], run.points * [0.25, -0.25])
    assert_close(run.last["stress"], 0, scale=1)
