"""The tables of a case that act on the body: boundaries, sources and wells."""

import math
from operator import eq
from typing import Annotated, Any, Self

from pydantic import model_validator

from poropetsc.case.errors import CaseError, shown, suggestion
from poropetsc.case.expressions.tabulated import Tabulated
from poropetsc.case.keys.lifetime import Temporary
from poropetsc.case.keys.modelling import ByNetwork, refuse_together
from poropetsc.case.keys.names import check_probe_name
from poropetsc.case.keys.readers import (
    NETWORK,
    Flag,
    GroupList,
    Groups,
    ListOf,
    Name,
    Number,
    PerNetwork,
    Reader,
    Schema,
    Steady,
    TableOf,
    Varying,
    Vector,
    Whole,
    read_under,
)
from poropetsc.case.keys.scope import Given, current
from poropetsc.case.keys.section import Section, key, required
from poropetsc.case.limits import NOT_NEGATIVE, POSITIVE, Interval

COMPONENTS = ("displacement_x", "displacement_y", "displacement_z")
LEAKAGE = {"coefficient": Steady("m/(Pa s)", NOT_NEGATIVE), "pressure": Varying("Pa")}
FLUID_KEYS = ("rate", "pressure", "head")  # of a well; without them it is only a heater
_MOST_REPEATS = 100_000


class _Leakage(Reader):
    """One network's `{ coefficient, pressure }`."""

    def read(self, raw: Any) -> dict[str, Given]:
        form = "write { coefficient = ..., pressure = ... }"
        if not isinstance(raw, dict):
            raise CaseError(f"is {shown(raw)}; {form}")
        for name in [*raw, *LEAKAGE]:
            if name not in LEAKAGE:
                raise CaseError(f"is not a key; {suggestion(name, LEAKAGE)}", name)
            if name not in raw:
                raise CaseError(f"is missing; {form}", name)
        return {name: read_under(name, reader, raw[name]) for name, reader in LEAKAGE.items()}

    def schema(self) -> Schema:
        keys = {name: reader.schema() for name, reader in LEAKAGE.items()}
        closed = {"required": list(keys), "additionalProperties": False}
        return {"type": "object", "properties": keys, **closed}


class _LeakageByNetwork(Reader):
    """Always a table by network, since one network's leakage is itself a table."""

    def read(self, raw: Any) -> dict[str, dict[str, Given]]:
        networks = current().networks
        if isinstance(raw, dict) and raw and not set(raw) & set(LEAKAGE).difference(networks):
            return TableOf(NETWORK, _Leakage()).read(raw)
        if len(networks) > 1:
            raise CaseError(
                "does not say which network it is for; write "
                f"{{ {networks[0]} = {{ coefficient = ..., pressure = ... }} }}"
            )
        return {networks[0]: _Leakage().read(raw)}

    def schema(self) -> Schema:
        return PerNetwork(_Leakage()).schema()


class _Repetition(Reader):
    """An offset, and then a count that includes the original."""

    def read(self, raw: Any) -> tuple[float, ...]:
        if not isinstance(raw, list) or len(raw) not in (3, 4):
            raise CaseError(f"is {shown(raw)}; write [dx, dy, dz, count], or [dx, dy, count] in 2D")
        offset, count = Vector(Number("m")).read(raw[:-1]), raw[-1]
        count = read_under(len(offset), Whole(1), count)
        if count > 1 and not any(offset):
            raise CaseError("puts its wells in one place; give an offset that is not zero")
        return (*offset, count)

    def schema(self) -> Schema:
        return ListOf(Number(), (3, 4)).schema()


class RigidPlate(Section):
    force: Annotated[Given, Varying("N", plane_unit="N/m")] = required(
        "Total force along the outward normal; per thickness in plane strain."
    )

    @model_validator(mode="after")
    def _be_total(self) -> Self:
        if isinstance(self.force, str | Tabulated) and current().translate(self.force).in_space:
            cause = "is a total, which may vary in time only; take x, y, z and any data out of it"
            raise CaseError(cause, "force")
        return self


