"""What the schemes know of heat: a field that drives the other two, and is not driven by them.

Every step and sub-step first solves for it, with its own stencil. It then acts as a force and as a
fluid content of the new time, so it is never extrapolated and no scheme loses order or stability.
"""

from typing import NamedTuple, Protocol

import numpy as np

from poropetsc.schemes.coefficients import Stencil


class Heat(NamedTuple):
    """A level's share of it."""

    warming: np.ndarray  # the change of the temperature, with its boundary values
    integrals: np.ndarray  # what its balance needs


class HeatEquation(Protocol):
    """All methods are collective.

    Attributes:
        uncertainty: the norm of a warming that means nothing.
    """

    uncertainty: float

    def step(self, stencil: Stencil, past: Heat) -> Heat:
        """`past` is the sum of the earlier levels, weighted by the stencil's shares."""
        ...

    def known(self, time: float) -> Heat:
        """From the exact solution."""
        ...

    def force(self, warming: np.ndarray) -> np.ndarray:
        """What it adds to f."""
        ...

    def content(self, warming: np.ndarray) -> np.ndarray:
        """What it adds to `D u + C p`."""
        ...

    def drivers(self, time: float) -> list[np.ndarray]:
        """The given temperatures, and the sources."""
        ...

    def norm(self, warming: np.ndarray) -> float: ...


def combined_heat(weights: np.ndarray, heats: list[Heat | None]) -> Heat | None:
    """The weighted sum, if there is heat."""
    if not (given := [heat for heat in heats if heat]):
        return None
    return Heat(*(weights @ np.array(parts) for parts in zip(*given, strict=True)))
