"""Normals at the nodes of a surface, which may be curved and have edges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.fem.forms import Operand, element_vectors
from poropetsc.fem.geometry import Geometry
from poropetsc.fem.space import Space
from poropetsc.mesh.mesh import Group

# Facets that meet at more than this angle form an edge; at less, they stand for a smooth surface.
FEATURE_ANGLE = np.radians(35)
# In radians. Coordinates that were once in single precision tilt the facets of a plane.
_FLATNESS = 1e-4
# As a share of the facets' area, a push that is only the rounding error of zero.
_ROUNDING = 1e-10
_NOISE = 1e-9  # a component of a unit normal that stands for zero


@dataclass(frozen=True)
class Face:
    """Nodes of a group, each with the normal of one smooth face that passes through it."""

    group: Group
    nodes: np.ndarray  # (n,), owned
    normals: np.ndarray  # (n, dim)
    folded: np.ndarray  # (n,): an earlier face there looks the other way, as in a thin wedge


def flat_normal(geometry: Geometry, facets: np.ndarray, *, signed: bool) -> np.ndarray | None:
    """The one normal of (cell, local facet) pairs, if they have one. Collective.

    If `signed`, it must point out of all the cells.
    """
    dim = geometry.mesh.dim
    sums = np.zeros((dim + 1, dim))
    for batch in geometry.on_facets(facets, 2):
        normals = batch.normals.reshape(-1, dim)
        sums += np.vstack([normals.T @ normals, normals.sum(axis=0)])
    sums = parallel.total(geometry.mesh.comm, sums)
    spreads, axes = np.linalg.eigh(sums[:-1])
    agreeing = axes[:, -1] @ sums[-1]
    if spreads[-2] > _FLATNESS**2 * spreads[-1] or (signed and abs(agreeing) < spreads[-1] - 1):
        return None
    return _straightened(np.copysign(1, agreeing) * axes[:, -1])


def has_consistent_normals(space: Space) -> bool:
    """Whether each node's normal is the direction in which a uniform pressure pushes it.

    Such a pressure then does no work on a body that slides. On a curved facet, that direction is
    the normal at the centroid of the node's basis function. From degree 3 on, and on tetrahedra,
    the centroid is far from the node, and a sliding body would get stresses that no refinement
    removes.
    """
    mesh = space.mesh
    centroids_are_near = space.element.degree <= 2 and mesh.cell_type != "tetrahedron"
    return mesh.geometry_degree == 1 or centroids_are_near


def smooth_faces(geometry: Geometry, space: Space, groups: Sequence[Group]) -> Iterator[Face]:
    """Sort the facets around each node into faces: one, two on an edge, or more. Collective.

    A face is the first facet that is left, with all within the feature angle of it. Its normal is
    the consistent one where that is sound, and otherwise the facets' mean, weighted by area.
    """
    entries = _FacetNodes(geometry, space, groups)
    left = np.ones(len(entries.nodes), dtype=bool)
    earlier = np.zeros((0, space.owned, space.mesh.dim))
    while space.comm.allreduce(bool(left.any()), op=MPI.LOR):
        first = entries.first_among(left)
        signs = entries.signs_along(first) * left
        sums = entries.at_owners((signs * entries.areas)[:, None] * entries.normals)
        if has_consistent_normals(space):
            sums = _where_sound(entries.at_owners(signs[:, None] * entries.pushes), sums)
        numbers = entries.at_owners((first * (1.0 + entries.groups))[:, None])[:, 0]
        nodes = np.flatnonzero(numbers)
        sums[nodes] = _straightened(sums[nodes])
        folded = ((earlier * sums).sum(axis=-1) < -np.cos(FEATURE_ANGLE)).any(axis=0)
        for number, group in enumerate(groups, start=1):
            mine = np.flatnonzero(numbers == number)
            yield Face(group, mine, sums[mine], folded[mine])
        earlier, left = np.concatenate([earlier, sums[None]]), left & (signs == 0)


class _FacetNodes:
    """One entry for each node of each of this rank's facets. All methods are collective."""

    def __init__(self, geometry: Geometry, space: Space, groups: Sequence[Group]) -> None:
        self._space = space
        rows = [
            np.column_stack([group.entities, group.exterior, np.full(len(group.entities), index)])
            for index, group in enumerate(groups)
        ]
        facets = np.concatenate(rows)
        facets = facets[parallel.unique_rows(facets[:, :2])[0]]
        on_facets = space.element.nodes_on(space.mesh.dim - 1)
        cells, local, self._exterior, self.groups = np.repeat(facets, on_facets.shape[1], axis=0).T
        self.nodes = space.cell_nodes[facets[:, :1], on_facets[facets[:, 1]]].ravel()
        vectors, self.pushes = _area_vectors_and_pushes(geometry, space, facets)
        self.areas = np.linalg.norm(vectors, axis=1)
        self.normals = vectors / self.areas[:, None]
        # An order that is the same under every partition.
        ids = space.mesh.cell_ids
        cell_order = self.groups * (int(parallel.largest(space.comm, ids)) + 1) + ids[cells]
        self._order = cell_order * len(on_facets) + local
        keys = space.global_index[self.nodes, None].astype(np.int64)
        self._by_node = parallel.ReduceByKey(space.comm, keys)

    def first_among(self, chosen: np.ndarray) -> np.ndarray:
        """Select one of the chosen entries at each node."""
        order = np.where(chosen, self._order, np.iinfo(np.int64).max)
        return chosen & (order == self._by_node.reduce(order, np.minimum))

    def signs_along(self, first: np.ndarray) -> np.ndarray:
        """1 within the feature angle of the node's `first` entry, and otherwise 0.

        Interior facets have no outer side, and get -1 if they look the other way.
        """
        leading = self._by_node.reduce(self.normals * first[:, None], np.add)
        cosines = (self.normals * leading).sum(axis=1)
        signs = np.where(self._exterior, 1.0, np.sign(cosines))
        return signs * (signs * cosines > np.cos(FEATURE_ANGLE))

    def at_owners(self, values: np.ndarray) -> np.ndarray:
        """Sum `(entries, block_size)` at the owned nodes."""
        return self._space.sum_at_nodes(self.nodes, values)


