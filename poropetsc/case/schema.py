"""A whole case: frozen, and checked as far as can be without knowing the mesh."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, ValidationError, model_validator

from poropetsc.case.data.summary import summarise
from poropetsc.case.errors import CaseError, dotted, shown, under
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.tabulated import Tabulated
from poropetsc.case.keys.agreement import settle
from poropetsc.case.keys.fitting import FitSettings, Observation
from poropetsc.case.keys.loads import Boundary, SourceSettings, WellSettings
from poropetsc.case.keys.mesh import MeshSettings
from poropetsc.case.keys.messages import explain, report
from poropetsc.case.keys.modelling import NETWORKS, ExactSettings, InitialSettings, Material, Model
from poropetsc.case.keys.readers import Reader, Schema, Varying
from poropetsc.case.keys.scope import Given, Scope, current, reading
from poropetsc.case.keys.section import Section, data_in, key, plain, required, storable
from poropetsc.case.keys.settings import DATE, Elements, Output, Solver, Time
from poropetsc.case.overrides import apply_override, idle_parameters
from poropetsc.case.text.dimensions import attach, dimension_of
from poropetsc.case.text.spreadsheets import Sheet
from poropetsc.exceptions import InputError

_UNNAMED = "case"
_ALL_DEFAULTS = ("elements", "model", "initial", "solver", "output")


class _Parameters(Reader):
    """Read ahead of all other keys, which may use them."""

    def read(self, raw: Any) -> dict[str, Given]:
        return current().parameters

    def schema(self) -> Schema:
        return {"type": "object", "additionalProperties": Varying().schema()}


class Case(Section):
    """A poroelastic problem and how to solve it. The keywords are the tables of a case file.

    Wherever the file takes an expression in space, code may pass a function `f(x, t)`, which gets
    points of shape `(..., dim)` and returns values of shape `(...)`. Bad input raises InputError.
    """

    mesh: MeshSettings = required("The mesh: a file or a box.")
    elements: Elements = key("Degrees of the Lagrange elements.")
    model: Model = key("Fluid networks and gravity.")
    parameters: Annotated[dict[str, Given], _Parameters()] = key("Names for expressions.", {})
    material: tuple[Material, ...] = required("One [[material]] for each region.")
    boundary: tuple[Boundary, ...] = key("Conditions; elsewhere, free and sealed.", ())
    source: tuple[SourceSettings, ...] = key("Body forces and distributed fluid sources.", ())
    well: tuple[WellSettings, ...] = key("Wells, drains and point sources of fluid.", ())
    initial: InitialSettings = key("The state at t = 0.")
    exact: ExactSettings | None = key("A known solution to compare with.")
    time: Time = required("The end, the steps and the scheme.")
    solver: Solver = key("The linear solvers.")
    output: Output = key("What is written, and when.")
    observation: tuple[Observation, ...] = key("Measurements at probes.", ())
    fit: FitSettings | None = key("The parameters to fit to the measurements.")

    # Overrides apply to the case as written, so that defaults follow the keys they depend on.
    _written: dict[str, Any] = PrivateAttr()
    _origin: str = PrivateAttr()
    _folder: Path = PrivateAttr()
    _notes: tuple[str, ...] = PrivateAttr()
    _in_si: bool = PrivateAttr()
    _own_parameters: tuple[str, ...] = PrivateAttr()
    _data_parameters: dict[str, Tabulated] = PrivateAttr()
    _sheets: dict[Any, Sheet] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **tables: Any) -> None:
        self._read(tables, _UNNAMED, Scope(), ())

    @classmethod
    def from_document(
        cls, document: dict[str, Any], origin: str, folder: Path, overrides: Sequence[str] = ()
    ) -> Self:
        """Read the tables of the file `origin`, whose paths are relative to `folder`."""
        case = cls.__new__(cls)
        case._read(document, origin, Scope(folder), overrides)
        return case

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        """Read a document, such as `resolved` returns."""
        return cls.from_document(obj, _UNNAMED, Path.cwd())

    @property
    def origin(self) -> str:
        """The name of the case's file, for messages."""
        return self._origin

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about input that was accepted but may not mean what its author thinks."""
        return self._notes

    def tables(self) -> list[dict[str, Any]]:
        """Say how each time table and grid was understood, as `poropetsc check` prints it."""
        found = {key: data for key, data in self._data().items() if not isinstance(data, MeshArray)}
        return [summarise(key, data, self.time.origin) for key, data in found.items()]

    def arrays(self) -> dict[str, MeshArray]:
        """The arrays of the mesh file that the case names, by their keys."""
        return {key: data for key, data in self._data().items() if isinstance(data, MeshArray)}

    @property
    def in_si(self) -> bool:
        """Whether any value was given with a unit, so that plain numbers are in SI too."""
        return self._in_si

    @property
    def has_heat(self) -> bool:
        """Whether the temperature is solved for."""
        return any(material.given("heat_capacity") for material in self.material)

    @property
    def is_staged(self) -> bool:
        """Whether anything starts or stops."""
        tables = (*self.material, *self.boundary, *self.source, *self.well)
        return any(table.given("start", "stop") for table in tables)

    def with_overrides(self, overrides: Sequence[str]) -> Self:
        """Return a changed copy; each override is `KEY=VALUE`, as for `--set`."""
        return self._copy({}, Scope(self._folder), overrides)

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """Return a copy with other numbers for some [parameters]. They are in SI if the case is.

        The copy keeps the data files in memory, so that its own copies need not read them again.
        """
        written = self._written.get("parameters", {}) | {
            name: attach(value, dimension_of(self.parameters.get(name)))
            for name, value in values.items()
        }
        scope = Scope(self._folder, in_si=self._in_si, sheets=dict(self._sheets))
        case = self._copy({"parameters": written}, scope)
        case._sheets = scope.sheets
        return case

    def with_defaults(self, tables: dict[str, dict[str, Any]]) -> Self:
        """Return a copy that has the keys of these tables, as far as it has none of its own."""
        filled = {name: keys | self._written.get(name, {}) for name, keys in tables.items()}
        return self._copy(filled, Scope(self._folder))

    def resolved(self) -> dict[str, Any]:
        """Return the case as JSON data: in SI, with defaults filled in and tables inlined."""
        return storable(self.document())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.document() == other.document()

    def _data(self) -> dict[str, Tabulated]:
        found = data_in(dict(self) | {"parameters": self._data_parameters})
        return {dotted(place): data for place, data in found}

    def _copy(self, tables: dict[str, Any], scope: Scope, overrides: Sequence[str] = ()) -> Self:
        """Read the case again as it was written, but with these tables in place of its own."""
        case = self.__class__.__new__(self.__class__)
        case._read(self._written | tables, self._origin, scope, overrides, self._own_parameters)
        return case

    def _read(
        self,
        tables: Any,
        origin: str,
        scope: Scope,
        overrides: Sequence[str],
        own: tuple[str, ...] | None = None,
    ) -> None:
        """`own` names the parameters that did not come from overrides, if `tables` has others."""
        written = plain(tables)
        try:
            for override in [overrides] if isinstance(overrides, str) else overrides:
                apply_override(written, override)
            scope = self._validate(written, scope)
        except CaseError as error:
            raise InputError(report(origin, [error])) from None
        except ValidationError as error:
            raise InputError(report(origin, explain(error, Case))) from None
        self._written, self._origin, self._folder = written, origin, scope.folder
        self._in_si = scope.in_si
        self._own_parameters = tuple(tables.get("parameters") or ()) if own is None else own
        scope.notes += idle_parameters(written, self._own_parameters)
        self._notes, self._data_parameters = tuple(dict.fromkeys(scope.notes)), scope.data

    def _validate(self, written: dict[str, Any], scope: Scope) -> Scope:
        """Only the last key may show that a case is in SI, and its files are then read again."""
        try:
            with reading(_prepared(scope, written)):
                super().__init__(**{name: {} for name in _ALL_DEFAULTS} | written)
        except (CaseError, ValidationError):
            if not (scope.in_si and scope.passed_over_units):
                raise
        if scope.in_si and scope.passed_over_units:
            return self._validate(written, Scope(scope.folder, in_si=True, sheets=scope.sheets))
        return scope

    # Without this mark, pydantic would validate by calling __init__ once more.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="after")
    def _agree(self) -> Self:
        settle(self)
        return self


def _prepared(scope: Scope, document: dict[str, Any]) -> Scope:
    """Read the keys that others refer to."""
    if isinstance(time := document.get("time"), dict) and "origin" in time:
        with under("time", "origin"):
            scope.origin = DATE.read(time["origin"])
    model, parameters = document.get("model"), document.get("parameters", {})
    if isinstance(model, dict) and "networks" in model:
        with under("model", "networks"):
            scope.networks = NETWORKS.read(model["networks"])
    with under("parameters"):
        if not isinstance(parameters, dict):
            raise CaseError(f"is {shown(parameters)}; write a table of names and values")
        scope.define(parameters)
    return scope
