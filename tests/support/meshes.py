"""Small meshes for tests, and a check of a distributed mesh against a count made cell by cell."""

from collections import defaultdict

import basix
import numpy as np
from mpi4py import MPI

from poropetsc.case.keys.mesh import MeshSettings
from poropetsc.mesh.build import build_mesh
from poropetsc.mesh.distribution import distribute, share_outline
from poropetsc.mesh.files.model import Block, FileModel
from poropetsc.mesh.files.reading import convert

CELL_TYPES = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]
_SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
GMSH_VERTICES = {
    "point": np.zeros((1, 0)),
    "line": np.array([[-1.0], [1.0]]),
    "triangle": np.eye(3)[:, 1:],
    "quadrilateral": np.array(_SQUARE, dtype=float),
    "tetrahedron": np.eye(4)[:, 1:],
    "hexahedron": np.array([[*corner, z] for z in (-1.0, 1.0) for corner in _SQUARE]),
}
# The same permutation leads from Basix's vertex order to Gmsh's and back.
_GMSH_ORDER = {"quadrilateral": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}


def build(comm, **table):
    """The mesh of a [mesh] table."""
    if "file" in table:
        table["file"] = str(table["file"])
    return build_mesh(MeshSettings(**table), comm)


def read(path, **table):
    """A file's mesh, on this rank alone."""
    return build(MPI.COMM_SELF, file=path, **table)


def sizes(mesh):
    return {(group.dim, group.name): group.size for group in mesh.groups}


def dim_of(cell_type):
    return GMSH_VERTICES[cell_type].shape[1]


def block(shape, nodes, groups=()):
    """First-order elements, given by node indices in Gmsh's order."""
    vertices = GMSH_VERTICES[shape]
    tags = 1 + np.arange(len(nodes))
    return Block(shape, dim_of(shape), 1, len(vertices), vertices, tags, np.array(nodes), groups)


def model(points, *blocks):
    """What Gmsh would have read, without the time that it takes."""
    points = np.pad(np.array(points, dtype=float), [(0, 0), (0, 3 - len(points[0]))])
    names = {(b.dim, number): str(number) for b in blocks for number in b.groups}
    return FileModel(
        max(b.dim for b in blocks), np.arange(len(points)), points, names, list(blocks)
    )


def points_and_cells(mesh):
    """A serial first-order mesh as `block` and `model` take it."""
    points = np.empty((mesh.cells.max() + 1, mesh.dim))
    points[mesh.cells] = mesh.coordinates
    return points, mesh.cells[:, _GMSH_ORDER.get(mesh.cell_type, slice(None))]


def spread(gmsh_model, comm):
    return distribute(share_outline(convert(gmsh_model, 1.0) if comm.rank == 0 else None, comm))


def gather(mesh, name):
    """A cell-wise array over all ranks, by cell id."""
    ids = np.concatenate(mesh.comm.allgather(mesh.cell_ids))
    return np.concatenate(mesh.comm.allgather(getattr(mesh, name)))[np.argsort(ids)]


def pairs(mesh, group):
    """A group's sorted (cell id, local entity, first, exterior) over all ranks."""
    cells, local = group.entities.T
    rows = np.column_stack([mesh.cell_ids[cells], local, group.first, group.exterior])
    return sorted(map(tuple, np.concatenate(mesh.comm.allgather(rows)).tolist()))


def topology(mesh, dim):
    return basix.topology(getattr(basix.CellType, mesh.cell_type))[dim]


def corners(mesh, group):
    """The coordinates of this rank's entities of a group, `(n, vertices, dim)`."""
    cells, local = group.entities.T
    return mesh.coordinates[cells[:, None], np.array(topology(mesh, group.dim))[local]]


