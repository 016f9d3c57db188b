"""Quantities such as "30 GPa", converted to SI.

A quantity is a number with a unit straight after it. An expression never has two operands side
by side, so no text is both. Some units can be read in several ways, as `m^2/Pa.s` can, and then
the dimension decides.
"""

import math
import operator
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.text.dimensions import SI, Dimension, attach, cure, exactly
from poropetsc.case.text.numerals import NUMBER, tidy
from poropetsc.case.text.spellings import meanings, registry

_QUANTITY = re.compile(rf"((?>{NUMBER})) ?(?!(?:and|or|if)\b)((?:[^\W\d_]|°|(?<= )1 ?/).*)")
_NAME = r"[^\W\d_]\w*"
# Pint computes whatever arithmetic a unit holds, so it gets none but small exponents.
_PLAIN_UNIT = re.compile(rf"(?:(?:(?>{_NAME})|°|\))(?:\*\*-?\d(?![\d.]))?|1 ?/|\*(?!\*)|[ /(])+")
_LONGEST = 60
_MOST_READINGS = 64
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴·⋅µμ", "-1234**uu")
_BASES = ("length", "mass", "time", "temperature", "substance", "current", "luminosity")
_USUAL = (*SI.values(), exactly(-3, 0, 0, 0, 1))  # and a concentration

# Spellings that mean something else than their words do one by one.
_PHRASES = {
    r"(?i)\b(milli|micro|nano)[ *](?=darc)": r"\1",
    r"\b([cm]?m|ft|in) (?=Hg\b|H2O\b)": r"\1",
    r"^mpa[ *](?i:s|sec)$": "mPa*s",
    r"\b((?i:[cm]?m|ft|l|bbl|stb|gal)(?:\*\*\d)? ?/ ?)D\b": r"\1day",
    r"^T(?=/(?i:m)\*\*3$)": "tonne",
    r"\b([kKM]?N|[kK]g|g)(?=[cm]?m\*\*-)": r"\1*",
}
_AMBIGUOUS_PHRASES = {
    r"^[kKMG] Pa$": "its first letter may be a prefix or a name; write it like kPa or Pa",
    r"\b[MG]m\*\*3": "its prefix may count m or m^3; write m^3, or hm^3 for a million",
    r"\bNm\*\*3": "a normal cubic metre depends on the gas; give the volume in place, in m^3",
    r"\b(mpa|Mpa|MPA)[ *](?i:s|sec)\b": "its prefix may be milli or mega; write mPa s or MPa s",
}
_NO_MIXING = (
    "for a product write *, and to use a quantity in an expression give it a name in [parameters]"
)


class _Reading(NamedTuple):
    """One way to read a unit, in which n of it are `n * factor + offset` in SI."""

    name: str
    factor: Decimal
    offset: float
    dimension: Dimension


def is_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(tidy(text)) is not None


def convert(text: str, units: Collection[str]) -> float:
    """Convert a quantity to whichever of the SI `units` has its dimension."""
    readings = _readings_of(text)
    if _split(text)[1].lower() == "pcf":  # a weight, unless a density is asked for
        readings += _readings("lb/ft^3")
    for reading in readings:
        if any(map(reading.dimension.admits, units)):
            return _in_si(text, reading)
    found = _likeliest(readings)[0]
    mixed = f" ({_NO_MIXING})" if "t" in re.findall(_NAME, text) else ""
    raise CaseError(
        f"{shown(text)} has the wrong unit, {found.name}; {cure(found.dimension, units)}{mixed}"
    )


def convert_any(text: str, names: Collection[str]) -> float:
    """Convert a quantity of any dimension, unless its unit may be a product of `names`."""
    words = re.findall(_NAME, _split(text)[1])
    # With no dimension to check, nothing else would catch "2 L" read as litres.
    if words and (set(words) <= set(names) or "t" in words[1:]):
        raise CaseError(f"{shown(text)} is ambiguous; spell the unit out in full, or {_NO_MIXING}")
    first, *_ = readings = _likeliest(_readings_of(text))
    if len({(reading.factor, reading.offset) for reading in readings}) == 1:
        either = reduce(operator.or_, (reading.dimension for reading in readings))
        return _in_si(text, first._replace(dimension=either))
    if re.search(r"/.*[^*]\*[^*]", text):  # A star after a slash is arithmetic, left to right.
        return _in_si(text, first)
    choices = listing((shown(reading.name) for reading in readings), "or")
    raise CaseError(f"{shown(text)} is ambiguous; write {choices}")


