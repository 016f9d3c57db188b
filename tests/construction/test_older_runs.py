"""A case starts from a run that an earlier release stored."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from poropetsc.cli.main import main

FIXTURE = Path(__file__).parents[1] / "fixtures" / "two-networks" / "format-1"


def test_a_run_that_kept_no_mesh_is_taken_up_on_that_of_the_case(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "case")
    later = ["-o", str(tmp_path / "later"), "--set", "initial.from=stopped", "--max-steps", "1"]
    assert main(["run", str(folder / "case.toml"), *later]) == 75
    before, after = (
        np.loadtxt(run / "probes.csv", delimiter=",", skiprows=1)
        for run in (folder / "stopped", tmp_path / "later")
    )
    assert after[0, 1:] == pytest.approx(before[-1, 1:], rel=1e-6, abs=1e-6)
