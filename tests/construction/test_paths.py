"""Elastic ground forgets how it was dug and filled."""

import numpy as np
import pytest
from support.simulate import assert_close, both_methods
from support.sites import CLAY, DAY, FILL, HELD, SLICES, layers, pit_mesh, run_in_memory

pytestmark = pytest.mark.mpi

AGES = {"end": 1e5 * DAY, "steps": 30, "grading": 5, "order": 1}
STIFFENING = CLAY | {"young": "8e6 + 1e6*(12 - y)*(1 + 0.3*sin(x/3))"}
STRESSES = {"fields": ["stress", "effective_stress", "strain"], "probes": {"toe": [5, 7]}}


def assert_same_ground(run, other, names, tolerance):
    """Compare by place, since the two grids are doubled between different cells."""
    mine, theirs = (r.cells[r.material[r.cells[:, 0]] == 0] for r in (run, other))
    assert np.allclose(run.points[mine], other.points[theirs])
    for name, fields in names.items():
        assert_close(run.last[name][mine], fields[name][theirs], tolerance)


@pytest.mark.parametrize(("quadrilaterals", "method"), [(False, "direct"), (True, "multigrid")])
@pytest.mark.thorough
def test_a_pit_dug_in_five_stages_ends_as_one_dug_at_once(comm, shared_tmp, quadrilaterals, method):
    def dug(*stops, **ramp):
        slices = [
            STIFFENING | {"region": name, "stop": stop * DAY, **ramp}
            for name, stop in zip(SLICES, stops, strict=True)
        ]
        return run_in_memory(
            comm,
            mesh=pit_mesh(comm, shared_tmp, quadrilaterals),
            material=[STIFFENING | {"region": "ground"}, *slices],
            initial={"state": "geostatic", "water_table": 10.4},
            boundary=[*HELD, {"on": ["ymax", "exposed"], "pressure": 0}],
            time=AGES,
            solver={"method": method, "tolerance": 1e-10},
            output=STRESSES,
        )

    once, stepwise = dug(0, 0, 0, 0, 0), dug(40, 30, 20, 10, 1, ramp=15 * DAY)
    assert_same_ground(
        stepwise, once, dict.fromkeys(("displacement", "p", "stress"), once.last), 1e-6
    )
    assert once.probes["toe.uy"][-1] > 0.01  # The floor heaves.
    for run in (once, stepwise):
        lifted = run.balance["ymin.fy"][0] - run.balance["ymin.fy"][-1]
        assert lifted == pytest.approx(18e3 * 5 * 6.5, rel=1e-6)
        assert_close(run.balance["p.stored"], -run.balance["p.outflow"], 1e-6)
        assert not [note for note in run.notes if "balance" in note]


def test_fill_that_is_taken_away_leaves_the_ground_as_it_was(comm, shared_tmp):
    lifts = [
        FILL | {"region": name, "start": 10 * i * DAY, "stop": (300 - i) * DAY, "ramp": 4 * DAY}
        for i, name in enumerate(SLICES)
    ]
    run = run_in_memory(
        comm,
        mesh=pit_mesh(comm, shared_tmp),
        material=[STIFFENING | {"region": "ground"}, *lifts],
        initial={"state": "geostatic", "water_table": 6.5},
        boundary=[*HELD, {"on": ["ymax", "exposed"], "pressure": 0}],
        time=AGES,
        solver={"tolerance": 1e-10},
        output=STRESSES,
    )
    settlement = -run.probes["toe.uy"].min()
    assert settlement > 0.01
    ground = run.material == 0
    assert np.abs(run.last["displacement"][ground]).max() < 1e-6 * settlement
    for name in ("p", "stress"):
        assert_close(run.last[name][ground], run.first[name][ground], 1e-6)
        assert np.isnan(run.last[name][~ground]).all()
    assert abs(run.balance["p.stored"][-1]) < 1e-6 * np.abs(run.balance["p.stored"]).max()


@both_methods
def test_a_stiff_weightless_lining_on_settled_ground_has_no_stress(comm, shared_tmp, method):
    """Its forces at placing are thousands of times the ground's, and must cancel."""
    soil = {"young": "5e6*(2 - y/12)", "poisson": 0.3, "dry": True}
    concrete = {"young": "3e10*(1 + 0.1*sin(x))", "poisson": 0.2, "dry": True}
    run = run_in_memory(
        comm,
        mesh=pit_mesh(comm, shared_tmp, quadrilaterals=True),
        material=[soil | {"region": "ground"}, concrete | {"region": SLICES, "start": 1}],
        source=[{"region": "ground", "body_force": [0, -2e4]}],
        boundary=HELD,
        time={"end": 2, "steps": 2},
        solver={"method": method},
        output=STRESSES,
    )
    ground = run.material == 0
    assert_close(run.last["displacement"][ground], run.first["displacement"][ground], 1e-6)
    assert (
        np.abs(run.last["stress"][~ground]).max() < 1e-4 * np.abs(run.last["stress"][ground]).max()
    )
    assert np.abs(run.last["strain"][~ground]).max() < 1e-8


