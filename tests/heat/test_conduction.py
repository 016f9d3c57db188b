"""Heat and what it drives, against closed forms and against OpenGeoSys."""

import shutil

import numpy as np
import pytest
from scipy.special import erfc
from support import opengeosys_heater as ogs
from support.heated import (
    BULK,
    CLAYSTONE,
    DIFFUSIVITY,
    EXPELLED,
    POWER,
    PUSH,
    ROLLERS,
    bar,
    point_source,
)
from support.simulate import assert_close, both_methods, slow
from support.sites import run_in_memory

QUARTER = """
Point(1) = {0, 0, 0}; Point(2) = {30, 0, 0}; Point(3) = {0, 30, 0};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
Physical Surface("rock") = {1}; Physical Curve("far") = {2};
Field[1] = MathEval; Field[1].F = "SIZE"; Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
"""
# From OpenGeoSys 6.5.9, at every fifth step.
EXPECTED = {
    "near.ux": [3.02414e-06, 2.91652e-06, 2.80272e-06, 2.72005e-06],
    "near.p": [68147.1, 62422.2, 55019.1, 49367.6],
    "near.temperature": [0.147599, 0.188418, 0.206863, 0.217875],
    "far.uy": [1.89293e-06, 2.31613e-06, 2.40548e-06, 2.41053e-06],
    "far.p": [17612.7, 29226.4, 32810, 33421.9],
    "far.temperature": [0.0257769, 0.0485796, 0.0621598, 0.0711172],
}


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("method", "degree"),
    [("multigrid", 1), slow("direct", 1), slow("direct", 2), slow("multigrid", 2)],
)
def test_the_point_source_of_booker_and_savvidou(comm, shared_tmp, method, degree):
    size = f"{0.55 * degree} * (0.03 + 0.1*Sqrt(x*x + y*y)) + 0.03*(x*x + y*y)"
    if comm.rank == 0:
        (shared_tmp / "quarter.geo").write_text(QUARTER.replace("SIZE", size))
    comm.Barrier()
    run = run_in_memory(
        comm,
        mesh={"file": str(shared_tmp / "quarter.geo"), "axisymmetric": True},
        elements={"displacement": degree + 1, "pressure": degree},
        material=[CLAYSTONE],
        initial={"temperature": "20 degC"},
        well=[{"at": [0, 0], "heat": f"{POWER / 2} W"}],
        boundary=[{"on": "ymin", "roller": True}, {"on": "far", "pressure": 0}],
        time={"end": 5e5, "steps": 16},
        solver={"method": method},
        output={"probes": {"a": [0.3, 0.4]}},
    )
    expected = point_source(0.5, 5e5)
    assert expected == pytest.approx((15.75585, 6.67809e6, 0.341106e-3), rel=2e-6)
    last = {name[2:]: values[-1] for name, values in run.probes.items()}
    found = last["temperature"] - 293.15, last["p"], np.hypot(last["ux"], last["uy"])
    assert found == pytest.approx(expected, rel=5e-3)
    assert_close(run.balance["heat.stored"], POWER / 2 * run.times, 1e-6)
    assert_close(run.balance["p.stored"], -run.balance["p.outflow"], 1e-6, scale=3e-3)


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["direct", slow("multigrid")])
def test_the_histories_agree_with_opengeosys(comm, shared_tmp, method):
    if comm.rank == 0:
        ogs.write_mesh(shared_tmp / "rock.vtu", 1)
    comm.Barrier()
    run = run_in_memory(
        comm,
        mesh={"file": str(shared_tmp / "rock.vtu"), "axisymmetric": True},
        material=[CLAYSTONE | {"biot": ogs.BIOT, "storage": ogs.STORAGE}],
        well=[{"at": [0, 0], "heat": ogs.POWER}],
        boundary=[{"on": "ymin", "roller": True}],
        time={"end": ogs.END, "steps": ogs.STEPS, "order": 1, "scheme": "coupled"},
        solver={"method": method},
        output={"probes": ogs.PROBES},
    )
    for name, expected in EXPECTED.items():
        assert_close(run.probes[name][ogs.EVERY :: ogs.EVERY], expected, 1e-4)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ogs"), reason="OpenGeoSys is not installed: pip install ogs")
def test_the_expected_values_are_those_of_opengeosys(tmp_path):
    histories = ogs.histories("ogs", tmp_path)
    for name, expected in EXPECTED.items():
        probe, column = name.split(".")
        index = ("ux", "uy", "p", "temperature").index(column)
        assert_close(histories[probe][:, index], expected, 1e-5)


def warmed_block(comm, method, material, boundary):
    """A cube that a source warms evenly by 10 K."""
    return run_in_memory(
        comm,
        mesh={"box": {"size": [1, 1, 1], "cells": [2, 1, 1], "cell": "hexahedron"}},
        material=[material],
        source=[{"heat": 10 * CLAYSTONE["heat_capacity"] / 1e4}],
        boundary=boundary,
        time={"end": 1e4, "steps": 2},
        solver={"method": method},
        output={"fields": ["stress", "effective_stress"], "probes": {"corner": [1, 1, 1]}},
    )


@pytest.mark.mpi
@both_methods
def test_a_free_and_sealed_block_swells_with_its_water(comm, method):
    run = warmed_block(comm, method, CLAYSTONE, [{"on": ["xmin", "ymin", "zmin"], "roller": True}])
    pressure = 10 * (BULK * EXPELLED - PUSH)
    assert_close(run.last["temperature"], 10, 1e-7)
    assert_close(run.last["p"], pressure, 1e-6)
    assert_close(run.probes["corner.uz"][-1], 10 * EXPELLED / 3, 1e-6)
    assert_close(run.last["stress"], 0, 1e-6, scale=pressure)
    assert_close(run.balance["xmin.fx"], 0, 1e-6, scale=pressure)
    assert not run.notes


