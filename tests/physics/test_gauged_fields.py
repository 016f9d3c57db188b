"""Excess pressure, head and Coulomb stress."""

import numpy as np
import pytest

import poropetsc
from poropetsc import InputError
from poropetsc.case.resolving.problem import resolve
from poropetsc.physics.coulomb import coulomb_stress

ROCK = {"lame": "20 GPa", "shear": "20 GPa", "biot": 0.6, "biot_modulus": "20 GPa"}
GROUND = {"young": "10 MPa", "poisson": 0.25, "unit_weight": "20 kN/m^3"}
QUARTER_DISC = """
Point(1) = {0, 0, 0, 40}; Point(2) = {12000, 0, 0, 4000}; Point(3) = {0, 12000, 0, 4000};
Point(4) = {700, 0, 0, SIZE}; Point(5) = {0, 700, 0, SIZE};
Line(1) = {1, 4}; Line(2) = {4, 2}; Circle(3) = {2, 1, 3}; Line(4) = {3, 5}; Line(5) = {5, 1};
Circle(6) = {4, 1, 5};
Curve Loop(1) = {1, 6, 5}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -6}; Plane Surface(2) = {2};
Physical Surface("rock") = {1, 2}; Physical Curve("plane") = {1, 2}; Physical Curve("far") = {3};
"""


def column(dim=2, **tables):
    """Ten metres of clay under a sudden 100 kPa."""
    *sides, top = [f"{axis}{end}" for axis in "xyz"[:dim] for end in ("min", "max")]
    return poropetsc.Case(
        **{
            "mesh": {"box": {"size": [*[1] * (dim - 1), 10], "cells": [*[1] * (dim - 1), 5]}},
            "material": [GROUND | {"mobility": 1e-12}],
            "boundary": [
                {"on": sides, "roller": True},
                {"on": top, "normal_traction": "-100 kPa"},
            ],
            "time": {"end": 1, "steps": 1},
        }
        | tables
    )


@pytest.mark.parametrize(
    ("degree", "size", "coulomb"),
    [
        (3, 80, {"normal": [7, 1]}),  # at 45° to (3, 4)
        pytest.param(2, 20, {"normal": [7, 1]}, marks=pytest.mark.slow),
        pytest.param(3, 80, {}, marks=pytest.mark.slow),
    ],
)
def test_coulomb_stress_meets_rudnickis_point_source(tmp_path, degree, size, coulomb):
    (tmp_path / "rock.geo").write_text(QUARTER_DISC.replace("SIZE", str(size)))
    case = poropetsc.Case(
        mesh={"file": tmp_path / "rock.geo", "axisymmetric": True},
        elements={"displacement": degree, "pressure": degree - 1},
        material=[ROCK | {"mobility": 1e-12}],
        boundary=[{"on": "plane", "roller": True}, {"on": "far", "pressure": 0}],
        well=[{"at": [0, 0], "rate": 0.01 / 2}],
        time={"end": 1e7, "steps": 30},
        output={"every": 30, "coulomb": coulomb | {"friction": 0.6}, "probes": {"a": [300, 400]}},
    )
    results = poropetsc.run(case, tmp_path / "out")
    radius, centre = (371.74e3 - 70.552e3) / 2, 641.05e3 - (371.74e3 + 70.552e3) / 2
    expected = 402.54e3 if coulomb else radius * np.hypot(1, 0.6) + 0.6 * centre
    found = [results.probes["a.coulomb"][-1], results.at([300, 400], "coulomb")]
    assert found == pytest.approx([expected] * 2, rel=0.01)


@pytest.mark.mpi
def test_changes_count_from_the_ground_at_rest(comm, shared_tmp):
    """Drained, the load adds 100 kPa vertically and a third of that sideways, to a k0 of 0.5."""
    output = {"fields": ["excess_pressure", "head", "coulomb"], "probes": {"a": [0.5, 3]}}
    base = column(initial={"state": "geostatic", "water_table": 10}, output=output)
    case = base.with_overrides(["material.k0=0.5"])
    sealed = poropetsc.run(case, shared_tmp / "sealed", comm=comm)
    for name, before, after in [("excess_pressure", 0, 1e5), ("head", 10, 10 + 1e5 / 9810)]:
        assert sealed.probes[f"a.{name}"] == pytest.approx([before, after], abs=1e-5 * after)
        assert sealed.field(name, 0) == pytest.approx(before, abs=1e-9)
        assert sealed.field(name) == pytest.approx(after, rel=1e-5)
    assert sealed.field("coulomb") == pytest.approx(0, abs=1)

    drain = ["boundary.1.pressure=0", "time.end=1e13", "time.steps=4", "time.order=1"]
    drained = poropetsc.run(case.with_overrides(drain), shared_tmp / "drained", comm=comm)
    expected = 1e5 * (np.hypot(1, 0.6) / 3 - 0.6 * 2 / 3)
    assert drained.probes["a.coulomb"][[0, -1]] == pytest.approx([0, expected], abs=1)
    assert drained.field("coulomb") == pytest.approx(expected, abs=1)


