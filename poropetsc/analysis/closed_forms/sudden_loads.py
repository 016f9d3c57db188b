"""Terzaghi's column, Mandel's slab and Cryer's sphere.

A positive load compresses. It acts from t = 0, where the response is undrained. Points `x` are
`(n, dim)`; pressures are `(n,)` and displacements `(n, dim)`.
"""

from dataclasses import dataclass

import numpy as np

from poropetsc.analysis.closed_forms.consolidation import Consolidation, slab, sphere
from poropetsc.analysis.closed_forms.rock import Rock, require


@dataclass(frozen=True)
class Terzaghi:
    """A confined column along the last axis, fixed and sealed at `origin`, drained on top."""

    rock: Rock
    height: float
    load: float
    origin: float = 0.0

    def __post_init__(self) -> None:
        require(self.height > 0, "height", self.height, "positive")

    def pressure(self, x: np.ndarray, t: float) -> np.ndarray:
        return self._body.pressure(x[:, -1] - self.origin, t)

    def displacement(self, x: np.ndarray, t: float) -> np.ndarray:
        level = x[:, -1] - self.origin
        displacement = np.zeros(x.shape)
        displacement[:, -1] = level * self._body.mean_strain(level, t)
        return displacement

    @property
    def _body(self) -> Consolidation:
        return Consolidation(self.rock, slab, self.height, self.load, relief=0.0)


@dataclass(frozen=True)
class Mandel:
    """The quarter [0, width] x [0, height] of a slab in plane strain, drained at x = width.

    A rigid, frictionless plate presses on y = height with `force` per unit thickness.
    """

    rock: Rock
    width: float
    height: float
    force: float

    def __post_init__(self) -> None:
        require(self.width > 0, "width", self.width, "positive")
        require(self.height > 0, "height", self.height, "positive")

    def pressure(self, x: np.ndarray, t: float) -> np.ndarray:
        return self._body.pressure(x[:, 0], t)

    def displacement(self, x: np.ndarray, t: float) -> np.ndarray:
        vertical_strain = self._body.uniform_stress(t) / (2 * self.rock.shear)
        displacement = np.zeros(x.shape)
        displacement[:, 0] = x[:, 0] * (self._body.mean_strain(x[:, 0], t) - vertical_strain)
        displacement[:, 1] = x[:, 1] * vertical_strain
        return displacement

    @property
    def _body(self) -> Consolidation:
        # With no horizontal stress, the vertical one is 2 h - 2 shear div u.
        load = self.force / (2 * self.width)
        return Consolidation(self.rock, slab, self.width, load, relief=self.rock.shear)


@dataclass(frozen=True)
class Cryer:
    """A sphere around the origin with a drained surface. Points are (x, y, z) or (r, z)."""

    rock: Rock
    radius: float
    load: float

    def __post_init__(self) -> None:
        require(self.radius > 0, "radius", self.radius, "positive")

    def pressure(self, x: np.ndarray, t: float) -> np.ndarray:
        return self._body.pressure(np.linalg.norm(x, axis=1), t)

    def displacement(self, x: np.ndarray, t: float) -> np.ndarray:
        return x * self._body.mean_strain(np.linalg.norm(x, axis=1), t)[:, None] / 3

    @property
    def _body(self) -> Consolidation:
        # The radial stress is h - 4 shear u / r.
        relief = 4 * self.rock.shear / 3
        return Consolidation(self.rock, sphere, self.radius, self.load, relief=relief)