def test_a_material_that_replaces_another_carries_only_what_comes_later(comm):
    """A column under 100 kPa has its top half replaced, and is then loaded to 150 kPa."""
    soft, stiff = ({"lame": 0, "shear": m / 2, "dry": True} for m in (1e7, 4e7))
    run = run_in_memory(
        comm,
        mesh=layers(1, 1, cells=4),
        material=[
            soft | {"region": "layer0"},
            soft | {"region": "layer1", "stop": 1},
            stiff | {"region": "layer1", "start": 1},
        ],
        initial={"effective_stress": {"yy": -2e4, "xx": -1e4}},
        boundary=[*HELD, {"on": "ymax", "normal_traction": "-1e5 - 5e4*(t > 2)"}],
        time={"end": 3, "steps": 3},
        output={"fields": ["stress"], "probes": {"top": [0, 2], "new": [0, 1.5]}},
    )
    before = -2 * 8e4 / 1e7
    after = before - 1e5 / 4e7
    assert run.probes["top.uy"] == pytest.approx([before, before, after, after - 5e4 / 8e6])
    assert run.probes["new.stress_xx"] == pytest.approx([-1e4, -1e4, 0, 0], abs=1e-3)


def test_a_ramp_releases_the_stress_evenly_and_goes_on_through_other_changes(comm):
    """Halfway through the release, a strut takes up what is left of it."""
    soil = {"lame": 0, "shear": 5e6, "dry": True, "unit_weight": 2e4}
    run = run_in_memory(
        comm,
        mesh=layers(2, 3, cells=5),
        material=[soil | {"region": "layer0"}, soil | {"region": "layer1", "stop": 1, "ramp": 4}],
        initial={"state": "geostatic"},
        boundary=[*HELD, {"on": "exposed", "displacement_y": 0, "start": 3, "stop": 6}],
        time={"end": 7, "steps": 7},
        output={"probes": {"floor": [0, 2]}},
    )
    heave = 6e4 * 2 / 1e7
    assert run.probes["floor.uy"] == pytest.approx(heave * np.array([0, 0, 1, 2, 2, 2, 2, 4]) / 4)
    strut = -6e4 * 0.1 * np.array([0, 0, 0, 0, 1, 2, 2, 0]) / 4
    assert run.balance["exposed.fy"] == pytest.approx(strut, abs=1e-6)


def test_the_balance_counts_the_fluid_that_is_dug_out(comm):
    """A sealed column is fed evenly, and then loses the upper 3 m of its 5."""
    soil = {"lame": 1e6, "shear": 1e6, "storage": 1e-7, "mobility": 1e-6}
    run = run_in_memory(
        comm,
        mesh=layers(2, 3, cells=5),
        material=[soil | {"region": "layer0"}, soil | {"region": "layer1", "stop": 2}],
        boundary=HELD,
        source=[{"fluid": 1e-4}],
        time={"end": 3, "steps": 3},
    )
    volumes = {"injected": [0, 5, 10, 12], "stored": [0, 5, 10, 6], "dug": [0, 0, 0, 6]}
    for name, expected in (volumes | {"outflow": volumes["dug"]}).items():
        assert_close(run.balance[f"p.{name}"], 1e-5 * np.array(expected))


@pytest.mark.parametrize("state", ["undrained", "geostatic"])
def test_a_body_is_built_up_from_nothing_over_ramps(comm, state):
    soil = {"lame": 0, "shear": 5e6, "dry": True, "density": 2e3, "ramp": 2}
    run = run_in_memory(
        comm,
        mesh=layers(1, 1, cells=2),
        model={"gravity": [0, -10]},
        initial={"state": state},
        material=[soil | {"region": f"layer{i}", "start": i} for i in (0, 1)],
        boundary=HELD,
        time={"end": 4, "steps": 4},
        output={"probes": {"joint": [0, 1]}},
    )
    own, above = np.array([0, 0.5, 1, 1, 1]), np.array([0, 0, 0.5, 1, 1])
    assert_close(run.balance["ymin.fy"], 2e3 * (own + above))
    assert_close(run.probes["joint.uy"], -2e-3 * (own / 2 + above))
