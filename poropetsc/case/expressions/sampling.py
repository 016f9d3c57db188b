"""Times at which to sample a function of time so that nothing hides between them.

Even samples miss short pulses and alias periodic loads. So the tree is followed from its leaves
up, and each operation adds the times that its own form calls for: a table its rows, a comparison
its switches, a sine its quarter periods. What is smooth between those is then bisected.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

import numpy as np

from poropetsc.case.errors import CaseError
from poropetsc.case.expressions.evaluation import evaluate_in_time
from poropetsc.case.expressions.operations import COMPARISONS, LOGIC
from poropetsc.case.expressions.tree import Node, walk

Function = Callable[[np.ndarray], np.ndarray]

# A Python function has no form to go by, so it starts from more samples.
_FIRST_SAMPLES, _FIRST_SAMPLES_OF_CALLABLE = 64, 1024
# Enough for a daily cycle over a century; it bounds the work for nonsense such as sin(1e9 t).
_MOST_SAMPLES = 2_000_000
# How far a function may stray from the line between two samples, relative to its variation.
_STRAIGHTNESS = 2e-3
# Off centre, since an odd function crosses its chord in the middle.
_SPLIT = 0.42
# Relative offsets in time. Switches are rounded to 14 digits, so the first is safely on one side of
# a switch. The second is safely beyond the first, and no interval is split below it.
ONE_SIDE, BESIDE = 1e-13, 1e-11
_NOISE = 1e-9  # a variation, relative to the mean, that is only rounding error
_HALVINGS = 64  # take any interval down to rounding error
_LINEAR = ("+", "-", "negate", "number", "variable", "table")
_TOO_OFTEN = (
    "switches too often to be followed, some million times before time.end. Give its mean over a "
    "cycle instead, or look for a slip in the period's unit"
)


def sample_times(root: Node, end: float, sharp: Collection[Node]) -> tuple[np.ndarray, np.ndarray]:
    """Return the times from 0 to `end`, and those of them at which a `sharp` subtree switches."""
    nodes = [node for node in walk(root) if node.in_time]
    opaque = any(node.kind == "callable" for node in nodes)
    count = np.arange(1, _FIRST_SAMPLES_OF_CALLABLE if opaque else _FIRST_SAMPLES)
    # Uneven, so that a periodic function is not always met in the same phase.
    times = np.r_[0.0, (count + (count * np.pi % 1 - 0.5) / 2) / (len(count) + 1) * end, end]
    switches = np.empty(0)
    for node in nodes:
        found = _switches(node, times)
        found = found[(found > 0) & (found <= end)]
        if node in sharp:
            switches = np.union1d(switches, found)
        # A switch that depends on this one may lie right beside it.
        beside = np.outer(found, [1 - BESIDE, 1, 1 + BESIDE]) if node.operands else found
        times = np.union1d(times, np.r_[beside[beside <= end], _landmarks(node, times)])
        if not (_is_linear(node) or _state_of(node)):
            times = _refined(partial(evaluate_in_time, node), times)
    return times, switches


def _is_linear(node: Node) -> bool:
    if node.kind in ("*", "/"):
        return not node.operands[1].in_time or (node.kind == "*" and not node.operands[0].in_time)
    return node.kind in _LINEAR


def _state_of(node: Node) -> Function | None:
    """For an operation that switches, a whole number that changes whenever it does."""
    kind, operands = node.kind, node.operands
    if kind in ("floor", "ceil", "sign", *LOGIC):
        return partial(evaluate_in_time, node)
    if kind == "%":
        return lambda t: np.floor_divide(*(evaluate_in_time(operand, t) for operand in operands))
    if kind in ("min", "max", "abs", *COMPARISONS):
        gap = operands[0] if kind == "abs" else operands[0] - operands[1]
        return lambda t: np.sign(evaluate_in_time(gap, t))
    return None


def _switches(node: Node, times: np.ndarray) -> np.ndarray:
    if node.kind == "table":
        if (rows := node.content.breaks(times[-1], _MOST_SAMPLES)) is None:
            raise CaseError(_TOO_OFTEN)
        return rows
    if (state := _state_of(node)) is None:
        return np.empty(0)
    # Rounded, so that a switch at 0.3 lands there and not on the number before it.
    return np.unique([float(f"{time:.14g}") for time in _changes(state, times).tolist()])


def _landmarks(node: Node, times: np.ndarray) -> np.ndarray:
    """Where a smooth operation may peak: at quarter periods, or where an operand is zero."""
    if _is_linear(node) or _state_of(node) or node.kind in ("where", "callable"):
        return np.empty(0)
    with suppress(CaseError):  # without landmarks, what is smooth is still bisected
        if node.kind in ("sin", "cos", "tan"):
            return _changes(lambda t: evaluate_in_time(node.operands[0], t) // (np.pi / 2), times)
        signs = (partial(_sign, operand) for operand in node.operands if operand.in_time)
        return np.concatenate([_changes(sign, times) for sign in signs])
    return np.empty(0)


def _sign(node: Node, times: np.ndarray) -> np.ndarray:
    return np.sign(evaluate_in_time(node, times))


def _changes(state: Function, times: np.ndarray) -> np.ndarray:
    """Bisect all the intervals at once whose ends are in different states."""
    with np.errstate(all="ignore"):
        states = np.nan_to_num(state(times))
        if np.abs(np.diff(states)).sum() > _MOST_SAMPLES:
            raise CaseError(_TOO_OFTEN)
        rows = np.array([times[:-1], times[1:], states[:-1], states[1:]])
        for _ in range(_HALVINGS):
            start, end, before, after = rows = rows[:, rows[2] != rows[3]]
            middle = (start + end) / 2
            if not ((start < middle) & (middle < end)).any() or len(start) > _MOST_SAMPLES:
                break
            between = np.nan_to_num(state(middle))
            rows = np.hstack([[start, middle, before, between], [middle, end, between, after]])
    return rows[0, rows[2] != rows[3]]


def _refined(function: Function, times: np.ndarray) -> np.ndarray:
    """Split the intervals until the function is all but straight in each."""
    start, end = times[:-1], times[1:]
    for _ in range(_HALVINGS):
        cuts = start + _SPLIT * (end - start)
        inside = np.array([start * (1 + ONE_SIDE), cuts, end * (1 - ONE_SIDE)])
        first, middle, last = function(inside)
        with np.errstate(all="ignore"):
            if len(start) == len(times) - 1:
                weights = (end - start) / times[-1]
                mean = weights @ np.nan_to_num(middle)
                spread = weights @ np.abs(np.nan_to_num(middle) - mean) + _NOISE * abs(mean)
            allowed = _STRAIGHTNESS * np.maximum(spread, np.abs(middle - mean))
            bent = np.abs(middle - first - _SPLIT * (last - first)) > allowed
        bent |= (start == 0) & ~np.isfinite(first)  # a flux may be singular at the start
        bent &= end - start > 2 * BESIDE * end
        if not bent.any() or len(times) + bent.sum() > _MOST_SAMPLES:
            break
        added = cuts[bent]
        times, start, end = np.r_[times, added], np.r_[start[bent], added], np.r_[added, end[bent]]
    return np.unique(times)
