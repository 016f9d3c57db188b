"""Evaluation of a tree at many points at once."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.operations import OPERATIONS
from poropetsc.case.expressions.points import Points
from poropetsc.case.expressions.tree import AXES, Node, arrays_in, callback, fold, number, rewrite


def evaluate(
    root: Node, x: Points | np.ndarray, t: float, given: Mapping[Node, np.ndarray] | None = None
) -> np.ndarray:
    """Return a new array `(...)` of the values at the points `x`, `(..., dim)`.

    NaN and infinity pass in silence: they may lie in a branch of `where` that is not taken.
    `given` has the values of further variables.
    """
    points, known = Points.of(x), given or {}

    def leaf(node: Node) -> Any:
        return known[node] if node in known else _leaf(node, points, t)

    return _compute(root, leaf, points.x.shape[:-1])


def require_arrays(root: Node, points: Points, t: float) -> None:
    """Refuse an array that has no value where it counts, which a comparison would hide."""

    def lacks(array: MeshArray, node: Node, parts: list[Any]) -> Any:
        if node.kind == "where" and node.has_arrays:
            return parts[0] | np.where(evaluate(node.operands[0], points, t), *parts[1:])
        if node.kind == "array" and node.content == array:
            return ~np.isfinite(points.sample(array))
        return reduce(np.logical_or, parts, np.False_)

    for array in arrays_in(root):
        if np.isfinite(points.sample(array)).all():
            continue
        if (missing := fold(root, partial(lacks, array))).any():
            place = ", ".join(f"{c:.10g}" for c in points.x[missing][0])
            raise CaseError(
                f"the mesh's array {shown(array.name)} has no value at ({place}); fill it in, "
                "give that place a region of its own, or guard the array with where()"
            )


def evaluate_in_time(root: Node, times: np.ndarray) -> np.ndarray:
    """Return the values of a tree that does not vary in space. At a jump, either side may come."""

    def leaf(node: Node) -> Any:
        if node.kind == "table":
            return node.content.at(times)
        if node.kind == "callable":
            values = [_call(node.content, np.zeros(len(AXES)), t) for t in times.flat]
            return np.reshape(values, times.shape)
        return np.float64(node.content) if node.is_number else times

    return _compute(root, leaf, times.shape)


def pin(
    root: Node, point: tuple[float, ...], arrays: Mapping[MeshArray, float] | None = None
) -> Node:
    """Put the coordinates of `point` in place of x, y and z.

    The mesh's arrays stay in the tree, unless `arrays` gives their values.
    """
    x = np.array([point], dtype=float)

    def pinned(node: Node) -> Node:
        if node.kind == "array":
            return number(arrays[node.content]) if arrays else node
        if node.kind == "callable":
            return callback(lambda _, t: _call(node.content, x, t).item(), ("t",))
        return number(evaluate(node, x, 0.0).item())

    return rewrite(root, AXES, pinned)


def at_start(root: Node) -> Node:
    """The function of space that a tree without Python functions is at t = 0."""
    return rewrite(root, ["t"], lambda leaf: number(evaluate(leaf, np.zeros(3), 0.0).item()))


def _compute(root: Node, leaf: Callable[[Node], Any], shape: tuple[int, ...]) -> np.ndarray:
    def rule(node: Node, operands: list[Any]) -> Any:
        return OPERATIONS[node.kind].compute(*operands) if operands else leaf(node)

    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(fold(root, rule), shape))


def _leaf(node: Node, points: Points, t: float) -> Any:
    x = points.x
    # NumPy's scalars, unlike Python's, give NaN where arrays do, and never a complex number.
    match node.kind:
        case "number":
            return np.float64(node.content)
        case "table":
            return np.float64(node.content(t))
        case "grid":
            return node.content(x)
        case "array":
            return points.sample(node.content)
        case "callable":
            return _call(node.content, x, t)
    if node.content == "t":
        return np.float64(t)
    axis = AXES.index(node.content)
    return x[..., axis] if axis < x.shape[-1] else np.float64(0)


def _call(function: Callable[..., Any], x: np.ndarray, t: float) -> np.ndarray:
    values = np.asarray(function(x, t))
    if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape[:-1]):
        raise CaseError(
            f"for x of shape {x.shape} the function returned {values.dtype} of shape "
            f"{values.shape}; return one real number a point, taking coordinates as x[..., 0]"
        )
    return values.astype(float, copy=False)
