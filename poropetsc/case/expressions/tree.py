"""Expressions as immutable trees, in which equal subtrees are one and the same object.

So `is` compares trees, and a walk visits `sin(pi*x)` once however often it occurs. Operands
keep their order and grouping, so that a tree rounds as the user's text does. Walks are loops,
since a long sum is a deep tree.
"""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.grids import Grid
from poropetsc.case.expressions.operations import OPERATIONS
from poropetsc.case.expressions.tables import Table

AXES = ("x", "y", "z")
VARIABLES = (*AXES, "t")
_CELL = "cell"  # the further variable that an array of the mesh depends on

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Node:
    """An operation on `operands`, or a leaf.

    The leaves are "number", "variable", "table", "grid", "array" and "callable".
    """

    kind: str
    operands: tuple["Node", ...] = field(repr=False)
    content: Any
    variables: frozenset[str]

    @property
    def in_time(self) -> bool:
        return "t" in self.variables

    @property
    def in_space(self) -> bool:
        return not self.variables.isdisjoint(AXES)

    @property
    def has_arrays(self) -> bool:
        return _CELL in self.variables

    @property
    def is_number(self) -> bool:
        return self.kind == "number"

    def __add__(self, other: "Node | float") -> "Node":
        return apply("+", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("-", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("*", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("/", self, other)

    def __pow__(self, other: "Node | float") -> "Node":
        return apply("**", self, other)

    def __neg__(self) -> "Node":
        return apply("negate", self)


_alive: WeakValueDictionary[Hashable, Node] = WeakValueDictionary()


def _leaf(kind: str, identity: Hashable, content: Any, variables: tuple[str, ...]) -> Node:
    node = Node(kind, (), content, frozenset(variables))
    return _alive.setdefault((kind, identity, variables), node)


def number(value: float) -> Node:
    value = float(value) + 0.0  # one zero, not two
    return _leaf("number", value.hex(), value, ())


def variable(name: str) -> Node:
    return _leaf("variable", name, name, (name,))


def table(rows: Table) -> Node:
    if np.ptp(rows.values) == 0:
        return number(rows.values[0])
    return _leaf("table", rows, rows, ("t",))


def grid(points: Grid) -> Node:
    if np.ptp(points.values) == 0:
        return number(points.values.flat[0])
    return _leaf("grid", points, points, points.axes)


def array(named: MeshArray) -> Node:
    return _leaf("array", named, named, (*AXES, _CELL))


def callback(function: Callable[..., Any], variables: tuple[str, ...]) -> Node:
    """A Python function of `(x, t)`, which is taken to depend on just these variables."""
    return _leaf("callable", id(function), function, variables)


ZERO, ONE = number(0), number(1)


def apply(kind: str, *arguments: Node | float) -> Node:
    """Apply an operation, working out whatever does not depend on a variable."""
    operands = tuple(item if isinstance(item, Node) else number(item) for item in arguments)
    if all(operand.is_number for operand in operands):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[kind].compute(*(np.float64(o.content) for o in operands)))
    variables = frozenset().union(*(operand.variables for operand in operands))
    return _shortcut(kind, *operands) or _alive.setdefault(
        (kind, operands), Node(kind, operands, None, variables)
    )


def _shortcut(kind: str, first: Node, second: Node = ZERO, third: Node = ZERO) -> Node | None:
    match kind:
        case "+" | "-" if second is ZERO:
            return first
        case "+" | "-" if first is ZERO:
            return second if kind == "+" else -second
        case "-" if first is second:
            return ZERO
        case "*" | "/" | "**" if second is ONE:
            return first
        case "*" | "/" if first is ZERO:
            return ZERO
        case "*" if first is ONE or second is ZERO:
            return second
        case "**" if second is ZERO:
            return ONE
        case "negate" if first.kind == "negate":
            return first.operands[0]
        case "where" if first.is_number or second is third:
            return third if first is ZERO else second
    return None


def walk(root: Node) -> list[Node]:
    """List the distinct subtrees, each after its operands, in the same order on every rank."""
    done: dict[Node, None] = {}
    pending = [root]
    while pending:
        missing = [operand for operand in pending[-1].operands if operand not in done]
        if missing:
            pending += reversed(missing)
        else:
            done[pending.pop()] = None
    return list(done)


def arrays_in(root: Node) -> list[MeshArray]:
    return [node.content for node in walk(root) if node.kind == "array"] if root.has_arrays else []


def on_diagonal(root: Node, axis: int) -> Node:
    """The tree as an entry of a tensor's diagonal, whose arrays give that axis's component."""
    return substitute(root, lambda named: array(named.along(axis)))


def substitute(root: Node, replacement: Callable[[MeshArray], Node]) -> Node:
    """Put another tree in place of each array."""
    return rewrite(root, [_CELL], lambda leaf: replacement(leaf.content))


def rewrite(root: Node, variables: Collection[str], replacement: Callable[[Node], Node]) -> Node:
    """Put another tree in place of each leaf that depends on any of the `variables`."""

    def rule(node: Node, operands: list[Node]) -> Node:
        if node.variables.isdisjoint(variables):
            return node
        return apply(node.kind, *operands) if operands else replacement(node)

    return fold(root, rule)


def fold(root: Node, rule: Callable[[Node, list[Result]], Result]) -> Result:
    """Compute `rule(node, results of its operands)` from the leaves up, once a subtree."""
    nodes = walk(root)
    last_user = {operand: node for node in nodes for operand in node.operands}
    results: dict[Node, Result] = {}
    for node in nodes:
        results[node] = rule(node, [results[operand] for operand in node.operands])
        # Results may be large arrays, so none outlives its last use.
        for operand in node.operands:
            if last_user[operand] is node:
                results.pop(operand, None)
    return results[root]
