"""What the panels of a picture show, in which words and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

NEGLIGIBLE = 1e-3
_POWERS_OF_TEN = {"µm": -6, "mm": -3, "m": 0, "Pa": 0, "kPa": 3, "MPa": 6, "GPa": 9}
_FORCES = {-12: "pN", -9: "nN", -6: "µN", -3: "mN", 0: "N", 3: "kN", 6: "MN", 9: "GN"}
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
    """The words and the unit for each quantity of a run. The other units follow from these.

    Attributes:
        length: the unit of displacements, which are far smaller than the `coordinate`s.
        head: that of heads, from which those of volumes and forces are made.
        setting: "plane strain", where volumes and forces are per thickness, "axisymmetric" or "3D".
        shorter_times: ascending units for moments that come before the first whole `time`.
    """

    networks: Sequence[str]
    length: Unit
    pressure: Unit
    time: Unit
    coordinate: Unit
    head: Unit
    setting: str
    shorter_times: Sequence[Unit] = ()

    def of(self, name: str) -> str:
        """The label of a field, a component such as stress_xx, a coordinate or a probe's column."""
        return self.unit(name).label(self.words(name))

    def words(self, name: str) -> str:
        """That label without its unit."""
        if name in self.networks:
            return "pressure" if len(self.networks) == 1 else f"{name} pressure"
        if name in ("ux", "uy", "uz"):
            return f"displacement {name[1]}"
        words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
        # Textbooks call the axis z, but here that is the direction round it.
        return words + " (hoop)" * (self.setting == "axisymmetric" and name.endswith("_zz"))

    def moment(self, time: float) -> str:
        """As in "t = 7 day", also in a run that lasts for years."""
        whole = [unit for unit in (*self.shorter_times, self.time) if time > 0.9999 * unit.size]
        return f"t = {(whole[-1] if whole else self.time).text(time) if time else 0}"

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
        is_plane = self.setting == "plane strain"
        volume = Unit(f"{base.name}³" + f"/{base.name}" * is_plane, base.size ** (3 - is_plane))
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
            "force": self._force(is_plane),
            "rate": Unit(f"{volume.name}/{time.name}", volume.size / time.size),
        }.get(stem, pressure)

    def _force(self, is_plane: bool) -> Unit:
        """A pressure on an area, or on a length."""
        pressure, base = self.pressure.name, self.head.name
        name = f"{pressure} {base}" + "²" * (not is_plane)
        if {pressure, base} <= set(_POWERS_OF_TEN):
            force = _FORCES.get(_POWERS_OF_TEN[pressure] + 2 * _POWERS_OF_TEN[base])
            name = force + f"/{base}" * is_plane if force else name
        return Unit(name, self.pressure.size * self.head.size ** (2 - is_plane))


def verbatim(text: str) -> str:
    """A user's name, safe from being read as a formula."""
    return text.replace("$", r"\$")


def largest(values: np.ndarray) -> float:
    """In size, of those that exist."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def significant(components: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Those of one field, without those that vanish by symmetry and would show only errors.

    They are measured against how much the others vary, so that a large stress at rest does not
    hide the shear that a load adds to it.
    """
    sizes = {name: largest(values) for name, values in components.items()}
    known = (values[np.isfinite(values)] for values in components.values())
    variation = max((np.ptp(values) for values in known if len(values)), default=0)
    size = max(sizes.values(), default=0)
    floor = NEGLIGIBLE * np.clip(variation, NEGLIGIBLE * size, size)
    return {name: values for name, values in components.items() if sizes[name] >= floor}


def columns_for(panels: int) -> int:
    """How many of the panels stand side by side."""
    return min(panels, 2 if panels == 4 else 3)
