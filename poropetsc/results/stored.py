"""Reads rows of a solution file: any, or each rank's share for analysis in parallel."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np
from mpi4py import MPI

from poropetsc.exceptions import InputError
from poropetsc.parallel import DistributedLookup, together
from poropetsc.results import hdf5, layout, vtk_cells
from poropetsc.results.format import SOLUTION

if TYPE_CHECKING:
    from poropetsc.case.schema import Case


class StoredSolution:
    """Reads a solution file, for `Results` and `CellSlice`. The former describes the attributes.

    No file stays open, since a run may still be writing to it. So each read opens the file anew,
    and makes sure that it still holds what it did when this object was made.
    """

    def __init__(self, folder: str | Path) -> None:
        self._path = Path(folder).absolute() / SOLUTION
        with hdf5.reading(self._path) as file:
            self._layout = layout.Layout.read(file)
            self.times: np.ndarray = file[layout.TIMES][:]
        self.fields = tuple(self._layout.fields)
        self.cell_type = self._layout.cell_type
        self.degree = self._layout.degree

    @cached_property
    def case(self) -> "Case":
        """The case that was run, with every default filled in."""
        from poropetsc.case.schema import Case  # Slow to import, and most readers need no case.

        return Case.from_document(self._layout.case, str(self._path.parent), self._path.parent)

    @contextmanager
    def _same_run(self) -> Iterator[h5py.File]:
        """Open the file, unless another run has taken the folder since."""
        with hdf5.reading(self._path) as file:
            if layout.run_of(file) != self._layout.run:
                raise InputError(
                    f"{self._path.parent}: another run has replaced these results since they were "
                    "opened. Read what you need before that run, or give each run its own folder."
                )
            yield file

    def _read(self, dataset: str, rows: slice, per_row: int = 1) -> np.ndarray:
        with self._same_run() as file:
            return file[dataset][rows.start * per_row : rows.stop * per_row]

    def _read_step(self, dataset: str, step: int, rows: slice, per_step: int) -> np.ndarray:
        """Rows of one step, unless a resumed run has dropped that step since it was listed."""
        count = len(self.times)
        if not -count <= step < count:
            raise InputError(f"{self._path}: has no step {step}, only 0 to {count - 1}.")
        step %= count
        with self._same_run() as file:
            if file[layout.TIMES][step : step + 1].tolist() != [self.times[step]]:
                raise InputError(
                    f"{self._path.parent}: the run has been resumed since these results were "
                    f"opened, and has dropped the fields at t = {self.times[step]:g}. Open the "
                    "folder again."
                )
            return file[dataset][step * per_step + rows.start : step * per_step + rows.stop]

    def mesh_arrays(self, place: str) -> dict[str, np.ndarray]:
        """Those of the mesh file's arrays that are stored in "CellData" or in "PointData"."""
        paths = [path for path in self._layout.arrays if path.split("/")[1] == place]
        with self._same_run() as file:
            return {path.rpartition("/")[2]: file[path][()] for path in paths}

    def _read_cell_field(self, name: str, step: int) -> np.ndarray | None:
        """One of the arrays that change with the stages, if the run has any."""
        if name not in self._layout.cell_fields:
            return None
        cells = self._layout.cells
        return self._read_step(layout.cell_field_path(name), step, slice(0, cells), cells)

    def _read_points(self, points: slice) -> np.ndarray:
        return self._read(layout.POINTS, points)[:, : self._layout.dim]

    def _read_cells(self, cells: slice) -> np.ndarray:
        nodes = self._layout.nodes
        stored = self._read(layout.CONNECTIVITY, cells, per_row=nodes).reshape(-1, nodes)
        return stored[:, np.argsort(vtk_cells.to_vtk_order(self.cell_type, self.degree))]

    def _read_field(self, name: str, step: int, points: slice) -> np.ndarray:
        if name not in self.fields:
            raise InputError(
                f"{self._path}: has no field {name!r}, only {', '.join(self.fields)}. "
                "Others must be named in output.fields before the run."
            )
        return self._read_step(layout.field_path(name), step, points, self._layout.points)


class CellSlice(StoredSolution):
    """This rank's share of the cells, which may be none. Collective.

    Attributes:
        coordinates: `(cells, nodes, dim)`, in `Element` order.
    """

    def __init__(self, folder: str | Path, comm: MPI.Intracomm) -> None:
        self.comm = comm
        with together(comm):
            super().__init__(folder)
            self._held = hdf5.share(comm, self._layout.points)
            cells = self._read_cells(hdf5.share(comm, self._layout.cells))
            points = self._read_points(self._held)
        self.times = comm.bcast(self.times)  # A run may be adding steps meanwhile.
        wanted, places = np.unique(cells, return_inverse=True)
        self._places = places.reshape(cells.shape)
        labels = np.arange(self._held.start, self._held.stop)
        self._lookup = DistributedLookup(comm, labels, wanted)
        self.coordinates = self._by_cell(points)
        self.dim, self.geometry_degree = self._layout.dim, self.degree

    def field(self, name: str, step: int = -1) -> np.ndarray:
        """A field at `times[step]`, `(cells, nodes[, components])`. Collective."""
        with together(self.comm):
            values = self._read_field(name, step, self._held)
        return self._by_cell(values)

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return self._lookup.fetch(values)[self._places]
