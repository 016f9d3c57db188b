"""Staged runs on the disk: what they show, how they resume, and how others start from them."""

import random
import shutil
import signal

import numpy as np
import pytest
from mpi4py import MPI
from support import grids, runs
from support.simulate import assert_close, slow

import poropetsc
from poropetsc import InputError, load_case

SITE = """
[mesh]
box = { size = [12, 8], cells = [4, 4], cell = "triangle" }
groups.ground = { cells = "y < 4 or (y < 6 and x > 3)" }
groups.pit = { cells = "y > 4 and y < 6 and x < 3" }
groups.fill = { cells = "y > 6 and x > 6" }
groups.air = { cells = "y > 6 and x < 6" }

[model]
water_unit_weight = 1e4

[parameters]
level = 5.5

[[material]]
region = "ground"
young = "1e7*(2 - y/8)"
poisson = 0.3
unit_weight = 18e3
k0 = 0.6
storage = 1e-9
mobility = 2e-7

[[material]]
region = "pit"
young = 1e7
poisson = 0.3
unit_weight = 18e3
mobility = 2e-7
stop = 0
ramp = 3

[[material]]
region = "pit"
young = 1e9
poisson = 0.2
unit_weight = 24e3
dry = true
start = 2

[[material]]
region = "fill"
young = 3e7
poisson = 0.3
unit_weight = 20e3
mobility = 1e-6
start = 4
stop = 7
ramp = 1.5

[[boundary]]
on = ["xmin", "xmax"]
roller = true

[[boundary]]
on = "ymin"
displacement = [0, "-1e-4*t"]

[[boundary]]
on = ["exposed", "ymax"]
pressure = 0

[initial]
state = "geostatic"
water_table = "level"

[time]
end = 10
STEPS

[solver]
tolerance = 1e-12

[output]
fields = ["stress", "strain"]
probes = { deep = [4, 3], pit = [1, 5], fill = [9, 7] }
"""
FIXED, ADAPTIVE = "steps = 20", "tolerance = 1e-2"


def write_site(folder, steps=FIXED):
    (folder / "site.toml").write_text(SITE.replace("STEPS", steps))
    return folder / "site.toml"


def site(comm, folder, *overrides, steps=FIXED):
    return load_case(comm.bcast(write_site(folder, steps) if comm.rank == 0 else None), overrides)


def by_cell(results, name, step=-1):
    """A field at the nodes of each cell, in an order that is the same under every partition."""
    order = np.lexsort(results.points[results.cells].mean(axis=1).round(9).T)
    return results.field(name, step)[results.cells[order]]


def assert_same(found, expected, tolerance=1e-7):
    assert np.array_equal(np.isnan(found), np.isnan(expected))
    assert_close(np.nan_to_num(found), np.nan_to_num(expected), tolerance)