def test_the_undrained_response_at_the_start_is_a_change_and_a_steady_state_is_none(tmp_path):
    output = {"fields": ["excess_pressure", "coulomb"], "coulomb": {"normal": [0, 1]}}
    material = [ROCK | {"mobility": 1e-12}]
    case = column(initial={"pressure": "1 MPa"}, material=material, output=output)
    # The given pressure pushes too, with 0.6 MPa against the load's 0.1.
    rise = -0.5e6 * 0.6 * 20 / (60 + 0.36 * 20)
    sudden = poropetsc.run(case, tmp_path / "sudden")
    assert sudden.field("excess_pressure", 0) == pytest.approx(rise)
    assert sudden.field("coulomb", 0) == pytest.approx(0.6 * (0.5e6 + rise))

    flowing = ['initial={state="steady"}', "boundary.1.pressure=3e5"]
    steady = poropetsc.run(case.with_overrides(flowing), tmp_path / "steady")
    assert steady.field("p") == pytest.approx(3e5)
    for name in ("excess_pressure", "coulomb"):
        assert steady.field(name) == pytest.approx(0, abs=1e-3)


def test_dry_ground_has_no_pressure_and_a_probe_on_its_face_has_that_of_the_wet(tmp_path):
    layers = {"fill": {"cells": "y > 8"}, "clay": {"cells": "y < 8"}}
    case = column(
        mesh={"box": {"size": [1, 10], "cells": [1, 5]}, "groups": layers},
        material=[
            GROUND | {"region": "fill", "dry": True},
            GROUND | {"region": "clay", "mobility": 1e-12},
        ],
        output={"fields": ["excess_pressure", "head"], "probes": {"a": [0, 8], "b": [0, 8.5]}},
    )
    results = poropetsc.run(case, tmp_path)
    assert results.field("excess_pressure") == pytest.approx(results.field("p"))
    assert results.field("head") == pytest.approx(results.field("p") / 9810)
    found = [results.probes[f"{name}.excess_pressure"][-1] for name in "ab"]
    assert found == pytest.approx([1e5, 0])


def test_each_network_has_its_own(tmp_path):
    case = column(
        model={"networks": ["pores", "cracks"]},
        material=[ROCK | {"biot": {"pores": 0.5, "cracks": 0.1}, "mobility": 1e-20}],
        output={
            "fields": ["excess_pressure", "head"],
            "coulomb": {"normal": [0, 1], "friction": 1, "network": "cracks"},
        },
    )
    results = poropetsc.run(case, tmp_path)
    cracks = 1e5 * 0.1 * 20 / (60 + 20 * (0.25 + 0.01))
    assert results.field("excess_pressure_cracks") == pytest.approx(cracks)
    assert results.field("head_pores") == pytest.approx(5 * cracks / 9810)
    assert results.field("coulomb") == pytest.approx(cracks - 1e5)


@pytest.mark.parametrize("dim", [2, 3])
def test_strike_dip_and_rake_follow_aki_and_richards(dim):
    def on(stress, **plane):
        fault = resolve(column(dim, output={"coulomb": plane | {"friction": 0}}), dim).gauges.fault
        return coulomb_stress(fault, stress)

    east, north, up = np.eye(3) if dim == 3 else np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])
    weight, shear = -np.outer(up, up), np.outer(east, north) + np.outer(north, east)
    resolved = np.sin(np.pi / 3) * np.cos(np.pi / 3)
    assert on(weight, strike=25, dip="60 deg", rake=-90) == pytest.approx(resolved)
    assert on(weight, strike=25, dip=60, rake=90) == pytest.approx(-resolved)
    assert on(weight, strike=25, dip=60) == pytest.approx(resolved)
    # With the east side pulled north, a fault that strikes north slips left-laterally.
    assert on(shear, strike=0, dip=90, rake=0) == pytest.approx(1)
    assert on(shear, strike=90, dip=90, rake=0) == pytest.approx(-1)
    # One that strikes north dips east, so its normal leans east.
    assert on(np.outer(east + up, east + up), strike=0, dip=45, rake=90) == pytest.approx(0)
    assert on(
        np.outer(east, east + up) + np.outer(east + up, east), strike=0, dip=90, rake=90
    ) == pytest.approx(1)


