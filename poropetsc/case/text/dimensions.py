"""Physical dimensions, as far as they are known, and the words for them. None of it needs Pint."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from poropetsc.case.errors import listing

BASE_UNITS = ("m", "kg", "s", "K", "mol", "A", "cd")
_ROUNDING = 0.03  # so that volume^0.33 is a length
_Exponents = tuple[float, ...]


@dataclass(frozen=True)
class Dimension:
    """For each base unit, the lowest and the highest exponent that a value may have.

    The two agree for a quantity. They are infinite for a plain number, which may stand for any
    unit. A dimension is `stated` if it goes back to a unit that the user wrote.
    """

    lowest: _Exponents
    highest: _Exponents
    stated: bool = True

    @property
    def is_exact(self) -> bool:
        return self.lowest == self.highest

    @property
    def is_known(self) -> bool:
        """Whether the user's units rule anything out."""
        return self.stated and math.isfinite(self.lowest[0])

    def admits(self, unit: str) -> bool:
        """Whether a value of this dimension may be in the SI unit of a key."""
        return not self.stated or self.overlaps(SI[unit])

    def overlaps(self, other: "Dimension") -> bool:
        shared = self & other
        bounds = zip(shared.lowest, shared.highest, strict=True)
        return all(low <= high + _ROUNDING for low, high in bounds)

    def __and__(self, other: "Dimension") -> "Dimension":
        return self._combine(other, max, min)

    def __or__(self, other: "Dimension") -> "Dimension":
        return self._combine(other, min, max)

    def __mul__(self, other: "Dimension") -> "Dimension":
        return self._combine(other, float.__add__, float.__add__)

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1

    def __pow__(self, power: float) -> "Dimension":
        if power == 0:
            return PURE
        ends = [tuple(power * exponent for exponent in end) for end in (self.lowest, self.highest)]
        lowest, highest = ends if power > 0 else ends[::-1]
        return Dimension(lowest, highest, self.stated)

    def __str__(self) -> str:
        for unit, (name, *_) in _KINDS.items():
            if self.is_exact and self.overlaps(SI[unit]):
                return f"{name} ({unit})" if unit else name
        return f"in {listing(dict.fromkeys(self._ends()), 'or')}"

    def _ends(self) -> Iterator[str]:
        for end in (self.highest, self.lowest):
            exact = Dimension(end, end)
            powers = [(base, round(n, 6)) for base, n in zip(BASE_UNITS, end, strict=True)]
            spelt = " ".join(base if n == 1 else f"{base}^{n:g}" for base, n in powers if n)
            yield next((unit for unit in SI if exact.overlaps(SI[unit])), spelt) or "no unit"

    def _combine(
        self, other: "Dimension", low: Callable[..., float], high: Callable[..., float]
    ) -> "Dimension":
        return Dimension(
            tuple(map(low, self.lowest, other.lowest)),
            tuple(map(high, self.highest, other.highest)),
            self.stated or other.stated,
        )


class Quantity(float):
    """A number in SI that came with a unit, or from numbers that did."""

    dimension: Dimension


def exactly(*exponents: float, stated: bool = True) -> Dimension:
    """The dimension with these exponents of m, kg, s and so on."""
    padded = (*map(float, exponents), *[0.0] * (len(BASE_UNITS) - len(exponents)))
    return Dimension(padded, padded, stated)


def attach(value: float, dimension: Dimension) -> float:
    """Let a number carry its dimension, if anything is known of that."""
    if not dimension.is_known:
        return float(value)
    quantity = Quantity(value)
    quantity.dimension = dimension
    return quantity


def dimension_of(value: object) -> Dimension:
    return value.dimension if isinstance(value, Quantity) else ANY


