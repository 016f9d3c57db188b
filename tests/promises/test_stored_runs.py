"""The results of every format version open whole, and their checkpoints resume.

Each folder `format-N` anywhere in tests/fixtures holds `case.toml` and, in `stopped`, a run of it:

    mpiexec -n 2 poropetsc run case.toml -o stopped --max-steps 15

A release adds the files of its new folders to `SHA256SUMS`, and they never change again.
"""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import poropetsc

FIXTURES = Path(__file__).parents[1] / "fixtures"
RUNS = sorted(FIXTURES.glob("**/format-*"))


def name_of(path):
    return path.relative_to(FIXTURES).as_posix()


each_run = pytest.mark.parametrize("fixture", RUNS, ids=name_of)


def columns_of(path):
    header, *rows = csv.reader(path.read_text("utf-8").splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def probes_on_nodes(results):
    """The name of each such probe, and the index of its node."""
    for name, point in results.case.output.probes.items():
        distances = np.linalg.norm(results.points - point, axis=1)
        if distances.min() < 1e-9:
            yield name, distances.argmin()


@pytest.fixture(scope="module", params=RUNS, ids=name_of)
def runs(request, comm, tmp_path_factory):
    """The stored run, the same after resuming, and one on a single rank that never stopped."""
    fixture = request.param
    run = poropetsc.run  # Its first use starts PETSc, which all ranks must do together.
    folder = comm.bcast(tmp_path_factory.mktemp("stored") if comm.rank == 0 else None)
    if comm.rank == 0:
        shutil.copytree(fixture / "stopped", folder / "resumed")
        run(fixture / "case.toml", folder / "unbroken", comm=MPI.COMM_SELF)
    comm.Barrier()
    resumed = run(fixture / "case.toml", folder / "resumed", resume=True)
    return poropetsc.open(fixture / "stopped"), resumed, poropetsc.open(folder / "unbroken")


def test_released_files_never_change():
    lines = (FIXTURES / "SHA256SUMS").read_text().splitlines()
    released = {name: digest for digest, name in map(str.split, lines)}
    files = [path for name in released for path in (FIXTURES / name).parent.iterdir()]
    found = {name_of(p): hashlib.sha256(p.read_bytes()).hexdigest() for p in files if p.is_file()}
    assert found == released
    assert {name_of(run / "case.toml") for run in RUNS} <= set(released)


@each_run
def test_a_stored_run_opens_whole(fixture):
    folder = fixture / "stopped"
    results = poropetsc.open(folder)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary.items() <= results.summary.items()
    assert (summary["status"], f"format-{summary['format']}") == ("stopped", fixture.name)
    case = poropetsc.load_case(fixture / "case.toml")
    assert (results.case.time, results.case.material) == (case.time, case.material)

    for name in ("probes", "balance"):
        np.testing.assert_equal(getattr(results, name), columns_of(folder / f"{name}.csv"))
    assert (results.times[0], results.times[-1]) == (0, summary["time"])
    assert len(results.cells) == len(results.material) == summary["cells"]
    assert set(results.cells.flat) == set(range(len(results.points)))
    assert {"displacement", *case.model.networks} <= set(results.fields)
    for name in results.fields:
        values = np.array([results.field(name, step) for step in range(len(results.times))])
        assert values.shape[1] == len(results.points)
        assert np.isfinite(values).all() and values.any()

    rows = np.isin(results.probes["time"], results.times)
    for probe, node in probes_on_nodes(results):
        for name in case.model.networks:
            history = [results.field(name, step)[node] for step in range(len(results.times))]
            assert history == pytest.approx(results.probes[f"{probe}.{name}"][rows], abs=1e-6)


@pytest.mark.mpi
def test_resuming_keeps_the_earlier_rows_and_fields(runs):
    stored, resumed, unbroken = runs
    assert resumed.summary["status"] == "finished"
    for table in ("probes", "balance"):
        for name, column in getattr(stored, table).items():
            assert getattr(resumed, table)[name][: len(column)].tolist() == column.tolist(), name
    times = resumed.probes["time"]
    assert (np.diff(times) > 0).all() and times[-1] == unbroken.probes["time"][-1]
    assert len(times) == resumed.summary["steps"] + 1
    # The last fields of a stopped run are dropped unless they were due.
    for step, time in enumerate(stored.times[:-1]):
        assert resumed.times[step] == time
        for name in stored.fields:
            assert np.array_equal(resumed.field(name, step), stored.field(name, step)), name


@pytest.mark.mpi
def test_the_balance_closes_across_the_break(runs):
    _, resumed, _ = runs
    for network in resumed.case.model.networks:
        stored, injected, outflow, exchanged = (
            resumed.balance.get(f"{network}.{part}", 0)
            for part in ("stored", "injected", "outflow", "exchanged")
        )
        assert stored == pytest.approx(injected - outflow + exchanged, abs=1e-7 * np.ptp(stored))


@pytest.mark.mpi
def test_a_resumed_run_ends_where_an_unbroken_one_does(runs):
    """They differ a little, since an earlier release took the first steps in its own way."""
    _, resumed, unbroken = runs
    same_points = np.linalg.norm(resumed.points[:, None] - unbroken.points, axis=2).argmin(axis=1)
    for name in unbroken.fields:
        size = max(np.abs(unbroken.field(name, step)).max() for step in range(len(unbroken.times)))
        expected = unbroken.field(name)[same_points]
        assert resumed.field(name) == pytest.approx(expected, abs=5e-4 * size), name


@pytest.mark.mpi
def test_a_resumed_run_goes_on_without_a_jolt(runs):
    """By the end, drainage would have wiped out a pressure that was restored wrongly."""
    stored, resumed, unbroken = runs
    later = slice(len(stored.probes["time"]), None)
    times = resumed.probes["time"][later]
    for network in resumed.case.model.networks:
        names = [f"{probe}.{network}" for probe in resumed.case.output.probes]
        size = max(np.abs(unbroken.probes[name]).max() for name in names)
        for name in names:
            expected = np.interp(times, unbroken.probes["time"], unbroken.probes[name])
            assert resumed.probes[name][later] == pytest.approx(expected, abs=5e-3 * size), name
