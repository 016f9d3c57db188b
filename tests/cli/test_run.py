"""`poropetsc run` as a process: what it prints, and how it ends."""

import json
import os
import shutil
import signal
import sys

import pytest
from support import launch, runs

import poropetsc

# The command line, after a change to the process that a test needs.
PATCHED = """
import sys, poropetsc
from mpi4py import MPI
from poropetsc.cli.main import main
from poropetsc.simulation import Simulation
{}
sys.exit(main())
"""
FAIL_ON_SOME_RANKS = """
row = Simulation.probe_row
def failing(simulation):
    if simulation.step == 3 and MPI.COMM_WORLD.rank in {}:
        raise MemoryError
    return row(simulation)
Simulation.probe_row = failing
"""
LIMIT_FILE_SIZE = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))"


@pytest.fixture
def words(tmp_path):
    return ["run", runs.case_file(tmp_path), "-o", tmp_path / "out"]


def patched(patch, words, ranks):
    script = PATCHED.format(patch)
    return launch.execute([*launch.launcher(ranks), sys.executable, "-c", script, *words])


def assert_one_message(done, status, text):
    assert done.returncode == status, done.stderr
    assert done.stderr.count("poropetsc: error") == done.stderr.count(text) == 1, done.stderr
    assert "Traceback" not in done.stderr


def status_in(folder):
    return json.loads((folder / "summary.json").read_text())["status"]


def test_a_run_stops_with_75_and_resumes_on_other_ranks(cli, words, tmp_path):
    stopped = cli(
        *words, "--max-steps", 5, "--", "-ts_monitor", "-log_view", "-ts_moniter", ranks=2
    )
    assert stopped.returncode == 75, stopped.stderr
    for text in ("187 unknowns, 2 ranks", "step 5 of 12", "go on with --resume", "3 TS dt"):
        assert stopped.stdout.count(text) == 1
    assert "TSStep" in stopped.stdout
    assert stopped.stderr.count("PETSc option") == stopped.stderr.count("-ts_moniter") == 1
    resumed = cli(*words, "--resume", "--json", ranks=3)
    assert resumed.returncode == 0, resumed.stderr
    results = poropetsc.open(tmp_path / "out")
    assert json.loads(resumed.stdout) == results.summary
    assert resumed.stderr.count(results.summary["reason"]) == 1
    runs.assert_agree(results, poropetsc.run(words[1], tmp_path / "unbroken"))


def test_a_signal_to_one_rank_leaves_a_checkpoint(words, tmp_path):
    endless = ["--set", "time.steps=100000", "--set", "output.every=1000"]
    with runs.started(*words, *endless, ranks=2) as process:
        runs.wait_for_rows(process, tmp_path / "out", 1)
        runs.send(signal.SIGTERM, runs.rank_ids(process, 2)[-1:])
        output = process.communicate(timeout=60)[0]
    assert process.returncode == 75, output
    assert "stopped by SIGTERM" in output
    assert (tmp_path / "out" / "checkpoint.h5").exists()


def test_bad_input_on_all_ranks_gives_one_message(cli, words):
    assert_one_message(cli(*words, "--set", "time.stesp=3", ranks=3), 2, "stesp")


def test_a_launcher_of_another_mpi_is_refused(cli, words, tmp_path):
    assert_one_message(cli(*words, env={"PMI_SIZE": 4}), 2, "the only rank")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("failing", [(1, 2), pytest.param((0,), marks=pytest.mark.slow)])
def test_a_failure_on_some_ranks_ends_all(words, tmp_path, failing):
    done = patched(FAIL_ON_SOME_RANKS.format(failing), words, ranks=3)
    assert_one_message(done, 1, "out of memory")
    assert status_in(tmp_path / "out") == "failed"


def test_a_solver_that_diverges_gives_one_message(cli, words, tmp_path):
    options = ["-fieldsplit_u_pc_type", "none", "-fieldsplit_u_ksp_max_it", 1]
    done = cli(*words, "--set", "solver.method=multigrid", "--", *options, ranks=2)
    assert_one_message(done, 1, "DIVERGED")
    assert status_in(tmp_path / "out") == "failed"


def test_a_limit_on_file_size_gives_one_message(words, tmp_path):
    done = patched(LIMIT_FILE_SIZE, [*words, "--set", "time.steps=1000"], ranks=2)
    assert_one_message(done, 1, "File too large")
    assert status_in(tmp_path / "out") == "failed"


def test_a_full_disk_gives_one_message_and_the_run_can_go_on(words, tmp_path):
    disk, steps = tmp_path / "disk", ["--set", "time.steps=120"]
    disk.mkdir()
    private = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    mount = 'mount -t tmpfs -o size=300k none "$0"'
    if (
        not shutil.which("unshare")
        or launch.execute([*private, "sh", "-c", mount, disk]).returncode
    ):
        pytest.skip("cannot mount a small file system here")
    run = launch.command([*words[:3], disk, *steps, "--checkpoint-every", "0:0.02"], ranks=2)
    script = f'{mount} && "$@"; status=$?; cp -r "$0" "$0.copy"; exit $status'
    done = launch.execute([*private, "sh", "-c", script, disk, *run])
    assert_one_message(done, 1, "No space left on device")
    copy, case = tmp_path / "disk.copy", poropetsc.load_case(words[1], steps[1:])
    assert status_in(copy) == "failed"
    runs.assert_agree(poropetsc.run(case, copy, resume=True), poropetsc.run(case, words[3]))
