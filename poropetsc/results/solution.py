"""Writes solution.vtkhdf, so that a kill at any moment leaves its published steps intact."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import h5py
import numpy as np
from mpi4py import MPI

from poropetsc.parallel import DistributedLookup, offset, on_first_rank, together
from poropetsc.results import disk, hdf5, vtk_cells
from poropetsc.results import layout as names
from poropetsc.results.layout import Layout
from poropetsc.unlocked import open_hdf5

if TYPE_CHECKING:
    from poropetsc.simulation.observables.fields import OutputGrid

_COPY_ROWS = 2**20  # that one rank holds at a time


class _Share(NamedTuple):
    """The rows of a step that this rank writes, for the points or for the cells.

    The file keeps the order of the first launch. A later one may have another partition, so its
    values must first be sent to the ranks that write their rows.
    """

    first: int
    in_file_order: Callable[[np.ndarray], np.ndarray] = np.asarray


class SolutionWriter:
    """Appends steps to a file that has room for them. All methods are collective.

    Appending writes raw data beyond the listed steps, and `publish` then lengthens that list in
    place. Any other change builds a new file, which replaces the old one atomically.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        path: Path,
        layout: Layout,
        times: list[float],
        points: _Share,
        cells: _Share,
    ) -> None:
        self.layout = layout
        self._comm = comm
        self._path = path
        self._times = times
        self._points, self._cells = points, cells
        self._published = 0
        self._file: h5py.File | None = None

    @classmethod
    def create(
        cls,
        comm: MPI.Intracomm,
        path: Path,
        layout: Layout,
        grid: "OutputGrid",
        fields: Mapping[str, np.ndarray],
    ) -> Self:
        """Make a file with the grid and the fields at t = 0."""
        arrays, shapes = _mesh_arrays(comm, grid, layout)
        layout = replace(layout, arrays=shapes)
        points, cells = (_Share(offset(comm, len(rows))) for rows in (grid.points, grid.cells))
        writer = cls(comm, path, layout, [0.0], points, cells)
        partial, file = writer._create_partial(layout)
        geometry = _geometry(comm, grid, points.first, cells.first)
        hdf5.write_rows(comm, file, geometry | arrays | writer._blocks(0, fields))
        file.close()
        on_first_rank(comm, disk.install, path, partial)
        writer._published = 1
        return writer

    @classmethod
    def reopen(cls, comm: MPI.Intracomm, path: Path, grid: "OutputGrid", count: int) -> Self:
        """Go on after the first `count` steps of a file, from any partition of its grid."""
        with together(comm), hdf5.reading(path) as file:
            layout, times = Layout.read(file), file[names.TIMES][:count].tolist()
            points, cells = hdf5.share(comm, layout.points), hdf5.share(comm, layout.cells)
            labels, ids = file[names.POINT_LABELS][points], file[names.CELL_IDS][cells]
        of_points = _Share(points.start, DistributedLookup(comm, grid.labels, labels).fetch)
        of_cells = _Share(cells.start, DistributedLookup(comm, grid.cell_ids, ids).fetch)
        writer = cls(comm, path, layout, times, of_points, of_cells)
        writer.publish()  # Later steps must be withdrawn before they are overwritten.
        return writer

    @property
    def count(self) -> int:
        """The steps so far, published or not."""
        return len(self._times)

    def append(self, time: float, fields: Mapping[str, np.ndarray]) -> None:
        """Add a step. `fields` has a row for each of this rank's points, or cells."""
        if self.count == self.layout.capacity:
            self.rebuild(2 * self.count, self.layout.case)
        if not self._file:  # A closed file is false too.
            self._file = hdf5.open_parallel(self._comm, self._path)
        hdf5.write_rows(self._comm, self._file, self._blocks(self.count, fields))
        self._times.append(time)

    def publish(self) -> None:
        """Let readers see all steps so far."""
        if self._published == self.count:
            return
        if self._file:
            self._file.close()  # A flush would also wait for the disk.
        self._comm.Barrier()  # The list of steps must not get ahead of any rank's data.
        on_first_rank(self._comm, names.set_times, self._path, self._times)
        self._published = self.count

    def sync(self) -> None:
        """Publish, and wait until all is on the disk."""
        self.publish()
        with together(self._comm):
            disk.sync(self._path)

    def rebuild(self, capacity: int, case: dict[str, Any]) -> None:
        """Copy the file into one with room for `capacity` steps, which records `case`."""
        self.publish()
        layout = replace(self.layout, capacity=capacity, case=case)
        partial, target = self._create_partial(layout)
        with open_hdf5(self._path) as source:
            for name, filled in (layout.geometry() | layout.history(self.count)).items():
                _copy(self._comm, source, target, name, filled.shape[0])
        target.close()
        hdf5.commit(self._comm, partial, self._path)
        self.layout = layout

    def _create_partial(self, layout: Layout) -> tuple[Path, h5py.File]:
        datasets, attributes = layout.datasets(self._times), layout.attributes(self.count)
        partial = hdf5.fresh_partial(self._comm, self._path)
        return partial, hdf5.create(self._comm, partial, datasets, attributes)

    def _blocks(self, step: int, fields: Mapping[str, np.ndarray]) -> hdf5.Blocks:
        layout, blocks = self.layout, hdf5.Blocks()
        for held, path_of, share, count in (
            (layout.fields, names.field_path, self._points, layout.points),
            (layout.cell_fields, names.cell_field_path, self._cells, layout.cells),
        ):
            first = step * count + share.first
            blocks |= {path_of(name): (first, share.in_file_order(fields[name])) for name in held}
        return blocks


