"""Bad input that shows only on the mesh is refused on all ranks, and good input is not."""

from contextlib import closing

import numpy as np
import pytest
from support.shapes import MAP_ORIGIN, ring, rotation, shape
from support.simulate import SOLID, assert_close, both_methods, set_up, simulate

from poropetsc.exceptions import InputError

pytestmark = pytest.mark.mpi

GROUPS = {
    "lower": (2, lambda x, y: y <= 0.5),
    "upper": (2, lambda x, y: y >= 0.5),
    "corner": (2, lambda x, y: (x >= 0.75) & (y >= 0.75)),
    "sheet": (1, lambda x, y: y == 0.5),
    "patch": (1, lambda x, y: (x >= 0.75) & (y == 1)),
    "origin": (0, lambda x, y: x + y == 0),
}
BASE = {"on": "ymin", "displacement": [0, 0]}
BOX = {"on": ["xmin", "xmax", "ymin", "ymax"], "roller": True}
PLATE = {"rigid_plate": {"force": -1}}
SOIL = SOLID | {"storage": 0}
# Negative only in the corner that one rank holds.
CORNER = "(1.8 - x - y)"


@pytest.fixture(scope="module")
def square(comm):
    return shape(comm, "triangle", 4, groups=GROUPS)


@pytest.fixture(scope="module")
def pillars(comm):
    """Two bodies side by side."""
    groups = {
        "left foot": (1, lambda x, y: (x < 0.5) & (y == 0)),
        "right foot": (1, lambda x, y: (x > 0.5) & (y == 0)),
    }
    return shape(comm, "quadrilateral", 3, groups=groups, keep=lambda x, y: abs(x - 0.5) > 0.2)


def refused(message):
    return pytest.raises(InputError, match=rf"^\S+: {message}")


def on(*conditions):
    return {"boundary": [BASE, *conditions]}


def of(**properties):
    return {"material": [SOLID | properties]}


