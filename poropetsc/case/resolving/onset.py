"""Ground at rest carries only its weight and its water, so other loads set in after t = 0."""

from dataclasses import replace

from poropetsc.case.expressions.tree import variable
from poropetsc.case.resolving.conditions import Condition, Source
from poropetsc.case.values import Value, combine

AFTER_START = combine(">", Value(variable("t")), 0)


def delayed_condition(condition: Condition) -> Condition:
    moved = tuple(value and _delayed(value) for value in condition.displacement)
    if condition.in_situ:
        return replace(condition, displacement=moved)
    return replace(
        condition,
        undelayed=condition,
        displacement=moved,
        traction=condition.traction and tuple(map(_delayed, condition.traction)),
        normal_traction=condition.normal_traction and _delayed(condition.normal_traction),
        plate_force=condition.plate_force and _delayed(condition.plate_force),
    )


def delayed_source(source: Source) -> Source:
    return replace(source, body_force=source.body_force and tuple(map(_delayed, source.body_force)))


def _delayed(load: Value) -> Value:
    pairs, rest = load.separate()
    if rest is None and not any(factor.at_time(0.0) for factor, _ in pairs):
        return load
    return replace(load * AFTER_START, key=load.key)
