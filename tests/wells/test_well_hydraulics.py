"""Wells with a radius against closed forms, and against a mesh that resolves them."""

import numpy as np
import pytest
from support.meshes import build
from support.simulate import simulate, slow
from support.wells import RIGID, STEADY, box, flow, jacob_lohman, theis

PLANE = ["triangle", "quadrilateral"]
ON_NODE, ON_EDGE, IN_CELL = [10, 10], [10.5, 10], [10.37, 10.21]


def square(comm, cell):
    return box(comm, [20, 20], [20, 20], cell)


def pressure(run, name="well0"):
    return run.probes[f"{name}.pressure"][-1]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "degree", "radius", "at"),
    [
        ("triangle", 1, 0.1, IN_CELL),
        ("quadrilateral", 1, 0.002, ON_NODE),
        *(
            slow(cell, degree, radius, at)
            for cell in PLANE
            for degree in (1, 2)
            for radius, at in [(0.1, ON_NODE), (0.002, ON_EDGE), (0.002, IN_CELL), (0.5, IN_CELL)]
        ),
    ],
)
def test_theis(comm, cell, degree, radius, at):
    run = flow(square(comm, cell), {"at": at, "radius": radius, "rate": -1}, degree=degree, end=9)
    assert pressure(run) == pytest.approx(-theis(radius, 9), rel=0.01)
    assert run.probes["well0.pressure"][0] == 0
    assert (run.probes["well0.rate"] == -1).all()


def test_the_inversion_gives_jacob_and_lohmans_table():
    assert [jacob_lohman(100), jacob_lohman(1000)] == pytest.approx([0.34556, 0.25096], rel=1e-4)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "radius", "at"),
    [
        ("quadrilateral", 0.1, IN_CELL),
        *(slow(cell, r, at) for cell in PLANE for r in (0.1, 0.002) for at in (ON_NODE, ON_EDGE)),
    ],
)
def test_jacob_and_lohman(comm, cell, radius, at):
    run = flow(square(comm, cell), {"at": at, "radius": radius, "pressure": 1}, end=10)
    expected = 2 * np.pi * jacob_lohman(10 / radius**2)
    assert run.probes["well0.rate"][-1] == pytest.approx(expected, rel=0.01)
    assert run.balance["p.injected"] == pytest.approx(run.balance["p.stored"], rel=1e-9)
    assert np.abs(run.balance["p.outflow"]).max() < 1e-9


BARRON = {0.08: 0.12742, 0.4: 0.41077, 0.8: 0.63771, 2.0: 0.91579}  # settled by then, free strain


def is_crowded(run):
    return any("only a few cells wide" in note for note in run.notes)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "cells"),
    [("hexahedron", 4), slow("hexahedron", 5), slow("tetrahedron", 4), slow("tetrahedron", 5)],
)
def test_barrons_drain(comm, cell, cells):
    """A square of the area of his cylinder, under a rigid plate, with c = 1."""
    side, times = np.sqrt(np.pi), list(BARRON)
    middle = [side / 2, side / 2]
    run = simulate(
        box(comm, [side, side, 1], [cells, cells, 1], cell),
        material=[{"lame": 0, "shear": 0.5, "biot": 1, "storage": 0, "mobility": 1}],
        boundary=[
            {"on": ["xmin", "xmax", "ymin", "ymax", "zmin"], "roller": True},
            {"on": "zmax", "normal_traction": -1},
        ],
        well=[{"path": [[*middle, 1], [*middle, 0]], "radius": 0.1, "pressure": 0}],
        time={"end": 2, "steps": 20, "grading": 2},
        output={"times": times},
    )
    settled = -np.interp(times, run.times, run.balance["p.stored"]) / np.pi
    assert settled == pytest.approx(list(BARRON.values()), abs=0.03)
    assert not is_crowded(run)


@pytest.mark.mpi
@pytest.mark.parametrize(("cells", "degree"), [(3, 1), (4, 1), slow(1, 1), slow(2, 1), slow(2, 2)])
def test_a_grid_of_drains_is_near_to_barron_or_warned_of(comm, cells, degree):
    """The drains stand on nodes, where the error is largest."""
    side, times = np.sqrt(np.pi), list(BARRON)
    run = flow(
        box(comm, [2 * side] * 2, [2 * cells] * 2, "quadrilateral"),
        {"at": [0, 0], "radius": 0.1, "pressure": 0, "repeat": [[side, 0, 3], [0, side, 3]]},
        degree=degree,
        initial={"state": "drained", "pressure": 1},
        time={"end": 2, "steps": 14, "grading": 2},
        output={"times": times},
    )
    settled = -np.interp(times, run.times, run.balance["p.stored"]) / (4 * np.pi)
    assert is_crowded(run) == (np.abs(settled - list(BARRON.values())).max() > 0.03)


