"""`poropetsc fit` and `poropetsc.fit`, with real runs."""

import json
import os
import signal

import numpy as np
import pytest
from support.commands import call, document, refusal
from support.oedometer import BOUNDS, END, HEIGHT, TRUE, case_file, layer, readings

import poropetsc
from poropetsc.analysis.fitting import teams
from poropetsc.running import earlier_run
from poropetsc.simulation import preconditioning
from poropetsc.simulation.discrete import domain

EXACT = {"top.uy": 0, "base.p": 0}
QUICK = {"end": END, "steps": 6}
ONLY_K = {"parameters": {"E": "3 MPa", "K": 3e-9}, "fit": {"parameters": {"K": BOUNDS["K"]}}}
PLAN = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 30000};
Point(2) = {0, 0, 0};
Point{2} In Surface{1};
Field[1] = MathEval;
Field[1].F = "3 + 0.3 * Sqrt(x^2 + y^2)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
"""


def tables(**changes):
    return layer(**{"observation": readings(EXACT), "fit": {"parameters": BOUNDS}} | changes)


def fit(folder, flags=(), **changes):
    return poropetsc.fit(poropetsc.Case(**tables(**changes)), folder, **dict(flags))


def values_of(summary):
    return {name: found["value"] for name, found in summary["parameters"].items()}


@pytest.fixture
def no_figure(monkeypatch):
    """Drawing takes as long as ten of these runs."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)


@pytest.fixture
def calls(monkeypatch):
    """`calls(owner, name)` is a list that gains the arguments of each call on this rank."""

    def watch(owner, name):
        seen, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: seen.append(a) or original(*a, **k))
        return seen

    return watch


@pytest.mark.mpi
def test_terzaghis_readings_give_his_parameters_across_a_stop(shared_tmp, comm, calls):
    command = ["fit", case_file(comm, shared_tmp, tables()), "-o", out := shared_tmp / "out"]
    runs = calls(teams, "run_trial")
    stopped = call(*command, "--max-runs=5")
    assert stopped.status == 75
    assert "run 5: E = " in stopped.stdout
    counts = comm.allgather(len(runs))  # A run goes to whichever of the two teams is free.
    assert (sum(counts), np.count_nonzero(counts)) == (5, min(comm.size, 2))
    assert "Go on with --resume" in refusal(*command)
    assert "material[0].poisson: not as" in refusal(
        *command, "--resume", "--set=material.poisson=0.1"
    )

    found = document(*command, "--resume")
    assert found["runs"] == comm.allreduce(len(runs))
    assert values_of(found) == pytest.approx(TRUE, rel=1e-3)
    assert (found["warnings"], found["undetermined"]) == ([], [])
    assert json.loads((out / "fit.json").read_text()) == found
    assert (out / "fit.png").read_bytes().startswith(b"\x89PNG")
    best = poropetsc.open(out)
    assert (best.case.parameters, best.summary["ranks"]) == (values_of(found), comm.size)
    assert found["rmse"] == found["observations"][0]["rmse"]
    settlement = readings(EXACT)[0]["table"][-1][1]
    assert best.probes["top.uy"][-1] == pytest.approx(settlement, rel=1e-3)