def jacobians(mesh):
    """Determinants at quadrature points, `(cells, points)`, and the points' weights."""
    kind, variant = getattr(basix.CellType, mesh.cell_type), basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, kind, mesh.geometry_degree, variant)
    points, weights = basix.make_quadrature(kind, 5)
    gradients = element.tabulate(1, points)[1:, :, :, 0]
    local = mesh.coordinates - mesh.coordinates[:, :1]
    return np.linalg.det(np.einsum("jqn,cni->cqij", gradients, local)), weights


def volume(mesh):
    determinants, weights = jacobians(mesh)
    return mesh.comm.allreduce((determinants @ weights).sum())


def group_volume(mesh, name):
    determinants, weights = jacobians(mesh)
    cells = mesh.select([name], [mesh.dim], "region")[0].entities[:, 0]
    return mesh.comm.allreduce((determinants[cells] @ weights).sum())


def group_area(mesh, name):
    """The length or area of a group of flat facets. Collective."""
    (group,) = mesh.select([name], [mesh.dim - 1], "on")
    points = corners(mesh, group)[group.first]
    arms = points[:, 1 : mesh.dim] - points[:, :1]
    sizes = np.sqrt(np.linalg.det(arms @ arms.swapaxes(1, 2)))
    return mesh.comm.allreduce(sizes.sum()) / (2 if mesh.cell_type == "tetrahedron" else 1)


def assert_sound(mesh):
    """Hold a mesh to everything that its fields promise. Collective."""
    assert sorted(sum(mesh.comm.allgather(mesh.cell_ids.tolist()), [])) == [
        *range(mesh.total_cells)
    ]
    assert mesh.cells.dtype == mesh.cell_ids.dtype == mesh.shared_vertices.dtype == np.int64
    assert (jacobians(mesh)[0] > 0).all()
    _assert_one_point_a_vertex(gather(mesh, "cells"), gather(mesh, "coordinates"))
    held = mesh.comm.allgather(set(mesh.cells.ravel().tolist()))
    mine = held.pop(mesh.comm.rank)
    assert mesh.shared_vertices.tolist() == sorted(mine & set().union(*held))
    holders = [_holders(mesh, dim) for dim in range(mesh.dim + 1)]
    for group in (*mesh.groups, *mesh.standard_groups, mesh.exterior_facets):
        _assert_complete(mesh, group, holders[group.dim])
    alone = sorted(around[0] for around in holders[mesh.dim - 1] if len(around) == 1)
    assert [row[:2] for row in pairs(mesh, mesh.exterior_facets)] == alone


def assert_equal(mesh, other):
    """Hold two partitions to being the same mesh, to the last bit. Collective."""
    assert mesh.fingerprint == other.fingerprint
    for name in ("cells", "coordinates", "component_labels"):
        np.testing.assert_array_equal(gather(mesh, name), gather(other, name))
    for mine, theirs in zip(mesh.groups, other.groups, strict=True):
        assert (mine.name, mine.number, mine.dim) == (theirs.name, theirs.number, theirs.dim)
        assert pairs(mesh, mine) == pairs(other, theirs)


def _assert_one_point_a_vertex(cells, coordinates):
    points = np.full((cells.max() + 1, coordinates.shape[2]), np.nan)
    points[cells] = at_vertices = coordinates[:, : cells.shape[1]]
    assert np.isfinite(points).all()
    assert np.abs(points[cells] - at_vertices).max() <= 1e-14 * np.abs(points).max()


def _holders(mesh, dim):
    """For each entity, its (cell id, local entity) in ascending order."""
    found, table = defaultdict(list), topology(mesh, dim)
    for cell, vertices in enumerate(gather(mesh, "cells").tolist()):
        for local, entity in enumerate(table):
            found[frozenset(vertices[i] for i in entity)].append((cell, local))
    return list(found.values())


def _assert_complete(mesh, group, holders):
    rows = pairs(mesh, group)
    listed = {row[:2] for row in rows}
    members = [around for around in holders if listed.intersection(around)]
    assert group.size == len(members)
    assert rows == sorted(
        (*pair, pair == around[0], group.dim == mesh.dim - 1 and len(around) == 1)
        for around in members
        for pair in around
    )
