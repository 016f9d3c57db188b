"""Which way is up and what water weighs, and the pressures that follow from both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from poropetsc.case.expressions.tree import AXES, variable
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.values import Value, combine, constant

# Where only unit weights are given, it cancels out of every result.
_IMPLIED_GRAVITY = 9.81


@dataclass(frozen=True)
class Water:
    """`unit_weight` is that of the case's [model], if it has one."""

    gravity: tuple[float, ...] | None
    unit_weight: float | None

    @classmethod
    def resolve(cls, root: Entry) -> Self:
        entry, setting = root["model"]["gravity"], root.setting
        gravity = entry.point() if entry and any(entry.point()) else None
        if gravity and setting.axisymmetric and gravity[0]:
            raise entry.error("must point along the axis, y; make its first component 0")
        if not entry and root["initial"]["state"].held == "geostatic":
            gravity = (*[0.0] * (setting.dim - 1), -_IMPLIED_GRAVITY)
        return cls(gravity, root["model"]["water_unit_weight"].held)

    @property
    def g(self) -> float:
        return math.hypot(*self.gravity or ())

    @property
    def elevation(self) -> Value:
        """The coordinate against gravity, and zero without it."""
        pairs = zip(AXES, self.gravity or (), strict=False)
        return sum((-g / self.g * Value(variable(axis)) for axis, g in pairs), constant(0))

    def weight(self, densities: Sequence[Value], user: Entry) -> Value:
        """The unit weight that `user` means, where the fluid has these densities."""
        if self.unit_weight is not None:
            return constant(self.unit_weight)
        if len(set(densities)) > 1:
            cause = "needs one unit weight of water, but the materials differ in fluid_density"
            raise user.error(f"{cause}; give model.water_unit_weight")
        if densities[0].is_zero:
            raise user.error("needs water with a weight; give model.water_unit_weight")
        return densities[0] * self.g

    def hydrostatic(self, table: Entry, densities: Sequence[Value], above: Value) -> Value:
        """The pressure under a water table, which goes on as `above` over it."""
        if len(set(densities)) > 1 or any(density.varies_in_space for density in densities):
            cause = "needs a fluid of one density, but fluid_density varies"
            raise table.error(f"{cause}; make it the same everywhere, or give initial.pressure")
        weight = densities[0] * self.g if densities else self.weight(densities, table)
        depth = table.value() - self.elevation
        return combine("where", combine(">", depth, 0), weight * depth, above)

    def pressure_of(self, head: Entry, densities: Sequence[Value], table: Value | None) -> Value:
        """Over a water `table` that has no suction above it, a head at its level makes none."""
        level, elevation = head.value(), self.elevation
        if table is not None:
            elevation = combine("min", elevation, combine("max", level, table))
        return Value((self.weight(densities, head) * (level - elevation)).tree, head.key)
