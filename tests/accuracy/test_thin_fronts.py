"""A front that is thinner than a cell leaves the pressure right, or is warned of."""

import re

import numpy as np
import pytest
from scipy.special import erf
from support.hunt import record
from support.problems import box

import poropetsc

pytestmark = pytest.mark.mpi

LOAD, CONFINED, MOBILITY = 1e5, 1e7, 1e-13
CONSOLIDATION = MOBILITY * CONFINED
CLAY = {"young": CONFINED, "poisson": 0, "mobility": MOBILITY}
ROLLERS = {"on": ["xmin", "xmax", "ymin"], "roller": True}


def stated_error(notes):
    """The share that the warning gives, or None."""
    found = re.search(r"front is thinner.*about (\d+) %", "\n".join(notes))
    return found and int(found[1]) / 100


def largest(comm, values):
    return comm.allreduce(np.abs(values).max(initial=0), op=max)


def loaded_clay(cell, cells):
    """20 m thick. The first step ends at c t = 0.08 m², and the last at 32 m²."""
    return {
        "mesh": box(1, cells, size=[1, 20], cell=cell),
        "material": [CLAY],
        "boundary": [ROLLERS, {"on": "ymax", "normal_traction": -LOAD, "pressure": 0}],
        "time": {"end": 32 / CONSOLIDATION, "steps": 20, "grading": 2},
    }


@pytest.mark.parametrize(
    ("cell", "cells"), [("triangle", 20), ("quadrilateral", 20), ("quadrilateral", 160)]
)
def test_a_step_that_ends_while_drainage_crosses_the_first_cell(comm, cell, cells):
    run = record(loaded_clay(cell, cells), comm)
    exact = erf((20 - run.points[:, 1]) / 2 / np.sqrt(CONSOLIDATION * run.times[1:5, None]))
    vertices = np.isclose((run.points[:, 1] * cells / 20 + 0.25) % 1, 0.25)
    error = largest(comm, (run.fields["p"][1:5] / LOAD - exact)[:, vertices])
    if cells == 20:
        assert 0.05 < error < stated_error(run.notes) + 0.005 < 2 * error
        assert any(", 20) may be off" in note and "t = 1e+06 there" in note for note in run.notes)
    else:
        assert error < 0.03
        assert stated_error(run.notes) is None


@pytest.mark.parametrize(("cells", "warns"), [(20, True), (240, False)])
def test_a_stiff_aquifer_that_is_fed_under_thick_cells_of_clay(comm, cells, warns):
    """It stores nothing, so its pressure is that of a half space under a flux: 2 q √(ct/π) / k."""
    end, rate = 3 / CONSOLIDATION, 1e-9
    layers = {"young": "where(y < 1, 1e12, 1e7)", "mobility": "where(y < 1, 1e-8, 1e-13)"}
    tables = {
        "mesh": box(1, cells, size=[1, 20], cell="quadrilateral"),
        "material": [CLAY | layers],
        "boundary": [ROLLERS, {"on": "ymin", "flux": -rate}],
        "time": {"end": end, "steps": 8, "grading": 2},
    }
    run = record(tables, comm)
    exact = 2 * rate * np.sqrt(CONSOLIDATION * run.times / np.pi) / MOBILITY
    error = largest(comm, run.fields["p"][:, run.points[:, 1] < 1] - exact[:, None]) / exact[-1]
    assert (error > 0.05) == warns
    assert (stated_error(run.notes) is not None) == warns


def test_a_well_in_sand_drains_the_clay_above_it_evenly(comm):
    """The sand has one pressure, so the clay is a column, however wide its cells are."""
    tables = {
        "mesh": box(6, 4, size=[18, 4], cell="quadrilateral"),
        "material": [CLAY | {"mobility": "where(y < 2, 1e-7, 1e-13)"}],
        "boundary": [ROLLERS],
        "well": [{"at": [0, 1.5], "rate": -1e-8}],
        "time": {"end": 0.5 / CONSOLIDATION, "steps": 5},
    }
    run = record(tables, comm)
    pressure = run.fields["p"][-1]
    in_clay = np.concatenate(comm.allgather(pressure[np.isclose(run.points[:, 1], 3)]))
    assert np.ptp(in_clay) < 1e-3 * largest(comm, pressure)


@pytest.mark.parametrize(
    ("elements", "words"),
    [({}, "front is thinner"), ({"displacement": 3, "pressure": 2}, "will overshoot")],
)
def test_a_resumed_run_keeps_the_warnings_of_its_first_steps(shared_tmp, elements, words):
    tables = loaded_clay("quadrilateral", 20) | {"elements": elements}
    case = poropetsc.Case(**tables | {"time": tables["time"] | {"grading": 3}})
    whole = poropetsc.run(case, shared_tmp / "whole").summary["warnings"]
    poropetsc.run(case, shared_tmp / "parts", max_steps=2)
    assert poropetsc.run(case, shared_tmp / "parts", resume=True).summary["warnings"] == whole
    assert any(words in note for note in whole)
