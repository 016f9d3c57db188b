"""Settings that PETSc, MPI, HDF5 and BLAS read when they are first loaded.

This runs at every import of the package, so it imports nothing slow.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

DEBIAN_PETSC = Path("/usr/lib/petscdir")

# Naming the transports spares Open MPI its search for network hardware.
_SHARED_MEMORY = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}
_TRANSPORT_PARAMETERS = ("pml", "btl", "mtl")
_SINGLETON_PARAMETERS = ("ess_singleton_isolated", "orte_top_session_dir", "orte_tmpdir_base")

# Innermost launcher first: within a SLURM job, mpiexec starts its daemons with srun.
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "Open MPI's mpiexec",
    "PMI_SIZE": "a PMI launcher (the mpiexec of MPICH or Intel MPI, or srun --mpi=pmi2)",
    "SLURM_STEP_NUM_TASKS": "srun",
}
_OTHER_LAUNCHERS = ("PMIX_RANK", "PMI_RANK", "ALPS_APP_PE")
# What tells an MPI library that it is a task of a step of SLURM.
_OF_THE_STEP = ("SLURM_STEP", "PMIX_", "PMI_")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMIX_NAMESPACE", "PMI_RANK", "PMI_FD")
_USERS_OWN = "PMIX_MCA_"


def prepare() -> None:
    """Fill in what the user has not set. Call it before NumPy, MPI, PETSc or h5py is imported."""
    if find_spec("petsc4py") is None:
        _add_debian_petsc()
    # Debian's h5py loads its serial build unless it recognises mpiexec.
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
    # Every BLAS falls back on this when its own variable is not set.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    _leave_interactive_step()
    sys.meta_path.insert(0, _StartOfMPI())


def open_mpi_settings() -> dict[str, str]:
    """The variables that Open MPI is to start with, beyond the user's own."""
    if not _on_one_node():
        return {}
    chosen = _users_parameters()
    settings = dict(_SHARED_MEMORY) if chosen.isdisjoint(_TRANSPORT_PARAMETERS) else {}
    if not _launched() and chosen.isdisjoint(_SINGLETON_PARAMETERS):
        # For a lone process, Open MPI 4 would start a daemon that listens on the network.
        settings["OMPI_MCA_ess_singleton_isolated"] = "1"
        # All such processes call themselves job 0, and would delete each other's scratch files.
        scratch = os.environ.get("TMPDIR") or "/tmp"
        settings["OMPI_MCA_orte_top_session_dir"] = (
            f"{scratch}/ompi.poropetsc.{os.urandom(6).hex()}"
        )
    return settings


def launcher_mismatch(comm_size: int) -> str | None:
    """Return a message if several processes were launched but each is alone in its MPI.

    `comm_size` is the size of MPI_COMM_WORLD.
    """
    variable = next((name for name in _LAUNCHERS if name in os.environ), None)
    if comm_size > 1 or variable is None or os.environ[variable] == "1":
        return None
    return (
        f"{_LAUNCHERS[variable]} started {os.environ[variable]} processes, but each sees itself as "
        "the only rank: the launcher does not fit the MPI library that mpi4py uses. Start with "
        "that library's own mpiexec, or give srun the --mpi option that fits it (srun --mpi=list)."
    )


def _add_debian_petsc() -> None:
    """Put Debian's petsc4py on the path: the one under PETSC_DIR, or the newest real one."""
    named = [Path(os.environ["PETSC_DIR"])] if "PETSC_DIR" in os.environ else []
    narrow, wide = (DEBIAN_PETSC.glob(f"{name}*/*-real") for name in ("petsc3", "petsc64-"))
    for tree in named + sorted(narrow, reverse=True) + sorted(wide, reverse=True):
        packages = tree / "lib/python3/dist-packages"
        if (packages / f"petsc4py/lib/PETSc{EXTENSION_SUFFIXES[0]}").exists():
            sys.path.append(str(packages))
            return


class _StartOfMPI:
    """An import hook that has Open MPI's settings in the environment only while MPI starts.

    Left there, they would confine to one node any other MPI program that a script starts.
    """

    _loader: Any

    def find_spec(self, name: str, path: Sequence[str] | None, *_: object) -> ModuleSpec | None:
        if name == "petsc4py.lib":  # PETSc would start MPI by itself.
            with suppress(ImportError):
                import_module("mpi4py.MPI")
        if name != "mpi4py.MPI":
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _StartOfMPI))
        spec: Any = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
        if spec:
            self._loader, spec.loader = spec.loader, self
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        with _set_for_now(open_mpi_settings()):
            return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        with _set_for_now(open_mpi_settings()):
            self._loader.exec_module(module)


@contextmanager
def _set_for_now(settings: dict[str, str]) -> Iterator[None]:
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]


def _leave_interactive_step() -> None:
    """What is typed into `srun -n 4 --pty bash` runs alone, though it inherits a rank of four."""
    if "SLURM_PTY_PORT" not in os.environ:
        return
    try:
        task = Path("/proc", os.environ["SLURM_TASK_PID"])
        arguments = (task / "cmdline").read_bytes().split(b"\0")[1:-1]
        given = os.fsdecode((task / "environ").read_bytes()).split("\0")
    except (KeyError, OSError):
        return
    if not all(word.startswith(b"-") for word in arguments):  # It runs a script or a command.
        return
    ranks = (f"{name}={os.environ[name]}" for name in _RANKS if name in os.environ)
    if "MPI_LOCALNRANKS" in os.environ or not set(ranks) <= set(given):  # An mpiexec came between.
        return
    for name in list(os.environ):
        if name.startswith(_OF_THE_STEP) and not name.startswith(_USERS_OWN):
            del os.environ[name]


def _launched() -> bool:
    return any(name in os.environ for name in (*_LAUNCHERS, *_OTHER_LAUNCHERS))


def _on_one_node() -> bool:
    """Tell whether the job is known to stay on this machine."""
    setting = os.environ.get
    if setting("SLURM_JOB_NUM_NODES", "1") != "1" or "SLURM_HET_SIZE" in os.environ:
        return False
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return setting("OMPI_COMM_WORLD_SIZE") == setting("OMPI_COMM_WORLD_LOCAL_SIZE")
    return setting("SLURM_STEP_NUM_NODES") == "1" or not _launched()


def _users_parameters() -> set[str]:
    """Name the Open MPI parameters set in the environment or in the user's own file."""
    names = {name[len("OMPI_MCA_") :] for name in os.environ if name.startswith("OMPI_MCA_")}
    try:
        lines = (Path.home() / ".openmpi/mca-params.conf").read_text(errors="replace").splitlines()
    except (OSError, RuntimeError):
        return names
    return names | {line.partition("=")[0].strip() for line in lines}
