"""The tables of a case that hold measurements, and name the parameters to fit to them."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import model_validator

from poropetsc.case.data.forms import read_form
from poropetsc.case.data.numbers import Unit
from poropetsc.case.errors import CaseError, listing, shown, suggestion, under
from poropetsc.case.expressions.tables import Table
from poropetsc.case.keys.names import FIELDS
from poropetsc.case.keys.readers import FORM, Name, Reader, Schema, TableOf
from poropetsc.case.keys.scope import current
from poropetsc.case.keys.section import Section, key, required
from poropetsc.case.limits import POSITIVE, SAME_TIME
from poropetsc.case.text.dimensions import SI, Dimension, Quantity, cure, dimension_of
from poropetsc.case.text.numerals import NUMBER, tidy
from poropetsc.case.text.units import is_quantity

# The SI units of the columns of probes.csv, by what follows the probe's name.
_UNITS = {
    r"u[xyz]|head(_.*)?": "m",
    r"(excess_)?pressure(_.*)?|coulomb|von_mises|(effective_)?stress_.*": "Pa",
    r"strain_.*": "",
    "temperature": "K",
    r"darcy_flux_.*": "m/s",
}
_NO_DIFFERENCE = 250.0  # kelvins: the error of no thermometer, and less than 0 degF


def unit_of(column: str, networks: Collection[str]) -> str | None:
    """The SI unit of a column of probes.csv, if its name tells."""
    quantity = column.rpartition(".")[2]
    if quantity in networks:
        return "Pa"
    return next((unit for name, unit in _UNITS.items() if re.fullmatch(name, quantity)), None)


def fields_for(quantities: Collection[str], networks: Collection[str]) -> list[str]:
    """Those of output.fields that give the probes these columns."""
    derived = [f"{quantity}_" for quantity in quantities if quantity not in networks]
    return [field for field in FIELDS if any(name.startswith(f"{field}_") for name in derived)]


class _Bound(Quantity):
    """One that was written with a unit, in which results are then shown."""

    spelling: str


def written_unit(bounds: Collection[float]) -> Unit:
    """That of the first bound which has one."""
    for bound in bounds:
        if isinstance(bound, _Bound):
            with suppress(CaseError):
                return Unit.of(bound.spelling, None)
    return Unit()


class _AnyQuantity(Reader):
    """A constant that keeps its dimension, which other keys decide on."""

    def read(self, raw: Any) -> float:
        return current().number(raw, None)

    def schema(self) -> Schema:
        return {"type": ["number", "string"]}


class _Readings(Reader):
    """A time table. Its file's name or its rows may stand alone."""

    def read(self, raw: Any) -> Table:
        if isinstance(raw, str | os.PathLike | list):
            raw = {"table": raw}
        if not isinstance(raw, dict) or "table" not in raw:
            raise CaseError(f'is {shown(raw)}; write a time table, as {{ table = "readings.csv" }}')
        for name in ("hold", "repeat"):
            if raw.get(name):
                raise CaseError("has no meaning for readings; delete it", name)
        table = read_form("table", raw, current(), None)
        assert isinstance(table, Table)
        return table

    def schema(self) -> Schema:
        return {"anyOf": [{"type": ["string", "array"]}, {FORM: "table"}]}


def _check_column(name: str) -> None:
    if not all(name.rpartition(".")):
        raise CaseError(f'is {shown(name)}; name a column of probes.csv, as "{name or "A"}.uy"')


