"""Curved rollers carry a normal stress without disturbing the body."""

import numpy as np
import pytest
from support.meshes import CELL_TYPES, dim_of
from support.shapes import ring, shape
from support.simulate import SOLID, assert_close, simulate

pytestmark = pytest.mark.mpi

SOIL = SOLID | {"biot": 1, "storage": 0, "density": 2.3, "fluid_density": 1}
BODIES = [(cell, False) for cell in CELL_TYPES] + [("triangle", True), ("quadrilateral", True)]
# Water stands up to y = 2, and the stress is the same in all directions.
LITHOSTATIC = {"effective_stress": dict.fromkeys(("xx", "yy", "zz"), "-1.3*(2 - y)")}
HYDROSTATIC = {"pressure": "2 - y"}
BURIED = {"on": "xmin", "normal_traction": "-2.3*(2 - y)"}


def sphere(points):
    rays = np.column_stack([np.ones(len(points)), 0.7 * points[:, 1:]])
    return (1 + points[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)


def shell(comm, cell, order, inside, *, cells=6, **settings):
    """A sector between the radii 1 and 2, on rollers except for the condition `inside`."""
    dim = dim_of(cell)
    counts, warp = ([2, cells], ring()) if dim == 2 else ([1, 2, 2], sphere)
    walls = {"on": ["xmax", "ymin", "ymax", "zmin", "zmax"][: 2 * dim - 1], "roller": True}
    mesh = shape(comm, cell, counts, order=order, warp=warp)
    return simulate(mesh, **{"material": [SOIL]} | settings, boundary=[walls, inside])


def at_rest(comm, cell, order, inside=BURIED | HYDROSTATIC, initial=HYDROSTATIC, **settings):
    run = shell(
        comm,
        cell,
        order,
        inside,
        model={"gravity": [0, -1, 0][: dim_of(cell)]},
        initial=LITHOSTATIC | initial,
        time={"end": 100, "steps": 1},
        output={"fields": ["darcy_flux"]},
        **settings,
    )
    corners = {"triangle": 3, "hexahedron": 8}.get(cell, 4)
    vertices = np.unique(run.cells[:, :corners])
    for fields in (run.first, run.last):
        assert_close(fields["p"][vertices], 2 - run.points[vertices, 1], 1e-4)
        assert_close(fields["displacement"], 0, 1e-4, scale=1)
        assert_close(fields["darcy_flux"], 0, 1e-3, scale=1)
    assert not any("balance" in note for note in run.notes)
    return run


@pytest.mark.parametrize(
    ("order", "degrees"),
    [(1, (2, 1)), (2, (2, 1)), (2, (3, 2)), pytest.param(1, (3, 2), marks=pytest.mark.thorough)],
)
@pytest.mark.parametrize(("cell", "axisymmetric"), BODIES)
def test_body_stays_at_rest(comm, cell, axisymmetric, order, degrees):
    at_rest(comm, cell, order, axisymmetric=axisymmetric, degrees=degrees)


@pytest.mark.parametrize("degrees", [(2, 1), (3, 2)])
def test_body_stays_at_rest_from_a_steady_state_behind_a_leaky_face(comm, degrees):
    leaky = BURIED | {"leakage": {"coefficient": 5} | HYDROSTATIC}
    at_rest(comm, "triangle", 2, leaky, {"state": "steady"}, degrees=degrees)


def test_reactions_are_the_integrals_of_the_stress(comm):
    """Of -2.3 (2 - y) n over the quarter circle of radius 2, and over the base."""
    run = at_rest(comm, "triangle", 2, degrees=(3, 2))
    found = [run.balance[name][-1] for name in ("xmax.fx", "xmax.fy", "ymin.fx", "ymin.fy")]
    assert_close(found, 2.3 * np.array([-2, np.pi - 4, 0, 2]), 1e-4)


@pytest.mark.parametrize(
    ("cell", "axisymmetric", "order", "degrees"),
    [
        ("triangle", True, 1, (3, 2)),
        ("triangle", True, 2, (2, 1)),
        ("hexahedron", False, 1, (3, 2)),
        ("hexahedron", False, 2, (2, 1)),
    ],
)
def test_confined_water_takes_a_sudden_load(comm, cell, axisymmetric, order, degrees):
    load = {"on": "xmin", "normal_traction": -1}
    run = shell(comm, cell, order, load, axisymmetric=axisymmetric, degrees=degrees)
    assert_close(run.first["p"], 1)


def test_cubic_elements_give_the_stress_of_a_loaded_ring_on_its_roller(comm):
    """Lamé's ring with λ = 20 and μ = 1 has the mean stress -(λ + μ) / (λ + 5 μ) in its plane."""
    dry, load = [SOLID | {"biot": 0, "lame": 20}], {"on": "xmin", "normal_traction": "-t"}
    run = shell(
        comm, "quadrilateral", 2, load, degrees=(3, 2), material=dry, output={"fields": ["stress"]}
    )
    outer = np.linalg.norm(run.points, axis=1) > 1.99
    assert_close(run.last["stress"][outer, :2].mean(axis=1), -21 / 25, 1e-2)


def test_cubic_elements_slide_with_a_stress_that_vanishes_under_refinement(comm):
    def stress(cells):
        run = simulate(
            shape(comm, "quadrilateral", [cells // 4, cells], order=2, warp=ring()),
            degrees=(3, 2),
            material=[SOLID | {"biot": 0}],
            boundary=[{"on": "xmax", "roller": True}, {"on": "xmin", "displacement": ["-y", "x"]}],
            output={"fields": ["stress"]},
        )
        return np.abs(run.last["stress"]).max()

    assert stress(8) < 0.6 * stress(4)