@pytest.mark.mpi
def test_a_product_is_undetermined_also_with_adaptive_steps(shared_tmp, no_figure):
    found = fit(
        shared_tmp,
        parameters={"E": "3 MPa", "a": 1.2, "b": 2e-9},
        material={"hydraulic_conductivity": "a*b"},
        observation=readings({"top.uy": 1e-3}),
        fit={"parameters": {"a": [0.1, 10], "b": BOUNDS["K"]}},
        time={"end": END, "tolerance": 1e-2},
    ).summary
    assert found["undetermined"] == [["a", "b"]]
    assert "the readings fix only a * b" in found["warnings"][0]
    (product,) = found["combinations"]
    assert abs(product["value"] - TRUE["K"]) < 2 * product["error"] < 0.1 * TRUE["K"]


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["direct", "multigrid"])
def test_what_a_parameter_does_not_touch_is_made_once(method, shared_tmp, comm, calls):
    geometry = f'SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, {HEIGHT}}};\n'
    if comm.rank == 0:
        (shared_tmp / "layer.geo").write_text(geometry + "MeshSize{:} = 1.5;\n")
    read, split = calls(earlier_run, "read_mesh"), calls(teams, "build_mesh")
    spaces, solvers = calls(domain, "Space"), calls(preconditioning, "BlockSolver")
    runs, flags = calls(teams, "run_trial"), {"max_runs": 3, "teams": 1}
    mesh, solver = {"file": shared_tmp / "layer.geo"}, {"method": method}
    fit(shared_tmp / "out", flags, mesh=mesh, time=QUICK, solver=solver, **ONLY_K)
    assert (len(runs), comm.allreduce(len(read)), len(split), len(solvers)) == (3, 1, 1, 1)
    assert len(spaces) == len({degree for _, degree in spaces})

    # The third run has used the first one's solver, and must not differ from a run of its own.
    third = json.loads((shared_tmp / "out/fit-runs.jsonl").read_text().splitlines()[-1])
    alone = poropetsc.run(runs[-1][0], shared_tmp / "alone").probes
    assert third["probes"]["top.uy"] == pytest.approx(alone["top.uy"], abs=1e-7)


def test_readings_from_a_decoupled_run_give_its_parameter_back(tmp_path, no_figure):
    rock = {"material": {"storage": 3e-6}, "time": {"end": 10 * END, "steps": 12}}
    run = poropetsc.run(poropetsc.Case(**layer(parameters=TRUE | {"H": "1 m"}, **rock)), tmp_path)
    assert run.summary["step_kinds"]["decoupled"] > 0
    table = np.c_[run.probes["time"], run.probes["base.p"]]
    found = fit(
        tmp_path / "fit", observation=[{"probe": "base.p", "table": table}], **rock, **ONLY_K
    )
    assert found.parameters["K"]["value"] == pytest.approx(TRUE["K"], rel=1e-4)
    assert found.results.probes["base.p"] == pytest.approx(run.probes["base.p"], rel=1e-4)


def test_long_steps_are_told_of_with_the_error_that_they_cause(tmp_path, no_figure):
    changes = {"observation": readings({"top.uy": 0})[:1], "time": QUICK | {"order": 1}}
    found = fit(tmp_path, **changes, **ONLY_K).summary
    (warning,) = found["warnings"]
    shift = float(warning.partition("would change K by about ")[2].split()[0])
    assert shift == pytest.approx(TRUE["K"] - values_of(found)["K"], rel=0.25)


def test_a_resume_takes_other_readings_and_a_journal_that_was_cut_short(tmp_path, no_figure, calls):
    first = fit(tmp_path, time=QUICK, **ONLY_K)
    journal = tmp_path / "fit-runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    runs = calls(teams, "run_trial")
    assert fit(tmp_path, {"resume": True}, time=QUICK, **ONLY_K).summary == first.summary
    assert len(runs) == 1
    other = readings({"top.uy": 1e-3})
    found = fit(tmp_path, {"resume": True}, time=QUICK, observation=other, **ONLY_K)
    assert [entry.probe for entry in found.results.case.observation] == ["top.uy"]
    assert found.parameters != first.parameters


def test_a_signal_stops_the_run_under_way(tmp_path):
    def load(x, t):
        if (tmp_path / "fit-runs.jsonl").exists():
            os.kill(os.getpid(), signal.SIGUSR1)
        return 0 * x[..., 0]

    found = fit(tmp_path, time=QUICK, source=[{"fluid": load}])
    assert (found.summary["status"], found.summary["runs"], found.results) == ("stopped", 1, None)