REFUSALS = {
    "misspelt boundary": (
        on({"on": "ymx", "pressure": 0}),
        r"boundary\[1\].on: .*Did you mean 'ymax'",
    ),
    "misspelt region": (of(region="lowr"), r"material\[0\].region: .*Did you mean 'lower'"),
    "misspelt source": (
        {"source": [{"region": "uper", "fluid": 1}]},
        r"source\[0\].region: .*'upper'",
    ),
    "traction on a point": (
        on({"on": "origin", "traction": [1, 0]}),
        r"boundary\[1\].on: .*facets are needed",
    ),
    "pressure on cells": (on({"on": "upper", "pressure": 0}), r"boundary\[1\].on: .*holds cells"),
    "no material": (
        of(region="lower"),
        r"material: 16 cells \(in 'upper', 'corner'\) have no material. Add",
    ),
    "two materials": (
        {"material": [SOLID | {"region": ["lower", "upper"]}, SOLID | {"region": "corner"}]},
        r"material\[1\]: 2 cells .*'corner'.* material\[0\] as well. Give",
    ),
    "negative modulus": (of(shear=CORNER), r"material\[0\].shear: is -.* at \(0.9.*must be"),
    "negative bulk modulus": (
        of(lame=f"100*{CORNER}"),
        r"material\[0\]: .*bulk modulus of -.*choose",
    ),
    "negative storage": (of(storage=CORNER), r"material\[0\].storage: is -.*must be"),
    "negative mobility": (of(mobility=CORNER), r"material\[0\].mobility: is negative at .*make it"),
    "indefinite mobility": (
        of(mobility=[[1, f"1 - {CORNER}"], [f"1 - {CORNER}", 1]]),
        r"material\[0\].mobility: is not a possible tensor at .*make it",
    ),
    "biot above one": (of(biot=f"1 - {CORNER}/2"), r"material\[0\].biot: is 1.*must be"),
    "negative leakage": (
        on({"on": "ymax", "leakage": {"coefficient": CORNER, "pressure": 0}}),
        r"boundary\[1\].leakage.*coefficient: is -.*must be",
    ),
    "two pressures": (
        on({"on": "ymax", "pressure": 0}, {"on": "patch", "pressure": 1}),
        r"boundary\[2\]: conflicts with boundary\[1\] .*two values of the pressure.*disjoint",
    ),
    "pressure and flux": (
        on({"on": "ymax", "flux": 1}, {"on": "patch", "pressure": 1}),
        r"boundary\[2\]: conflicts .*pressure p and its flux",
    ),
    "normal inside": (
        on({"on": "sheet", "normal_traction": 1}),
        r"boundary\[1\].normal_traction: .*inside.*`traction`",
    ),
    "plate inside": (on({"on": "sheet"} | PLATE), r"boundary\[1\].rigid_plate: .*inside"),
    "bent plate": (
        on({"on": ["xmax", "ymax"]} | PLATE),
        r"boundary\[1\].rigid_plate: .*same way.*give each",
    ),
    "plate on opposite faces": (
        {"boundary": [{"on": "ymin", "roller": True}, {"on": ["xmin", "xmax"]} | PLATE]},
        r"boundary\[1\].rigid_plate: .*same way",
    ),
    "held plate": (
        on({"on": "xmax"} | PLATE),
        r"boundary\[1\].rigid_plate: the plate cannot move.*rollers",
    ),
    "no support": ({"boundary": []}, r"boundary: the body is free to move along . .*Hold it"),
    "sliding": (
        {"boundary": [{"on": "ymin", "roller": True}]},
        "boundary: the body is free to move along x",
    ),
    "hinged": (
        {"boundary": [{"on": "origin", "displacement": [0, 0]}]},
        "boundary: the body is free to rotate",
    ),
    "held by a plate": (
        {"boundary": [{"on": "xmin", "roller": True}, {"on": "ymax"} | PLATE]},
        "boundary: the body is free to move along y",
    ),
    "ring along its axis": (
        {"axisymmetric": True, "boundary": [{"on": "xmax", "roller": True}]},
        "boundary: the body is free to move along y",
    ),
    "sealed and confined": (
        {"material": [SOIL], "boundary": [BOX]},
        "boundary: nothing determines the level of the pressure 'p' .*`pressure` or `leakage`",
    ),
    "sealed and uncoupled": (of(storage=0, biot=0), "boundary: nothing determines the level"),
    "two sealed networks": (
        {"model": {"networks": ["a", "b"]}, "material": [SOIL]},
        "boundary: nothing determines the level",
    ),
    "sealed and steady": (
        {"initial": {"state": "steady"}},
        'boundary: nothing determines .*"steady".*initial.state',
    ),
    "impermeable and steady": (
        on({"on": "ymin", "pressure": 0})
        | {
            "material": [SOLID | {"region": "lower"}, SOLID | {"region": "upper", "mobility": 0}],
            "initial": {"state": "steady"},
        },
        r"initial.state: nothing determines .*'p' at \(.*mobility",
    ),
    "inert fluid": (
        on({"on": "ymin", "pressure": 0}) | of(storage=0, mobility=0, biot=0),
        r"material: nothing determines the pressure 'p' at \(.*Give",
    ),
    "sudden squeeze of the incompressible": (
        {
            "material": [SOIL],
            "boundary": [
                BOX | {"on": BOX["on"][:3]},
                {"on": "ymax", "displacement_y": -0.1, "pressure": 0},
            ],
        },
        r"initial.state: .*no undrained state.*\"drained\"",
    ),
    "probe outside": (
        {"output": {"probes": {"far": [1.01, 0.5]}}},
        r"output.probes.far: .*\(1.01, 0.5\).*outside.*Move",
    ),
    "well outside": (
        {"well": [{"at": [0.5, -1], "rate": 1}]},
        r"well\[0\].at: .*outside.*\(0, 0\) to \(1, 1\)",
    ),
}
NAN = f"sqrt({CORNER})"
NOT_A_NUMBER = {
    r"material\[0\].shear": of(shear=NAN),
    r"material\[0\].mobility": of(mobility=NAN),
    r"source\[0\].body_force": {"source": [{"body_force": [0, NAN]}]},
    r"source\[0\].fluid": {"source": [{"fluid": f"sqrt({CORNER}*t)"}]},
    r"boundary\[1\].traction": on({"on": "ymax", "traction": [0, NAN]}),
    r"boundary\[1\].displacement_y": on({"on": "ymax", "displacement_y": NAN}),
    r"boundary\[1\].pressure": on({"on": "ymax", "pressure": NAN}),
    r"boundary\[1\].flux": on({"on": "ymax", "flux": "sqrt(0.5 - t)"}),
    r"initial.pressure": {"initial": {"pressure": NAN}},
    r"initial.effective_stress": {"initial": {"effective_stress": {"xx": NAN}}},
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refused_before_the_first_solve(square, name):
    tables, message = REFUSALS[name]
    with refused(message):
        set_up(square, **(on() | tables))


@pytest.mark.parametrize("key", NOT_A_NUMBER)
def test_nan_on_one_rank_is_refused_at_set_up(square, key):
    with refused(f"{key}.*nan"):
        set_up(square, **(on() | NOT_A_NUMBER[key]))


@pytest.mark.parametrize("probes", [{}, {"a": [1, 1]}], ids=["field", "probe"])
def test_nan_that_only_the_output_meets(square, probes):
    output = {"fields": ["stress"], "probes": probes}
    with refused(r"material\[0\].*nan"):
        simulate(square, **on(), **of(shear="1 + sqrt(1.999 - x - y)"), output=output)


def test_material_need_not_be_defined_on_the_boundary(square):
    boundary = on({"on": "ymax", "traction": [0, -1], "pressure": 0})
    material = of(mobility="where(x > 0.75, (1 - y)/(1 - y), 1)")
    run = simulate(square, **boundary, **material, output={"fields": ["darcy_flux"]})
    plain = simulate(square, **boundary, output={"fields": ["darcy_flux"]})
    assert_close(run.last["darcy_flux"], plain.last["darcy_flux"])


@both_methods
@pytest.mark.parametrize("key", ["flux", "pressure", "normal_traction", "displacement_y"])
def test_nan_on_one_rank_late_in_the_run(square, method, key):
    value = "sqrt(1.7 - x - y + 4*abs(t - 0.75))"
    time = r"0\.6[789]" if key == "flux" else "0.75"  # a flux is integrated between the steps
    with refused(rf"boundary\[1\].{key}.*nan .*t = {time}"):
        simulate(square, method, **on({"on": "ymax", key: value}), time={"end": 1, "steps": 4})


def test_separate_piece_needs_its_own_support(pillars):
    with refused(r"boundary: the separate piece of the mesh around \(0.83.*, 0.5\) is free"):
        set_up(pillars, boundary=[BASE | {"on": "left foot"}])


def test_separate_piece_needs_its_own_drain(pillars):
    with refused(r"boundary: nothing determines .* separate piece of the mesh around \(0.83"):
        set_up(pillars, **on({"on": "left foot", "pressure": 0}), initial={"state": "steady"})


def test_slanted_roller_names_the_direction_of_sliding(comm):
    mesh = shape(comm, "triangle", 2, warp=lambda x: x @ rotation(2).T + MAP_ORIGIN[:2])
    with refused(r"boundary: the body is free to move along \(0.866, 0.5\)"):
        set_up(mesh, boundary=[{"on": ["ymin", "ymax"], "roller": True}])


@pytest.mark.parametrize("order", [1, 2])
def test_disc_in_a_curved_roller_is_free_to_rotate(comm, order):
    def disc(points):
        square = 2 * points - 1
        radius = np.abs(square).max(axis=1, keepdims=True)
        angles = np.pi / 4 * square / np.where(radius > 0, radius, 1)
        return radius * np.where(
            np.abs(square) < radius, np.sin(angles), np.sign(square) * np.cos(angles[:, ::-1])
        )

    with refused("boundary: the body is free to rotate"):
        set_up(shape(comm, "quadrilateral", 4, order=order, warp=disc), boundary=[BOX])


def test_hinge_along_a_curve_is_free_to_rotate(comm):
    groups = {"hinge": (1, lambda x, y, z: y + z == 0)}
    mesh = shape(
        comm, "hexahedron", 2, groups=groups, warp=lambda x: x @ rotation(3).T + MAP_ORIGIN
    )
    with refused("boundary: the body is free to rotate"):
        set_up(mesh, boundary=[{"on": "hinge", "displacement": [0, 0, 0]}])


def test_confined_pressure_is_loose_behind_a_faceted_roller(comm):
    with refused("boundary: nothing determines the level"):
        set_up(
            shape(comm, "triangle", [2, 6], jitter=0.2, warp=ring()),
            material=[SOIL],
            boundary=[BOX],
        )


def test_probe_in_a_hole_is_outside(pillars):
    with refused("output.probes.gap: .*outside"):
        set_up(pillars, **on(), output={"probes": {"gap": [0.5, 0.5]}})


@both_methods
def test_sealed_soil_under_a_plate_is_well_posed(square, method):
    boundary = [BOX | {"on": BOX["on"][:3]}, {"on": "ymax"} | PLATE]
    assert_close(simulate(square, method, material=[SOIL], boundary=boundary).last["p"], 1 / 0.8)


@both_methods
def test_sealed_network_takes_its_level_through_exchange(square, method):
    run = simulate(
        square,
        method,
        model={"networks": ["a", "b"]},
        material=[SOIL | {"exchange": [{"between": ["a", "b"], "rate": "where(x > 0.75, 1, 0)"}]}],
        boundary=[BOX, {"on": "origin", "pressure": {"a": 2}}],
        initial={"state": "steady"},
    )
    assert_close(run.last["b"], 2)


@both_methods
def test_confined_soil_with_a_drain_is_well_posed(square, method):
    """Its undrained pressure is known only up to a constant, which nothing later depends on."""
    boundary = [BOX, {"on": "ymax", "pressure": 0}]
    source = [{"body_force": [0, -0.8]}]
    run = simulate(
        square, material=[SOIL], boundary=boundary, source=source, solver={"method": method}
    )
    assert_close(run.first["displacement"], 0, 1e-8, scale=1)
    assert_close(run.first["p"], 0.5 - run.points[:, 1], 1e-6)


@both_methods
def test_piece_may_hang_from_a_plate_that_another_carries(pillars, method):
    boundary = [
        {"on": "left foot", "roller": True},
        {"on": ["xmin", "xmax"], "roller": True},
        {"on": "ymax"} | PLATE,
    ]
    run = simulate(pillars, method, **of(lame=0, biot=0), boundary=boundary)
    x, y = run.points.T
    assert_close(run.last["displacement"][:, 1], -1.5 * np.where(x < 0.5, y, 1))


def test_piece_may_be_held_through_a_vertex_of_another(comm):
    mesh = shape(comm, "quadrilateral", 2, keep=lambda x, y: (x < 0.5) == (y < 0.5))
    boundary = [{"on": "ymin", "displacement": [0, 0.1]}, {"on": "xmax", "roller": True}]
    run = simulate(mesh, boundary=boundary)
    assert_close(run.last["displacement"], [0, 0.1])


def test_slender_body_is_held_by_its_small_end(comm):
    mesh = shape(comm, "quadrilateral", [2, 8], warp=lambda x: x * [1e-7, 1])
    with closing(set_up(mesh, **on())) as simulation:
        assert simulation.model.unknowns == 2 * 5 * 17 + 3 * 9
