"""Picard's iteration with Aitken's relaxation, kept among the states that have a mobility."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from poropetsc.linalg import inner
from poropetsc.simulation.nonlinear.conduction import Mobilities

_FACTORS = (0.05, 1.5)
_HALVINGS = 8


class Relaxation:
    """The guess of the state at which a solve takes its mobilities.

    After each solve the guess moves towards the result, by a factor that Aitken's rule takes from
    the last two residuals. The move is halved until the mobilities there are possible. `evaluate`
    gives those of a displacement and a pressure. All methods are collective.

    Attributes:
        pressure, mobilities: those of the present guess.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        evaluate: Callable[[np.ndarray, np.ndarray], Mobilities],
        u: np.ndarray,
        p: np.ndarray,
    ) -> None:
        self._comm, self._evaluate, self._u, self.pressure = comm, evaluate, u, p
        self.mobilities = evaluate(u, p)
        self._factor = 1.0
        self._residual: np.ndarray | None = None

    def go_back(self, u: np.ndarray, p: np.ndarray, otherwise: Mobilities) -> None:
        """Start from another guess, which gets the mobilities `otherwise` if it has none."""
        self._u, self.pressure, own = u, p, self._evaluate(u, p)
        self.mobilities = own if own.possible else otherwise

    def move_towards(self, u: np.ndarray, p: np.ndarray) -> bool:
        """Take note of what the guess has led to. False if no move that way is possible."""
        residual = p - self.pressure
        if self._residual is not None:
            change = residual - self._residual
            if square := inner(self._comm, change, change):
                factor = -self._factor * inner(self._comm, self._residual, change) / square
                self._factor = float(np.clip(factor, *_FACTORS)) if factor > 0 else 1.0
        self._residual = residual
        for _ in range(_HALVINGS):
            guess = self._u + self._factor * (u - self._u), self.pressure + self._factor * residual
            if (mobilities := self._evaluate(*guess)).possible:
                (self._u, self.pressure), self.mobilities = guess, mobilities
                return True
            self._factor /= 2
        return False