def _geometry(
    comm: MPI.Intracomm, grid: "OutputGrid", first_point: int, first_cell: int
) -> hdf5.Blocks:
    cells, nodes = grid.cells.shape
    order = vtk_cells.to_vtk_order(grid.cell_type, grid.degree)
    ends = cells + (comm.rank == comm.size - 1)
    return {
        names.POINTS: (first_point, np.pad(grid.points, [(0, 0), (0, 3 - grid.points.shape[1])])),
        names.POINT_LABELS: (first_point, grid.labels),
        names.CONNECTIVITY: (first_cell * nodes, grid.cells[:, order].ravel()),
        names.OFFSETS: (first_cell, (first_cell + np.arange(ends)) * nodes),
        names.TYPES: (first_cell, np.full(cells, vtk_cells.TYPE_NUMBERS[grid.cell_type])),
        names.MATERIAL: (first_cell, grid.material),
        names.CELL_IDS: (first_cell, grid.cell_ids),
    }


def _mesh_arrays(
    comm: MPI.Intracomm, grid: "OutputGrid", layout: Layout
) -> tuple[hdf5.Blocks, dict[str, tuple[int, ...]]]:
    """This rank's rows of each, and their whole shapes."""
    blocks, shapes, taken = {}, {}, {"material", *layout.fields, *layout.cell_fields}
    for place, arrays, total in (
        ("CellData", grid.cell_arrays, layout.cells),
        ("PointData", grid.point_arrays, layout.points),
    ):
        for name, values in arrays.items():
            path = names.array_path(place, name, taken)
            taken.add(path.rpartition("/")[2])
            rows = np.ascontiguousarray(values[:, 0] if values.shape[1] == 1 else values)
            blocks[path], shapes[path] = (offset(comm, len(rows)), rows), (total, *rows.shape[1:])
    return blocks, shapes


def _copy(comm: MPI.Intracomm, source: h5py.File, target: h5py.File, name: str, count: int) -> None:
    batch = _COPY_ROWS * comm.size
    for first in range(0, count, batch):
        rows = hdf5.share(comm, min(batch, count - first), first)
        hdf5.write_rows(comm, target, {name: (rows.start, source[name][rows])})
