"""What the panels of a picture show, in which words and units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_NEGLIGIBLE = 1e-3  # of the largest component


@dataclass(frozen=True)
class Labels:
    """A case does not record its units, so they are given here; empty ones are left out."""

    networks: Sequence[str]
    length: str
    pressure: str
    time: str

    def of(self, name: str) -> str:
        """The label of a field, a component such as stress_xx, a coordinate or a probe's column."""
        words, unit = self._words_and_unit(name)
        return f"{words} [{unit}]" if unit else words

    def _words_and_unit(self, name: str) -> tuple[str, str]:
        words = name.replace("_", " ").replace("darcy", "Darcy").replace("mises", "Mises stress")
        if name in self.networks:
            return "pressure" if len(self.networks) == 1 else f"{name} pressure", self.pressure
        if name in ("ux", "uy", "uz"):
            return f"displacement {name[1]}", self.length
        if name in ("x", "y", "z") or name.startswith("displacement"):
            return words, self.length
        if name.startswith("darcy_flux"):
            return words, self.length and f"{self.length}/{self.time}"
        if name.startswith("storage"):
            return words, self.pressure and f"1/{self.pressure}"
        if name.startswith("mobility"):
            return words, self.length and f"{self.length}²/({self.pressure} {self.time})"
        return words, "" if name.startswith(("strain", "poisson")) else self.pressure

    def of_time(self, words: str) -> str:
        return f"{words} [{self.time}]" if self.time else words


def verbatim(text: str) -> str:
    """A user's name, safe from being read as a formula."""
    return text.replace("$", r"\$")


def significant(components: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Without those that vanish by symmetry, whose panels would show only the mesh's errors."""
    sizes = {name: np.abs(values).max() for name, values in components.items()}
    floor = _NEGLIGIBLE * max(sizes.values())
    return {name: values for name, values in components.items() if sizes[name] >= floor}


def columns_for(panels: int) -> int:
    """How many of the panels stand side by side."""
    return min(panels, 2 if panels == 4 else 3)
