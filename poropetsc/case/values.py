"""Functions of space and time, whether a case gave a number, an expression or a table."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from poropetsc.case.errors import CaseError
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.calculus import differentiate
from poropetsc.case.expressions.evaluation import evaluate, pin, require_arrays
from poropetsc.case.expressions.points import Points
from poropetsc.case.expressions.separation import separate
from poropetsc.case.expressions.tree import AXES, ZERO, Node, apply, arrays_in, fold, number, walk
from poropetsc.case.expressions.waveform import Waveform
from poropetsc.case.limits import ANY, Interval
from poropetsc.exceptions import InputError


@dataclass(frozen=True)
class Value:
    """A scalar function of space and time. `key` names its place in the case, for messages."""

    tree: Node
    key: str = field(default="", compare=False)
    limits: Interval = field(default=ANY, compare=False)

    @property
    def varies_in_space(self) -> bool:
        return self.tree.in_space

    @property
    def varies_in_time(self) -> bool:
        return self.tree.in_time

    @property
    def is_zero(self) -> bool:
        return self.tree is ZERO

    @property
    def arrays(self) -> list[MeshArray]:
        """Those of the mesh that it uses. It then needs `Points` that know their cells."""
        return arrays_in(self.tree)

    def __call__(self, x: Points | np.ndarray, t: float = 0.0) -> np.ndarray:
        """Return the values `(...)` at the points `(..., dim)`, all finite and possible."""
        points = Points.of(x)
        values = self.unchecked(points, t)
        with self._named():
            require_arrays(self.tree, points, float(t))
            self._check(values, points.x, t)
        return values

    def unchecked(self, x: Points | np.ndarray, t: float = 0.0) -> np.ndarray:
        """Return the values as they come, for a caller with a better message of its own."""
        with self._named():
            return evaluate(self.tree, x, float(t))

    def at_time(self, t: float) -> float:
        """Evaluate a value that does not vary in space."""
        if self.varies_in_space:
            raise InputError(f"{self.key}: may vary in time only; take x, y and z out of it")
        return float(self(np.zeros(len(AXES)), t))

    def at_point(
        self, point: tuple[float, ...], arrays: Mapping[MeshArray, float] | None = None
    ) -> "Value":
        """Return the function of time that the value is at one point, given its `arrays` there."""
        return Value(pin(self.tree, point, arrays), self.key)

    def may_act(self, points: Points | np.ndarray) -> np.ndarray:
        """For each point `(n, dim)`, False if the form alone shows that the value stays zero."""

        def acts(node: Node, parts: list[np.ndarray]) -> np.ndarray:
            if not node.in_time:
                return Value(node, self.key).unchecked(points) != 0
            match node.kind:
                case "*" | "and":
                    return parts[0] & parts[1]
                case "+" | "-" | "or":
                    return parts[0] | parts[1]
                case "where":
                    return parts[0] & parts[1] | parts[2]
                case "/" | "negate":
                    return parts[0]
            return np.ones(len(Points.of(points).x), bool)

        return fold(self.tree, acts)

    def traits(self, points: Points | np.ndarray) -> np.ndarray:
        """A row for each point `(n, dim)`. Where rows are equal, so is the course in time."""
        timed = [node for node in walk(self.tree) if node.in_time and node.in_space]
        if not all(node.operands for node in timed):
            points = Points.of(points)
            return np.column_stack([points.x, *map(points.sample, self.arrays)])
        still = [part for node in timed for part in node.operands if not part.in_time]
        return np.stack([Value(part, self.key).unchecked(points) for part in still], axis=1)

    @property
    def clocks(self) -> "list[Value] | None":
        """The tables through which time enters; None if it does in other ways too."""
        leaves = [node for node in walk(self.tree) if node.in_time and not node.operands]
        tables = [Value(leaf, self.key) for leaf in leaves if leaf.kind == "table"]
        return tables if len(tables) == len(leaves) else None

    def separate(self) -> tuple[list[tuple["Value", "Value"]], "Value | None"]:
        """Return pairs `(a, b)` and a rest, such that the value is `sum(a(t) b(x)) + rest`."""
        terms, rest = separate(self.tree)
        pairs = [(Value(time, self.key), Value(space, self.key)) for time, space in terms]
        return pairs, None if rest is ZERO else Value(rest, self.key)

    def derivative(self, name: str) -> "Value":
        """Differentiate by "x", "y", "z" or "t"."""
        with self._named():
            return Value(differentiate(self.tree, name), self.key)

    def waveform(
        self,
        end: float,
        point: tuple[float, ...] = (),
        arrays: Mapping[MeshArray, float] | None = None,
    ) -> Waveform:
        """Trace the value from t = 0 to `end`, at a `point` and with its `arrays` if it has any."""
        with self._named():
            return Waveform.of(self.tree, end, point, arrays)

    def __add__(self, other: "Value | float") -> "Value":
        return combine("+", self, other)

    def __radd__(self, other: float) -> "Value":
        return combine("+", other, self)

    def __sub__(self, other: "Value | float") -> "Value":
        return combine("-", self, other)

    def __rsub__(self, other: float) -> "Value":
        return combine("-", other, self)

    def __mul__(self, other: "Value | float") -> "Value":
        return combine("*", self, other)

    def __rmul__(self, other: float) -> "Value":
        return combine("*", other, self)

    def __truediv__(self, other: "Value | float") -> "Value":
        return combine("/", self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return combine("/", other, self)

    def __neg__(self) -> "Value":
        return combine("negate", self)

    def _check(self, values: np.ndarray, x: np.ndarray, t: float) -> None:
        good = np.isfinite(values)
        if self.limits is not ANY:
            good &= self.limits.admit(values)
        if good.all():
            return
        worst = np.unravel_index(np.argmin(good), good.shape)
        place = [f"({', '.join(f'{c:g}' for c in x[worst])})"] if self.varies_in_space else []
        place += [f"t = {t:g}"] if self.varies_in_time else []
        found = f"is {values[worst]:.12g}" + (f" at {', '.join(place)}" if place else "")
        if np.isfinite(values[worst]):
            raise CaseError(f"{found}, but must be {self.limits}")
        raise CaseError(
            f"{found}; look for a division by zero, an overflow, or a root or logarithm of a "
            "negative number, and guard it with where()"
        )

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except CaseError as error:
            raise InputError(f"{self.key}: {error}") from None


def constant(value: float) -> Value:
    return Value(number(value))


def at_place(point: np.ndarray, values: Iterable[Value]) -> str:
    """The words " at (1, 2)" for a message, or none if the values are the same everywhere."""
    varies = any(value.varies_in_space for value in values)
    return f" at ({', '.join(f'{c:g}' for c in point)})" if varies else ""


def combine(operation: str, *operands: Value | float) -> Value:
    """Apply an operation of the expression language. A varying operand gives its key."""
    values = [item if isinstance(item, Value) else constant(item) for item in operands]
    blamed = max(values, key=lambda value: (bool(value.key), not value.tree.is_number))
    return Value(apply(operation, *(value.tree for value in values)), blamed.key)
