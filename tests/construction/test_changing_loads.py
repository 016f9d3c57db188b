"""Boundaries, sources and wells that start and stop."""

from contextlib import closing
from unittest import mock

import numpy as np
import pytest
from support.simulate import assert_close, both_methods, observed_order
from support.sites import HELD, layers, run_in_memory

from poropetsc import Case, InputError
from poropetsc.simulation import Simulation, preconditioning
from poropetsc.simulation.discrete.assembly import Assembler

pytestmark = pytest.mark.mpi

SOIL = {"lame": 2.0, "shear": 1.0, "biot": 0.8, "storage": 2.5, "mobility": 1.0}
BLOCK = {"box": {"size": [1, 1], "cells": [4, 4]}}
PROBES = {"probes": {"top": [0.5, 1], "inside": [0.4, 0.3]}}


def loads(windowed):
    def between(start, stop, name, value, **keys):
        if windowed:
            return {name: value, "start": start, "stop": stop, **keys}
        return {name: f"({value})*(t > {start})*(t <= {stop})", **keys}

    return {
        "boundary": [
            *HELD,
            {"on": "ymax", "pressure": 0},
            between(0, 0.5, "normal_traction", "-0.01*(1 + t)", on="ymax"),
            between(0.25, 2, "flux", -0.01, on="xmin"),
        ],
        "source": [between(0.5, 0.75, "fluid", "0.1*x")],
        "well": [between(0.25, 0.75, "rate", -0.01, at=[0.7, 0.4])],
    }


@pytest.mark.parametrize("scheme", ["coupled", "semi-explicit"])
def test_they_act_as_loads_that_jump_at_those_times(comm, scheme):
    time = {"end": 1, "steps": 40, "scheme": scheme}
    tables = {"mesh": BLOCK, "material": [SOIL], "time": time, "output": PROBES}
    tables["elements"] = {"displacement": 3, "pressure": 2}  # Lumping would depend on the stage.
    staged, plain = (run_in_memory(comm, **tables, **loads(w)) for w in (True, False))
    assert staged.times == pytest.approx(plain.times)
    for name in ("top.uy", "inside.p"):
        assert_close(staged.probes[name], plain.probes[name], 1e-6)
    for name in ("p.injected", "p.outflow", "p.stored", "ymin.fy"):
        assert_close(staged.balance[name], plain.balance[name], 1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_schemes_keep_their_order_through_changes(comm, order):
    def last(steps):
        run = run_in_memory(
            comm,
            mesh=layers(0.5, 0.25, 0.25, cells=4),
            material=[
                SOIL | {"region": "layer0"},
                SOIL | {"region": "layer1", "start": 0.25},
                SOIL | {"region": "layer2", "start": 0.5, "stop": 0.75},
            ],
            source=[{"body_force": [0, "-0.01*(1 + sin(3*t))"]}],
            boundary=[*HELD, {"on": "ymin", "pressure": 0}],
            time={"end": 1, "steps": steps, "order": order, "scheme": "coupled"},
            output={"probes": {"middle": [0, 0.5]}},
        )
        return run.probes["middle.p"][-1]

    differences = np.abs(np.diff([last(steps) for steps in (48, 96, 192)]))
    assert observed_order(differences) == pytest.approx(order, abs=0.35)


def test_a_formula_needs_no_value_before_its_start(comm):
    run = run_in_memory(
        comm,
        mesh=layers(1, cells=2),
        material=[{"lame": 0, "shear": 50, "dry": True}],
        boundary=[*HELD, {"on": "ymax", "normal_traction": "-sqrt(t - 2)", "start": 2}],
        time={"end": 6, "tolerance": 1e-3},
        output={"probes": {"top": [0, 1]}},
    )
    assert_close(run.probes["top.uy"], -np.sqrt((run.times - 2).clip(0)) / 100)


def test_a_displacement_that_starts_later_counts_from_where_the_face_is(comm):
    run = run_in_memory(
        comm,
        mesh=layers(1, cells=2),
        material=[{"lame": 0, "shear": 50, "dry": True}],
        boundary=[
            {"on": ["xmin", "xmax"], "roller": True},
            {"on": "ymin", "displacement_y": "0.001*t"},
            {"on": "ymax", "normal_traction": -1, "stop": 1},
            {"on": "ymax", "displacement_y": "-0.002*(t - 1)", "start": 1, "stop": 3},
            {"on": "ymax", "rigid_plate": {"force": -0.3}, "start": 4},
        ],
        time={"end": 5, "steps": 5},
        output={"probes": {"top": [0, 1], "base": [0, 0]}},
    )
    assert run.probes["base.uy"] == pytest.approx(0.001 * run.times)
    assert run.probes["top.uy"] == pytest.approx([-0.01, -0.009, -0.011, -0.013, 0.004, -0.025])


@both_methods
def test_elasticity_is_set_up_once_while_only_loads_and_drains_change(comm, method):
    tables = loads(windowed=True)
    tables["boundary"].append({"on": "xmax", "pressure": 0, "start": 0.6})
    case = Case(
        mesh=BLOCK,
        material=[SOIL],
        time={"end": 1, "steps": 8},
        solver={"method": method},
        **tables,
    )
    with (
        mock.patch.object(
            preconditioning, "BlockSolver", wraps=preconditioning.BlockSolver
        ) as solvers,
        mock.patch.object(
            Assembler, "stiffness_on", autospec=True, side_effect=Assembler.stiffness_on
        ) as matrices,
        closing(Simulation(case, comm)) as simulation,
    ):
        simulation.start()
        operators = [simulation.stage.A for _ in simulation.steps()]
    assert simulation.stage.domain.problem.period.index == 5
    assert all(operator is operators[0] for operator in operators)
    assert (solvers.call_count, matrices.call_count) == (1, 1)


def test_a_well_starts_and_stops_and_its_screen_waits_for_the_fill(comm):
    """The block is sealed and conducts well, so its pressure is what has been injected."""
    soil = {"lame": 1e6, "shear": 1e6, "biot": 0, "storage": 1e-7, "mobility": 1e-3}
    well = {"name": "W", "path": [[1, 1.9], [1, 0.1]], "radius": 0.01, "spacing": 0}
    tables = {
        "mesh": layers(1, 1, cells=4, width=2),
        "material": [soil | {"region": "layer0"}, soil | {"region": "layer1", "start": 3}],
        "boundary": HELD,
        "time": {"end": 5, "steps": 5, "order": 1},
    }
    run = run_in_memory(comm, well=[well | {"rate": 2e-4, "start": 1, "stop": 4}], **tables)
    assert run.probes["W.rate"] == pytest.approx([0, 0, 2e-4, 2e-4, 2e-4, 0])
    levels = [np.nan, np.nan, 1000, 2000]
    assert run.probes["W.pressure"][:4] == pytest.approx(levels, rel=1e-3, nan_ok=True)
    assert np.isnan(run.probes["W.pressure"][5])
    assert run.balance["p.stored"][-1] == pytest.approx(6e-4)
    with pytest.raises(InputError, match=r"well\[0\].path: .* lies outside the mesh"):
        run_in_memory(comm, well=[well | {"rate": 1, "repeat": [[0.6, 0, 3]]}], **tables)
