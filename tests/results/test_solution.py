"""solution.vtkhdf, as VTK and our own readers see it."""

import h5py
import numpy as np
import pytest
from support import grids
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference

from poropetsc.exceptions import InputError
from poropetsc.mesh.reference import Element
from poropetsc.results.format import SOLUTION
from poropetsc.results.solution import SolutionWriter
from poropetsc.results.stored import CellSlice

pytestmark = pytest.mark.mpi

CELL_TYPES = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def write(comm, folder, grid, times, capacity):
    writer = grids.create(comm, folder, grid, capacity)
    for time in times:
        writer.append(time, grids.fields(grid, time))
    writer.publish()
    comm.Barrier()
    return writer


def assert_holds(comm, folder, times):
    comm.Barrier()
    stored = CellSlice(folder, comm)
    assert list(stored.times) == times
    for step, time in enumerate(times):
        expected = grids.polynomial(stored.coordinates, stored.degree, time)
        assert stored.field("p", step) == pytest.approx(expected, abs=1e-12)
        assert stored.field("displacement", step)[..., 2] == pytest.approx(3 * expected, abs=1e-12)
    comm.Barrier()


def interpolate(cell, at, values):
    """The position and value at reference point `at`, by VTK's own shape functions."""
    position, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
    cell.EvaluateLocation(reference(0), [*at, 0.0][:3], position, weights)
    nodes = [cell.GetPointId(node) for node in range(len(weights))]
    return np.array(position[: len(at)]), np.dot(weights, values[nodes])


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_vtk_interpolates_polynomials_exactly(comm, shared_tmp, cell_type, degree):
    grid = grids.make_grid(comm, cell_type, degree)
    write(comm, shared_tmp, grid, [0.5, 2.0], capacity=5)
    inside = np.random.default_rng(1).uniform(0, 1 / 3, (grids.CELLS, grid.points.shape[1]))
    times = []
    for time, data in grids.read_with_vtk(shared_tmp / SOLUTION):
        times.append(time)
        values = vtk_to_numpy(data.GetPointData().GetArray("displacement"))
        assert list(vtk_to_numpy(data.GetCellData().GetArray("material"))) == [0, 1, 0, 1, 0]
        for cell, at in enumerate(inside):
            position, value = interpolate(data.GetCell(cell), at, values)
            assert position == pytest.approx(grids.place(cell, at), abs=1e-12)
            expected = grids.polynomial(position, degree, time) * np.array([1, 2, 3])
            assert value == pytest.approx(expected, abs=1e-11)
    assert times == [0, 0.5, 2]


@pytest.mark.parametrize("cell_type", CELL_TYPES)
def test_cells_are_read_back_in_element_order(comm, shared_tmp, cell_type):
    write(comm, shared_tmp, grids.make_grid(comm, cell_type, 3), [], capacity=1)
    coordinates = np.concatenate(comm.allgather(CellSlice(shared_tmp, comm).coordinates))
    nodes = Element(cell_type, 3).points
    assert np.array_equal(coordinates, [grids.place(cell, nodes) for cell in range(grids.CELLS)])


def test_a_full_file_grows_and_can_be_trimmed(comm, shared_tmp):
    writer = write(comm, shared_tmp, grids.make_grid(comm), [1, 2, 3, 4], capacity=1)
    assert_holds(comm, shared_tmp, [0, 1, 2, 3, 4])
    writer.rebuild(writer.count, {})
    assert_holds(comm, shared_tmp, [0, 1, 2, 3, 4])
    with h5py.File(shared_tmp / SOLUTION, "r") as file:
        assert len(file["VTKHDF/PointData/p"]) == 5 * len(file["VTKHDF/Points"])


def test_steps_show_only_once_published(comm, shared_tmp):
    grid = grids.make_grid(comm)
    writer = grids.create(comm, shared_tmp, grid, capacity=4)
    writer.append(1, grids.fields(grid, 1))
    assert_holds(comm, shared_tmp, [0])
    writer.publish()
    assert_holds(comm, shared_tmp, [0, 1])


def test_another_partition_goes_on_in_the_order_of_the_file(comm, shared_tmp):
    write(comm, shared_tmp, grids.make_grid(comm), [1, 2, 3], capacity=4)
    other = grids.make_grid(comm, seed=1)
    writer = SolutionWriter.reopen(comm, shared_tmp / SOLUTION, other, count=2)
    assert_holds(comm, shared_tmp, [0, 1])
    writer.append(1.5, grids.fields(other, 1.5))
    writer.publish()
    assert_holds(comm, shared_tmp, [0, 1, 1.5])


@pytest.mark.parametrize("name", ["a: b", "grès fin"])
def test_any_folder_name_will_do(comm, shared_tmp, name):
    (shared_tmp / name).mkdir(parents=True, exist_ok=True)
    write(comm, shared_tmp / name, grids.make_grid(comm), [1], capacity=2)
    assert_holds(comm, shared_tmp / name, [0, 1])


def test_a_missing_field_or_step_is_named(comm, shared_tmp):
    write(comm, shared_tmp, grids.make_grid(comm), [1], capacity=3)
    stored = CellSlice(shared_tmp, comm)
    with pytest.raises(InputError, match="no field 'stress', only displacement, p"):
        stored.field("stress")
    with pytest.raises(InputError, match="no step 2, only 0 to 1"):
        stored.field("p", 2)


def test_a_newer_format_is_refused(comm, shared_tmp):
    write(comm, shared_tmp, grids.make_grid(comm), [], capacity=1)
    if comm.rank == 0:
        with h5py.File(shared_tmp / SOLUTION, "r+") as file:
            file["poropetsc"].attrs["format"] = 99
    comm.Barrier()
    with pytest.raises(InputError, match="format version 99.*Upgrade"):
        CellSlice(shared_tmp, comm)


def test_a_truncated_file_is_refused(comm, shared_tmp):
    write(comm, shared_tmp, grids.make_grid(comm), [], capacity=1)
    if comm.rank == 0:
        (shared_tmp / SOLUTION).write_bytes((shared_tmp / SOLUTION).read_bytes()[:-100])
    comm.Barrier()
    with pytest.raises(InputError, match="solution.vtkhdf: is damaged"):
        CellSlice(shared_tmp, comm)
