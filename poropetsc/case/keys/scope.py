"""What the keys of a case are read against: its folder, parameters and networks."""

import inspect
import math
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date, datetime, time
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NoReturn

from poropetsc.case.data.forms import FORMS, read_form
from poropetsc.case.errors import CaseError, listing, shown, under
from poropetsc.case.expressions import parsing, tree
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.calculus import differentiate
from poropetsc.case.expressions.dimensional import Dimensioned, analyse, common
from poropetsc.case.expressions.grids import Grid
from poropetsc.case.expressions.state import STATE, STATE_TERMS, state_in
from poropetsc.case.expressions.tables import Table
from poropetsc.case.expressions.tabulated import Tabulated
from poropetsc.case.text import dates, units
from poropetsc.case.text.dimensions import SI, Dimension, Quantity, attach, cure, dimension_of
from poropetsc.case.text.numerals import is_number, tidy
from poropetsc.case.text.spreadsheets import Sheet

# A value as a case holds it. Text is an expression.
Given = float | str | Tabulated | Callable[..., Any]
# The SI units that a key may come in; None admits any.
Units = Collection[str] | None


@dataclass(frozen=True)
class LostFunction:
    """Stands for a Python function in a case that was read back from results."""

    name: str

    def __call__(self, *arguments: object) -> NoReturn:
        raise CaseError(
            f"was the Python function {self.name}, which results cannot store; "
            "write it as an expression and run again"
        )


