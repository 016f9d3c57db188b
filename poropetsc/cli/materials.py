"""The lines of `poropetsc check` on what follows from each material's data."""

from collections.abc import Iterator, Sequence
from typing import Any

_DAY = 86400.0
_YEAR = 365.25 * _DAY
_Units = Sequence[tuple[str, float]]
_PRESSURES: _Units = (("Pa", 1), ("kPa", 1e3), ("MPa", 1e6), ("GPa", 1e9))
_TIMES: _Units = (("s", 1), ("min", 60), ("h", 3600), ("days", _DAY), ("years", _YEAR))


def material_rows(materials: list[dict[str, Any]], *, in_si: bool) -> Iterator[tuple[str, str]]:
    """Labels and texts. Only a case in SI has units that we know."""

    def shown(pair: Sequence[float], units: _Units = ()) -> str:
        return _span(pair, units if in_si else ())

    for material in materials:
        name = ", ".join(map(str, material["region"])) or "everywhere"
        modulus = shown(material["constrained_modulus"], _PRESSURES)
        dry = "" if material["networks"] else "; dry"
        yield "material", f"[{material['index']}] {name}: constrained modulus {modulus}{dry}"
        thickness = shown([material["thickness"]], [("m", 1)])
        for network, fluid in material["networks"].items():
            speed = shown(fluid["consolidation_coefficient"], [("m^2/s", 1)])
            if in_si:
                speed += (
                    f" ({_span(fluid['consolidation_coefficient'], [('m^2/year', 1 / _YEAR)])})"
                )
            label = f"{network}: " if len(material["networks"]) > 1 else ""
            yield "", f"{label}Skempton's B {shown(fluid['skempton'])}, c_v {speed}"
            time = shown(fluid["drainage_time"], _TIMES)
            yield "", f"time to drain {time} (90 %, through one face of a thickness of {thickness})"


def _span(values: Sequence[float], units: _Units) -> str:
    return " to ".join(dict.fromkeys(_quantity(value, units) for value in values))


def _quantity(value: float, units: _Units) -> str:
    """In the largest unit of which it is at least one."""
    if value == float("inf"):
        return "infinite"
    name, size = (
        [*units[:1], *(unit for unit in units if unit[1] <= value)][-1] if units else ("", 1)
    )
    return f"{float(f'{value / size:.3g}'):g} {name}".rstrip()
