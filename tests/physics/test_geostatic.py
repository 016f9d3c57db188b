"""Ground at rest under its own weight, against the stresses that an engineer computes by hand."""

from contextlib import closing

import numpy as np
import pytest
from mpi4py import MPI
from support.meshes import dim_of
from support.shapes import MAP_ORIGIN, ring, shape
from support.simulate import assert_close, set_up, simulate

pytestmark = pytest.mark.mpi

HEIGHT, WIDTH, WATER = 12.0, 30.0, 9810.0
# From the top: name, thickness, unit weight and K0. The last is ν / (1 - ν).
LAYERS = [("crust", 4, 19e3, 1.4), ("clay", 4, 16e3, 0.6), ("sand", 4, 21e3, 0.25)]
SOILS = [
    {"young": "20 MPa", "poisson": 0.3, "hydraulic_conductivity": 1e-7, "k0": 1.4},
    {"young": "2 MPa", "poisson": 0.35, "hydraulic_conductivity": "1e-9 m/s", "k0": 0.6},
    {"young": "80 MPa", "poisson": 0.2, "hydraulic_conductivity": "5 m/day", "porosity": 0.35},
]
MATERIALS = [
    soil | {"region": name, "unit_weight": weight}
    for soil, (name, _, weight, _) in zip(SOILS, LAYERS, strict=True)
]
OUTPUT = {"fields": ["stress", "effective_stress", "darcy_flux"]}
AGES = {"end": "1000 year", "steps": 3}


def site(comm, cell, cells, *, drop=0.0, origin=(0, 0, 0), order=1):
    """Three layers of irregular cells. With a `drop`, they thin out towards a slope's toe."""
    dim = dim_of(cell)

    def warp(points):
        points = points.copy()
        inner = (points % 1 > 0)[:, :-1]
        points[:, :-1] += 0.03 * inner * np.sin(40 * points[:, -1:] + 17 * points[:, :-1])
        points[:, -1] += 0.04 * np.sin(3 * np.pi * points[:, -1]) * np.cos(9 * points[:, 0])
        top = HEIGHT - drop * np.clip(8 * points[:, 0] - 4, 0, 1)
        width = 8 * WIDTH if drop else WIDTH
        return np.column_stack([width * points[:, :-1], top * points[:, -1]]) + origin[:dim]

    groups = {
        name: (dim, lambda *x, i=i: np.abs(3 * x[-1] - 2.5 + i) < 0.501)
        for i, (name, *_) in enumerate(LAYERS)
    }
    return shape(comm, cell, cells, warp=warp, groups=groups, order=order)


def held(dim=2, sides=None):
    names = [f"{axis}{end}" for axis in "xyz"[: dim - 1] for end in ("min", "max")]
    base = {"on": f"{'xyz'[dim - 1]}min", "displacement": [0] * dim}
    return [base, {"on": names} | (sides or {"roller": True})]


def at_rest(mesh, water_table, boundary, method="direct", **tables):
    initial = {"state": "geostatic", "water_table": water_table}
    defaults = {"material": MATERIALS, "time": AGES, "output": OUTPUT, "initial": initial}
    return simulate(mesh, method, boundary=boundary, **(defaults | tables))


def by_hand(run, water_table, *, base=0.0, surcharge=0.0):
    """The effective and the total stress at the run's points, as VTK orders them."""
    dim = run.points.shape[1]
    z = run.points[:, -1] - base
    vertical, top = surcharge + WATER * max(water_table - HEIGHT, 0), HEIGHT
    for _, thickness, weight, _ in LAYERS:
        vertical = vertical + weight * np.clip(top - z, 0, thickness)
        top -= thickness
    pore = WATER * np.clip(water_table - z, 0, None)
    effective = np.zeros((len(z), 6))
    k0 = np.array([layer[3] for layer in LAYERS])[run.material]
    effective[:, :3] = (k0 * (pore - vertical))[:, None]
    effective[:, dim - 1] = pore - vertical
    return effective, effective - np.outer(pore, [1, 1, 1, 0, 0, 0])


