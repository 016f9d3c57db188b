"""The tables of a case that say how to solve: elements, time, solver and output."""

import math
from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import model_validator

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.keys.answers import Coulomb, Polyline, ShownUnits
from poropetsc.case.keys.names import FIELDS, check_option_name, check_probe_name
from poropetsc.case.keys.readers import (
    Duration,
    Flag,
    ListOf,
    Name,
    Number,
    OneOf,
    Reader,
    Schema,
    TableOf,
    Vector,
    Whole,
)
from poropetsc.case.keys.scope import current
from poropetsc.case.keys.section import Section, key, required
from poropetsc.case.limits import NOT_NEGATIVE, POSITIVE, SAME_TIME, Interval
from poropetsc.case.text.dates import moment

_STEPS = Whole(1)
_TOLERANCE = Number("", Interval(0, 1, closed=False))


class Elements(Section):
    displacement: Annotated[int, Whole(1, 4)] = key("Degree of the displacement.", 2)
    pressure: Annotated[int, Whole(1, 4)] = key("Degree of the pressures.", 1)


class _Date(Reader):
    def read(self, raw: Any) -> datetime:
        if not isinstance(raw, str | date):
            raise CaseError(f"is {shown(raw)}; write a date like 2024-03-04T08:00:00")
        return moment(raw)

    def schema(self) -> Schema:
        return {"type": "string"}


DATE = _Date()


class Time(Section):
    origin: Annotated[datetime | None, DATE] = key(
        "The date of t = 0; any time may then be a date."
    )
    end: Annotated[float, Number("s", POSITIVE)] = required("The last time; the first is 0.")
    steps: Annotated[int | None, _STEPS] = key("Number of steps.")
    step: Annotated[float | None, Duration("s", POSITIVE)] = key(
        "Size of the steps; reduced if it does not divide the end."
    )
    tolerance: Annotated[float | None, _TOLERANCE] = key("Error tolerance of adaptive steps.")
    grading: Annotated[float, Number("", POSITIVE)] = key(
        "With steps: step n ends at end * (n / steps)^grading.", 1.0
    )
    order: Annotated[int, Whole(1, 6)] = key("Order of the BDF formula.", 2)
    delays: Annotated[int, Whole(1, 6)] = key(
        "Number of past pressures that are extrapolated; the order by default."
    )
    scheme: Annotated[str, OneOf(("auto", "semi-explicit", "stabilized", "coupled"))] = key(
        "How a step couples solid and fluid.", "auto"
    )
    start: Annotated[str, OneOf(("computed", "exact", "constant"))] = key(
        "Where the first levels of the multistep formula come from.", "computed"
    )
    allow_unstable: Annotated[bool, Flag()] = key("Run a scheme beyond its limit.", False)

    @model_validator(mode="after")
    def _settle_steps(self) -> Self:
        self.exactly_one("steps", "step", "tolerance")
        if self.grading != 1 and self.steps is None:
            raise CaseError("works only with steps; give steps, or delete the grading", "grading")
        if self.step is not None:
            if self.end / self.step > _STEPS.highest:
                raise CaseError(f"makes over {_STEPS.highest} steps; check its unit", "step")
            self.fill("steps", max(1, math.ceil(self.end / self.step * (1 - SAME_TIME))))
        self.fill("delays", self.order)
        return self

    def document(self) -> dict[str, Any]:
        return {name: value for name, value in super().document().items() if name != "step"}


class _Option(Reader):
    def read(self, raw: Any) -> bool | float | str:
        if not isinstance(raw, int | float | str):
            raise CaseError(f"is {shown(raw)}; write true, false, a number or text in quotes")
        return raw

    def schema(self) -> Schema:
        return {"type": ["boolean", "number", "string"]}


class Solver(Section):
    method: Annotated[str, OneOf(("auto", "multigrid", "direct"))] = key(
        "How the linear systems are solved.", "auto"
    )
    tolerance: Annotated[float, _TOLERANCE] = key("Relative tolerance of the solves.", 1e-8)
    petsc: Annotated[dict[str, bool | float | str], TableOf(Name(check_option_name), _Option())] = (
        key("PETSc options, without their dashes.", {})
    )


class Output(Section):
    every: Annotated[int, Whole(1)] = key("Write the fields at every n-th step.", 1)
    times: Annotated[tuple[float, ...] | None, ListOf(Number("s", NOT_NEGATIVE))] = key(
        "Write the fields at these times instead."
    )
    fields: Annotated[tuple[str, ...], ListOf(OneOf(FIELDS))] = key(
        "The fields to write.", FIELDS[:2]
    )
    probes: Annotated[
        dict[str, tuple[float, ...]], TableOf(Name(check_probe_name), Vector(Number("m")))
    ] = key("Named points whose values are written at every step.", {})
    lines: Annotated[
        dict[str, tuple[tuple[float, ...], ...]], TableOf(Name(check_probe_name), Polyline())
    ] = key("Named lines through two or more points, for profiles.", {})
    units: Annotated[tuple[str, ...] | None, ShownUnits()] = key(
        "The length, pressure and time that pictures show; the files stay in SI."
    )
    coulomb: Coulomb | None = key("The friction and the plane of the field coulomb.")
    consolidation: Annotated[bool, Flag()] = key(
        "Add the degree of consolidation to balance.csv.", False
    )

    @model_validator(mode="after")
    def _tidy_lists(self) -> Self:
        if self.times is not None:
            if self.every != 1:
                raise CaseError("every and times exclude each other; keep one of them")
            self.__dict__["times"] = tuple(sorted(set(self.times)))
        if "coulomb" in self.fields:
            self.fill("coulomb", Coulomb())
        if self.coulomb and not self.coulomb.network and len(networks := current().networks) > 1:
            cause = "does not say whose pressure acts on the plane"
            raise CaseError(f'{cause}; add network = "{networks[0]}"', "coulomb")
        implied = ("coulomb",) if self.coulomb else ()
        self.__dict__["fields"] = tuple(dict.fromkeys(self.fields + implied))
        return self
