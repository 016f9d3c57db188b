"""What the panels of a picture show, in which words and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_NEGLIGIBLE = 1e-3  # of the largest component
_WORDS = {"darcy": "Darcy", "mises": "Mises stress", "coulomb": "change of Coulomb stress"}


class Unit(NamedTuple):
    """One of it is `size` of the results' numbers. An empty name is left out of labels."""

    name: str = ""
    size: float = 1.0

    def label(self, words: str) -> str:
        return f"{words} [{self.name}]" if self.name else words

    def text(self, value: float) -> str:
        return f"{float(f'{value / self.size:.4g}'):g} {self.name}".rstrip()


@dataclass(frozen=True)
class Labels:
    """`length` is the unit of displacements, which are far smaller than the `coordinate`s."""

    networks: Sequence[str]
    length: Unit
    pressure: Unit
    time: Unit
    coordinate: Unit
    head: Unit
    is_plane: bool = False  # Volumes are then per thickness.

    def of(self, name: str) -> str:
        """The label of a field, a component such as stress_xx, a coordinate or a probe's column."""
        words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
        if name in self.networks:
            words = "pressure" if len(self.networks) == 1 else f"{name} pressure"
        elif name in ("ux", "uy", "uz"):
            words = f"displacement {name[1]}"
        return self.unit(name).label(words)

    def shown(self, name: str, values: np.ndarray) -> np.ndarray:
        """The results' numbers in the unit of that label."""
        return values / self.unit(name).size

    def unit(self, name: str) -> Unit:
        length, pressure, time, base = self.length, self.pressure, self.time, self.head
        if name in self.networks:
            return pressure
        stem = re.sub("^u[xyz]$", "displacement", name).partition("_")[0]
        if stem in ("strain", "poisson") or not length.name:
            return Unit()
        power = 2 if self.is_plane else 3
        volume = Unit(f"{base.name}³" + f"/{base.name}" * self.is_plane, base.size**power)
        return {
            **dict.fromkeys(("x", "y", "z", "distance"), self.coordinate),
            "displacement": length,
            "head": base,
            "time": time,
            "temperature": Unit("K"),
            "darcy": Unit(f"{length.name}/{time.name}", length.size / time.size),
            "storage": Unit(f"1/{pressure.name}", 1 / pressure.size),
            "mobility": Unit(
                f"{base.name}²/({pressure.name} {time.name})",
                base.size**2 / (pressure.size * time.size),
            ),
            "volume": volume,
            "force": self._force(power - 1),
            "rate": Unit(f"{volume.name}/{time.name}", volume.size / time.size),
        }.get(stem, pressure)

    def _force(self, power: int) -> Unit:
        """A pressure on an area, or on a length."""
        pressure, base = self.pressure, self.head
        if base.name == "m" and pressure.name in ("Pa", "kPa", "MPa"):
            return Unit(pressure.name.replace("Pa", "N") + "/m" * self.is_plane, pressure.size)
        name = f"{pressure.name} {base.name}" + "²" * (power == 2)
        return Unit(name, pressure.size * base.size**power)


def verbatim(text: str) -> str:
    """A user's name, safe from being read as a formula."""
    return text.replace("$", r"\$")


def largest(values: np.ndarray) -> float:
    """In size, of those that exist."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def significant(components: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Without those that vanish by symmetry, whose panels would show only the mesh's errors."""
    sizes = {name: largest(values) for name, values in components.items()}
    floor = _NEGLIGIBLE * max(sizes.values(), default=0)
    return {name: values for name, values in components.items() if sizes[name] >= floor}


def columns_for(panels: int) -> int:
    """How many of the panels stand side by side."""
    return min(panels, 2 if panels == 4 else 3)
