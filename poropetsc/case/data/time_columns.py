"""Finds the times of a table, and turns numbers, dates or clock times into times of the run."""

import re
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from poropetsc.case.data.files import DataFile, described
from poropetsc.case.data.numbers import Unit
from poropetsc.case.errors import CaseError, shown
from poropetsc.case.text import dates
from poropetsc.case.text.row_error import RowError
from poropetsc.case.text.spreadsheets import Column

# Dates that are plain numbers: those of spreadsheets count days, and those of computers seconds.
_EPOCHS = {
    "serial": (datetime(1899, 12, 30), dates.DAY),
    "unix": (datetime.fromisoformat("1970-01-01T00:00Z"), 1.0),
}
DATE_FORMS = (*dates.ORDERS, *_EPOCHS, "years")
_SERIALS, _YEARS = (3000, 100_000), (1500, 2500)  # the numbers that look like such dates


class TimeColumns(NamedTuple):
    """The `main` column, and that of the times of day if they stand apart from their dates."""

    main: Column
    clock: Column | None = None


class Times(NamedTuple):
    """`dated` times have been counted from `time.origin`."""

    values: np.ndarray
    description: dict[str, Any]
    dated: bool


def find_times(file: DataFile, values: Column | None) -> TimeColumns:
    columns = [column for column in file.sheet.data if column is not values]
    main = file.chosen("time") or _likeliest(file, columns, values is None)
    clocks = [column for column in columns if column.kind == "clock"]
    if main.kind == "clock" and "time" in file.options and not _says_elapsed(main):
        days = [column for column in columns if _holds_whole_days(column)]
        if days and file.scope.origin is not None:
            return TimeColumns(file.only(days, "time", "dates"), main)
    if clocks := [c for c in clocks if _holds_whole_days(main) and not _says_elapsed(c)]:
        return TimeColumns(
            main, min(clocks, key=lambda clock: abs(clock.number - main.number - 0.5))
        )
    return TimeColumns(main)


def read_times(file: DataFile, columns: TimeColumns) -> Times:
    column, form = columns.main, file.options.get("dates")
    cells = file.cells(column)
    if column.kind == "date" or _holds_compact_dates(column, form):
        return _from_dates(file, columns)
    if form in dates.ORDERS:
        raise RowError(0, f"{shown(cells[0])} is not a date; delete the key dates, or set time")
    if column.kind == "clock":
        return _from_clocks(file, column)
    if form is not None:
        return _from_numbered_dates(file, column, form)
    return _from_numbers(file, column)


def _likeliest(file: DataFile, columns: list[Column], with_values: bool) -> Column:
    """Dates if they can be placed, and else what the header calls a time, and else the first."""
    dated = [c for c in columns if c.kind == "date" or _holds_compact_dates(c, None)]
    named = [c for c in columns if c.kind == "number" and c.heading.says_time and c not in dated]
    if with_values and len(columns) == 2 and len(dated + named) == 2:
        return (dated + named)[0]  # The other has to be the value.
    if len(named) > 1:  # T is a temperature then.
        named = [column for column in named if column.heading.name != "T"]
    clocks = [column for column in columns if column.kind == "clock"]
    if dated and named and len(set(dated[0].cells)) < len(set(named[0].cells)) and not clocks:
        return file.only(dated + named, "time", "times")
    if dated and named and file.scope.origin is None and _counts_from_start(named[0]):
        dated = []
    return file.only(dated or named or clocks or columns[:1], "time", "times")


def _counts_from_start(column: Column) -> bool:
    """Unlike the hour beside a date."""
    return _says_elapsed(column) or column.heading.name != column.heading.text


def _says_elapsed(column: Column) -> bool:
    return re.search(r"\b(elapsed|since|duration|dauer)\b", column.heading.words) is not None


def _holds_whole_days(column: Column) -> bool:
    timed = (cell for cell in column.cells if ":" in cell and not cell.endswith(" 00:00:00"))
    return (column.kind == "date" or _holds_compact_dates(column, None)) and not any(timed)


def _holds_compact_dates(column: Column, form: str | None) -> bool:
    """As 20240304, which only its heading tells from a number."""
    said = column.heading.says_date or form == "year first"
    return said and re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", column.cells[0]) is not None


def _origin(file: DataFile, column: Column) -> datetime:
    if file.scope.origin is None:
        raise RowError(
            0,
            f"{shown(file.cells(column)[0])} is a date, but the case does not say when it starts; "
            "add the date of t = 0 to [time], as in origin = 2024-03-04T08:00:00",
        )
    return file.scope.origin


def _from_dates(file: DataFile, columns: TimeColumns) -> Times:
    column, form = columns.main, file.options.get("dates")
    if form not in (None, *dates.ORDERS) or "time_unit" in file.options:
        key = "time_unit" if "time_unit" in file.options else f'dates = "{form}"'
        raise CaseError(f"{column} holds dates, and {key} is for plain numbers; delete it")
    cells = file.cells(column)
    if columns.clock:
        clocks = file.cells(columns.clock)
        dates.read_clocks(clocks)  # names a cell that is no time of day
        days = (cell.removesuffix("00:00:00") for cell in cells)
        cells = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
    times, order = dates.read_dates(cells, _origin(file, column), form or _order_in(column))
    apart = f"with the times in {columns.clock}" if columns.clock else ""
    how = ", ".join(filter(None, ["dates", order, apart]))
    return Times(times, described(column, "", read_as=how), dated=True)


