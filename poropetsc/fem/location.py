"""Finds the cells that contain a point."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from poropetsc.fem.geometry import Batch, Geometry
from poropetsc.fem.space import Space
from poropetsc.mesh.inverse import BULGE, ROUNDING, SLACK, pull_back


@dataclass(frozen=True)
class Location:
    """This rank's cells around a point, each as a batch of one. They share the point equally."""

    batches: list[Batch]
    share: float

    def basis_values(self, space: Space) -> np.ndarray:
        """Each owned basis function's value at the point: `(owned, 1)`. Collective."""
        values = np.zeros((space.local, 1))
        for batch in self.batches:
            nodes = space.cell_nodes[batch.cells[0]]
            values[nodes] += self.share * space.element.values(batch.reference).T
        return space.to_owned(values)


class Locator:
    """Locates points in a mesh whose cells have `sides`, as in a `Space`."""

    def __init__(self, geometry: Geometry, sides: np.ndarray) -> None:
        self._geometry = geometry
        self._sides = sides
        by_node = geometry.mesh.coordinates.transpose(1, 2, 0)
        low, high = np.minimum.reduce(list(by_node)), np.maximum.reduce(list(by_node))
        share = SLACK if geometry.mesh.geometry_degree == 1 else BULGE
        margin = share * (high - low).max(axis=0)
        self._low, self._high = low - margin, high + margin

    def locate(self, point: np.ndarray) -> Location | None:
        """Find a point, on the lowest side that has it; None if it is outside. Collective."""
        comm = self._geometry.mesh.comm
        column = point[:, None]
        cells = np.flatnonzero(((self._low <= column) & (column <= self._high)).all(axis=0))
        offsets = self._geometry.mesh.coordinates[cells] - point
        reference, distance = pull_back(self._geometry.element, offsets)
        nearest = comm.allreduce(float(distance.min(initial=np.inf)), op=MPI.MIN)
        if nearest > SLACK:
            return None
        hit = distance <= nearest + ROUNDING
        side = comm.allreduce(int(self._sides[cells[hit]].min(initial=2**31)), op=MPI.MIN)
        hits = np.flatnonzero(hit & (self._sides[cells] == side))
        batches = [Batch(self._geometry, cells[[i]], reference[[i]], np.ones(1)) for i in hits]
        return Location(batches, 1 / comm.allreduce(len(hits)))
