"""Divides a run into stages, at the times when anything starts or stops."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from poropetsc.case.errors import listing
from poropetsc.case.expressions import tree
from poropetsc.case.expressions.tables import Table
from poropetsc.case.expressions.tree import Node, apply, number, rewrite, variable
from poropetsc.case.keys.lifetime import SAME_CHANGE, Temporary
from poropetsc.case.schema import Case
from poropetsc.case.values import Value

Resolved = TypeVar("Resolved")
_BEFORE_ZERO = -1e-300
_TABLES = ("material", "boundary", "source", "well")


@dataclass(frozen=True)
class Period:
    """The time after `since`, up to and with `until`, in which nothing starts or stops.

    The first one has no length if anything changes at t = 0. It is that of the `initial` state,
    unless the body is then placed from nothing.
    """

    index: int
    since: float
    until: float
    initial: bool

    @property
    def start(self) -> float:
        return max(self.since, 0.0)

    def has(self, table: Temporary) -> bool:
        return table.exists_after(self.since)


class Ramp(NamedTuple):
    """The time over which the placing or the digging out of a material takes effect."""

    material: int
    begin: float
    length: float

    @property
    def to_come(self) -> Value:
        """The share of the effect that is still held back."""
        times = np.array([self.begin, self.begin + self.length])
        return Value(tree.table(Table(times, np.array([1.0, 0.0]))))


def ramps_in(case: Case, period: Period) -> Iterator[Ramp]:
    """Those that are under way when the period begins."""
    for index, material in enumerate(case.material):
        for time in material.lifetime:
            if material.ramp and time <= period.since * (1 + SAME_CHANGE) < time + material.ramp:
                yield Ramp(index, time, material.ramp)


def periods_of(case: Case) -> list[Period]:
    """All of them, also those after the end of the run, which a resume may reach."""
    times = sorted({t for _, table in _entries(case) for t in table.lifetime if 0 <= t < math.inf})
    edges = [_BEFORE_ZERO]
    for time in times:
        if time > edges[-1] * (1 + SAME_CHANGE):
            edges.append(time)
    initial = True
    if not any(material.exists_after(_BEFORE_ZERO) for material in case.material) and 0 in times:
        edges, initial = edges[1:], _is_there_from_the_beginning(case)
    spans = enumerate(pairwise([*edges, math.inf]))
    return [Period(i, *span, initial and i == 0) for i, span in spans]


def describe(case: Case, periods: list[Period], period: Period) -> str:
    """A stage as a message names it."""
    if period.index == 0:
        span = f"up to t = {period.until:g}" if period.until else "at t = 0, before any change"
        return f"stage 1, {span}"
    events = listing(changes(case, periods, period))
    return f"stage {period.index + 1}, from t = {period.start:g}, when {events}"


def changes(case: Case, periods: list[Period], period: Period) -> list[str]:
    """What starts and stops as a period begins."""
    before = periods[max(period.index - 1, 0)]
    return [
        f"{name} {'starts' if period.has(table) else 'stops'}"
        for name, table in _entries(case)
        if period.has(table) != before.has(table)
    ]


def within_lifetime(item: Resolved, table: Temporary) -> Resolved:
    """Hold t still outside the lifetime, where a formula like sqrt(t - start) has no value.

    `item` is a resolved table of any kind, and every `Value` within it is changed.
    """
    if table.start is None and table.stop is None:
        return item
    clock = variable("t")
    for bound, operation in zip(table.lifetime, ("max", "min"), strict=True):
        clock = apply(operation, clock, number(bound)) if math.isfinite(bound) else clock

    def on_clock(leaf: Node) -> Node:
        return clock if leaf is variable("t") else leaf

    def held(part: Any) -> Any:
        if isinstance(part, Value):
            return replace(part, tree=rewrite(part.tree, ["t"], on_clock))
        if type(part) is tuple:
            return tuple(map(held, part))
        if is_dataclass(part) and not isinstance(part, type):
            return replace(part, **{f.name: held(getattr(part, f.name)) for f in fields(part)})
        return part

    return held(item)


def _is_there_from_the_beginning(case: Case) -> bool:
    """For a body that all starts at t = 0. It is placed then, unless it is given a state."""
    initial = case.initial
    if initial.earlier_run:
        return True
    has_state = initial.state != "undrained" or initial.pressure != 0
    has_state |= bool(initial.given("effective_stress", "water_table"))
    return has_state and not any(m.ramp for m in case.material if m.start == 0)


def _entries(case: Case) -> Iterator[tuple[str, Temporary]]:
    for name in _TABLES:
        yield from ((f"{name}[{i}]", table) for i, table in enumerate(getattr(case, name)))
