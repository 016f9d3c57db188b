"""Derivatives of trees."""

from collections.abc import Callable
from math import log, pi, sqrt

from poropetsc.case.errors import CaseError
from poropetsc.case.expressions.operations import COMPARISONS, LOGIC
from poropetsc.case.expressions.tree import ONE, ZERO, Node, apply, fold, table

_STEPS = {*COMPARISONS, *LOGIC, "sign", "floor", "ceil"}

# f'(u), from the operand u and the result f = f(u).
_OUTER: dict[str, Callable[[Node, Node], Node]] = {
    "negate": lambda u, f: -ONE,
    "sin": lambda u, f: apply("cos", u),
    "cos": lambda u, f: -apply("sin", u),
    "tan": lambda u, f: ONE + f * f,
    "asin": lambda u, f: (ONE - u * u) ** -0.5,
    "acos": lambda u, f: -((ONE - u * u) ** -0.5),
    "atan": lambda u, f: ONE / (ONE + u * u),
    "sinh": lambda u, f: apply("cosh", u),
    "cosh": lambda u, f: apply("sinh", u),
    "tanh": lambda u, f: ONE - f * f,
    "asinh": lambda u, f: (u * u + 1) ** -0.5,
    "acosh": lambda u, f: (u * u - 1) ** -0.5,
    "atanh": lambda u, f: ONE / (ONE - u * u),
    "exp": lambda u, f: f,
    "log": lambda u, f: ONE / u,
    "log10": lambda u, f: ONE / (u * log(10)),
    "sqrt": lambda u, f: ONE / (f * 2),
    "erf": lambda u, f: apply("exp", -(u * u)) * (2 / sqrt(pi)),
    "erfc": lambda u, f: apply("exp", -(u * u)) * (-2 / sqrt(pi)),
    "abs": lambda u, f: apply("sign", u),
}

# The derivative of f(u, v), from u, v and their derivatives.
_BINARY: dict[str, Callable[[Node, Node, Node, Node], Node]] = {
    "+": lambda u, v, du, dv: du + dv,
    "-": lambda u, v, du, dv: du - dv,
    "*": lambda u, v, du, dv: du * v + u * dv,
    "/": lambda u, v, du, dv: (du - u / v * dv) / v,
    "%": lambda u, v, du, dv: du - apply("floor", u / v) * dv,
    "**": lambda u, v, du, dv: (
        v * u ** (v - 1) * du + (ZERO if dv is ZERO else u**v * apply("log", u) * dv)
    ),
    "atan2": lambda u, v, du, dv: (v * du - u * dv) / (u * u + v * v),
    "hypot": lambda u, v, du, dv: (u * du + v * dv) / apply("hypot", u, v),
    "min": lambda u, v, du, dv: apply("where", apply("<=", u, v), du, dv),
    "max": lambda u, v, du, dv: apply("where", apply(">=", u, v), du, dv),
}


def differentiate(root: Node, name: str) -> Node:
    """Differentiate by the variable `name`, piece by piece where the tree jumps."""

    def rule(node: Node, inner: list[Node]) -> Node:
        if name not in node.variables or node.kind in _STEPS:
            return ZERO
        return _chain(node, inner) if inner else _leaf(node)

    return fold(root, rule)


def _chain(node: Node, inner: list[Node]) -> Node:
    if node.kind == "where":
        return apply("where", node.operands[0], *inner[1:])
    if node.kind in _BINARY:
        return _BINARY[node.kind](*node.operands, *inner)
    return _OUTER[node.kind](node.operands[0], node) * inner[0]


def _leaf(node: Node) -> Node:
    if node.kind == "callable":
        raise CaseError("a Python function cannot be differentiated; write it as an expression")
    if name := {"grid": "a grid", "array": "an array of the mesh"}.get(node.kind):
        raise CaseError(f"{name} cannot be differentiated; write it as an expression")
    return table(node.content.slope()) if node.kind == "table" else ONE