@dataclass
class Scope:
    """Reads single values: converts units, parses expressions and checks their dimensions.

    It holds what they may refer to, and collects in `notes` the warnings that reading gives.

    Attributes:
        origin: the date of t = 0.
        in_si: whether a quantity with a unit has been read so far, which puts a case in SI.
        passed_over_units: whether a file's header was read before that, and so converted nothing.
        sheets: the files that have been read, by path and sheet.
        data: the parameters that are tables, grids or arrays, also those that turned out constant.
    """

    folder: Path = field(default_factory=Path.cwd)
    networks: tuple[str, ...] = ("p",)
    parameters: dict[str, Given] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    origin: datetime | None = None
    in_si: bool = False
    passed_over_units: bool = False
    sheets: dict[tuple[Path, str | int | None], Sheet] = field(default_factory=dict)
    data: dict[str, Tabulated] = field(default_factory=dict)
    _written: dict[str, Any] = field(default_factory=dict)
    _trees: dict[str, tree.Node] = field(default_factory=dict)
    _terms: dict[str, Dimensioned] = field(default_factory=dict)
    _uses: dict[str, list[str]] = field(default_factory=dict)

    def define(self, parameters: dict[str, Any]) -> None:
        """Read the parameters, each after those that it uses.

        Their numbers keep their dimensions, so that defining them again loses nothing.
        """
        self._written, self.parameters = parameters, dict(parameters)
        self._uses = {name: _used(raw, parameters) for name, raw in parameters.items()}
        for name in _in_order_of_use(self._uses):
            with under(name):
                parsing.check_parameter_name(name)
                given = self.value(parameters[name], None)
                if isinstance(given, Tabulated):
                    self.data[name] = given
                self._trees[name] = node = self.translate(given, of_state=True)
                dimension = self.dimension(given)
                self._terms[name] = Dimensioned(node, dimension)
                self.parameters[name] = attach(node.content, dimension) if node.is_number else given

    def value(self, raw: Any, expected: Units) -> Given:
        """Read a number, a quantity, an expression, a form of data or a function."""
        if isinstance(raw, dict):
            return self._from_table(raw, expected)
        if isinstance(raw, Tabulated):
            return raw
        if callable(raw):
            return _checked_function(raw)
        if self.is_date(raw, expected):
            return self.number(raw, expected)
        if isinstance(raw, str) and not (is_number(tidy(raw)) or units.is_quantity(raw)):
            self.translate(raw, of_state=True)
            self._check(raw, expected)
            return raw
        return self.number(raw, expected)

    def number(self, raw: Any, expected: Units) -> float:
        """Read a number, a quantity or an expression that does not vary. A time may be a date."""
        if self.is_date(raw, expected):
            return attach(self._since_origin(raw), SI["s"])
        if isinstance(raw, str):
            return self._from_text(raw, expected)
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise CaseError(f"is {shown(raw)}; write a single number here")
        if not abs(raw) < 2**1023:
            raise CaseError(f"is {shown(raw)}; write a finite number")
        return attach(raw, self._check(raw, expected)) if isinstance(raw, Quantity) else float(raw)

    def duration(self, raw: Any) -> float:
        """Read a length of time, which a date is not."""
        if self.is_date(raw, ["s"]):
            raise CaseError(f'is {shown(raw)}; write a length of time here, such as "1 day"')
        return float(self.number(raw, ["s"]))

    def is_date(self, raw: Any, expected: Units) -> bool:
        """Text such as 1/2/2000 is a quotient, unless it stands for a time beside an origin."""
        if expected is not None and "s" not in expected:
            return False
        if not isinstance(raw, str):
            return isinstance(raw, date | time)
        if self.origin is not None and expected is not None:
            return dates.is_date(tidy(raw)) and not re.fullmatch(r"\d+[-/]\d+", raw)
        return dates.is_iso_date(raw)

    def converts_headers(self) -> bool:
        """Whether the units in a file's header convert, as far as the case has been read."""
        self.passed_over_units |= not self.in_si
        return self.in_si

    def translate(self, given: Given, *, steady: bool = False, of_state: bool = False) -> tree.Node:
        """Translate a value. A steady function is taken not to depend on time.

        Only one `of_state` may follow the solution. A parameter hides a variable of that.
        """
        if isinstance(given, str):
            node = parsing.parse(given, STATE | self._trees)
            if (used := state_in(node)) and not of_state:
                raise CaseError(
                    f"depends on {listing(used)}, which only mobility, permeability and "
                    "hydraulic_conductivity may; take that out of it"
                )
            return node
        if isinstance(given, Table):
            return tree.table(given)
        if isinstance(given, Grid):
            return tree.grid(given)
        if isinstance(given, MeshArray):
            return tree.array(given)
        assert not isinstance(given, Tabulated)
        if callable(given):
            return tree.callback(given, tree.AXES if steady else tree.VARIABLES)
        return tree.number(given)

    def dimension(self, given: Given) -> Dimension:
        """Find what is known of the dimension of a value that translates."""
        try:
            if isinstance(given, str):
                return analyse(given, STATE_TERMS | self._terms)
            if isinstance(given, Tabulated):
                return common(given.dimensions, "holds")
        except CaseError as error:
            raise CaseError(
                f"{_subject(given)} {error}{self._reasons(given)}; give both the same dimension"
            ) from None
        return dimension_of(given)

    def describe(self, given: Given) -> str:
        """Say which dimension a value has, and from which parameters."""
        if isinstance(given, str) and given in self._terms:
            reasons = self._reasons(self._uses[given])
            return f"the parameter {given} is {self.dimension(given)}{reasons}"
        return f"{_subject(given)} is {self.dimension(given)}{self._reasons(given)}"

    def share_of_zero(self, text: str) -> tree.Node:
        """How often an expression holds the 273.15 of the parameters that are in degC or degF.

        That is its derivative by the zero of their scale: 1 for a temperature, 0 for a difference.
        """
        trees = STATE | self._trees
        for name in self._trees:
            if not isinstance(raw := self._written[name], str):
                continue
            if units.is_quantity(raw):
                trees[name] += tree.variable("zero") * units.has_offset(raw)
            elif self._uses[name]:
                trees[name] = parsing.parse(raw, trees)
        return differentiate(parsing.parse(text, trees), "zero")

    def path(self, raw: Any) -> Path:
        """Make a path absolute. Backslashes are Windows' separators, unless the file has them."""
        raw = os.fspath(raw) if isinstance(raw, os.PathLike) else raw
        if not isinstance(raw, str) or not raw.strip() or "\0" in raw:
            raise CaseError(f"is {shown(raw)}; write the path of a file, in quotes")
        spellings = (raw, raw.replace("\\", "/"))
        paths = [self.folder / os.path.expanduser(text) for text in spellings]  # noqa: PTH111
        return next(filter(os.path.exists, paths), paths[0])

    def _check(self, given: Given, expected: Units) -> Dimension:
        dimension = self.dimension(given)
        if expected is not None and not any(map(dimension.admits, expected)):
            raise CaseError(f"{self.describe(given)}; {cure(dimension, expected)}")
        return dimension

    def _reasons(self, given: Given | list[str]) -> str:
        names = _used(given, self._terms)
        for name in names:  # The list grows by the parameters that these use in turn.
            names += [other for other in self._uses[name] if other not in names]
        found = {name: self._terms[name].dimension for name in names}
        known = [
            f"{name} is {dimension}" for name, dimension in found.items() if dimension.is_known
        ]
        return f", since in [parameters] {listing(known)}" if known else ""

    def _from_text(self, text: str, expected: Units) -> float:
        if is_number(digits := tidy(text)) and math.isfinite(value := float(digits)):
            return value
        if not units.is_quantity(text):
            node = self.translate(text)
            if not node.is_number:
                raise CaseError(f"{shown(text)} varies; this key takes a constant")
            return attach(node.content, self._check(text, expected))
        self.in_si = True
        if expected is None:
            return units.convert_any(text, [*parsing.BUILT_IN, *self.parameters])
        return units.convert(text, expected)

    def _from_table(self, raw: dict[str, Any], expected: Units) -> Given:
        if list(raw) == ["callable"]:
            return LostFunction(str(raw["callable"]))
        if not (forms := [name for name in FORMS if name in raw]):
            raise CaseError(
                f"is a table with the keys {list(raw)}; write a single value, a time table as "
                '{ table = [[0, 0], [10, 1]] } or { table = "load.csv" }, or { grid = "E.csv" }, '
                'or an array of the mesh as { data = "PERM" }'
            )
        return read_form(forms[0], raw, self, expected)

    def _since_origin(self, raw: str | date | time) -> float:
        if self.origin is None:
            raise CaseError(
                f"{shown(raw)} is a date, but the case does not say when it starts; add the date "
                "of t = 0 to [time], as in origin = 2024-03-04T08:00:00"
            )
        if isinstance(raw, time):
            raw = datetime.combine(self.origin.date(), raw)
        return dates.seconds_since(self.origin, dates.moment(raw))


