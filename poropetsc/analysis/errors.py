"""The distance between a stored solution and the one that its case knows."""

import math
from collections.abc import Collection
from pathlib import Path

import numpy as np
from mpi4py import MPI

from poropetsc.analysis.known import FromExpressions, Known, known_solution
from poropetsc.case.resolving.problem import resolve
from poropetsc.fem.geometry import Geometry
from poropetsc.parallel import together, total
from poropetsc.results.stored import CellSlice

NORMS = ("u_h1", "u_l2", "p_l2", "p_h1")
HEAT_NORMS = ("T_l2", "T_h1")  # where [exact] has a temperature


def norms_in(row: Collection[str]) -> list[str]:
    return [*NORMS, *(name for name in HEAT_NORMS if name in row)]


class Errors:
    """Full, absolute norms of the error, from the solution file in a folder. Collective.

    The pressure's norms take all networks together. In axisymmetry they are over the whole body.
    """

    def __init__(self, folder: Path, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._stored = stored = CellSlice(folder, comm)
        self._dim = stored.dim
        self.times = stored.times
        with together(comm):
            self._known = known_solution(stored.case, self._dim, str(folder))
            heating = resolve(stored.case, self._dim).heating if stored.case.has_heat else None
        exact = heating.exact if heating else None
        self._temperature = FromExpressions((exact,)) if exact else None
        self._geometry = Geometry(stored, axisymmetric=stored.case.mesh.axisymmetric)

    def at(self, step: int) -> dict[str, float]:
        """The time and the norms at `times[step]`."""
        stored, dim, time = self._stored, self._dim, float(self.times[step])
        pressures = [stored.field(name, step)[..., None] for name in stored.case.model.networks]
        nodal = np.concatenate([stored.field("displacement", step)[..., :dim], *pressures], axis=2)
        l2, h1 = self._squares(self._known, nodal, time, is_radial=self._geometry.axisymmetric)
        squares = [h1[:dim].sum(), l2[:dim].sum(), l2[dim:].sum(), h1[dim:].sum()]
        if self._temperature:
            nodal = stored.field("temperature", step)[..., None]
            squares += list(self._squares(self._temperature, nodal, time)[:, 0])
        norms = dict(zip((*NORMS, *HEAT_NORMS), np.sqrt(squares).tolist(), strict=False))
        if stored.case.well and time > 0:
            norms["p_h1"] = math.inf  # The gradient at a point source is not square-integrable.
        return {"time": time, **norms}

    def _squares(
        self, known: Known, nodal: np.ndarray, time: float, *, is_radial: bool = False
    ) -> np.ndarray:
        """`(2, components)`: the squared L² and H¹ norms of the error of each component.

        `nodal` is `(cells, nodes, components)`. If the first component `is_radial`, its gradient
        has a hoop part too.
        """
        geometry, squares = self._geometry, np.zeros((2, nodal.shape[2]))
        with together(self._comm):
            # The error is mostly of the next degree; two more cover curved cells and the radius.
            for batch in geometry.in_cells(np.arange(len(nodal)), 2 * self._stored.degree + 4):
                computed = geometry.element, nodal[batch.cells]
                values = (batch.values_of(*computed) - known.values(batch.x, time)) ** 2
                gradients = batch.gradients_of(*computed) - known.gradients(batch.x, time)
                slopes = (gradients**2).sum(axis=-1)
                if is_radial:
                    slopes[..., 0] += values[..., 0] / batch.x[..., 0] ** 2
                weights = np.abs(batch.measure) * batch.weights
                squares += [np.tensordot(weights, s, axes=2) for s in (values, values + slopes)]
        return total(self._comm, squares)
