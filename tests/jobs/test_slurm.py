"""The scripts of jobs/ under a real SLURM."""

import math
import os
import shlex
import sys

import numpy as np
import pytest
from support.processes import listening_addresses
from support.slurm import SCRIPT, Cluster, rows_of, started_by, summary_in

# The elements hold this solution exactly, so every error is that of the time stepping.
CASE = """
mesh.box = { size = [1, 1], cells = [4, 4], cell = "triangle" }
material = [{ lame = 0.5, shear = 0.125, biot = 0.5, biot_modulus = 0.27, mobility = 0.05 }]
time = { end = 1, steps = 8, order = 2 }
output = { times = [1], probes = { inside = [0.3, 0.6] } }

[exact]
displacement = ["x*x*exp(-t)", "x*y*exp(-t)"]
pressure = "(1 + x + y)*exp(-t)"
manufacture = true
"""
LONG = 600  # steps: enough for a signal to arrive in mid-run


@pytest.fixture(scope="module")
def slurm():
    with started_by(SCRIPT) as folder:
        yield folder


@pytest.fixture
def cluster(slurm, tmp_path):
    (tmp_path / "my case.toml").write_text(CASE)
    return Cluster(slurm / "slurm.conf", tmp_path)


@pytest.mark.parametrize("daemon", ["slurmctld", "slurmd"])
def test_slurm_listens_on_loopback_only(slurm, daemon):
    addresses = listening_addresses(int((slurm / f"{daemon}.pid").read_text()))
    assert {address.is_loopback for address in addresses} == {True}


@pytest.mark.parametrize("launcher", ["srun", "mpiexec"])
@pytest.mark.thorough
def test_a_signalled_run_requeues_itself_and_completes(cluster, launcher):
    output = cluster.folder / "my results"
    words = ("run", "--ntasks=2", "--", "my case.toml", output, "--set", f"time.steps={LONG}")
    (job,) = cluster.submit(*words, launcher=launcher)
    cluster.wait_until(lambda: summary_in(output) or cluster.show(job, "State") == ["FAILED"])
    cluster.call("scancel", "--batch", "--signal=USR1", job)

    assert cluster.outcome(job) == ["COMPLETED"], cluster.logs()
    assert cluster.show(job, "RestartCnt") == ["1"]
    assert "SIGUSR1" in cluster.logs()
    assert (summary_in(output)["status"], summary_in(output)["ranks"]) == ("finished", 2)
    probes = rows_of(output / "probes.csv")
    times = np.linspace(0, 1, LONG + 1)
    assert [float(row["time"]) for row in probes] == pytest.approx(times, abs=1e-12)
    pressures = [float(row["inside.p"]) for row in probes]
    assert pressures == pytest.approx(1.9 * np.exp(-times), rel=1e-5)


@pytest.mark.slow
def test_the_time_limit_sends_the_signal(cluster):
    words = ("run", "--time=2", "--", "my case.toml", "out", "--set", "time.steps=1000000")
    (job,) = cluster.submit(*words, site="WARNING_SECONDS=60 MAX_REQUEUES=0")
    assert cluster.outcome(job) == ["FAILED"]
    assert summary_in(cluster.folder / "out")["stopped_by"] == "SIGUSR1"
    assert "Not finished after 0 requeues" in cluster.logs()


def test_a_job_needs_no_variable_and_its_ranks_get_the_modules(cluster):
    loaded = {"PYTHONPATH": os.environ.get("PYTHONPATH", ""), "OMPI_MCA_mpi_yield_when_idle": "1"}
    exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in loaded.items())
    site = f"""load_modules() {{ export {exports} MODULE=loaded; }}
    LAUNCHER+=(bash -c 'echo "module: $MODULE"; exec "$@"' -)"""
    (job,) = cluster.submit("run", "--export=NONE", "--", "my case.toml", "out", site=site)
    assert cluster.outcome(job) == ["COMPLETED"], cluster.logs()
    assert "module: loaded" in cluster.logs()


@pytest.mark.parametrize("plugin", ["none", "pmix"])
def test_a_run_typed_into_an_interactive_step_is_serial(cluster, plugin):
    typed = shlex.join([sys.executable, "-m", "poropetsc", "run", "my case.toml", "-o", "out"])
    (cluster.folder / "typed").write_text(f"{typed}; exit\n")
    shell = f"srun -n 4 --mpi={plugin} --pty bash --norc"
    shown = cluster.call("bash", "-c", f"script -qec '{shell}' /dev/null < typed")
    summary = summary_in(cluster.folder / "out")
    assert (summary.get("status"), summary.get("ranks")) == ("finished", 1), shown


def test_a_failed_run_is_not_requeued(cluster):
    (job,) = cluster.submit("run", "my case.toml", "out", "--set", "time.stesp=4")
    assert cluster.outcome(job) == ["FAILED"]
    assert cluster.show(job, "RestartCnt") == ["0"]
    assert "stesp" in cluster.logs()


@pytest.mark.parametrize("launcher", ["srun", pytest.param("mpiexec", marks=pytest.mark.slow)])
def test_a_study_is_an_array_and_a_job_that_gathers_it(cluster, launcher):
    lists = ("--orders", "1,2", "--steps=16,32", "--schemes", "semi-explicit")
    array, gather = cluster.submit("study", "my case.toml", "out", *lists, launcher=launcher)
    assert cluster.outcome(gather) == ["COMPLETED"], cluster.logs()
    assert cluster.outcome(array) == ["COMPLETED"] * 4

    rows = rows_of(cluster.folder / "out" / "convergence.csv")
    errors = {(int(row["order"]), int(row["steps"])): float(row["p_l2"]) for row in rows}
    observed = [math.log2(errors[order, 16] / errors[order, 32]) for order in (1, 2)]
    assert observed == pytest.approx([1, 2], abs=0.2)


@pytest.mark.parametrize(
    ("kind", "launcher", "cells"), [("strong", "mpiexec", (4, 4)), ("weak", "srun", (4, 8))]
)
def test_a_scaling_study_leaves_its_table(cluster, kind, launcher, cells):
    *_, gather = cluster.submit(kind, "1,2", "my case.toml", "out", launcher=launcher)
    assert cluster.outcome(gather) == ["COMPLETED"], cluster.logs()

    rows = rows_of(cluster.folder / "out" / "scaling.csv")
    assert [int(row["ranks"]) for row in rows] == [1, 2]
    assert [int(row["unknowns"]) for row in rows] == [
        2 * (2 * n + 1) ** 2 + (n + 1) ** 2 for n in cells
    ]
