"""A run takes up another's state as it is, whatever its own case says of the site."""

import numpy as np
import pytest
from support.simulate import assert_close
from support.sites import CLAY, DAY, HELD, layers

import poropetsc

pytestmark = pytest.mark.mpi

WATER, CONFINED = 9810, 8e6 * 0.7 / (1.3 * 0.4)
OUTPUT = {"fields": ["stress", "effective_stress", "coulomb"], "probes": {"top": [0, 10]}}


def run(comm, folder, initial, *boundary, end=1e-3, **tables):
    """Ten metres of clay, by default for too short a time to drain."""
    defaults = {
        "mesh": layers(10, cells=10),
        "material": [CLAY],
        "model": {"gravity": [0, -9.81]},
        "time": {"end": end, "steps": 2, "order": 1},
        "output": OUTPUT,
    }
    case = poropetsc.Case(**defaults | tables, initial=initial, boundary=[*HELD, *boundary])
    return poropetsc.run(case, folder, comm=comm)


def test_another_water_table_acts_only_as_the_ground_drains_to_it(comm, shared_tmp):
    """Both tables cut a cell, so the elements miss another part of each one's pressure."""
    first = run(comm, shared_tmp / "first", {"state": "geostatic", "water_table": 8.5})
    lowered = {"from": shared_tmp / "first", "water_table": 6.3}
    soon = run(comm, shared_tmp / "soon", lowered)
    assert_close(soon.field("p"), first.field("p"), 1e-7)
    for step in (0, -1):
        assert_close(soon.field("stress", step)[:, 1], -18e3 * (10 - soon.points[:, 1]), 1e-7)

    late = run(comm, shared_tmp / "late", lowered, {"on": "ymin", "head": 6.3}, end=1e9 * DAY)
    y = late.points[:, 1]
    vertical = WATER * (6.3 - y).clip(0) - 18e3 * (10 - y)
    assert_close(late.field("effective_stress")[:, 1], vertical, 1e-7)
    settlement = WATER * (8.5**2 - 6.3**2) / 2 / CONFINED
    assert late.probes["top.uy"][-1] == pytest.approx(-settlement, rel=2e-3)


def test_coulomb_stress_starts_at_zero_on_a_face_that_has_only_begun_to_drain(comm, shared_tmp):
    top = {"on": "ymax", "pressure": 0, "normal_traction": -1e5}
    run(comm, shared_tmp / "first", {"state": "geostatic"}, top, end=60)
    later = run(comm, shared_tmp / "later", {"from": shared_tmp / "first"}, top)
    assert np.abs(later.field("coulomb", 0)).max() < 1e-3


def test_water_does_not_enter_a_pit_that_the_other_run_dug(comm, shared_tmp):
    """The pit is 4 m deep, and the other run has given its own stress at rest."""
    mesh, clay = layers(6, 4, cells=5), CLAY | {"region": "layer0", "k0": None}
    site = {"water_table": 10, "effective_stress": {"yy": f"({WATER} - 18e3)*(10 - y)"}}
    dug = [clay, clay | {"region": "layer1", "stop": 0}]
    run(comm, shared_tmp / "first", site, mesh=mesh, material=dug)
    site = {"from": shared_tmp / "first", "state": "geostatic"}
    later = run(comm, shared_tmp / "later", site, mesh=mesh, material=[clay])
    assert later.balance["ymin.fy"] == pytest.approx(0.1 * 6 * 18e3)


def test_a_ramp_of_ground_that_is_there_already_holds_nothing_back(comm, shared_tmp):
    run(comm, shared_tmp / "first", {"state": "geostatic"})
    load = {"on": "ymax", "normal_traction": -1e4, "start": 1}
    clay = CLAY | {"start": 0, "ramp": 5}
    later = run(
        comm, shared_tmp / "later", {"from": shared_tmp / "first"}, load, material=[clay], end=2
    )
    assert later.balance["ymin.fy"] == pytest.approx([18e3, 18e3, 19e3])


def test_a_ramp_that_the_other_run_left_unfinished_ends_at_once_with_a_warning(comm, shared_tmp):
    mesh, clay, fill = layers(8, 2, cells=5), CLAY | {"region": "layer0"}, {"region": "layer1"}
    placed = [clay, clay | fill | {"start": 0, "ramp": 4}]
    run(comm, shared_tmp / "first", {"state": "geostatic"}, mesh=mesh, material=placed, end=3)
    later = run(comm, shared_tmp / "later", {"from": shared_tmp / "first"}, mesh=mesh)
    assert later.balance["ymin.fy"][-1] == pytest.approx(18e3)
    assert any("remaining 25 %" in text for text in later.summary["warnings"])


@pytest.mark.parametrize("states", [("geostatic", "drained"), ("drained", "geostatic")])
def test_another_state_may_not_switch_the_weight_on_or_off(comm, shared_tmp, states):
    run(comm, shared_tmp / "first", {"state": states[0]}, model={})
    with pytest.raises(poropetsc.InputError, match="gravity, and this case must have the same"):
        run(
            comm, shared_tmp / "later", {"from": shared_tmp / "first", "state": states[1]}, model={}
        )
