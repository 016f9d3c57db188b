"""`poropetsc converge`."""

import csv
import math

import pytest
from support.commands import call, document, refusal
from support.launch import CHECKOUT
from support.runs import case_file, contents

import poropetsc

pytestmark = pytest.mark.mpi

SQUARE = [CHECKOUT / "cases/unit-square.toml", "--set", "mesh.refine=0"]
SMALL = [*SQUARE, "--set", "mesh.box={ size = [1, 1], cells = [2, 2] }"]
# The elements hold this solution exactly, so that all the error comes from the steps.
IN_TIME = [
    *SMALL,
    *("--set", 'exact.displacement=["amplitude*x*y^2", "amplitude*x^2"]'),
    *("--set", "exact.pressure=amplitude*x*y"),
]


def test_a_study_in_time_leaves_its_table_and_figure(shared_tmp):
    rows = document("converge", *IN_TIME, "-o", shared_tmp, "--orders=1,2", "--steps=48,32")
    assert [(row["order"], row["steps"]) for row in rows] == [(1, 32), (1, 48), (2, 32), (2, 48)]
    for norm in ("u_h1", "u_l2", "p_l2", "p_h1"):
        orders = [row[f"{norm}_order"] for row in rows]
        assert orders == [None, pytest.approx(1, abs=0.1), None, pytest.approx(2, abs=0.1)]
    with (shared_tmp / "convergence.csv").open() as file:
        written = list(csv.DictReader(file))
    assert written == [{k: "" if v is None else str(v) for k, v in row.items()} for row in rows]
    assert (shared_tmp / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert poropetsc.open(shared_tmp / "auto-order2-refine0-steps48").times.tolist() == [0, 10]


def test_a_study_in_space_shows_the_elements_orders(shared_tmp):
    brief = ["--set", "time.end=0.5", "--steps", "8"]
    _, fine = document("converge", *SMALL, "-o", shared_tmp, *brief, "--refine", "2,3")
    orders = [fine[f"{norm}_order"] for norm in ("u_h1", "p_l2", "p_h1")]
    assert orders == pytest.approx([3, 3, 2], abs=0.2)


def test_tasks_run_apart_and_are_gathered(shared_tmp, comm, caplog):
    study = ["converge", *IN_TIME, "-o", shared_tmp, "--steps", "4,8,16", "--orders", "1"]
    assert "no finished run" in refusal(*study, "--gather")
    (last,), (first,) = (document(*study, "--task", task) for task in (2, 0))
    assert (first["steps"], last["steps"]) == (4, 16)
    assert not (shared_tmp / "convergence.csv").exists()
    comm.Barrier()

    rows = document(*study, "--gather")
    assert [row["p_l2"] for row in rows] == [first["p_l2"], last["p_l2"]]
    assert rows[1]["p_l2_order"] == pytest.approx(math.log(first["p_l2"] / last["p_l2"], 4))
    assert comm.rank > 0 or "these tasks have not finished: 1" in caplog.text
    assert "no finished run" in refusal(*study, "--gather", "--set", "material.biot=0.4")
    assert [row["steps"] for row in document(*study, "--resume")] == [4, 8, 16]


def test_results_are_replaced_only_by_force(shared_tmp, comm):
    study = ["converge", *IN_TIME, "-o", shared_tmp]
    assert "p_l2 order" in call(*study, "--steps", "4").stdout
    before = contents(shared_tmp)
    for options in (["--steps", "3,4"], ["--steps", "3"], ["--steps", "4", "--task", "0"]):
        assert "--force" in refusal(*study, *options)
    assert contents(shared_tmp) == before
    comm.Barrier()
    assert len(document(*study, "--steps", "3,4", "--force")) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--steps 8,x", "not a list"),
        ("--steps 8,8", "an entry twice"),
        ("--orders 1,7", "time.order"),
        ("--schemes coupled,explicit", "time.scheme"),
        ("--steps 4,8 --task 2", "from 0 to 1"),
        ("--task 0 --gather", "not allowed with"),
    ],
)
def test_bad_options_are_refused_before_any_run(shared_tmp, options, cause):
    assert cause in refusal("converge", *SQUARE, "-o", shared_tmp, *options.split())
    assert not contents(shared_tmp)


def test_one_run_needs_a_known_solution(shared_tmp):
    assert "Add [exact]" in refusal("converge", CHECKOUT / "cases/footing.toml", "-o", shared_tmp)


def test_runs_that_took_equally_many_steps_show_no_order(shared_tmp, comm):
    keys = ["exact={displacement=[0, 0], pressure=1}", "source=[{fluid='t > 0.5'}]"]
    case = comm.bcast(case_file(shared_tmp) if comm.rank == 0 else None)
    options = ["-o", shared_tmp / "out", "--steps", "1,2", *(f"--set={key}" for key in keys)]
    rows = document("converge", case, *options)
    assert [(row["steps"], row["p_l2_order"]) for row in rows] == [(2, None), (2, None)]
