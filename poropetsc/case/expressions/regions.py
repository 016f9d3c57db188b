"""Tests of position, such as "x == 0.3", for points that are known only up to rounding."""

import numpy as np

from poropetsc.case.errors import CaseError
from poropetsc.case.expressions.evaluation import evaluate, require_arrays
from poropetsc.case.expressions.operations import COMPARISONS, OPERATIONS
from poropetsc.case.expressions.points import Points
from poropetsc.case.expressions.tree import Node, fold
from poropetsc.exceptions import InputError


def passes(test: Node, x: Points | np.ndarray, slack: float, key: str) -> np.ndarray:
    """Which of the points `(..., dim)` pass.

    Two sides of a comparison count as equal if moving the point by `slack` could make them so.
    """
    points = Points.of(x)
    shifts = slack * np.eye(points.x.shape[-1])

    def moved(step: np.ndarray) -> Points:
        return Points(points.x + step, points.sample)

    def rule(node: Node, operands: list[np.ndarray]) -> np.ndarray:
        if not operands:
            return evaluate(node, points, 0.0)
        if node.kind not in COMPARISONS:
            return OPERATIONS[node.kind].compute(*operands)
        gap = node.operands[0] - node.operands[1]
        here = evaluate(gap, points, 0.0)
        reach = np.zeros_like(here)
        for shift in shifts:
            up, down = (evaluate(gap, moved(step), 0.0) - here for step in (shift, -shift))
            # In the middle of a band like abs(y - 1) < 1e-6, the test has a tolerance of its own.
            in_band = (up * here < 0) & (down * here < 0)
            # Of the two directions the smaller change counts, since the other may cross a jump.
            reach = reach + np.where(in_band, 0, np.fmin(abs(up), abs(down)))
        left, right = operands
        return OPERATIONS[node.kind].compute(np.where(abs(here) <= reach, right, left), right)

    try:
        require_arrays(test, points, 0.0)
        with np.errstate(all="ignore"):
            values = fold(test, rule)
    except CaseError as error:
        raise InputError(f"{key}: {error}") from None
    if not np.isin(values, (0, 1)).all():
        raise InputError(f'{key}: is not true or false everywhere; write a test such as "x > 0"')
    return values == 1
