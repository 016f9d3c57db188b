"""Installs the peers apart from .venv, if they are missing."""

import subprocess
import sys
from pathlib import Path

from launching import BENCHMARKS, SCRIPTS, BenchmarkError, Command

NGSOLVE_PYTHON = BENCHMARKS / ".peers/ngsolve/bin/python"
DOLFINX_PYTHON = Path("/usr/bin/python3")
_NGSOLVE, _MKL = "ngsolve==6.2.2608", "mkl==2026.2.2"


def install_ngsolve() -> None:
    if not _has(NGSOLVE_PYTHON, "ngsolve"):
        print(f"Installing {_NGSOLVE} into {NGSOLVE_PYTHON.parents[1]}", file=sys.stderr)
        _install([sys.executable, "-m", "venv", NGSOLVE_PYTHON.parents[1]])
        _install([NGSOLVE_PYTHON, "-m", "pip", "install", "--quiet", _NGSOLVE, "numpy"])


def install_pardiso() -> None:
    """NGSolve finds MKL at run time."""
    install_ngsolve()
    if not any(NGSOLVE_PYTHON.parents[1].glob("lib/libmkl_rt*")):
        print(f"Installing {_MKL} beside NGSolve", file=sys.stderr)
        _install([NGSOLVE_PYTHON, "-m", "pip", "install", "--quiet", _MKL])


def install_dolfinx() -> None:
    if not _has(DOLFINX_PYTHON, "dolfinx"):
        _install([SCRIPTS / "install-packages", "python3-dolfinx"])


def _has(python: Path, package: str) -> bool:
    # Importing DOLFINx would start MPI.
    search = f"import importlib.util as util; raise SystemExit(not util.find_spec('{package}'))"
    return python.exists() and subprocess.run([python, "-c", search]).returncode == 0


def _install(command: Command) -> None:
    if subprocess.run(command, stdout=sys.stderr).returncode:
        raise BenchmarkError("a peer could not be installed; leave it out with --solvers")
