"""The coupled solve, with multigrid, where the blocks are far out of balance."""

import numpy as np
import pytest
import scipy.sparse as sparse
from mpi4py import MPI
from scipy.sparse.linalg import splu
from support.problems import box, footing, material, solve

from poropetsc import Case
from poropetsc.simulation import Simulation

MATERIALS = {
    "rock": material(1),
    "soil": material(np.inf),
    "tight layer": material(np.inf, mobility="where(abs(y - 0.5) < 0.25, 1e-8, 1)"),
    "lens": material(1, mobility="where(max(abs(x - 0.5), abs(y - 0.5)) < 0.25, 1, 1e-8)"),
}
every_material = pytest.mark.parametrize("name", MATERIALS)
every_step = pytest.mark.parametrize(
    "step", [1e-10, pytest.param(1e2, marks=pytest.mark.slow), 1e8]
)


def one_step(name, step, cells, method):
    time = {"end": step, "steps": 1, "order": 1, "scheme": "coupled"}
    load, solver = f"(1 + x) * t / {step}", {"method": method}
    return footing(time, MATERIALS[name], load=load, cells=(cells, cells), solver=solver)


def factored_pressure(case):
    """The step by SciPy's LU, at the pressure's nodes."""
    simulation = Simulation(case, MPI.COMM_SELF)
    simulation.start()
    system, step = simulation.model.equations(simulation.state.reference), case.time.end
    A, B, C, D = (
        sparse.csr_matrix(matrix.getValuesCSR()[::-1], shape=matrix.getSize())
        for matrix in (system.A, system.B, system.C, system.D)
    )
    if system.lumping:
        lumping = system.lumping.matrix(step)
        C += sparse.csr_matrix(lumping.getValuesCSR()[::-1], shape=lumping.getSize())
    matrix = sparse.bmat([[A, -D.T], [D, C + step * B]], format="csc")
    right_side, factors = np.r_[system.f(step), np.zeros(B.shape[0])], splu(matrix)
    solution = factors.solve(right_side)
    solution += factors.solve(right_side - matrix @ solution)
    simulation.close()
    return system.stage.domain.p_space.points, system.stage.drainage.inner_part(
        solution[A.shape[0] :]
    )


def assert_pressure_is_right(case, method):
    course = solve(case.with_overrides([f"solver.method={method}"]))
    points, expected = factored_pressure(case.with_overrides(["solver.method=direct"]))
    nodes = np.linalg.norm(points[:, None] - course.points, axis=2).argmin(axis=1)
    assert course.pressures[-1, nodes] == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


@every_material
@every_step
def test_the_answer_is_right_at_every_node(name, step):
    assert_pressure_is_right(one_step(name, step, 12, "auto"), "multigrid")


def iterations(name, step, method, meshes):
    return [solve(one_step(name, step, n, method)).iterations["coupled"] for n in meshes]


@every_material
@every_step
def test_the_iterations_do_not_grow_with_the_mesh(name, step):
    coarse, fine = iterations(name, step, "direct", (16, 40))
    assert fine <= min(coarse + 3, 30)


@pytest.mark.slow
@every_material
@every_step
def test_those_of_multigrid_level_off(name, step):
    coarse, fine = iterations(name, step, "multigrid", (64, 128))
    assert fine <= min(1.2 * coarse + 1, 60)


@pytest.mark.mpi
def test_multigrid_needs_few_iterations_at_its_hardest():
    assert iterations("tight layer", 1e-10, "multigrid", [24])[0] < 60


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["direct", "multigrid"])
def test_a_solve_that_stalls_on_its_way_still_ends_at_the_answer(method):
    """A stiff lid seals a soft base, whose mean pressure the preconditioner gets far wrong."""
    table = {"young": "where(z < 2, 1e5, 1e11)", "poisson": 0.25, "storage": 1e-10, "mobility": 1}
    case = Case(
        mesh=box(2, 2, 8, size=[1, 2, 4], cell="hexahedron"),
        material=[table],
        boundary=[
            {"on": ["xmin", "xmax", "ymin", "ymax", "zmin"], "roller": True},
            {"on": "zmax", "normal_traction": "-1e23 * t"},
        ],
        time={"end": 1e-20, "steps": 1, "order": 1, "scheme": "coupled"},
    )
    assert_pressure_is_right(case, method)