def _subject(given: Given) -> str:
    if isinstance(given, str):
        return f"the expression {shown(given)}"
    if isinstance(given, MeshArray):
        return f"the array {shown(given.name)}"
    if isinstance(given, Tabulated):
        return "the table" if isinstance(given, Table) else "the grid"
    return "the value"


def _used(raw: Any, parameters: Collection[str]) -> list[str]:
    """List the parameters that a value names."""
    words = dict.fromkeys(_words(raw))
    names = {parsing.identifier(name): name for name in parameters} if words else {}
    return [names[word] for word in words if word in names]


def _in_order_of_use(uses: dict[str, list[str]]) -> list[str]:
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise CaseError(
            f"is defined by itself ({' uses '.join(cycle)}); give one of these a number", cycle[0]
        ) from None


def _words(raw: Any) -> list[str]:
    """List the names that the expressions in a value use."""
    if isinstance(raw, dict):  # Other keys of data hold the names of files, columns and units.
        inline = [item for item in raw.values() if isinstance(item, list | dict)]
        return _words([*inline, raw.get("repeat"), raw.get("surface")])
    if isinstance(raw, list):
        return [word for item in raw if type(item) is not float for word in _words(item)]
    is_expression = isinstance(raw, str) and not units.is_quantity(raw)
    return parsing.mentioned(raw) if is_expression else []


# Pydantic hands no context to the validators of a model that is built by calling its class.
_current: ContextVar[Scope] = ContextVar("scope")


def current() -> Scope:
    return _current.get(None) or Scope()


@contextmanager
def reading(scope: Scope) -> Iterator[None]:
    """Make `scope` the one that the block's keys are read against."""
    token = _current.set(scope)
    try:
        yield
    finally:
        _current.reset(token)


def _checked_function(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        signature = inspect.signature(function)
    except ValueError:  # Compiled functions may have none.
        return function
    try:
        signature.bind("x", "t")
    except TypeError:
        raise CaseError(f"is a function of {signature}, but must take (x, t)") from None
    return function