def assert_rests(run):
    assert not run.first["displacement"].any()
    assert np.abs(run.last["displacement"]).max() < 1e-8 * HEIGHT
    assert_close(run.last["p"], run.first["p"], scale=WATER * HEIGHT)
    assert_close(run.last["stress"], run.first["stress"])
    assert not run.notes


@pytest.mark.parametrize(
    ("cell", "cells", "axisymmetric", "water_table"),
    [
        ("triangle", (5, 6), False, 9.3),
        ("quadrilateral", (5, 6), False, 17),
        ("triangle", (5, 6), True, 12),
        ("tetrahedron", (2, 2, 6), False, 6.7),
    ],
)
def test_a_level_site_has_the_stresses_of_the_textbook(
    comm, cell, cells, axisymmetric, water_table
):
    """The water table cuts through cells, or lies on or above the surface."""
    dim, mesh = len(cells), site(comm, cell, cells)
    boundary = [*held(dim), {"on": f"{'xyz'[dim - 1]}max", "head": water_table}]
    output = OUTPUT | {"probes": {"P": [*[7.7] * (dim - 1), 5]}}
    run = at_rest(mesh, water_table, boundary, axisymmetric=axisymmetric, output=output)
    effective, total = by_hand(run, water_table)
    assert_close(run.first["effective_stress"], effective)
    assert_close(run.first["stress"], total)
    assert_rests(run)
    assert np.abs(run.last["darcy_flux"]).max() < 1e-14
    buoyant = 4 * 19e3 + 3 * 16e3 - WATER * (min(water_table, HEIGHT) - 5)
    assert run.probes["P.effective_stress_xx"] == pytest.approx(-0.6 * buoyant, rel=1e-9)
    area = np.pi * WIDTH**2 if axisymmetric else WIDTH ** (dim - 1)
    axis, weight = "xyz"[dim - 1], 224e3 + WATER * max(water_table - HEIGHT, 0)
    assert run.balance[f"{axis}min.f{axis}"] == pytest.approx(weight * area, rel=1e-9)


def test_neither_clamped_sides_nor_varying_moduli_nor_map_coordinates_disturb_it(comm):
    base = MAP_ORIGIN[1]
    mesh = site(comm, "triangle", (4, 6), origin=MAP_ORIGIN)
    materials = [m | {"young": f"1e5 + 1e6*({base + HEIGHT} - y)^2"} for m in MATERIALS]
    run = at_rest(mesh, base + 8, held(sides={"displacement": [0, 0]}), material=materials)
    assert_close(run.first["effective_stress"], by_hand(run, 8, base=base)[0], 1e-8)
    assert_rests(run)


def test_weights_may_jump_and_grow_within_cells(comm):
    soil = SOILS[1] | {"unit_weight": "where(y > 7.1, 15e3, 20e3 - 300*y)"}
    run = at_rest(site(comm, "triangle", (3, 3)), -1, held(), material=[soil])
    y = run.points[:, 1]
    low = np.minimum(y, 7.1)
    vertical = 15e3 * (12 - np.maximum(y, 7.1)) + 20e3 * (7.1 - low) - 150 * (7.1**2 - low**2)
    assert_close(run.first["stress"][:, :2], -np.outer(vertical, [0.6, 1]))


