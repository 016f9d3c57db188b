"""What is wrong with a stage is said before the first step, with the stage's name."""

from contextlib import closing

import pytest
from support.sites import HELD, layers

from poropetsc import Case, InputError
from poropetsc.simulation import Simulation

SOIL = {"lame": 1e6, "shear": 1e6, "mobility": 1e-6}
TOP = {"on": ["ymax", "exposed"], "pressure": 0}


def stack(*lifetimes, boundary=(*HELD, TOP), soil=SOIL, **tables):
    materials = [soil | {"region": f"layer{i}"} | times for i, times in enumerate(lifetimes)]
    tables = {"time": {"end": 10, "steps": 10}} | tables
    return Case(mesh=layers(1, 1, 1, cells=3), material=materials, boundary=boundary, **tables)


def notes_of(comm, case):
    with closing(Simulation(case, comm)) as simulation:
        return simulation.notes.texts


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("lifetimes", "tables", "message"),
    [
        (
            ({}, {"stop": 5}, {}),
            {},
            r"piece of the mesh around \(0.05, 2.5\) is free to move along y.*"
            r"stage 2, from t = 5, when material\[1\] stops\.$",
        ),
        (
            ({}, {"start": 6}, {"start": 3}),
            {},
            r"is free to move along y.*stage 2, from t = 3, when material\[2\] starts",
        ),
        (
            ({}, {}, {}),
            {"boundary": [HELD[0], HELD[1] | {"start": 0}, TOP]},
            "the body is free to move along y.*stage 1, at t = 0, before any change",
        ),
        (
            ({}, {}, {}),
            {"boundary": [*HELD, TOP | {"stop": 2}, {"on": "ymax", "roller": True, "start": 4}]},
            r"determines the level of the pressure.*stage 3, from t = 4, when boundary\[3\] starts",
        ),
        (({"stop": 8}, {"stop": 8}, {"stop": 7}), {}, "material: none exists.*stage 3, from t = 8"),
        (
            ({}, {}, {"stop": 1}),
            {"well": [{"at": [0, 2.5], "rate": 1e-6}]},
            r"well\[0\].at: .*outside the cells that exist.*stage 2, from t = 1",
        ),
        (
            ({}, {}, {"start": 1, "lame": "1e6 - 1e6*y"}),
            {},
            r"material\[2\].*stage 2, from t = 1",
        ),
        (({}, {}, {"start": 1}), {"output": {"probes": {"a": [0, 4]}}}, "lies outside the mesh"),
    ],
)
def test_a_stage_without_one_solution_is_refused(comm, lifetimes, tables, message):
    with pytest.raises(InputError, match=message):
        Simulation(stack(*lifetimes, **tables), comm)


@pytest.mark.parametrize(
    ("lifetimes", "tables", "message"),
    [
        (({"start": 2, "stop": 2},), {}, r"material\[0\].stop: is 2, so this would never exist"),
        (({"stop": -1},), {}, "give a time after t = 0"),
        (({"ramp": 1},), {}, "ramp: needs a start or a stop"),
        (({"start": -1, "ramp": 2},), {}, "ramp: would be under way at t = 0"),
        (({"start": "2 m"},), {}, r"material\[0\].start"),
        (({"stop": 5}, {"region": "layer0", "start": 4}), {}, "one material at a time"),
        (({"stop": 5},), {"time": {"end": 1, "steps": 1, "start": "constant"}}, "time.start"),
        (({},), {"initial": {"form": "run"}}, "did you mean from"),
    ],
)
def test_times_that_cannot_be_meant_are_refused(lifetimes, tables, message):
    with pytest.raises(InputError, match=message):
        stack(*lifetimes, **tables)


def test_times_may_be_dates_and_differ_by_rounding(comm):
    time = {"origin": "2024-03-04", "end": "2024-03-06", "steps": 4}
    lifetimes = {}, {"stop": "2024-03-05"}, {"region": "layer1", "start": 86400 * (1 - 1e-13)}
    with closing(Simulation(stack(*lifetimes, time=time), comm)) as simulation:
        simulation.start()
        assert [state.time for state in simulation.steps()] == pytest.approx(
            [43200 * n for n in (1, 2, 3, 4)]
        )
        assert simulation.stage.domain.problem.period.index == 1


@pytest.mark.mpi
def test_what_never_exists_or_acts_is_pointed_out(comm):
    late = {"on": "ymax", "traction": [0, -1], "stop": 3}
    notes = notes_of(comm, stack({}, {"start": 1}, boundary=[*HELD, TOP, late]))
    assert [note.split(":")[0] for note in notes] == [
        "1 cells (in 'layer2') have no material at any time, so they never exist",
        "boundary[3] never acts",
    ]


@pytest.mark.mpi
@pytest.mark.parametrize("faces", [["exposed"], ["exposed", "ymax"]])
def test_fill_under_water_needs_water_on_its_faces(comm, faces):
    case = stack(
        *({}, {}, {"start": 1}),
        soil=SOIL | {"unit_weight": "19 kN/m^3"},
        initial={"state": "geostatic", "water_table": 5},
        boundary=[*HELD, {"on": faces, "head": 5}],
    )
    assert any("no water presses" in note for note in notes_of(comm, case)) == (len(faces) == 1)


@pytest.mark.mpi
@pytest.mark.parametrize("heated", [False, True])
def test_a_material_that_is_placed_on_warm_ground_is_pointed_out(comm, heated):
    soil = SOIL | {"thermal_conductivity": 2, "heat_capacity": 2e6}
    case = stack({}, {}, {"start": 5}, soil=soil, source=[{"heat": 1e6 * heated}])
    with closing(Simulation(case, comm)) as simulation:
        simulation.start()
        list(simulation.steps())
    assert any("material[2] is placed at the" in note for note in simulation.notes.texts) == heated


def test_a_first_lift_at_t_0_is_placed_and_no_state_out_of_balance(comm):
    lifts = ({"start": start} for start in (0, 1, 2))
    soil = SOIL | {"density": 2e3, "fluid_density": 1e3}
    assert not notes_of(comm, stack(*lifts, soil=soil, model={"gravity": [0, -10]}))
