"""Transversely isotropic solids: from the engineer's constants to the stiffness."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from poropetsc.case.expressions.points import Points
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.values import Value, at_place, constant
from poropetsc.exceptions import InputError

Scalar = TypeVar("Scalar", Value, np.ndarray)
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Moduli(Generic[Scalar]):
    """The stiffness, with the axis as direction 3. Its entries are values or arrays.

    The methods take stresses with the solid's own symmetry, such as Biot's tensor, as the pair of
    their principal values in the plane and along the axis.
    """

    areal: Scalar  # (C₁₁ + C₁₂) / 2
    cross: Scalar  # C₁₃
    axial: Scalar  # C₃₃
    shear: Scalar  # C₆₆, in the plane
    sliding: Scalar  # C₄₄

    @property
    def excess(self) -> tuple[Scalar, Scalar, Scalar]:
        """The a, g and b in Spencer's form of Hooke's law, where N = n nᵀ and e = N : ε:

        σ = C₁₂ tr ε I + 2 C₆₆ ε + a (e I + tr ε N) + 2 g (N ε + ε N) + b e N
        """
        axial = self.areal + self.shear + self.axial - 2 * self.cross - 4 * self.sliding
        return self.cross - self.areal + self.shear, self.sliding - self.shear, axial

    def free(
        self, one: Sequence[Scalar], other: Sequence[Scalar], *, plane: bool = False
    ) -> Scalar:
        """one : C⁻¹ : other. If `plane`, one direction across the axis has no strain."""
        areal = self.areal + self.shear if plane else self.areal
        work = one[0] * other[0] * self.axial + one[1] * other[1] * areal
        mixed = (one[0] * other[1] + one[1] * other[0]) * self.cross
        return (work - mixed) / (areal * self.axial - self.cross * self.cross)

    def confined(self, one: Sequence[Scalar], other: Sequence[Scalar], cos2: Scalar) -> Scalar:
        """The same in a layer that cannot stretch, whose normal has this cos² with the axis."""
        sin2, coupled = 1 - cos2, self.cross + self.sliding
        across = (self.areal + self.shear) * sin2 + self.sliding * cos2
        along = self.sliding * sin2 + self.axial * cos2
        work = one[0] * other[0] * sin2 * along + one[1] * other[1] * cos2 * across
        mixed = (one[0] * other[1] + one[1] * other[0]) * coupled * sin2 * cos2
        return (work - mixed) / (across * along - coupled * coupled * sin2 * cos2)


class Constants(NamedTuple):
    young: Value
    poisson: Value
    shear: Value


@dataclass(frozen=True)
class Anisotropy:
    """`axis` has three components and any length. `biot` is that along it, for each network."""

    key: str
    axis: tuple[Value, ...]
    in_plane: Constants
    along: Constants
    biot: tuple[Value, ...]

    @property
    def given(self) -> tuple[Value, ...]:
        return (*self.axis, *self.in_plane, *self.along)

    @property
    def moduli(self) -> Moduli[Value]:
        areal = self.in_plane.young / (2 * self._margin)
        cross = 2 * self.along.poisson * areal
        axial = self.along.young + 2 * self.along.poisson * cross
        return Moduli(areal, cross, axial, self.in_plane.shear, self.along.shear)

    @property
    def squared_length(self) -> Value:
        return sum((part * part for part in self.axis), constant(0))

    def projector(self, i: int, j: int) -> Value:
        """An entry of N."""
        return self.axis[i] * self.axis[j] / self.squared_length

    def squared_cosine(self, direction: Sequence[float] | np.ndarray) -> Value:
        unit = (np.array(direction) / np.linalg.norm(direction)).tolist()
        product = sum((part * d for part, d in zip(self.axis, unit, strict=False)), constant(0))
        return product * product / self.squared_length

    def check(self, x: Points) -> None:
        """Raise InputError unless there is an axis and a positive definite stiffness at `x`."""
        if (bad := ~(self.squared_length.unchecked(x) > 0)).any():
            raise self.without_direction(x.x[bad.argmax()])
        young, poisson, shear = (value.unchecked(x) for value in self.in_plane)
        possible = np.isfinite(young) & np.isfinite(shear) & (young > 0) & (shear > 0)
        if not (bad := ~(possible & (self._margin.unchecked(x) > _ROUNDING))).any():
            return
        worst = bad.argmax()
        found = f"young = {young[worst]:g} and poisson = {poisson[worst]:g} in the plane"
        cure = "there young must be positive, and poisson between -1 and 1"
        if possible[worst] and poisson[worst] < 1:
            modulus, ratio = (value.unchecked(x)[worst] for value in self.along[:2])
            limit = np.sqrt((1 - poisson[worst]) * modulus / (2 * young[worst]))
            found += f", and young = {modulus:g} along the axis"
            cure = (
                f"anisotropy.poisson must lie within ±{limit:.4g}, but is {ratio:g}. It is the "
                "lateral over the axial strain under a stress along the axis; the other ratio is "
                "this one times young / anisotropy.young"
            )
        place = at_place(x.x[worst], (*self.in_plane, *self.along))
        raise InputError(
            f"{self.key}: the stiffness is not positive definite{place}. With {found}, {cure}"
        )

    def without_direction(self, point: np.ndarray) -> InputError:
        place = at_place(point, self.axis)
        return InputError(f"{self.key}.axis: is zero{place}; give it a direction")

    @property
    def _margin(self) -> Value:
        plane, along = self.in_plane, self.along
        return 1 - plane.poisson - 2 * along.poisson * along.poisson * plane.young / along.young


def resolve_anisotropy(
    material: Entry, given: dict[str, Value], lame: Value, shear: Value
) -> Anisotropy:
    """The `given` constants amount to `lame` and `shear`, if they are taken as isotropic ones."""
    entry = material["anisotropy"]
    if "poisson" in given:
        poisson = given["poisson"]
    else:
        young = given.get("young")
        poisson = young / (2 * shear) - 1 if young else lame / (2 * (lame + shear))
    in_plane = Constants(given.get("young") or 2 * shear * (1 + poisson), poisson, shear)
    along = Constants(*(entry[name].optional() or own for name, own in in_plane._asdict().items()))
    biot = (entry["biot"] or material["biot"]).for_all_networks()
    if material["dry"].held:
        biot = (constant(0),) * len(biot)
    return Anisotropy(entry.key, _axis(entry["axis"]), in_plane, along, biot)


def check_unstored(material: Entry, storages: Sequence[Value]) -> None:
    """Networks without storage are taken to rise alike, which needs Biot tensors of one shape."""
    if not (entry := material["anisotropy"]["biot"]):
        return
    pairs = zip(material["biot"].for_all_networks(), entry.for_all_networks(), strict=True)
    unstored = [pair for pair, storage in zip(pairs, storages, strict=True) if storage.is_zero]
    for one, other in combinations(unstored, 2):
        skew = (one[0] * other[1] - one[1] * other[0]).tree
        if one != other and not (skew.is_number and abs(skew.content) < _ROUNDING):
            raise entry.error(
                "differs in its ratio to biot between networks that have no storage, which leaves "
                "their undrained pressures ill-posed; give them a storage, or the same ratio"
            )


def _axis(entry: Entry) -> tuple[Value, ...]:
    if entry.setting.dim == 3:
        return entry.vector()
    x, y, z = (*(part.value() for part in entry.items()), constant(0))[:3]
    if not (z.is_zero or (x.is_zero and y.is_zero)):
        raise entry.error(
            "leans out of the plane of a 2D mesh, which would shear the body out of that plane; "
            "give two components, or [0, 0, 1], or mesh it in 3D"
        )
    return x, y, z