def test_a_confined_dry_block_pushes_on_its_supports(comm):
    solid = ("young", "poisson", "solid_expansion", "thermal_conductivity", "heat_capacity")
    dry = {name: CLAYSTONE[name] for name in solid} | {"dry": True}
    run = warmed_block(
        comm,
        "direct",
        dry,
        [{"on": f"{a}{e}", "roller": True} for a in "xyz" for e in ("min", "max")],
    )
    assert_close(run.last["effective_stress"][:, :3], -10 * PUSH)
    assert_close(run.balance["xmin.fx"][-1], 10 * PUSH)


def test_a_drained_block_gives_off_the_water_that_no_longer_fits(comm):
    faces = [{"on": ["xmin", "ymin", "zmin"], "roller": True}, {"on": "xmax", "pressure": 0}]
    run = warmed_block(comm, "direct", CLAYSTONE | {"mobility": 1e-7}, faces)
    assert_close(run.balance["p.outflow"][-1], 10 * 0.16 * (4e-4 - 4.5e-5), 1e-4)
    assert_close(run.probes["corner.ux"][-1], 10 * 4.5e-5 / 3, 1e-4)


@pytest.mark.mpi
def test_a_suddenly_heated_face_cools_nothing_and_its_heat_is_counted(comm):
    x = np.array([0.05, 0.1, 0.15, 0.5])
    run = bar(
        comm,
        boundary=[*ROLLERS, {"on": "xmin", "temperature": "80 degC"}],
        initial={"temperature": "20 degC"},
        time={"end": 5e5, "steps": 30, "grading": 3},
        output={"probes": {f"{i}": [at, 0] for i, at in enumerate(x)}},
    )
    warming = np.array([run.probes[f"{i}.temperature"] for i in range(len(x))]) - 293.15
    depth = np.sqrt(DIFFUSIVITY * 5e5)
    assert_close(warming[:, -1], 60 * erfc(x / 2 / depth), 2e-3)
    assert warming.min() > -0.025 * 60
    heat = 0.1 * 60 * CLAYSTONE["heat_capacity"] * 2 * depth / np.sqrt(np.pi)
    assert_close(-run.balance["heat.outflow"][-1], heat, 2e-3)
    assert_close(run.balance["heat.stored"], -run.balance["heat.outflow"], 1e-8)


def test_a_pulse_of_flux_between_two_steps_brings_all_its_heat(comm):
    pulse = {"on": "xmin", "heat_flux": "where(t > 1.1e4 and t < 1.2e4, -500, 0)"}
    run = bar(comm, boundary=[*ROLLERS, pulse], time={"end": 1e5, "steps": 4})
    assert_close(run.balance["heat.stored"][-1], 500 * 0.1 * 1e3, 1e-6)
    assert_close(run.balance["heat.outflow"][-1], -500 * 0.1 * 1e3, 1e-6)


def test_a_geothermal_gradient_that_its_faces_keep_up_stays_at_rest(comm):
    faces = [{"on": "xmin", "temperature": 283}, {"on": "xmax", "heat_flux": -0.03 * 1.63992}]
    run = bar(
        comm,
        boundary=[*ROLLERS, *faces],
        initial={"temperature": "283 + 0.03*x"},
        time={"end": 1e9, "tolerance": 1e-4},
    )
    assert_close(run.last["temperature"], 283 + 0.03 * run.points[:, 0], 1e-12)
    assert len(run.times) < 50
    assert not run.notes


@pytest.mark.mpi
def test_heaters_along_paths_share_their_power_by_length(comm):
    """Two bent ones lie along the bar, and the second is half outside. Little is conducted yet."""
    path = [[0.53, 0.02], [0.93, 0.08], [1.33, 0.02], [1.73, 0.08], [2.13, 0.02]]
    well = {"path": path, "heat": "2*t", "repeat": [[2.67, 0, 2]], "clip": True, "start": 0}
    run = bar(
        *(comm, CLAYSTONE, 40),
        boundary=ROLLERS,
        well=[well],
        time={"end": 2, "steps": 2},
    )
    assert_close(run.balance["heat.injected"], 1.5 * run.times**2, 1e-3)
    moment = run.integral(run.last["temperature"] * run.points[:, 0]) * CLAYSTONE["heat_capacity"]
    assert_close(moment, 4 * 1.33 + 2 * 3.6, 1e-3)
    assert not any("never acts" in note for note in run.notes)


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
def test_the_stress_of_a_strip_that_is_warmed_unevenly(comm, poisson):
    """It is free to lengthen, and held in both other directions."""
    solid = {"young": 1e7, "poisson": poisson, "dry": True, "solid_expansion": 3e-5}
    run = run_in_memory(
        comm,
        mesh={"box": {"size": [4, 1], "cells": [8, 2]}},
        material=[solid | {"thermal_conductivity": 0, "heat_capacity": 1}],
        source=[{"heat": "1 + x"}],
        boundary=ROLLERS,
        time={"end": 1, "steps": 1},
        output={"fields": ["stress"]},
    )
    across = -1e7 * 1e-5 / (1 - poisson) * (1 + run.points[:, 0])
    assert_close(run.last["stress"][:, :3], np.c_[0 * across, across, across], 1e-4)
