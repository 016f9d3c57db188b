"""[[observation]] and [fit]: their units, their refusals, and what a stored run keeps of them."""

import shutil

import pytest
from support.documents import case_with

import poropetsc
from poropetsc.analysis.observations import observations_in

PROBES = {"probes": {"A": [0.5, 0.5]}}
ROWS = [[1, 2], [3, 4]]


def column(**tables):
    mesh = {"box": {"size": [1, 1], "cells": [1, 2]}}
    boundary = [
        {"on": "ymin", "displacement": [0, 0]},
        {"on": "ymax", "traction": [0, -1], "pressure": 0},
    ]
    return case_with(mesh=mesh, boundary=boundary, output=PROBES, **tables)


def test_a_run_keeps_its_readings_without_their_file(tmp_path):
    (file := tmp_path / "plate.dat").write_text("0.05 2\n0.1 3.5\n")
    table = {"table": file, "time_unit": "min", "unit": "mm"}
    case = column(observation=[{"probe": "A.uy", "table": table, "factor": -1, "error": "1 mm"}])
    poropetsc.run(case, tmp_path / "run")
    file.unlink()
    (found,) = observations_in(
        poropetsc.open(shutil.move(tmp_path / "run", tmp_path / "moved")).case
    )
    assert (found.probe, found.error) == ("A.uy", 1e-3)
    assert found.times == pytest.approx([3, 6])
    assert found.values == pytest.approx([-2e-3, -3.5e-3])


def test_observations_and_bounds_may_change_before_a_resume(tmp_path):
    parameters = {"k": 1}
    poropetsc.run(column(parameters=parameters), tmp_path, max_steps=1)
    for limit, rows in ((1, ROWS), (None, [[5, 6]])):
        observation, fit = [{"probe": "A.p", "table": rows}], {"parameters": {"k": [0, len(rows)]}}
        case = column(parameters=parameters, observation=observation, fit=fit)
        results = poropetsc.run(case, tmp_path, resume=True, max_steps=limit)
        assert observations_in(results.case)[0].values.tolist() == [row[1] for row in rows]
    assert results.summary["status"] == "finished"


def test_a_factor_may_turn_a_head_into_a_pressure():
    entry = {"probe": "A.p", "table": {"table": ROWS, "unit": "cm"}, "factor": "-10 kN/m^3"}
    assert observations_in(column(observation=[entry]))[0].values == pytest.approx([-200, -400])


def test_readings_beyond_a_shortened_run_only_warn():
    (note,) = column(observation=[{"probe": "A.p", "table": [[20, 1], [30, 2]]}]).notes
    assert "observation[0]: its times, from 20 to 30, lie wholly outside" in note


def test_other_parameters_leave_a_case_in_si_and_read_no_file_again(tmp_path):
    (file := tmp_path / "p.csv").write_text("t [min],p [kPa]\n0.1,2\n")
    parameters = {"E": "3 MPa", "twice": "2*E"}
    case = column(parameters=parameters, observation=[{"probe": "A.p", "table": file}])
    kept = case.with_parameters({})
    file.unlink()
    changed = kept.with_parameters({"E": 5.0})
    assert changed.in_si
    assert changed.parameters == {"E": 5, "twice": 10}
    assert observations_in(changed)[0].values.tolist() == [2000]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"probe": "A"}, 'probe: is "A"; name a column of probes.csv'),
        ({"probe": "a.p"}, 'probe: "a" is not in output.probes; did you mean A'),
        ({"table": 3}, "table: is 3; write a time table"),
        ({"table": {"table": ROWS, "hold": True}}, "table.hold: has no meaning"),
        ({"table": {"table": ROWS, "unit": "m"}}, r"table: is a length \(m\), but A.p is a press"),
        ({"table": {"table": ROWS, "unit": "m"}, "factor": -1}, "table: is a length"),
        ({"factor": 0}, "factor: is 0"),
        ({"error": 0}, "error: is 0, but must be greater than 0"),
        ({"error": "1 mm"}, "error: is a length"),
    ],
)
def test_a_bad_observation_is_refused(entry, message):
    with pytest.raises(poropetsc.InputError, match=rf"observation\[0\].{message}"):
        column(observation=[{"probe": "A.p", "table": ROWS} | entry])


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({}, ": is empty"),
        ({"k": [1, 2]}, r".k: is not in \[parameters\]; did you mean K"),
        ({"slope": [1, 2]}, ".slope: is no constant"),
        ({"K": 3}, ".K: is 3; write its bounds"),
        ({"K": [2, 1]}, ".K: goes from 2 to 1"),
        ({"K": ["1 m^2/day", "9 m^2/day"]}, ".K: its value .* are a velocity .* and an area per"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with pytest.raises(poropetsc.InputError, match=f"fit.parameters{message}"):
        column(parameters={"K": "1 m/day", "slope": "2*x"}, fit={"parameters": bounds})
