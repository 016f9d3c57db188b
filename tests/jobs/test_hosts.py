"""The scripts of jobs/ on two nodes, which scripts/hosts makes, with MPI over TCP between them."""

import random
import time

import pytest
from support import launch, runs
from support.slurm import HOSTS, Cluster, rows_of, started_by, summary_in

import poropetsc

GEOMETRY = """
Point(1) = {0, 0, 0, 0.3}; Point(2) = {1, 0, 0, 0.3}; Point(3) = {1, 1, 0, 0.1};
Point(4) = {0, 1, 0, 0.2};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("soil") = {1};
"""
ON_BOTH = ("--nodes=2", "--ntasks=2")
# A rank goes on only while the file `go` exists, or until it is told to stop. So no run is over
# before the test has interfered with it, however slowly that goes.
HELD = """
import os, sys, time
from poropetsc.cli.main import main
from poropetsc.running.stop_policy import StopPolicy

def after_step(policy, *arguments, original=StopPolicy.after_step):
    while policy._steps == 5 and not (os.path.exists("go") or policy._signals):
        open("held", "w").close()
        time.sleep(0.05)
    return original(policy, *arguments)

StopPolicy.after_step = after_step
sys.exit(main(sys.argv[3:]))
"""


@pytest.fixture(scope="module")
def hosts():
    with started_by(HOSTS) as folder:
        yield folder


@pytest.fixture
def cluster(hosts, tmp_path):
    (tmp_path / "block.geo").write_text(GEOMETRY)
    lines = runs.case_file(tmp_path).read_text().splitlines()
    lines = ['file = "block.geo"' if line.startswith("box") else line for line in lines]
    (tmp_path / "block.toml").write_text("\n".join(lines))
    yield (cluster := Cluster(hosts / "slurm.conf", tmp_path, login=[HOSTS, "on", hosts, "login"]))
    cluster.call("scancel", "--partition=all")


def crash(hosts, node):
    done = launch.execute([HOSTS, "crash", hosts, node])
    assert done.returncode == 0, done.stderr


def held_launcher(cluster):
    """The site's line that has the ranks run HELD."""
    (cluster.folder / "held.py").write_text(HELD)
    return """LAUNCHER+=(bash -c 'exec "$0" held.py "$@"')"""


def wait_until_held(cluster, job, restarts):
    """Ranks of an earlier launch may go on saying so until they are killed."""
    running = ["RUNNING", str(restarts)]
    cluster.wait_until(lambda: cluster.show(job, "State,RestartCnt") == running)
    (cluster.folder / "held").unlink(missing_ok=True)
    held = (cluster.folder / "held").exists
    cluster.wait_until(lambda: held() or cluster.show(job, "State") == ["FAILED"])
    assert held(), cluster.logs()


def assert_as_on_one_rank(cluster, job, steps, ranks=2):
    assert cluster.outcome(job) == ["COMPLETED"], cluster.logs()
    case = poropetsc.load_case(cluster.folder / "block.toml", [f"time.steps={steps}"])
    results = poropetsc.open(cluster.folder / "out")
    assert results.summary["ranks"] == ranks
    runs.assert_agree(results, poropetsc.run(case, cluster.folder / "alone"))


@pytest.mark.thorough
def test_a_run_outlasts_a_warning_and_the_loss_of_a_node(hosts, cluster):
    assert set(cluster.call("srun", *ON_BOTH, "hostname").split()) == {"node1", "node2"}
    words = ("block.toml", "out", "--set", "time.steps=20", "--checkpoint-every=0")
    (job,) = cluster.submit("run", *ON_BOTH, "--", *words, site=held_launcher(cluster))
    wait_until_held(cluster, job, restarts=0)
    cluster.call("scancel", "--batch", "--signal=USR1", job)
    wait_until_held(cluster, job, restarts=1)
    crash(hosts, "node2")
    cluster.wait_until(lambda: cluster.show(job, "RestartCnt") == ["2"])
    (cluster.folder / "go").touch()
    assert_as_on_one_rank(cluster, job, steps=20)
    assert "SIGUSR1" in cluster.logs()
    assert cluster.logs().count("resuming from step") == 2


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["srun", "mpiexec"])
def test_a_study_gives_the_errors_of_one_rank(cluster, cli, launcher):
    exact = 'exact={displacement = ["x*y*exp(-t)", 0], pressure = "sin(x + t)", manufacture = true}'
    study = ("--set", exact, "--set", "boundary=[]", "--orders", "2", "--steps", "4,8")
    words = ("study", *ON_BOTH, "--", "block.toml", "out", *study)
    site = "LAUNCHER=(mpiexec --allow-run-as-root --bind-to none)" if launcher == "mpiexec" else ""
    _, gather = cluster.submit(*words, site=site)
    assert cluster.outcome(gather) == ["COMPLETED"], cluster.logs()
    assert cli("converge", "block.toml", "-o", "alone", *study, cwd=cluster.folder).returncode == 0
    found, expected = (
        [float(row["p_l2"]) for row in rows_of(cluster.folder / name / "convergence.csv")]
        for name in ("out", "alone")
    )
    assert len(found) == 2
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_the_time_limit_leads_to_a_requeue(cluster):
    words = ("run", "--nodes=2", "--ntasks=3", "--time=2", "--", "block.toml", "out")
    (job,) = cluster.submit(*words, site=f"WARNING_SECONDS=60 {held_launcher(cluster)}")
    cluster.wait_until(lambda: summary_in(cluster.folder / "out").get("stopped_by") == "SIGUSR1")
    (cluster.folder / "go").touch()
    assert_as_on_one_rank(cluster, job, steps=12, ranks=3)
    assert cluster.show(job, "RestartCnt") == ["1"]


@pytest.mark.slow
def test_a_run_outlasts_thirty_crashes_at_random_moments(hosts, cluster):
    chance, steps, table = random.Random(0), 1500, cluster.folder / "out" / "probes.csv"
    # With a checkpoint at every step, most of the time is spent in writes.
    words = ("block.toml", "out", "--set", f"time.steps={steps}", "--checkpoint-every=0")
    (job,) = cluster.submit("run", *ON_BOTH, "--", *words)

    def size():
        return table.stat().st_size if table.exists() else 0

    for crashes in range(30):
        running, before = ["RUNNING", str(crashes)], size()
        cluster.wait_until(lambda state=running: cluster.show(job, "State,RestartCnt") == state)
        if crashes % 5:  # The others come as the ranks start.
            cluster.wait_until(lambda before=before: size() > before + 200)
        time.sleep(chance.uniform(0, 0.2 if crashes % 5 else 2))
        crash(hosts, chance.choice(["node1", "node2"]))
    cluster.wait_until(lambda: cluster.show(job, "State,RestartCnt") == ["RUNNING", "30"])
    # The rest goes without a checkpoint at every step, which takes long on a busy machine.
    cluster.call("scancel", job)
    cluster.outcome(job)
    (job,) = cluster.submit("run", *ON_BOTH, "--", *words[:-1])
    cluster.wait_until(lambda: cluster.show(job, "State") in (["COMPLETED"], ["FAILED"]), 1800)
    assert_as_on_one_rank(cluster, job, steps)