@pytest.mark.parametrize("skin", [3, -1.5])
def test_skin_and_oblique_anisotropy(comm, skin):
    mobility = [[1.25, 0.75], [0.75, 1.25]]  # 2 and 1/2 along the diagonals
    well = {"at": IN_CELL, "radius": 0.02, "skin": skin, "rate": 1}
    run = flow(square(comm, "triangle"), well, material=[RIGID | {"mobility": mobility}], end=7)
    radius = 0.02 * (np.sqrt(2) + np.sqrt(0.5)) / 2
    assert pressure(run) == pytest.approx(theis(radius, 7) + skin / (2 * np.pi), rel=0.01)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("at", "drained", "images"),
    [
        ([0, 0], [], [(4, 0.01)]),
        ([10.3, 0.06], ["ymin"], [(1, 0.01), (-1, 0.12)]),
        slow([10.3, 0.004], [], [(2, 0.01)]),
        slow([10.3, -0.004], [], [(2, 0.01)]),
        slow([0.03, 0.04], [], [(1, 0.01), (1, 0.06), (1, 0.08), (1, 0.1)]),
    ],
)
def test_on_and_beside_the_boundary(comm, at, drained, images):
    faces = [{"on": name, "pressure": 0} for name in drained]
    well = {"at": at, "radius": 0.01, "rate": 1}
    run = flow(square(comm, "triangle"), well, boundary=faces, end=9)
    assert pressure(run) == pytest.approx(sum(n * theis(r, 9) for n, r in images), rel=0.01)


@pytest.mark.mpi
@pytest.mark.parametrize(("gap", "other"), [slow(0, 0.1), (0.08, 0.001), slow(0.3, 20)])
def test_on_and_beside_an_interface(comm, gap, other):
    layered = f"where(y > 10, 1, {other})"
    material = [RIGID | {"mobility": layered, "storage": layered}]
    well = {"at": [10.3, 10 + gap], "radius": 0.01, "rate": 1}
    run = flow(square(comm, "triangle"), well, material=material, end=9)
    image = (1 - other) / (1 + other) * theis(max(2 * gap, 0.01), 9)
    assert pressure(run) == pytest.approx(theis(0.01, 9) + image, rel=0.01)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "method"), [slow("tetrahedron", "direct"), ("hexahedron", "multigrid")]
)
def test_layers_share_the_rate_by_their_transmissivity(comm, cell, method):
    k = "where(z > 1, 1, 0.05)"
    run = flow(
        box(comm, [10, 10, 3], [8, 8, 3], cell),
        {"path": [[0, 0, 3], [0, 0, 0]], "radius": 0.05, "rate": 2.05 / 4},
        material=[RIGID | {"mobility": [k, k, f"{k}/100"], "storage": k}],
        output={"probes": {"sand": [3, 0, 3], "silt": [3, 0, 0]}},
        method=method,
        end=10,
    )
    assert pressure(run) == pytest.approx(theis(0.05, 10), rel=0.01)
    if cell == "hexahedron":  # Such coarse tetrahedra tilt the field of any source.
        assert run.probes["silt.p"][-1] == pytest.approx(run.probes["sand.p"][-1], rel=1e-3)


def test_wells_of_one_rate_feel_each_other_within_a_cell(comm):
    wells = [{"at": [10.3 + gap, 10.1], "radius": 0.01, "rate": 1} for gap in (0, 0.15)]
    run = flow(square(comm, "triangle"), *wells, end=9)
    assert pressure(run, "well1") == pytest.approx(theis(0.01, 9) + theis(0.15, 9), rel=0.01)


