"""The distance between a stored solution and the one that its case knows."""

import math
from collections.abc import Collection
from pathlib import Path

import numpy as np
from mpi4py import MPI

from poropetsc.analysis.known import FromExpressions, Known, known_solution
from poropetsc.case.resolving.problem import resolve
from poropetsc.fem.geometry import Batch, Geometry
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
        self._temperature = heating.exact if heating else None
        self._geometry = Geometry(stored, axisymmetric=stored.case.mesh.axisymmetric)

    def at(self, step: int) -> dict[str, float]:
        """The time and the norms at `times[step]`."""
        nodal, time = self._nodal(step), float(self.times[step])
        # The error is mostly of the next degree; two more cover curved cells and the radius.
        batches = self._geometry.in_cells(np.arange(len(nodal)), 2 * self._stored.degree + 4)
        with together(self._comm):
            squares = sum((self._squares(b, nodal[b.cells], time) for b in batches), np.zeros(4))
        norms = dict(zip(NORMS, np.sqrt(total(self._comm, squares)).tolist(), strict=True))
        if self._stored.case.well and time > 0:
            norms["p_h1"] = math.inf  # The gradient at a point source is not square-integrable.
        return {"time": time, **norms, **self._of_temperature(step, time)}

    def _of_temperature(self, step: int, time: float) -> dict[str, float]:
        if not (exact := self._temperature):
            return {}
        nodal, squares = self._stored.field("temperature", step)[..., None], np.zeros(2)
        geometry, known = self._geometry, FromExpressions((exact,))
        with together(self._comm):
            for batch in geometry.in_cells(np.arange(len(nodal)), 2 * self._stored.degree + 4):
                values, slopes = self._differences(known, batch, nodal[batch.cells], time)
                weights = np.abs(batch.measure) * batch.weights
                squares += [(weights * s[..., 0]).sum() for s in (values, values + slopes)]
        return dict(zip(HEAT_NORMS, np.sqrt(total(self._comm, squares)).tolist(), strict=True))

    def _differences(
        self, known: Known, batch: Batch, nodal: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The squared errors of each component's value and gradient."""
        element = self._geometry.element
        values = batch.values_of(element, nodal) - known.values(batch.x, time)
        gradients = batch.gradients_of(element, nodal) - known.gradients(batch.x, time)
        return values**2, (gradients**2).sum(axis=-1)

    def _nodal(self, step: int) -> np.ndarray:
        """`(cells, nodes, components)`."""
        stored = self._stored
        pressures = [stored.field(name, step)[..., None] for name in stored.case.model.networks]
        return np.concatenate([stored.field("displacement", step)[..., : self._dim], *pressures], 2)

    def _squares(self, batch: Batch, nodal: np.ndarray, time: float) -> np.ndarray:
        """The batch's share of the squared norms, in the order of NORMS."""
        dim = self._dim
        values, slopes = self._differences(self._known, batch, nodal, time)
        if self._geometry.axisymmetric:
            slopes[..., 0] += values[..., 0] / batch.x[..., 0] ** 2  # the hoop component
        weights = np.abs(batch.measure) * batch.weights
        l2, h1 = (np.tensordot(weights, square, axes=2) for square in (values, values + slopes))
        return np.array([h1[:dim].sum(), l2[:dim].sum(), l2[dim:].sum(), h1[dim:].sum()])
