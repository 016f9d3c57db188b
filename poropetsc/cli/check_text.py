"""The findings of `poropetsc check` in words, as rows of a label and a text."""

from collections.abc import Iterator, Sequence
from typing import Any

_ENTITIES = ("points", "curves", "surfaces", "volumes")
_DAY = 86400.0
_YEAR = 365.25 * _DAY
_Units = Sequence[tuple[str, float]]
_PRESSURES: _Units = (("Pa", 1), ("kPa", 1e3), ("MPa", 1e6), ("GPa", 1e9))
_TIMES: _Units = (("s", 1), ("min", 60), ("h", 3600), ("days", _DAY), ("years", _YEAR))


def in_lines(found: dict[str, Any], *, in_si: bool) -> list[str]:
    """The lines for the document that `check --json` prints."""
    rows = [
        ("mesh", f"{found['cells']:,} {found['cell_type']} cells"),
        *(("group", _describe_group(**group)) for group in found["groups"]),
        *(row for array in found["arrays"] for row in _array_rows(array)),
        *(row for table in found["tables"] for row in _table_rows(table)),
        *_material_rows(found["materials"], in_si=in_si),
        *(_stage_rows(found["stages"]) if len(found["stages"]) > 1 else ()),
        ("unknowns", f"{found['unknowns']:,}"),
        ("memory", f"about {found['memory_bytes'] / 1e6:,.0f} MB over all ranks"),
        ("solver", found["method"]),
        ("steps", f"{found['steps'] or 'adaptive'}, of order {found['order']}"),
        ("coupling", f"{found['sharp_coupling']:.4g} (cell-wise bound {found['coupling']:.4g})"),
        ("scheme", found["reason"]),
        *(("warning", note) for note in found["warnings"]),
    ]
    return [f"{label:<10}{text}" for label, text in rows]


def _stage_rows(stages: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    for number, stage in enumerate(stages, start=1):
        since = f"from t = {stage['start']:g}" if stage["changes"] else "the initial state"
        events = f": {', '.join(stage['changes'])}" if stage["changes"] else ""
        yield "stage", f"{number}, {since}, {stage['cells']:,} cells{events}"


def _table_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    from poropetsc.case.data.summary import in_words

    first, *details = in_words(summary)
    return [("table", first), *(("", f"  {line}") for line in details)]


def _array_rows(array: dict[str, Any]) -> list[tuple[str, str]]:
    ranges = ", ".join(f"{low:.4g} to {high:.4g}" for low, high in array["ranges"]) or "empty"
    gaps = f"; missing in {array['cells_without']:,} cells" if array["cells_without"] else ""
    rows = [("array", f"{array['name']} (on {array['on']}): {ranges}{gaps}")]
    for use in array["uses"]:
        part = f"component {use['component']}, " if "component" in use else ""
        unit = f"converted from {use['unit']}" if "unit" in use else "as it stands"
        rows.append(("", f"  {use['key']}: {part}{unit}"))
    return rows


def _describe_group(name: str, number: int, dim: int, size: int) -> str:
    return f"{name} (number {number}, {_ENTITIES[dim]}): {size:,} elements"


def _material_rows(materials: list[dict[str, Any]], *, in_si: bool) -> Iterator[tuple[str, str]]:
    """Only a case in SI has units that we know."""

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
                yearly = _span(fluid["consolidation_coefficient"], [("m^2/year", 1 / _YEAR)])
                speed += f" ({yearly})"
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
