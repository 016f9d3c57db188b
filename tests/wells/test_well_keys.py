"""What the keys of a well mean beside gravity, networks, dry cells and time tables."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.classics import shipped
from support.meshes import build
from support.simulate import set_up, simulate
from support.wells import RIGID, STEADY, box, flow, theis

import poropetsc
from poropetsc.exceptions import InputError
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.wells.exchange import Wells

SOIL = {"young": "20 MPa", "poisson": 0.3, "unit_weight": 19e3, "hydraulic_conductivity": 1e-5}
VERTICAL = {"path": [[4.4, 5.3, 10], [4.4, 5.3, 2]], "radius": 0.1}
ACROSS = {"at": [2.2, 1.7], "radius": 0.05}


def site(comm, *wells):
    """Its water table lies inside a layer of cells."""
    return simulate(
        box(comm, [10, 10, 10], [3, 3, 3], "hexahedron"),
        material=[SOIL | {"porosity": 0.3}],
        initial={"state": "geostatic", "water_table": 8},
        boundary=[{"on": ["xmin", "xmax", "ymin", "ymax", "zmin"], "roller": True}],
        well=list(wells),
        time={"end": 1e7, "steps": 4, "order": 1},
        output={"probes": {"deep": [9, 9, 0]}},
    )


def plan(comm, *wells, **tables):
    return flow(box(comm, [4, 4], [4, 4], "triangle"), *wells, **tables)


@pytest.mark.parametrize("drive", [{"rate": 0}, {"head": 8}, {"pressure": 0}])
def test_a_well_leaves_ground_at_rest(comm, drive):
    run = site(comm, VERTICAL | drive)
    assert run.probes["deep.p"] == pytest.approx(8 * 9810, abs=1e-4)
    assert np.abs(run.probes["well0.pressure"]).max() < 1e-4
    assert np.abs(run.probes["well0.rate"]).max() < 1e-12


@pytest.mark.mpi
@pytest.mark.parametrize("drive", [{"head": 7}, {"pressure": "9810 * 4"}])
def test_the_ground_takes_the_head_of_a_drain(comm, drive):
    run = site(comm, {"path": [[1, 5, 3], [9, 4, 5]], "radius": 0.1} | drive)
    assert run.probes["well0.pressure"] == pytest.approx(4 * 9810)
    assert run.probes["deep.p"][-1] == pytest.approx(7 * 9810)
    assert run.balance["p.stored"][-1] < 0
    assert run.balance["p.injected"][-1] == pytest.approx(run.balance["p.stored"][-1], rel=1e-6)


def test_a_drain_that_starts_at_its_foot_is_warned_of(comm):
    run = site(comm, VERTICAL | {"path": VERTICAL["path"][::-1], "pressure": 0})
    assert any("start the path at the top" in note for note in run.notes)


@pytest.mark.mpi
def test_the_balance_tells_wells_from_faces(comm):
    """The drain goes through the drained face, and takes what the pump leaves."""
    pump = {"name": "pump", "path": [[1, 1, 1.5], [1, 1.5, 0]], "radius": 0.05, "rate": 1}
    drain = {"name": "drain", "path": [[3, 3, 2], [3, 3, 0]], "radius": 0.05, "pressure": -0.1}
    mesh, top = box(comm, [4, 4, 2], [3, 3, 2], "tetrahedron"), {"on": "zmax", "pressure": 0.1}
    for initial in ({"state": "steady"}, {"pressure": 2}):
        steps = {"end": 1, "steps": 3, "order": 1}
        run = flow(mesh, pump, drain, boundary=[top], initial=initial, time=steps)
        rates = run.probes["pump.rate"] + run.probes["drain.rate"]
        assert np.diff(run.balance["p.injected"]) == pytest.approx(rates[1:] / 3)
        kept = run.balance["p.injected"] - run.balance["p.outflow"]
        assert kept == pytest.approx(run.balance["p.stored"], abs=1e-9)


@pytest.mark.parametrize("key", ["rate", "pressure"])
def test_steps_heed_a_table(comm, key):
    pulse = {"table": [[0, 0], [0.31, 2], [0.33, 0]], "hold": True}
    run = plan(comm, ACROSS | {key: pulse}, time={"end": 1, "steps": 4})
    for jump in (0.31, 0.33):
        assert np.abs(run.times - jump).min() < 1e-9
    assert run.probes[f"well0.{key}"].max() == 2
    if key == "rate":
        assert run.balance["p.injected"][-1] == pytest.approx(0.04)


@pytest.mark.mpi
def test_a_grid_is_its_wells_one_by_one(comm):
    well = {"radius": 0.02, "rate": "-x"}
    grid = plan(comm, well | {"at": [0.6, 1], "repeat": [[1.5, 0, 3], [0, 2, 0, 2]]}, end=1)
    each = [well | {"at": [x, y]} for y in (1, 3) for x in (0.6, 2.1, 3.6)]
    single = plan(comm, *each, end=1)
    assert grid.last["p"] == pytest.approx(single.last["p"])
    assert grid.probes["well0.pressure"] == pytest.approx(single.probes["well0.pressure"])
    assert grid.probes["well0.rate"][-1] == pytest.approx(-12.6)


def test_each_network_has_its_own_well(comm):
    run = flow(
        box(comm, [10, 10], [10, 10], "quadrilateral"),
        {"at": [0, 0], "radius": 0.01, "rate": {"b": 1}, "pressure": {"a": 1}},
        model={"networks": ["a", "b", "c"]},
        material=[RIGID | {"mobility": {"a": 1, "b": 4, "c": 1}}],
        end=2,
    )
    assert run.probes["well0.b.pressure"][-1] == pytest.approx(theis(0.01, 8), rel=0.01)
    assert run.probes["well0.a.pressure"][-1] == 1
    assert run.balance["a.injected"][-1] == pytest.approx(run.balance["a.stored"][-1])
    assert not run.last["c"].any()
    assert "well0.c.rate" not in run.probes


@pytest.mark.mpi
def test_a_screen_is_cased_in_dry_cells(comm):
    groups = {"cap": {"cells": "y > 2"}, "sand": {"cells": "y < 2"}}
    mesh = build(comm, box={"size": [10, 4], "cells": [10, 4]}, groups=groups)
    dry = {"region": "cap", "lame": 1, "shear": 1, "dry": True}
    tables = {"material": [dry, RIGID | {"region": "sand"}], "axisymmetric": True} | STEADY
    far = [{"on": "xmax", "pressure": 0}]
    well = {"path": [[0, 4], [0, 0]], "radius": 0.05, "rate": 2}
    run = flow(mesh, well, boundary=far, **tables)
    assert run.probes["well0.pressure"][-1] == pytest.approx(np.log(200) / (2 * np.pi), rel=0.01)
    with pytest.raises(InputError, match="open only to cells that are dry"):
        flow(mesh, well | {"path": [[0, 4], [0, 3]]}, boundary=far, **tables)


@pytest.mark.mpi
def test_a_screen_that_leaves_the_mesh_is_refused_or_clipped(comm):
    mesh = box(comm, [4, 4, 2], [3, 3, 2], "hexahedron")
    drain = {"path": [[1, 1, 2], [1, 1, 0]], "radius": 0.05, "pressure": 1}
    longer = drain | {"path": [[1, 1, 3], [1, 1, 0]]}
    with pytest.raises(InputError, match=r"well\[0\].path: 33 % of the screen from \(1, 1, 3\)"):
        flow(mesh, longer)
    beyond = longer | {"clip": True, "repeat": [[9, 0, 0, 2]]}
    rates = [flow(mesh, well).probes["well0.rate"] for well in (drain, beyond)]
    assert rates[1] == pytest.approx(rates[0])
    assert not flow(mesh, beyond | {"path": [[7, 7, 1], [7, 7, 0]]}).probes["well0.rate"].any()

    with closing(
        set_up(mesh, well=[drain], boundary=[{"on": "zmin", "displacement": [0] * 3}])
    ) as s:
        clipped = replace(
            s.stage.domain.problem, wells=(s.stage.domain.problem.wells[0].clipped(),)
        )
        lower = Wells(Domain(clipped, box(comm, [4, 4, 1], [3, 3, 1], "hexahedron"), (2, 1)))
        whole, half = (comm.allreduce(wells.leakage.sum()) for wells in (s.stage.wells, lower))
    assert half == pytest.approx(whole / 2)


@pytest.mark.mpi
def test_a_screen_may_end_at_ground_whose_mobility_changes_but_not_cross_it(comm):
    """The layer is one cell thick, so it has no node of its own."""
    groups = {"around": {"cells": "abs(y - 15) > 5"}, "fissured": {"cells": "abs(y - 15) < 5"}}
    mesh = build(comm, box={"size": [100, 30], "cells": [5, 3]}, groups=groups)
    fissured = RIGID | {"region": "fissured", "mobility": "exp(excess_pressure)"}
    tables = {"material": [RIGID | {"region": "around"}, fissured], "axisymmetric": True}
    well = {"path": [[0, 30], [0, 20]], "radius": 0.1, "rate": 1}
    assert flow(mesh, well, **tables).balance["p.stored"][-1] == pytest.approx(1)
    with pytest.raises(InputError, match=r"well\[0\]: a well with a radius lies at \(0, 30\)"):
        flow(mesh, well | {"path": [[0, 30], [0, 0]]}, **tables)


@pytest.mark.parametrize(
    ("drive", "spacing", "cells", "warned"),
    [
        ("pressure", 2, 1, True),
        ("pressure", 2, 2, False),
        ("pressure", 0, 2, True),
        ("rate", 0, 2, False),
    ],
)
def test_rows_of_drains_need_fewer_cells_than_walls(comm, drive, spacing, cells, warned):
    row = {"path": [[1, 2], [1, 0]], "radius": 0.03, "spacing": spacing, drive: 1}
    run = flow(box(comm, [2, 2], [cells, 2], "triangle"), row)
    assert any("only a few cells wide" in note for note in run.notes) == warned


def test_a_stubby_screen_in_wide_cells_is_warned_of(comm):
    run = plan(comm, {"path": [[0, 2], [0, 2.5]], "radius": 0.1, "rate": 1}, axisymmetric=True)
    assert any("only 5 radii long" in note for note in run.notes)


def test_unlike_wells_in_one_cell_are_warned_of(comm):
    run = plan(comm, ACROSS | {"rate": 1}, ACROSS | {"at": [2.4, 1.7], "rate": -1})
    assert any("closer than the cells are wide" in note for note in run.notes)


@pytest.mark.parametrize(
    ("well", "message"),
    [
        ({"at": [1, 1], "pressure": 0}, r"radius: is missing, but pressure needs it"),
        (ACROSS, r"rate: is missing"),
        (ACROSS | {"rate": 1, "head": 0}, "exclude each other"),
        (ACROSS | {"head": 0}, r"water_unit_weight: is missing, but well\[0\].head"),
        (ACROSS | {"rate": 1, "at": [9, 1]}, r"at: the point \(9, 1\) lies outside"),
        (ACROSS | {"rate": 1, "repeat": [[1, 0, 3]]}, r"\(4.2, 1.7\) lies outside"),
        (ACROSS | {"rate": 1, "repeat": [[0, 0, 3]]}, "in one place"),
        (ACROSS | {"rate": 1, "repeat": [[1, 0, 1, 2]]}, "does not fit a 2D mesh"),
        (ACROSS | {"rate": 1, "spacing": 2}, "is for a path in plane strain"),
        ({"path": [[1, 1], [1, 3]], "radius": 0.1, "rate": 1}, "spacing: is missing"),
        ({"path": [[1, 1], [1, 1]], "radius": 0.1, "rate": 1}, "two or more points"),
    ],
)
def test_refusals(comm, well, message):
    with pytest.raises(InputError, match=message):
        plan(comm, well)


def test_refusals_of_names_and_of_rings(comm):
    with pytest.raises(InputError, match="another well is called"):
        plan(comm, *[ACROSS | {"name": "PW", "rate": 1}] * 2)
    with pytest.raises(InputError, match="leaves the axis"):
        plan(comm, {"path": [[1, 1], [1, 3]], "radius": 0.1, "rate": 1}, axisymmetric=True)
    with pytest.raises(InputError, match="has no length"):
        plan(comm, ACROSS | {"rate": 1}, axisymmetric=True)


@pytest.mark.slow
def test_the_example_gives_what_is_pumped_and_recovers(tmp_path):
    results = poropetsc.run(shipped("pumping-test"), tmp_path / "out")
    assert not results.summary["warnings"]
    times, well = results.probes["time"], results.probes["PW1.pressure"]
    assert results.balance["p.injected"][-1] == pytest.approx(-800 - 2 * 1400)
    assert times[well.argmin()] == pytest.approx(3 * 86400)
    assert well[-1] > 0.1 * well.min()
    # Thiem's difference between two piezometers, which lie beyond the screen's own influence.
    thiem = 9810 * 1400 / (2 * np.pi * 12 * 30) * np.log(90 / 30)
    difference = results.probes["P90.p"] - results.probes["P30.p"]
    assert difference[well.argmin()] == pytest.approx(thiem, rel=0.1)