class Observation(Section):
    probe: Annotated[str, Name(_check_column)] = required(
        'The column of probes.csv that was measured, as "h30.head".'
    )
    table: Annotated[Table, _Readings()] = required("The readings, as a time table.")
    factor: Annotated[float, _AnyQuantity()] = key(
        "The readings times this are the probe's values.", 1.0
    )
    error: Annotated[float | None, _AnyQuantity()] = key(
        "The standard deviation of a reading, in the probe's unit. A fit weighs by it."
    )

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        if self.factor == 0:
            raise CaseError("is 0, which leaves nothing of the readings; delete it", "factor")
        if (unit := unit_of(self.probe, current().networks)) is not None:
            self._check_dimensions(unit)
        if self.error is not None:
            with under("error"):
                POSITIVE.check(self.error)
                if unit == "K" and isinstance(self.error, Quantity) and self.error > _NO_DIFFERENCE:
                    cause = f"is {self.error:g} K, since degC and degF count from absolute zero"
                    raise CaseError(f'{cause}; write a difference in K, as "0.1 K"')
        return self

    def _check_dimensions(self, unit: str) -> None:
        found: dict[str, Dimension] = {"table": current().dimension(self.table)}
        # Any other plain factor may be meant to convert, as from a head to a pressure.
        if dimension_of(self.factor).is_known or abs(self.factor) != 1:
            found["table"] *= dimension_of(self.factor)
        found["error"] = dimension_of(self.error)
        for name, dimension in found.items():
            if dimension.is_known and not dimension.admits(unit):
                advice = cure(dimension, [unit]).partition(". ")[0]
                cause = f"is {dimension}, but {self.probe} is {SI[unit]}"
                raise CaseError(f"{cause}; {advice}, or name another column in probe", name)


class _Bounds(Reader):
    def read(self, raw: Any) -> tuple[float, float]:
        if not isinstance(raw, list) or len(raw) != 2:
            raise CaseError(f"is {shown(raw)}; write its bounds, as [lowest, highest]")
        lower, upper = map(self._bound, raw)
        if not lower < upper:
            raise CaseError(f"goes from {lower:g} to {upper:g}; write the lower bound first")
        return lower, upper

    def _bound(self, raw: Any) -> float:
        value = current().number(raw, None)
        if not (isinstance(raw, str) and isinstance(value, Quantity) and is_quantity(raw)):
            return value
        bound = _Bound(value)
        bound.dimension, bound.spelling = value.dimension, re.sub(NUMBER, "", tidy(raw), count=1)
        return bound

    def schema(self) -> Schema:
        return {"type": "array", "items": _AnyQuantity().schema(), "minItems": 2, "maxItems": 2}


def _check_parameter(name: str) -> None:
    parameters = current().parameters
    if name not in parameters:
        advice = suggestion(name, parameters) if parameters else "give it a first guess there"
        raise CaseError(f"is not in [parameters]; {advice}")
    if not isinstance(parameters[name], float):
        raise CaseError("is no constant in [parameters]; multiply it by one, and fit that")


class FitSettings(Section):
    parameters: Annotated[
        dict[str, tuple[float, float]], TableOf(Name(_check_parameter), _Bounds())
    ] = required("Names in [parameters], each with its bounds, as { K = [1e-6, 1e-2] }.")

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if not self.parameters:
            raise CaseError("is empty; name one, as { K = [1e-6, 1e-2] }", "parameters")
        for name, bounds in self.parameters.items():
            known = [dimension_of(value) for value in (current().parameters[name], *bounds)]
            known = [dimension for dimension in known if dimension.is_known]
            if not all(known[0].overlaps(dimension) for dimension in known):
                kinds = listing(dict.fromkeys(map(str, known)))
                cause = f"its value in [parameters] and its bounds are {kinds}"
                raise CaseError(f"{cause}; give all three one dimension", "parameters", name)
        return self


def check_observations(
    observations: Collection[Observation], places: Collection[str], end: float
) -> None:
    """`places` are what the columns of probes and wells start with, up to their last dot."""
    for index, observation in enumerate(observations):
        if (place := observation.probe.rpartition(".")[0]) not in places:
            advice = suggestion(place, places) if places else "add it there"
            cause = f"{shown(place)} is not in output.probes; {advice}"
            raise CaseError(cause, "observation", index, "probe")
        first, last = observation.table.times[[0, -1]]
        if last < 0 or first > end * (1 + SAME_TIME):
            current().notes.append(
                f"observation[{index}]: its times, from {first:g} to {last:g}, lie wholly outside "
                f"the run, from 0 to {end:g}; check time.end, and the table's time_unit"
            )
