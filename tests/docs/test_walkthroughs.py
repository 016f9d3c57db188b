"""A reader who types in the README and the tutorial gets what they promise."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from support import grids, launch, manual

import poropetsc

DAY = 86400


@pytest.mark.skipif(not Path(sys.prefix, "bin", "activate").exists(), reason="needs a venv")
def test_the_readmes_column_consolidates_as_terzaghi_says(tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    manual.follow(manual.README, tmp_path)

    modulus = 30e6 * (1 - 0.2) / ((1 + 0.2) * (1 - 2 * 0.2))
    consolidation = modulus * 9.869e-14 / 1e-3
    to_come = 8 / np.pi**2 * np.exp(-((np.pi / 20) ** 2) * consolidation * DAY)
    settlement = -poropetsc.open(tmp_path / "column").probes["top.uy"][-1]
    assert settlement == pytest.approx(3e-3 * (1 - to_come), rel=1e-4)
    assert (tmp_path / "column" / "plots" / "probes.png").exists()


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The reader's folder at the end of the tutorial."""
    folder = tmp_path_factory.mktemp("tutorial")
    manual.follow(manual.DOCS / "tutorial.md", folder)
    return folder


@pytest.mark.thorough
def test_the_tutorial_draws_the_pictures_that_it_shows(tutorial):
    drawn = {path.name for path in (tutorial / "road" / "plots").iterdir()}
    assert {"field-p.png", "probes.png"} <= drawn


def test_paraviews_reader_finds_the_tutorials_fields(tutorial):
    *_, (time, grid) = grids.read_with_vtk(tutorial / "road" / "solution.vtkhdf")
    assert time == 1000 * DAY
    assert grid.GetPointData().HasArray("p")
    assert grid.GetPointData().GetArray("displacement").GetNumberOfComponents() == 3


def test_the_tutorials_resumed_run_equals_the_unbroken_one(tutorial):
    whole, parts = (poropetsc.open(tutorial / name) for name in ("road", "parts"))
    assert parts.summary["ranks"] == 2
    for column in ("time", "road.uy", "clay.p"):
        expected = whole.probes[column]
        assert parts.probes[column] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    "blocks",
    [
        "```sh\nfalse\n```\n",
        "```sh\ntrue    # exits with 75\n```\n",
        "```python\nprint(1)\n```\n```text\n2\n```\n",
        "```ruby\nputs 1\n```\n",
    ],
)
def test_a_block_that_fails_or_is_not_run_is_noticed(blocks, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(blocks)
    with pytest.raises(AssertionError):
        manual.follow(page, tmp_path)


@pytest.mark.slow
def test_the_demo_shows_the_orders_of_both_schemes():
    result = launch.execute([launch.CHECKOUT / "scripts" / "demo"], timeout=1800)
    assert result.returncode == 0, result.stderr
    table = (launch.CHECKOUT / "results" / "demo" / "convergence.csv").read_text()
    finest = [row for row in csv.DictReader(table.splitlines()) if row["steps"] == "64"]
    assert len(finest) == 6
    for row in finest:
        assert float(row["p_l2_order"]) == pytest.approx(int(row["order"]), abs=0.1)
