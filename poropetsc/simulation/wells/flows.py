"""Closed forms for the pressure around straight wells, per rate, length and mobility."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from poropetsc.simulation.wells.sections import Section

_PAIRS_AT_ONCE = 1 << 15
_SAME_PLACE = 1e-6  # of the radius


@dataclass(frozen=True)
class KnownFlow(ABC):
    """A solution φ of φ / decay² - Δφ = sources on the walls of parallel wells.

    `sources`, `(n, 2)`, are their places in the section. Images are among them.
    """

    section: Section
    sources: np.ndarray
    strengths: np.ndarray
    radius: float
    decay: float

    @property
    @abstractmethod
    def frame(self) -> np.ndarray:
        """`(dim, n)`: the gradients of the coordinates that it depends on."""

    @property
    def foci(self) -> np.ndarray:
        """The places in the frame around which it must be integrated with care."""
        return self.sources

    def in_frame(self, x: np.ndarray) -> np.ndarray:
        return (x - self.section.origin) @ self.frame

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """At points `(n, dim)`."""
        return self._by_place(lambda y, _: self._values(y) @ self.strengths, x, np.zeros(len(x)))

    def gradient(self, x: np.ndarray, core: np.ndarray) -> np.ndarray:
        """At points `(n, dim)`. It is capped within each point's `core` of a well."""

        def summed(y: np.ndarray, least: np.ndarray) -> np.ndarray:
            return self.strengths @ self._gradients(y, least[:, None])

        return self._by_place(summed, x, core + _SAME_PLACE * self.radius) @ self.frame.T

    @abstractmethod
    def _values(self, y: np.ndarray) -> np.ndarray:
        """`(points, sources)`, from the points' coordinates in the frame."""

    @abstractmethod
    def _gradients(self, y: np.ndarray, least: np.ndarray) -> np.ndarray:
        """`(points, sources, coordinates)`."""

    def _across(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The offsets from the sources in the section, and their lengths."""
        offsets = y[:, None, :2] - self.sources
        return offsets, np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)

    def _by_place(
        self, part: Callable[[np.ndarray, np.ndarray], np.ndarray], x: np.ndarray, core: np.ndarray
    ) -> np.ndarray:
        """Once for each place, since the layers of an extruded mesh repeat them."""
        y = self.in_frame(x)
        keys = np.round(y / (_SAME_PLACE * self.radius))
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        chunks = np.array_split(first, 1 + len(first) * len(self.sources) // _PAIRS_AT_ONCE)
        return np.concatenate([part(y[chunk], core[chunk]) for chunk in chunks])[place.ravel()]


@dataclass(frozen=True)
class EndlessFlow(KnownFlow):
    """Around wells without ends. It fades as in a test that has run for a while.

    `line` says for each source which well it is, or is an image of. An image in an interface is
    always on the far side of it, so it has a second place among the `twins`.
    """

    line: np.ndarray
    twins: np.ndarray

    @property
    def frame(self) -> np.ndarray:
        return self.section.across

    def _across(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offsets, distances = super()._across(y)
        paired = np.flatnonzero((self.twins != self.sources).any(axis=1))
        others = y[:, None] - self.twins[paired]
        lengths = np.linalg.norm(others, axis=-1)
        farther = lengths > distances[:, paired]
        offsets[:, paired] = np.where(farther[..., None], others, offsets[:, paired])
        distances[:, paired] = np.maximum(lengths, distances[:, paired])
        return offsets, distances

    def _values(self, y: np.ndarray) -> np.ndarray:
        from scipy.special import i0, k0

        distances, radius = self._across(y)[1] / self.decay, self.radius / self.decay
        if self.section.kind == "row":
            return self.decay / 2 * np.exp(-distances)
        result, inside = i0(radius) * k0(np.maximum(distances, radius)), distances < radius
        result[inside] = k0(radius) * i0(distances[inside])
        return result / (2 * np.pi)

    def _gradients(self, y: np.ndarray, least: np.ndarray) -> np.ndarray:
        from scipy.special import i0, k1

        offsets, distances = self._across(y)
        distances = np.maximum(distances, least)
        if self.section.kind == "row":
            slopes = np.exp(-distances / self.decay) / 2
        else:
            slopes = i0(self.radius / self.decay) * k1(distances / self.decay)
            slopes *= (distances > (1 + _SAME_PLACE) * self.radius) / (2 * np.pi * self.decay)
        return -(slopes / distances)[..., None] * offsets


@dataclass(frozen=True)
class StubFlow(KnownFlow):
    """The steady flow from wells of finite length. Each goes on from one of the `starts`."""

    axes: np.ndarray
    starts: np.ndarray  # on the third axis
    length: float  # with its sign

    @classmethod
    def beyond(cls, flow: EndlessFlow, frame: np.ndarray, ends: np.ndarray, length: float) -> Self:
        """From the `ends` of those wells, for a signed `length` in the frame."""
        single = (flow.twins == flow.sources).all(axis=1)  # Its ground is taken as uniform.
        starts = ((ends - flow.section.origin) @ frame[:, 2])[flow.line[single]]
        sources = flow.sources[single], flow.strengths[single]
        return cls(flow.section, *sources, flow.radius, np.inf, frame, starts, length)

    @property
    def frame(self) -> np.ndarray:
        return self.axes

    @property
    def foci(self) -> np.ndarray:
        return np.column_stack([self.sources, self.starts])

    def mean(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Between pairs of points, each on a parallel to the wells."""

        def integral(y: np.ndarray, _: np.ndarray) -> np.ndarray:
            r, w = np.maximum(self._across(y)[1], self.radius)[..., None], self._along(y)
            return (w * np.arcsinh(w / r) - np.hypot(w, r)) @ [1, -1] @ self.strengths

        first, last = (self._by_place(integral, x, np.zeros(len(x))) for x in (starts, ends))
        return (last - first) / (4 * np.pi * (ends - starts) @ self.axes[:, 2])

    def _along(self, y: np.ndarray) -> np.ndarray:
        return y[:, 2, None, None] - (self.starts[:, None] + sorted([0, self.length]))

    def _values(self, y: np.ndarray) -> np.ndarray:
        r = np.maximum(self._across(y)[1], self.radius)[..., None]
        return np.arcsinh(self._along(y) / r) @ [1, -1] / (4 * np.pi)

    def _gradients(self, y: np.ndarray, least: np.ndarray) -> np.ndarray:
        (offsets, distances), w = self._across(y), self._along(y)
        r = np.maximum(np.maximum(distances, least), self.radius)
        inverses = 1 / np.sqrt(w**2 + r[..., None] ** 2)
        outside = distances > (1 + _SAME_PLACE) * self.radius
        radial = (w * inverses) @ [-1, 1] * outside / r**2
        return np.dstack([radial[..., None] * offsets, inverses @ [1, -1]]) / (4 * np.pi)
