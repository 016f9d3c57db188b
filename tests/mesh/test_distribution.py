"""Partitioning and refinement of meshes that one rank has read."""

import numpy as np
import pytest
from mpi4py import MPI
from support.meshes import (
    CELL_TYPES,
    assert_equal,
    assert_sound,
    block,
    corners,
    dim_of,
    gather,
    model,
    points_and_cells,
    spread,
    volume,
)

from poropetsc.mesh.box import box_mesh
from poropetsc.mesh.refinement import refine
from poropetsc.solvers.options import default_options

FACETS = {
    "tetrahedron": ("triangle", [[0, 1, 2], [1, 2, 3]]),
    "hexahedron": ("quadrilateral", [[0, 1, 2, 3], [4, 5, 6, 7]]),
}


def irregular(cell, count):
    """A shaken grid with groups of each dimension, inside and on the boundary."""
    dim = dim_of(cell)
    points, cells = points_and_cells(box_mesh([count] * dim, [count] * dim, cell, MPI.COMM_SELF))
    points += np.random.default_rng(0).uniform(-0.1, 0.1, points.shape)
    blocks = [block(cell, cells), block(cell, cells[:1], [1])]
    blocks += [block("point", cells[::5, :1], [1]), block("line", cells[::3, 1:3], [1, 2])]
    if dim == 3:
        shape, local = FACETS[cell]
        blocks.append(block(shape, cells[::4, local].reshape(-1, len(local[0])), [3]))
    return model(points, *blocks)


@pytest.mark.mpi
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("cell", CELL_TYPES)
def test_mesh_and_its_refinement_are_the_same_on_any_ranks(comm, cell, count):
    mesh, serial = (spread(irregular(cell, count), c) for c in (comm, MPI.COMM_SELF))
    assert_sound(mesh)
    assert_equal(mesh, serial)
    fine = refine(mesh)
    assert_sound(fine)
    assert_equal(fine, refine(serial))
    assert volume(fine) == pytest.approx(volume(mesh), rel=1e-13)
    assert fine.fingerprint != mesh.fingerprint


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_refined_groups_stay_where_they_were(cell):
    mesh = spread(irregular(cell, 2), MPI.COMM_SELF)
    fine = refine(refine(mesh))
    for before, after in zip(mesh.groups, fine.groups, strict=True):
        assert after.size == before.size * 4**before.dim
        centres = [
            corners(m, g)[g.first].mean(axis=(0, 1)) for m, g in [(mesh, before), (fine, after)]
        ]
        np.testing.assert_allclose(*centres, atol=1e-13)


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_refined_box_is_the_finer_box(cell):
    def shapes(mesh):
        return {frozenset(map(tuple, corners)) for corners in mesh.coordinates.tolist()}

    coarse, fine = (
        box_mesh([1] * dim_of(cell), [n] * dim_of(cell), cell, MPI.COMM_SELF) for n in (1, 8)
    )
    assert shapes(refine(refine(refine(coarse)))) == shapes(fine)


def edge_lengths(mesh):
    return np.linalg.norm(mesh.coordinates[:, :, None] - mesh.coordinates[:, None], axis=3)


def test_descendants_of_a_tetrahedron_have_at_most_three_shapes():
    points = np.random.default_rng(1).random((4, 3))
    mesh = spread(model(points, block("tetrahedron", [range(4)])), MPI.COMM_SELF)
    for _ in range(4):
        mesh = refine(mesh)
    assert len(np.unique(np.sort(edge_lengths(mesh).reshape(-1, 16)).round(9), axis=0)) <= 3


@pytest.mark.parametrize("nodes", [[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])
def test_tetrahedra_are_cut_along_their_shortest_diagonal(nodes):
    # The diagonals have lengths 2, 2 and 0.2; the longest half edge is the square root of 2.
    points = [[1, 1, 0.1], [-1, -1, 0.1], [1, -1, -0.1], [-1, 1, -0.1]]
    mesh = refine(spread(model(points, block("tetrahedron", [nodes])), MPI.COMM_SELF))
    assert edge_lengths(mesh).max() == pytest.approx(2**0.5)


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"petscpartitioner_type": "simple"}])
def test_partition_is_even_and_compact(comm, options):
    points, cells = points_and_cells(box_mesh([1, 1], [30, 30], "triangle", MPI.COMM_SELF))
    shuffled = model(points, block("triangle", np.random.default_rng(2).permutation(cells)))
    with default_options(options):
        mesh = spread(shuffled, comm)
    assert len(mesh.cells) == pytest.approx(1800 / comm.size, rel=0.1)
    assert len(mesh.shared_vertices) < 4 * 31
    assert np.median(np.abs(np.diff(mesh.coordinates.mean(axis=1), axis=0))) < 1 / 30


@pytest.mark.mpi
def test_sub_communicators_build_different_meshes_at_once(comm):
    colour = int(comm.rank > 0)
    part = comm.Split(colour)
    mesh = refine(spread(irregular("triangle", 3 + colour), part))
    assert_sound(mesh)
    assert mesh.total_cells == 8 * (3 + colour) ** 2
    part.Free()


@pytest.mark.mpi
def test_bodies_keep_their_labels(comm):
    points, cells = points_and_cells(box_mesh([1, 1], [3, 3], "triangle", MPI.COMM_SELF))
    both = block("triangle", np.concatenate([cells, cells + len(points)]))
    mesh = refine(spread(model(np.concatenate([points, points + 2]), both), comm))
    assert mesh.component_count == 2
    assert (gather(mesh, "component_labels") == (gather(mesh, "coordinates")[:, 0, 0] > 1.5)).all()
