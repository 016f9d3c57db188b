"""Some of a mesh's cells as a mesh of their own. All functions are collective."""

from dataclasses import replace

import numpy as np

from poropetsc import parallel
from poropetsc.mesh.files.facets import label_components
from poropetsc.mesh.mesh import EXPOSED, Group, Mesh
from poropetsc.mesh.reference import Element


def part_of(whole: Mesh, present: np.ndarray) -> Mesh:
    """The cells of a mask, which stay on their ranks and keep their ids and their order.

    Groups keep their names and sizes, though they may have nothing left. The facets that the
    missing cells leave bare are the group `exposed`.
    """
    cells = np.flatnonzero(present)
    part = replace(
        whole,
        total_cells=whole.comm.allreduce(len(cells)),
        cells=whole.cells[cells],
        cell_ids=whole.cell_ids[cells],
        coordinates=whole.coordinates[cells],
        cell_arrays={name: values[cells] for name, values in whole.cell_arrays.items()},
        point_arrays={name: values[cells] for name, values in whole.point_arrays.items()},
        whole_cells=cells,
    )
    bare, count, labels = _bare_facets_and_pieces(part)
    exterior = part.exterior_group(whole.exterior_facets.name, np.argwhere(bare))
    bare[tuple(_kept(whole.exterior_facets, present).T)] = False
    standard = [_restricted(group, part, present) for group in whole.standard_groups]
    if all(group.name != EXPOSED for group in whole.groups):
        standard.append(part.exterior_group(EXPOSED, np.argwhere(bare)))
    return replace(
        part,
        groups=tuple(_restricted(group, part, present) for group in whole.groups),
        standard_groups=tuple(standard),
        exterior_facets=exterior,
        component_count=count,
        component_labels=labels,
    )


def _kept(group: Group, present: np.ndarray) -> np.ndarray:
    cells, local = group.entities[present[group.entities[:, 0]]].T
    return np.column_stack([np.cumsum(present)[cells] - 1, local])


def _restricted(group: Group, part: Mesh, present: np.ndarray) -> Group:
    entities = _kept(group, present)
    first, exterior = part.first_and_exterior(group.dim, entities)
    return replace(group, entities=entities, first=first, exterior=exterior)


def _bare_facets_and_pieces(part: Mesh) -> tuple[np.ndarray, int, np.ndarray]:
    """The `(cells, facets)` mask of those with one side; the count and labels of the pieces."""
    comm, facets = part.comm, Element(part.cell_type).facets
    rows = np.sort(part.cells[:, facets], axis=2).reshape(-1, facets.shape[1])
    owners = np.repeat(np.arange(len(part.cells)), len(facets))
    first, place = parallel.unique_rows(rows)
    mine = label_components(len(part.cells), np.column_stack([owners, owners[first[place]]]))
    count = int(mine.max(initial=-1)) + 1
    mine = mine + parallel.offset(comm, count)

    unmatched = np.flatnonzero(np.bincount(place)[place] == 1)
    across, labels = parallel.ReduceByKey(comm, rows[unmatched]), mine[owners[unmatched]]
    bare = np.zeros(len(rows), dtype=bool)
    bare[unmatched] = across.reduce(np.ones_like(labels), np.add) == 1
    links = np.column_stack([labels, across.reduce(labels, np.minimum)])
    links = np.concatenate(comm.allgather(links[parallel.unique_rows(links)[0]]))
    joined = label_components(comm.allreduce(count), links)
    return bare.reshape(-1, len(facets)), int(joined.max(initial=-1)) + 1, joined[mine]
