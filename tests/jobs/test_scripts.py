"""What the scripts of jobs/ do without SLURM."""

import json
import os
import sys

import pytest
from support import launch
from support.slurm import SUBMIT

from poropetsc.results.summary import write_summary

TABLE = [sys.executable, launch.CHECKOUT / "jobs" / "scaling_table.py"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "run, study, strong or weak"),
        ("run case.toml", "the folder for results"),
        ("run case.toml -o out", "without -o"),
        ("run other.toml out", "other.toml: no such case file"),
        ("run --ntasks=2 case.toml out", "end with --"),
        ("strong case.toml out", "a list such as"),
        ("weak 1,0 case.toml out", "a list such as"),
    ],
)
def test_submit_refuses_a_wrong_call(tmp_path, words, complaint):
    (tmp_path / "case.toml").touch()
    result = launch.execute([SUBMIT, *words.split()], cwd=tmp_path)
    assert result.returncode == 2
    assert complaint in result.stderr.splitlines()[0]


def test_the_scaling_table_compares_finished_runs_with_the_smallest(tmp_path):
    runs = [(2, 100, 8, "finished"), (16, 800, 10, "finished"), (4, 100, 5, "finished")]
    for ranks, unknowns, seconds, status in [*runs, (8, 100, 1, "failed")]:
        summary = {"status": status, "ranks": ranks, "unknowns": unknowns, "steps": 10}
        summary |= {"seconds": {"total": seconds}, "peak_memory_bytes": 64e6}
        (tmp_path / f"ranks-{ranks}").mkdir()
        (tmp_path / f"ranks-{ranks}/summary.json").write_text(json.dumps(summary))
    assert launch.execute([*TABLE, tmp_path]).returncode == 0
    assert (tmp_path / "scaling.csv").read_text().splitlines() == [
        "ranks,unknowns,seconds,efficiency,mb_per_rank",
        "2,100,8,1.0,32",
        "4,100,5,0.8,16",
        "16,800,10,0.8,4",
    ]


def test_a_scaling_study_with_no_finished_run_says_so(tmp_path):
    result = launch.execute([*TABLE, tmp_path])
    assert result.returncode == 1
    assert "holds no finished run" in result.stderr


def mock(folder, name, script):
    """Put a command of SLURM on the path, which logs its arguments and then runs `script`."""
    (folder / name).write_text(f'#!/bin/bash\necho "$@" >> {name}.log\n{script}\n')
    (folder / name).chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}


@pytest.mark.parametrize("kind", ["study", "strong 1,2"])
def test_a_gather_job_keeps_the_options_but_those_of_size(tmp_path, kind):
    (tmp_path / "case.toml").touch()
    options = "-A geo -N 4 --ntasks=64 --partition fat --exclusive --time 90 -c2 --qos=low"
    words = [SUBMIT, *kind.split(), *options.split(), "--", "case.toml", "out"]
    assert (
        launch.execute(words, cwd=tmp_path, env=mock(tmp_path, "sbatch", "echo 7")).returncode == 0
    )
    last = (tmp_path / "sbatch.log").read_text().splitlines()[-1]
    assert last.startswith("--parsable -A geo --partition fat --qos=low --dependency=afterany:7")


@pytest.mark.parametrize(
    ("left", "status", "requeued"),
    [("stopped", 137, True), ("failed", 137, False), (None, 2, False), ("finished", 0, False)],
)
def test_a_stop_is_requeued_even_if_its_status_is_lost(tmp_path, left, status, requeued):
    jobs, summary = SUBMIT.parent, {"format": 2, "status": "stopped", "steps": 1}
    for name, content in (("out", summary), ("new", summary | {"status": left, "steps": 2})):
        (tmp_path / name).mkdir()
        write_summary(tmp_path / name, content)
    mock(tmp_path, "srun", f"{'cp new/summary.json out' if left else ''}\nexit {status}")
    settings = mock(tmp_path, "scontrol", "") | {"SLURM_JOB_ID": 7}
    words = ["bash", jobs / "run.sbatch", jobs, jobs / "site.sh", "case.toml", "-o", "out"]
    done = launch.execute(words, cwd=tmp_path, env=settings)
    assert done.returncode == (0 if requeued else status)
    assert (tmp_path / "scontrol.log").exists() == requeued