def has_offset(text: str) -> bool:
    """Whether a quantity's unit has a zero of its own, as degC has."""
    return any(reading.offset for reading in _readings_of(text))


def is_unit(spelling: str) -> bool:
    """Whether `spelling` is a unit, even if an ambiguous one."""
    try:
        return bool(_readings(spelling))
    except CaseError:
        return True


def differs_from_si(spelling: str) -> bool:
    """Whether `spelling` is a unit that a conversion would change."""
    if set(re.findall(_NAME, _standard(spelling))) <= {"m", "s", "kg", "N", "Pa"}:
        return False  # and Pint stays unloaded
    try:
        return any(reading.factor != 1 or reading.offset for reading in _readings(spelling))
    except CaseError:
        return True


def _split(text: str) -> tuple[str, str]:
    match = _QUANTITY.fullmatch(tidy(text))
    if match is None:
        raise CaseError(f"{shown(text)} is not a number with a unit")
    return match[1], match[2]


def _in_si(text: str, reading: _Reading) -> float:
    number = float(_split(text)[0])
    if not math.isfinite(number * float(reading.factor)):
        raise CaseError(f"{shown(text)} is too large; check its exponent")
    # In decimal arithmetic "0.07 km" is 70, as the user would have typed it.
    return attach(float(Decimal(repr(number)) * reading.factor) + reading.offset, reading.dimension)


def _likeliest(readings: tuple[_Reading, ...]) -> tuple[_Reading, ...]:
    """Keep the readings whose dimension is usual in this field, if there are any."""
    if len(readings) == 1:
        return readings
    return tuple(r for r in readings if any(map(r.dimension.overlaps, _USUAL))) or readings


def _readings_of(text: str) -> tuple[_Reading, ...]:
    spelling = _split(text)[1]
    try:
        readings = _readings(spelling)
    except CaseError as error:
        raise CaseError(f"{shown(text)} {error}") from None
    if not readings:
        raise CaseError(
            f'{shown(text)} has no known unit; write it like "30 GPa" or "1e-3 Pa s"; {_NO_MIXING}'
        )
    return readings


@cache
def _readings(spelling: str) -> tuple[_Reading, ...]:
    text = _standard(spelling)
    if len(text) > _LONGEST or not _PLAIN_UNIT.fullmatch(text):
        return ()
    for pattern, cause in _AMBIGUOUS_PHRASES.items():
        if re.search(pattern, text):
            raise CaseError(f"is ambiguous: {cause}")
    found = (_parse(words) for phrase in _phrasings(text) for words in _wordings(phrase))
    return tuple({(r.factor, r.dimension): r for r in found if r}.values())


def _standard(spelling: str) -> str:
    """Rewrite m², m2, m^2, m2s-1, Pa.s and mPa-s for Pint."""
    text = spelling.translate(_SUPERSCRIPTS).replace("^", "**")
    text = re.sub(r" ?\*\* ?(?:\((-?\d)\))?", lambda match: f"**{match[1] or ''}", text)
    text = re.sub(r"(?<=[a-z])(-?\d)(?=[A-Za-z])", r"\1 ", text)
    text = re.sub(r"(?<=[^\W\d_])(-?\d)\b", r"**\1", text)
    text = re.sub(r"(?:\.|(?<=\w)-(?!t\b))(?=[^\W\d_])", "*", text)
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)
    return text


def _phrasings(text: str) -> Iterator[str]:
    """Give `text` as it stands, with all that follows a slash below it, and with m/s for ms-1."""
    parted = re.sub(r"\b([kcm]?m)(?=(?:s|min|h|d|day|a|yr)\*\*-)", r"\1*", text)
    if parted == text or re.search(r"\bms\*\*-1", text):
        yield text
    yield parted
    yield re.sub(r"/([^/()]+)(?=/|$)", r"/(\1)", parted)


def _wordings(text: str) -> Iterator[str]:
    parts = re.split(f"({_NAME})", text)
    choices = [meanings(part) if index % 2 else (part,) for index, part in enumerate(parts)]
    if math.prod(map(len, choices)) < _MOST_READINGS:
        yield from map("".join, product(*choices))


def _parse(text: str) -> _Reading | None:
    try:
        unit = registry().parse_units(text)
        zero, one = (registry().Quantity(n, unit).to_base_units().magnitude for n in (0.0, 1.0))
    except Exception:  # Pint's parser fails with errors of many kinds, assertions among them.
        return None
    dimension = exactly(*(unit.dimensionality.get(f"[{base}]", 0) for base in _BASES))
    return _Reading(str(unit), Decimal(f"{one - zero:.15g}"), zero, dimension)
