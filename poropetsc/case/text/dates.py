"""Dates and clock times, as loggers and the spreadsheets of many countries write them.

Whether the day or the month comes first is settled for a whole column. Parsers that take one date
at a time read 12/03 as in December and 13/03 as in March.
"""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from typing import NamedTuple

import numpy as np

from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.text.numerals import tidy
from poropetsc.case.text.row_error import RowError

DAY = 86400.0
# Where the year, the month and the day stand.
ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Each may be cut short.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|at|(mon|tue|wed|thu|fri|sat|sun)([a-z]{0,3}day|r?s)?")
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,6}):(\d\d)(?::(\d\d))?([.,]\d+)?(?![\d:])(?: ?([ap])\.? ?m\b\.?)?"
    r"(?: ?(z|utc|gmt)\b)?(?: ?([+-])([01]\d):?([0-5]\d)?)?",
    re.IGNORECASE,
)
_FIGURES = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_LONGEST = 60


class _Day(NamedTuple):
    """Three numbers as they were written, and the orders that their spelling allows."""

    numbers: tuple[int, ...]
    orders: tuple[str, ...]
    short_year: bool


def is_date(text: str) -> bool:
    """Whether `text` is written like a date, with or without a time of day."""
    day, clock = _split(text[: _LONGEST + 1])
    return len(text) <= _LONGEST and _day(day, compact=clock is not None) is not None


def is_iso_date(text: str) -> bool:
    return re.match(r"[12]\d{3}-[01]\d-[0-3]\d", text) is not None and is_date(text)


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def moment(given: str | date) -> datetime:
    """A date of the case: TOML's, or text whose day and month cannot be confused."""
    if isinstance(given, date):
        return given if isinstance(given, datetime) else datetime.combine(given, time())
    zone = _zone(_split(text := tidy(given))[1])
    start = datetime(2000, 1, 1, tzinfo=None if np.isnan(zone) else timezone(timedelta(0, zone)))
    try:
        return start + timedelta(seconds=read_dates([text], start, None)[0].item())
    except (RowError, OverflowError):
        raise CaseError(
            f"{shown(given)} is no date, or may be read in two ways; write it like "
            "2024-03-04T08:00:00, without quotes"
        ) from None


def seconds_since(origin: datetime, then: datetime) -> float:
    """If only one of the two names its time zone, the other is in that zone too."""
    if origin.tzinfo is None or then.tzinfo is None:
        return (then.replace(tzinfo=None) - origin.replace(tzinfo=None)).total_seconds()
    # Within one zone Python subtracts by the wall clock, and misses a change to summer time.
    return then.timestamp() - origin.timestamp()


def time_of_day(when: datetime) -> float:
    return 3600 * when.hour + 60 * when.minute + when.second + when.microsecond / 1e6


def read_clocks(cells: Sequence[str], *, minutes_first: bool = False) -> np.ndarray:
    """The seconds of h:mm or h:mm:ss. With `minutes_first`, two numbers are m:ss."""
    seconds = np.empty(len(cells))
    for index, cell in enumerate(cells):
        match = _CLOCK.fullmatch(cell) or _CLOCK.fullmatch(tidy(cell))
        if match is None or (found := _seconds(match, minutes_first)) is None:
            raise RowError(index, f"{shown(cell)} is not a clock time; write it like 08:30:00")
        seconds[index] = found
    return seconds


def read_dates(cells: Sequence[str], origin: datetime, order: str | None) -> tuple[np.ndarray, str]:
    """The seconds since `origin`, and the order of day and month if the spelling left it open."""
    places: dict[str, int] = {}
    days: list[tuple[int, _Day]] = []  # each only once, with the index of its first cell
    which, seconds, zones = np.empty(len(cells), int), np.zeros(len(cells)), np.empty(len(cells))
    for index, cell in enumerate(cells):
        text, clock = _split(cell if cell.isascii() else tidy(cell))
        if text not in places:
            if len(text) > _LONGEST or (day := _day(text, compact=True)) is None:
                raise RowError(index, f"{shown(cell)} is not a date; write it like 2024-03-04")
            places[text] = len(days)
            days.append((index, day))
        found = _seconds(clock, minutes_first=False) if clock else 0.0
        if found is None or found > DAY:
            raise RowError(index, f"{shown(cell)} has no time of day; write it like 08:30:00")
        which[index], seconds[index], zones[index] = places[text], found, _zone(clock)
    ordinals, order = _settled(cells, days, origin.year, order)
    seconds += (ordinals[which] - origin.toordinal()) * DAY - time_of_day(origin)
    if (named := ~np.isnan(zones)).any():
        offset = origin.utcoffset()
        seconds[named] -= zones[named] - (
            zones[named][0] if offset is None else offset.total_seconds()
        )
    return seconds, order


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if ":" not in text:
        text = re.sub(r"^(\d{8})T(\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4", text)
    if clock := _CLOCK.search(text):
        return f"{text[: clock.start()].rstrip('T ,_-')} {text[clock.end() :]}".strip(), clock
    return text, None


