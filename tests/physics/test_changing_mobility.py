"""Mobilities that follow the dilation or the excess pressure."""

import re

import numpy as np
import pytest
from support.documents import SOIL, problem_with
from support.shapes import shape
from support.simulate import assert_close, simulate, slow

from poropetsc.exceptions import InputError, SolveError

# A clay of 10 m under 100 kPa.
HEIGHT, LOAD, MODULUS, MOBILITY = 10.0, 1e5, 4e6, 1e-13
DRAINAGE_TIME = HEIGHT**2 / (MOBILITY * MODULUS)
OF_DILATION = f"{MOBILITY} * exp({MODULUS / LOAD} * dilation)"
# Under a load that stays, the two are tied: the excess is the load plus the modulus times it.
OF_PRESSURE = f"{MOBILITY} * exp(excess_pressure / {LOAD} - 1)"
LOADED = {"on": "ymax", "normal_traction": -LOAD}
SEALED_BASE = [LOADED | {"pressure": 0}]
UNDER_WATER = [LOADED | {"pressure": LOAD}, {"on": "ymin", "pressure": 0}]


def column(comm, mobility, boundary, method="direct", cells=24, material=(), **tables):
    defaults = {
        "material": [
            {"lame": MODULUS / 2, "shear": MODULUS / 4, "mobility": mobility, **dict(material)}
        ],
        "boundary": [{"on": ["xmin", "xmax", "ymin"], "roller": True}, *boundary],
        "time": {"end": DRAINAGE_TIME, "steps": 10},
        "solver": {"method": method},
        "output": {
            "fields": ["darcy_flux"],
            "probes": {"base": [0.5, 0], "middle": [0.5, HEIGHT / 2], "top": [0.5, HEIGHT]},
        },
    }
    mesh = shape(comm, "triangle", [2, cells], jitter=0.2, warp=lambda x: x * [1, HEIGHT])
    return simulate(mesh, **defaults | tables)


def assert_closed_balance(run):
    stored, outflow = run.balance["p.stored"], run.balance["p.outflow"]
    assert_close(stored + outflow, 0, 1e-6, scale=np.abs(stored).max() or 1)
    assert not run.balance["p.injected"].any()
    by_group = [volumes for name, volumes in run.balance.items() if name.endswith(".p.outflow")]
    assert_close(sum(by_group), outflow, 1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("mobility", "method", "time"),
    [
        (OF_DILATION, "multigrid", {"steps": 40, "grading": 2}),
        slow(OF_DILATION, "direct", {"steps": 40, "grading": 2}),
        slow(OF_PRESSURE, "direct", {"steps": 40, "grading": 2}),
        slow(OF_PRESSURE, "multigrid", {"tolerance": 1e-3}),
        slow(OF_DILATION, "direct", {"tolerance": 1e-3, "order": 3}),
    ],
)
def test_consolidation_on_a_sealed_base(comm, mobility, method, time):
    """Against a finite-volume solution."""
    run = column(comm, mobility, SEALED_BASE, method, time={"end": DRAINAGE_TIME} | time)
    found = np.interp([0.1, 0.5, 1], run.times / DRAINAGE_TIME, run.probes["base.p"] / LOAD)
    assert_close(found / [0.97384, 0.61337, 0.35686], 1, 0.005)
    assert_closed_balance(run)
    assert_close(run.balance["p.outflow"][-1], -run.probes["top.uy"][-1], 0.005)


