"""`poropetsc converge` on cases that do not know their solution."""

import csv

import numpy as np
import pytest
from support.commands import call, document, refusal
from support.oedometer import END, TRUE, case_file, layer, terzaghi

from poropetsc.analysis.extrapolation import estimate

PARAMETERS = {"E": "3 MPa", "K": TRUE["K"]}


def check_errors(rows, order, end=END):
    for name, (exact,) in terzaghi([end], **TRUE).items():
        assert [row[f"{name}_order"] for row in rows[:2]] == [None, None]
        assert rows[2][f"{name}_order"] == pytest.approx(order, abs=0.25)
        for row in rows:
            assert row[f"{name}_error"] == pytest.approx(abs(row[name] - exact), rel=0.25)


@pytest.mark.mpi
def test_the_errors_in_time_are_those_against_terzaghi(shared_tmp, comm):
    time = {"end": END, "steps": 1, "order": 1}
    case = case_file(comm, shared_tmp, layer(parameters=PARAMETERS, time=time))
    rows = document("converge", case, "-o", shared_tmp, "--steps=10,16,32")
    check_errors(rows, 1)
    assert rows[2]["top.uy_change"] > abs(rows[2]["top.uy"] - rows[1]["top.uy"])
    with (shared_tmp / "convergence.csv").open() as file:
        assert [float(row["top.uy"]) for row in csv.DictReader(file)] == [r["top.uy"] for r in rows]
    assert (shared_tmp / "convergence.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.thorough
def test_the_errors_in_space_are_those_against_terzaghi(shared_tmp, comm):
    """Later on, the errors at the base nearly cancel, and show no clean order."""
    time = {"end": END / 4, "steps": 120, "grading": 2, "order": 3}
    tables = layer(16, parameters=PARAMETERS, time=time, elements={})
    study = ["converge", case_file(comm, shared_tmp, tables), "-o", shared_tmp, "--refine=0,1,2"]
    check_errors(document(*study), 2, END / 4)
    shown = {line.split()[0] for line in call(*study, "--gather").stdout.splitlines()}
    assert {"top.uy", "base.p"} <= shown
    assert "top.ux" not in shown


def test_the_pressure_at_a_point_source_is_said_not_to_converge(shared_tmp, comm, caplog):
    well, probes = [{"at": [0.5, 2.5], "rate": -1e-7}], {"well": [0.5, 2.5], "base": [0.5, 0]}
    changes = {"well": well, "output": {"probes": probes}, "time": {"end": 5 * END, "steps": 4}}
    case = case_file(comm, shared_tmp, layer(8, elements={}, **changes))
    rows = document("converge", case, "-o", shared_tmp, "--refine=1,2,3")
    assert rows[-1]["well.p_error"] is None
    assert rows[-1]["base.p_error"] < 1e-3 * abs(rows[-1]["base.p"])
    assert "their errors are unknown: well.p." in caplog.text


def test_runs_need_probes_to_be_compared_at(shared_tmp, comm):
    case = case_file(comm, shared_tmp, layer(output={}))
    assert "name some in output.probes" in refusal(
        "converge", case, "-o", shared_tmp, "--steps=2,4"
    )


def test_a_power_law_is_extrapolated_exactly():
    resolutions = np.array([3, 7, 10, 31])
    errors, orders = estimate(resolutions, 5 - 2 * resolutions**-1.7, 2, 0)
    assert errors == pytest.approx(2 * resolutions**-1.7)
    assert orders[2:] == pytest.approx([1.7, 1.7])


@pytest.mark.parametrize("errors", [[1, 0.25], [1, -0.3, 0.1], [1, 0.06, 0.0599], [1, 0.1, 0.1]])
def test_values_that_show_no_proper_order_get_a_cautious_error(errors):
    found = estimate([1, 2, 4][: len(errors)], np.add(7, errors), 2, 0)
    assert errors[-1] <= found.errors[-1] < 1
