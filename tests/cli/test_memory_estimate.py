"""The memory that `check` foretells, against the peak of a run."""

import json

import pytest
from support import launch

CASES = launch.CHECKOUT / "benchmarks" / "cases"
BOX = 'mesh={box = {size = [0.1, 0.1, 0.1], cells = [14, 14, 14], cell = "tetrahedron"}}'
DRAINED = 'boundary=[{on = "zmin", displacement = [0, 0, 0], pressure = {arterial = "100*t"}}]'
WORKLOADS = {
    "four networks": [CASES / "brain.toml", BOX, DRAINED, "output={}", "time.steps=4"],
    "factors": [CASES / "soil.toml", "mesh.box.cells=[12, 12, 12]", "solver.method=direct"],
    "layers": [CASES / "basin.toml"],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WORKLOADS)
def test_the_estimate_is_within_half_of_the_peak(cli, tmp_path, name):
    case, *settings = WORKLOADS[name]
    words = [case, "--json", *(f"--set={setting}" for setting in settings)]
    estimate = json.loads(cli("check", *words, timeout=600).stdout)["memory_bytes"]
    summary = json.loads(cli("run", *words, "-o", tmp_path, timeout=600).stdout)
    assert 1 / 1.5 < estimate / summary["peak_memory_bytes"] < 1.5
