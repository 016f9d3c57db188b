"""Reads `{ grid = ... }`: values at points, of which some or all coordinates are given."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from poropetsc.case.data import options as kinds
from poropetsc.case.data.files import DataFile, described, opened
from poropetsc.case.data.numbers import Unit, inline_numbers
from poropetsc.case.data.options import Options
from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.expressions.grids import Grid, grid_of
from poropetsc.case.expressions.tree import AXES
from poropetsc.case.text.row_error import RowError
from poropetsc.case.text.spreadsheets import Column

if TYPE_CHECKING:
    from poropetsc.case.keys.scope import Scope, Units

OPTIONS = kinds.COMMON | {
    **{axis: kinds.choice(f"The column of {axis}.") for axis in AXES},
    "length_unit": kinds.unit("The unit of the coordinates; wins over the header's.", "ft"),
    "surface": kinds.quantity(
        "The last coordinate is a depth below this.", "80 m", needs_file=True
    ),
}
INLINE = {
    "type": "object",
    "properties": {name: {"type": "array"} for name in (*AXES, "values")},
    "required": ["values"],
    "additionalProperties": False,
}
_DEPTH = re.compile(r"\b(depth|tiefe|teufe|profondeur|profundidad|profondità|diepte|tvd)\b")
_PLACE = re.compile(rf"{_DEPTH.pattern}|\b(elev|elevation|level|easting|northing|east|north)\b")


def read(raw: Any, options: Options, scope: "Scope", expected: "Units") -> Grid:
    if isinstance(raw, dict):
        return _inline(raw, options, scope, expected)
    with opened(raw, options, scope) as file:
        columns = _coordinate_columns(file)
        column = file.chosen("column") or _values_beside(list(columns.values()), file)
        if len({column, *columns.values()}) <= len(columns):
            raise CaseError(f"one column serves twice; check {listing([*columns, 'column'])}")
        file.skip_gaps(column, next(iter(columns.values())))
        places, roles = {}, {}
        for axis, along in columns.items():
            numbers = file.numbers(along, ["m"], file.unit(along, "length_unit", ["m"]))
            places[axis], roles[axis] = numbers.values, described(along, numbers.unit)
        if "surface" in options:
            surface = scope.number(options["surface"], ["m"])
            places[axis] = surface - places[axis]
            roles[axis]["read_as"] = f"depths below {surface:g}"
        values = file.values(column, expected)
        source = file.source(**roles, value=described(column, values.unit))
        return grid_of(places, values.values, dimensions=values.dimensions, source=source)


def _coordinate_columns(file: DataFile) -> dict[str, Column]:
    """Those that the keys name, or else those that the header calls x, y and z."""
    columns = {axis: column for axis in AXES if (column := file.chosen(axis))}
    for axis in () if columns else AXES:
        if found := [column for column in file.sheet.columns if column.heading.axis == axis]:
            columns[axis] = file.only(found, axis, axis)
    unused = [c for c in file.sheet.data if c not in (*columns.values(), file.chosen("column"))]
    places = [column for column in unused if _PLACE.search(column.heading.words)]
    if not columns or (places and len(columns) < 3 and not set(AXES) & set(file.options)):
        if not unused:
            raise CaseError("has no column of coordinates; add one, headed x, y or z")
        first = (places or unused)[0]
        name = shown(first.heading.text or first.number)
        raise CaseError(
            f"does not say which coordinate {first} holds; head the columns x, y and z, or name "
            f"them all by those keys, as in y = {name}" + _below_surface(first)
        )
    last = list(columns.values())[-1]
    if "surface" not in file.options and _below_surface(last):
        raise CaseError(f"{last} counts downwards; keep its key" + _below_surface(last))
    return columns


def _below_surface(column: Column) -> str:
    is_depth = _DEPTH.search(column.heading.words) is not None
    return ", and add surface = the elevation at which the depth is 0" * is_depth


def _values_beside(coordinates: list[Column], file: DataFile) -> Column:
    numeric = [c for c in file.sheet.data if c.kind == "number" and c not in coordinates]
    others = [c for c in numeric if not (c.heading.axis or _PLACE.search(c.heading.words))]
    return file.only(others, "column", "values")


def _inline(raw: dict[str, Any], options: Options, scope: "Scope", expected: "Units") -> Grid:
    """A list for each coordinate. Values in nested lists are at the crossings of those."""
    axes = [axis for axis in AXES if axis in raw]
    if (
        not axes
        or set(raw) != {*axes, "values"}
        or not all(isinstance(v, list) and v for v in raw.values())
    ):
        raise CaseError("write the name of a file, or lists as in { y = [0, 9], values = [1, 2] }")
    lengths = Unit.named_by("length_unit", options, ["m"])
    items, crossed = raw["values"], isinstance(raw["values"][0], list)
    if crossed:
        items = [items]
        for axis in axes:
            if not all(isinstance(row, list) and len(row) == len(raw[axis]) for row in items):
                raise CaseError(
                    f"needs an entry for each {axis} at that level of its lists", "values"
                )
            items = [item for row in items for item in row]
    elif unlike := [axis for axis in axes if len(raw[axis]) != len(items)]:
        raise CaseError(f"has {len(raw[unlike[0]])} entries; give one for each value", unlike[0])
    try:
        places = [inline_numbers(raw[axis], scope, ["m"], lengths).values for axis in axes]
        if crossed:
            places = [along.ravel() for along in np.meshgrid(*places, indexing="ij")]
        values = inline_numbers(items, scope, expected, Unit.named_by("unit", options, expected))
        source: dict[str, Any] = {"file": None, "sheet": None, "columns": {}}
        columns = dict(zip(axes, places, strict=True))
        return grid_of(columns, values.values, dimensions=values.dimensions, source=source)
    except RowError as error:
        raise CaseError(f"entry {int(error.index)}: {error}") from None
