"""What `poropetsc.run` leaves in its folder, and what it refuses to touch."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from support import grids
from support.runs import ADAPTIVE, FIXED, assert_agree, contents, make_case
from vtkmodules.util.numpy_support import vtk_to_numpy

import poropetsc
from poropetsc import InputError, SolveError
from poropetsc.results.folder import claim
from poropetsc.results.format import FILES
from poropetsc.simulation import Simulation

pytestmark = pytest.mark.mpi


def test_every_public_name_exists():
    assert all(getattr(poropetsc, name) for name in poropetsc.__all__)
    assert not hasattr(poropetsc, "Simulation")


def test_vtk_finds_the_exact_solution_at_every_step(comm, shared_tmp):
    case = poropetsc.Case(
        mesh={"box": {"size": [1, 2, 1], "cells": [2, 2, 2], "cell": "tetrahedron"}},
        material=[{"lame": 1, "shear": 1, "biot": 1, "biot_modulus": 0.2, "mobility": 1}],
        exact={
            "displacement": ["t*x*y", "z^2", "(1 + t)*x"],
            "pressure": "(2 - t)*(x + 2*y - z)",
            "manufacture": True,
        },
        time={"end": 1, "steps": 4, "start": "exact"},
        solver={"tolerance": 1e-12},
    )
    results = poropetsc.run(case, shared_tmp)
    times = []
    for t, data in grids.read_with_vtk(shared_tmp / "solution.vtkhdf"):
        times.append(t)
        x, y, z = vtk_to_numpy(data.GetPoints().GetData()).T
        u, p = (vtk_to_numpy(data.GetPointData().GetArray(name)) for name in ("displacement", "p"))
        assert (data.GetNumberOfPoints(), data.GetNumberOfCells()) == (5**3, 48)
        assert u == pytest.approx(np.stack([t * x * y, z**2, (1 + t) * x], axis=1), abs=1e-9)
        assert p == pytest.approx((2 - t) * (x + 2 * y - z), abs=1e-9)
    assert times == list(results.times) == [0, 0.25, 0.5, 0.75, 1]
    assert results.case == case


def test_the_folder_holds_the_documented_files(comm, shared_tmp):
    results = poropetsc.run(make_case(comm, shared_tmp), shared_tmp / "new" / "out")
    assert sorted(contents(shared_tmp / "new" / "out")) == sorted(FILES)
    expected = {"status": "finished", "steps": 12, "order": 3, "ranks": comm.size, "format": 2}
    assert results.summary.items() >= (expected | {"unknowns": 2 * 81 + 25}).items()
    assert results.summary["coupling"] == pytest.approx(0.2 / 2.5)
    assert list(results.probes) == ["time", "inside.ux", "inside.uy", "inside.p"]
    assert results.balance["time"] == pytest.approx(np.linspace(0, 1, 13))
    assert (results.points.shape, results.cells.shape) == ((81, 2), (32, 6))
    assert list(results.material) == [0] * 32


@pytest.mark.parametrize(
    ("steps", "override", "times"),
    [
        (FIXED, "output.every=5", [0, 5 / 12, 10 / 12, 1]),
        (FIXED, "output.every=100", [0, 1]),
        (FIXED, "output.times=[0, 0.3, 1]", [0, 0.3, 1]),
        (ADAPTIVE, "output.times=[0.3, 0.7]", [0, 0.3, 0.7, 1]),
    ],
)
def test_fields_are_written_when_asked_for(comm, shared_tmp, steps, override, times):
    case = make_case(comm, shared_tmp, override, steps=steps)
    assert poropetsc.run(case, shared_tmp / "out").times == pytest.approx(times)


def test_results_are_replaced_only_by_force(comm, shared_tmp):
    out, case = shared_tmp / "out", make_case(comm, shared_tmp, "time.steps=3")
    poropetsc.run(case, out)
    (out / "notes.txt").touch()
    with pytest.raises(InputError, match="already holds results.*--resume.*--force"):
        poropetsc.run(case, out)
    assert len(poropetsc.run(case.with_overrides(["time.steps=4"]), out, force=True).times) == 5
    assert sorted(contents(out)) == sorted([*FILES, "notes.txt"])


def test_bad_input_spares_results_even_with_force(comm, shared_tmp):
    out, case = shared_tmp / "out", make_case(comm, shared_tmp, "time.steps=4")
    poropetsc.run(case, out)
    before = contents(out)
    for override in (
        "output.probes.far=[5, 5]",
        'source=[{region = "nowhere", fluid = 1}]',
        'source=[{fluid = "sqrt(0.5 - t)"}]',
    ):
        comm.Barrier()
        with pytest.raises(InputError):
            poropetsc.run(case.with_overrides([override]), out, force=True)
        assert contents(out) == before, override


def test_bad_input_leaves_no_folder(comm, shared_tmp):
    with pytest.raises(InputError, match="far"):
        poropetsc.run(make_case(comm, shared_tmp, "output.probes.far=[5, 5]"), shared_tmp / "out")
    assert not (shared_tmp / "out").exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("block.toml/out", "cannot write results there"),
        ("block.toml", "cannot write results there"),
        ("long" * 100, "cannot write results there"),
    ],
)
def test_an_unusable_folder_is_refused_before_any_work(
    comm, shared_tmp, monkeypatch, name, message
):
    monkeypatch.delattr(Simulation, "__init__")
    with pytest.raises(InputError, match=message):
        poropetsc.run(make_case(comm, shared_tmp), shared_tmp / name)


def test_two_runs_cannot_share_a_folder(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    with claim(comm, out, force=False, resume=False):
        for _ in range(2):  # The first refusal must leave the lock in place.
            with pytest.raises(InputError, match="another run is writing"):
                poropetsc.run(case, out, force=True)


def test_what_a_killed_mpi_left_is_removed_and_nothing_else(comm, shared_tmp):
    scratch = [
        ".solution.vtkhdf.partial.locktest.2",  # Open MPI, while it opens a file
        "solution.vtkhdf.locktest.0",
        "solution.vtkhdf-1834942465-4711.lock",  # its shared file pointers
        ".checkpoint.h5.partial-1834942465-4711.lock",
        ".checkpoint.h5.partial.data.1",
        "solution.vtkhdf.metadata.1",
        "..checkpoint.h5.partial.shfp.4711.93",  # ROMIO's
    ]
    users = ["solution.vtkhdf.1", "solution.vtkhdf.data", "checkpoint.h5.bak", "mesh-1-2.lock"]
    case, out = make_case(comm, shared_tmp, "time.steps=4"), shared_tmp / "out"
    if comm.rank == 0:
        out.mkdir()
        for name in scratch + users:
            (out / name).touch()
    poropetsc.run(case, out)
    assert sorted(contents(out)) == sorted([*FILES, *users])


def test_a_failed_run_keeps_its_finite_steps(comm, shared_tmp, monkeypatch):
    fields = Simulation.fields

    def spoilt(simulation):
        bad = simulation.step == 5 and comm.rank == comm.size - 1
        return {
            name: values + (np.nan if bad else 0) for name, values in fields(simulation).items()
        }

    monkeypatch.setattr(Simulation, "fields", spoilt)
    with pytest.raises(SolveError, match="not finite at t = 0.41"):
        poropetsc.run(make_case(comm, shared_tmp), shared_tmp / "out")
    results = poropetsc.open(shared_tmp / "out")
    assert results.summary["status"] == "failed"
    assert "not finite" in results.summary["error"]
    assert len(results.times) == 5
    assert np.isfinite(results.field("p")).all()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_stops_the_run_and_the_users_handler_returns(
    comm, shared_tmp, monkeypatch, number
):
    row, heard = Simulation.probe_row, []

    def signalling(simulation):
        if simulation.step == 4 and comm.rank == comm.size - 1:
            signal.raise_signal(number)
        return row(simulation)

    monkeypatch.setattr(Simulation, "probe_row", signalling)
    previous = signal.signal(number, lambda *_: heard.append(True))
    summary = poropetsc.run(make_case(comm, shared_tmp), shared_tmp / "out").summary
    assert (summary["status"], summary["steps"]) == ("stopped", 4)
    assert summary["stopped_by"] == number.name
    signal.raise_signal(number)
    signal.signal(number, previous)
    assert heard == [True]


def test_only_a_misspelt_petsc_option_is_warned_of(comm, shared_tmp):
    options = "solver.petsc={fieldsplit_u_ksp_rtoll = 1e-9, fieldsplit_u_ksp_max_it = 500}"
    results = poropetsc.run(
        make_case(comm, shared_tmp, options, "solver.method=multigrid"), shared_tmp / "out"
    )
    (warning,) = [text for text in results.summary["warnings"] if "PETSc option" in text]
    assert "-fieldsplit_u_ksp_rtoll" in warning


@pytest.mark.slow
def test_memory_stays_flat_over_ten_thousand_steps(comm, shared_tmp, monkeypatch):
    row, resident = Simulation.probe_row, {}

    def measuring(simulation):
        if simulation.step in (1000, 10000):
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            resident[simulation.step] = pages * os.sysconf("SC_PAGE_SIZE")
        return row(simulation)

    monkeypatch.setattr(Simulation, "probe_row", measuring)
    case = make_case(comm, shared_tmp, "time.steps=10000")
    poropetsc.run(case, shared_tmp / "out", checkpoint_every=1)
    assert resident[10000] - resident[1000] < 1.5e6  # Keeping one pressure a step would exceed it.


def test_a_path_too_long_for_mpi_io_is_written_and_resumed(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp, "time.steps=4"), shared_tmp.joinpath(*["long" * 50] * 3)
    poropetsc.run(case, out, max_steps=2)
    assert_agree(poropetsc.run(case, out, resume=True), poropetsc.run(case, shared_tmp / "short"))
    assert sorted(contents(out)) == sorted(contents(shared_tmp / "short"))


def test_such_a_path_is_refused_where_it_has_no_short_name(comm, shared_tmp, monkeypatch):
    monkeypatch.setattr("poropetsc.results.hdf5.DESCRIPTORS", shared_tmp / "absent")
    with pytest.raises(InputError, match="relative path"):
        poropetsc.run(make_case(comm, shared_tmp), shared_tmp / ("long" * 50))


def test_a_refused_run_has_unlocked_the_folder_when_any_rank_returns(comm, shared_tmp, monkeypatch):
    case, out = make_case(comm, shared_tmp, "time.steps=1"), shared_tmp / "out"
    poropetsc.run(case, out)
    monkeypatch.setattr("poropetsc.results.folder._remove_leftovers", lambda _: time.sleep(0.2))
    with pytest.raises(InputError, match="already holds results"):
        poropetsc.run(case, out)
    assert sorted(contents(out)) == sorted(FILES)


def test_results_follow_a_resumed_run_but_not_another_one(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp, "time.steps=4"), shared_tmp / "out"
    first, unread = poropetsc.run(case, out, max_steps=2), poropetsc.open(out)
    pressure = first.field("p")
    comm.Barrier()
    poropetsc.run(case.with_overrides(["time.end=2", "time.steps=8"]), out, resume=True)
    assert first.field("p").tolist() == pressure.tolist()
    comm.Barrier()
    poropetsc.run(case, out, force=True)
    for read in (lambda: unread.field("p"), lambda: unread.probes, lambda: unread.points):
        with pytest.raises(InputError, match="another run has replaced these results"):
            read()


def test_fields_that_a_resume_has_dropped_are_not_taken_from_a_later_time(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp, "time.steps=4", "output.every=3"), shared_tmp / "out"
    stopped = poropetsc.run(case, out, max_steps=1)
    resumed = poropetsc.run(case, out, resume=True)
    assert (stopped.times[1], resumed.times[1]) == (0.25, 0.75)
    with pytest.raises(InputError, match="dropped the fields at t = 0.25"):
        stopped.field("p")


def test_an_output_time_may_pass_the_end_by_rounding(comm, shared_tmp):
    overrides = ["time.end=0.3", "time.steps=3", "output.times=[0.1, '0.1 * 3']"]
    results = poropetsc.run(make_case(comm, shared_tmp, *overrides), shared_tmp / "out")
    assert results.times.tolist() == [0, 0.1, 0.3]


def test_a_folder_that_has_gone_needs_no_tidying(comm, shared_tmp):
    with claim(comm, shared_tmp / "out", force=False, resume=False):
        if comm.rank == 0:
            (shared_tmp / "out").rename(shared_tmp / "moved")
    comm.Barrier()
    assert [path.name for path in shared_tmp.iterdir()] == ["moved"]
