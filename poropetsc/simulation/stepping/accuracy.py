"""All that a run finds out about its own errors, and the warnings that follow from it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from poropetsc.schemes.bdf import BDFSteps
from poropetsc.schemes.history import Memory
from poropetsc.schemes.stepper import Attempt
from poropetsc.simulation.checks import resolution
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields, State
from poropetsc.simulation.stepping.front_error import FrontError
from poropetsc.simulation.stepping.ranges import PRESSURES, shares
from poropetsc.simulation.stepping.time_error import TimeError

# For the errors at a front and in time together: 5 %, less a margin for both estimates.
_MOST_AT_FRONTS = 0.04
_MOST_EARLY_SHARE = 0.05


class Accuracy:
    """The errors in time and at fronts. All methods are collective.

    Errors are measured by the ranges of the whole run, so the worst of earlier stages are kept,
    with their places.
    """

    def __init__(self, stage: Stage, bdf: BDFSteps, in_time: TimeError, state: State) -> None:
        self._stage, self._in_time, lumped = stage, in_time, stage.lumped
        self._at_fronts = FrontError(stage, lumped, bdf, in_time.ranges, state) if lumped else None
        if memory := state.memory.get("splitting"):
            in_time.splitting.recall(memory)
        self._earlier = state.memory.get("earlier_stages", Memory({}, {})).scalars

    def follow(self, attempt: Attempt, change: Fields, count: int) -> None:
        """Take note of the step with this number."""
        self._in_time.follow(attempt, change, count)
        if guard := self._in_time.guard:
            guard.follow(attempt)
        if self._at_fronts:
            self._at_fronts.follow(attempt, change, self._in_time.found.latest[PRESSURES])

    def memories(self) -> dict[str, Memory]:
        of_fronts = {"fronts": self._at_fronts.memory()} if self._at_fronts else {}
        kept = {"accuracy": self._in_time.memory(), "splitting": self._in_time.splitting.memory()}
        return kept | of_fronts | self._of_heat() | {"earlier_stages": Memory(self._earlier, {})}

    def memories_about(self, change: Fields) -> dict[str, Memory]:
        """For a stage whose reference is this state."""
        worst = {"thick": self._thickest(), "front": self._thinnest_front()}
        kept = {"accuracy": self._in_time.memory(change), "earlier_stages": Memory(worst, {})}
        kept |= self._of_heat()
        return kept | ({"fronts": self._at_fronts.memory(anew=True)} if self._at_fronts else {})

    def warnings(self) -> Iterator[str]:
        """Those of a run that is concluded. The two of the mesh have one cure, so one will do."""
        yield from list(self._on_thick_cells()) or self._on_fronts()
        yield from self._in_time.warnings()

    def _of_heat(self) -> dict[str, Memory]:
        return {"heat": self._in_time.heat.memory()} if self._in_time.heat else {}

    def _on_thick_cells(self) -> Iterator[str]:
        in_time = self._in_time
        early = in_time.found.early_volume / (in_time.ranges.swept_volume() or np.inf)
        if early > _MOST_EARLY_SHARE:
            yield resolution.of_thick_cells(early, *self._thickest()[1:])

    def _on_fronts(self) -> Iterator[str]:
        if not (front := self._thinnest_front()):
            return
        if (found := self._shares(front[0])).max() > _MOST_AT_FRONTS:
            name = self._in_time.ranges.name_of_largest(found)
            yield resolution.of_thin_front(found.max(), name, *front[1:])

    def _thickest(self) -> list[Any]:
        """The largest volume that came too early, and the time and place of the cells to blame."""
        volume, earlier = self._in_time.found.early_volume, self._earlier.get("thick", [0.0])
        if volume <= earlier[0]:
            return earlier
        return [volume, *resolution.slowest_at_drains(self._stage)]

    def _thinnest_front(self) -> list[Any]:
        """Each network's error, and when, where and in how slow cells the worst one was."""
        fronts, earlier = self._at_fronts, self._earlier.get("front", [])
        if not fronts:
            return earlier
        found = self._shares(fronts.errors)
        if found.max() <= (self._shares(earlier[0]).max() if earlier else 0):
            return earlier
        worst = int(found.argmax())
        return [fronts.errors.tolist(), float(fronts.times[worst]), *fronts.place(worst)]

    def _shares(self, errors: np.ndarray | list[float]) -> np.ndarray:
        """Of the range of each network's pressure."""
        ranges = self._in_time.ranges
        return shares(np.array(errors), ranges.sizes()[PRESSURES], ranges.noise_sizes()[PRESSURES])