@pytest.mark.parametrize(
    ("cell", "cells", "axisymmetric", "method"),
    [
        ("triangle", (32, 6), False, "multigrid"),
        ("quadrilateral", (32, 6), True, "direct"),
        ("hexahedron", (16, 1, 3), False, "direct"),
    ],
)
def test_a_layered_slope_under_water_stays_at_rest(comm, cell, cells, axisymmetric, method):
    """Its effective stress is that of a dry slope with the buoyant weights."""
    dim, mesh = len(cells), site(comm, cell, cells, drop=6)
    axis, settings = "xyz"[dim - 1], {"axisymmetric": axisymmetric}
    water = {"on": f"{axis}max", "head": 20, "normal_traction": f"-9810*(20 - {axis})"}
    time = {"end": "1000 year", "tolerance": 1e-4}
    run = at_rest(mesh, 20, [*held(dim), water], method, time=time, **settings)
    assert_rests(run)
    assert len(run.times) < 40
    buoyant = [m | {"unit_weight": m["unit_weight"] - WATER} for m in MATERIALS]
    dry = at_rest(mesh, -1, held(dim), material=buoyant, time=AGES | {"steps": 1}, **settings)
    assert_close(run.first["effective_stress"], dry.first["stress"], 1e-8)
    assert np.abs(run.first["stress"][:, 3:]).max() > 3e3

    weights = np.array([layer[2] for layer in LAYERS]) - WATER
    area = np.pi * (8 * WIDTH) ** 2 if axisymmetric else (8 * WIDTH) ** (dim - 1)
    weight = run.integral(weights[run.material]) + 20 * WATER * area
    assert run.balance[f"{axis}min.f{axis}"] == pytest.approx(weight, rel=1e-9)
    if dim == 2 and not axisymmetric:
        far = run.points[:, 0] < 10
        assert_close(run.first["effective_stress"][far], by_hand(run, 20)[0][far], 0.02)


def test_the_stress_in_a_slope_is_in_equilibrium(comm):
    """Virtual work in the displacement v = (x y (L - x), 0), which the supports allow."""
    run = at_rest(site(comm, "triangle", (32, 6), drop=6), -1, held())
    (x, y), stress, length = run.points.T, run.first["stress"], 8 * WIDTH
    parts = [stress[:, 0] * y * (length - 2 * x), stress[:, 3] * x * (length - x)]
    work = [run.integral(part) for part in parts]
    assert work[0] == pytest.approx(-work[1], rel=0.01)


def test_a_sloping_water_table_that_comes_out_of_the_slope_stays(comm):
    mesh, table = site(comm, "triangle", (16, 3), drop=6), "10 - x/120"
    boundary = [*held(), {"on": ["xmin", "xmax", "ymax"], "head": table}]
    run = at_rest(mesh, table, boundary)
    assert_rests(run)
    corner = np.argmax(run.points @ [1, 1])
    assert run.first["p"][corner] == pytest.approx(2 * WATER)


def test_curved_cells_on_curved_rollers_rest_too(comm):
    """A quarter of a ring of radii 10 and 20, which lies under water in a bowl."""
    mesh = shape(comm, "triangle", (3, 8), warp=lambda x: -ring(90, 10, 20)(x), order=2)
    soil = SOILS[1] | {"unit_weight": 18e3}
    run = at_rest(mesh, 3, [{"on": ["xmax", "ymax"], "roller": True}], material=[soil])
    assert_rests(run)
    weight = 18e3 * 75 * np.pi + WATER * (25 * np.pi + 3 * 20)
    assert run.balance["xmax.fy"] == pytest.approx(weight, rel=1e-4)
    thrust = WATER * (3 * 10 + 10**2 / 2)  # on the inner face
    assert run.balance["xmax.fx"] + run.balance["ymax.fx"] == pytest.approx(thrust, rel=1e-8)


COMPLIANCE = sum(
    4 * (1 + nu) * (1 - 2 * nu) / (young * (1 - nu))
    for young, nu in ((20e6, 0.3), (2e6, 0.35), (80e6, 0.2))
)
LONG = {"end": "1000 year", "steps": 6, "grading": 4, "order": 1}


