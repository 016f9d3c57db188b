"""What time tables and grids share: they are equal if their numbers are, from whatever file."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np

from poropetsc.case.text.dimensions import Dimension
from poropetsc.case.text.row_error import RowError


@dataclass(frozen=True, eq=False, kw_only=True)
class Tabulated(ABC):
    """A function that is given by its values, which came in `dimensions`.

    `source` says how its file was understood.
    """

    dimensions: tuple[Dimension, ...] = ()
    source: dict[str, Any] = field(default_factory=dict)

    @abstractmethod
    def document(self) -> dict[str, object]:
        """The keys that give it again without its file, as results store it."""

    @abstractmethod
    def _contents(self) -> tuple[object, ...]: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tabulated) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> bytes:
        digest = sha256(type(self).__name__.encode())
        for part in self._contents():
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        return digest.digest()


def check_jumps(places: np.ndarray, name: str) -> None:
    """Rows along one coordinate ascend, and two at one place are a jump."""
    if len(back := np.flatnonzero(places[1:] < places[:-1])):
        earlier, later = places[back[0] : back[0] + 2]
        cause = f"the {name} {later:g} comes after {earlier:g}; sort the rows by {name}"
        raise RowError(back[0] + 1, cause)
    if len(thrice := np.flatnonzero(places[2:] == places[:-2])):
        cause = f"the {name} {places[thrice[0]]:g} has three rows; a jump takes two, so delete one"
        raise RowError(thrice[0] + 2, cause)
