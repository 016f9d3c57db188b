"""The sources under which a chosen displacement and pressure solve the equations.

-div(s0 + 2 mu eps(u) + (lambda div u - sum alpha_i p_i) I) = f + rho g
d/dt (alpha_i div u + c_i p_i) + div q_i + sum rate_ij (p_i - p_j) = g_i
q_i = -K_i (grad p_i - rho_i g)
C dT/dt - div(K grad T) = Q

An anisotropic solid adds its terms in the axis to the stress and to the content, and so does heat.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product, starmap

from poropetsc.case.expressions.evaluation import at_start
from poropetsc.case.expressions.state import DILATION, EXCESS_PRESSURE, with_state
from poropetsc.case.expressions.tree import AXES, variable
from poropetsc.case.resolving.anisotropy import Anisotropy
from poropetsc.case.resolving.conditions import Source
from poropetsc.case.resolving.heat import Heating, Thermal
from poropetsc.case.resolving.media import Matrix, Medium
from poropetsc.case.values import Value, constant

_RADIUS = Value(variable("x"))


@dataclass(frozen=True)
class Manufacture:
    """Puts the exact fields into the equations above, and takes what is left as the sources."""

    key: str
    displacement: tuple[Value, ...]
    pressure: tuple[Value, ...]
    effective_stress: Matrix | None
    gravity: tuple[float, ...] | None
    axisymmetric: bool
    heating: Heating | None

    def source(self, medium: Medium) -> Source:
        """The body force and the sources of fluid and heat within one medium."""
        axes, networks = range(len(self.displacement)), range(len(self.pressure))
        force = tuple(replace(self._force(medium, i), key=self.key) for i in axes)
        fluid = tuple(replace(self._fluid(medium, i), key=self.key) for i in networks)
        heat = self._heat(medium.thermal) if medium.thermal else None
        return Source(self.key, medium.region, force, fluid, heat)

    @property
    def _temperature(self) -> Value:
        assert self.heating and self.heating.exact
        return self.heating.exact

    @property
    def _warming(self) -> Value:
        assert self.heating
        return self._temperature - self.heating.initial

    def _heat(self, thermal: Thermal) -> Value:
        temperature = self._temperature
        inflow = [_dot(row, self._gradient(temperature)) for row in thermal.conductivity]
        source = thermal.capacity * temperature.derivative("t") - self._divergence(inflow)
        return replace(source, key=temperature.key)

    def _force(self, medium: Medium, i: int) -> Value:
        row = [self._stress(medium, i, j) for j in range(len(self.displacement))]
        force = -self._divergence(row)
        if self.axisymmetric and i == 0:
            force += self._stress(medium, 2, 2) / _RADIUS
        if self.gravity and medium.density:
            force -= medium.density * self.gravity[i]
        return force

    def _stress(self, medium: Medium, i: int, j: int) -> Value:
        stress = 2 * medium.shear * self._strain(i, j)
        if i == j:
            stress += medium.lame * self._divergence(self.displacement)
            stress -= _dot(medium.biot, self.pressure)
        if solid := medium.anisotropy:
            stress += self._axial_stress(solid, i, j)
            stress -= solid.projector(i, j) * _dot(_biot_excess(medium), self.pressure)
        if thermal := medium.thermal:
            stress -= _stress_of_swelling(medium, i, j) * thermal.solid_expansion * self._warming
        return stress + self.effective_stress[i][j] if self.effective_stress else stress

    def _axial_stress(self, solid: Anisotropy, i: int, j: int) -> Value:
        cross, shear, axial = solid.moduli.excess
        stretch, along = self._stretch(solid), solid.projector
        sliding = sum(
            along(i, k) * self._strain(k, j) + self._strain(i, k) * along(k, j) for k in range(3)
        )
        stress = (cross * self._divergence(self.displacement) + axial * stretch) * along(i, j)
        return stress + cross * stretch * (i == j) + 2 * shear * sliding

    def _stretch(self, solid: Anisotropy) -> Value:
        """The strain along the axis."""
        pairs = list(product(range(3), repeat=2))
        return _dot(starmap(solid.projector, pairs), starmap(self._strain, pairs))

    def _strain(self, i: int, j: int) -> Value:
        u = self.displacement
        if max(i, j) >= len(u):
            return u[0] / _RADIUS if self.axisymmetric and i == j else constant(0)
        if i == j:
            return u[i].derivative(AXES[i])
        return (u[i].derivative(AXES[j]) + u[j].derivative(AXES[i])) / 2

    def _fluid(self, medium: Medium, i: int) -> Value:
        p = self.pressure
        content = medium.biot[i] * self._divergence(self.displacement) + medium.storage[i] * p[i]
        if solid := medium.anisotropy:
            content += _biot_excess(medium)[i] * self._stretch(solid)
        if thermal := medium.thermal:
            mean = medium.biot[i] + (_biot_excess(medium)[i] / 3 if medium.anisotropy else 0)
            content -= (mean * thermal.solid_expansion + thermal.beyond_solid[i]) * self._warming
        source = content.derivative("t") + self._divergence(self._flux(medium, i))
        for first, second, rate in medium.exchange:
            if i in (first, second):
                source += rate * (p[i] - p[second if i == first else first])
        return source

    def _flux(self, medium: Medium, i: int) -> list[Value]:
        drive = self._gradient(self.pressure[i])
        if self.gravity and medium.fluid_density:
            weight = (medium.fluid_density[i] * g for g in self.gravity)
            drive = [slope - pull for slope, pull in zip(drive, weight, strict=True)]
        return [-_dot(row, drive) for row in self._mobility(medium, i)]

    def _mobility(self, medium: Medium, i: int) -> Matrix:
        if not medium.mobility_law:
            return medium.mobility[i]
        pressure, dilation = self.pressure[i].tree, self._divergence(self.displacement).tree
        state = {DILATION: dilation, EXCESS_PRESSURE: pressure - at_start(pressure)}
        return tuple(
            tuple(replace(value, tree=with_state(value.tree, state)) for value in row)
            for row in medium.mobility_law[i]
        )

    def _gradient(self, field: Value) -> list[Value]:
        return [field.derivative(axis) for axis in AXES[: len(self.displacement)]]

    def _divergence(self, vector: Sequence[Value]) -> Value:
        slopes = (part.derivative(axis) for part, axis in zip(vector, AXES, strict=False))
        return sum(slopes, vector[0] / _RADIUS if self.axisymmetric else constant(0))


def _stress_of_swelling(medium: Medium, i: int, j: int) -> Value:
    """That of the strain I / 3."""
    stress = (medium.lame + 2 * medium.shear / 3) * (i == j)
    if solid := medium.anisotropy:
        cross, shear, axial = solid.moduli.excess
        stress += (cross + (axial + 4 * shear) / 3) * solid.projector(i, j) + cross / 3 * (i == j)
    return stress


def _biot_excess(medium: Medium) -> list[Value]:
    assert medium.anisotropy
    return [along - own for along, own in zip(medium.anisotropy.biot, medium.biot, strict=True)]


def _dot(left: Iterable[Value], right: Iterable[Value]) -> Value:
    return sum((a * b for a, b in zip(left, right, strict=True)), constant(0))
