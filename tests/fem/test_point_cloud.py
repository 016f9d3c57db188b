"""Many points are found at once, in cells of any shape."""

import numpy as np
import pytest
from support.meshes import CELL_TYPES
from support.shapes import shape

from poropetsc import parallel
from poropetsc.fem.geometry import Geometry
from poropetsc.fem.point_cloud import find_points
from poropetsc.fem.space import Space

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_points_in_distorted_cells_are_each_found_once_and_those_outside_are_not(comm, cell):
    mesh = shape(comm, cell, 3, jitter=0.2)
    points = np.random.default_rng(0).uniform(-0.1, 1.1, (300, mesh.dim))
    points[:100] = points[:100].clip(0, 1)
    cells, space = np.arange(len(mesh.cells)), Space(mesh, 1)
    cloud = find_points(mesh, Geometry(mesh), points, cells, 0 * cells)
    found = parallel.total(comm, cloud.interpolation(space) @ space.to_local(space.points))
    inside = ((points >= 0) & (points <= 1)).all(axis=1, keepdims=True)
    assert found == pytest.approx(points * inside, abs=1e-13)
