"""Consolidation of a slab or a sphere under a sudden load, solved in the Laplace domain.

Where the displacement has no curl, the stress h = (lame + 2 shear) div u - biot p is uniform, and
the fluid content diffuses in from the drained surface. Terzaghi's, Mandel's and Cryer's problems
differ only in the shape and in how the load sets h. Inverting their transforms on a contour takes
twelve terms at any time, whereas the usual series need ever more as t goes to 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poropetsc.analysis.closed_forms.rock import Rock

# shape(q, r) solves laplace f = q^2 f with f = 1 at the relative distance r = 1. It returns f(r)
# and the mean of f from the centre to r.
Shape = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _talbot_contour(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return z and w such that F(s) / s is the transform of Im sum w F(z / t), to about 1e-13."""
    angle = np.pi * (np.arange(count) + 0.5) / count
    # The constants balance the errors of discretisation and truncation (Weideman's contour).
    cotangent = 1 / np.tan(0.6407 * angle)
    nodes = 2 * count * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slopes = 2 * count * (0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j)
    return nodes, np.exp(nodes) * slopes / (count * nodes)


_NODES, _WEIGHTS = _talbot_contour(12)


def slab(q: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape cosh(q r) / cosh(q), written so that it cannot overflow."""
    scale = np.exp(q * (r - 1)) / _cosh(q)
    return scale * _cosh(q * r), scale * _sinh_ratio(q * r)


def sphere(q: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape sinh(q r) / (r sinh(q)), written so that it cannot overflow."""
    scale = np.exp(q * (r - 1)) / _sinh_ratio(q)
    return scale * _sinh_ratio(q * r), scale * _ball_mean(q * r)


@dataclass(frozen=True)
class Consolidation:
    """A body that drains at the distance `size` from its centre, with h = -load + relief * e.

    Here e is the body's mean volume strain. At t = 0 it is undrained, up to its very surface.
    """

    rock: Rock
    shape: Shape
    size: float
    load: float
    relief: float

    def uniform_stress(self, t: float) -> float:
        """Return the stress h, which is the same throughout the body."""
        return float(self._invert(np.zeros(1), t, lambda value, mean: np.ones_like(value))[0])

    def pressure(self, distance: np.ndarray, t: float) -> np.ndarray:
        """Return the pressure at the `(n,)` distances from the centre."""
        per_stress = self.rock.biot / (self.rock.confined_modulus * self.rock.capacity)
        return self._invert(distance, t, lambda value, mean: per_stress * (value - 1))

    def mean_strain(self, distance: np.ndarray, t: float) -> np.ndarray:
        """Return the volume strain, averaged from the centre to each of the `(n,)` distances."""
        return self._invert(distance, t, lambda value, mean: self._compliance(mean))

    def _compliance(self, mean: np.ndarray) -> np.ndarray:
        """Return the mean strain per unit stress: undrained where `mean` is 0, drained where 1."""
        rock = self.rock
        undrained_share = rock.storage / rock.capacity
        return (undrained_share + (1 - undrained_share) * mean) / rock.confined_modulus

    def _stress(self, body_mean: np.ndarray) -> np.ndarray:
        return self.load / (self.relief * self._compliance(body_mean) - 1)

    def _invert(
        self,
        distance: np.ndarray,
        t: float,
        per_stress: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        if t <= 0:
            nothing = np.zeros(len(distance))
            return self._stress(nothing) * per_stress(nothing, nothing)
        q = self.size * np.sqrt(_NODES / (self.rock.diffusivity * t))
        # The nodes of a curved mesh may lie just outside, where the shapes grow without bound.
        r = np.minimum(np.abs(distance) / self.size, 1.0)[:, None]
        stresses = self._stress(self.shape(q, np.ones(1))[1])
        return (per_stress(*self.shape(q, r)) @ (_WEIGHTS * stresses)).imag


def _cosh(z: np.ndarray) -> np.ndarray:
    """Return cosh(z), times exp(-z)."""
    return (1 + np.exp(-2 * z)) / 2


def _sinh_ratio(z: np.ndarray) -> np.ndarray:
    """Return sinh(z) / z, times exp(-z)."""
    return np.divide(-np.expm1(-2 * z), 2 * z, out=np.ones_like(z), where=z != 0)


def _ball_mean(z: np.ndarray) -> np.ndarray:
    """Return 3 (z cosh(z) - sinh(z)) / z^3, times exp(-z)."""
    small = np.abs(z) < 0.2  # where the difference cancels
    squared = np.where(small, z, 0) ** 2
    series = np.polyval([1 / 1330560, 1 / 15120, 1 / 280, 1 / 10, 1], squared) * np.exp(-z)
    return np.divide(3 * (_cosh(z) - _sinh_ratio(z)), z**2, out=series, where=~small)
