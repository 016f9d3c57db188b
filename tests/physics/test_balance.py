"""The fluid's balance closes, and the reactions balance the loads."""

import numpy as np
import pytest
from support.meshes import dim_of
from support.shapes import rotation, shape
from support.simulate import SOLID, assert_close, both_methods, simulate

BIOT, STORAGE = {"a": 0.3, "b": 0.2}, {"a": 0.5, "b": 0.8}
# The coupling is 0.077, which the semi-explicit scheme bears up to order 3.
TWO_FLUIDS = SOLID | {
    "biot": BIOT,
    "storage": STORAGE,
    "mobility": {"a": [[1, 0.3], [0.3, 0.5]], "b": "0.2 + x*y"},
    "exchange": [{"between": ["a", "b"], "rate": "2 + x"}],
    "density": 2,
    "fluid_density": {"a": 1, "b": 0.5},
}
each_order = pytest.mark.parametrize(
    ("order", "method"),
    [
        (1, "direct"),
        pytest.param(2, "multigrid", marks=pytest.mark.mpi),
        pytest.param(3, "direct", marks=pytest.mark.mpi),
    ],
)


def busy(comm, method, scheme, order, *, material=TWO_FLUIDS, axisymmetric=False, steps=5):
    """Every way for fluid to come and go, at once."""
    return simulate(
        shape(comm, "triangle", 3, jitter=0.2),
        method,
        axisymmetric=axisymmetric,
        degrees=(2, 2),
        model={"networks": ["a", "b"], "gravity": [0, -0.7]},
        material=[material],
        boundary=[
            {"on": "ymin", "displacement": [0, "0.1*x*t^2"], "flux": {"a": "-0.3*sin(x + t)"}},
            {"on": "ymax", "traction": ["0.2*t", "-1 - t"], "pressure": {"a": "cos(x*t)"}},
            {"on": "xmax", "leakage": {"a": {"coefficient": "1 + y", "pressure": "t"}}},
            {"on": "xmax", "pressure": {"b": "t*y"}},
        ],
        source=[{"fluid": {"a": 0.25}}],
        well=[{"at": [0.9, 0.9], "rate": {"a": 0.5, "b": -0.2}}],
        initial={"pressure": {"a": "y", "b": 0.3}},
        time={"end": 0.5, "steps": steps, "order": order, "scheme": scheme},
    )


def gained(run, network, storage=STORAGE):
    """The change of ∫ α div u + c p, from the fields."""
    u, p = (run.last[name] - run.first[name] for name in ("displacement", network))
    return BIOT[network] * run.volume_change(u) + storage[network] * run.integral(p)


def assert_closed(run, network):
    stored, injected, outflow, exchanged = (
        run.balance[f"{network}.{name}"] for name in ("stored", "injected", "outflow", "exchanged")
    )
    assert_close(injected - outflow + exchanged, stored)


@each_order
@pytest.mark.parametrize("scheme", ["semi-explicit", "coupled"])
def test_stored_fluid_is_what_the_fields_hold_and_what_has_come(comm, method, scheme, order):
    run = busy(comm, method, scheme, order)
    for network, rate in (("a", 0.75), ("b", -0.2)):
        assert_closed(run, network)
        assert_close(run.balance[f"{network}.injected"], rate * run.times)
        assert_close(run.balance[f"{network}.stored"][-1], gained(run, network))
    assert_close(run.balance["a.exchanged"], -run.balance["b.exchanged"])
    assert_close(run.balance["ymin.fx"], -0.2 * run.times)
    assert_close(run.balance["ymin.fy"], 1 + run.times + 2 * 0.7)


