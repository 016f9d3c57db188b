"""What the tables of a case must agree on about weights, water and the state at rest."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from poropetsc.case.errors import CaseError
from poropetsc.case.keys.modelling import InitialSettings, Material, Model, of_network
from poropetsc.case.keys.scope import current

if TYPE_CHECKING:
    from poropetsc.case.schema import Case

WATER_UNIT_WEIGHT, WATER_BULK = 9810.0, 2.2e9
_SAME_WEIGHT = 1e-3  # 9.81 and 9.80665 are one gravity, but 10 is another
_NEED_WATER = {
    "material": ("hydraulic_conductivity", "specific_storage"),
    "boundary": ("head",),
    "well": ("head",),
}
_NOT_IN_SI = "since no value has a unit to show that the case is in SI"


def settle_ground(case: "Case") -> None:
    """Check the tables against each other, and fill in what water is like in SI.

    Those defaults are written into the case, since a stored one has no units to tell them by.
    """
    model, materials, initial = case.model, case.material, case.initial
    heavy = any(model.gravity or ()) or initial.state == "geostatic"
    _check_gravity(model, materials, initial)
    for index, material in enumerate(materials):
        if heavy and not material.given("density", "unit_weight"):
            reason = "model.gravity is set" if model.gravity else 'the state is "geostatic"'
            name, other = ("density", "unit_weight")[:: 1 if model.gravity else -1]
            raise CaseError(f"is missing; add it or {other}, as {reason}", "material", index, name)
        if material.porosity is not None:
            _fill_fluid_bulk(material, index)
    wet = [material for material in materials if not material.dry]
    known = heavy and wet and all(material.given("fluid_density") for material in wet)
    user = next(_users_of_water(case, heavy=heavy), None)
    if user and not known and model.water_unit_weight is None:
        if not current().in_si:
            raise CaseError(
                f"is missing, but {user} needs it, {_NOT_IN_SI}; add it, as 9810 for "
                "N and m or 9.81 for kN and m"
                + (", or give every material a fluid_density" if model.gravity else ""),
                *("model", "water_unit_weight"),
            )
        model.fill("water_unit_weight", WATER_UNIT_WEIGHT)
    current().notes += _unused(case, heavy=heavy)
    current().notes += _two_weights(model, materials)


def _check_gravity(model: Model, materials: Sequence[Material], initial: InitialSettings) -> None:
    """Unit weights need only a direction, so a geostatic state may leave gravity out."""
    if any(model.gravity or ()):
        return
    cure = "set it, as [0, -9.81] in 2D and SI"
    if initial.state == "geostatic":
        if model.gravity is not None:
            raise CaseError(f'is zero, but the state is "geostatic"; {cure}', "model", "gravity")
        if any(material.given("density", "fluid_density") for material in materials):
            cause = 'is missing, but a "geostatic" state needs it to weigh the densities'
            raise CaseError(f"{cause}; {cure}", "model", "gravity")
    elif initial.water_table is not None:
        cure = 'set initial.state = "geostatic", or model.gravity'
        raise CaseError(f"has no meaning without gravity; {cure}", "initial", "water_table")


def _fill_fluid_bulk(material: Material, index: int) -> None:
    for network in filter(material.stores_by_porosity, current().networks):
        if of_network(material.fluid_bulk, network) is None and not current().in_si:
            cause = f"is missing, but porosity needs it, {_NOT_IN_SI}"
            cure = 'add it, as "2.2 GPa" for water'
            raise CaseError(f"{cause}; {cure}", "material", index, "fluid_bulk")
        if isinstance(material.fluid_bulk, dict):
            material.fluid_bulk.setdefault(network, WATER_BULK)
        material.fill("fluid_bulk", WATER_BULK)


def _users_of_water(case: "Case", *, heavy: bool) -> Iterator[str]:
    """What cannot be understood without the unit weight of water."""
    for name, keys in _NEED_WATER.items():
        for index, table in enumerate(getattr(case, name)):
            yield from (f"{name}[{index}].{key}" for key in table.given(*keys))
    if case.initial.water_table is not None:
        yield "initial.water_table"
    for index, material in enumerate(case.material):
        if heavy and not material.given("dry", "fluid_density"):
            yield f"material[{index}]"
    if "head" in case.output.fields:
        yield 'the field "head"'


def _unused(case: "Case", *, heavy: bool) -> Iterator[str]:
    if case.initial.state == "geostatic":
        return
    if not heavy and any(material.given("unit_weight") for material in case.material):
        yield 'unit_weight is not used, since there is no model.gravity and no "geostatic" state'
    for name, tables in (("k0", case.material), ("in_situ", case.boundary)):
        if any(table.given(name) for table in tables):
            yield f'{name} is not used, since initial.state is not "geostatic"'


def _two_weights(model: Model, materials: Sequence[Material]) -> Iterator[str]:
    water, networks = model.water_unit_weight, model.networks
    if water is None or len(networks) > 1 or not any(model.gravity or ()):
        return
    for index, material in enumerate(materials):
        density = of_network(material.fluid_density, networks[0])
        if density is not None and (tree := current().translate(density)).is_number:
            weight = tree.content * math.hypot(*model.gravity or ())
            if abs(weight - water) > _SAME_WEIGHT * water:
                yield (
                    f"the fluid in material[{index}] weighs {weight:.5g} by its fluid_density, but "
                    f"heads and conductivities are of water that weighs {water:.5g}. Unless that "
                    "is meant, give model.water_unit_weight alone"
                )
