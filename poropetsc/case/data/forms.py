"""The forms `table`, `grid` and `data` of a value. Another kind of data needs a row in `FORMS`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from poropetsc.case.data import arrays, grids, time_tables
from poropetsc.case.data.options import Option, Options
from poropetsc.case.errors import under
from poropetsc.case.expressions.tabulated import Tabulated

if TYPE_CHECKING:
    from poropetsc.case.keys.scope import Scope, Units


class Form(NamedTuple):
    """`inline` is the JSON Schema of what may stand in place of a file's name."""

    read: Callable[[Any, Options, "Scope", "Units"], Tabulated]
    options: dict[str, Option]
    inline: dict[str, Any] | None
    steady: bool


FORMS = {
    "table": Form(time_tables.read, time_tables.OPTIONS, time_tables.INLINE, steady=False),
    "grid": Form(grids.read, grids.OPTIONS, grids.INLINE, steady=True),
    "data": Form(arrays.read, arrays.OPTIONS, None, steady=True),
}


def read_form(name: str, raw: dict[str, Any], scope: "Scope", expected: "Units") -> Tabulated:
    form = FORMS[name]
    options = Options.checked(raw, name, form.options)
    with under(name):
        return form.read(raw[name], options, scope, expected)


def form_schema(name: str) -> dict[str, Any]:
    form = FORMS[name]
    keys = {key: option.schema() for key, option in form.options.items()}
    text = {"type": "string"}
    return {
        "type": "object",
        "properties": {name: {"anyOf": [text, form.inline]} if form.inline else text, **keys},
        "required": [name],
        "additionalProperties": False,
    }
