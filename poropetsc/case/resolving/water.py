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


@dataclass(frozen=True)
class Groundwater:
    """The fluid at rest in the ground, which turns heads and a water table into pressures.

    `densities` has for each network those of its fluid in all materials with pores, whatever
    their stage. `initial` is the case's [initial].
    """

    water: Water
    densities: list[list[Value]]
    initial: Entry

    def weight(self, network: int, user: Entry) -> Value:
        return self.water.weight(self.densities[network], user)

    def initial_pressure(self, network: int) -> Value:
        """Hydrostatic under a water table, and elsewhere as initial.pressure gives it."""
        table, densities = self.initial["water_table"], self.densities[network]
        if not table:
            return self._above(network)
        if _vary(densities):
            cause = "needs a fluid of one density, but fluid_density varies"
            raise table.error(f"{cause}; make it the same everywhere, or give initial.pressure")
        weight = densities[0] * self.water.g if densities else self.weight(network, table)
        depth = table.value() - self.water.elevation
        return combine("where", combine(">", depth, 0), weight * depth, self._above(network))

    def fixed_pressures(self, table: Entry) -> tuple[Value | None, ...]:
        """For each network, the `pressure` of a boundary or a well, or that of its `head`."""
        given = enumerate(zip(table["head"].networks(), table["pressure"].networks(), strict=True))
        return tuple(self._of_head(head, i) if head else p.optional() for i, (head, p) in given)

    def column(self, well: Entry, network: int) -> Value:
        """The pressure of fluid at rest in a well, up to a constant."""
        water, densities = self.water, self.densities[network]
        if water.gravity is None or not densities:
            return constant(0)
        if _vary(densities) and water.unit_weight is None:
            cause = "needs one weight for the fluid in it, but fluid_density varies"
            raise well.error(f"{cause}; give model.water_unit_weight")
        weight = self.weight(network, well) if _vary(densities) else densities[0] * water.g
        table = self._table_without_suction(network)
        return -weight * (combine("min", water.elevation, table) if table else water.elevation)

    def _of_head(self, head: Entry, network: int) -> Value:
        level, elevation = head.value(), self.water.elevation
        if table := self._table_without_suction(network):
            elevation = combine("min", elevation, combine("max", level, table))
        return Value((self.weight(network, head) * (level - elevation)).tree, head.key)

    def _above(self, network: int) -> Value:
        return self.initial["pressure"].by_network()[network] or constant(0)

    def _table_without_suction(self, network: int) -> Value | None:
        """The water table, if the pressure over it is zero.

        A face or a well whose head is at the table's level then has no suction over it either,
        and so leaves the ground at rest.
        """
        return self.initial["water_table"].optional() if self._above(network).is_zero else None


def _vary(densities: Sequence[Value]) -> bool:
    return len(set(densities)) > 1 or any(density.varies_in_space for density in densities)
