"""A storage term that lumps the mass matrix for changes too quick for the cells.

With the consistent mass matrix, a node that drains makes its neighbours swell, for as long as
drainage has not crossed the cell between them. The lumped matrix does not, but is less accurate
afterwards. So their difference GᵀG acts only on what the pressure has done lately:

    content += Gᵀ (G p - y),    y' = rate (G p - y).

With 1 / rate = h² / 6c, the coupling of two nodes is the Padé approximant of the exact response
of a cell in one dimension, and never has the wrong sign. G annihilates constants, so fluid is
conserved. The term does not depend on the steps, so the schemes keep their orders. But its modes
oscillate as they decay, up to 60° from the real axis, which BDF-5 and BDF-6 can amplify.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from poropetsc.linalg import Operator, vector_of
from poropetsc.schemes.coefficients import Stencil

# The steps, times a cell's rate, at which those modes can fall outside the stable region.
_RESONANT = (0.2, 40.0)
_HIGHEST_STABLE_ORDER = 4  # BDF-4 is stable up to 73°


class Lumping:
    """`differences` is G, with a row for each of the `rates`. All methods are collective.

    `free` is 1 where the pressure is unknown, and `given(t)` has its values elsewhere. A level
    keeps y as `lagged`.
    """

    def __init__(
        self,
        differences: PETSc.Mat,
        rates: np.ndarray,
        free: np.ndarray,
        given: Callable[[float], np.ndarray],
    ) -> None:
        self.differences = Operator(differences)
        self._rates, self._free, self._given = rates, free, given
        self._comm = differences.getComm().tompi4py()
        self._of_unknowns = differences.copy()
        self._of_unknowns.diagonalScale(None, vector_of(free, self._comm))
        self._scaled = self._of_unknowns.copy()
        self._matrix: PETSc.Mat | None = None
        self._weight = np.nan

    def stable_order(self, order: int, step: float) -> int:
        """The order, or a lower one if BDF of that order is unstable for steps of this size."""
        if order <= _HIGHEST_STABLE_ORDER:
            return order
        products = step * self._rates
        resonant = ((products > _RESONANT[0]) & (products < _RESONANT[1])).sum()
        return _HIGHEST_STABLE_ORDER if self._comm.allreduce(int(resonant)) else order

    def matrix(self, weight: float) -> PETSc.Mat:
        """What the term adds to the flow matrix of a step. The next weight overwrites it."""
        if weight != self._weight:
            self._of_unknowns.copy(self._scaled, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._scaled.diagonalScale(vector_of(self._shares(weight), self._comm), None)
            self._matrix = self._of_unknowns.transposeMatMult(self._scaled, self._matrix)
            self._operator, self._weight = Operator(self._matrix), weight
        return self._matrix

    def product(self, weight: float, pressure: np.ndarray) -> np.ndarray:
        """`matrix(weight)` times the unknown pressures."""
        self.matrix(weight)
        return self._operator @ pressure

    def known_content(self, stencil: Stencil, past: np.ndarray) -> np.ndarray:
        """The rest of the term, from the given pressures and the `past` levels' share of y."""
        recent = self.differences @ self._given(stencil.load_time) - past
        return self._free * ((self._shares(stencil.weight) * recent) @ self.differences)

    def relaxed(self, stencil: Stencil, past: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """y at the end of a step."""
        now = self.differences @ (self._free * pressure + self._given(stencil.load_time))
        return now - self._shares(stencil.weight) * (now - past)

    def content(self, whole_pressure: np.ndarray, lagged: np.ndarray) -> np.ndarray:
        """The term at all nodes, drained ones included."""
        return (self.differences @ whole_pressure - lagged) @ self.differences

    def _shares(self, weight: float) -> np.ndarray:
        return 1 / (1 + weight * self._rates)
