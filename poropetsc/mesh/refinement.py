"""Uniform refinement of a distributed mesh: each cell is split where it is."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from poropetsc.mesh.mesh import Group, Mesh, refined_fingerprint
from poropetsc.mesh.reference import Element
from poropetsc.mesh.sampling import interpolated
from poropetsc.parallel import AllToAllPlan, offset, unique_rows

# A child's vertex "ij" is midway between the parent's vertices i and j. The tetrahedra are Bey's,
# whose descendants have at most three shapes. Swapping vertices 0 and 2 of the two that he leaves
# negative keeps that property.
_SIMPLEX_CHILDREN = {
    "triangle": ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    "tetrahedron": [
        "00 01 02 03",
        "01 11 12 13",
        "02 12 22 23",
        "03 13 23 33",
        "01 02 03 13",
        "12 02 01 13",
        "02 03 13 23",
        "13 12 02 23",
    ],
}


def refine(mesh: Mesh) -> Mesh:
    """Split each cell into 2^dim, which follow its curved shape. Collective."""
    cell = Element(mesh.cell_type, mesh.geometry_degree)
    children = _children(cell)
    count = len(children)
    quadratic = Element(mesh.cell_type, 2)
    vertices, shared = _number_vertices(mesh, quadratic)
    linear = _weights(Element(mesh.cell_type), children)
    return replace(
        mesh,
        total_cells=mesh.total_cells * count,
        fingerprint=refined_fingerprint(mesh.fingerprint),
        cells=vertices[:, quadratic.node_at(children)].reshape(-1, len(cell.vertices)),
        cell_ids=(mesh.cell_ids[:, None] * count + np.arange(count)).ravel(),
        coordinates=(_weights(cell, children) @ mesh.coordinates).reshape(-1, *cell.points.shape),
        shared_vertices=shared,
        groups=tuple(_refine_group(group, cell, children) for group in mesh.groups),
        exterior_facets=_refine_group(mesh.exterior_facets, cell, children),
        component_labels=np.repeat(mesh.component_labels, count),
        cell_arrays={name: np.repeat(v, count, axis=0) for name, v in mesh.cell_arrays.items()},
        point_arrays={
            name: interpolated(linear, values).reshape(-1, *values.shape[1:])
            for name, values in mesh.point_arrays.items()
        },
        standard_groups=tuple(_refine_group(g, cell, children) for g in mesh.standard_groups),
    )


def _children(cell: Element) -> np.ndarray:
    """The children's vertices in the reference cell, `(children, vertices, dim)`."""
    if not cell.is_simplex:
        return (cell.vertices[:, None] + cell.vertices) / 2
    table = _SIMPLEX_CHILDREN[cell.cell_type]
    ends = [[[int(end) for end in pair] for pair in child.split()] for child in table]
    return cell.vertices[np.array(ends)].mean(axis=2)


def _weights(cell: Element, children: np.ndarray) -> np.ndarray:
    """The map from a cell's nodes to its children's, `(children * nodes, nodes)`."""
    linear = Element(cell.cell_type).values(cell.points)
    weights = cell.values(np.concatenate(linear @ children))
    # They are multiples of 1/512. Made exact, they leave the old nodes exactly in place.
    return np.round(weights * 512) / 512


def _number_vertices(mesh: Mesh, quadratic: Element) -> tuple[np.ndarray, np.ndarray]:
    """Ids for the `(cells, nodes)` of the quadratic cell, and those shared with other ranks."""
    old_count = count = mesh.comm.allreduce(int(mesh.cells.max(initial=-1)), op=MPI.MAX) + 1
    ids = np.empty((len(mesh.cells), quadratic.size), dtype=np.int64)
    ids[:, : mesh.cells.shape[1]] = mesh.cells
    shared = [mesh.shared_vertices]
    for table in quadratic.entities[1 : 2 if quadratic.is_simplex else None]:
        keys = np.sort(mesh.cells[:, table], axis=2).reshape(-1, table.shape[1])
        first, place = unique_rows(keys)
        numbers, is_shared, total = _number_rows(mesh.comm, keys[first], old_count)
        centres = quadratic.node_at(quadratic.vertices[table].mean(axis=1))
        ids[:, centres] = count + numbers[place].reshape(-1, len(table))
        shared.append(count + numbers[is_shared])
        count += total
    return ids, np.sort(np.concatenate(shared))


def _number_rows(
    comm: MPI.Intracomm, rows: np.ndarray, bound: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each row's place in the sorted rows of all ranks, whether several hold it, and the total."""
    plan = AllToAllPlan(comm, rows[:, 0] * comm.size // bound)
    first, place = unique_rows(plan.send(rows))
    numbers = plan.answer(offset(comm, len(first)) + place)
    holders = plan.answer(np.bincount(place)[place])
    return numbers, holders > 1, comm.allreduce(len(first))


def _refine_group(group: Group, cell: Element, children: np.ndarray) -> Group:
    child, entity = (table[group.entities[:, 1]] for table in _parts(cell, children, group.dim))
    cells = group.entities[:, :1] * len(children) + child
    # No two children of a cell share a part, so the parts inherit `first`.
    return replace(
        group,
        size=group.size * 2**group.dim,
        entities=np.column_stack([cells.ravel(), entity.ravel()]),
        first=np.repeat(group.first, 2**group.dim),
        exterior=np.repeat(group.exterior, 2**group.dim),
    )


def _parts(cell: Element, children: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The parts of each sub-entity, `(entities, parts)`: their children, their indices in those."""
    table = cell.entities[dim]
    centres = children[:, table].mean(axis=2).reshape(-1, cell.dim)
    # A point lies on a sub-entity if the shape functions of its vertices sum to one there.
    weights = Element(cell.cell_type).values(centres)
    inside = np.isclose(weights[:, table].sum(axis=2), 1).T
    return np.divmod(np.nonzero(inside)[1].reshape(len(table), -1), len(table))
