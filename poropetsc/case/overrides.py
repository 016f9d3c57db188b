"""Changes to a case from the command line, such as `time.steps=64`."""

import re
import tomllib
from collections.abc import Collection, Iterator
from typing import Any

from poropetsc.case.errors import CaseError, Location, dotted, shown, suggestion
from poropetsc.case.expressions.parsing import identifier, mentioned
from poropetsc.case.keys.modelling import STORAGE_KEYS

_PART = r'\[\d{1,9}\]|"[^"]*"|[^.\[\]"=]+'
_OVERRIDE = re.compile(rf"((?>{_PART})(?:\.?(?>{_PART}))*)\s*=(.*)", re.DOTALL)

# Setting a key drops those that it would conflict with.
_REPLACES: dict[tuple[str, ...], tuple[str, ...]] = {
    ("mesh", "file"): ("box",),
    ("mesh", "box"): ("file",),
    ("time", "steps"): ("step", "tolerance"),
    ("time", "step"): ("steps", "tolerance", "grading"),
    ("time", "tolerance"): ("steps", "step", "grading"),
    ("output", "every"): ("times",),
    ("output", "times"): ("every",),
    **{("material", name): tuple({*STORAGE_KEYS} - {name}) for name in STORAGE_KEYS},
    ("material", "mobility"): ("permeability", "viscosity", "hydraulic_conductivity"),
    ("material", "permeability"): ("mobility", "hydraulic_conductivity"),
    ("material", "hydraulic_conductivity"): ("mobility", "permeability", "viscosity"),
    ("material", "density"): ("unit_weight",),
    ("material", "unit_weight"): ("density",),
    **{(table, "pressure"): ("head",) for table in ("boundary", "well")},
    **{(table, "head"): ("pressure",) for table in ("boundary", "well")},
}
# A parameter that is added only for its unit, which keeps a case in SI.
MARK_OF_SI = "unit_of_length"


def apply_override(document: dict[str, Any], override: str) -> None:
    """Change `document` in place."""
    match = _OVERRIDE.fullmatch(override)
    try:
        if match is None or not match[2].strip():
            raise CaseError("write KEY=VALUE, as in time.steps=64")
        _assign(document, re.findall(_PART, match[1].strip()), _value(match[2].strip()))
    except CaseError as error:
        raise CaseError(f"--set {shown(override)}: {error}") from None


def idle_parameters(document: dict[str, Any], own: Collection[str]) -> Iterator[str]:
    """Warn of the parameters that overrides have added to a case's `own`, and nothing uses."""
    for name in document.get("parameters", {}):
        if name not in (*own, MARK_OF_SI) and not _mentions(document, identifier(name)):
            advice = suggestion(name, own) if own else "the case has no [parameters] of its own"
            yield f"--set parameters.{name} has no effect, since no value uses that name; {advice}"


def _mentions(item: Any, name: str) -> bool:
    if isinstance(item, dict | list):
        parts = item.values() if isinstance(item, dict) else item
        return any(_mentions(part, name) for part in parts)
    return isinstance(item, str) and name in mentioned(item)


def _value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise CaseError("the value is not TOML; check its brackets and quotes") from None
        return text
    return value


def _assign(parent: Any, parts: list[str], value: Any) -> None:
    location: Location = ()
    while True:
        place = _place(parent, parts, location)
        location += (place,)
        # One network's storage must not drop the others' Biot moduli, so only a box counts in part.
        if isinstance(parent, dict) and (not parts or location == ("mesh", "box")):
            names = tuple(part for part in location if isinstance(part, str))
            for rival in _REPLACES.get(names, ()):
                parent.pop(rival, None)
        if not parts:
            break
        parent = parent.setdefault(place, {}) if isinstance(parent, dict) else parent[place]
    parent[place] = value


def _place(parent: Any, parts: list[str], location: Location) -> str | int:
    """Take the next key or index off `parts`. A list of one table needs no index."""
    name = dotted(location)
    if isinstance(parent, dict):
        if parts[0].startswith("["):
            raise CaseError(f"{name or 'the case'} has no numbered entries; set it as a whole")
        return parts.pop(0).strip('"')
    if not isinstance(parent, list):
        raise CaseError(f"{name} is {shown(parent)}, which has no parts; set it as a whole")
    index = parts[0].strip("[]")
    if index in map(str, range(len(parent))):
        parts.pop(0)
        return int(index)
    if len(parent) == 1 and not index.isdigit():
        return 0
    raise CaseError(f"{name} has {len(parent)} entries; name one, counting from 0, as in {name}[0]")