def assert_agree(results, expected):
    assert results.times == pytest.approx(expected.times)
    for name in expected.fields:
        for step in (len(expected.times) // 2, -1):
            assert_same(by_cell(results, name, step), by_cell(expected, name, step))
    for name in ("deep.p", "pit.uy", "fill.stress_xx"):
        assert_same(results.probes[name], expected.probes[name])
    for name in ("p.stored", "p.outflow", "p.dug", "ymin.fy"):
        assert_same(results.balance[name], expected.balance[name])
    assert results.summary["time_error"] == pytest.approx(expected.summary["time_error"], rel=0.01)


@pytest.fixture(scope="module")
def unbroken(comm, tmp_path_factory):
    folder = comm.bcast(tmp_path_factory.mktemp("unbroken") if comm.rank == 0 else None)
    return poropetsc.run(site(comm, folder), folder / "out", comm=comm)


@pytest.mark.mpi
def test_cells_that_do_not_exist_are_hidden_from_vtk_and_their_probes_blank(unbroken):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
    from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes

    areas, materials = {}, {}
    for time, grid in grids.read_with_vtk(unbroken._path):
        surface, integral = vtkDataSetSurfaceFilter(), vtkIntegrateAttributes()
        surface.SetInputData(grid)
        integral.SetInputConnection(surface.GetOutputPort())
        integral.Update()
        areas[time] = integral.GetOutput().GetCellData().GetArray("Area").GetValue(0)
        materials[time] = set(vtk_to_numpy(grid.GetCellData().GetArray("present_material")))
    assert [areas[t] for t in (0, 0.5, 2, 2.5, 4.5, 7, 7.5)] == pytest.approx(
        [72, 66, 66, 72, 84, 84, 72]
    )
    assert (materials[0], materials[5]) == ({-1, 0, 1}, {-1, 0, 2, 3})
    times = unbroken.probes["time"]
    assert np.array_equal(np.isnan(unbroken.probes["fill.uy"]), (times <= 4) | (times > 7))
    text = unbroken._path.with_name("probes.csv").read_text()
    assert ",," in text
    assert "nan" not in text


@pytest.mark.mpi
@pytest.mark.parametrize("steps", [FIXED, ADAPTIVE])
def test_a_run_resumes_in_every_stage_on_other_ranks(comm, shared_tmp, unbroken, steps):
    case, out = site(comm, shared_tmp, steps=steps), shared_tmp / "out"
    if steps == ADAPTIVE:
        unbroken = poropetsc.run(case, shared_tmp / "unbroken", comm=comm)
    # Within ramps, at changes, and just after them.
    for turn, count in enumerate([1, 3, 1, 4, 5, 1, None]):
        alone = turn % 2
        if comm.rank == 0 or not alone:
            ranks = MPI.COMM_SELF if alone else comm
            poropetsc.run(case, out, comm=ranks, resume=True, max_steps=count)
        comm.Barrier()
    assert_agree(poropetsc.open(out), unbroken)


@pytest.mark.mpi
def test_a_later_end_reaches_further_stages(comm, shared_tmp, unbroken):
    poropetsc.run(
        site(comm, shared_tmp, "time.end=4", "time.steps=8"), shared_tmp / "out", comm=comm
    )
    found = poropetsc.run(site(comm, shared_tmp), shared_tmp / "out", comm=comm, resume=True)
    assert_agree(found, unbroken)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 12))])
def test_a_killed_run_resumes(tmp_path, unbroken, seed):
    case, out, ranks = write_site(tmp_path), tmp_path / "out", 3 - seed % 3
    with runs.started("run", case, "-o", out, "--checkpoint-every", 0, ranks=ranks) as process:
        runs.wait_for_rows(process, out, 0)
        victims = runs.rank_ids(process, ranks)
        runs.wait_for_rows(process, out, random.Random(seed).randrange(2, 16))
        runs.send(signal.SIGKILL, victims)
        process.communicate(timeout=60)
    assert_agree(poropetsc.run(case, out, resume=True), unbroken)


def continuing(case, folder, since, **changes):
    """The rest of the site's case, as one that starts from a run which ended at that time."""
    tables = case.resolved() | {"initial": {"from": str(folder)}, "parameters": {}}
    ground, _, plug, fill = tables["material"]
    later = {"start": fill["start"] - since, "stop": fill["stop"] - since}
    tables["material"] = [ground, plug | {"start": None}, fill | later]
    tables["boundary"][1]["displacement"] = [0, f"-1e-4*(t + {since})"]
    tables["time"] |= {"end": 10 - since, "steps": round(2 * (10 - since))}
    return poropetsc.Case(**tables | changes)


@pytest.mark.mpi
def test_a_run_from_another_goes_on_as_one_run_would(comm, shared_tmp):
    """On another number of ranks, and with a stop after the earlier run has been deleted."""
    smooth = "elements.displacement=3", "elements.pressure=2"  # Lumping would not carry over.
    case, first, out = site(comm, shared_tmp, *smooth), shared_tmp / "first", shared_tmp / "out"
    expected = poropetsc.run(case, shared_tmp / "whole", comm=comm)
    if comm.rank == 0:
        early = case.with_overrides(["time.end=4", "time.steps=8"])
        poropetsc.run(early, first, comm=MPI.COMM_SELF)
    comm.Barrier()
    poropetsc.run(continuing(case, first, 4), out, comm=comm, max_steps=2)
    if comm.rank == 0:
        shutil.rmtree(first)
    comm.Barrier()
    found = poropetsc.run(continuing(case, first, 4), out, comm=comm, resume=True)
    for name in (
        "deep.p",
        "deep.uy",
        "deep.stress_xx",
        "pit.stress_xx",
        "pit.strain_yy",
        "fill.uy",
    ):
        assert_same(found.probes[name], expected.probes[name][8:], 1e-4)
    assert_same(by_cell(found, "displacement"), by_cell(expected, "displacement"), 1e-7)
    assert_same(found.balance["ymin.fy"][1:], expected.balance["ymin.fy"][9:], 1e-6)


