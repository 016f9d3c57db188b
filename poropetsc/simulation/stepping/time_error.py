"""Estimates how far a run is from one with very short steps.

A BDF step of order k misses the fluid content by the distance of the rate of flow from its own
extrapolation, times weight / (k + 1). That defect drives the same equation as the pressure, so one
rough flow solve a step carries the error along, and lets it pile up or fade as the real one does.
Where loads change between the steps more than the steps can know, a step is repeated in pieces.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poropetsc.linalg import Operator
from poropetsc.schemes.bdf import BDFSteps, Step, combination, starting_step
from poropetsc.schemes.coefficients import extrapolation_weights
from poropetsc.schemes.control import NEAR_TIME, StepControl
from poropetsc.schemes.history import Level, Memory
from poropetsc.schemes.stepper import Attempt, Scheme
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.traces import OUTLINE
from poropetsc.simulation.heat.watch import HeatWatch
from poropetsc.simulation.state import Fields, State
from poropetsc.simulation.stepping.ranges import ENERGY, STRESSES, Ranges, shares
from poropetsc.simulation.stepping.splitting import ALLOWED, Splitting

# A run must warn if it is 5 % off, and the estimate can be as low as 0.6 of the error.
_WARN_ABOVE = 0.6 * 0.05
# Errors below this share are only bounded, and the ranges are then widened every few steps.
_CALM, _CALM_STEPS = 1e-3, 4
# One-step transport would overshoot, and from 2 on diverge, with the true step over the weight.
_LONGEST_STRIDE = 1.5
# A load is unresolved if it strays from its chord over a step by this share of its range.
_UNRESOLVED = 0.04
# So many such steps are repeated in any case, and later ones if they stray further by this factor.
_SURE_REPEATS, _FURTHER = 3, 1.5
_PIECES_FOR_LOAD = 6
_THIN = 0.1  # a front is thin while a cell has drained less than this share of what it will
_NOISY = 0.01  # the roughness of a record from which its noise may be the cause of an error
_LAST_PIECES = 4.0 ** -np.arange(1, 4)  # as shares of the step: the latest changes matter most
# Splitting errors are measured from these shares on. L's false storage makes estimates far too low.
_SUSPECT, _SUSPECT_IF_STABILIZED = ALLOWED / 2, ALLOWED / 100
_EXTREMES = [f"extreme_{i}" for i in range(6)]  # the stored rows of `Ranges.extremes`


@dataclass
class Findings:
    """The largest errors so far, as sizes, and what decides which steps are repeated."""

    stepping: np.ndarray
    splitting: np.ndarray
    times: np.ndarray  # at which the errors of stepping were largest
    latest: np.ndarray  # the sizes of `error`
    factors: np.ndarray  # by which estimates of splitting errors were found to be off
    repeats: int = 0
    deviation: float = 0.0
    defect: float = 0.0
    early_volume: float = 0.0  # that cells at drains have lost or gained before their time
    noise: float = 0.0
    suspended: bool = False


class TimeError:
    """Follows the steps from a state on, and keeps the largest errors. All methods are collective.

    Attributes:
        guard: what keeps the splitting error small, if the run is `guarded`.
    """

    def __init__(
        self,
        bdf: BDFSteps,
        equations: StageEquations,
        scheme: Scheme,
        control: StepControl,
        state: State,
        *,
        guarded: bool,
    ) -> None:
        self._bdf, self._equations, self._scheme, self._control = bdf, equations, scheme, control
        self._stage, self._B = equations.stage, Operator(equations.B)
        self._flows: dict[float, np.ndarray] = {}
        zeros, extremes = np.zeros(self._stage.domain.networks + 3), None
        self.found = Findings(zeros, zeros, zeros, zeros, zeros + 1)
        self._error = np.zeros_like(state.change.pressure)
        if memory := state.memory.get("accuracy"):
            stored = memory.scalars.copy()
            stored |= {n: np.array(v) for n, v in stored.items() if isinstance(v, list)}
            self.found, self._error = Findings(**stored), memory.arrays["error"]
            extremes = np.reshape([memory.arrays[n] for n in _EXTREMES], (2, 3, len(self._error)))
        self.ranges = Ranges(equations, extremes, self.found.noise)
        if memory is None:
            self.ranges.widen(state.change)
        self.splitting = Splitting(equations, bdf, self.ranges, suspended=self.found.suspended)
        self.guard = self.splitting if guarded else None
        self.heat = HeatWatch(equations.heat, control, state) if equations.heat else None

    def memory(self, about: Fields | None = None) -> Memory:
        """For a resume, or for a stage whose reference is the state `about`."""
        self.found.noise, self.found.suspended = self.ranges.noise, self.splitting.suspended
        scalars = {name: np.asarray(value).tolist() for name, value in vars(self.found).items()}
        extremes = self.ranges.about(about) if about else self.ranges.extremes
        rows = extremes.reshape(len(_EXTREMES), len(self._error))
        return Memory(scalars, {"error": self._error} | dict(zip(_EXTREMES, rows, strict=True)))

    def follow(self, attempt: Attempt, change: Fields, count: int) -> None:
        """Take note of the step with this number."""
        found, step = self.found, attempt.step
        calm = self._takes_for_calm(attempt)
        if not calm or count % _CALM_STEPS == 0:
            self.ranges.widen(change)
        found.early_volume = max(found.early_volume, self._early_volume(step, change))
        if self.heat:
            self.heat.follow(attempt, change, count)
        if not attempt.order:
            return  # its values were given
        if not calm:
            self._error = self._equations.lag + self._transported(attempt)
            found.latest = self._note(self._error, step.level.time)
        if attempt.kind == "decoupled":
            found.splitting = np.maximum(found.splitting, self._splitting_sizes(attempt))
        if cuts := self._cuts_for_unresolved_loads(attempt):
            self._note(step.level.pressure - self._repeated(attempt, cuts), step.level.time)

    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The errors of stepping and of splitting, as shares of each quantity's range."""
        sizes, noise = self.ranges.sizes(), self.ranges.noise_sizes()
        stepping = shares(self.found.stepping, sizes, noise)
        if shares(self.found.splitting, sizes, noise)[STRESSES].max() > _SUSPECT:
            sizes[STRESSES] = np.maximum(sizes, self.splitting.to_come)[STRESSES]
        return stepping, shares(self.found.splitting, sizes, noise)

    def total(self) -> float:
        """The largest share of any range by which the run is off at any step."""
        of_heat = self.heat.share() if self.heat else 0.0
        return min(float(np.sum(self.shares(), axis=0).max(initial=of_heat)), 1.0)

    def conclude(self, step: Step, change: Fields) -> None:
        """Complete the ranges with the last step."""
        self.ranges.widen(change)
        self.ranges.note_noise(step)

    def warnings(self) -> Iterator[str]:
        """Those of a run that is concluded."""
        stepping, splitting = self.shares()
        if self.guard is None and splitting.max() > ALLOWED:
            name = self.ranges.name_of_largest(splitting)
            yield (
                f"the {self._scheme} has a splitting error of about "
                f"{_percent(splitting.max())} of the range of {name}, since the "
                'pressure changes too quickly for its extrapolation. Take time.scheme = "auto" or '
                '"coupled", or more steps'
            )
        if (total := self.total()) > _WARN_ABOVE:
            name = self.ranges.name_of_largest(stepping + splitting)
            when = f", most of all at t = {self.found.times[stepping.argmax()]:.4g}"
            when = when if stepping.any() else ""
            if self.heat and self.heat.share() >= total:
                name, when = "the temperature", f", most of all at t = {self.heat.time:.4g}"
            cure = "Lower time.tolerance"
            if not self._control.estimates_errors:
                cure = "Take more steps, or let them adapt with time.tolerance = 1e-3"
            elif any(w.recorded and w.roughness > _NOISY for w in self._stage.timeline.waveforms):
                cure += ". If a record is noisy, smooth it, since the steps pass over single rows"
            yield (
                f"the steps are too long: the error in time is about {_percent(total)} of the "
                f"range of {name}{when}. {cure}"
            )

    def _early_volume(self, step: Step, change: Fields) -> float:
        """Half of a cell at a drain follows it too early, and lumping moves a sixth of it."""
        lumping, lumped = self._equations.lumping, self._stage.lumped
        if not (lumping and lumped):
            return 0.0
        recent = lumping.differences @ change.held_pressure - step.level.lagged
        moved = (lumped.draining * recent) @ lumping.differences
        early = self._equations.comm.allreduce(3 * float(np.abs(moved).sum()) / 2)
        if early > _THIN * (lag := self.ranges.volume_of(change.held_pressure - change.pressure)):
            return early
        return float(np.sqrt(_THIN * early * lag))  # it drains as √t, and the cell as t

    def _takes_for_calm(self, attempt: Attempt) -> bool:
        """Spare the solve where all is smooth, and take the error that the defect would sustain."""
        found, order = self.found, min(attempt.order, self._scheme.delays)
        if attempt.kind == "starting" or attempt.defect is None or attempt.smooth < order:
            return False
        sizes = self.ranges.sizes_of_error(attempt.defect, attempt.defect, balanced=True)
        sizes /= order + 1
        if self.ranges.exceed(np.maximum(sizes, found.latest), _CALM):
            return False
        self._error, found.latest = np.zeros_like(self._error), 0 * sizes
        found.stepping = np.maximum(found.stepping, sizes)
        return True

    def _transported(self, attempt: Attempt) -> np.ndarray:
        error, step = self._error, attempt.step
        flow = self._bdf.flow_solver(step.weight, decoupled=attempt.kind == "decoupled")
        past = attempt.past[: attempt.smooth]
        if attempt.kind != "starting" or (attempt.order == 1 and past):
            stride = min((step.level.time - attempt.past[0].time) / step.weight, _LONGEST_STRIDE)
            defect = self._flow_defect(step.level, past) / (len(past) + 1)
            return error + stride * flow.estimate(step.weight * (defect - self._B @ error))
        for _ in range(attempt.order):
            error = error - flow.estimate(step.weight * (self._B @ error))
        if attempt.defect is not None:
            return error - attempt.defect
        return error + step.level.pressure - self._repeated(attempt, list(attempt.cuts))

    def _flow_defect(self, level: Level, past: list[Level]) -> np.ndarray:
        """How far the rate of flow into each node is from its extrapolation."""
        if not past:
            return np.zeros_like(level.pressure)
        self._flows = {
            known.time: self._flows[known.time] if known.time in self._flows else self._flow(known)
            for known in (*past[::-1], level)
        }
        weights = extrapolation_weights(level.time, [known.time for known in past])
        return combination(np.r_[1, -weights], (self._flows[k.time] for k in (level, *past)))

    def _flow(self, level: Level) -> np.ndarray:
        return self._equations.inflow(level, self._control.load_time(level.time))

    def _splitting_sizes(self, attempt: Attempt) -> np.ndarray:
        """A named scheme's large errors are measured against a coupled step, as they grow.

        The estimate cannot know how much of L's false storage the solid makes up for, nor whether
        the supports bear a pressure that is too high.
        """
        step, found = attempt.step, self.found
        defect = step.level.pressure - step.acting_pressure
        sizes = self.splitting.sizes(step, defect)
        suspect = _SUSPECT if self._scheme.stabilization is None else _SUSPECT_IF_STABILIZED
        grown = self.guard is None and sizes[ENERGY] > _FURTHER * found.defect
        if grown and self.ranges.exceed(sizes, suspect):
            found.defect, measured = float(sizes[ENERGY]), self._against_coupled(attempt)
            found.factors = np.divide(measured, sizes, out=found.factors.copy(), where=sizes > 0)
        return found.factors * sizes

    def _against_coupled(self, attempt: Attempt) -> np.ndarray:
        stage, step = self._stage, attempt.step
        time = step.level.time
        with self._bdf.estimating():
            coupled = self._bdf.coupled(attempt.past, time, self._control.load_time(time))
        displacement = stage.expanded(step.displacement - coupled.displacement)
        pressure = stage.drainage.unknown_part(step.level.pressure - coupled.level.pressure)
        return self.ranges.sizes_of_change(displacement, pressure)

    def _cuts_for_unresolved_loads(self, attempt: Attempt) -> list[float]:
        found, waveforms = self.found, self._stage.timeline.waveforms
        edges = [attempt.past[0].time, *attempt.cuts, attempt.step.level.time]
        start, end = edges[-2:]
        deviations = [max(map(w.deviation, edges[:-1], edges[1:])) for w in waveforms]
        deviation = max(deviations, default=0.0)
        known = found.repeats >= _SURE_REPEATS and deviation < _FURTHER * found.deviation
        if deviation < _UNRESOLVED or known:
            return []
        found.repeats, found.deviation = found.repeats + 1, max(deviation, found.deviation)
        waveform = waveforms[deviations.index(deviation)]
        outline = waveform.times[waveform.outline(OUTLINE, _PIECES_FOR_LOAD, edges[0], end)]
        cuts = np.unique(np.r_[outline, attempt.cuts, end - (end - start) * _LAST_PIECES])
        return cuts[np.diff(np.r_[cuts, end]) > NEAR_TIME * end].tolist()

    def _repeated(self, attempt: Attempt, cuts: list[float]) -> np.ndarray:
        """The pressure after the same step, taken in pieces of order 2."""
        time = attempt.step.level.time
        load_time = self._control.load_time(time)
        with self._bdf.estimating():
            step, _ = starting_step(self._bdf, attempt.past[0], time, load_time, 2, cuts)
        if self.heat:
            self.heat.compare(attempt.step.level, step.level)
        return step.level.pressure

    def _note(self, error: np.ndarray, time: float) -> np.ndarray:
        found, inner = self.found, self._stage.drainage.inner_part(error)
        sizes = self.ranges.sizes_of_error(inner, error, balanced=True)
        found.times = np.where(sizes > found.stepping, time, found.times)
        found.stepping = np.maximum(found.stepping, sizes)
        return sizes


def _percent(share: float) -> str:
    return f"{100 * min(share, 1):.0f} %"