@each_order
def test_stored_fluid_is_real_under_stabilization_and_shows_its_error(comm, method, order):
    coupling = {1: 3.0, 2: 1.0, 3: 0.3}[order]
    storage = {name: 2 * biot**2 / (3 * coupling) for name, biot in BIOT.items()}
    material = TWO_FLUIDS | {"storage": storage}
    run = busy(comm, method, "stabilized", order, material=material, steps=16)
    for network in BIOT:
        stored, injected, outflow, exchanged = (
            run.balance[f"{network}.{name}"][-1]
            for name in ("stored", "injected", "outflow", "exchanged")
        )
        assert_close(stored, gained(run, network, storage))
        assert 1e-10 < abs(injected - outflow + exchanged - stored) < (1 / 16) ** order
    assert_close(run.balance["ymin.fy"], 1 + run.times + 2 * 0.7)


@pytest.mark.mpi
def test_axisymmetric_balance_is_of_the_whole_body(comm):
    run = busy(comm, "direct", "coupled", 2, axisymmetric=True)
    assert_closed(run, "a")
    assert_close(run.balance["a.injected"], (0.5 + 0.25 * np.pi) * run.times)
    assert_close(run.balance["a.stored"][-1], gained(run, "a"))
    assert_close(run.balance["ymin.fy"], np.pi * (1 + run.times + 2 * 0.7))


@pytest.mark.mpi
@both_methods
def test_steady_seepage_lets_out_what_comes_in(comm, method):
    """A flux of 0.3 enters at x = 0, and leaks out through a resistance of 1/2."""
    run = simulate(
        shape(comm, "quadrilateral", 3, jitter=0.2),
        method,
        boundary=[
            {"on": "xmin", "displacement": [0, 0], "flux": -0.3},
            {"on": "xmax", "leakage": {"coefficient": 2, "pressure": 1}},
        ],
        initial={"state": "steady"},
    )
    assert_close(run.last["p"], 1 + 0.3 * (1.5 - run.points[:, 0]))
    assert_close([run.balance["p.outflow"], run.balance["p.stored"]], 0, scale=1)


@pytest.mark.mpi
@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_well_on_every_vertex_injects_its_rate_once(comm, cell):
    dim = dim_of(cell)
    vertices = np.indices([3] * dim).reshape(dim, -1).T / 2
    rates = 1.0 + np.arange(len(vertices))
    run = simulate(
        shape(comm, cell, 2),
        material=[SOLID | {"biot": 0, "mobility": 0}],
        boundary=[{"on": "ymin", "displacement": [0] * dim}],
        well=[{"at": at.tolist(), "rate": rate} for at, rate in zip(vertices, rates, strict=True)],
    )
    assert_close(run.balance["p.injected"][-1], rates.sum())
    assert_close(0.5 * run.integral(run.last["p"]), rates.sum())
    # With no flow, each vertex keeps its fluid. That of the centre has a cell's volume to fill.
    if cell == "triangle":
        centre = np.abs(run.points - 0.5).sum(axis=1).argmin()
        assert_close(0.5 * run.last["p"][centre] / 4, rates[4])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "method"), [("quadrilateral", "multigrid"), ("tetrahedron", "direct")]
)
def test_reactions_of_mixed_supports_balance_the_loads(comm, method, cell):
    dim = dim_of(cell)
    body_force, traction = np.array([[0.3, -0.2, 0.1], [0.5, 0.4, -0.6]])[:, :dim]
    run = simulate(
        shape(comm, cell, 2, jitter=0.2, warp=lambda x: x @ rotation(dim).T),
        method,
        boundary=[
            {"on": "xmin", "displacement_x": "0.1*y*t"},
            {"on": ["ymin", "zmin"][: dim - 1], "roller": True},
            {"on": "xmax", "traction": traction.tolist(), "pressure": "t"},
            {"on": "ymax", "rigid_plate": {"force": -2}},
        ],
        source=[{"body_force": body_force.tolist()}],
        time={"end": 1, "steps": 3},
    )
    for axis, load in zip("xyz", body_force + traction, strict=False):
        reactions = [row for name, row in run.balance.items() if name.endswith(f".f{axis}")]
        assert_close(np.sum(reactions, axis=0), -load)
    assert_close(run.balance["ymax.fx"], -2 * rotation(dim)[0, 1])
    assert_close(run.balance["xmin.fy"], 0, scale=1)