COLUMN = {"mesh": {"box": {"size": [1, 2], "cells": [2, 3]}}, "time": {"end": 1, "steps": 1}}
HELD = {"on": ["xmin", "xmax", "ymin"], "roller": True}


def column(modulus, top, **tables):
    material = {"lame": 0, "shear": modulus / 2, "dry": True}
    output = {"fields": ["stress"], "probes": {"top": [0.5, 2]}}
    boundary = [HELD, *[{"on": "ymax"} | top] * bool(top)]
    return poropetsc.Case(**COLUMN | tables, material=[material], boundary=boundary, output=output)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("top", "settlement", "stress"),
    [
        ({"normal_traction": -5}, 0.04 + 2 * 2 / 400, -5),
        ({"displacement_y": 0}, 0.04, -3),
        ({}, 0.04 - 2 * 3 / 400, 0),
    ],
)
def test_the_stress_carries_over_into_other_materials(comm, shared_tmp, top, settlement, stress):
    at_rest = {"effective_stress": {"xx": -7, "yy": -1}}
    earlier = column(100, {"normal_traction": -3}, initial=at_rest)
    poropetsc.run(earlier, shared_tmp / "first", comm=comm)
    case = column(400, top, initial={"from": shared_tmp / "first"})
    found = poropetsc.run(case, shared_tmp / "second", comm=comm)
    assert found.probes["top.uy"] == pytest.approx([-0.04, -settlement])
    assert found.probes["top.stress_yy"] == pytest.approx([-3, stress], abs=1e-8)
    assert found.probes["top.stress_xx"] == pytest.approx([-7, -7])
    assert any("comes off at t = 0" in text for text in found.summary["warnings"]) == (not top)
    case = column(50, {"normal_traction": stress - 1}, initial={"from": shared_tmp / "second"})
    third = poropetsc.run(case, shared_tmp / "third", comm=comm)
    assert third.probes["top.uy"] == pytest.approx([-settlement, -settlement - 2 / 50])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("changes", "folder", "message"),
    [
        ({"mesh": {"box": {"size": [1, 2], "cells": [2, 4]}}}, "first", "has another mesh"),
        ({"elements": {"displacement": 3}}, "first", "has elements.displacement = 2, and this"),
        ({}, "nowhere", "holds no checkpoint.h5"),
        ({}, "out", "is this run's own folder"),
    ],
)
def test_a_run_that_does_not_fit_is_refused(comm, shared_tmp, changes, folder, message):
    poropetsc.run(column(100, {"normal_traction": -3}), shared_tmp / "first", comm=comm)
    case = column(100, {}, initial={"from": shared_tmp / folder}, **changes)
    with pytest.raises(InputError, match=f"case: initial.from: .*{message}"):
        poropetsc.run(case, shared_tmp / "out", comm=comm)


@pytest.mark.mpi
def test_a_fit_starts_each_trial_from_the_earlier_run(comm, shared_tmp):
    poropetsc.run(column(100, {"normal_traction": -3}), shared_tmp / "first", comm=comm)
    tables = column(1, {"normal_traction": -5}, initial={"from": shared_tmp / "first"}).resolved()
    tables["material"][0]["shear"], tables["parameters"] = "G", {"G": 100}
    tables["observation"] = [{"probe": "top.uy", "table": {"table": [[0, -0.06], [1, -0.07]]}}]
    tables["fit"] = {"parameters": {"G": [10, 1000]}}
    found = poropetsc.fit(poropetsc.Case(**tables), shared_tmp / "fit", comm=comm)
    assert found.parameters["G"]["value"] == pytest.approx(200, rel=1e-4)
