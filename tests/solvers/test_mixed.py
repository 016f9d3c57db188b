"""The solvers of a solid with a pressure of its own."""

import pytest
from support.shapes import ring, shape
from support.simulate import assert_close, both_methods, simulate, slow

from poropetsc.solvers.preconditioners import has_mumps

pytestmark = pytest.mark.mpi
STRIP = "-1e4*t*where(x < 0.4, 1, 0)"


def footing(comm, poisson, cell="triangle", cells=16, scheme="semi-explicit", top=None, **tables):
    """In SI units. Only the coupled scheme has a fluid without storage."""
    axes = "xy" if cell in ("triangle", "quadrilateral") else "xyz"
    *walls, base, surface = (f"{axis}{end}" for axis in axes for end in ("min", "max"))
    soil = {"shear": 3e6, "poisson": poisson, "mobility": 1e-9}
    settings = {
        "material": [soil | {"storage": 0 if scheme == "coupled" else 1e-5}],
        "boundary": [
            {"on": walls, "roller": True},
            {"on": base, "displacement": [0] * len(axes)},
            {"on": surface, "pressure": 0} | (top or {"normal_traction": STRIP}),
        ],
        "time": {"end": 1, "steps": 1, "order": 1, "scheme": scheme},
        "solver": {"method": "multigrid"},
        "output": {"fields": ["stress"]},
    }
    return simulate(shape(comm, cell, cells, jitter=0.2), **settings | tables)


def assert_same(found, expected, tolerance=1e-6):
    for name in ("displacement", "stress", "p"):
        assert_close(found.last[name], expected.last[name], tolerance)


@pytest.mark.parametrize(
    ("cell", "cells", "scheme"),
    [
        ("triangle", 16, "semi-explicit"),
        ("triangle", 16, "coupled"),
        slow("quadrilateral", 48, "coupled"),
        slow("tetrahedron", 6, "semi-explicit"),
        slow("tetrahedron", 6, "coupled"),
        slow("hexahedron", 6, "semi-explicit"),
    ],
)
def test_iterations_at_most_double_and_the_stress_keeps_its_digits(comm, cell, cells, scheme):
    plain, mixed = (footing(comm, poisson, cell, cells, scheme) for poisson in (0.3, 0.49999))
    kind = "coupled" if scheme == "coupled" else "elasticity"
    assert 0 < mixed.iterations[kind] <= 2 * plain.iterations[kind]
    assert_same(mixed, footing(comm, 0.49999, cell, cells, scheme, solver={"method": "direct"}))


@pytest.mark.slow
def test_a_thin_confined_layer_needs_few_iterations(comm):
    """A mass matrix alone, as the Schur complement, takes over 90."""
    run = simulate(
        shape(comm, "quadrilateral", [120, 4], warp=lambda x: x * [30, 1]),
        material=[{"shear": 1, "poisson": 0.49999, "biot": 0, "storage": 1, "mobility": 1}],
        boundary=[
            {"on": ["ymin", "ymax", "xmax"], "displacement": [0, 0]},
            {"on": "xmin", "traction": ["t", 0]},
        ],
        time={"end": 1, "steps": 1, "order": 1, "scheme": "semi-explicit"},
        solver={"method": "multigrid"},
    )
    assert 0 < run.iterations["elasticity"] < 30


@both_methods
def test_an_enclosed_solid_takes_a_given_change_of_volume(comm, method):
    run = simulate(
        shape(comm, "triangle", [4, 6], order=2, warp=ring()),
        method,
        material=[{"shear": 1e6, "lame": 1e11, "biot": 0, "storage": 1, "mobility": 1}],
        boundary=[{"on": ["xmin", "xmax", "ymin", "ymax"], "displacement": ["1e-6*x", "1e-6*y"]}],
        initial={"state": "drained"},
        output={"fields": ["stress"]},
    )
    assert_close(run.last["displacement"], 1e-6 * run.points, 1e-6)
    assert_close(run.last["stress"][:, :3], [2e5 + 2, 2e5 + 2, 2e5], 1e-8)


@pytest.mark.parametrize(
    ("method", "scheme", "options"),
    [
        slow("multigrid", "coupled", {"ksp_type": "fgmres", "ksp_rtol": 1e-11}),
        slow("direct", "coupled", {"ksp_type": "gmres"}),
        slow("direct", "semi-explicit", {"fieldsplit_u_pc_type": "gamg"}),
        slow("multigrid", "semi-explicit", {"fieldsplit_u_ksp_type": "cg"}),
        slow(
            "multigrid",
            "semi-explicit",
            {"fieldsplit_u_ksp_type": "preonly", "fieldsplit_u_pc_type": "redundant"},
        ),
    ],
)
def test_options_that_name_other_solvers(comm, method, scheme, options):
    found, expected = (
        footing(comm, 0.4999, cells=4, scheme=scheme, solver=solver)
        for solver in ({"method": method, "petsc": options}, {"method": "direct"})
    )
    assert_same(found, expected, 1e-5)


@pytest.mark.skipif(not has_mumps(), reason="only MUMPS is worth falling back on")
@pytest.mark.parametrize("scheme", [slow("semi-explicit"), slow("coupled")])
def test_auto_goes_on_with_factors_where_multigrid_is_slow(comm, monkeypatch, scheme):
    monkeypatch.setattr("poropetsc.simulation.preconditioning._SMALL_IF_MIXED", {2: 0})
    monkeypatch.setattr("poropetsc.solvers.blocks._FAIR_ITERATIONS", 0)
    tables = {"time": {"end": 1, "steps": 3, "order": 1, "scheme": scheme}, "scheme": scheme}
    tables["top"] = {"normal_traction": "-1e4*sin(3*x*t)"}
    found, expected = (
        footing(comm, 0.4999, cells=6, solver={"method": method}, **tables)
        for method in ("auto", "direct")
    )
    assert any("was factored" in note for note in found.notes)
    assert_same(found, expected)
