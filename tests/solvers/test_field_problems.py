"""Coupled steps on layered ground: few solves, and errors far below those of the steps."""

import numpy as np
import pytest
from support.shapes import shape
from support.simulate import assert_close, simulate

pytestmark = pytest.mark.mpi

DAY = 86400.0
STEADY = "-1e5 * min(t / 864000, 1) * (x < 10)"
MOVING = "-1e5 * exp(-(x - t / 3e5)^2 / 9)"


def ground(comm, cell="quadrilateral", flatness=4):
    size = [40, 40 / flatness, 40][: 2 + (cell == "hexahedron")]
    return shape(comm, cell, 16 if len(size) == 2 else 4, warp=lambda x: x * size)


def consolidate(mesh, solver, *, load=STEADY, stiffer=10, looser=1e4, **time):
    """Clay with a band of sand at mid-depth."""
    height = mesh.comm.allreduce(mesh.coordinates[..., 1].max(initial=0), op=max)
    sand = f"abs(y / {height} - 0.625) < 0.125"
    material = {"young": f"where({sand}, {stiffer}, 1) * 4e6", "poisson": 0.3, "storage": 2e-10}
    material["mobility"] = f"where({sand}, {looser}, 1) * {1e-13 * height**2}"
    boundary = [
        {"on": "ymin", "displacement": [0] * mesh.dim},
        {"on": "ymax", "pressure": 0, "normal_traction": load},
    ]
    time = {"end": 100 * DAY} | (time or {"steps": 40})
    output = {"probes": {"clay": [5, height / 4, 5][: mesh.dim]}}
    return simulate(
        mesh, material=[material], boundary=boundary, time=time, solver=solver, output=output
    )


@pytest.fixture
def counts_as_large(monkeypatch):
    monkeypatch.setattr("poropetsc.simulation.preconditioning._WORTH_FEWER_DIGITS", 0)


def test_more_steps_take_hardly_more_elasticity_solves(comm):
    few, many = (consolidate(ground(comm), {"method": "direct"}, steps=n) for n in (40, 240))
    assert 0 < many.iterations["elasticity"] < 2 * few.iterations["elasticity"]


@pytest.mark.parametrize("time", [{"steps": 40}, {"steps": 40, "grading": 2}])
def test_a_moving_load_that_overflows_both_bases_gets_the_krylov_answer(comm, monkeypatch, time):
    monkeypatch.setattr("poropetsc.solvers.pressure_space._PRESSURES", 16)
    found, expected = (
        consolidate(ground(comm), {"method": method, "tolerance": 1e-10}, load=MOVING, **time)
        for method in ("direct", "multigrid")
    )
    for name in ("displacement", "p"):
        assert_close(found.last[name], expected.last[name], 1e-8)


@pytest.mark.usefixtures("counts_as_large")
@pytest.mark.parametrize(
    ("method", "flatness"), [("direct", 4), ("multigrid", 1), ("multigrid", 20)]
)
def test_the_default_tolerance_saves_work_and_stays_far_below_the_error_in_time(
    comm, method, flatness
):
    mesh = ground(comm, flatness=flatness)
    default = consolidate(mesh, {"method": method})
    given = consolidate(mesh, {"method": method, "tolerance": 1e-8})
    exact, finer = (
        consolidate(mesh, {"method": "direct", "tolerance": 1e-12}, steps=n) for n in (40, 160)
    )
    assert default.iterations["coupled"] < 0.85 * given.iterations["coupled"]
    for name in ("clay.p", "clay.uy"):
        values = exact.probes[name]
        in_time = np.abs(values - finer.probes[name][::4]).max()
        assert np.abs(default.probes[name] - values).max() < 0.01 * in_time
        assert_close(given.probes[name], values, 1e-7)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_coupled_iterations_hold_as_cells_flatten_and_contrasts_grow(comm, cell):
    def iterations(flatness, stiffer, looser):
        mesh, solver = ground(comm, cell, flatness), {"method": "multigrid"}
        run = consolidate(mesh, solver, stiffer=stiffer, looser=looser, steps=2, order=1)
        return run.iterations["coupled"]

    even = iterations(1, 1, 1)
    for case in [(4.5, 1, 1), (10, 1, 1), (100, 1, 1), (100, 1, 1e8), (1, 1e4, 1e8)]:
        assert iterations(*case) < 1.5 * even, case


@pytest.mark.parametrize("method", ["direct", "multigrid"])
@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
def test_our_own_factors_give_the_run_that_petscs_do(comm, monkeypatch, cell, method):
    """Graded steps have the flow matrix factored again and again."""

    def run(few):
        monkeypatch.setattr("poropetsc.simulation.preconditioning._FEW", {2: few, 3: few})
        solver = {"method": method, "tolerance": 1e-10}
        return consolidate(ground(comm, cell), solver, stiffer=1e4, steps=6, grading=2)

    found, expected = run(0), run(np.inf)
    for name in ("displacement", "p"):
        assert_close(found.last[name], expected.last[name], 1e-7)
    assert found.iterations["coupled"] <= 1.1 * expected.iterations["coupled"]


def test_a_load_that_holds_its_value_is_assembled_anew_once_it_moves(comm):
    """The first form does not separate, and is kept while the table is level."""
    height = {"table": [[0, 0], [10 * DAY, 2], [50 * DAY, 2], [60 * DAY, 4]]}
    written = "(min(t / 432000, 2) + max(min(t / 432000 - 10, 2), 0))"
    found, expected = (
        simulate(
            ground(comm),
            parameters={"height": height},
            material=[{"young": 4e6, "poisson": 0.3, "mobility": 1e-11}],
            boundary=[
                {"on": "ymin", "displacement": [0, 0]},
                {"on": "ymax", "pressure": 0, "normal_traction": f"-2e4 * min({form}, x / 4)"},
            ],
            time={"end": 100 * DAY, "steps": 20},
        )
        for form in ("height", written)
    )
    for name in ("displacement", "p"):
        assert_close(found.last[name], expected.last[name], 1e-7)
