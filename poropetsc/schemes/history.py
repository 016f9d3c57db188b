"""What a multistep scheme remembers. As a rule, all of it is of the pressure's size."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from poropetsc.schemes.heat import Heat

# A step that grows by more than this at once has no use for the history.
RESTART_RATIO = 10.0


class Memory(NamedTuple):
    """What a part of the integration needs to go on: JSON data, and arrays like the pressure."""

    scalars: dict[str, Any]
    arrays: dict[str, np.ndarray]


@dataclass(frozen=True)
class Level:
    """The state at one time."""

    time: float
    pressure: np.ndarray
    content: np.ndarray  # m, the fluid content
    integrals: np.ndarray  # of the equations' rates, since the start
    lagged: np.ndarray = field(default_factory=lambda: np.empty(0))  # see `Lumping`
    # Only where the equations depend on it.
    displacement: np.ndarray = field(default_factory=lambda: np.empty(0))
    heat: Heat | None = None


@dataclass
class History:
    """The latest levels, newest first, of which `smooth_pressures` may be extrapolated."""

    depth: int
    levels: list[Level] = field(default_factory=list)
    # The content is continuous when a load jumps, but the pressure is not.
    smooth_pressures: int = 0

    @property
    def time(self) -> float:
        return self.levels[0].time

    @property
    def last_step(self) -> float:
        """Infinite if there was none."""
        return self.time - self.levels[1].time if len(self.levels) > 1 else np.inf

    def ratio_to(self, time: float) -> float:
        """How many times longer than the last step one to `time` is."""
        return (time - self.time) / self.last_step

    def push(self, level: Level) -> None:
        self.levels = [level, *self.levels[: self.depth - 1]]
        self.smooth_pressures = min(self.smooth_pressures + 1, len(self.levels))

    def restart(self, *, jump: bool) -> None:
        """Forget all but the newest level, and after a `jump` do not extrapolate from it."""
        del self.levels[1:]
        self.smooth_pressures = 0 if jump else min(self.smooth_pressures, 1)

    def hold_constant(self, step: float) -> None:
        """The paper's history: the newest level at all earlier times."""
        newest = self.levels[0]
        self.levels = [replace(newest, time=newest.time - i * step) for i in range(self.depth)]
        self.smooth_pressures = self.depth
