"""`poropetsc example`, and the cases that it writes."""

from pathlib import Path

import numpy as np
import pytest
from support.classics import shipped, worst_errors
from support.commands import call, document, refusal

import poropetsc

pytestmark = pytest.mark.mpi

NAMES = [
    "aquifer",
    "barry-mercer",
    "brain",
    "cartilage",
    "clay-layer",
    "cryer",
    "cryer-axisymmetric",
    "embankment",
    "footing",
    "heater",
    "mandel",
    "pad-footing",
    "pumping-test",
    "terzaghi",
    "tunnel",
    "unit-square",
]
LOW_DEGREES = ["elements.displacement=2", "elements.pressure=1"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(shared_tmp, monkeypatch):
    monkeypatch.chdir(shared_tmp)


@pytest.fixture
def run_coarsened(comm):
    def run(name, *overrides):
        assert document("example", name) == {"files": [f"{name}.toml", f"{name}.geo"]}
        if comm.rank == 0:
            with Path(f"{name}.geo").open("a") as source:
                source.write("Mesh.MeshSizeFactor = 2;\nMesh.FlexibleTransfinite = 1;\n")
        comm.Barrier()
        changes = ["mesh.refine=0", *LOW_DEGREES, *overrides]
        results = poropetsc.run(poropetsc.load_case(f"{name}.toml", changes), "out")
        assert results.summary["status"] == "finished"
        return results

    return run


def test_each_case_is_listed_with_one_line():
    lines = call("example").stdout.splitlines()
    assert [line.split()[0] for line in lines] == list(document("example")) == NAMES
    assert all(line.endswith(".") and len(line) <= 120 for line in lines)


@pytest.mark.parametrize(
    "name", ["barry-mercer", "cryer", "cryer-axisymmetric", "mandel", "terzaghi", "unit-square"]
)
def test_a_coarsened_case_stays_near_its_known_solution(run_coarsened, name):
    results = run_coarsened(name, "time.steps=40", *["time.grading=2"] * (name == "terzaghi"))
    assert max(worst_errors(results, start=results.times[-1] / 10, of_peak=True)) < 0.05


def test_the_footing_settles_as_in_other_codes(run_coarsened):
    results = run_coarsened("footing", "time.steps=20")
    assert results.probes["top.uz"][-1] == pytest.approx(-0.188, rel=0.02)


def test_the_aquifer_gives_what_is_pumped_and_the_ground_rebounds(run_coarsened):
    results = run_coarsened("aquifer", "time.tolerance=0.03")
    times, ground = results.probes["time"], results.probes["ground.uy"]
    assert times[1] > 1  # Although the load is gone in the end, it sets the scale of the errors.
    assert times[ground.argmin()] == pytest.approx(30 * 86400, rel=0.01)
    assert ground.min() < ground[-1] < 0
    # Thiem's steady flow through the sand, at 20 m of the 400 m; the clay adds little.
    thiem = 2000 / 86400 / (2 * np.pi * 40 * 9.869e-9) * np.log(400 / 20)
    assert -results.probes["sand.p"].min() == pytest.approx(thiem, rel=0.02)


def test_the_brains_networks_exchange_fluid_at_their_rates(run_coarsened):
    results = run_coarsened("brain", "time.end=0.05", "time.steps=4")
    mercury, history = 133.322, results.probes["middle.extracellular"]
    assert history[0] == pytest.approx(5 * mercury, rel=1e-5)
    inflow = 1e-6 * ((38 - 5) + (6 - 5)) * mercury
    assert history[-1] - history[0] == pytest.approx(0.05 * inflow / 3.9e-4, rel=0.03)


def test_the_cartilage_relaxes_to_its_axial_modulus(run_coarsened):
    forces = -run_coarsened("cartilage", "time.tolerance=0.03").balance["platen.fy"]
    assert forces[-1] == pytest.approx(0.6e6 * 0.03 * np.pi * 3e-3**2, rel=0.005)
    assert forces.max() > 2 * forces[-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_case_runs_as_it_is(name):
    assert poropetsc.run(shipped(name), "out").summary["status"] == "finished"
    assert document("plot", "out")["files"]


@pytest.mark.parametrize("mine", ["mandel.toml", "mandel.geo"])
def test_nothing_is_overwritten_without_force(comm, mine):
    if comm.rank == 0:
        Path(mine).write_text("mine")
    assert f"already holds {mine}" in refusal("example", "mandel")
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    comm.Barrier()
    assert call("example", "mandel", "--force").status == 0
    assert Path(mine).read_text() != "mine"


def test_an_unknown_name_is_answered_with_the_known_ones():
    assert ", ".join(NAMES) in refusal("example", "../terzaghi")


@pytest.mark.slow
def test_the_heater_raises_the_pressure_that_the_drift_had_drained(run_coarsened):
    probes = run_coarsened("heater", "time.tolerance=0.03").probes
    assert probes["beside.p"].min() < 4e6 < 8e6 < probes["beside.p"][-1]
    assert probes["beside.temperature"][-1] > probes["above.temperature"][-1] > 310


def test_the_lining_of_the_tunnel_takes_the_second_half_of_the_release(run_coarsened):
    """By the ring formula it carries at most half the overburden times the radius, times K₀."""
    stages = document("check", Path(poropetsc.__file__).parent / "examples/cases/tunnel.toml")[
        "stages"
    ]
    assert [stage["changes"] for stage in stages] == [
        [],
        ["material[2] stops"],
        ["material[3] starts", "boundary[3] starts"],
    ]
    probes = run_coarsened("tunnel", "time.tolerance=0.03").probes
    thrust = -0.25 * probes["lining.stress_yy"][np.searchsorted(probes["time"], 2 * 86400)]
    assert 0.8 < thrust / (0.5 * 20e3 * 20 * 3) < 1.2
    assert probes["surface.uy"][-1] < 3 * probes["surface.uy"][probes["time"] <= 86400].min() < 0


def test_the_embankment_settles_about_as_an_oedometer_would(run_coarsened):
    """Its 90 kPa act on 2 m of crust and 12 m of clay, whose moduli are those at mid-depth."""
    results = run_coarsened("embankment", "time.tolerance=0.05")
    confined = 90e3 * (2 / 6e6 + 12 / 2.3e6) * 1.3 * 0.4 / 0.7
    assert -results.probes["centre.uy"][-1] == pytest.approx(confined, rel=0.1)
    assert abs(results.probes["clay.excess_pressure"][-1]) < 0.02 * 90e3  # Hansbo's gives 0.5 %.
    # The drains take most of the water.
    assert -results.balance["p.injected"][-1] > results.balance["p.outflow"][-1] > 0


def test_the_clay_layer_follows_terzaghi(run_coarsened):
    results = run_coarsened("clay-layer")
    assert max(worst_errors(results, start=7 * 86400, of_peak=True)) < 0.01
    assert -results.probes["top.uy"][-1] == pytest.approx(0.099, rel=0.01)


def test_the_pad_settles_as_on_a_half_space_less_what_lies_below_the_base(run_coarsened):
    """The centre of a flexible square has the influence factor 1.122. Boussinesq gives the rest."""
    results = run_coarsened("pad-footing", "time.tolerance=0.05")
    young, poisson, load, width = 15e6, 0.25, 150e3, 3
    half_space = 1.122 * load * width * (1 - poisson**2) / young
    at_base = load * width**2 * (1 + poisson) * (3 - 2 * poisson) / (2 * np.pi * young * 12)
    assert -results.probes["centre.uz"][-1] == pytest.approx(half_space - at_base, rel=0.05)