def settlement(comm, water_table, top):
    mesh = shape(
        comm,
        "quadrilateral",
        (1, 24),
        warp=lambda x: x * [1, HEIGHT],
        groups={
            name: (2, lambda x, y, i=i: np.abs(3 * y - 2.5 + i) < 0.501)
            for i, (name, *_) in enumerate(LAYERS)
        },
    )
    output = OUTPUT | {"probes": {"top": [0.5, HEIGHT]}}
    run = at_rest(mesh, water_table, [*held(), {"on": "ymax"} | top], time=LONG, output=output)
    return run, -run.probes["top.uy"][-1]


@pytest.mark.parametrize("load", [{"traction": [0, -5e4]}, {"rigid_plate": {"force": -5e4}}])
def test_a_load_sets_in_after_the_start_unless_it_is_in_situ(comm, load):
    run, found = settlement(comm, 10, load | {"pressure": 0})
    assert found == pytest.approx(5e4 * COMPLIANCE, rel=1e-6)
    assert_close(run.first["stress"], by_hand(run, 10)[1])
    assert run.balance["ymin.fy"][[0, -1]] == pytest.approx([224e3, 274e3])
    assert run.balance["p.outflow"][-1] == pytest.approx(found, rel=1e-6)
    run, _ = settlement(comm, 10, load | {"pressure": 0, "in_situ": True})
    assert_close(run.first["stress"], by_hand(run, 10, surcharge=5e4)[1])
    assert_rests(run)


def test_standing_water_follows_the_head_of_its_face(comm):
    """A lake that falls leaves the effective stress of its bed as it was."""
    run, found = settlement(comm, 20, {"head": {"table": [[0, 20], ["1 year", 15]]}})
    assert abs(found) < 1e-8 * HEIGHT
    assert_close(run.last["stress"], by_hand(run, 15)[1], 1e-8)


def test_a_leaky_face_drains_from_the_state_at_rest(comm):
    _, found = settlement(comm, 12, {"leakage": {"coefficient": 1e-9, "pressure": -1e4}})
    assert found == pytest.approx(1e4 * COMPLIANCE, rel=1e-6)


def test_a_traction_that_forgets_the_water_draws_a_warning(comm):
    run, _ = settlement(comm, 14, {"head": 14, "normal_traction": "-5e4*(t > 0)"})
    assert any("include the water" in note for note in run.notes)
    run, found = settlement(comm, 14, {"head": 14, "normal_traction": "-19620 - 5e4*(t > 0)"})
    assert not any("include the water" in note for note in run.notes)
    assert found == pytest.approx(5e4 * COMPLIANCE, rel=1e-6)


def test_no_pressure_on_a_face_under_water_empties_the_lake_with_a_warning(comm):
    run, _ = settlement(comm, 14, {"pressure": 0})
    assert any("drains to the air" in note and "1.96e+04" in note for note in run.notes)
    assert_close(run.last["stress"], by_hand(run, 12)[1], 1e-8)


@pytest.mark.parametrize(
    ("weight", "pressure", "warning"),
    [
        (18e3, "9810*max(9 - y, 0)", None),
        (18, "9810*max(9 - y, 0)", "lighter than its water"),
        (18e3, "5e4 + 5000*(12 - y)", "not hydrostatic"),
    ],
)
def test_unlikely_ground_draws_a_warning(comm, weight, pressure, warning):
    tables = {
        "material": [SOILS[1] | {"unit_weight": weight}],
        "initial": {"state": "geostatic", "pressure": pressure},
    }
    run = at_rest(site(comm, "triangle", (3, 6)), None, held(), **tables)
    assert [warning in note for note in run.notes] == [True] * bool(warning)


@pytest.mark.parametrize(("level", "warnings"), [(2, 1), (80, 0)])
def test_a_water_table_that_is_given_as_a_depth_draws_a_warning(comm, level, warnings):
    run = at_rest(site(comm, "triangle", [2, 3], origin=(0, 80, 0)), level, held())
    assert sum("not a depth" in note for note in run.notes) == warnings


