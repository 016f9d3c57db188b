"""The norms, against integrals done by hand."""

import math
import shutil

import numpy as np
import pytest
from support import classics
from support.commands import document, refusal
from support.launch import CHECKOUT

import poropetsc
from poropetsc.analysis.errors import Errors
from poropetsc.analysis.known import known_solution

pytestmark = pytest.mark.mpi

MATERIAL = {"lame": 1, "shear": 1, "storage": 1, "mobility": 1}


def at_rest(folder, mesh, exact, *, held="ymin", **tables):
    """Run a case in which nothing happens, so that the errors are the norms of `exact`."""
    dim = len(exact["displacement"]) if exact else 2
    case = poropetsc.Case(
        mesh=mesh,
        material=[MATERIAL],
        boundary=[{"on": held, "displacement": [0] * dim}],
        time={"end": 2, "steps": 2},
        **({"exact": exact} if exact else {}) | tables,
    )
    poropetsc.run(case, folder)
    return folder


def box(cell, dim):
    return {"box": {"size": [1] * dim, "cells": [1] * dim, "cell": cell}}


def norms(time, u, grad_u, p, grad_p):
    squares = {"u_h1": u + grad_u, "u_l2": u, "p_l2": p, "p_h1": p + grad_p}
    roots = {name: math.sqrt(square) for name, square in squares.items()}
    return pytest.approx({"time": time} | roots, rel=1e-10)


@pytest.mark.parametrize(
    ("cell", "dim"), [("triangle", 2), ("quadrilateral", 2), ("tetrahedron", 3), ("hexahedron", 3)]
)
def test_the_norms_are_full_ones_at_every_step(shared_tmp, cell, dim):
    exact = {"displacement": ["t*x*y", "t*y^3", 0][:dim], "pressure": "x^2"}
    rows = document("errors", at_rest(shared_tmp, box(cell, dim), exact), "--all")
    u, grad_u = 1 / 9 + 1 / 7, 2 / 3 + 9 / 5
    assert rows == [norms(t, t**2 * u, t**2 * grad_u, 1 / 5, 4 / 3) for t in (0, 1, 2)]
    assert document("errors", shared_tmp) == rows[-1]


@pytest.mark.parametrize(("cell", "dim"), [("quadrilateral", 2), ("hexahedron", 3)])
def test_results_of_degree_one_have_errors_too(shared_tmp, cell, dim):
    exact = {"displacement": ["x*y", 0, 0][:dim], "pressure": "x"}
    at_rest(shared_tmp, box(cell, dim), exact, elements={"displacement": 1})
    assert document("errors", shared_tmp) == norms(2, 1 / 9, 2 / 3, 1 / 3, 1)


def test_axisymmetric_norms_are_those_of_the_whole_body(shared_tmp):
    mesh = box("triangle", 2) | {"axisymmetric": True}
    at_rest(shared_tmp, mesh, {"displacement": ["x", 0], "pressure": "y"})
    # In the cylinder u is (x, y, 0), whose gradient has two ones.
    expected = norms(2, math.pi / 2, 2 * math.pi, math.pi / 3, math.pi)
    assert document("errors", shared_tmp) == expected


def test_an_error_in_the_stored_case_names_the_folder(shared_tmp):
    at_rest(shared_tmp, box("triangle", 2), {"displacement": [0, 0], "pressure": "1/t"})
    assert f"{shared_tmp}: exact.pressure: is inf" in refusal("errors", shared_tmp, "--all")


def test_the_networks_count_together(shared_tmp):
    exact = {"displacement": [1, 0], "pressure": {"a": 3, "b": "x"}}
    at_rest(shared_tmp, box("triangle", 2), exact, model={"networks": ["a", "b"]})
    assert document("errors", shared_tmp) == norms(2, 1, 0, 9 + 1 / 3, 1)


def test_curved_cells_are_integrated_from_the_stored_file_alone(shared_tmp, comm):
    mesh = shared_tmp / "ball.geo"
    if comm.rank == 0:
        shutil.copy(CHECKOUT / "meshes/cryer.geo", mesh)
    comm.Barrier()
    exact = {"displacement": [0, 0, 0], "pressure": 1}
    folder = at_rest(shared_tmp / "out", {"file": mesh, "scale": 1e-4}, exact, held="surface")
    comm.Barrier()
    if comm.rank == 0:
        for path in {mesh, *folder.iterdir()} - {folder / "solution.vtkhdf"}:
            path.unlink()
    comm.Barrier()
    assert document("errors", folder)["p_l2"] ** 2 == pytest.approx(math.pi / 6, rel=5e-4)


def test_errors_against_a_closed_form_fall_at_the_elements_orders(shared_tmp, comm):
    rows = []
    for cells in (4, 8):
        changes = [f"mesh.box.cells=[{cells}, 1]", "time.order=3", "time.grading=2"]
        poropetsc.run(classics.moose_mandel().with_overrides(changes), shared_tmp, force=True)
        rows.append(Errors(shared_tmp, comm).at(-1))
    orders = {name: math.log2(rows[0][name] / rows[1][name]) for name in ("u_h1", "p_l2", "p_h1")}
    assert orders == pytest.approx({"u_h1": 2, "p_l2": 2, "p_h1": 1}, abs=0.1)


def test_a_point_source_has_no_finite_gradient(shared_tmp):
    coarse = ["mesh={box={size=[1, 1], cells=[4, 4]}}", "time.end=1e-4", "time.steps=2"]
    coarse += ['boundary[0].on=["ymin", "ymax"]', 'boundary[1].on=["xmin", "xmax"]']
    poropetsc.run(classics.shipped("barry-mercer", *coarse), shared_tmp)
    errors = document("errors", shared_tmp)
    assert errors["p_h1"] is None
    assert np.isfinite([errors["u_h1"], errors["p_l2"]]).all()


def test_there_must_be_results_and_something_to_compare_them_with(shared_tmp):
    assert "solution.vtkhdf" in refusal("errors", shared_tmp)
    assert "Add [exact]" in refusal("errors", at_rest(shared_tmp, box("triangle", 2), None))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("material.mobility=[1, 2]", "one uniform, isotropic material"),
        ("material.shear=1 + x", "one uniform, isotropic material"),
        ('model.networks=["a", "b"]', "one uniform, isotropic material"),
        ("mesh.axisymmetric=true", "mandel holds in plane strain, not in axisymmetry"),
        ("exact.closed_form.name=biot", "there is none named 'biot'"),
    ],
)
def test_a_closed_form_is_refused_where_it_does_not_hold(change, cause):
    with pytest.raises(poropetsc.InputError, match=f"^slab.toml: exact.closed_form: .*{cause}"):
        known_solution(classics.moose_mandel().with_overrides([change]), 2, "slab.toml")
