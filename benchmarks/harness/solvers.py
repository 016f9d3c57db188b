"""The solvers that are compared, and how to run each of them once."""

import compileall
import csv
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from installation import (
    DOLFINX_PYTHON,
    NGSOLVE_PYTHON,
    install_dolfinx,
    install_ngsolve,
    install_pardiso,
)
from launching import BENCHMARKS, Command, execute, on_ranks
from limits import NO_LIMITS, Limits, Unfinished
from workloads import Workload

CHECKOUT = BENCHMARKS.parent
_PEERS = BENCHMARKS / "peers"
_DOLFINX = (DOLFINX_PYTHON, _PEERS / "with_dolfinx.py", "--solver")
_NGSOLVE = (NGSOLVE_PYTHON, _PEERS / "with_ngsolve.py", "--solver")
# Enough to get past the starting steps.
_WARM_UP = "--max-steps=4"
_STOPPED_EARLY = 75


@dataclass(frozen=True)
class Layout:
    ranks: int
    threads: int = 1

    def __str__(self) -> str:
        if self.threads > 1:
            return f"{self.threads} threads"
        return f"{self.ranks} rank{'s' * (self.ranks > 1)}"


RANKS, THREADS = Layout(ranks=2), Layout(ranks=1, threads=2)


@dataclass(frozen=True)
class Run:
    layout: Layout
    seconds: float
    probes: dict[str, float]  # at the end and perhaps early, as "last top.uz"
    errors: dict[str, float]  # at the end; empty without an exact solution
    summary: dict[str, Any]  # the solver's own; has version, unknowns and peak_memory_bytes


@dataclass(frozen=True)
class Ours:
    settings: tuple[str, ...] = ()
    checkout: Path = CHECKOUT
    layouts: Sequence[Layout] = (RANKS,)

    def warm_up(self, workload: Workload, limits: Limits = NO_LIMITS) -> None:
        """Fill the caches, at full size because a small mesh would need other kernels."""
        compileall.compile_dir(self.checkout / "poropetsc", quiet=1)
        with TemporaryDirectory() as folder:
            command = on_ranks(RANKS.ranks, [*self._run_command(workload, Path(folder)), _WARM_UP])
            execute(command, limits=limits, also_fine=_STOPPED_EARLY)

    def run(self, workload: Workload, layout: Layout, limits: Limits = NO_LIMITS) -> Run:
        with TemporaryDirectory() as folder:
            command = on_ranks(layout.ranks, self._run_command(workload, Path(folder)))
            summary, seconds = execute(command, limits=limits)
            results = Path(folder, "results")
            errors = self._errors(results) if "exact" in workload.case else {}
            probes = _probes(results, workload.early_share)
            return Run(layout, seconds, probes, errors, json.loads(summary))

    def _run_command(self, workload: Workload, folder: Path) -> Command:
        settings = [*self.settings]
        if workload.cells:
            settings.append(f"mesh.box.cells={list(workload.cells)}")
        if geometry := workload.coarse_geometry(folder):
            settings.append(f"mesh.file={geometry}")
        overrides = (f"--set={setting}" for setting in settings)
        return self._command("run", workload.file, "-o", folder / "results", *overrides)

    def _errors(self, results: Path) -> dict[str, float]:
        return json.loads(execute(on_ranks(2, self._command("errors", results)))[0])

    def _command(self, *words: str | Path) -> Command:
        # Without -P, a checkout in the working directory would come first.
        python = ["env", f"PYTHONPATH={self.checkout}", sys.executable, "-P"]
        return [*python, "-m", "poropetsc", *words, "--json"]


@dataclass(frozen=True)
class Peer:
    command: Command
    install: Callable[[], None]
    layouts: Sequence[Layout]
    uses_mpi: bool = True

    def warm_up(self, workload: Workload, limits: Limits = NO_LIMITS) -> None:
        """Install the peer and fill its caches."""
        self.install()
        self._report(Workload.sized(workload.name, 4, 8), self.layouts[0], limits, _WARM_UP)

    def run(self, workload: Workload, layout: Layout, limits: Limits = NO_LIMITS) -> Run:
        share = workload.early_share
        early = [f"--early-step={round(share * workload.case['time']['steps'])}"] if share else []
        report, seconds = self._report(workload, layout, limits, *early)
        if "unfinished" in report:
            raise Unfinished(report["unfinished"])
        # As for us, checking the answer is not part of the run.
        seconds -= report["checking_seconds"]
        return Run(layout, seconds, report.pop("probes"), report.pop("errors"), report)

    def _report(
        self, workload: Workload, layout: Layout, limits: Limits, *options: str
    ) -> tuple[dict[str, Any], float]:
        with TemporaryDirectory() as folder:
            command = [*self.command, workload.file, "--output", folder, *options]
            command += ["--gmsh-python", sys.executable]
            if workload.cells:
                command += ["--cells", *map(str, workload.cells)]
            if geometry := workload.coarse_geometry(Path(folder)):
                command += ["--geometry", geometry]
            if self.uses_mpi:
                _, seconds = execute(on_ranks(layout.ranks, command), layout.threads, limits)
            else:
                # NGSolve's own threads call BLAS, which must not start more. It sets MKL's itself.
                _, seconds = execute(command, limits=limits)
            return json.loads(Path(folder, "report.json").read_text()), seconds


Solver = Ours | Peer
SOLVERS: dict[str, Solver] = {
    "poropetsc": Ours(),
    "poropetsc-coupled": Ours(("time.scheme=coupled",)),
    "poropetsc-direct": Ours(("solver.method=direct",)),
    "poropetsc-multigrid": Ours(("solver.method=multigrid",)),
    "ngsolve": Peer((*_NGSOLVE, "sparsecholesky"), install_ngsolve, (THREADS,), uses_mpi=False),
    "ngsolve-pardiso": Peer((*_NGSOLVE, "pardiso"), install_pardiso, (THREADS,), uses_mpi=False),
    "dolfinx-mumps": Peer((*_DOLFINX, "mumps"), install_dolfinx, (RANKS, THREADS)),
    "dolfinx-krylov": Peer((*_DOLFINX, "krylov"), install_dolfinx, (RANKS,)),
}
PEERS = [name for name, solver in SOLVERS.items() if isinstance(solver, Peer)]


def _probes(folder: Path, early_share: float | None) -> dict[str, float]:
    names, *rows = csv.reader((folder / "probes.csv").read_text().splitlines())
    columns = dict(zip(names, np.array(rows, dtype=float).T, strict=True))
    times = columns.pop("time")
    shares = {"last": 1.0} | ({"early": early_share} if early_share else {})
    return {
        f"{label} {name}": float(np.interp(share * times[-1], times, values))
        for label, share in shares.items()
        for name, values in columns.items()
    }
