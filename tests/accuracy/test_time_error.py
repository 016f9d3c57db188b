"""Default steps are as good as coupled ones, and every run knows how good that is."""

import numpy as np
import pytest
from support.hunt import distances, record
from support.launch import CHECKOUT
from support.problems import box

import poropetsc

ROLLERS = {"on": ["xmin", "xmax", "ymin"], "roller": True}
STRESSES = {"fields": ["stress", "effective_stress"]}


def rock_column(top, time, modulus=1e10, mobility=1e-10):
    rock = {"young": 1e10, "poisson": 0.25, "biot": 0.8, "biot_modulus": modulus}
    return {
        "mesh": box(1, 10, size=[1, 10]),
        "material": [rock | {"mobility": mobility}],
        "boundary": [ROLLERS, {"on": "ymax", "pressure": top}],
        "time": time,
        "output": STRESSES,
    }


def warnings_of(run, words):
    return [note for note in run.notes if words in note]


FALL = {"table": [["72 h", 0], ["73 h", -1e6]]}
TEN_DAYS = {"end": "10 day", "steps": 10}


@pytest.mark.mpi
@pytest.mark.parametrize("modulus", [1e10, 2e9], ids=["coupled", "decoupled"])
@pytest.mark.parametrize(
    "fall", [FALL, "-5e5*(1 + tanh((t - 261000)/900))"], ids=["ramp", "smooth"]
)
def test_a_quick_fall_of_pressure_settles_the_column_once(comm, modulus, fall):
    run = record(rock_column(fall, TEN_DAYS, modulus), comm)
    settlement = 0.8 * -1e6 * run.points[:, 1] / 1.2e10
    for day in range(4, 11):
        assert run.fields["displacement"][day, :, 1] == pytest.approx(settlement, abs=0.01 * 6.7e-4)
    assert run.fields["stress"][..., 1] == pytest.approx(0, abs=2e3)
    assert bool(run.statistics["step_kinds"]["decoupled"]) == (modulus == 2e9)
    assert not run.notes


@pytest.mark.mpi
@pytest.mark.parametrize(("scheme", "modulus"), [("stabilized", 1e10), ("semi-explicit", 2e9)])
def test_a_named_scheme_stays_the_papers_and_says_what_that_costs(comm, scheme, modulus):
    run = record(rock_column(FALL, TEN_DAYS | {"scheme": scheme}, modulus), comm)
    peak = comm.allreduce(-run.fields["displacement"][5, :, 1].min(initial=0), op=max)
    assert peak == pytest.approx(1.95 * 0.8e7 / 1.2e10, rel=0.02)
    assert warnings_of(run, "splitting error")
    assert run.statistics["time_error"] > 0.5


@pytest.mark.mpi
@pytest.mark.parametrize("scheme", ["auto", "stabilized"])
def test_stabilization_is_no_storage(comm, scheme):
    tables = {
        "mesh": box(2, 2),
        "material": [{"young": 3e7, "poisson": 0.3, "biot_modulus": 5e9, "mobility": 1e-9}],
        "boundary": [ROLLERS, {"on": "ymax", "roller": True}],
        "source": [{"fluid": 1e-8}],
        "time": {"end": 100, "steps": 50, "order": 1, "scheme": scheme},
    }
    run = record(tables, comm)
    assert run.fields["p"][-1] == pytest.approx(5e9 * run.balance["p.stored"], rel=1e-6)
    assert (run.balance["p.stored"] == pytest.approx(1e-6)) == (scheme == "auto")
    assert bool(warnings_of(run, "splitting error")) == (scheme != "auto")


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("top", ["1e6*sin(t/100)^2", "1e6*exp(-((t - 600)/40)^2)"])
def test_default_steps_keep_within_two_percent_of_coupled_ones(order, top):
    time = {"end": 1000, "steps": 120, "order": order}
    default, coupled = (
        record(rock_column(top, time | {"scheme": scheme}, 1.5e9)) for scheme in ("auto", "coupled")
    )
    assert max(distances(default, coupled).values()) < 0.02
    assert default.statistics["step_kinds"]["decoupled"] > (10 if order > 1 else 0)


