"""Whether a run may be resumed under a changed case."""

from collections.abc import Iterator
from typing import Any

from poropetsc.case.data.forms import FORMS
from poropetsc.case.errors import Location, dotted

# These change nothing in what has been computed or written so far.
_FREE = {
    ("solver",),
    ("output", "every"),
    ("output", "times"),
    ("output", "lines"),
    ("output", "units"),
    ("time", "allow_unstable"),
    ("exact", "closed_form"),
    ("observation",),
    ("fit",),
}


def differences(old_resolved: dict[str, Any], new_resolved: dict[str, Any]) -> list[str]:
    """Name the keys whose change forbids a resume. Both cases are from `Case.resolved`.

    The mesh file may have moved, since its content is compared apart. The end may be later,
    and then the number of fixed steps may change with it.
    """
    old, new = old_resolved["time"], new_resolved["time"]
    free: set[Location] = set(_FREE)
    if "file" in old_resolved["mesh"] and "file" in new_resolved["mesh"]:
        free.add(("mesh", "file"))
    if "from" in old_resolved["initial"] and "from" in new_resolved["initial"]:
        free.add(("initial", "from"))  # The checkpoint has all that it gave.
    if new["end"] > old["end"]:
        free.add(("time", "end"))
        if "steps" in old and "steps" in new:
            free.add(("time", "steps"))
    return [dotted(key) for key in _changes(old_resolved, new_resolved, (), free)]


def _changes(old: Any, new: Any, location: Location, free: set[Location]) -> Iterator[Location]:
    if old == new or location in free:
        return
    if location == ("exact",):
        old, new = (table or {"manufacture": False} for table in (old, new))
    if isinstance(old, dict) and isinstance(new, dict) and not _is_data(old):
        for name in old | new:
            yield from _changes(old.get(name), new.get(name), (*location, name), free)
    elif len(location) == 1 and isinstance(old, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _changes(pair[0], pair[1], (*location, index), free)
    else:
        yield location


def _is_data(keys: dict[str, Any]) -> bool:
    """A table or a grid changes as a whole."""
    return any(isinstance(keys.get(name), list | dict) for name in FORMS)
