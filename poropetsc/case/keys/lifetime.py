"""The keys of whatever exists for only a part of a run."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from poropetsc.case.errors import CaseError
from poropetsc.case.keys.readers import Number
from poropetsc.case.keys.section import Section, key

# Changes that lie closer together, relative to their time, were meant to be one.
SAME_CHANGE = 1e-9


class Temporary(Section):
    start: Annotated[float | None, Number("s")] = key(
        "The time after which it exists; by default it is there from the beginning."
    )
    stop: Annotated[float | None, Number("s")] = key("The time up to which it exists.")

    @property
    def lifetime(self) -> tuple[float, float]:
        start, stop = self.start, self.stop
        return -math.inf if start is None else start, math.inf if stop is None else stop

    def exists_after(self, time: float) -> bool:
        start, stop = self.lifetime
        return start <= time * (1 + math.copysign(SAME_CHANGE, time)) < stop

    def coexists_with(self, other: "Temporary") -> bool:
        later = max(self.lifetime[0], other.lifetime[0])
        return self.exists_after(later) and other.exists_after(later)

    @model_validator(mode="after")
    def _stop_after_start(self) -> Self:
        start, stop = self.lifetime
        if not self.exists_after(start) or stop < 0:
            limit = f"start, {start:.12g}" if stop >= 0 else "t = 0"
            cause = f"is {stop:.12g}, so this would never exist"
            raise CaseError(f"{cause}; give a time after {limit}", "stop")
        return self
