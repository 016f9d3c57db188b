"""All that a run finds out about its own errors, and the warnings that follow from it."""

from collections.abc import Iterator

import numpy as np

from poropetsc.schemes.bdf import BDFSteps
from poropetsc.schemes.history import Memory
from poropetsc.schemes.stepper import Attempt
from poropetsc.simulation.checks import resolution
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields, State
from poropetsc.simulation.stepping.front_error import FrontError
from poropetsc.simulation.stepping.ranges import PRESSURES
from poropetsc.simulation.stepping.time_error import TimeError

# For the errors at a front and in time together: 5 %, less a margin for both estimates.
_MOST_AT_FRONTS = 0.04


class Accuracy:
    """The errors in time and at fronts. All methods are collective."""

    def __init__(self, stage: Stage, bdf: BDFSteps, in_time: TimeError, state: State) -> None:
        self._stage, self._in_time, lumped = stage, in_time, stage.lumped
        self._at_fronts = FrontError(stage, lumped, bdf, in_time.ranges, state) if lumped else None
        if memory := state.memory.get("splitting"):
            in_time.splitting.recall(memory)

    def follow(self, attempt: Attempt, change: Fields, count: int) -> None:
        """Take note of the step with this number."""
        self._in_time.follow(attempt, change, count)
        if guard := self._in_time.guard:
            guard.follow(attempt)
        if self._at_fronts:
            self._at_fronts.follow(attempt, change, self._in_time.found.latest[PRESSURES])

    def memories(self) -> dict[str, Memory]:
        of_fronts = {"fronts": self._at_fronts.memory()} if self._at_fronts else {}
        in_time = self._in_time
        return {"accuracy": in_time.memory(), "splitting": in_time.splitting.memory()} | of_fronts

    def warnings(self) -> Iterator[str]:
        """Those of a run that is concluded. The two of the mesh have one cure, so one will do."""
        in_time = self._in_time
        early = in_time.found.early_volume / (in_time.ranges.swept_volume() or np.inf)
        yield from list(resolution.on_thick_cells(self._stage, early)) or self._on_fronts()
        yield from in_time.warnings()

    def _on_fronts(self) -> Iterator[str]:
        if not (fronts := self._at_fronts):
            return
        shares = fronts.shares()
        if shares[worst := int(shares.argmax())] > _MOST_AT_FRONTS:
            name, when = self._in_time.ranges.name_of_largest(shares), fronts.times[worst]
            yield resolution.of_thin_front(shares[worst], name, when, *fronts.place(worst))
