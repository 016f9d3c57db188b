"""After kill -9 at any moment the checkpointed outputs are intact, and the run can be resumed."""

import random
import signal
import time
from functools import cache

import pytest
from mpi4py import MPI
from support import grids, runs

import poropetsc
from poropetsc.results import lock
from poropetsc.results.checkpoint import read_record
from poropetsc.results.format import FILES

STEPS = ["steps = 40", "tolerance = 1e-4"]  # Adaptive steps make the file grow, too.
SEEDS = [
    1,
    *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (0, 2)),
    *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 30)),
]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    @cache
    def run(steps):
        folder = tmp_path_factory.mktemp("unbroken")
        return poropetsc.run(runs.case_file(folder, steps), folder)

    return run


def assert_intact(folder, expected):
    record = read_record(MPI.COMM_SELF, folder / "checkpoint.h5")
    results = poropetsc.open(folder)
    runs.assert_agree(results, expected, fields=record.field_count, rows=record.field_count)
    seen = [time for time, _ in grids.read_with_vtk(folder / "solution.vtkhdf")]
    assert seen[: record.field_count] == list(results.times[: record.field_count])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_killed_run_resumes_to_the_right_answer(tmp_path, unbroken, monkeypatch, seed):
    chance, ranks, expected = random.Random(seed), 1 + seed % 3, unbroken(STEPS[seed % 2])
    case, out = runs.case_file(tmp_path, STEPS[seed % 2]), tmp_path / "out"
    # With a checkpoint at every step, most of the time is spent in writes.
    with runs.started("run", case, "-o", out, "--checkpoint-every", 0, ranks=ranks) as process:
        runs.wait_for_rows(process, out, 0)
        victims = runs.rank_ids(process, ranks)
        if seed % 5 != 2:  # The others die as the files are being created.
            runs.wait_for_rows(process, out, chance.randrange(len(expected.times) - 1))
        time.sleep(chance.uniform(0, 0.02))
        runs.send(signal.SIGKILL, victims)
        process.communicate(timeout=60)
    if (out / "checkpoint.h5").exists():
        assert_intact(out, expected)
    monkeypatch.setattr(lock, "_BEAT", 0.1)  # the wait for the dead run's lock
    runs.assert_agree(poropetsc.run(case, out, resume=True), expected)
    assert sorted(runs.contents(out)) == sorted(FILES)
