"""Starts processes, all with the same MPI settings, and times them."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from time import perf_counter

from limits import NO_LIMITS, Limits

BENCHMARKS = Path(__file__).resolve().parents[1]
SCRIPTS = BENCHMARKS.parent / "scripts"

Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """A run failed, or the answers disagree."""


def on_ranks(ranks: int, command: Command) -> Command:
    # Open MPI yields by itself where ranks share cores. Elsewhere that only slows a polling solver.
    polling = ["env", "-u", "OMPI_MCA_mpi_yield_when_idle"]
    return [SCRIPTS / "on-ranks", str(ranks), *polling, *command]


def execute(
    command: Command, threads: int = 1, limits: Limits = NO_LIMITS, also_fine: int = 0
) -> tuple[str, float]:
    """Return the standard output and the seconds from start to exit.

    `threads` is for BLAS, and `also_fine` is an exit status besides 0.
    """
    blas = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    begun = perf_counter()
    with Popen(
        command, env=os.environ | blas, stdin=DEVNULL, stdout=PIPE, stderr=PIPE, text=True
    ) as process:
        output, errors = limits.communicate(process)
    if process.returncode not in (0, also_fine):
        raise BenchmarkError(
            f"{shlex.join(map(str, command))} ended with status {process.returncode}:\n"
            f"{errors[-3000:]}"
        )
    return output, perf_counter() - begun
