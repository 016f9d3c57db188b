"""Regions without pores."""

import numpy as np
import pytest
from support.shapes import shape
from support.simulate import assert_close, both_methods, simulate

from poropetsc.exceptions import InputError

pytestmark = pytest.mark.mpi

CLAY = {"region": "clay", "young": 1e7, "poisson": 0.2, "mobility": 1e-9}
SLAB = {"region": "slab", "young": 3e10, "poisson": 0.2, "dry": True}
SUPPORTS = {"on": ["xmin", "xmax", "ymin"], "roller": True}
LOAD = {"on": "ymax", "traction": [0, -1e4]}
PROBES = {"top": [0.5, 10], "inside": [0.5, 8.1], "under": [0.5, 8]}


def column(comm, cell="triangle", slab=(0.8, 1)):
    def in_slab(x, y):
        return (y > slab[0] - 1e-9) & (y < slab[1] + 1e-9)

    def in_clay(x, y):
        return np.broadcast_to(~in_slab(x, y).all(axis=-1, keepdims=True), y.shape)

    groups = {"slab": (2, in_slab), "clay": (2, in_clay)}
    groups["joint"] = (1, lambda x, y: np.isclose(y, slab[0]))
    return shape(comm, cell, (1, 20), warp=lambda x: x * [1, 10], groups=groups)


def loaded(mesh, *boundary, method="direct", **tables):
    defaults = {
        "material": [SLAB, CLAY],
        "time": {"end": 1e6, "steps": 8, "order": 1},
        "output": {"probes": PROBES, "fields": ["stress", "effective_stress"]},
    }
    return simulate(mesh, method, boundary=[SUPPORTS, LOAD, *boundary], **(defaults | tables))


@both_methods
def test_a_slab_seals_the_clay_under_it(comm, method):
    """Terzaghi's layer, 8 thick and drained below, at T = 0.2: U = 0.50409 and p = 0.77231 q."""
    time = {"end": 0.2 * 64 / (1e-9 * 1e7 / 0.9), "steps": 32}
    drained = {"on": ["ymin", "ymax"], "pressure": 0}
    run = loaded(column(comm), drained, method=method, time=time)
    slab, clay = 2e4 * 0.9 / 3e10, 8e4 * 0.9 / 1e7
    assert run.probes["top.uy"][0] == pytest.approx(-slab, rel=1e-6)
    assert run.probes["top.uy"][-1] == pytest.approx(-slab - 0.50409 * clay, rel=5e-3)
    assert run.probes["under.p"][[0, -1]] == pytest.approx([1e4, 7723.1], rel=5e-3)
    assert not run.probes["inside.p"].any()
    assert not run.last["p"][run.material == 0].any()
    assert_close(run.last["effective_stress"][run.material == 0, 1], -1e4, 1e-3)
    assert run.balance["p.outflow"] == pytest.approx(-run.balance["p.stored"], abs=1e-10)
    assert not run.notes


@pytest.mark.parametrize("scheme", ["coupled", "stabilized", "semi-explicit"])
def test_the_end_is_that_of_the_two_constrained_moduli(comm, scheme):
    time = {"end": 1e8, "steps": 12, "order": 1, "scheme": scheme}
    materials = [SLAB, CLAY | {"storage": 1e-6}]
    run = loaded(column(comm), {"on": "joint", "pressure": 0}, material=materials, time=time)
    assert run.probes["top.uy"][-1] == pytest.approx(-7.2006e-3, rel=1e-7)


def test_fluid_enters_only_where_there_are_pores(comm):
    """Through 8 m of the side, the joint and 8 m² of cells, and not the slab's 2 m, top or 2 m²."""
    fluxes = [{"on": ["xmax", "ymax"], "flux": -1e-10}, {"on": "joint", "flux": -3e-10}]
    run = loaded(column(comm, "quadrilateral"), *fluxes, source=[{"fluid": 2e-10}])
    assert run.balance["p.injected"][-1] == pytest.approx(16e-4)
    assert run.balance["p.outflow"][-1] == pytest.approx(-11e-4)
    assert run.probes["top.uy"][-1] - run.probes["top.uy"][0] == pytest.approx(27e-4, rel=1e-4)


def test_a_dry_layer_parts_two_aquifers(comm):
    mesh, steady = column(comm, slab=(0.4, 0.5)), {"state": "steady"}
    below, above = {"on": "ymin", "pressure": 3e3}, {"on": "ymax", "pressure": 1e3}
    run = loaded(mesh, below, above, initial=steady)
    wet = run.material == 1
    assert_close(run.last["p"][wet], np.where(run.points[wet, 1] < 4.5, 3e3, 1e3))
    with pytest.raises(
        InputError, match=r"level of the pressure .* with pores around \(0.5, 7.5\)"
    ):
        loaded(mesh, below, initial=steady)


def test_a_body_that_is_dry_throughout_is_elastic(comm):
    run = loaded(column(comm), material=[SLAB | {"region": None}])
    assert run.probes["top.uy"] == pytest.approx(-1e5 * 0.9 / 3e10)


def test_a_slab_weighs_on_ground_at_rest(comm):
    """The clay's water is confined, with its head 1 m above the slab's underside."""
    tables = {
        "material": [SLAB | {"unit_weight": "24 kN/m^3"}, CLAY | {"unit_weight": 18e3, "k0": 0.7}],
        "initial": {"state": "geostatic", "water_table": 9},
        "output": {"fields": ["effective_stress"]},
    }
    run = simulate(column(comm), boundary=[SUPPORTS, {"on": "ymin", "head": 9}], **tables)
    y, clay = run.points[:, 1], run.material == 1
    vertical = np.where(clay, 48e3 + 18e3 * (8 - y) - 9810 * (9 - y), 24e3 * (10 - y))
    expected = -np.column_stack([np.where(clay, 0.7, 0.25) * vertical, vertical])
    assert_close(run.last["effective_stress"][:, :2], expected)


@pytest.mark.parametrize(
    ("boundary", "tables", "message"),
    [
        ([{"on": "ymax", "pressure": 0}], {}, r"boundary\[2\]: .*only cells whose material is dry"),
        ([], {"source": [{"region": "slab", "fluid": 1}]}, r"source\[0\].fluid: .*is dry"),
        ([], {"well": [{"at": [0.5, 8.1], "rate": 1}]}, r"well\[0\].at: .*is dry"),
    ],
)
def test_fluid_for_dry_cells_alone_is_refused(comm, boundary, tables, message):
    with pytest.raises(InputError, match=message):
        loaded(column(comm), *boundary, **tables)
