"""`poropetsc doctor`: what the installation has, what it lacks, and how to mend that."""

import argparse
import os
import platform
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal, NamedTuple

import poropetsc
from poropetsc import environment, installation
from poropetsc.cli import console
from poropetsc.cli.arguments import add_json
from poropetsc.running.failure import FAILED

HELP = "check the installation: versions, MPI, parallel HDF5 and solvers"


class Finding(NamedTuple):
    """One line of the report. A problem stops runs; a warning only slows or limits them."""

    name: str
    status: Literal["ok", "warning", "problem"]
    detail: str
    cure: str | None = None


Check = Callable[[ModuleType], Iterator[Finding]]


def configure(parser: argparse.ArgumentParser) -> None:
    add_json(parser, "print the findings as JSON")
    parser.add_argument(
        "--install",
        type=Path,
        metavar="DIR",
        help="make a working environment in DIR, from Debian's packages; uses sudo if need be",
    )
    parser.epilog = (
        "Start it as you would start a run, under mpiexec or srun, to check the launcher too. "
        "The exit status is 1 if it finds a problem; warnings do not count."
    )


def main(arguments: argparse.Namespace) -> int:
    if arguments.install:
        from poropetsc.cli.installer import install

        with console.making_room_for_json(arguments.json):
            install(arguments.install)
        if arguments.json:
            console.emit_json({"ok": True, "findings": []})
        return 0
    findings = list(examine())
    healthy = all(finding.status != "problem" for finding in findings)
    # Under the wrong launcher every process is rank 0 of its own MPI.
    if not console.launcher_rank():
        document = {"ok": healthy, "findings": [each._asdict() for each in findings]}
        console.report(document, _describe(findings), arguments.json)
    # A launcher kills rank 0, printed or not, as soon as another rank leaves with a failure.
    return 0 if healthy or console.launcher_rank() else FAILED


def examine() -> Iterator[Finding]:
    """Check everything that a run needs. Collective, since it starts MPI."""
    yield Finding("poropetsc", "ok", poropetsc.__version__)
    yield Finding("python", "ok", f"{platform.python_version()}, {sys.executable}")
    for module in installation.FROM_PIP:
        yield from _load(module, _version)
    yield from _load("mpi4py.MPI", _mpi)
    yield from _load("petsc4py.PETSc", _petsc)
    yield from _load("h5py", _h5py)
    yield from _load("gmsh", _version)
    yield _compiler()


def _describe(findings: list[Finding]) -> str:
    """Mending one package at a time breaks others, so all share one recipe, which comes last."""
    lines, recipe = [], installation.recipe()
    for finding in findings:
        lines.append(f"{finding.status:8}{finding.name:17}{finding.detail}")
        if finding.cure and finding.cure != recipe:
            lines.append(f"{'':25}{finding.cure}")
    if any(finding.cure == recipe for finding in findings):
        lines += ["", recipe]
    return "\n".join(lines)


def _unfit(name: str, detail: str) -> Finding:
    return Finding(name, "problem", detail, installation.recipe())


def _load(name: str, check: Check) -> Iterator[Finding]:
    try:
        module = import_module(name)
    except Exception as error:  # A broken binary package can raise anything.
        detail = f"does not import: {installation.first_line(error)}"
        if "numpy" in str(error).lower() and name != "numpy":
            detail += " (it was built for another NumPy)"
        yield _unfit(name.partition(".")[0], detail)
    else:
        yield from check(module)


def _version(module: ModuleType) -> Iterator[Finding]:
    from importlib.metadata import version

    name = module.__name__
    yield Finding(name, "ok", getattr(module, "__version__", None) or version(name))


def _mpi(mpi: ModuleType) -> Iterator[Finding]:
    library, version = mpi.get_vendor()
    yield Finding("mpi4py", "ok", f"{library} {'.'.join(map(str, version))}")
    ranks = mpi.COMM_WORLD.size
    if mismatch := environment.launcher_mismatch(ranks):
        yield Finding("launcher", "problem", f"is not that of {library}", mismatch)
    else:
        yield Finding("launcher", "ok", f"{ranks} ranks" if ranks > 1 else "1 rank")


def _petsc(petsc: ModuleType) -> Iterator[Finding]:
    import numpy as np

    version = petsc.Sys.getVersion()
    scalar, index = np.dtype(petsc.ScalarType), np.dtype(petsc.IntType)
    detail = f"PETSc {'.'.join(map(str, version))}, {scalar} scalars, {index} indices"
    if fault := installation.petsc_fault():
        yield _unfit("petsc4py", fault)
    else:
        yield Finding("petsc4py", "ok", detail)
        yield _mumps(petsc)


def _mumps(petsc: ModuleType) -> Finding:
    if petsc.Sys.hasExternalPackage("mumps"):
        return Finding("mumps", "ok", "in PETSc")
    detail = "not in this PETSc: direct solves on many ranks fall back to a slower factorisation"
    return Finding("mumps", "warning", detail, "Configure PETSc with --download-mumps")


def _h5py(h5py: ModuleType) -> Iterator[Finding]:
    versions = f"{h5py.version.version} on HDF5 {h5py.version.hdf5_version}"
    if fault := installation.h5py_fault():
        yield _unfit("h5py", fault)
    else:
        yield Finding("h5py", "ok", f"{versions}, parallel")


def _compiler() -> Finding:
    command, *_ = shlex.split(os.environ.get("CC") or "cc") or ["$CC"]
    if path := shutil.which(command):
        return Finding("compiler", "ok", path)
    detail = f"no {command}: assembled matrices stand in for the faster matrix-free kernel"
    return Finding("compiler", "warning", detail, "Install gcc and libc6-dev, or set CC")