def assert_steady_seepage(run, flux, row):
    assert_close(run.probes["middle.p"][row], 0.620115 * LOAD, 0.005)
    assert_close(-run.probes["top.uy"][row], 0.418023 * LOAD * HEIGHT / MODULUS, 0.005)
    assert_close(flux, (1 - 1 / np.e) * MOBILITY * LOAD / HEIGHT, 0.005)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("method", "order"), [("direct", 3), slow("multigrid", 2), slow("direct", 1)]
)
def test_seepage_compacts_a_layer_towards_its_base(comm, method, order):
    time = {"end": 10 * DRAINAGE_TIME, "steps": 16, "order": order}
    run = column(comm, OF_DILATION, UNDER_WATER, method, time=time)
    assert_steady_seepage(run, -run.integral(run.last["darcy_flux"][:, 1]) / HEIGHT, -1)
    assert_closed_balance(run)


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["direct", slow("multigrid")])
def test_the_steady_state_is_that_of_the_changed_mobility_and_lasts(comm, method):
    time = {"end": DRAINAGE_TIME, "steps": 3}
    run = column(comm, OF_DILATION, UNDER_WATER, method, time=time, initial={"state": "steady"})
    assert_steady_seepage(run, -run.integral(run.first["darcy_flux"][:, 1]) / HEIGHT, 0)
    assert_close(run.last["p"], run.first["p"], 1e-6)
    assert_steady_seepage(run, run.balance["ymin.p.outflow"][-1] / DRAINAGE_TIME, -1)
    assert not run.notes


def test_a_steep_law_settles_in_long_steps(comm):
    """The mobility falls to e⁻⁴, and exp(4 p / P) is linear in the height."""
    steep = f"{MOBILITY} * exp({4 * MODULUS / LOAD} * dilation)"
    run = column(comm, steep, UNDER_WATER, cells=60, time={"end": 200 * DRAINAGE_TIME, "steps": 10})
    assert_close(run.probes["middle.p"][-1], LOAD * np.log((1 + np.e**4) / 2) / 4, 0.005)


@pytest.mark.parametrize("mobility", [OF_DILATION, slow(OF_PRESSURE)])
def test_water_at_rest_changes_nothing_in_the_excess(comm, mobility):
    time, weights = {"end": DRAINAGE_TIME, "steps": 6}, {"density": 2000, "fluid_density": 1000}
    plain = column(comm, mobility, SEALED_BASE, cells=8, time=time)
    given = {
        "pressure": f"1e4 * ({HEIGHT} - y)",
        "effective_stress": {"yy": f"-1e4 * ({HEIGHT} - y)"},
    }
    for initial in ({"state": "geostatic", "water_table": HEIGHT}, given):
        tables = {"model": {"gravity": [0, -10]}, "initial": initial, "time": time}
        run = column(comm, mobility, SEALED_BASE, cells=8, material=weights, **tables)
        assert_close(run.probes["base.p"][1:] - 1e4 * HEIGHT, plain.probes["base.p"][1:], 2e-3)
        assert_closed_balance(run)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("law", "fault"),
    [
        ("1 + 80 * dilation", "turns negative"),
        slow("exp(-2000 * dilation)", "runs away"),
        slow("sqrt(1 + 80 * dilation)", "has no value"),
    ],
)
def test_an_impossible_mobility_ends_the_run_with_place_and_time(comm, law, fault):
    """Under this slow load the dilation passes -1 / 80 at half the time, first at the drain."""
    end = 1000 * DRAINAGE_TIME
    top = {"on": "ymax", "normal_traction": f"-{LOAD} * t / {end}", "pressure": 0}
    with pytest.raises(SolveError, match=rf"material\[0\].mobility: {fault}") as error:
        column(comm, f"{MOBILITY} * ({law})", [top], cells=8, time={"end": end, "steps": 9})
    height, time = map(float, re.search(r", ([\d.]+)\), t = (\S+),", str(error.value)).groups())
    assert time / end == pytest.approx(4 / 9 if fault == "runs away" else 5 / 9, rel=1e-4)
    assert fault == "runs away" or height > 0.8 * HEIGHT


def test_a_skin_that_the_cells_cannot_show_is_warned_of(comm):
    steep = f"{MOBILITY} * exp({8 * MODULUS / LOAD} * dilation)"
    run = column(comm, steep, UNDER_WATER, cells=4, time={"end": 100 * DRAINAGE_TIME, "steps": 5})
    assert any("the mobility changes by a factor" in note for note in run.notes)


