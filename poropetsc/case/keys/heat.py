"""What the tables of a case must agree on about heat."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from poropetsc.case.errors import CaseError, Location, shown
from poropetsc.case.expressions.tree import ONE
from poropetsc.case.keys.modelling import Material, of_network
from poropetsc.case.keys.scope import current

if TYPE_CHECKING:
    from poropetsc.case.schema import Case

_CONDUCTING = ("thermal_conductivity", "heat_capacity")
_NEED_HEAT = {
    "material": ("solid_expansion", "fluid_expansion"),
    "boundary": ("temperature", "heat_flux"),
    "source": ("heat",),
    "well": ("heat",),
}
_SWITCH = "thermal_conductivity and heat_capacity"
# In 1/K. No liquid expands by as much, so such a number is in millionths or in per cent.
_MOST_EXPANSION = 0.01
# In J/(m^3 K). Of ground, such a number is per kilogram, or in kJ or MJ.
_LEAST_CAPACITY = 1e4
_OTHER_SCALE = 200.0  # degrees between a reading and the initial temperature
_ROUNDING = 1e-9


def check_heat(case: "Case") -> None:
    if not any(material.given(*_CONDUCTING) for material in case.material):
        for location in _users_of_heat(case):
            cause = f"has no meaning, since no material has {_SWITCH}"
            raise CaseError(f"{cause}; add them, or delete it", *location)
        if case.initial.temperature is not None:
            current().notes.append(
                f"the temperature stays as it is at t = 0, since no material has {_SWITCH}"
            )
        return
    for index, material in enumerate(case.material):
        _check_material(material, index)
    for name in {"heat", "temperature"}.intersection(case.model.networks):
        cause = f"{shown(name)} names results of heat in a case with {_SWITCH}"
        raise CaseError(f"{cause}; choose another name", "model", "networks")
    _check_exact(case)
    current().notes += [*_on_sums(case), *_on_readings(case)]
    if case.initial.state == "steady":
        current().notes.append(
            'the state "steady" is that of the fluid; heat starts from initial.temperature'
        )


def _users_of_heat(case: "Case") -> Iterator[Location]:
    for name, keys in _NEED_HEAT.items():
        for index, table in enumerate(getattr(case, name)):
            yield from ((name, index, key) for key in table.given(*keys))
    if case.exact and case.exact.given("temperature"):
        yield "exact", "temperature"
    if "temperature" in case.output.fields:
        yield "output", "fields"


def _check_material(material: Material, index: int) -> None:
    for name in (name for name in _CONDUCTING if not material.given(name)):
        cause = f"is missing; with heat, every material needs {_SWITCH}"
        raise CaseError(cause, "material", index, name)
    for network in current().networks:
        if of_network(material.fluid_expansion, network) is None:
            continue
        if of_network(material.porosity, network) is None:
            cause = "acts on the fluid in the pores, so it needs porosity; add that, or delete it"
            raise CaseError(cause, "material", index, "fluid_expansion")
    current().notes += _on_properties(material, f"material[{index}]")


def _on_properties(material: Material, name: str) -> Iterator[str]:
    expansions = material.given(*_NEED_HEAT["material"])
    if expansions == ["solid_expansion"] and not material.dry:
        yield (
            f"{name} has no fluid_expansion, so its fluid keeps its volume as it warms. Water "
            "expands by 2e-4 per K at 20 degC and by 5e-4 at 60 degC; give that or 0, and porosity"
        )
    if not current().in_si:
        return
    for key, network in product(expansions, current().networks):
        value = of_network(getattr(material, key), network)
        if isinstance(value, float) and abs(value) > _MOST_EXPANSION:
            yield f"{name}.{key} is {value:g} per K, where rock has 3e-5 and water 4e-4"
    if isinstance(capacity := material.heat_capacity, float) and capacity < _LEAST_CAPACITY:
        yield (
            f"{name}.heat_capacity is {capacity:g} J/(m^3 K), where ground has about 2e6. If it is "
            "a specific heat, multiply it by the density"
        )


def _on_sums(case: "Case") -> Iterator[str]:
    """Of formulas that add to one temperature in degC another, or a multiple of it."""
    tables = {f"boundary[{i}]": boundary.temperature for i, boundary in enumerate(case.boundary)}
    for name, given in {"initial": case.initial.temperature, **tables}.items():
        if isinstance(given, str):
            share = current().share_of_zero(given)
            is_sum = share.kind in ("+", "-") and ONE in share.operands
            if is_sum or (share.is_number and share.content > 1 + _ROUNDING):
                yield (
                    f"{name}.temperature adds parameters in degC or degF, but each counts from "
                    'absolute zero, so that "60 degC" adds 333.15. Write a difference as "60 K"'
                )


def _on_readings(case: "Case") -> Iterator[str]:
    """A file's header converts degC to kelvin, though the case's plain numbers may be degC."""
    initial = current().translate(case.initial.temperature or 0.0)
    for index, entry in enumerate(case.observation):
        if initial.is_number and entry.probe.endswith(".temperature"):
            gap = np.abs(entry.factor * entry.table.values - initial.content).min()
            if gap > _OTHER_SCALE:
                yield (
                    f"observation[{index}]: no reading is within {gap:.0f} degrees of the initial "
                    f"temperature, {initial.content:g}. If one is in degC and the other in kelvin, "
                    "give both with units"
                )


def _check_exact(case: "Case") -> None:
    if not (exact := case.exact):
        return
    if exact.closed_form:
        raise CaseError("holds only without heat; delete it", "exact", "closed_form")
    if exact.temperature is None and (exact.manufacture or case.time.start == "exact"):
        raise CaseError(f"is missing, but the materials have {_SWITCH}", "exact", "temperature")
    if exact.manufacture and case.initial.temperature is not None:
        cause = "follows from exact.temperature under manufacture; delete it"
        raise CaseError(cause, "initial", "temperature")
