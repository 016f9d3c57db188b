"""The separate pieces of a mesh. All functions are collective."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.fem.space import Space
from poropetsc.mesh.files.facets import label_components
from poropetsc.simulation.discrete.domain import Domain, place


@dataclass(frozen=True)
class Piece:
    """Cells that hang together through facets."""

    space: Space
    nodes: np.ndarray  # owned
    among_dry_cells: bool = False

    def mask(self) -> np.ndarray:
        inside = np.zeros(self.space.owned, dtype=bool)
        inside[self.nodes] = True
        return inside

    def describe(self) -> str:
        if self.space.mesh.component_count == 1 and not self.among_dry_cells:
            return "the body"
        centre = mean(self.space.comm, self.space.points[self.nodes])
        kind = "ground with pores" if self.among_dry_cells else "separate piece of the mesh"
        return f"the {kind} around {place(centre)}"


def pieces(space: Space) -> Iterator[Piece]:
    mesh = space.mesh
    if mesh.component_count == 1:
        yield Piece(space, np.arange(space.owned))
        return
    for label in range(mesh.component_count):
        cells = np.flatnonzero(mesh.component_labels == label)
        yield Piece(space, space.nodes_on(mesh.dim, np.column_stack([cells, np.zeros_like(cells)])))


def wet_pieces(domain: Domain) -> Iterator[Piece]:
    """Those of the pressure, which dry cells may part."""
    space, comm = domain.p_space, domain.comm
    if not domain.has_dry_cells:
        yield from pieces(space)
        return
    nodes, wet = space.cell_nodes[~domain.dry], ~domain.dry_pressures[:: domain.networks]
    edges = np.stack(np.broadcast_arrays(nodes[:, :1], nodes), axis=-1).reshape(-1, 2)
    used = np.union1d(nodes, np.flatnonzero(wet))
    mine = label_components(len(used), np.searchsorted(used, edges))
    count = int(mine.max(initial=-1)) + 1
    labels = np.zeros(space.local, dtype=int)
    labels[used] = mine + parallel.offset(comm, count)
    # A ghost joins its piece here to its owner's.
    owners = space.to_local(labels[: space.owned, None])[:, 0].astype(int)
    links = np.column_stack([labels, owners])[used]
    links = np.concatenate(comm.allgather(links[parallel.unique_rows(links)[0]]))
    whole = label_components(comm.allreduce(count), links)
    candidates = np.flatnonzero(wet)
    for label in np.unique(whole):
        yield Piece(space, candidates[whole[labels[candidates]] == label], among_dry_cells=True)


def mean(comm: MPI.Intracomm, rows: np.ndarray) -> np.ndarray:
    """The mean of all ranks' rows; zero if there are none."""
    sums = parallel.total(comm, np.r_[len(rows), rows.sum(axis=0)])
    return sums[1:] / max(sums[0], 1)
