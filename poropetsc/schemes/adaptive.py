"""Step sizes that follow an estimate of the error.

A step's defect is the distance of its pressure from the extrapolated one. It has the order of the
global error, not the local one, so the error falls in proportion to the tolerance. A temperature
has a defect and a scale of its own, and the field that is worse off decides.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from poropetsc.exceptions import SolveError
from poropetsc.linalg import diagonal_of, inner
from poropetsc.schemes.bdf import BDFSteps, Step
from poropetsc.schemes.control import NEAR_TIME, SAME_TIME, Breakpoints, StepControl, later
from poropetsc.schemes.equations import Equations
from poropetsc.schemes.history import RESTART_RATIO, History, Level, Memory
from poropetsc.schemes.loading import jump_between

# Measured on consolidation and on smooth loads; docs/verification.md has the figures.
_ERROR_PER_DEFECT = 0.17
# Right after a jump, a starting step is hardly better than the one that it is compared with.
_ERROR_PER_FIRST_DEFECT = 0.6
_SAFETY = 0.9
_FAR_BEYOND = 1.5 * RESTART_RATIO  # times the last step: quicker to start afresh than to grow
# As shares of the whole run. A longer step could pass over a load unseen.
_FIRST_STEP, _LONGEST_STEP = 1e-4, 0.05
_SHORTEST_STEP = 1e-10  # of the time reached; its weights would be mostly rounding error
_NOISE_PER_SOLVER_TOLERANCE = 10.0
_MOST_STEPS_OVER_TOLERANCE = 50
# A noisy record is followed with at most so many steps in the run, or between two breakpoints.
_STEPS_FOR_NOISE, _STEPS_FOR_NOISE_IN_GAP = 1000, 8


class AdaptiveSteps(StepControl):
    """Keeps the error near `tolerance` times the largest change of the pressure.

    That change is measured from the `_origin`, and the largest that is known is the `_scale`.
    `swings` are intervals in which loads run through their range, and `noise` has the ascending
    times of rows in noisy records, which steps average.
    """

    estimates_errors = True

    def __init__(
        self,
        equations: Equations,
        breakpoints: Breakpoints,
        tolerance: float,
        order: int,
        growth: float,
        swings: Sequence[tuple[float, float]],
        noise: np.ndarray,
    ) -> None:
        self.jumps = breakpoints.jumps
        self._equations, self._breakpoints = equations, breakpoints
        self._swings, self._rows = swings, noise
        self._tolerance, self._order, self._growth = tolerance, order, growth
        schur = equations.schur
        self._masses = diagonal_of(equations.C) + (diagonal_of(schur) if schur else 0)
        self._uncertainty = self._norm(np.full_like(self._masses, equations.uncertainty))
        self._over_tolerance = 0
        # The next jump, if one was found, by the time from which it was looked for.
        self._found: dict[float, float] = {}
        self._size, self._scale = _FIRST_STEP * breakpoints.end, 0.0
        self._heat_scale = 0.0

    def begin(self, bdf: BDFSteps, level: Level, memory: Memory | None) -> None:
        """Learn how far the pressure will move, by a leap over the run and over each swing.

        Without this, a load that rises from zero would be followed to ever smaller scales.
        Collective.
        """
        self._origin, last = level.pressure, self._breakpoints.end
        if memory and memory.scalars:
            self._size, self._scale = memory.scalars["size"], memory.scalars["scale"]
            self._heat_scale = memory.scalars.get("heat_scale", 0.0)
            self._origin = memory.arrays["origin"]
            if memory.scalars["end"] >= last:
                return
        # A load that acts from the start, and then stops, shows only before it changes.
        ends = {last * (1 - NEAR_TIME), *(max(start, last / 100) for start, _ in self._swings)}
        for start, time in sorted({*self._swings, *((level.time, end) for end in ends)}):
            if time > level.time:
                leap = bdf.coupled([replace(level, time=start)], time, time)
                self._scale = max(self._scale, self._norm(leap.level.pressure - self._origin))
                self._heat_scale = self._heat_scale_with(leap.level)

    def memory(self) -> Memory:
        scalars = {"size": self._size, "scale": self._scale, "end": self._breakpoints.end}
        of_heat = {"heat_scale": self._heat_scale} if self._equations.heat else {}
        return Memory(scalars | of_heat, {"origin": self._origin})

    @staticmethod
    def memory_after_change(scalars: dict[str, float], origin: np.ndarray) -> Memory:
        """For other equations, which start with a short step but keep the scale of the run."""
        size = min(scalars["size"], _FIRST_STEP * scalars["end"])
        return Memory(scalars | {"size": size, "end": 0.0}, {"origin": origin})

    def propose(self, history: History) -> float:
        """Collective."""
        size = min(self._size, _LONGEST_STEP * self._breakpoints.end)
        if size < _FAR_BEYOND * history.last_step:
            size = min(size, self._growth * history.last_step)
        ahead = later(self._breakpoints.times, history.time)
        stop = self._found.get(history.time) or float(ahead[0])
        count = np.ceil((stop - history.time) / size * (1 - NEAR_TIME))
        return stop if count <= 1 else history.time + float((stop - history.time) / count)

    def accepts(self, history: History, step: Step, defect: np.ndarray | None) -> bool:
        if defect is None:
            return True
        time, size = step.level.time, step.level.time - history.time
        scale = max(self._scale, self._norm(step.level.pressure - self._origin))
        allowed = self._tolerance * scale + self._noise(step)
        share = _ERROR_PER_DEFECT if history.smooth_pressures else _ERROR_PER_FIRST_DEFECT
        error = share * self._norm(defect)
        heat, heat_scale = self._equations.heat, self._heat_scale_with(step.level)
        if heat and step.heat_defect is not None:
            in_heat = share * heat.norm(step.heat_defect)
            of_scale = (
                self._tolerance + _NOISE_PER_SOLVER_TOLERANCE * self._equations.solvers.tolerance
            )
            for_heat = of_scale * heat_scale + heat.uncertainty
            if in_heat > 0 and (error == 0 or for_heat / in_heat < allowed / error):
                error, allowed = in_heat, for_heat
        factor = _SAFETY * (allowed / error) ** (1 / self._order) if error > 0 else np.inf
        shortest = _SHORTEST_STEP * max(time, _FIRST_STEP * self._breakpoints.end)
        floor = self._floor(history.time, time)
        if error > allowed and size > max(2 * shortest, 1.01 * floor):
            if floor or not self._finds_jump(history.time + shortest, history, time):
                self._size = max(size * max(factor, 1 / RESTART_RATIO), shortest, floor)
            return False
        self._over_tolerance = self._over_tolerance + 1 if error > allowed and not floor else 0
        if self._over_tolerance > _MOST_STEPS_OVER_TOLERANCE:
            raise SolveError(
                f"at t = {time:.6g} even steps of {size:.3g} miss time.tolerance. Check that the "
                "loads are piecewise smooth there, raise time.tolerance, or lower solver.tolerance."
            )
        # A step cut short by a breakpoint says little about how long the next may be.
        kept = self._size if size < self._size / RESTART_RATIO and factor > 1 else 0.0
        self._size = max(size * min(factor, 2 * RESTART_RATIO), kept, shortest, floor)
        self._scale, self._heat_scale = scale, heat_scale
        return True

    def _heat_scale_with(self, level: Level) -> float:
        heat = self._equations.heat
        return max(self._heat_scale, heat.norm(level.heat.warming)) if heat and level.heat else 0.0

    def _floor(self, start: float, end: float) -> float:
        """The size below which a step with noisy rows in it is not shortened; else zero."""
        first, last = np.searchsorted(self._rows, [start, end])
        if first == last:
            return 0.0
        breakpoints = self._breakpoints.times
        index = len(breakpoints) - len(later(breakpoints, start))
        gap = breakpoints[index] - (breakpoints[index - 1] if index else 0.0)
        return min(self._breakpoints.end / _STEPS_FOR_NOISE, float(gap) / _STEPS_FOR_NOISE_IN_GAP)

    def _finds_jump(self, earliest: float, history: History, time: float) -> bool:
        """Look for a jump in the step to `time`, and make it a breakpoint for the next attempt."""
        if history.time in self._found:
            return False
        jump = jump_between(self._equations, earliest, self.load_time(time))
        if jump is None:
            return False
        jump = time if jump > time * (1 - 2 * SAME_TIME) else jump
        self._found, self.jumps = {history.time: jump}, self._breakpoints.jumps | {jump}
        return True

    def _noise(self, step: Step) -> float:
        """What the linear solves leave uncertain. Both parts are roots of an energy."""
        force = self._equations.force(self.load_time(step.level.time), step.level.heat)
        work = abs(inner(self._equations.comm, step.displacement, force))
        size = self._norm(step.level.pressure) + np.sqrt(work)
        share = _NOISE_PER_SOLVER_TOLERANCE * self._equations.solvers.tolerance
        return float(share * size) + self._uncertainty

    def _norm(self, pressure: np.ndarray) -> float:
        return float(np.sqrt(inner(self._equations.comm, pressure, self._masses * pressure)))
