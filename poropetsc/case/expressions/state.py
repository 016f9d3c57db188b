"""The variables by which a mobility follows the solution."""

from collections.abc import Mapping

from poropetsc.case.expressions.dimensional import Dimensioned
from poropetsc.case.expressions.tree import ZERO, Node, rewrite, variable
from poropetsc.case.text.dimensions import PURE, exactly

DILATION, EXCESS_PRESSURE = variable("dilation"), variable("excess_pressure")
STATE = {node.content: node for node in (DILATION, EXCESS_PRESSURE)}
# Like a coordinate, the pressure may be divided by a unit that goes unwritten.
STATE_TERMS = {
    "dilation": Dimensioned(DILATION, PURE),
    "excess_pressure": Dimensioned(EXCESS_PRESSURE, PURE | exactly(-1, 1, -2, stated=False)),
}


def state_in(root: Node) -> list[str]:
    return [name for name in STATE if name in root.variables]


def with_state(root: Node, state: Mapping[Node, Node]) -> Node:
    """Put other trees in place of the variables."""
    return rewrite(root, STATE, state.__getitem__)


def at_rest(root: Node) -> Node:
    return with_state(root, dict.fromkeys(STATE.values(), ZERO))
