"""New physics is a term, a stage starts from any state, and backgrounds cost no digits."""

from contextlib import closing

import numpy as np
import pytest
from support.hunt import record
from support.problems import box, column, material
from support.simulate import both_methods

import poropetsc
from poropetsc import Case
from poropetsc.physics.terms import MatrixTerm, Region, U
from poropetsc.simulation import Simulation

pytestmark = pytest.mark.mpi


def last_state(simulation):
    simulation.start()
    return list(simulation.steps())[-1]


@both_methods
def test_a_spring_on_a_boundary_is_one_more_term(comm, method):
    """A column stands on springs alone, which take its load: u = -q / k - q y / (λ + 2μ)."""

    def bedding(at):
        normals = at.batch.normals
        return 5.0 * normals[:, :, :, None, None, None] * normals[:, :, None, None, :, None]

    springs = MatrixTerm("stiffness", U, U, bedding, Region("facets", ("ymin",)))
    case = Case(
        mesh=box(3, 4),
        material=[material(lame=2, shear=1)],
        boundary=[
            {"on": ["xmin", "xmax"], "roller": True},
            {"on": "ymax", "traction": [0, -1], "pressure": 0},
        ],
        time={"end": 1e6, "steps": 4},
        solver={"method": method},
    )
    with closing(Simulation(case, comm, terms=[springs])) as simulation:
        u = last_state(simulation).fields.displacement[1::2]
        assert u == pytest.approx(-1 / 5 - simulation.stage.domain.u_space.points[:, 1] / 4)


def test_another_stage_goes_on_from_any_state(comm):
    """The load is doubled at t = 0.5, by a jump or by a new stage that has the larger one."""

    def case(end, load):
        time = {"end": end, "step": 0.05, "scheme": "coupled"}
        return column(time, load=load, top="t", cells=8)

    with closing(Simulation(case(1, "1 + (t > 0.5)"), comm)) as simulation:
        expected = last_state(simulation)
    with closing(Simulation(case(0.5, 1), comm)) as simulation:
        halfway = last_state(simulation)
    with closing(Simulation(case(1, 2), comm)) as simulation:
        simulation.go_on_from(halfway.as_reference())
        found = list(simulation.steps())[-1]
    assert (found.time, found.step) == (1, 20)
    assert found.fields.displacement == pytest.approx(expected.fields.displacement, abs=1e-4)
    assert found.fields.pressure == pytest.approx(expected.fields.pressure, abs=1e-4)


@pytest.mark.parametrize(
    ("load", "state", "steps"),
    [(1000, "undrained", 50), (1, "undrained", 50), (1, "steady", 50), (1, "drained", 50)]
    + [pytest.param(1000, "undrained", steps, marks=pytest.mark.slow) for steps in (200, 800)],
)
def test_a_small_load_on_a_large_background_keeps_its_digits(comm, load, state, steps):
    """Terzaghi: the excess starts at 1/13 of the load, and falls to 0.60680 of that at T = 0.3."""
    late = "" if state == "undrained" else "*(t > 0)"
    tables = {
        "mesh": box(4, 32, size=[5, 10]),
        "material": [{"young": 1e10, "poisson": 0.25, "storage": 1e-9, "mobility": 1e-12}],
        "boundary": [
            {"on": ["xmin", "xmax", "ymin"], "roller": True},
            {"on": "ymax", "traction": [0, f"-3e7 - {load}{late}"], "pressure": 3e7},
        ],
        "initial": {"state": state} | ({} if state == "steady" else {"pressure": 3e7}),
        "time": {"end": 32500, "steps": steps},
        "solver": {"method": "multigrid"},
    }
    run = record(tables, comm, only={0, 32500})
    base = run.fields["p"][-1, np.isclose(run.points[:, 1], 0)] - 3e7
    assert base == pytest.approx(0.60680 * load / 13, rel=2e-3)
    assert run.balance["p.stored"] == pytest.approx(-run.balance["p.outflow"], rel=1e-6)
    assert not run.notes


@pytest.mark.parametrize("time", [{"steps": 5, "order": 1}, {"tolerance": 1e-4}])
def test_ground_at_rest_keeps_its_balance_over_any_time(comm, time):
    """Two networks under hydrostatic pressures, one of them sealed."""
    rock = {"young": 1e10, "poisson": 0.25, "biot": 0.4, "storage": 1e-10, "mobility": 1e-10}
    exchange = [{"between": ["a", "b"], "rate": 1e-12}]
    pressure = "3e7 - 1e4*y"
    tables = {
        "mesh": box(3, 5, size=[100, 100]),
        "model": {"networks": ["a", "b"], "gravity": [0, -10]},
        "material": [rock | {"density": 800, "fluid_density": 1000, "exchange": exchange}],
        "boundary": [
            {"on": ["xmin", "xmax", "ymin"], "roller": True},
            {"on": "ymax", "normal_traction": f"-0.8*({pressure})", "pressure": {"a": pressure}},
        ],
        "well": [{"at": [50, 50], "rate": {"b": 1e-12}}],
        "initial": {"pressure": pressure},
        "time": {"end": 1e12} | time,
        "solver": {"method": "multigrid"},
    }
    balance = record(tables, comm, only={0}).balance
    assert [balance["b.injected"], balance["a.outflow"]] == pytest.approx([1, 1], rel=1e-3)
    for name in "ab":
        come = (
            balance[f"{name}.injected"] - balance[f"{name}.outflow"] + balance[f"{name}.exchanged"]
        )
        assert come == pytest.approx(balance[f"{name}.stored"], abs=1e-6)


@pytest.mark.parametrize(
    ("method", "time"), [("multigrid", {"steps": 4}), ("direct", {"tolerance": 0.05})]
)
def test_ranks_without_a_cell_step_and_resume_with_the_others(comm, shared_tmp, method, time):
    well = [{"at": [0.5, 0.5], "rate": "0.01*(t > 0.005)"}]
    case = column({"end": 0.01} | time, load=0.1, cells=1, well=well, solver={"method": method})
    poropetsc.run(case, shared_tmp, max_steps=2)
    balance = poropetsc.run(case, shared_tmp, resume=True).balance
    assert balance["p.injected"][-1] == pytest.approx(5e-5)
    assert balance["p.stored"][-1] + balance["p.outflow"][-1] == pytest.approx(5e-5)


def test_a_run_that_died_after_its_last_checkpoint_still_warns(comm):
    case = column({"end": 1, "steps": 2, "order": 1}, load=0.01)
    with closing(Simulation(case, comm)) as unbroken:
        last_state(unbroken)
        (scalars, arrays), error = unbroken.save(), unbroken.statistics()["time_error"]
    with closing(Simulation(case, comm)) as resumed:
        resumed.restore(scalars, lambda name, _: arrays[name][1])
        assert resumed.statistics()["time_error"] == error
    assert any("steps are too long" in note for note in resumed.notes.texts)
    assert resumed.notes.texts == unbroken.notes.texts