def test_no_plane_is_worse_than_the_worst():
    random = np.random.default_rng(1)
    stress = random.normal(size=(3, 3))
    stress += stress.T
    normals = random.normal(size=(100_000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    tractions = normals @ stress
    opening = (tractions * normals).sum(axis=1)
    tried = np.sqrt((tractions**2).sum(axis=1) - opening**2) + 0.6 * opening
    fault = resolve(column(3, output={"fields": ["coulomb"]}), 3).gauges.fault
    assert coulomb_stress(fault, stress) == pytest.approx(tried.max(), rel=1e-3)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ({"coulomb": {"normal": [0, 0]}}, "output.coulomb.normal: is zero"),
        ({"coulomb": {"normal": [0, 1], "dip": 3}}, "exclude each other"),
        ({"coulomb": {"dip": 3, "rake": 0}}, "add strike"),
        ({"coulomb": {"strike": 0, "dip": "1 rad"}}, "number of degrees"),
        ({"coulomb": {"frction": 1}}, "friction"),
        ({"units": ["kPa", "mm", "day"]}, '"kPa" is not a unit of length'),
        ({"lines": {"a": [[0, 0], [0, 0]]}}, "two or more different points"),
        ({"lines": {"a": [[0, 0, 0], [0, 0, 1]]}}, "output.lines.a.0.: has 3 components"),
    ],
)
def test_bad_output_is_refused(output, cause):
    with pytest.raises(InputError, match=cause):
        resolve(column(output=output), 2)


def test_what_needs_si_or_one_network_says_so():
    plain = {"material": [{"lame": 1, "shear": 1, "mobility": 1}], "boundary": []}
    with pytest.raises(InputError, match='water_unit_weight: is missing, but the field "head"'):
        column(**plain, output={"fields": ["head"]})
    with pytest.raises(InputError, match='add network = "a"'):
        column(**plain, model={"networks": ["a", "b"]}, output={"fields": ["coulomb"]})
    assert "output.units converts" in column(**plain, output={"units": ["m", "kPa", "h"]}).notes[0]


@pytest.mark.parametrize("state", ["geostatic", "steady", "inherited"])
def test_later_stages_and_runs_count_from_the_beginning(tmp_path, state):
    """Drained, 2 m of dry fill add 40 kPa vertically, and bear 20 kPa at their own middle."""
    layers = {"fill": {"cells": "y > 8"}, "clay": {"cells": "y < 8"}}
    clay = GROUND | {"region": "clay", "mobility": 1e-12}
    tables = {
        "mesh": {"box": {"size": [1, 10], "cells": [1, 5]}, "groups": layers},
        "model": {"gravity": [0, -9.81]},
        "material": [clay, GROUND | {"region": "fill", "dry": True, "start": 1e13}],
        "boundary": [{"on": ["xmin", "xmax", "ymin"], "roller": True}, {"on": "ymin", "head": 8}],
        "initial": {"state": "geostatic", "water_table": 8},
        "time": {"end": 4e13, "steps": 4, "order": 1},
        "output": {"fields": ["excess_pressure", "coulomb"], "probes": {"a": [0, 3], "b": [0, 9]}},
    }
    if state == "steady":
        tables["initial"] = {"state": "steady"}
    elif state == "inherited":
        poropetsc.run(column(**tables | {"time": {"end": 1, "steps": 1}}), tmp_path / "first")
        tables["initial"] = {"from": tmp_path / "first"}
    probes = poropetsc.run(column(**tables), tmp_path / "out").probes
    per_load = np.hypot(1, 0.6) / 3 - 0.6 * 2 / 3
    assert probes["a.excess_pressure"][[0, -1]] == pytest.approx([0, 0], abs=0.1)
    assert probes["a.coulomb"][[0, 1, -1]] == pytest.approx([0, 0, 4e4 * per_load], abs=0.1)
    assert probes["b.coulomb"][[0, -1]] == pytest.approx([np.nan, 2e4 * per_load], nan_ok=True)
