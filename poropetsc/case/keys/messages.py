"""Pydantic's findings, put into words for the author of a case file."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import ValidationError

from poropetsc.case.errors import CaseError, Location, dotted, listing, shown, suggestion
from poropetsc.case.keys.section import Section
from poropetsc.case.keys.synonyms import caveat, keys_for

_MOST_SHOWN = 5


def explain(error: ValidationError, root: type[Section]) -> list[CaseError]:
    """List the errors, misspelt keys first: they are why other keys are missing."""
    findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    misspelt = {item["loc"][:-1] for item in findings if item["type"] == "extra_forbidden"}
    return [
        _error(finding, root)
        for finding in findings
        if finding["type"] != "missing" or finding["loc"][:-1] not in misspelt
    ]


def report(origin: str, errors: list[CaseError]) -> str:
    """One line an error, each naming the file and the key."""
    lines = [": ".join(filter(None, (origin, dotted(e.location), str(e)))) for e in errors]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN:] = [f"... and {len(lines) - _MOST_SHOWN} more"]
    return "\n".join(lines)


def _error(finding: Any, root: type[Section]) -> CaseError:
    location: Location = finding["loc"]
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, CaseError):
        return CaseError(str(cause), *location, *cause.location)
    *parents, name = (part for part in location if isinstance(part, str))
    section = _section(root, parents)
    match finding["type"]:
        case "extra_forbidden":
            message = f"is not a key; {_near_keys(name, section, root)}"
        case "missing":
            message = f"is missing; add it. {section.model_fields[name].description}"
        case "tuple_type":
            header = ".".join([*parents, name])
            message = f"must be a list of tables; start each with [[{header}]], in double brackets"
        case "model_type":
            keys = listing(_section(section, [name]).key_names())
            message = f"is {shown(finding['input'])}; write a table, whose keys are {keys}"
        case _:
            message = finding["msg"]
    return CaseError(message, *location)


def _near_keys(name: str, section: type[Section], root: type[Section]) -> str:
    meant = [key for key in keys_for(name) if key in section.model_fields]
    near = suggestion(name, section.key_names())
    if meant:
        near = f"did you mean {listing(meant, 'or')}?{caveat(name)}"
    homes = [f"[{'.'.join(path[:-1])}]" for path in all_keys(root) if path[1:][-1:] == (name,)]
    elsewhere = [dotted(path) for path in all_keys(root) if path[1:] and path[-1] in keys_for(name)]
    if elsewhere and not (meant or homes):
        return f"elsewhere there is {listing(elsewhere, 'or')}; here, {near}"
    return f"it belongs under {listing(homes, 'or')}; here, {near}" if homes else near


def all_keys(section: type[Section]) -> Iterator[tuple[str, ...]]:
    """The path of every key in and below `section`."""
    for name, field in section.model_fields.items():
        yield (section.key_of(name),)
        if inner := _inner(field.annotation):
            yield from ((name, *path) for path in all_keys(inner))


def _section(section: type[Section], path: list[str]) -> type[Section]:
    for name in path:
        section = _inner(section.model_fields[name].annotation) or section
    return section


def _inner(annotation: Any) -> type[Section] | None:
    """The section in a type such as `Box | None` or `tuple[Material, ...]`."""
    for candidate in (*get_args(annotation), annotation):
        if Section in getattr(candidate, "__mro__", ()):
            return candidate
    return None
