"""The outflow by group, and the degree of consolidation."""

import shutil

import numpy as np
import pytest
from support.launch import CHECKOUT

import poropetsc
from poropetsc import InputError

CLAY = {"young": "9 MPa", "poisson": 0, "mobility": 1e-12}  # c = 9e-6
HELD = {"on": ["xmin", "xmax", "ymin"], "roller": True}
LOADED = {"on": "ymax", "normal_traction": "-90 kPa"}  # settles 0.1 m
DRAINED = {"on": "ymax", "pressure": 0}


def layer(*boundary, cells=(1, 40), **tables):
    defaults = {
        "mesh": {"box": {"size": [2, 10], "cells": list(cells), "cell": "quadrilateral"}},
        "material": [CLAY],
        "time": {"end": 5e6, "steps": 40, "grading": 2},
        "solver": {"tolerance": 1e-11},
    }
    return poropetsc.Case(boundary=[HELD, *boundary], **(defaults | tables))


def terzaghi(time_factor):
    modes = np.pi * (np.arange(2000) + 0.5)
    return 1 - (2 / modes**2 * np.exp(-np.outer(time_factor, modes**2))).sum(axis=1)


def by_group(results, network="p"):
    ending = f".{network}.outflow"
    return {n.removesuffix(ending): v for n, v in results.balance.items() if n.endswith(ending)}


def everything():
    """Each kind of condition on two networks, in cells that are too coarse for the front."""
    leak = {"coefficient": 1e-13, "pressure": "2e4*t/5e6"}
    return layer(
        LOADED | {"pressure": {"a": 0, "b": "1e4*sin(t/1e6)"}},
        {"on": ["xmin", "low"], "flux": {"a": "1e-9*sin(t/1e6 + y)"}, "leakage": {"b": leak}},
        {"on": "xmax", "pressure": {"a": "5e3*y"}},
        mesh={
            "box": {"size": [2, 10], "cells": [2, 4], "cell": "triangle"},
            "groups": {"low": {"facets": "y < 3 and x < 1.5"}},
        },
        model={"networks": ["a", "b"]},
        material=[CLAY | {"biot": 0.5, "storage": 1e-8, "exchange": [EXCHANGE]}],
        source=[{"fluid": {"a": 1e-10}}],
        initial={"pressure": {"a": 1e4, "b": 3e4}},
        time={"end": 5e6, "steps": 8, "order": 3},
    )


EXCHANGE = {"between": ["a", "b"], "rate": 1e-14}


def test_a_steady_flow_enters_and_leaves_as_darcy_says(tmp_path):
    inflow = {"on": "ymin", "flux": -1e-8}
    for name, top in [
        ("fixed", {"pressure": 1e5}),
        ("leaky", {"leakage": {"coefficient": 1e-12, "pressure": 1e5}}),
    ]:
        time = {"end": 1e6, "steps": 2}
        case = layer(inflow, {"on": "ymax"} | top, initial={"state": "steady"}, time=time)
        found = by_group(poropetsc.run(case, tmp_path / name))
        assert found["ymin"] == pytest.approx([0, -0.01, -0.02])
        assert found["ymax"] == pytest.approx([0, 0.01, 0.02])


def test_a_layer_between_two_heads_drains_through_both_faces(tmp_path):
    """Half of the settlement leaves each way, and the head below adds its own flow."""
    case = layer(LOADED, DRAINED, {"on": "ymin", "pressure": 3e4}, time={"end": 5e7, "steps": 50})
    found = by_group(poropetsc.run(case, tmp_path))
    through, stored = 2 * 1e-12 * 3e4 / 10 * 5e7, 2 * 10 * 3e4 / 9e6
    assert found["ymax"][-1] == pytest.approx(0.1 + through - stored / 6, rel=1e-3)
    assert found["ymin"][-1] == pytest.approx(0.1 - through - stored / 3, rel=1e-3)