class Boundary(Temporary):
    on: Annotated[Groups, GroupList()] = required(
        "Groups of facets; fixed values may also sit on points and curves."
    )
    traction: Annotated[tuple[Given, ...] | None, Vector(Varying("Pa"))] = key("Total traction.")
    normal_traction: Annotated[Given | None, Varying("Pa")] = key(
        "Total traction along the outward normal; negative presses."
    )
    displacement: Annotated[tuple[Given, ...] | None, Vector(Varying("m"))] = key(
        "Fixes every component."
    )
    displacement_x: Annotated[Given | None, Varying("m")] = key("Fixes the x component.")
    displacement_y: Annotated[Given | None, Varying("m")] = key("Fixes the y component.")
    displacement_z: Annotated[Given | None, Varying("m")] = key("Fixes the z component.")
    roller: Annotated[bool, Flag()] = key("No normal displacement and no friction.", False)
    rigid_plate: RigidPlate | None = key("A frictionless rigid plate, driven by a force.")
    in_situ: Annotated[bool, Flag()] = key(
        "A geostatic state already carries the traction or plate as it is at t = 0.", False
    )
    pressure: Annotated[ByNetwork | None, PerNetwork(Varying("Pa"))] = key("Fixes the pressure.")
    head: Annotated[ByNetwork | None, PerNetwork(Varying("m"))] = key(
        "Fixes the hydraulic head, in place of the pressure."
    )
    flux: Annotated[ByNetwork | None, PerNetwork(Varying("m/s"), amount=True)] = key(
        "Outward Darcy flux."
    )
    leakage: Annotated[dict[str, dict[str, Given]] | None, _LeakageByNetwork()] = key(
        "Outward flux of coefficient * (p - pressure)."
    )
    temperature: Annotated[Given | None, Varying("K")] = key("Fixes the temperature.")
    heat_flux: Annotated[Given | None, Varying("W/m^2")] = key("Outward flux of heat.")

    @model_validator(mode="after")
    def _hold_no_conflict(self) -> Self:
        self.at_most_one("traction", "normal_traction", "displacement", "roller", "rigid_plate")
        self.at_most_one("temperature", "heat_flux")
        for component in COMPONENTS:
            self.at_most_one(component, "displacement", "roller", "rigid_plate")
        for network in current().networks:
            refuse_together(self, network, "pressure", "head", "flux", "leakage")
        if self.in_situ and not self.given("traction", "normal_traction", "rigid_plate"):
            cure = "add traction, normal_traction or rigid_plate, or delete it"
            raise CaseError(f"has no load to refer to; {cure}", "in_situ")
        return self


class SourceSettings(Temporary):
    region: Annotated[Groups | None, GroupList()] = key("Groups of cells; all by default.")
    body_force: Annotated[tuple[Given, ...] | None, Vector(Varying("N/m^3"))] = key(
        "Force per volume, besides gravity."
    )
    fluid: Annotated[ByNetwork | None, PerNetwork(Varying("1/s"), amount=True)] = key(
        "Fluid volume per volume and time; positive injects."
    )
    heat: Annotated[Given | None, Varying("W/m^3")] = key("Power per volume; positive heats.")


class WellSettings(Temporary):
    name: Annotated[str | None, Name(check_probe_name)] = key(
        "Starts its columns in probes.csv; well0, well1 and so on by default."
    )
    at: Annotated[tuple[float, ...] | None, Vector(Number("m"))] = key(
        "A point in the mesh. With a radius, the well runs through it across a 2D mesh."
    )
    path: Annotated[tuple[tuple[float, ...], ...] | None, ListOf(Vector(Number("m")))] = key(
        "The points of a screen, which need not follow the mesh."
    )
    radius: Annotated[float | None, Number("m", POSITIVE)] = key(
        "Without it the well is a point source."
    )
    skin: Annotated[float | None, Number("", Interval(-10, 1e6))] = key(
        "Adds to ln(r / radius); positive for a clogged or smeared wall."
    )
    rate: Annotated[
        ByNetwork | None, PerNetwork(Varying("m^3/s", plane_unit="m^2/s"), amount=True)
    ] = key("Volume per time, and per thickness in plane strain; positive injects.")
    pressure: Annotated[ByNetwork | None, PerNetwork(Varying("Pa"))] = key(
        "Fixes the pressure at the well's first point, in place of the rate."
    )
    head: Annotated[ByNetwork | None, PerNetwork(Varying("m"))] = key(
        "Fixes the hydraulic head in the well, in place of the rate."
    )
    heat: Annotated[Given | None, Varying("W", plane_unit="W/m")] = key(
        "Power, spread evenly along a path, and per thickness in plane strain; positive heats."
    )
    repeat: Annotated[tuple[tuple[float, ...], ...] | None, ListOf(_Repetition())] = key(
        "Makes a grid of such wells; each row is an offset and a count."
    )
    spacing: Annotated[float | None, Number("m", NOT_NEGATIVE)] = key(
        "For a path in plane strain: the distance between the wells of its row; 0 for a wall."
    )
    clip: Annotated[bool | None, Flag()] = key(
        "Leaves out what lies outside the mesh, in place of refusing it."
    )

    def name_as(self, index: int) -> str:
        """Its own name, or else the one that it has as the case's well of that index."""
        return self.name or f"well{index}"

    @model_validator(mode="after")
    def _be_complete(self) -> Self:
        self.exactly_one("at", "path")
        for network in current().networks:
            refuse_together(self, network, "rate", "pressure", "head")
        if not self.given(*FLUID_KEYS, "heat"):
            raise CaseError("is missing; add it, or else pressure or head, or heat", "rate")
        of_screen = self.given("path", "pressure", "head", "skin", "repeat", "spacing", "clip")
        if of_screen and self.radius is None and self.given(*FLUID_KEYS):
            raise CaseError(f"is missing, but {of_screen[0]} needs it; add it", "radius")
        if self.path is not None and (len(self.path) < 2 or any(map(eq, self.path, self.path[1:]))):
            raise CaseError("needs two or more points, each apart from the one before", "path")
        if math.prod(row[-1] for row in self.repeat or ()) > _MOST_REPEATS:
            cure = "check the counts, which come last in each row"
            raise CaseError(f"makes more than {_MOST_REPEATS:,} wells; {cure}", "repeat")
        return self