def _seconds(clock: re.Match[str], minutes_first: bool) -> float | None:
    first, second, third, decimals, half = clock.groups()[:5]
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if minutes > 59 or seconds > 60 or (half and hours > 12):
        return None
    if third is None and not half and (minutes_first or decimals):
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    return 3600 * hours + 60 * minutes + seconds + (float(f".{decimals[1:]}") if decimals else 0)


def _zone(clock: re.Match[str] | None) -> float:
    """The seconds by which a clock is ahead of UTC; NaN if it does not say."""
    if clock and clock[7]:
        return int(f"{clock[7]}1") * (3600 * int(clock[8]) + 60 * int(clock[9] or 0))
    return 0.0 if clock and clock[6] else np.nan


def _day(text: str, *, compact: bool = False) -> _Day | None:
    if compact:
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    text = re.sub(r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]$", r"\1-\2-\3", text)
    text = re.sub(r"^(\d{4})([-/])(\d\d)$", r"\1\2\3\g<2>1", text)  # a month starts on its first
    text = re.sub(r"^(\d\d?)[-/](\d{4})$", r"\2-\1-1", text)
    if not (match := _FIGURES.fullmatch(text)):
        return _spelt_out(text)
    numbers = tuple(map(int, match.group(1, 3, 4)))
    match len(match[1]), len(match[4]):
        case 4, 1 | 2:
            return _Day(numbers, ("year first",), False)
        case 1 | 2, 4:
            return _Day(numbers, ("day first", "month first"), False)
        case 1 | 2, 2:
            return _Day(numbers, tuple(ORDERS), True)
    return None


def _spelt_out(text: str) -> _Day | None:
    """A date with the name of its month, as in 4 Mar 2024, March 4th, 2024 and 04-Mar-24."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))
    if not re.fullmatch(r"[a-z0-9 ,./-]+", plain):
        return None
    words = [word for word in re.findall("[a-z]+", plain) if not _FILLER.fullmatch(word)]
    figures = re.findall("[0-9]+", plain)
    if len(words) != 1 or words[0] not in _MONTH_OF:
        return None
    match [len(number) for number in figures]:
        case [4]:
            year, day = figures[0], "1"
        case [4, 1 | 2]:
            year, day = figures
        case [1 | 2, 2 | 4]:
            day, year = figures
        case _:
            return None
    return _Day((int(year), _MONTH_OF[words[0]], int(day)), ("year first",), len(year) == 2)


def _settled(
    cells: Sequence[str], days: list[tuple[int, _Day]], near: int, order: str | None
) -> tuple[np.ndarray, str]:
    """Count the days in the one order that all of them allow."""
    open_to = [day.orders for _, day in days if len(day.orders) > 1]
    orders = [order] if order and open_to else list(max(open_to, key=len, default=["year first"]))
    readings, failures = {}, {}
    for name in orders:
        try:
            readings[name] = _ordinals(days, name, near)
        except RowError as error:
            failures[name] = int(error.index)
    # 13/03/24 and 14/03/24 could be a year apart, but nobody would take them so.
    if "year first" in readings and len(readings) > 1:
        span = np.ptp(readings["year first"])
        if any(np.ptp(found) <= span for name, found in readings.items() if name != "year first"):
            del readings["year first"]
    if not readings:
        name = max(failures, key=failures.__getitem__)
        how = f" when read {name}" if open_to else ""
        why = ", as the rows above it are" if len(set(failures.values())) > 1 else ""
        cure = "correct it, or the key dates" if order and open_to else "correct it"
        index = failures[name]
        raise RowError(index, f"{shown(cells[index])} is no day of the calendar{how}{why}; {cure}")
    (name, ordinals), *others = readings.items()
    for _, other in others:
        if (other != ordinals).any():
            index = days[int((other != ordinals).argmax())][0]
            choices = listing((f'dates = "{name}"' for name in readings), "or")
            raise RowError(
                index,
                f"{shown(cells[index])} is ambiguous: it may be {listing(readings, 'or')}, and no "
                f"row tells; add {choices} to the table, or write it like 2024-03-04",
            )
    return ordinals, name if open_to else ""


def _ordinals(days: list[tuple[int, _Day]], order: str, near: int) -> np.ndarray:
    """Years of two digits run on from row to row, in the century that is `near` a year."""
    orders = [order if len(day.orders) > 1 else day.orders[0] for _, day in days]
    parts = np.take_along_axis(
        np.array([day.numbers for _, day in days]), np.array([ORDERS[name] for name in orders]), 1
    )
    if (short := np.array([day.short_year for _, day in days])).any():
        years = np.unwrap(parts[short, 0], period=100)
        parts[short, 0] = years + 100 * round((near - (years.min() + years.max()) / 2) / 100)
    ordinals = np.empty(len(days), int)
    for place, ((index, _), numbers) in enumerate(zip(days, parts.tolist(), strict=True)):
        try:
            ordinals[place] = date(*numbers).toordinal()
        except ValueError:
            raise RowError(index, "is no day of the calendar") from None
    return ordinals
