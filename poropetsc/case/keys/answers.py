"""The keys of [output] that ask for more than the solution: lines, units and Coulomb stress."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import model_validator

from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.keys.readers import NETWORK, ListOf, Name, Number, Reader, Schema, Vector
from poropetsc.case.keys.scope import current
from poropetsc.case.keys.section import Section, key
from poropetsc.case.limits import NOT_NEGATIVE, Interval
from poropetsc.case.text import units
from poropetsc.case.text.dimensions import Quantity

SI_UNITS = ("m", "Pa", "s")


def unit_sizes(names: Sequence[str]) -> list[float]:
    """How many metres, pascals and seconds three units are."""
    sizes = []
    for name, si, kind in zip(names, SI_UNITS, ("length", "pressure", "time"), strict=True):
        try:
            sizes.append(1.0 if name == si else float(units.convert(f"1 {name}", [si])))
        except CaseError:
            raise CaseError(
                f"{shown(name)} is not a unit of {kind}; give those of length, pressure and time "
                "in this order, as mm, kPa and day"
            ) from None
    return sizes


class ShownUnits(Reader):
    _names = ListOf(Name(len), (3,))

    def read(self, raw: Any) -> tuple[str, ...]:
        names = self._names.read(raw)
        unit_sizes(names)
        return names

    def schema(self) -> Schema:
        return self._names.schema()


class Polyline(Reader):
    _points = ListOf(Vector(Number("m")))

    def read(self, raw: Any) -> tuple[tuple[float, ...], ...]:
        points = self._points.read(raw)
        if len(set(points)) < 2 or len(set(map(len, points))) > 1:
            raise CaseError(
                "needs two or more different points with as many coordinates each; "
                "write it like [[0, 0], [0, -14]]"
            )
        return points

    def schema(self) -> Schema:
        return self._points.schema() | {"minItems": 2}


class _Degrees(Number):
    """Other keys would turn "60 deg" into radians."""

    def read(self, raw: Any) -> float:
        if isinstance(raw, str) and units.is_quantity(raw):
            if not (degrees := re.fullmatch(r"(.*\d) ?(?:°|deg|degrees?)", raw)):
                raise CaseError(f"is {shown(raw)}; write a number of degrees")
            raw = degrees[1]
        if isinstance(radians := current().number(raw, [""]), Quantity):
            raise CaseError(
                f"{shown(raw)} has a unit in [parameters], which makes it {radians:g} radians; "
                "write a plain number of degrees there"
            )
        return super().read(raw)


class Coulomb(Section):
    friction: Annotated[float, Number("", NOT_NEGATIVE)] = key("Coefficient of friction.", 0.6)
    normal: Annotated[tuple[float, ...] | None, Vector(Number())] = key(
        "Normal of the plane; with neither this nor strike and dip, the worst plane is taken."
    )
    strike: Annotated[float | None, _Degrees("", Interval(-360, 360))] = key(
        "Degrees clockwise from north; x is east."
    )
    dip: Annotated[float | None, _Degrees("", Interval(0, 90))] = key(
        "Degrees down from the horizontal, to the right of the strike."
    )
    rake: Annotated[float | None, _Degrees("", Interval(-360, 360))] = key(
        "Degrees from the strike to the hanging wall's slip: 90 is reverse, -90 normal."
    )
    network: Annotated[str | None, NETWORK] = key("Whose pressure acts, if there are several.")

    @model_validator(mode="after")
    def _name_one_plane(self) -> Self:
        if angles := self.given("strike", "dip", "rake"):
            self.at_most_one("normal", angles[0])
            if missing := [name for name in ("strike", "dip") if name not in angles]:
                raise CaseError(f"has {listing(angles)} but no plane; add {listing(missing)}")
        if self.normal is not None and not any(self.normal):
            raise CaseError("is zero; give the direction across the plane", "normal")
        return self