def test_a_load_on_ground_that_has_closed_is_warned_of(comm):
    """The first load makes the clay 55 times tighter, and so its cells too slow for the second."""
    steep, later = f"{MOBILITY} * exp({4 * MODULUS / LOAD} * dilation)", 400 * DRAINAGE_TIME
    rows = [[0, 0], [later / 2, -LOAD], [later, -LOAD], [later, -1.1 * LOAD]]
    top = {"on": "ymax", "normal_traction": {"table": rows}, "pressure": 0}
    time = {"end": 1.0005 * later, "tolerance": 0.01}
    run = column(comm, steep, [top], cells=4, time=time)
    assert sum("has fallen to 0.018" in note for note in run.notes) == 1


def test_the_degree_of_consolidation_is_refused(comm):
    with pytest.raises(InputError, match=r"output\.consolidation: .* follows the solution"):
        column(comm, OF_DILATION, SEALED_BASE, cells=2, output={"consolidation": True})


def test_parameters_may_follow_the_solution_and_hide_its_variables():
    def medium(**parameters):
        material = SOIL | {"mobility": None, "hydraulic_conductivity": "K * exp(void)"}
        material = {name: value for name, value in material.items() if value is not None}
        parameters |= {"K": "9.81e-6 m/s", "void": "2 * dilation"}
        return problem_with(parameters=parameters, material=[material]).media[0]

    assert medium().mobility_law and medium().mobility[0][0][0].at_time(0) == pytest.approx(1e-9)
    assert not medium(dilation=1).mobility_law
    assert medium(dilation=1).mobility[0][0][0].at_time(0) == pytest.approx(np.e**2 * 1e-9)


@pytest.mark.parametrize(
    "tables",
    [
        {"material": [SOIL | {"young": "3e4 * (1 - dilation)"}]},
        {"material": [SOIL | {"biot": "void"}], "parameters": {"void": "1 + dilation"}},
        {"boundary": [{"on": "top", "flux": "excess_pressure"}]},
    ],
)
def test_no_other_key_may_follow_the_solution(tables):
    with pytest.raises(InputError, match="which only mobility, permeability and"):
        problem_with(**tables)


@pytest.mark.mpi
def test_a_thin_layer_that_some_ranks_lack(comm):
    """Steady seepage through the clay at the base, under gravel that hardly resists it."""
    groups = {"clay": (2, lambda _, y: y <= 0.25), "gravel": (2, lambda _, y: y >= 0.25)}
    solid = {"lame": MODULUS / 2, "shear": MODULUS / 4}
    run = simulate(
        shape(comm, "quadrilateral", [1, 32], groups=groups, warp=lambda x: x * [1, 4 * HEIGHT]),
        material=[
            solid | {"region": "clay", "mobility": OF_DILATION},
            solid | {"region": "gravel", "mobility": 1e-7, "anisotropy": {"axis": [0, 1]}},
        ],
        boundary=[{"on": ["xmin", "xmax", "ymin"], "roller": True}, *UNDER_WATER],
        initial={"state": "steady"},
        solver={},
        output={"probes": {"middle": [0.5, HEIGHT / 2], "top": [0.5, HEIGHT]}},
    )
    assert_steady_seepage(run, run.balance["ymin.p.outflow"][-1], -1)


def test_a_nearly_incompressible_solid_takes_its_dilation_from_the_solid_pressure(comm):
    nearly_rigid = {"lame": MODULUS * (1 - 2e-4), "shear": MODULUS * 1e-4}
    tables = {"initial": {"state": "steady"}, "time": {"end": DRAINAGE_TIME, "steps": 1}}
    run, with_stress = (
        column(comm, OF_DILATION, UNDER_WATER, material=nearly_rigid, **tables, **further)
        for further in ({}, {"output": {"fields": ["darcy_flux", "stress"]}})
    )
    assert_close(run.last["darcy_flux"], with_stress.last["darcy_flux"][:, :2])
    assert_steady_seepage(run, -run.integral(run.last["darcy_flux"][:, 1]) / HEIGHT, -1)
