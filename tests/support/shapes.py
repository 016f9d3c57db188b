"""Meshes of any shape with any groups, made without Gmsh and in no regular order."""

import itertools

import numpy as np
from mpi4py import MPI
from support.meshes import dim_of, spread

from poropetsc.mesh.box import box_mesh
from poropetsc.mesh.files.model import Block, FileModel
from poropetsc.mesh.reference import SIMPLICES, Element

MAP_ORIGIN = np.array([4.5e5, 5.7e6, 1.2e3])


def shape(comm, cell, cells, *, warp=None, jitter=0.0, order=1, groups=None, keep=None):
    """The unit box under the map `warp`, with its nodes and each cell's vertices shuffled.

    `groups` maps names to (dimension, test of an entity's unwarped vertices), and adds to the
    box's sides. `keep` tests the cells' centres. `jitter` moves nodes by a share of a cell.
    """
    dim, random = dim_of(cell), np.random.default_rng(0)
    counts = np.broadcast_to(cells, dim)
    corners = _shuffled_corners(cell, counts, random)
    if keep:
        corners = corners[keep(*corners.mean(axis=1).T)]
    reference = Element(cell, order).points
    nodal = Element(cell, 1).values(reference) @ corners
    lattice, nodes = np.unique(
        np.rint(nodal.reshape(-1, dim) * counts * order), axis=0, return_inverse=True
    )
    renumbered = random.permutation(len(lattice))
    nodes = renumbered[nodes.reshape(len(corners), -1)]
    points = lattice[np.argsort(renumbered)] / (counts * order)
    sides = {
        f"{'xyz'[axis]}{end}": (dim - 1, lambda *x, axis=axis, at=at: x[axis] == at)
        for axis in range(dim)
        for at, end in enumerate(("min", "max"))
    }
    in_gmsh = reference if cell in SIMPLICES else 2 * reference - 1
    blocks, names = [_block(cell, dim, order, corners.shape[1], in_gmsh, nodes, [])], {}
    for number, (name, (kind, test)) in enumerate((sides | (groups or {})).items(), start=1):
        entities = nodes[:, Element(cell).entities[kind]]
        inside = test(*np.moveaxis(points[entities], -1, 0)).all(axis=-1)
        members = nodes[inside[:, 0]] if kind == dim else entities[inside]
        blocks.append(_block(cell, kind, order, entities.shape[2], in_gmsh, members, [number]))
        names[kind, number] = name
    points += jitter * random.uniform(-1, 1, points.shape) / counts * (points % 1 > 0)
    points = np.pad(warp(points) if warp else points, ((0, 0), (0, 3 - dim)))
    return spread(FileModel(dim, np.arange(len(points)), points, names, blocks), comm)


def rotation(dim, degrees=30):
    """A turn about z, followed in 3D by one about x."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    about_z = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    about_x = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return about_z[:2, :2] if dim == 2 else about_x @ about_z


def ring(degrees=90, inner=1.0, outer=2.0):
    """The warp to a sector of a ring or tube: x becomes the radius and y the angle."""

    def warp(points):
        radius, angle = inner + (outer - inner) * points[:, 0], np.radians(degrees) * points[:, 1]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2:]])

    return warp


def _shuffled_corners(cell, counts, random):
    """`(cells, vertices, dim)`, each cell under a random one of its symmetries."""
    box = box_mesh([1] * len(counts), counts.tolist(), cell, MPI.COMM_SELF).coordinates
    symmetries = np.array(list(_symmetries(cell)))
    chosen = symmetries[random.integers(len(symmetries), size=len(box))]
    return random.permutation(np.take_along_axis(box, chosen[..., None], axis=1))


def _symmetries(cell):
    dim, vertices = dim_of(cell), Element(cell, 1).points.astype(int)
    if cell in SIMPLICES:
        yield from itertools.permutations(range(dim + 1))
        return
    for axes, flips in itertools.product(itertools.permutations(range(dim)), vertices):
        yield (vertices[:, axes] ^ flips) @ 2 ** np.arange(dim)


def _block(cell, dim, order, vertices, reference, nodes, groups):
    return Block(cell, dim, order, vertices, reference, 1 + np.arange(len(nodes)), nodes, groups)
