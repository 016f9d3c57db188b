"""A small output grid that needs no mesh, and solution files written on it."""

from types import SimpleNamespace

import numpy as np

from poropetsc.mesh.reference import Element
from poropetsc.results.format import SOLUTION
from poropetsc.results.layout import Layout
from poropetsc.results.solution import SolutionWriter

CELLS = 5
_SHEAR = np.array([[1.0, 0.2, 0.1], [0.3, 1.5, 0.2], [0.1, 0.4, 0.8]])


def place(cell, reference):
    """Where the reference points `(n, dim)` lie in a cell."""
    dim = reference.shape[-1]
    return reference @ _SHEAR[:dim, :dim] + 0.5 * cell


def polynomial(x, degree, time):
    return (1 + time) * (1 + x @ np.array([0.3, -0.7, 0.5])[: x.shape[-1]]) ** degree


def fields(grid, time):
    pressure = polynomial(grid.points, grid.degree, time)
    return {"displacement": np.outer(pressure, [1, 2, 3]), "p": pressure}


def make_grid(comm, cell_type="triangle", degree=2, seed=0):
    """The points are shuffled by `seed`. Rank 1 has no points, and of several, rank 0 no cells."""
    reference = Element(cell_type, degree).points
    points = np.concatenate([place(cell, reference) for cell in range(CELLS)])
    order = np.random.default_rng(seed).permutation(len(points))
    cells = np.argsort(order).reshape(CELLS, -1)
    mine, ids = _part(comm, order, idle=1), _part(comm, np.arange(CELLS), idle=0)
    return SimpleNamespace(
        cell_type=cell_type,
        degree=degree,
        points=points[mine],
        labels=7 * mine + 2**40,
        cells=cells[ids],
        cell_ids=ids,
        material=ids % 2,
        cell_arrays={},
        point_arrays={},
    )


def create(comm, folder, grid, capacity):
    """A solution file with the fields at t = 0."""
    nodes = grid.cells.shape[1]
    layout = Layout(
        case={},
        fingerprint="none",
        cell_type=grid.cell_type,
        degree=grid.degree,
        dim=grid.points.shape[1],
        points=CELLS * nodes,
        cells=CELLS,
        nodes=nodes,
        fields={"displacement": (3,), "p": ()},
        capacity=capacity,
        run="first",
    )
    return SolutionWriter.create(comm, folder / SOLUTION, layout, grid, fields(grid, 0.0))


def read_with_vtk(path):
    """Yield (time, vtkUnstructuredGrid) for each step that VTK's reader finds."""
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for step in range(reader.GetNumberOfSteps()):
        reader.SetStep(step)
        reader.Update()
        yield reader.GetTimeValue(), reader.GetOutput()


def _part(comm, rows, idle):
    busy = [rank for rank in range(comm.size) if rank != idle] or [0]
    return dict(zip(busy, np.array_split(rows, len(busy)), strict=True)).get(comm.rank, rows[:0])
