"""The pressure keeps within its physical bounds where drainage has not crossed a cell."""

import numpy as np
import pytest
from support.hunt import draw, record
from support.meshes import CELL_TYPES, dim_of
from support.problems import box

import poropetsc

LOAD = 1e5
CLAY = {"young": 1e7, "poisson": 0.3, "mobility": 1e-15}
CONFINED = 1e7 * 0.7 / (1.3 * 0.4)
FRONTS = {
    "drained": ({}, {"pressure": 0}),
    "leaky": ({}, {"leakage": {"coefficient": 1e-11, "pressure": 0}}),
    "sand on clay": ({"mobility": "where(y > 5, 1e-8, 1e-15)"}, {"pressure": 0}),
    "gassy on saturated": ({"storage": "where(y > 5, 2e-7, 0)"}, {}),
}


def column(cell, front, time, load=LOAD, **tables):
    dim, (changes, top) = dim_of(cell), FRONTS[front]
    sides = ["xmin", "xmax", "ymin", "zmin", "zmax"][: 2 * dim - 1]
    return {
        "mesh": box(*[2, 10, 2][:dim], size=[3, 10, 1][:dim], cell=cell),
        "material": [CLAY | changes],
        "boundary": [
            {"on": sides, "roller": True},
            {"on": "ymax", "normal_traction": f"-{load}"} | top,
        ],
        "time": time,
    } | tables


def assert_bounded(run):
    assert run.fields["p"] == pytest.approx(LOAD / 2, abs=0.52 * LOAD)


@pytest.mark.parametrize("front", FRONTS)
@pytest.mark.parametrize(
    "cell", [pytest.param(c, marks=[pytest.mark.mpi] * (c == "triangle")) for c in CELL_TYPES]
)
def test_a_sudden_load_stays_within_its_bounds_and_the_balance_closes(comm, cell, front):
    run = record(
        column(cell, front, {"end": 5e7, "steps": 12, "grading": 2}),
        comm,
    )
    assert_bounded(run)
    # Sand conducts a million times the stored volume, which leaves rounding errors of this size.
    assert run.balance["p.stored"] == pytest.approx(-run.balance["p.outflow"], abs=1e-8)


@pytest.mark.parametrize(
    ("time", "load"),
    [
        ({"steps": 10, "order": 1}, LOAD),
        ({"tolerance": 1e-3}, LOAD),
        ({"steps": 10}, f"{LOAD}*min(t/3e4, 1)"),
        ({"steps": 10, "order": 3}, f"{LOAD}*(t > 5e4)"),
    ],
)
def test_so_do_later_and_gradual_loads_under_any_steps(time, load):
    run = record(column("quadrilateral", "sand on clay", {"end": 86400} | time, load))
    assert_bounded(run)
    in_clay = np.isclose(run.points[:, 1], 4)
    assert run.fields["p"][-1, in_clay] == pytest.approx(LOAD, rel=1e-3)


@pytest.mark.mpi
def test_the_stress_at_a_face_that_has_just_drained_balances_the_load(comm):
    output = {"fields": ["stress", "effective_stress"]}
    run = record(column("quadrilateral", "drained", {"end": 1e3, "steps": 2}, output=output), comm)
    assert run.fields["stress"][-1, :, 1] == pytest.approx(-LOAD)
    assert run.fields["effective_stress"][-1, :, 1] == pytest.approx(
        run.fields["p"][-1] - LOAD, abs=0.1
    )


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_thick_cell_does_not_settle_before_it_drains(cell):
    """Terzaghi's early settlement is that of a layer 2 √(ct / π) thick, and the cells are 1 m."""
    run = record(column(cell, "drained", {"end": 1e8, "steps": 20, "grading": 3}))
    drained = -run.fields["displacement"][:, :, 1].min(axis=1) * CONFINED / LOAD
    assert drained == pytest.approx(2 * np.sqrt(1e-15 * CONFINED * run.times / np.pi), abs=0.17)


@pytest.mark.mpi
@pytest.mark.parametrize(("end", "warns"), [(1e2, True), (1e7, True), (1e11, False)])
def test_cells_that_never_resolve_the_front_are_warned_of(comm, end, warns):
    run = record(column("quadrilateral", "drained", {"end": end, "steps": 20}), comm)
    assert any("too thick" in note and "9.5)" in note for note in run.notes) == warns


@pytest.mark.mpi
@pytest.mark.parametrize("front", ["drained", "sand on clay"])
@pytest.mark.parametrize(("end", "warns"), [(1e5, True), (2e7, False)])
def test_higher_degrees_say_where_they_overshoot(comm, front, end, warns):
    elements = {"displacement": 3, "pressure": 2}
    run = record(column("quadrilateral", front, {"end": end, "steps": 1}, elements=elements), comm)
    assert (comm.allreduce(run.fields["p"].max(initial=0), op=max) > 1.02 * LOAD) == warns
    height = "9.5)" if front == "drained" else "4.5)"
    assert any("overshoot" in note and height in note for note in run.notes) == warns


@pytest.mark.mpi
def test_tetrahedra_between_fixed_faces_have_no_free_pressure(comm):
    tables = column("tetrahedron", "drained", {"end": 1e4, "steps": 1})
    tables["boundary"][0] = {"on": tables["boundary"][0]["on"], "displacement": [0, 0, 0]}
    run = record(tables | {"mesh": box(1, 8, 1, size=[1, 4, 1])}, comm)
    assert run.fields["p"][0] == pytest.approx(LOAD, rel=1e-5)
    assert any("all their vertices on fixed faces" in note for note in run.notes)


@pytest.mark.mpi
def test_a_resume_that_lumps_other_cells_keeps_the_balance(comm, shared_tmp):
    def case(**time):
        return poropetsc.Case(**column("triangle", "drained", time, f"{LOAD}*min(t/1e9, 1)"))

    poropetsc.run(case(end=1e7, steps=4), shared_tmp)
    balance = poropetsc.run(case(end=3e10, steps=60), shared_tmp, resume=True).balance
    assert balance["p.stored"] == pytest.approx(-balance["p.outflow"], abs=1e-9)
    assert balance["p.outflow"][-1] == pytest.approx(3 * 10 * LOAD / CONFINED, rel=1e-3)


@pytest.mark.mpi
@pytest.mark.parametrize("order", [5, 6])
def test_the_highest_orders_do_not_amplify_the_lumped_modes(comm, order):
    """Layers under a load that stays as it is, on steps near the lag h² / 6c of their cells."""
    tables = draw(121).tables
    tables["mesh"]["box"]["cells"] = [6, 18]
    tables |= {"output": {"fields": ["pressure"]}, "solver": {"tolerance": 1e-12}}
    found, expected = (
        record(tables | {"time": {"end": 1.35e5, "steps": steps, "order": k}}, comm).fields["p"][-1]
        for k, steps in ((order, 500), (2, 100))
    )
    assert found == pytest.approx(expected, abs=1.0)