@pytest.mark.mpi
@pytest.mark.parametrize(("cells", "spacing"), [(3, 2), slow(4, 2), slow(3, 0)])
def test_a_row_of_drains_in_a_section(comm, cells, spacing):
    """Muskat's line of wells has the resistance ln(s / 2πr) / 2π beyond that of a slot."""
    run = flow(
        box(comm, [2, 3], [cells, 2], "triangle"),
        {"path": [[1, 3], [1, 0]], "radius": 0.03, "spacing": spacing, "pressure": 0},
        source=[{"fluid": 1}],
        output={"probes": {"edge": [0, 1.5]}},
        **STEADY,
    )
    converging = spacing and 2 * spacing * np.log(spacing / (2 * np.pi * 0.03)) / (2 * np.pi)
    assert run.probes["edge.p"][-1] == pytest.approx(0.5 + converging, rel=0.02)
    assert run.probes["well0.rate"][-1] == pytest.approx(-6)


OUTER = 1.0787 * 30  # the circle that has the resistance of a square of half width 30
SCREEN = """
Point(1) = {0.1, 0, 0, 2}; Point(2) = {OUTER, 0, 0, 2}; Point(3) = {OUTER, 30, 0, 2};
Point(4) = {0.1, 30, 0, 2}; Point(5) = {0.1, 22, 0, 0.01}; Point(6) = {0.1, 17, 0, 0.3};
Point(7) = {0.1, 12, 0, 0.01};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7}; Plane Surface(1) = {1};
Physical Surface("sand") = {1}; Physical Curve("screen") = {5, 6};
"""


@pytest.mark.mpi
@pytest.mark.parametrize("vertical", [0.2, slow(1)])
def test_a_partly_penetrating_screen_is_as_if_meshed(comm, shared_tmp, vertical):
    if comm.rank == 0:
        (shared_tmp / "screen.geo").write_text(SCREEN.replace("OUTER", str(OUTER)))
    comm.Barrier()
    section = {"axisymmetric": True, "material": [RIGID | {"mobility": [1, vertical]}]} | STEADY
    far = {"on": "xmax", "pressure": 0}
    meshed = build(comm, file=str(shared_tmp / "screen.geo"))
    faces = [far, {"on": "screen", "pressure": 1}]
    probes = {"probes": {str(i): [25, 1.5 + 3 * i] for i in range(10)}}
    run = flow(meshed, degree=2, boundary=faces, output=probes, **section)
    mean = np.mean([run.probes[f"{i}.p"][-1] for i in range(10)])
    rate = 2 * np.pi * 30 * mean / np.log(OUTER / 25)  # The mean over the depth follows Thiem.

    well = {"path": [[0, 22], [0, 12]], "radius": 0.1, "pressure": 1}
    run = flow(meshed, well, boundary=[far], **section)  # cells of a tenth of the radius
    assert run.probes["well0.rate"][-1] == pytest.approx(rate, rel=0.03)
    run = flow(box(comm, [OUTER, 30], [7, 7], "triangle"), well, boundary=[far], **section)
    assert run.probes["well0.rate"][-1] == pytest.approx(rate, rel=0.03)

    material = [RIGID | {"mobility": [1, 1, vertical]}]
    for cell, size, at, sides in [
        ("tetrahedron", 30, [0, 0], ["xmax", "ymax"]),
        ("hexahedron", 60, [30.5, 29], ["xmin", "xmax", "ymin", "ymax"]),
    ]:
        well = {"path": [[*at, 22], [*at, 12]], "radius": 0.1, "rate": rate * (size / 60) ** 2}
        mesh, faces = box(comm, [size, size, 30], [7, 7, 6], cell), [{"on": sides, "pressure": 0}]
        run = flow(mesh, well, material=material, boundary=faces, **STEADY)
        assert pressure(run) == pytest.approx(1, rel=0.03)


@pytest.mark.slow
def test_a_bent_well_does_not_depend_on_the_mesh(comm):
    well = {
        "path": [[10, 20, 20], [10, 20, 12], [14, 21, 7], [30, 22, 6]],
        "radius": 0.1,
        "rate": 1,
    }
    tables = {"material": [RIGID | {"mobility": [1, 0.5, 0.2]}]} | STEADY
    sides = [{"on": ["xmin", "xmax", "ymin", "ymax"], "pressure": 0}]
    coarse, fine = (
        pressure(flow(box(comm, [40, 40, 20], cells, cell), well, boundary=sides, **tables))
        for cells, cell in [([8, 8, 4], "tetrahedron"), ([21, 21, 12], "hexahedron")]
    )
    assert coarse == pytest.approx(fine, rel=0.02)