@pytest.mark.parametrize(
    ("path", "smaller"),
    [
        ("cases/unit-square.toml", "mesh.refine=0"),
        ("benchmarks/cases/footing.toml", "mesh.box.cells=[4, 4, 4]"),
    ],
)
def test_smooth_problems_stay_decoupled(tmp_path, path, smaller):
    summary = poropetsc.run(poropetsc.load_case(CHECKOUT / path, [smaller]), tmp_path).summary
    assert summary["step_kinds"]["decoupled"] >= 0.9 * summary["steps"]
    assert 0 < summary["time_error"] < 0.05


@pytest.mark.parametrize(
    ("order", "steps"),
    [(1, 20), (1, 200), (2, 8), pytest.param(2, 40, marks=pytest.mark.mpi), (3, 40)],
)
def test_the_estimate_is_near_the_error_of_a_wave_in_a_column(comm, order, steps):
    """Against the series for a sine that is switched on at the top of a sealed column."""
    tables = rock_column("sin(t/100)", {"end": 1200, "steps": steps, "order": order})
    tables |= {"mesh": box(1, 60, size=[1, 10], cell="quadrilateral")}
    run = record(tables, comm)
    waves = np.arange(1, 400, 2) * np.pi / 20
    rates, t = waves**2 * 1e-10 / (1e-10 + 0.64 / 1.2e10), run.times[:, None]
    lags = rates * (np.cos(t / 100) - np.exp(-rates * t)) + np.sin(t / 100) / 100
    lags *= 0.2 / waves / 100 / (rates**2 + 1e-4)
    exact = np.sin(t / 100) - lags @ np.sin(np.outer(waves, 10 - run.points[:, 1]))
    error = comm.allreduce(np.abs(run.fields["p"] - exact).max(initial=0), op=max) / 2
    assert 0.7 * error < run.statistics["time_error"] < 3 * error
    assert bool(warnings_of(run, "steps are too long")) == (run.statistics["time_error"] > 0.03)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "top", ["sin(2*pi*t/100)", "cos(2*pi*t/100)", "t/1000 + 3*exp(-((t - 570)/5)^2)"]
)
def test_loads_that_pass_between_the_steps_are_warned_of(comm, top):
    run = record(rock_column(top, {"end": 1000, "steps": 10}), comm)
    assert warnings_of(run, "steps are too long")


@pytest.mark.mpi
def test_the_estimate_survives_a_resume(comm, shared_tmp):
    case = poropetsc.Case(**rock_column("sin(t/100)", {"end": 1200, "steps": 24}, 2e9, 1e-12))
    whole = poropetsc.run(case, shared_tmp / "whole")
    poropetsc.run(case, shared_tmp / "parts", max_steps=15)
    resumed = poropetsc.run(case, shared_tmp / "parts", resume=True)
    assert resumed.summary["time_error"] == pytest.approx(whole.summary["time_error"], rel=1e-6)
    assert resumed.summary["warnings"] == whole.summary["warnings"]
    assert resumed.field("p") == pytest.approx(whole.field("p"), abs=1e-8)
    assert resumed.balance["p.outflow"] == pytest.approx(whole.balance["p.outflow"], abs=1e-18)


@pytest.mark.mpi
def test_the_far_tail_of_a_bump_does_not_spoil_coupled_steps(comm):
    """Early loads pass through 1e-160, whose square is subnormal."""
    time = {"end": 220, "steps": 220, "scheme": "coupled"}
    bump = "1e6*exp(-((t - 200)/10)^2)"
    whole, cut = (
        record(rock_column(top, time) | {"solver": {"method": "direct"}}, comm).fields
        for top in (bump, f"max({bump}, 1e-20) - 1e-20")
    )
    assert whole["displacement"] == pytest.approx(cut["displacement"], abs=1e-8)