@pytest.mark.mpi
def test_the_groups_add_up_to_the_outflow_and_go_on_after_a_resume(comm, shared_tmp):
    whole = poropetsc.run(everything(), shared_tmp / "whole", comm=comm)
    poropetsc.run(everything(), shared_tmp / "parts", comm=comm, max_steps=4)
    resumed = poropetsc.run(everything(), shared_tmp / "parts", comm=comm, resume=True)
    assert list(by_group(whole, "a")) == ["ymax", "xmax", "xmin", "low"]
    assert list(by_group(whole, "b")) == ["ymax", "xmin", "low"]
    for network in "ab":
        groups = by_group(whole, network)
        assert sum(groups.values()) == pytest.approx(whole.balance[f"{network}.outflow"], abs=1e-10)
        for name, volumes in by_group(resumed, network).items():
            assert volumes == pytest.approx(groups[name], abs=1e-9)
    # The part of `low` that is not in `xmin` is a metre of the base.
    assert by_group(whole, "a")["low"][-1] == pytest.approx(1e-3 * (1 - np.cos(5)), rel=1e-3)


def test_a_run_from_before_the_groups_resumes_with_the_columns_that_it_has(tmp_path):
    fixture = CHECKOUT / "tests/fixtures/format-1"
    shutil.copytree(fixture / "stopped", tmp_path / "old")
    for steps in (1, None):
        resumed = poropetsc.run(
            fixture / "case.toml", tmp_path / "old", resume=True, max_steps=steps
        )
    assert list(resumed.balance) == list(poropetsc.open(fixture / "stopped").balance)


@pytest.mark.mpi
def test_the_degree_of_consolidation_is_terzaghis(comm, shared_tmp):
    case = layer(LOADED, DRAINED, output={"consolidation": True, "every": 40})
    balance = poropetsc.run(case, shared_tmp, comm=comm).balance
    expected = terzaghi(9e-6 * balance["time"] / 100)
    assert balance["consolidation"][5:] == pytest.approx(expected[5:], abs=2e-3)
    assert balance["consolidation"][0] == 0


@pytest.mark.parametrize("load", ["lowered head", "ramp"])
def test_the_degree_refers_to_the_loads_of_its_time(tmp_path, load):
    """Under a vacuum it is Terzaghi's again, and under a rising load the mean of that so far."""
    ramp = {"normal_traction": "-t/50", "pressure": 0}
    top = {"on": "ymax"} | (ramp if load == "ramp" else {"pressure": "-50 kPa"})
    case = layer(top, output={"consolidation": True, "every": 40})
    degree = poropetsc.run(case, tmp_path).balance["consolidation"][-1]
    factors = 0.45 * ((np.arange(400) + 0.5) / 400 if load == "ramp" else np.ones(1))
    assert degree == pytest.approx(terzaghi(factors).mean(), abs=2e-3)


def test_a_sealed_body_has_no_degree_of_consolidation(tmp_path):
    with pytest.raises(InputError, match=r"output\.consolidation: some of the fluid can reach no"):
        poropetsc.run(layer(LOADED, output={"consolidation": True}), tmp_path)


@pytest.mark.mpi
def test_groups_that_start_and_stop_keep_their_volumes_through_stages(comm, shared_tmp):
    base = {"on": "ymin", "pressure": 0, "start": 2e6}
    case = layer(
        LOADED,
        DRAINED | {"stop": 3e6},
        base,
        cells=(1, 10),
        time={"end": 5e6, "steps": 10},
        output={"consolidation": True},
    )
    poropetsc.run(case, shared_tmp, comm=comm, max_steps=7)
    results = poropetsc.run(case, shared_tmp, comm=comm, resume=True)
    top, bottom = by_group(results).values()
    assert top + bottom == pytest.approx(results.balance["p.outflow"], abs=1e-10)
    assert not bottom[:5].any() and (np.diff(bottom[4:]) > 0).all()
    assert (np.diff(top[:7]) > 0).all() and (top[6:] == top[6]).all()
    # The layer settles 0.1 m in the end, whichever way its water leaves.
    assert results.balance["consolidation"] == pytest.approx((top + bottom) / 0.2, abs=1e-6)


def test_a_drain_counts_for_the_consolidation_and_for_no_boundary(tmp_path):
    drain = {"path": [[1, 10], [1, 4]], "radius": 0.05, "spacing": 2, "pressure": 0}
    case = layer(LOADED, DRAINED, cells=(4, 10), well=[drain], output={"consolidation": True})
    results = poropetsc.run(case.with_overrides(["time.steps=8"]), tmp_path)
    balance = results.balance
    assert by_group(results)["ymax"] == pytest.approx(balance["p.outflow"], abs=1e-10)
    assert balance["p.injected"][-1] < -0.05
    assert balance["consolidation"] == pytest.approx(-balance["p.stored"] / 0.2, abs=1e-6)