def _order_in(column: Column) -> str | None:
    """As a heading such as `Date (dd/mm/yyyy)` gives it."""
    found = re.search(
        r"\b(dd|tt|mm|yy)+[-/.](dd|mm)[-/.]", f"{column.heading.text} {column.heading.unit}".lower()
    )
    return found and {"mm": "month first", "yy": "year first"}.get(found[1], "day first")


def _from_clocks(file: DataFile, column: Column) -> Times:
    """They are times of day if the case has an origin, unless the table says that they elapse."""
    cells, origin = file.cells(column), file.scope.origin
    unit = file.options.get("time_unit", column.heading.unit)
    in_minutes = re.fullmatch(r"(?i)min(ute)?s?|m(m|in)?:s(s|ec)?", unit) is not None
    times = dates.read_clocks(cells, minutes_first=in_minutes)
    if (back := np.diff(times) < -dates.DAY / 2).any():
        cause = f"{shown(cells[back.argmax() + 1])} seems to be on the next day"
        raise RowError(back.argmax() + 1, f"{cause}; add a column of dates, or count on past 24:00")
    elapsing = "time_unit" in file.options or in_minutes or _says_elapsed(column)
    start = 0 if origin is None or elapsing else dates.time_of_day(origin)
    cure = 'add time_unit = "h" if they count from t = 0'
    if start and times[0] == 0 and "repeat" not in file.options:
        file.note(
            f"{column} starts at {cells[0]}, so it is taken to count from t = 0; {cure}, or a "
            "column of dates if they are times of day"
        )
        start = 0
    elif origin is None and times[0] and not elapsing:
        file.note(
            f"{column} starts at {cells[0]}, and t = 0 is taken to be at 0:00; add time.origin if "
            f"they are times of day, or {cure}"
        )
    how = "m:ss" if in_minutes else "times of day" if start else "h:mm"
    return Times(times - start, described(column, "", read_as=how), dated=False)


def _from_numbered_dates(file: DataFile, column: Column, form: str) -> Times:
    if "time_unit" in file.options:
        raise CaseError(f'dates = "{form}" and time_unit exclude each other; keep one of them')
    origin, numbers = _origin(file, column), file.numbers(column, [""], Unit()).values
    if (wild := (numbers < 1) | (numbers >= {"years": 9999, "serial": 3e6}.get(form, 1e11))).any():
        cause = f'{numbers[wild.argmax()]:g} is no date under dates = "{form}"'
        raise RowError(wild.argmax(), f"{cause}; correct it, or the key")
    if form in _EPOCHS:
        epoch, length = _EPOCHS[form]
        # Spreadsheets keep milliseconds, and a third of a day has no exact digits.
        times = np.round(numbers * length + dates.seconds_since(origin, epoch), 3)
    else:
        years = np.arange(int(numbers.min()), int(numbers.max()) + 2)
        starts = [dates.seconds_since(origin, datetime(year, 1, 1)) for year in years.tolist()]
        times = np.interp(numbers, years, starts)
    return Times(times, described(column, "", read_as=f"dates, {form}"), dated=True)


def _from_numbers(file: DataFile, column: Column) -> Times:
    heading, origin = column.heading, file.scope.origin
    timed = replace(column, heading=replace(heading, unit=heading.unit_of_time))
    if "time_unit" not in file.options:
        _refuse_numbered_dates(file, timed)
    # Beside dates the run counts in seconds, whatever its other units are.
    unit = file.unit(timed, "time_unit", ["s"], in_si=origin is not None)
    times = file.numbers(column, ["s"], unit).values
    since = re.search(r"(?i)\bsince (.*?)[)\]]?$", heading.text)
    if origin is None or since is None or not dates.is_date(since[1]):
        return Times(times, described(column, unit.name), dated=False)
    (start,), _ = dates.read_dates([since[1]], origin, None)
    return Times(times + start, described(column, unit.name), dated=True)


def _refuse_numbered_dates(file: DataFile, column: Column) -> None:
    heading, first = column.heading, file.cells(column)[0]
    if not (whole := re.fullmatch(r"(\d{4,5})([.,]\d*)?", first)):
        return
    in_years = re.match("(?i)y|a$", heading.unit) is not None
    if (in_years or heading.says_date) and _YEARS[0] <= int(whole[1]) <= _YEARS[1]:
        what, form, unit = "a year of the calendar", "years", "year"
    elif heading.says_date and _SERIALS[0] <= int(whole[1]) <= _SERIALS[1]:
        what, form, unit = "a spreadsheet's serial date", "serial", "day"
    else:
        return
    raise RowError(
        0,
        f'{shown(first)} under {column} looks like {what}; if it is, add dates = "{form}" to the '
        f'table and origin to [time], and if it counts from t = 0, add time_unit = "{unit}"',
    )