def _area_vectors_and_pushes(geometry: Geometry, space: Space, facets: np.ndarray) -> np.ndarray:
    """Normal times area at each node of each facet, and the integral of its basis function times
    the normal, which is the push of a unit pressure: `(2, facets * nodes, dim)`.
    """
    element, test = space.element, Operand(space, space.mesh.dim, value=True)
    on_facets = element.nodes_on(element.dim - 1)
    vectors, pushes = both = np.empty((2, len(facets), on_facets.shape[1], element.dim))
    for local, nodes in enumerate(on_facets):
        rows = waiting = np.flatnonzero(facets[:, 1] == local)
        for batch in geometry.at(facets[rows, 0], element.points[nodes], local):
            done, waiting = np.split(waiting, [len(batch.cells)])
            vectors[done] = batch.area_vectors
        for batch in geometry.on_facets(facets[rows], geometry.degree_for(element.degree)):
            done, rows = np.split(rows, [len(batch.cells)])
            pushes[done] = element_vectors(batch, test, batch.normals[..., None])[:, nodes]
    return both.reshape(2, -1, element.dim)


def _where_sound(pushes: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The directions of the pushes, or the mean normals where the pushes vanish or stray.

    They vanish on the axis, and at the vertices of quadratic triangles.
    """
    along = (pushes * means).sum(axis=1, keepdims=True)
    push, mean = (np.linalg.norm(part, axis=1, keepdims=True) for part in (pushes, means))
    sound = (np.abs(along) > np.cos(FEATURE_ANGLE) * push * mean) & (push > _ROUNDING * mean)
    return np.where(sound, np.sign(along) * pushes, means)


def _straightened(directions: np.ndarray) -> np.ndarray:
    """Unit vectors freed of rounding noise, so that faces along the axes get plain constraints."""
    lengths = np.linalg.norm(directions, axis=-1, keepdims=True)
    return np.where(np.abs(directions) < _NOISE * lengths, 0.0, directions) / lengths