def test_a_box_may_be_fitted_and_a_derived_column_observed(tmp_path, no_figure):
    box = {"size": [1, "H"], "cells": [1, 2], "cell": "quadrilateral"}
    settled = [[END, -50e3 * HEIGHT / 3e6]]
    found = fit(
        tmp_path,
        mesh={"box": box},
        parameters={"E": "3 MPa", "K": 1e-5, "H": 6},
        material={"young": f"E*H/{HEIGHT}"},
        observation=[{"probe": "base.strain_yy", "table": [[END, settled[0][1] / HEIGHT]]}],
        output={"probes": {"base": [0.5, 0]}},
        fit={"parameters": {"H": [4, 9]}},
        time=QUICK,
    )
    assert found.parameters["H"]["value"] == pytest.approx(HEIGHT, rel=1e-3)
    assert found.results.points[:, 1].max() == pytest.approx(HEIGHT, rel=1e-3)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=observation=[]", "has nothing to fit to"),
        ("--set=observation[0].probe=top.uz", 'no column "top.uz"; did you mean'),
        ("--set=observation[1].table=[[1e9, 1]]", "all its readings, from 1e+09"),
        ("--set=observation[0].factor=K/4e-9", "K: changes time.end or the observations"),
        ("--set=output.probes.top=[9, 9]", "lies outside the mesh"),
        ("--set=mesh.file=none.msh", "none.msh"),
        ("--max-runs=0", "--max-runs: must be at least 1"),
        ("--resume", "Give only one"),
    ],
)
def test_bad_input_loses_no_earlier_fit(option, message, shared_tmp, comm):
    case = case_file(comm, shared_tmp, tables(time=QUICK))
    if comm.rank == 0:
        (shared_tmp / "fit-runs.jsonl").write_text("earlier")
    result = call("fit", case, "-o", shared_tmp, "--force", option)
    assert (result.status, message in result.stderr) == (2, True), result.stderr
    assert (shared_tmp / "fit-runs.jsonl").read_text() == "earlier"


def test_a_resume_does_not_replace_a_plain_run(tmp_path):
    poropetsc.run(poropetsc.Case(**tables(time=QUICK)), tmp_path)
    with pytest.raises(poropetsc.InputError, match="already holds results"):
        fit(tmp_path, {"resume": True}, time=QUICK)


@pytest.mark.slow
def test_true_values_lie_within_two_errors_of_real_fits(tmp_path, no_figure):
    scatters, misses = {"top.uy": 1e-3, "base.p": 200}, []
    for seed in range(60):
        guesses = {"E": "4 MPa", "K": 1.5e-9}
        found = fit(tmp_path / f"{seed}", observation=readings(scatters, seed), parameters=guesses)
        misses += [abs(p["value"] - TRUE[n]) / p["error"] for n, p in found.parameters.items()]
    within = [np.mean(np.less(misses, errors)) for errors in (1, 2)]
    print(within)
    assert 0.53 < within[0] < 0.79
    assert 0.86 < within[1] < 0.995


@pytest.mark.mpi
@pytest.mark.slow
def test_oude_korendijk_fits_as_theis_does(public_data, shared_tmp, comm):
    if comm.rank == 0:
        (shared_tmp / "plan.geo").write_text(PLAN)
    units, wells = {"time_unit": "min", "unit": "m"}, {"h30": [30, 0], "h90": [0, 90]}
    files = {name: str(public_data / f"oudekorendijk_{name}.dat") for name in wells}
    sand = {"young": "1 GPa", "poisson": 0.25, "hydraulic_conductivity": "K"}
    test = {
        "mesh": {"file": "plan.geo"},
        "elements": {"pressure": 2},
        "parameters": {"K": "10 m/day", "Ss": 1e-4, "Q": "788 m^3/day", "b": "7 m"},
        "material": [sand | {"specific_storage": "Ss"}],
        "boundary": [{"on": "boundary", "displacement": [0, 0], "pressure": 0}],
        "well": [{"at": [0, 0], "rate": "-Q/b"}],
        "time": {"end": "845 min", "steps": 70, "grading": 5, "order": 3},
        "output": {"every": 60, "probes": wells},
        "observation": [
            {"probe": f"{name}.p", "table": {"table": file} | units, "factor": "-9810 N/m^3"}
            for name, file in files.items()
        ],
        "fit": {"parameters": {"K": ["1 m/day", "1000 m/day"], "Ss": [1e-7, 1e-3]}},
    }
    found = document("fit", case_file(comm, shared_tmp, test), "-o", shared_tmp / "out")
    assert values_of(found)["K"] * 86400 == pytest.approx(66.09, rel=0.01)
    assert values_of(found)["Ss"] == pytest.approx(2.541e-5, rel=0.03)
    assert found["rmse"] / 9810 == pytest.approx(0.0501, abs=5e-4)
    assert [entry["readings"] for entry in found["observations"]] == [34, 35]