# The units of the keys, and of what goes into them: a name, and the exponents of m, kg, s and K.
_KINDS: dict[str, tuple[str, *tuple[int, ...]]] = {
    "": ("a pure number", 0, 0, 0),
    "m": ("a length", 1, 0, 0),
    "m^2": ("an area or permeability", 2, 0, 0),
    "m^3": ("a volume", 3, 0, 0),
    "1/m": ("an inverse length", -1, 0, 0),
    "kg": ("a mass", 0, 1, 0),
    "s": ("a time", 0, 0, 1),
    "1/s": ("a rate", 0, 0, -1),
    "m/s": ("a velocity or hydraulic conductivity", 1, 0, -1),
    "m/s^2": ("an acceleration", 1, 0, -2),
    "m^2/s": ("an area per time", 2, 0, -1),
    "m^3/s": ("a volume per time", 3, 0, -1),
    "kg/m^3": ("a density", -3, 1, 0),
    "N": ("a force", 1, 1, -2),
    "N/m": ("a force per length", 0, 1, -2),
    "Pa": ("a pressure", -1, 1, -2),
    "N/m^3": ("a unit weight", -2, 1, -2),
    "1/Pa": ("a compressibility", 1, -1, 2),
    "Pa s": ("a viscosity", -1, 1, -1),
    "Pa/s": ("a pressure per time", -1, 1, -3),
    "m^2/(Pa s)": ("a mobility", 3, -1, 1),
    "m/(Pa s)": ("a leakage coefficient", 2, -1, 1),
    "1/(Pa s)": ("an exchange rate", 1, -1, 1),
    "m^3/(Pa s)": ("a productivity", 4, -1, 1),
    "K": ("a temperature", 0, 0, 0, 1),
    "1/K": ("a thermal expansion", 0, 0, 0, -1),
    "W": ("a power", 2, 1, -3),
    "W/m": ("a power per length", 1, 1, -3),
    "W/m^2": ("a heat flux", 0, 1, -3),
    "W/m^3": ("a power per volume", -1, 1, -3),
    "W/(m K)": ("a thermal conductivity", 1, 1, -3, -1),
    "J/(m^3 K)": ("a heat capacity per volume", -1, 1, -2, -1),
    "J/(kg K)": ("a specific heat", 2, 0, -2, -1),
}
SI = {unit: exactly(*kind[1:]) for unit, kind in _KINDS.items()}
PURE = exactly(stated=False)
ANY = Dimension((-math.inf,) * len(BASE_UNITS), (math.inf,) * len(BASE_UNITS), stated=False)

_CONDUCTIVITY = (
    "A hydraulic conductivity K goes under hydraulic_conductivity; the mobility is K / (ρ g)"
)
# The usual mix-ups, by the unit that was found and the one that was wanted.
_CONVERSIONS = {
    ("m/s", "m^2"): _CONDUCTIVITY,
    ("m/s", "m^2/(Pa s)"): _CONDUCTIVITY,
    ("m^2", "m/s"): "An intrinsic permeability goes under permeability, with viscosity",
    ("m^2/s", "m/s"): "Divide a transmissivity by the aquifer's thickness",
    ("m^2", "m^2/(Pa s)"): "The mobility is the permeability over the viscosity",
    ("m^2/(Pa s)", "m^2"): "A mobility goes under the key mobility, with no viscosity",
    ("m^2/s", "m^2/(Pa s)"): "With no storage, the mobility is c_v over the confined modulus",
    ("N/m^3", "kg/m^3"): "The density is the unit weight over g; unit_weight takes it as it is",
    ("kg/m^3", "N/m^3"): "The unit weight is the density times g, 9.81 m/s^2",
    ("m", "Pa"): "A head goes under boundary.head or initial.water_table; the pressure is ρ g h",
    ("m^2/s", "Pa s"): "The dynamic viscosity is the kinematic one times the density",
    ("1/m", "1/Pa"): "A specific storage goes under specific_storage",
    ("Pa", "1/Pa"): "The storage is the inverse of biot_modulus",
    ("1/Pa", "Pa"): "A modulus is the inverse of a compressibility",
    ("N", "Pa"): "Divide a force by the area that it acts on",
    ("m^3/s", "m/s"): "Divide a volume per time by the area that it crosses",
    ("J/(kg K)", "J/(m^3 K)"): "Multiply a specific heat by the density",
    ("W", "W/m^2"): "Divide a power by the area that it crosses",
    ("W", "W/m^3"): "Divide a power by the volume that it heats, or give it to a [[well]]",
}


def cure(found: Dimension, units: Collection[str]) -> str:
    """Say what to give in place of a value that has none of the SI `units`."""
    wanted = "a number with no unit"
    if any(units):
        wanted = f"a unit like {listing(filter(None, units), 'or')}"
    hints = [
        hint
        for (given, unit), hint in _CONVERSIONS.items()
        if unit in units and found.admits(given)
    ]
    if any(map((found * SI["m/s^2"]).admits, units)) and found.lowest[1] == 1:
        hints.append("A mass is no force: multiply by g, or write kgf, tf or lbf")
    return ". ".join([f"give {wanted}", *hints[:1]])
