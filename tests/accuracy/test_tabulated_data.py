"""Runs whose rates come from held and repeated tables, and whose ground comes from grids."""

import numpy as np
import pytest
from accuracy.test_sources import STEPS, every_kind_of_step, sealed_box
from support.commands import call, document, refusal
from support.hunt import record
from support.problems import box
from support.records import saved

from poropetsc import Results

NOISE = np.random.default_rng(1).uniform(0, 2, 2000)
# Each with its integral up to t = 100.
RATES = {
    "held": ({"table": [[0, 0], [12, 2], [13, -1], [17.5, 1], [60, 0]], "hold": True}, 40),
    "shifts": ({"table": [[8, 1], [16, 0]], "hold": True, "repeat": 24}, 32),
    "saw": ({"table": [[0, 0], [30, 3]], "repeat": 30}, 140),
    "dense": ({"table": np.c_[np.arange(2000) / 20, NOISE], "hold": True}, NOISE.sum() / 20),
}


@pytest.mark.mpi
@every_kind_of_step
@pytest.mark.parametrize("name", RATES)
def test_a_well_injects_the_integral_of_a_held_or_repeated_rate(comm, name, steps):
    rate, volume = RATES[name]
    well = [{"at": [0.5, 0.5], "rate": "1e-6*rate"}]
    run = record(
        sealed_box({"end": 100} | STEPS[steps], well=well, parameters={"rate": rate}), comm
    )
    assert run.balance["p.injected"] == pytest.approx(1e-6 * volume, rel=1e-9)
    assert run.fields["p"][-1] == pytest.approx(1e3 * volume, rel=1e-3)


COLUMN = """
mesh = { box = { size = [1, 80], cells = [1, 320], cell = "quadrilateral" } }
boundary = [
    { on = ["xmin", "xmax"], roller = true },
    { on = "ymin", displacement = [0, 0], pressure = 0 },
    { on = "ymax", normal_traction = -1, pressure = 0 },
]
time = { end = 2930, steps = 40, grading = 2 }

[parameters]
mv = { grid = "log.csv", y = "depth", surface = 80, column = "mv" }
cv = { grid = "log.csv", y = "depth", surface = 80, column = "cv" }

[[material]]
young = "1/mv"
poisson = 0
mobility = "cv*mv"

[output]
every = 100
fields = ["displacement", "pressure", "young", "poisson", "storage", "mobility"]
probes = { a = [0.5, 75], b = [0.5, 60], c = [0.5, 35], d = [0.5, 10], top = [0.5, 80] }
"""
DEPTHS = (0, 10, 30, 60, 80)
CV, MV = np.array([[0.0411, 0.1918, 0.0548, 0.0686], [3.07e-3, 1.95e-3, 9.74e-4, 1.95e-3]])
LOG = "depth,cv,mv\n" + "".join(
    f"{depth},{CV[layer]},{MV[layer]}\n"
    for layer in range(4)
    for depth in DEPTHS[layer : layer + 2]
)


def column_in(folder, comm, log=LOG):
    comm.Barrier()
    if comm.rank == 0:
        saved(folder, log, "log.csv")
        saved(folder, COLUMN, "column.toml")
    comm.Barrier()
    return folder / "column.toml"


@pytest.mark.mpi
def test_four_layers_from_a_profile_consolidate_as_schiffman_and_stein_found(comm, shared_tmp):
    """The expected values are those of a finite-volume solution."""
    summary = document("run", column_in(shared_tmp, comm), "-o", shared_tmp / "out")
    assert not summary["warnings"]
    (shared_tmp / "log.csv").unlink(missing_ok=True)
    results = Results(shared_tmp / "out")
    found = [results.probes[f"{name}.p"][-1] for name in "abcd"]
    assert found == pytest.approx([0.2739, 0.6400, 0.8580, 0.3349], rel=3e-3)
    assert -results.probes["top.uy"][-1] == pytest.approx(0.5066 * np.diff(DEPTHS) @ MV, rel=3e-3)

    depths = 80 - results.points[:, 1]
    inside = np.abs(depths[:, None] - DEPTHS[1:-1]).min(axis=1) > 1e-6
    layers = np.searchsorted(DEPTHS[1:-1], depths[inside])
    assert results.field("young")[inside] == pytest.approx(1 / MV[layers])
    mobility = np.outer((CV * MV)[layers], [1, 1, 0, 0, 0, 0])
    assert results.field("mobility")[inside] == pytest.approx(mobility)
    assert results.case.tables()[0]["range"] == [MV.min(), MV.max()]


@pytest.mark.mpi
def test_a_run_resumes_only_with_the_same_profile(comm, shared_tmp):
    words = ["run", column_in(shared_tmp, comm), "-o", shared_tmp / "out", "--set", "time.steps=3"]
    assert call(*words, "--max-steps", 1).status != 2
    column_in(shared_tmp, comm, LOG.replace("0.0548", "0.0549"))
    assert "parameters.cv: not as in the run" in refusal(*words, "--resume")
    column_in(shared_tmp, comm, LOG.replace(",", ";"))
    assert document(*words, "--resume")["status"] == "finished"


@pytest.mark.mpi
def test_a_profile_that_misses_the_mesh_draws_a_warning(comm, shared_tmp):
    case = column_in(shared_tmp, comm)
    (warning,) = document("check", case, "--set", "parameters.cv.surface=0")["warnings"]
    assert "parameters.cv: the grid spans y from -80 to 0, and the mesh from 0 to 80" in warning


@pytest.mark.mpi
@pytest.mark.parametrize("jitter", [0, 0.2], ids=["regular", "scattered"])
def test_a_grid_in_3d_gives_the_run_that_its_expression_does(comm, jitter):
    points = np.mgrid[-1:3, -1:3, -1:3].reshape(3, -1).astype(float)
    x, y, z = points + jitter * np.random.default_rng(0).random(points.shape)
    tables = {
        "mesh": box(2, 2, 1),
        "boundary": [
            {"on": "zmin", "displacement": [0, 0, 0]},
            {"on": "zmax", "normal_traction": "-1e-3*f*t", "pressure": 0},
        ],
        "material": [{"young": "f", "poisson": 0.2, "mobility": ["f", 1, "1/f"]}],
        "time": {"end": 0.1, "steps": 2},
    }
    forms = {"grid": {"x": x, "y": y, "z": z, "values": 9 + x - 2 * y + 3 * z}}, "9 + x - 2*y + 3*z"
    found, expected = (record(tables | {"parameters": {"f": form}}, comm) for form in forms)
    for name in ("p", "displacement"):
        assert found.fields[name] == pytest.approx(expected.fields[name], rel=1e-6, abs=1e-10)
