"""The values of a case file, for NumPy, NGSolve or UFL: as much of the language as cases use."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

Expression = Any
Names = Mapping[str, Expression]

_UNITS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "s": 1.0, "day": 86400.0}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def functions(module: Any, if_positive: Callable[..., Expression]) -> Names:
    """What formulas call, from a module with sin, cos and exp."""
    return {
        **{name: getattr(module, name) for name in ("sin", "cos", "exp")},
        "pi": math.pi,
        "where": if_positive,
        "abs": lambda a: if_positive(a, a, -a),
        "min": lambda a, b: if_positive(a - b, b, a),
        "max": lambda a, b: if_positive(a - b, a, b),
    }


NUMPY = {
    **functions(np, lambda test, a, b: np.where(test > 0, a, b)),
    "table": lambda time, *rows: np.interp(time, rows[::2], rows[1::2]),
}


@dataclass(frozen=True)
class Formula:
    text: str

    @classmethod
    def of(cls, value: Any, parameters: Mapping[str, Any]) -> "Formula":
        """From a number, a quantity, an expression or a time table."""
        if isinstance(value, dict):
            entries = (str(number(entry)) for row in value["table"] for entry in row)
            return cls(f"table(t, {', '.join(entries)})")
        if not isinstance(value, str) or value.split()[-1] in _UNITS:
            return cls(str(number(value)))

        def expanded(word: re.Match[str]) -> str:
            name = word[0]
            return f"({cls.of(parameters[name], parameters).text})" if name in parameters else name

        return cls(re.sub(r"\w+", expanded, value))

    def __call__(self, names: Names = NUMPY, **more: Expression) -> Expression:
        return _evaluated(self._tree, {**names, **more})

    def times(self, factor: float) -> "Formula":
        return Formula(f"{factor} * ({self.text})")

    def separated(self) -> tuple["Formula", "Formula", tuple["Formula", ...]]:
        """a(t), b(x, k) and the kᵢ(t) of a product a b, where b calls them k0, k1 and so on."""
        factors = _factors(self._tree)
        amplitude = _product([factor for factor in factors if _of_time_alone(factor)])
        shape = _product([factor for factor in factors if not _of_time_alone(factor)])
        knobs: list[Formula] = []

        class Lifter(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                if not _of_time_alone(node):
                    return self.generic_visit(node)
                knobs.append(Formula(ast.unparse(node)))
                return ast.Name(f"k{len(knobs) - 1}")

        lifted = Lifter().visit(ast.parse(shape.text))
        return amplitude, Formula(ast.unparse(lifted)), tuple(knobs)

    @cached_property
    def _tree(self) -> ast.expr:
        return ast.parse(self.text, mode="eval").body


def number(value: float | str) -> float:
    """A number, or a quantity in SI."""
    if not isinstance(value, str):
        return float(value)
    amount, unit = value.split()
    return float(amount) * _UNITS[unit]


def _of_time_alone(node: ast.AST) -> bool:
    names = {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
    return isinstance(node, ast.expr) and names & set("xyzt") == {"t"}


def _factors(node: ast.expr) -> list[ast.expr]:
    match node:
        case ast.BinOp(left, ast.Mult(), right):
            return _factors(left) + _factors(right)
        case ast.UnaryOp(ast.USub(), operand):
            return [ast.Constant(-1.0), *_factors(operand)]
    return [node]


def _product(factors: list[ast.expr]) -> Formula:
    return Formula(" * ".join(f"({ast.unparse(factor)})" for factor in factors) or "1.0")


def _evaluated(node: ast.expr, names: Names) -> Expression:
    """A condition is 1 or 0."""

    def each(nodes: list[ast.expr]) -> list[Expression]:
        return [_evaluated(part, names) for part in nodes]

    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return names[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -_evaluated(operand, names)
        case ast.BinOp(left, operation, right):
            return _ARITHMETIC[type(operation)](*each([left, right]))
        case ast.Call(ast.Name(name), arguments):
            return names[name](*each(arguments))
        case ast.BoolOp(ast.Or(), conditions):
            return reduce(names["max"], each(conditions))
        case ast.Compare(first, tests, others) if all(isinstance(t, ast.Lt) for t in tests):
            values = each([first, *others])
            steps = map(operator.sub, values[1:], values)
            return reduce(operator.mul, (names["where"](step, 1.0, 0.0) for step in steps))
    raise ValueError(f"the peers cannot evaluate {ast.unparse(node)}")
