"""Digging and filling against solutions from the literature."""

import numpy as np
import pytest
from support.simulate import observed_order, slow
from support.sites import layers, run_in_memory

pytestmark = pytest.mark.mpi

HOLE = """
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0}; Point(3) = {100, 0, 0}; Point(4) = {0, 100, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {5, 4}; Circle(4) = {2, 1, 5};
Line(5) = {1, 2}; Line(6) = {1, 5};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Curve Loop(2) = {5, 4, -6}; Plane Surface(2) = {2};
Transfinite Curve{1, 3} = 31 Using Progression 1.22; Transfinite Curve{2, 4} = 13;
Transfinite Curve{5, 6} = 3; Transfinite Surface{1};
Physical Surface("rock") = {1}; Physical Surface("hole") = {2};
Physical Curve("far") = {2}; Physical Curve("wall") = {4};
Mesh.ElementOrder = 2;
"""


def test_a_hole_dug_at_once(comm, shared_tmp):
    """Detournay and Cheng's borehole under an even stress."""
    if comm.rank == 0:
        (shared_tmp / "hole.geo").write_text(HOLE)
    comm.Barrier()
    shear, poisson, biot, modulus, mobility = 6e9, 0.2, 0.8, 12e9, 1e-13
    total, p0 = 30e6, 10e6
    confined = 2 * shear * (1 - poisson) / (1 - 2 * poisson)
    unit = (1 / modulus + biot**2 / confined) / mobility
    rock = {"shear": shear, "poisson": poisson, "biot": biot, "biot_modulus": modulus}
    rock["mobility"] = mobility
    run = run_in_memory(
        comm,
        mesh={"file": str(shared_tmp / "hole.geo")},
        material=[rock | {"region": "rock"}, rock | {"region": "hole", "stop": 0}],
        elements={"displacement": 3, "pressure": 2},
        initial={
            "pressure": p0,
            "effective_stress": dict.fromkeys(("xx", "yy", "zz"), biot * p0 - total),
        },
        boundary=[
            {"on": ["xmin", "ymin"], "roller": True},
            {"on": "far", "normal_traction": -total, "pressure": p0},
            {"on": "wall", "pressure": 0, "start": 0},
        ],
        time={"end": 10 * unit, "steps": 80, "order": 3, "grading": 3},
        output={
            "times": [0.1 * unit, unit],
            "fields": ["stress"],
            "probes": {"near": [2, 0], "wall": [1, 0], "core": [0.2, 0.2]},
        },
    )
    at = np.searchsorted(run.times, np.array([0.1, 1, 10]) * unit * (1 - 1e-9))
    drop = 1 - run.probes["near.p"][at] / p0
    assert drop == pytest.approx([0.01808, 0.35137, 0.63129], rel=0.005)
    assert run.probes["wall.ux"][1:] == pytest.approx(-total / (2 * shear), rel=0.005)
    hoop = -2 * total + biot * p0 * (1 - 2 * poisson) / (1 - poisson)
    assert run.probes["wall.stress_yy"][at] == pytest.approx(hoop, rel=0.005)
    assert run.probes["core.p"][0] == pytest.approx(p0)
    assert np.isnan(run.probes["core.p"][1:]).all()


def growing_layer(comm, rate, lifts, *, under_water=False, ramped=False):
    """The excess pressure at the base over γ' m t, once a layer with c = 1 is 1 m thick."""
    soil, span = {"lame": 4e6, "shear": 3e6, "mobility": 1e-7}, 1 / (rate * lifts)
    regions = [f"layer{i + 1}" for i in range(lifts)]
    site, top = {"source": [{"region": regions, "body_force": [0, -8e3]}]}, {"pressure": 0}
    if under_water:
        soil["unit_weight"], top = 18e3, {"head": 3 + 1 / lifts}
        site = {"model": {"water_unit_weight": 1e4}}
        site["initial"] = {"state": "geostatic", "water_table": top["head"]}
    fill = [
        soil | {"region": region, "start": (i + 0.5 * (not ramped)) * span, "ramp": ramped * span}
        for i, region in enumerate(regions)
    ]
    run = run_in_memory(
        comm,
        mesh=layers(*[1 / lifts] * (lifts + 1), cells=2 * (lifts + 1)),
        material=[soil | {"region": "layer0", "lame": 1e12, "shear": 1e12}, *fill],
        boundary=[
            {"on": ["xmin", "xmax", "ymin"], "roller": True},
            {"on": ["exposed", "ymax"], **top},
        ],
        time={"end": 1 / rate, "steps": 4 * lifts},
        output={"probes": {"base": [0, 1 / lifts]}},
        **site,
    )
    return (run.probes["base.p"][-1] - under_water * 3e4) / 8e3


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("rate", "expected", "lifts"), [(4, 0.51998, 16), slow(1, 0.27368, 24), slow(0.25, 0.10151, 64)]
)
def test_thin_lifts_converge_to_gibsons_growing_layer(comm, rate, expected, lifts):
    errors = [abs(growing_layer(comm, rate, n) / expected - 1) for n in (lifts // 2, lifts)]
    assert errors[-1] < 0.01
    assert observed_order(errors) > 1


@pytest.mark.parametrize("ramped", [False, True])
def test_fill_under_water_acts_by_its_buoyant_weight(comm, ramped):
    dry, wet = (growing_layer(comm, 1, 3, under_water=w, ramped=ramped) for w in (False, True))
    assert wet == pytest.approx(dry, rel=1e-3)
