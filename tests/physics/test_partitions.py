"""The result does not depend on the ranks, on the solver, or on the units."""

import numpy as np
import pytest
from mpi4py import MPI
from support.meshes import CELL_TYPES, dim_of
from support.shapes import MAP_ORIGIN, rotation, shape
from support.simulate import DERIVED, SOLID, assert_close, both_methods, simulate

pytestmark = pytest.mark.mpi


def everything(comm, cell, method, cells=4, origin=0.0):
    """A turned body with most kinds of condition and output, some of them in one cell only."""
    dim = dim_of(cell)

    def warp(points):
        return np.asarray(points)[..., :dim] @ rotation(dim).T + origin

    groups = {
        "corner": (dim, lambda *x: np.max(x, axis=0) <= 1 / cells),
        "rest": (dim, lambda *x: np.max(x, axis=0).max(axis=-1, keepdims=True) > 1 / cells),
    }
    solid = SOLID | {"density": 2, "fluid_density": 1}
    return simulate(
        shape(comm, cell, cells, warp=warp, groups=groups),
        method,
        model={"gravity": [0.1, -0.3, 0.2][:dim]},
        material=[solid | {"region": "corner", "shear": 5}, solid | {"region": "rest"}],
        boundary=[
            {"on": ["xmin", "ymin", "zmin"][:dim], "roller": True},
            {"on": "ymax", "rigid_plate": {"force": "-1 - t"}, "flux": 0.2},
            {"on": "xmax", "normal_traction": -0.5, "pressure": "t"},
            {"on": "xmin", "leakage": {"coefficient": 2, "pressure": 0.3}},
        ],
        source=[{"region": "corner", "fluid": "t", "body_force": [1, 2, 3][:dim]}],
        well=[{"at": warp([0.5, 0.5, 0.5]).tolist(), "rate": 0.4}],
        time={"end": 0.2, "steps": 3},
        output={"fields": DERIVED, "probes": {"a": warp([0.3, 0.6, 0.7]).tolist()}},
    )


def other_runs(comm):
    """The methods whose run on these ranks is not itself the direct solve on one."""
    return ["direct", "multigrid"] if comm.size > 1 else ["multigrid"]


def assert_same(run, other, tolerance=1e-8):
    for part in ("first", "last", "probes", "balance"):
        mine, theirs = getattr(run, part), getattr(other, part)
        assert list(mine) == list(theirs)
        for name in mine:
            assert_close(mine[name], theirs[name], tolerance, max(1, np.abs(theirs[name]).max()))


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_all_ranks_agree_with_a_direct_solve_on_one(comm, cell):
    cells = 4 if dim_of(cell) == 2 else 2
    alone = everything(MPI.COMM_SELF, cell, "direct", cells)
    for method in other_runs(comm):
        run = everything(comm, cell, method, cells)
        assert_close(run.points, alone.points, 1e-14)
        assert_same(run, alone)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_map_coordinates_change_nothing(comm, cell):
    alone = everything(MPI.COMM_SELF, cell, "direct", 2)
    for method in ("direct", "multigrid"):
        assert_same(everything(comm, cell, method, 2, MAP_ORIGIN[: dim_of(cell)]), alone, 1e-7)


@pytest.mark.parametrize(
    ("cell", "degrees", "axisymmetric"),
    [
        ("quadrilateral", (1, 1), False),
        ("quadrilateral", (2, 1), True),
        ("triangle", (3, 2), False),
        ("hexahedron", (2, 1), False),
    ],
)
def test_ranks_may_own_no_cell(comm, cell, degrees, axisymmetric):
    dim = dim_of(cell)

    def on(comm, method):
        return simulate(
            shape(comm, cell, 1),
            method,
            degrees=degrees,
            axisymmetric=axisymmetric,
            model={"networks": ["a", "b"]},
            material=[SOLID | {"shear": "1 + x", "exchange": [{"between": ["a", "b"], "rate": 1}]}],
            boundary=[
                {"on": ["xmin", "ymin", "zmin"][:dim], "roller": True},
                {"on": "ymax", "rigid_plate": {"force": -1}, "pressure": {"a": "sin(x*t)"}},
                {"on": "xmax", "normal_traction": "-exp(y*t)"},
            ],
            well=[{"at": [0.2, 0.3, 0.4][:dim], "rate": {"b": 1}}],
            time={"end": 1, "steps": 3},
            output={"fields": DERIVED, "probes": {"a": [0.3, 0.6, 0.7][:dim]}},
        )

    alone = on(MPI.COMM_SELF, "direct")
    for method in other_runs(comm):
        assert_same(on(comm, method), alone)


@both_methods
def test_metres_and_millimetres_agree(comm, method):
    def rock(length):
        """In newtons and seconds, with `length` units to the metre."""
        pascal = length**-2
        material = {
            "shear": 30e9 * pascal,
            "bulk": 40e9 * pascal,
            "biot": 0.6,
            "biot_modulus": 160e9 * pascal,
            "mobility": 1.5e-10 * length**2 / pascal,
        }
        return simulate(
            shape(comm, "triangle", 6, jitter=0.2, warp=lambda x: 8 * length * x),
            material=[material],
            boundary=[
                {"on": "ymin", "displacement": [0, 0]},
                {"on": "ymax", "traction": [0, -1e4 * pascal], "pressure": 0},
            ],
            well=[{"at": [3 * length, 2 * length], "rate": 1e-6 * length**2}],
            time={"end": 2, "steps": 4},
            solver={"method": method},
        )

    metres, millimetres = rock(1.0), rock(1e3)
    assert_close(millimetres.last["displacement"] / 1e3, metres.last["displacement"], 1e-7)
    assert_close(millimetres.last["p"] * 1e6, metres.last["p"], 1e-7)
    assert_close(millimetres.balance["ymin.fy"] * 1e3, 8e4, 1e-7)
