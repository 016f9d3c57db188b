"""The cycle in single precision does the work of PETSc's, and gives way to it where it must."""

from contextlib import closing

import numpy as np
import pytest
from petsc4py import PETSc
from support.meshes import dim_of
from support.shapes import rotation, shape
from support.simulate import SOLID, assert_close, set_up

from poropetsc.fem.reduction import reduced_load
from poropetsc.linalg import inner

pytestmark = pytest.mark.mpi
PETSCS_CYCLE = {
    "fieldsplit_u_mg_levels_ksp_max_it": 2,
    "fieldsplit_u_mg_coarse_mg_levels_ksp_max_it": 4,
}


class Solve:
    """One solve of elasticity, with a rough load."""

    def __init__(self, mesh, method="multigrid", petsc=None, **tables):
        tables.setdefault("boundary", [{"on": "xmin", "displacement": [0] * mesh.dim}])
        solver = {"method": method, "tolerance": 1e-9, "petsc": petsc or {}}
        with closing(set_up(mesh, solver=solver, **tables)) as simulation:
            system = simulation.stage
            ksp = PETSc.KSP().create(mesh.comm)
            simulation.model.solvers.elasticity.attach(ksp)
            x, b = system.A.createVecs()
            noise = np.sin(np.arange(*b.getOwnershipRange()) ** 2.0)
            b.array_w[:] = reduced_load(system.constraints, 1 + noise)
            ksp.solve(b, x)
            assert ksp.getConvergedReason() > 0
            self.iterations, self.kind = ksp.getIterationNumber(), ksp.getPC().getType()
            self.solution = np.concatenate(mesh.comm.allgather(x.array_r.copy()))
            self.notes = simulation.notes.texts
            self.asymmetry = asymmetry(ksp.getPC(), mesh.comm)


def asymmetry(pc, comm):
    x, y = pc.getOperators()[0].createVecs()
    loads, images = [np.sin(np.arange(*x.getOwnershipRange()) ** power) for power in (1.5, 2)], []
    for load in loads:
        x.array_w[:] = load
        pc.apply(x, y)
        images.append(y.array_r.copy())
    products = np.array([[inner(comm, load, image) for image in images] for load in loads])
    return abs(products[0, 1] - products[1, 0]) / np.sqrt(products[0, 0] * products[1, 1])


def assert_as_good_as_petscs(mesh, **tables):
    ours, theirs = Solve(mesh, **tables), Solve(mesh, petsc=PETSCS_CYCLE, **tables)
    assert (ours.kind, theirs.kind) == ("python", "mg")
    assert ours.asymmetry < 1e-5
    assert ours.iterations <= 1.2 * theirs.iterations + 1
    assert_close(ours.solution, Solve(mesh, "direct", **tables).solution, 1e-7)


@pytest.mark.parametrize(
    ("cell", "cells", "degree"),
    [
        ("triangle", 30, 2),
        ("triangle", 8, 3),
        ("quadrilateral", 12, 2),
        ("tetrahedron", 5, 2),
        ("hexahedron", 4, 2),
        ("triangle", 1, 2),  # fewer cells than ranks, and hardly a coarse level
    ],
)
def test_on_each_element(comm, cell, cells, degree):
    assert_as_good_as_petscs(shape(comm, cell, cells, jitter=0.2), degrees=(degree, 1))


@pytest.mark.parametrize(("length", "modulus"), [(1e-9, 1e-6), (1e7, 1e30)])
def test_in_any_units(comm, length, modulus):
    material = [SOLID | {"lame": 2 * modulus, "shear": modulus}]
    assert_as_good_as_petscs(
        shape(comm, "tetrahedron", 3, warp=lambda x: length * x), material=material
    )


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
@pytest.mark.parametrize("turn", [0, 30])
def test_with_rollers_and_a_plate(comm, cell, turn):
    dim = dim_of(cell)
    boundary = [{"on": ["xmin", "ymin", "zmin"][:dim], "roller": True}]
    boundary += [{"on": "ymax", "rigid_plate": {"force": 1}}] * bool(turn)
    mesh = shape(comm, cell, 18 - 5 * dim, warp=lambda x: x @ rotation(dim, turn).T)
    assert_as_good_as_petscs(mesh, boundary=boundary)


def test_in_axisymmetry(comm):
    boundary = [{"on": "ymin", "displacement": [0, 0]}]
    assert_as_good_as_petscs(shape(comm, "triangle", 12), axisymmetric=True, boundary=boundary)


@pytest.mark.parametrize(("contrast", "kind"), [(1e4, "python"), (1e10, "mg")])
@pytest.mark.usefixtures("too_large_to_factor_degree_1")
def test_a_stiff_part_that_hangs_on_a_soft_one_needs_double_precision(comm, contrast, kind):
    modulus = f"where(x > 0.5, {contrast}, 1)"
    material = [SOLID | {"lame": modulus, "shear": modulus}]
    solve = Solve(shape(comm, "triangle", 16), material=material)
    assert solve.kind == kind
    assert solve.iterations < 100


@pytest.mark.usefixtures("too_large_to_factor_degree_1")
def test_moduli_too_far_apart_for_single_precision(comm):
    modulus = "where(x < 0.5, 1e16, 1)"
    tables = {"material": [SOLID | {"lame": modulus, "shear": modulus}]}
    mesh = shape(comm, "triangle", 8)
    solve = Solve(mesh, **tables)
    assert solve.kind == "mg"
    assert_close(solve.solution, Solve(mesh, "direct", **tables).solution, 1e-7)


def test_without_a_compiler_petsc_takes_over(comm, monkeypatch):
    monkeypatch.setenv("CC", "/nonexistent")
    boundary = [{"on": "ymin", "displacement": [0, 0]}]
    for axisymmetric in (False, True):
        solve = Solve(shape(comm, "triangle", 8), axisymmetric=axisymmetric, boundary=boundary)
        assert solve.kind == "mg"
        assert sum("no C compiler" in note for note in solve.notes) == 1


@pytest.mark.parametrize("name", ["gmres", "bcgs", "minres"])
def test_krylov_methods_that_need_a_linear_cycle_get_one(comm, name):
    mesh = shape(comm, "triangle", 16)
    solve = Solve(mesh, petsc={"fieldsplit_u_ksp_type": name})
    assert solve.kind == "mg"
    assert_close(solve.solution, Solve(mesh, "direct").solution, 1e-7)