def test_another_stage_finds_the_weight_carried(comm):
    initial, mesh = {"state": "geostatic", "water_table": 9}, site(comm, "triangle", (8, 3), drop=6)
    tables = {"material": MATERIALS, "boundary": held(), "initial": initial, "time": AGES}
    with closing(set_up(mesh, **tables)) as simulation:
        simulation.start()
        simulation.go_on_from(simulation.state.as_reference())
        last = list(simulation.steps())[-1]
    assert np.abs(last.fields.displacement).max(initial=0) < 1e-8 * HEIGHT


def test_the_stress_of_a_slope_does_not_depend_on_the_partition(comm):
    mine, alone = (
        at_rest(site(ranks, "triangle", (8, 3), drop=6), 9, held()).first["stress"]
        for ranks in (comm, MPI.COMM_SELF)
    )
    assert_close(mine, alone)


def test_a_tunnel_is_flooded_with_a_warning_unless_its_wall_is_given(comm):
    def in_tunnel(x, y):
        return (np.abs(x - 0.5) < 0.13) & (np.abs(y - 0.5) < 0.13)

    groups, size = {"wall": (1, in_tunnel)}, np.array([HEIGHT, HEIGHT])
    mesh = shape(
        comm, "quadrilateral", 8, warp=size.__mul__, groups=groups, keep=lambda *x: ~in_tunnel(*x)
    )
    soil, ground = [SOILS[1] | {"unit_weight": 2e4}], 2e4 * (144 - 9)
    flooded = at_rest(mesh, 10, held(), material=soil)
    assert ["water is taken to stand" in note for note in flooded.notes] == [True]
    assert flooded.balance["ymin.fy"] == pytest.approx(ground + 9 * WATER)
    wall = {"on": "wall", "normal_traction": 0, "in_situ": True}
    empty = at_rest(mesh, 10, [*held(), wall], material=soil)
    assert_rests(empty)
    assert empty.balance["ymin.fy"] == pytest.approx(ground)


def test_a_water_table_holds_under_a_stress_that_is_given_by_hand(comm):
    vertical = "9810*max(8 - y, 0) - 2e4*(12 - y)"
    initial = {"water_table": 8, "effective_stress": {"yy": vertical}}
    soil = {"young": "2 MPa", "poisson": 0.3, "mobility": 1e-10, "unit_weight": 2e4}
    mesh = shape(comm, "triangle", (2, 6), warp=lambda x: HEIGHT * x)
    tables = {"initial": initial, "material": [soil], "model": {"gravity": [0, -9.81]}}
    run = at_rest(mesh, None, [*held(), {"on": "ymax", "pressure": 0}], **tables)
    assert np.abs(run.last["displacement"]).max() < 1e-8 * HEIGHT
    assert_close(run.last["p"], WATER * (8 - run.points[:, 1]).clip(0))
    assert not run.notes


def test_rock_with_two_networks_has_biots_effective_stress(comm):
    """Gravity along -x, in kN and m, with suction above the water table."""
    rock = {"young": 1e7, "poisson": 0.25, "density": 2.5, "fluid_density": 1, "k0": 2}
    rock |= {"biot": {"a": 0.5, "b": 0.2}, "mobility": 1e-8, "storage": 1e-7}
    run = at_rest(
        shape(comm, "triangle", 3, warp=lambda x: HEIGHT * x, jitter=0.2),
        None,
        [{"on": ["xmin", "ymin", "ymax"], "roller": True}],
        model={"networks": ["a", "b"], "gravity": [-10, 0]},
        material=[rock],
        initial={"state": "geostatic", "water_table": 7, "pressure": "5*(7 - x)"},
        time={"end": 1e9, "steps": 2},
    )
    x = run.points[:, 0]
    vertical = 0.7 * np.where(x < 7, 10, 5) * (7 - x) - 25 * (12 - x)
    assert_close(run.last["effective_stress"][:, :3], np.outer(vertical, [1, 2, 2]))
