"""The coordinates in which a fit moves: a step of 0.01 is a small change of any parameter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from poropetsc.case.schema import Case

Values = dict[str, float]

_WIDE = 3.0  # the ratio of the bounds from which a scale is logarithmic
_KNEE = 0.1  # of the first guess: a scale that reaches down to zero is linear below this
_BISECTIONS = 16


@dataclass(frozen=True)
class Scale:
    """That of one parameter. Between bounds of one sign that lie far apart, it is logarithmic.

    A bound of zero says as little about the size, so that scale is logarithmic too, but for a
    linear piece around zero. Other scales are linear.
    """

    lower: float
    upper: float
    guess: float

    @property
    def is_logarithmic(self) -> bool:
        near, far = sorted(map(abs, (self.lower, self.upper)))
        return (self.lower > 0 or self.upper < 0) and far >= _WIDE * near

    def coordinate(self, value: float) -> float:
        if self.is_logarithmic:
            return float(np.sign(value) * np.log(abs(value)))
        if self._knee:
            return float(np.arcsinh(value / self._knee))
        return (value - self.lower) / (self.upper - self.lower)

    def value(self, coordinate: float) -> float:
        if self.is_logarithmic:
            value = np.sign(self.upper) * np.exp(np.sign(self.upper) * coordinate)
        elif self._knee:
            value = self._knee * np.sinh(coordinate)
        else:
            value = self.lower + coordinate * (self.upper - self.lower)
        # Rounded, so that a resume on another processor asks for the same runs.
        return float(np.clip(float(f"{value:.12g}"), self.lower, self.upper))

    def slope(self, value: float) -> float:
        """The change of the value for a unit of the coordinate."""
        if self.is_logarithmic or self._knee:
            return float(np.hypot(value, self._knee))
        return self.upper - self.lower

    def is_vague(self, value: float, error: float) -> bool:
        """Whether this standard error leaves the value's size open, or all between the bounds."""
        return error > (abs(value) if self.is_logarithmic else (self.upper - self.lower) / 2)

    @property
    def _knee(self) -> float:
        return _KNEE * abs(self.guess) if 0 in (self.lower, self.upper) else 0.0


class Scales(dict[str, Scale]):
    """Those of all the fitted parameters, by name. A point is an array of their coordinates."""

    @classmethod
    def of(cls, case: Case) -> "Scales":
        assert case.fit
        scales = cls()
        for name, (lower, upper) in case.fit.parameters.items():
            guess = case.parameters[name]
            assert isinstance(guess, float)
            scales[name] = Scale(float(lower), float(upper), float(np.clip(guess, lower, upper)))
        return scales

    @property
    def start(self) -> np.ndarray:
        return np.array([scale.coordinate(scale.guess) for scale in self.values()])

    @property
    def bounds(self) -> np.ndarray:
        """`(2, parameters)`."""
        return np.array([[s.coordinate(s.lower), s.coordinate(s.upper)] for s in self.values()]).T

    def at(self, point: np.ndarray) -> Values:
        return {name: s.value(x) for (name, s), x in zip(self.items(), point, strict=True)}

    def reach(self, point: np.ndarray, refusal: Callable[[Values], str]) -> np.ndarray:
        """The bounds, narrowed to where the case accepts each parameter, with the others held.

        A search slides along a bound, but would stall at an edge that it does not know of.
        """
        bounds = self.bounds
        for side, axis in np.ndindex(bounds.shape):
            good, tried = point[axis], point.copy()
            tried[axis] = bad = bounds[side, axis]
            if not refusal(self.at(tried)):
                continue
            for _ in range(_BISECTIONS):
                tried[axis] = middle = (good + bad) / 2
                good, bad = (good, middle) if refusal(self.at(tried)) else (middle, bad)
            bounds[side, axis] = good
        return np.where(bounds[0] < bounds[1], bounds, self.bounds)
