"""The tables of a case that say what the body is, and what state it starts in."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from poropetsc.case.errors import CaseError, listing, shown, under
from poropetsc.case.keys.anisotropy import POISSON_IN_PLANE, AxialConstants
from poropetsc.case.keys.lifetime import Temporary
from poropetsc.case.keys.names import check_network_name
from poropetsc.case.keys.readers import (
    NETWORK,
    Duration,
    File,
    Flag,
    GroupList,
    Groups,
    ListOf,
    Name,
    Number,
    OneOf,
    PerNetwork,
    Reader,
    Schema,
    Steady,
    Tensor,
    Varying,
    Vector,
)
from poropetsc.case.keys.scope import Given, current
from poropetsc.case.keys.section import Section, key, required
from poropetsc.case.limits import NOT_NEGATIVE, POSITIVE, Interval

ByNetwork = Given | dict[str, Given]
ELASTIC_CONSTANTS = ("young", "poisson", "shear", "lame", "bulk")
_MODULUS = Steady("Pa", POSITIVE)
_DENSITY = Steady("kg/m^3", NOT_NEGATIVE)
STORAGE_KEYS = ("storage", "biot_modulus", "skempton", "specific_storage")
FLOW_KEYS = ("mobility", "permeability", "hydraulic_conductivity")
_PORE_KEYS = (*STORAGE_KEYS, *FLOW_KEYS, "porosity", "fluid_bulk", "grain_bulk", "viscosity")
_CLOSED_FORM_UNITS = {
    **dict.fromkeys(("height", "width", "radius", "origin", "well_x", "well_y"), ("m",)),
    **{"load": ("Pa",), "force": ("N/m",)},
}


class _Networks(ListOf):
    def read(self, raw: Any) -> tuple[str, ...]:
        names = super().read(raw)
        if not names or len(set(names)) < len(names):
            raise CaseError("is empty or has a repeat; name at least one network, and none twice")
        return names


NETWORKS = _Networks(Name(check_network_name))


class Model(Section):
    networks: Annotated[tuple[str, ...], NETWORKS] = key("Names of the fluid networks.", ("p",))
    gravity: Annotated[tuple[float, ...] | None, Vector(Number("m/s^2"))] = key(
        "Acceleration of gravity."
    )
    water_unit_weight: Annotated[float | None, Number("N/m^3", POSITIVE)] = key(
        "Unit weight of water; fluid_density times gravity by default, or else 9810 in SI."
    )


class Exchange(Section):
    between: Annotated[tuple[str, str], ListOf(NETWORK, (2,))] = required("The two networks.")
    rate: Annotated[Given, Steady("1/(Pa s)", NOT_NEGATIVE)] = required(
        "Volume that passes per volume, time and pressure difference."
    )


class Material(Temporary):
    region: Annotated[Groups | None, GroupList()] = key("Groups of cells; all by default.")
    anisotropy: AxialConstants | None = key(
        "The constants along an axis; the material's own are then those in the plane across it."
    )
    young: Annotated[Given | None, _MODULUS] = key("Drained Young's modulus.")
    poisson: Annotated[Given | None, Steady("", Interval(-1, 0.5, closed=False))] = key(
        "Drained Poisson's ratio."
    )
    shear: Annotated[Given | None, _MODULUS] = key("Shear modulus.")
    lame: Annotated[Given | None, Steady("Pa")] = key("Drained first Lamé constant.")
    bulk: Annotated[Given | None, _MODULUS] = key("Drained bulk modulus.")
    biot: Annotated[ByNetwork, PerNetwork(Steady("", Interval(0, 1)), complete=True)] = key(
        "Biot-Willis coefficient.", 1.0
    )
    storage: Annotated[ByNetwork | None, PerNetwork(Steady("1/Pa", NOT_NEGATIVE))] = key(
        "Storage at constant strain, 1/M; 0 by default."
    )
    biot_modulus: Annotated[ByNetwork | None, PerNetwork(_MODULUS)] = key("Biot's modulus M.")
    skempton: Annotated[Given | None, Steady("", POSITIVE)] = key(
        "Skempton's B, in place of storage."
    )
    specific_storage: Annotated[Given | None, Steady("1/m", NOT_NEGATIVE)] = key(
        "Specific storage, which includes the skeleton's, in place of storage."
    )
    porosity: Annotated[ByNetwork | None, PerNetwork(Steady("", Interval(0, 1)))] = key(
        "Porosity; it gives the storage unless another key does."
    )
    fluid_bulk: Annotated[ByNetwork | None, PerNetwork(_MODULUS)] = key(
        "Bulk modulus of the fluid, with porosity; 2.2 GPa by default in SI."
    )
    grain_bulk: Annotated[Given | None, _MODULUS] = key(
        "Bulk modulus of the grains, with porosity; they are rigid by default."
    )
    mobility: Annotated[Any, PerNetwork(Tensor("m^2/(Pa s)", of_state=True))] = key(
        "Permeability over viscosity: a scalar, a diagonal or a full tensor."
    )
    permeability: Annotated[Any, PerNetwork(Tensor("m^2", of_state=True))] = key(
        "Intrinsic permeability: a scalar, a diagonal or a full tensor."
    )
    hydraulic_conductivity: Annotated[Any, PerNetwork(Tensor("m/s", of_state=True))] = key(
        "Hydraulic conductivity: a scalar, a diagonal or a full tensor."
    )
    viscosity: Annotated[ByNetwork | None, PerNetwork(Steady("Pa s", POSITIVE))] = key(
        "Dynamic viscosity, with permeability."
    )
    density: Annotated[Given | None, _DENSITY] = key("Density of the saturated medium.")
    unit_weight: Annotated[Given | None, Steady("N/m^3", NOT_NEGATIVE)] = key(
        "Unit weight of the saturated medium, in place of density."
    )
    fluid_density: Annotated[ByNetwork | None, PerNetwork(_DENSITY, complete=True)] = key(
        "Density of the fluid."
    )
    exchange: tuple[Exchange, ...] = key("Flow between pairs of networks.", ())
    k0: Annotated[Given | None, Steady("", NOT_NEGATIVE)] = key(
        "Horizontal over vertical effective stress at rest; poisson / (1 - poisson) by default."
    )
    thermal_conductivity: Annotated[Any, Tensor("W/(m K)")] = key(
        "Of the saturated medium: a scalar, a diagonal or a full tensor. It switches heat on."
    )
    heat_capacity: Annotated[Given | None, Steady("J/(m^3 K)", POSITIVE)] = key(
        "Per volume of the saturated medium."
    )
    solid_expansion: Annotated[Given | None, Steady("1/K")] = key(
        "Volumetric thermal expansion of the solid, three times the linear one; 0 by default."
    )
    fluid_expansion: Annotated[ByNetwork | None, PerNetwork(Steady("1/K"))] = key(
        "Volumetric thermal expansion of the fluid, with porosity; 0 by default."
    )
    dry: Annotated[bool, Flag()] = key("No pores: no pressure, and sealed faces.", False)
    ramp: Annotated[float | None, Duration("s", NOT_NEGATIVE)] = key(
        "The time over which its weight comes on after start, and its stress goes after stop."
    )

    def stores_by_porosity(self, network: str) -> bool:
        given = [name for name in (*STORAGE_KEYS, "porosity") if self._has(name, network)]
        return given == ["porosity"]

    @field_validator("poisson", mode="wrap")
    @classmethod
    def _read_poisson(
        cls, raw: Any, isotropic: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        return POISSON_IN_PLANE.read(raw) if info.data.get("anisotropy") else isotropic(raw)

    @model_validator(mode="after")
    def _be_complete(self) -> Self:
        if len(given := self.given(*ELASTIC_CONSTANTS)) != 2:
            found = listing(given) if given else "no elastic constant"
            raise CaseError(f"has {found}; give exactly two of {listing(ELASTIC_CONSTANTS)}")
        self.at_most_one("density", "unit_weight")
        self._check_ramp()
        if self.dry:
            self._check_dry()
            return self
        for network in current().networks:
            self._check_fluid(network)
        self._check_storage()
        if not self.given(*STORAGE_KEYS, "porosity"):
            self.fill("storage", 0.0)
        self._check_exchange()
        return self

    def _has(self, name: str, network: str) -> bool:
        return of_network(getattr(self, name), network) is not None

    def _check_ramp(self) -> None:
        if self.ramp and not self.given("start", "stop"):
            raise CaseError("needs a start or a stop to count from; add one, or delete it", "ramp")
        if self.ramp and -self.ramp < self.lifetime[0] < 0:
            raise CaseError("would be under way at t = 0; let the run begin before it", "ramp")

    def _check_dry(self) -> None:
        given = self.given(*_PORE_KEYS, "fluid_density", "fluid_expansion")
        given += ["biot"] * (self.biot not in (0, 1)) + ["exchange"] * bool(self.exchange)
        given += ["anisotropy.biot"] * bool(self.anisotropy and self.anisotropy.given("biot"))
        if given:
            cause = "has no meaning in a dry material, which has no pores"
            raise CaseError(f"{cause}; delete it, or delete dry", *given[0].split("."))

    def _check_storage(self) -> None:
        for name in self.given("skempton", "specific_storage"):
            if len(current().networks) > 1:
                raise CaseError("is defined for one fluid; give each network its storage", name)
        for name in self.given("fluid_bulk", "grain_bulk"):
            if self.porosity is None:
                raise CaseError("gives a storage only with porosity; add that, or delete it", name)

    def _check_fluid(self, network: str) -> None:
        refuse_together(self, network, *STORAGE_KEYS)
        refuse_together(self, network, *FLOW_KEYS)
        if self._has("permeability", network) and not self._has("viscosity", network):
            cure = 'add it, as "1 mPa s" for water, or give mobility in place of permeability'
            raise CaseError(
                f"is missing{_for(network)}, but permeability needs it; {cure}", "viscosity"
            )
        if not any(self._has(name, network) for name in FLOW_KEYS):
            raise CaseError(
                f"needs mobility{_for(network)}; add it, or permeability and viscosity, or "
                "hydraulic_conductivity, or set dry = true if it has no pores"
            )
        if self.viscosity is not None and self.permeability is None:
            whole = self.given(*FLOW_KEYS)[0]
            raise CaseError(
                f"is already part of {whole}; delete it, or give permeability", "viscosity"
            )

    def _check_exchange(self) -> None:
        pairs = [set(exchange.between) for exchange in self.exchange]
        for index, pair in enumerate(pairs):
            if len(pair) == 1 or pair in pairs[:index]:
                cure = "name two different networks, and each pair once"
                raise CaseError(f"repeats {listing(sorted(pair))}; {cure}", "exchange", index)


class Stress(Section):
    xx: Annotated[Given, Steady("Pa")] = key("Radial in axisymmetry.", 0.0)
    yy: Annotated[Given, Steady("Pa")] = key("Axial in axisymmetry.", 0.0)
    zz: Annotated[Given, Steady("Pa")] = key("Out of the plane in 2D; hoop in axisymmetry.", 0.0)
    xy: Annotated[Given, Steady("Pa")] = key("Shear stress.", 0.0)
    yz: Annotated[Given, Steady("Pa")] = key("Shear stress, in 3D only.", 0.0)
    xz: Annotated[Given, Steady("Pa")] = key("Shear stress, in 3D only.", 0.0)


class InitialSettings(Section):
    state: Annotated[str, OneOf(("undrained", "drained", "steady", "geostatic"))] = key(
        "The state at t = 0; undrained by default, and drained under manufacture."
    )
    pressure: Annotated[ByNetwork, PerNetwork(Varying("Pa"))] = key(
        "Initial pressure; with a water table, that above it.", 0.0
    )
    effective_stress: Stress | None = key("Effective stress at zero displacement.")
    water_table: Annotated[Given | None, Steady("m")] = key(
        "Elevation below which the initial pressure is hydrostatic."
    )
    temperature: Annotated[Given | None, Steady("K")] = key(
        "Initial temperature, which is free of thermal stress; 0 by default."
    )
    earlier_run: Annotated[Path | None, File()] = key(
        "The folder of a run on the same mesh, whose last state this one starts from.",
        spelt="from",
    )

    @model_validator(mode="after")
    def _fit_the_state(self) -> Self:
        if self.state == "geostatic" and self.effective_stress:
            cause = 'is computed in the state "geostatic"'
            raise CaseError(f"{cause}; delete it, and give each material k0", "effective_stress")
        if self.state == "steady" and self.water_table is not None:
            cause = 'is not used in the state "steady", whose pressure follows from the boundaries'
            raise CaseError(f'{cause}; give head there, or take "geostatic"', "water_table")
        return self


class _ClosedForm(Reader):
    def read(self, raw: Any) -> dict[str, Any]:
        if not isinstance(raw, dict) or not isinstance(raw.get("name"), str):
            raise CaseError(f'is {shown(raw)} with no name; write {{ name = "terzaghi", ... }}')
        numbers = {}
        for name in (name for name in raw if name != "name"):
            with under(name):
                numbers[name] = current().number(raw[name], _CLOSED_FORM_UNITS.get(name))
        return {"name": raw["name"], **numbers}

    def schema(self) -> Schema:
        return {
            "type": "object",
            "properties": {"name": {"type": "string"}},
            "required": ["name"],
            "additionalProperties": Number().schema(),
        }


class ExactSettings(Section):
    displacement: Annotated[tuple[Given, ...] | None, Vector(Varying("m"))] = key(
        "Exact displacement."
    )
    pressure: Annotated[ByNetwork | None, PerNetwork(Varying("Pa"), complete=True)] = key(
        "Exact pressure."
    )
    temperature: Annotated[Given | None, Varying("K")] = key("Exact temperature.")
    manufacture: Annotated[bool, Flag()] = key(
        "Derive sources, initial state and boundary data from the exact solution.", False
    )
    closed_form: Annotated[dict[str, Any] | None, _ClosedForm()] = key(
        "A classic solution for plots to show: its name and its numbers."
    )

    @model_validator(mode="after")
    def _have_both_fields(self) -> Self:
        if self.given("displacement", "pressure", "manufacture") or self.closed_form is None:
            for name in ("displacement", "pressure"):
                if not self.given(name):
                    raise CaseError("is missing; give both displacement and pressure", name)
        return self


def of_network(given: Any, network: str) -> Any:
    """Pick one network's part of a key that may be a table by network; None if it has none."""
    return given.get(network) if isinstance(given, dict) else given


def refuse_together(section: Section, network: str, *keys: str) -> None:
    given = [name for name in keys if of_network(getattr(section, name), network) is not None]
    if len(given) > 1:
        raise CaseError(f"{listing(given)} exclude each other{_for(network)}; keep one of them")


def _for(network: str) -> str:
    return f" for {network}" if len(current().networks) > 1 else ""
