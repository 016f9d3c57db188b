"""Series of numbers with their unit, and their conversion to SI."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.text import units
from poropetsc.case.text.dimensions import ANY, Dimension, Quantity, dimension_of
from poropetsc.case.text.row_error import RowError

if TYPE_CHECKING:
    from poropetsc.case.keys.scope import Scope, Units

_LARGEST = 1e300  # Differences of such numbers are still finite.


class Unit(NamedTuple):
    """n of it are `n * factor + offset` in SI. Without a name, numbers stand as they are."""

    name: str = ""
    factor: float = 1.0
    offset: float = 0.0
    dimension: Dimension = ANY

    @classmethod
    def of(cls, spelling: str, expected: "Units") -> "Unit":
        spelling = spelling.strip().replace("%", "percent")
        if spelling in ("", "-", "1"):
            return cls()
        if not units.is_unit(spelling):
            raise CaseError(f'{shown(spelling)} is no known unit; write it like "kPa" or "m^3/day"')
        texts = f"0 {spelling}", f"1 {spelling}"
        try:
            zero, one = (
                units.convert_any(text, ()) if expected is None else units.convert(text, expected)
                for text in texts
            )
        except CaseError as error:
            raise CaseError(str(error).replace(shown(texts[0]), shown(spelling))) from None
        return cls(spelling, one - zero, float(zero), dimension_of(one))

    @classmethod
    def named_by(cls, key: str, options: dict[str, Any], expected: "Units") -> "Unit":
        try:
            return cls.of(options.get(key, ""), expected)
        except CaseError as error:
            raise CaseError(f"{key} {error}") from None


class Numbers(NamedTuple):
    """In SI, as far as units were given. `unit` is the one that plain numbers were in."""

    values: np.ndarray
    dimensions: tuple[Dimension, ...]
    unit: str


def converted(numbers: np.ndarray | Sequence[float], unit: Unit) -> Numbers:
    """Apply a unit to the plain numbers. Quantities have had their own."""
    values, dimensions = np.array(numbers, dtype=float), [unit.dimension]
    plain = np.ones(len(values), bool)
    if not isinstance(numbers, np.ndarray):
        plain = np.array([not isinstance(number, Quantity) for number in numbers], bool)
        dimensions = [*dimensions[: int(plain.any())], *dict.fromkeys(map(dimension_of, numbers))]
    with np.errstate(over="ignore"):
        values[plain] = values[plain] * unit.factor + unit.offset
    if (huge := np.abs(values) > _LARGEST).any():
        raise RowError(huge.argmax(), "holds a number that is too large; check its exponent")
    return Numbers(values, tuple(dimensions), unit.name)


def inline_numbers(items: Sequence[Any], scope: "Scope", expected: "Units", unit: Unit) -> Numbers:
    """Read a list of the case, whose items may be quantities, dates and parameters too."""
    if set(map(type, items)) <= {float} and np.isfinite(array := np.array(items, float)).all():
        return converted(array, unit)  # as results store them, perhaps by the million
    numbers = []
    for index, item in enumerate(items):
        try:
            numbers.append(scope.number(item, expected))
        except CaseError as error:
            raise RowError(index, str(error)) from None
    return converted(numbers, unit)
