"""Reads `{ data = ... }`: an array of the mesh file, on its cells or its points."""

from typing import TYPE_CHECKING, Any

from poropetsc.case.data import options as kinds
from poropetsc.case.data.numbers import Unit
from poropetsc.case.data.options import Option, Options
from poropetsc.case.errors import CaseError, shown
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.tree import AXES

if TYPE_CHECKING:
    from poropetsc.case.keys.scope import Scope, Units

_COMPONENT = 'a number from 1, or "x", "y" or "z"'
OPTIONS = {
    "component": Option("Which of the array's components.", ("string", "integer"), _COMPONENT),
    "unit": kinds.unit("The unit of the array's values.", "mD"),
}


def read(raw: Any, options: Options, scope: "Scope", expected: "Units") -> MeshArray:
    if not isinstance(raw, str) or not raw:
        raise CaseError(f"is {shown(raw)}; write the name of an array of the mesh file, in quotes")
    component = options.get("component")
    if component not in (None, *AXES) and (isinstance(component, str) or component < 1):
        raise CaseError(f"component is {shown(component)}; write {_COMPONENT}")
    unit = Unit.named_by("unit", options, expected)
    return MeshArray(
        raw, component, unit.name, unit.factor, unit.offset, dimensions=(unit.dimension,)
    )
