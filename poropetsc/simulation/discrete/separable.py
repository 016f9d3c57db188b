"""Vectors that vary in time. What separates as Σ aᵢ(t) bᵢ is assembled only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.case.values import Value, constant

# A time after 0 at which no continuous load has moved beyond `_NOTHING` yet.
SOON, _NOTHING = 1e-200, 1e-40
_AT_REST = 1e-10  # an imbalance of this share is rounding error


@dataclass(frozen=True)
class SeparableLoad:
    """A vector Σ aᵢ(t) bᵢ, plus a `rest` that is assembled anew at each time.

    Linear maps act on the bᵢ once, so that a step pays for one small product. Evaluating it is
    collective if it has a rest.
    """

    size: int
    terms: dict[Value, np.ndarray] = field(default_factory=dict)
    rest: tuple[Callable[[float], np.ndarray], ...] = ()

    @classmethod
    def of(
        cls, value: Value, size: int, assemble: Callable[[Value, float], np.ndarray]
    ) -> "SeparableLoad":
        """Apply `assemble(value, time)`, which is linear in the value."""
        pairs, rest = value.separate()
        load = cls(size)
        for in_time, in_space in pairs:
            load += cls(size, {in_time: assemble(in_space, 0.0).ravel()})
        if rest is None:
            return load
        return load + cls(size, rest=(_Rest(rest, assemble),))

    @classmethod
    def constant(cls, vector: np.ndarray) -> "SeparableLoad":
        return cls(vector.size, {constant(1): vector})

    def since(self, time: float) -> "SeparableLoad":
        """The change since a time. What is constant drops out, and leaves no rounding error."""
        varying = {factor: b for factor, b in self.terms.items() if factor.varies_in_time}
        change = SeparableLoad(self.size, rest=self.rest)
        if self.rest:
            change -= self.constant(change(time))
        for factor, vector in varying.items():
            change += SeparableLoad(self.size, {factor - factor.at_time(time): vector})
        return change

    def __call__(self, time: float) -> np.ndarray:
        result = self.combined([_at_time(factor, time) for factor in self.terms])
        for part in self.rest:
            result += part(time)
        return result

    @cached_property
    def varies(self) -> bool:
        return bool(self.rest) or any(factor.varies_in_time for factor in self.terms)

    def combined(self, factors: Sequence[float]) -> np.ndarray:
        """The sum of the terms, with these numbers in place of their functions of time."""
        return np.dot(factors, self._stacked)

    def __add__(self, other: "SeparableLoad") -> "SeparableLoad":
        terms = dict(self.terms)
        for factor, vector in other.terms.items():
            terms[factor] = terms[factor] + vector if factor in terms else vector
        return SeparableLoad(self.size, terms, self.rest + other.rest)

    def __sub__(self, other: "SeparableLoad") -> "SeparableLoad":
        return self + other.map(np.negative, other.size)

    def map(self, linear: Callable[[np.ndarray], np.ndarray], size: int) -> "SeparableLoad":
        """Apply a linear map whose results have `size` entries."""
        terms = {factor: linear(vector) for factor, vector in self.terms.items()}
        unseparated = SeparableLoad(self.size, rest=self.rest)
        rest = (lambda time: linear(unseparated(time)),) if self.rest else ()
        return SeparableLoad(size, terms, rest)

    def check(self, times: Sequence[float]) -> None:
        """Raise now what evaluating would raise at these times; the rest is tried at the first."""
        for part in self.rest:
            part(times[0])
        for factor in (factor for factor in self.terms if factor.varies_in_time):
            for time in times:
                factor.at_time(time)

    @cached_property
    def _stacked(self) -> np.ndarray:
        return np.array(list(self.terms.values())).reshape(len(self.terms), self.size)


def is_at_rest(comm: MPI.Intracomm, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Whether the imbalance of each pair is only rounding error beside its scale. Collective."""
    sizes = parallel.largest_of_each(comm, (part for pair in pairs for part in pair))
    imbalances, scales = sizes.reshape(-1, 2).T
    return bool((imbalances <= _AT_REST * scales + _NOTHING).all())


class _Rest:
    """Keeps its last vector: a step asks for it several times, and a table may hold its value."""

    def __init__(self, value: Value, assemble: Callable[[Value, float], np.ndarray]) -> None:
        self._value, self._clocks, self._assemble = value, value.clocks, assemble
        self._moment: list[float] = []

    def __call__(self, time: float) -> np.ndarray:
        moment = [_at_time(clock, time) for clock in self._clocks] if self._clocks else [time]
        if moment != self._moment:
            self._vector, self._moment = self._assemble(self._value, time).ravel(), moment
        return self._vector


@lru_cache(256)
def _at_time(factor: Value, time: float) -> float:
    """A step asks for each factor many times, through the loads that share it."""
    return factor.at_time(time)
