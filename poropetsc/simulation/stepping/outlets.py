"""Carries the outflow by group through the steps, and from one launch to the next.

The groups' integrals come last among a level's. Their volumes are remembered by name too, which
lets them go on where a history begins afresh, also in a stage with other groups.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poropetsc.schemes.history import Level, Memory
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.state import Fields, State

MEMORY = "outlets"


def volumes(state: State, columns: Iterable[str] = ()) -> dict[str, float]:
    """The columns of balance.csv, among them those of groups that have yet to act."""
    remembered = state.memory[MEMORY].scalars
    return dict.fromkeys(columns if remembered["known"] else (), 0.0) | remembered["volumes"]


def count(memories: Mapping[str, Sequence[Any]]) -> int:
    """How many of the integrals are the groups', by a checkpoint's (scalars, arrays) by name."""
    return memories[MEMORY][0]["count"] if MEMORY in memories else 0


class Outlets:
    """A run that began without these volumes cannot know them, and gets none. Collective."""

    def __init__(self, equations: StageEquations, state: State) -> None:
        self._outflow = equations.outflow
        self._count = len(self._outflow.columns)
        remembered = state.memory.get(MEMORY)
        self._are_in_levels = bool(remembered and state.levels)
        self._earlier = volumes(state) if remembered else {}
        is_start = state.initial_contents is None
        self._are_known = remembered.scalars["known"] if remembered else is_start

    def taken_up(self, state: State) -> State:
        """The state with the groups' integrals in its levels."""
        if self._are_in_levels:
            return state
        own = self._outflow.integrals(self._earlier, state.change, state.levels[0])
        levels = [replace(level, integrals=np.r_[level.integrals, own]) for level in state.levels]
        return replace(state, levels=levels)

    def others(self, level: Level) -> np.ndarray:
        """The integrals that are not the groups'."""
        return level.integrals[: len(level.integrals) - self._count]

    def memories(self, level: Level, change: Fields) -> dict[str, Memory]:
        found = self._earlier
        if self._are_known and self._count:
            found = found | self._outflow.volumes(level.integrals[-self._count :], change, level)
        scalars = {"count": self._count, "known": self._are_known, "volumes": found}
        return {MEMORY: Memory(scalars, {})}
