"""Keeps summary.json, and the user, up to date with a launch."""

import ctypes
import math
import resource
from contextlib import suppress
from pathlib import Path
from typing import Any

from petsc4py import PETSc

import poropetsc
from poropetsc.exceptions import warn
from poropetsc.parallel import on_first_rank
from poropetsc.results.format import VERSION
from poropetsc.results.summary import write_summary
from poropetsc.running.failure import describe
from poropetsc.simulation import Simulation

# PETSc reads these only as it shuts down.
_READ_AT_EXIT = ("log_", "malloc_", "memory_view", "options_", "objects_dump", "citations")


class Reporter:
    """Speaks for rank 0. Warnings go to the logger "poropetsc", the rest is printed if `shown`."""

    def __init__(self, simulation: Simulation, folder: Path, *, shown: bool) -> None:
        self.shown = shown and simulation.comm.rank == 0
        self._simulation = simulation
        self._folder = folder

    def say(self, text: str) -> None:
        """Print a line of progress."""
        if self.shown:
            print(text, flush=True)

    def introduce(self) -> None:
        """Say what is solved, and how."""
        simulation, ranks = self._simulation, self._simulation.comm.size
        self.say(
            f"{simulation.case.origin}: {simulation.mesh.total_cells:,} cells, "
            f"{simulation.model.unknowns:,} unknowns, {ranks} {'rank' if ranks == 1 else 'ranks'}, "
            f"{simulation.model.method} solver"
        )
        self.say(simulation.choice.reason)
        simulation.notes.listen(self._warn)

    def running(self) -> None:
        """Mark the folder as being written. Collective."""
        on_first_rank(self._simulation.comm, write_summary, self._folder, self._summary("running"))

    def ended(self, stopped_by: str, seconds: dict[str, float]) -> dict[str, Any]:
        """Write and return the summary of a launch that ended in good order. Collective."""
        simulation = self._simulation
        for name in _unused_options():
            simulation.notes.add(
                f"the PETSc option -{name} was not used: it is misspelt, or not for this solver"
            )
        summary = self._summary("stopped" if stopped_by else "finished") | {
            "stopped_by": stopped_by or None,
            **simulation.statistics(),
            "seconds": simulation.seconds | seconds,
            "peak_memory_bytes": simulation.comm.allreduce(_peak_memory()),
        }
        on_first_rank(simulation.comm, write_summary, self._folder, summary)
        where = f"step {simulation.step}, t = {simulation.time:g}, after {seconds['total']:.1f} s"
        if stopped_by:
            self.say(f"stopped by {stopped_by} at {where}; go on with --resume")
        else:
            self.say(f"finished at {where}; the results are in {self._folder}")
        return simulation.comm.bcast(summary)

    def failed(self, error: BaseException) -> None:
        """Write the summary of a failure from this rank alone, if the disk allows it."""
        with suppress(OSError):
            write_summary(self._folder, self._summary("failed") | {"error": describe(error)})

    def _warn(self, text: str) -> None:
        if self._simulation.comm.rank == 0:
            warn(text)

    def _summary(self, status: str) -> dict[str, Any]:
        simulation, coupling = self._simulation, self._simulation.model.coupling
        return {
            "status": status,
            "format": VERSION,
            "version": poropetsc.__version__,
            "in_si": simulation.case.in_si,
            "scheme": simulation.choice.scheme,
            "reason": simulation.choice.reason,
            "order": simulation.case.time.order,
            "delays": simulation.case.time.delays,
            "coupling": coupling if math.isfinite(coupling) else None,
            "method": simulation.model.method,
            "steps": simulation.step,
            "time": simulation.time,
            "cells": simulation.mesh.total_cells,
            "unknowns": simulation.model.unknowns,
            "ranks": simulation.comm.size,
            "warnings": simulation.notes.texts,
        }


def _peak_memory() -> int:
    """The most bytes that this process has had in memory."""
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _unused_options() -> list[str]:
    """The PETSc options that no object has asked for, which are most often misspelt."""
    names = PETSc.Options().getAll()
    return sorted(name for name in names if not (name.startswith(_READ_AT_EXIT) or _is_used(name)))


def _is_used(name: str) -> bool:
    # petsc4py 3.18 does not wrap this function.
    used = ctypes.c_int()
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)
