import os
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES

import pytest
from support import launch
from support.processes import children_of, listening_addresses

from poropetsc import environment

MPIEXEC_ON_ONE_NODE = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}
MPIEXEC_ON_TWO_NODES = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"}
SRUN = {"SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "0"}
SHARED_MEMORY = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}


@pytest.fixture
def prepared(monkeypatch, tmp_path):
    """Return what the environment holds as MPI starts, beginning with the given one."""

    def prepare(given):
        monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)} | given)
        monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
        environment.prepare()
        return os.environ | environment.open_mpi_settings()

    return prepare


def open_mpi(settings):
    return {name: value for name, value in settings.items() if name.startswith("OMPI_MCA_")}


@pytest.mark.parametrize("job", [MPIEXEC_ON_ONE_NODE, SRUN | {"SLURM_STEP_NUM_NODES": "1"}])
def test_one_node_gets_shared_memory(prepared, job):
    assert open_mpi(prepared(job)) == SHARED_MEMORY


@pytest.mark.parametrize(
    "job",
    [
        MPIEXEC_ON_TWO_NODES,
        MPIEXEC_ON_TWO_NODES | {"SLURM_STEP_NUM_NODES": "1"},
        MPIEXEC_ON_ONE_NODE | {"SLURM_JOB_NUM_NODES": "2"},
        SRUN | {"SLURM_STEP_NUM_NODES": "2"},
        SRUN | {"SLURM_STEP_NUM_NODES": "1", "SLURM_HET_SIZE": "2"},
        {"PMIX_RANK": "0"},
        {"PMI_RANK": "0", "PMI_SIZE": "2"},
    ],
)
def test_a_job_that_may_span_nodes_keeps_its_network(prepared, job):
    assert open_mpi(prepared(job)) == {}


@pytest.mark.parametrize("start", ["import mpi4py.MPI", "import petsc4py; petsc4py.init()"])
def test_no_setting_of_open_mpi_reaches_a_program_that_a_script_starts(start):
    script = f"import os, poropetsc; os.system('env'); {start}; os.system('env')"
    done = launch.execute([sys.executable, "-c", script])
    assert done.stdout.count("H5PY_ALWAYS_USE_MPI=") == 2, done.stderr
    for ours in ("OMPI_MCA_btl=", "OMPI_MCA_pml=", "singleton_isolated=", "top_session_dir="):
        assert ours not in done.stdout


@pytest.mark.parametrize("name", ["OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl"])
def test_a_transport_chosen_by_the_user_is_left_alone(prepared, name):
    assert open_mpi(prepared(MPIEXEC_ON_ONE_NODE | {name: "mine"})) == {name: "mine"}


@pytest.mark.parametrize(("line", "expected"), [("pml = ucx", {}), ("# pml = ucx", SHARED_MEMORY)])
def test_the_users_parameter_file_counts(prepared, tmp_path, line, expected):
    (tmp_path / ".openmpi").mkdir()
    (tmp_path / ".openmpi/mca-params.conf").write_text(line)
    assert open_mpi(prepared(MPIEXEC_ON_ONE_NODE)) == expected


def test_blas_gets_one_thread_unless_the_user_says_otherwise(prepared):
    assert prepared({})["OMP_NUM_THREADS"] == "1"
    assert prepared({"OMP_NUM_THREADS": "8"})["OMP_NUM_THREADS"] == "8"


def test_lone_processes_never_share_a_scratch_folder(prepared):
    parent = prepared({})
    folder = "OMPI_MCA_orte_top_session_dir"
    assert prepared({})[folder] != parent[folder]
    assert prepared({folder: "/mine"})[folder] == "/mine"


@pytest.fixture
def debian(monkeypatch, tmp_path):
    """Debian's layout with three PETSc trees, and a Python that has no petsc4py of its own."""
    trees = {}
    for name in ("petsc3.18/arch-real", "petsc3.22/arch-real", "petsc3.22/arch-complex"):
        trees[name] = tmp_path / name / "lib/python3/dist-packages"
        (trees[name] / "petsc4py/lib").mkdir(parents=True)
        (trees[name] / f"petsc4py/lib/PETSc{EXTENSION_SUFFIXES[0]}").touch()
    monkeypatch.setattr(environment, "DEBIAN_PETSC", tmp_path)
    monkeypatch.setattr(environment, "find_spec", lambda name: None)
    monkeypatch.setattr(sys, "path", [])
    return {name: str(path) for name, path in trees.items()}


def test_debians_newest_real_petsc_is_found(prepared, debian):
    prepared({})
    assert sys.path == [debian["petsc3.22/arch-real"]]


def test_petsc_dir_selects_among_debians_trees(prepared, debian, tmp_path):
    prepared({"PETSC_DIR": str(tmp_path / "petsc3.18/arch-real")})
    assert sys.path == [debian["petsc3.18/arch-real"]]


def test_a_petsc4py_that_imports_is_left_alone(prepared, debian, monkeypatch):
    monkeypatch.setattr(environment, "find_spec", lambda name: object())
    assert "PETSC_DIR" not in prepared({})
    assert sys.path == []


@pytest.mark.parametrize(
    ("job", "size", "blamed"),
    [
        ({}, 1, None),
        (MPIEXEC_ON_ONE_NODE, 4, None),
        ({"OMPI_COMM_WORLD_SIZE": "1", "SLURM_STEP_NUM_TASKS": "2"}, 1, None),
        ({"SLURM_NTASKS": "4"}, 1, None),
        (MPIEXEC_ON_ONE_NODE, 1, "Open MPI's mpiexec started 4 processes"),
        ({"PMI_SIZE": "3"}, 1, "MPICH"),
        (SRUN, 1, "srun started 4 processes"),
    ],
)
def test_launcher_mismatch(prepared, job, size, blamed):
    prepared(job)
    message = environment.launcher_mismatch(size)
    assert message is None if blamed is None else blamed in message


@pytest.mark.parametrize("start", ["mpi4py.MPI", "petsc4py.PETSc"])
def test_a_lone_process_starts_no_daemon_and_opens_no_port(start):
    script = f"import poropetsc, {start}; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script],
        env=launch.environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        children, addresses = children_of(process.pid), listening_addresses(process.pid)
        process.communicate(b"\n")
    assert (process.returncode, children, addresses) == (0, [], [])
