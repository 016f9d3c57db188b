"""Reads `{ table = ... }`, and checks it against the time of the run."""

from typing import TYPE_CHECKING, Any

import numpy as np

from poropetsc.case.data import options as kinds
from poropetsc.case.data.files import DataFile, described, opened
from poropetsc.case.data.numbers import Numbers, Unit, inline_numbers
from poropetsc.case.data.options import Option, Options
from poropetsc.case.data.time_columns import DATE_FORMS, TimeColumns, find_times, read_times
from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.expressions.tables import Table
from poropetsc.case.limits import SAME_TIME
from poropetsc.case.text.row_error import RowError
from poropetsc.case.text.spreadsheets import Column

if TYPE_CHECKING:
    from poropetsc.case.keys.scope import Scope, Units

OPTIONS = kinds.COMMON | {
    "time": kinds.choice("The column of the times."),
    "time_unit": kinds.unit("The unit of the times; wins over the header's.", "day"),
    "hold": Option("Each value holds until the next row.", ("boolean",), "true or false"),
    "repeat": kinds.quantity("The period with which the table repeats.", "1 day"),
    "dates": Option(
        "How the dates are written.",
        ("string",),
        listing(map(shown, DATE_FORMS), "or"),
        DATE_FORMS,
        needs_file=True,
    ),
}
_ROW = {"type": "array", "items": {"type": ["number", "string"]}, "minItems": 2, "maxItems": 2}
INLINE = {"type": "array", "items": _ROW}


def read(raw: Any, options: Options, scope: "Scope", expected: "Units") -> Table:
    if isinstance(raw, list):
        return _inline(raw, options, scope, expected)
    with opened(raw, options, scope) as file:
        chosen = file.chosen("column")
        columns = find_times(file, chosen)
        column = chosen or _values_beside(columns, file)
        if column in columns:
            raise CaseError(f"{column} cannot hold both times and values; change time or column")
        file.skip_gaps(column, columns.main)
        times, values = read_times(file, columns), file.values(column, expected)
        _refuse_several_series(file, times.values)
        source = file.source(time=times.description, value=described(column, values.unit))
        source["dated"] = times.dated
        if times.dated and (np.diff(times.values) < 0).all():  # the newest reading first
            values = values._replace(values=values.values[::-1])
            times = times._replace(values=times.values[::-1])
        return _table(times.values, values, options, scope, source)


def check_against_run(table: Table, end: float, *, in_si: bool) -> list[str]:
    """Refuse a record that the run never meets, and return warnings of what may be a slip."""
    first, last = table.times[[0, -1]].tolist()
    source, notes = table.source, list[str]()
    if not source or table.period is not None:
        return notes
    name = source["file"] or "the table"
    counted = source["dated"] or "read_as" in source["columns"].get("time", ())
    # Plain rows in the case are meant as they stand, and so is a single row.
    recorded = (source["file"] or source["dated"]) and len(table.times) > 1
    if recorded and (last < 0 or first > end * (1 + SAME_TIME)):
        keys = "time.origin and the key dates" if source["dated"] else "the key time_unit"
        keys = "time.origin" if counted and not source["dated"] else keys
        raise CaseError(
            f"{name}: its times, from {first:g} to {last:g}, lie wholly outside the run, from 0 "
            f"to {end:g}; check time.end, and {keys}"
        )
    if counted and not in_si and not ((table.times > 0) & (table.times <= end)).any() and last > 0:
        notes.append(
            f"{name}: its dates and clock times count in seconds, so the run ends at {end:g} s, "
            'before the next row; if that is meant, write time.end with its unit, as "1 day"'
        )
    if table.hold and first > 0 and table.values[0] != 0:
        notes.append(
            f"{name}: its first value, {table.values[0]:g}, also holds from t = 0 to its first "
            f"row, at {first:g}; if the record starts from nothing, begin it with a row of 0"
        )
    return notes


def _values_beside(times: TimeColumns, file: DataFile) -> Column:
    numeric = [c for c in file.sheet.data if c.kind == "number" and c not in times]
    others = [c for c in numeric if not c.heading.says_time or c.heading.name == "T"]
    return file.only(others or numeric, "column", "values")


def _refuse_several_series(file: DataFile, times: np.ndarray) -> None:
    """Two wells that take turns in one column would pass for one that jumps in every row."""
    if not len(twice := np.flatnonzero(np.diff(times) == 0)) > 1:
        return
    for column in file.sheet.columns:
        if column.kind == "text" and not column.heading.says_remark:
            cells = file.cells(column)
            pairs = {frozenset(cells[row : row + 2]) for row in twice.tolist()}
            if all(cells) and len(set(cells)) <= len(twice) and min(map(len, pairs)) == 2:
                names = listing(map(shown, cells[twice[0] : twice[0] + 2]))
                cause = f"{column} shows that {names} share the column of values"
                raise RowError(twice[0] + 1, f"{cause}; give each a column or a file of its own")


def _inline(rows: list[Any], options: Options, scope: "Scope", expected: "Units") -> Table:
    for index, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != 2:
            raise CaseError(f"is {shown(row)}; write each row as [time, value]", index)
    units = Unit.named_by("time_unit", options, ["s"]), Unit.named_by("unit", options, expected)
    try:
        times = inline_numbers([row[0] for row in rows], scope, ["s"], units[0])
        values = inline_numbers([row[1] for row in rows], scope, expected, units[1])
        dated = any(type(row[0]) is not float and scope.is_date(row[0], ["s"]) for row in rows)
        source: dict[str, Any] = {"file": None, "sheet": None, "columns": {}, "dated": dated}
        return _table(times.values, values, options, scope, source)
    except RowError as error:
        raise CaseError(str(error), int(error.index)) from None


def _table(
    times: np.ndarray, values: Numbers, options: Options, scope: "Scope", source: dict[str, Any]
) -> Table:
    period = None
    if "repeat" in options:
        try:
            period = scope.duration(options["repeat"])
        except CaseError as error:
            raise CaseError(f"repeat: {error}") from None
        if not period > SAME_TIME * np.abs(times).max(initial=0):
            raise CaseError(f"repeat is {period:g}; give the period, which is greater than 0")
    hold = options.get("hold", False)
    return Table(times, values.values, hold, period, dimensions=values.dimensions, source=source)
