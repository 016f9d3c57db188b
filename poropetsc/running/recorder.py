"""Copies the state of a simulation into the files of its folder."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from poropetsc.exceptions import SolveError
from poropetsc.parallel import together
from poropetsc.results import disk
from poropetsc.results.checkpoint import Record, write_checkpoint
from poropetsc.results.format import BALANCE, CHECKPOINT, PROBES, SOLUTION
from poropetsc.results.layout import Layout
from poropetsc.results.solution import SolutionWriter
from poropetsc.results.tables import TableWriter
from poropetsc.simulation import Simulation
from poropetsc.simulation.observables.fields import OutputGrid

_ADAPTIVE_GUESS = 16  # stored steps; the file doubles when they are used up


class Recorder:
    """Writes fields, rows and checkpoints. All methods are collective.

    Attributes:
        seconds: the time spent on that.
        longest_write: the most that one call took.
    """

    _solution: SolutionWriter

    def __init__(self, simulation: Simulation, folder: Path) -> None:
        self.seconds = self.longest_write = 0.0
        self._simulation = simulation
        self._comm = simulation.comm
        self._folder = folder
        self._field_step = 0
        self._tables = {name: TableWriter(folder / name) for name in (PROBES, BALANCE)}

    def begin(self) -> None:
        """Start the files with the initial state."""
        with self._timed():
            self._append_rows()
            grid, fields = self._simulation.output_grid(), self._fields()
            layout = _plan(self._simulation, grid, fields)
            path, fields = self._folder / SOLUTION, fields | self._simulation.cell_fields()
            self._solution = SolutionWriter.create(self._comm, path, layout, grid, fields)
            self._publish()

    def resume(self, record: Record) -> None:
        """Go on from a checkpoint, dropping the rows and fields that came after it."""
        with self._timed():
            self._field_step = record.field_step
            for name, table in self._tables.items():
                table.size = record.table_sizes[name]
            path, grid = self._folder / SOLUTION, self._simulation.output_grid()
            self._solution = SolutionWriter.reopen(self._comm, path, grid, record.field_count)
            self._publish()
            self._make_room()

    def record_step(self) -> None:
        """Add the present step's rows, and its fields if they are due."""
        with self._timed():
            self._append_rows()
            if _fields_are_due(self._simulation):
                self._append_fields()

    def publish(self) -> None:
        """Let readers see all that has been recorded."""
        with self._timed():
            self._publish()

    def checkpoint(self) -> None:
        """Put all outputs on the disk, and then the state that continues them."""
        with self._timed():
            self._publish()
            self._solution.sync()
            with together(self._comm):
                for table in self._tables_held():
                    disk.sync(table.path)
            scalars, arrays = self._simulation.save()
            record = Record(
                case=self._solution.layout.case,
                fingerprint=self._solution.layout.fingerprint,
                scalars=scalars,
                field_count=self._solution.count,
                field_step=self._field_step,
                table_sizes={name: table.size for name, table in self._tables.items()},
            )
            write_checkpoint(self._comm, self._folder / CHECKPOINT, record, arrays)

    def stop(self) -> None:
        """End a launch early. Its last fields follow the checkpoint, so a resume drops them."""
        self.checkpoint()
        with self._timed():
            self._append_last_fields()
            self._publish()

    def finish(self) -> None:
        """End the run, leaving no unused room, and a checkpoint from which to extend it."""
        with self._timed():
            self._append_last_fields()
        self.checkpoint()
        with self._timed():
            if self._solution.count < self._solution.layout.capacity:
                self._solution.rebuild(self._solution.count, self._solution.layout.case)

    def _make_room(self) -> None:
        layout, case = self._solution.layout, self._simulation.case.resolved()
        needed = self._solution.count + _fields_to_come(self._simulation)
        is_guess = self._simulation.planned_steps is None
        if case != layout.case or (needed > layout.capacity and not is_guess):
            self._solution.rebuild(needed, case)

    def _append_rows(self) -> None:
        simulation = self._simulation
        for name, row in ((PROBES, simulation.probe_row()), (BALANCE, simulation.balance_row())):
            if self._is_blown_up(np.array(list(row.values())), may_be_blank=name == PROBES):
                raise self._blown_up()
            if self._comm.rank == 0:
                self._tables[name].append({"time": simulation.time} | row)

    def _fields(self) -> dict[str, np.ndarray]:
        fields = self._simulation.fields()
        if self._comm.allreduce(any(map(self._is_blown_up, fields.values()))):
            raise self._blown_up()
        return fields

    def _append_fields(self) -> None:
        self._solution.append(
            self._simulation.time, self._fields() | self._simulation.cell_fields()
        )
        self._field_step = self._simulation.step

    def _append_last_fields(self) -> None:
        if self._field_step != self._simulation.step:
            self._append_fields()

    def _publish(self) -> None:
        self._solution.publish()
        with together(self._comm):
            for table in self._tables_held():
                table.flush()

    def _tables_held(self) -> list[TableWriter]:
        return list(self._tables.values()) if self._comm.rank == 0 else []

    def _is_blown_up(self, values: np.ndarray, *, may_be_blank: bool = True) -> bool:
        """Where cells do not exist, NaN is no fault. One that is shows in the balance too."""
        if may_be_blank and self._simulation.stage.domain.mesh.whole_cells is not None:
            return bool(np.isinf(values).any())
        return not np.isfinite(values).all()

    def _blown_up(self) -> SolveError:
        return SolveError(
            f"{self._simulation.case.origin}: the solution is not finite at t = "
            f'{self._simulation.time:g}. Check the loads, or set time.scheme = "coupled".'
        )

    @contextmanager
    def _timed(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        seconds = time.monotonic() - start
        self.seconds += seconds
        self.longest_write = max(self.longest_write, seconds)


def _plan(simulation: Simulation, grid: OutputGrid, fields: dict[str, np.ndarray]) -> Layout:
    return Layout(
        case=simulation.case.resolved(),
        fingerprint=simulation.mesh.fingerprint,
        cell_type=grid.cell_type,
        degree=grid.degree,
        dim=grid.points.shape[1],
        points=simulation.comm.allreduce(len(grid.points)),
        cells=simulation.comm.allreduce(len(grid.cells)),
        nodes=grid.cells.shape[1],
        fields={name: values.shape[1:] for name, values in fields.items()},
        capacity=1 + _fields_to_come(simulation),
        run=simulation.comm.bcast(os.urandom(8).hex()),
        cell_fields={name: values.dtype.name for name, values in simulation.cell_fields().items()},
    )


def _fields_are_due(simulation: Simulation) -> bool:
    """Whether the case asks for the fields of the present step."""
    output = simulation.case.output
    if output.times is not None:
        return simulation.time in output.times
    return simulation.step % output.every == 0


def _fields_to_come(simulation: Simulation) -> int:
    """How many later steps will be written, the last included. A guess for adaptive steps."""
    output, planned = simulation.case.output, simulation.planned_steps
    if simulation.finished:
        return 0
    if output.times is not None:
        return 1 + sum(simulation.time < time < simulation.case.time.end for time in output.times)
    if planned is None:
        return _ADAPTIVE_GUESS
    return 1 + max(0, (planned - 1) // output.every - simulation.step // output.every)
