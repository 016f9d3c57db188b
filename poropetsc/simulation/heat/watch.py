"""Follows the temperature through the steps: its error in time, its balance and its warnings."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import pairwise

import numpy as np

from poropetsc import parallel
from poropetsc.schemes.coefficients import Stencil, extrapolation_weights
from poropetsc.schemes.control import StepControl
from poropetsc.schemes.heat import Heat
from poropetsc.schemes.history import Level, Memory
from poropetsc.schemes.stepper import Attempt
from poropetsc.simulation.heat.advection import advection
from poropetsc.simulation.heat.equation import HeatConduction
from poropetsc.simulation.heat.plausibility import on_incompressible, on_scales, on_thick_cells
from poropetsc.simulation.state import Fields, State

_ADVECTION_EVERY = 4  # steps; finding it costs a pass over the cells
_MOST_ADVECTED = 0.05
_MOST_MISSING = 0.005
_ARRAYS = ("wrong_warming", "advected_warming")
_BALANCE = ("stored", "injected", "outflow")


@dataclass
class _Findings:
    """A *size* is a warming's largest value and its root mean square.

    Attributes:
        range, error, advected: the largest sizes of the warming, of its error in time, and of what
            the flow would add to it.
        spread: the size of the differences in the initial temperature.
        earlier: the balance at the start of the history.
        moved: the most heat that has been gained in one place or lost in another.
    """

    range: list[float] = field(default_factory=lambda: [0.0, 0.0])
    error: list[float] = field(default_factory=lambda: [0.0, 0.0])
    advected: list[float] = field(default_factory=lambda: [0.0, 0.0])
    spread: list[float] = field(default_factory=lambda: [0.0, 0.0])
    time: float = 0.0
    peclet: float = 0.0
    moved: float = 0.0
    earlier: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_BALANCE, 0.0))
    balance: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_BALANCE, 0.0))


class HeatWatch:
    """Follows the accepted steps, and measures errors by the temperature's own range. Collective.

    The error in time is carried along as `TimeError` carries the pressure's. So is the warming that
    the flow would add, if it carried heat.
    """

    def __init__(self, heat: HeatConduction, control: StepControl, state: State) -> None:
        self._heat, self._control, self._reference = heat, control, state.reference
        self._domain = heat.stage.domain
        self._unit = heat.norm(np.ones_like(heat.start))
        self._error = self._advected = np.zeros_like(heat.start)
        self._advection: tuple[np.ndarray, float] | None = None
        if memory := state.memory.get("heat"):
            self._found = found = _Findings(**memory.scalars)
            self._error, self._advected = (memory.arrays[name] for name in _ARRAYS)
        else:
            mean = heat.stored(heat.start) / heat.stored(np.ones_like(heat.start))
            self._found = found = _Findings(spread=self._size(heat.start - mean))
        latest = _heat_of(state.levels[0])
        if not latest.integrals.any():  # The history begins here.
            stored = found.balance["stored"] - heat.stored(latest.warming)
            found.earlier = found.balance | {"stored": stored}
        self._latest = latest.warming

    @property
    def time(self) -> float:
        """That of the largest error."""
        return self._found.time

    def memory(self) -> Memory:
        arrays = dict(zip(_ARRAYS, (self._error, self._advected), strict=True))
        return Memory(asdict(self._found), arrays)

    def follow(self, attempt: Attempt, change: Fields, count: int) -> None:
        heat, found, level = self._heat, self._found, attempt.step.level
        warming, integrals = _heat_of(level)
        self._latest = warming
        found.range = np.maximum(found.range, self._size(warming)).tolist()
        found.moved = max(found.moved, heat.stored(np.abs(warming)))
        gains = dict(zip(_BALANCE, (heat.stored(warming), *integrals.tolist()), strict=True))
        found.balance = {name: past + gains.get(name, 0) for name, past in found.earlier.items()}
        if attempt.order:
            self._error = self._transported(attempt)
            self._note(self._error, level.time)
            self._follow_advection(attempt, change, count)

    def compare(self, level: Level, better: Level) -> None:
        """Take note of a step that was repeated in pieces."""
        self._note(_heat_of(level).warming - _heat_of(better).warming, level.time)

    def share(self) -> float:
        """The largest error in time, as a share of the range."""
        return self._share(self._found.error, self._found.range)

    def warnings(self, *, conserves: bool) -> Iterator[str]:
        """Those of a run that is concluded."""
        found, balance = self._found, self._found.balance
        if self._domain.problem.exact:
            return
        advected = self._share(found.advected, np.maximum(found.range, found.spread).tolist())
        if advected > _MOST_ADVECTED:
            yield (
                "heat is only conducted, but here the flow would carry it too: the Péclet number "
                f"reaches about {found.peclet:.2g}, and the temperature is off by about "
                f"{100 * advected:.0f} % of its range"
            )
        supplied = balance["injected"] - balance["outflow"]
        scale = max(found.moved, *map(abs, balance.values()))
        missing = abs(balance["stored"] - supplied)
        floor = self._heat.stored(np.full_like(self._error, self._heat.noise))
        if conserves and missing > _MOST_MISSING * scale + floor:
            yield (
                f"the heat balance does not close, by {100 * missing / scale:.1f} % of the heat "
                "that has moved. Take shorter steps, or a lower solver.tolerance"
            )

    def on_stage(self, time: float, end: float) -> Iterator[str]:
        """The warnings of a stage that is over at `time`, in a run that goes on to `end`."""
        if not self._domain.problem.exact:
            yield from on_scales(self._heat.stage, self._control.load_time(time))
            yield from on_incompressible(self._domain)
            span = end - self._reference.time
            yield from on_thick_cells(self._heat, self._latest, span, self._found.range[0])

    def _transported(self, attempt: Attempt) -> np.ndarray:
        heat, step = self._heat, attempt.step
        span, past = step.level.time - attempt.past[0].time, attempt.past[: attempt.smooth]
        if attempt.kind != "starting":
            defect = self._flow_defect(step.level, past) / (len(past) + 1)
            return heat.carried(self._error, defect, span, step.weight)
        last_piece = step.level.time - [attempt.past[0].time, *attempt.cuts][-1]
        error = heat.carried(self._error, 0 * self._error, last_piece, step.weight)
        if step.heat_defect is not None:
            return error - heat.free * step.heat_defect
        return error + 2 * (_heat_of(step.level).warming - self._in_halves(attempt))

    def _flow_defect(self, level: Level, past: list[Level]) -> np.ndarray:
        """How far the rate at which each node gains heat is from its extrapolation."""
        if not past:
            return np.zeros_like(self._error)
        weights = np.r_[1, -extrapolation_weights(level.time, [known.time for known in past])]
        sampled = [self._heat.sampled(self._control.load_time(k.time)) for k in (level, *past)]
        warming = weights @ np.array([_heat_of(known).warming for known in (level, *past)])
        return weights @ np.array(sampled) - self._heat.stage.K @ warming

    def _in_halves(self, attempt: Attempt) -> np.ndarray:
        """The warming after twice as many Euler steps."""
        heat, end = _heat_of(attempt.past[0]), attempt.step.level.time
        for first, last in pairwise([attempt.past[0].time, *attempt.cuts, end]):
            for start, time in pairwise([first, (first + last) / 2, last]):
                load_time = self._control.load_time(time)
                stencil = Stencil(np.array([time, start]), np.ones(1), time - start, load_time)
                heat = self._heat.step(stencil, heat)
        return heat.warming

    def _follow_advection(self, attempt: Attempt, change: Fields, count: int) -> None:
        heat, found, step = self._heat, self._found, attempt.step
        if self._domain.problem.exact:
            return
        if self._advection is None or attempt.kind == "starting" or count % _ADVECTION_EVERY == 0:
            fields = State(self._reference, change, step.level.time).fields
            self._advection = advection(heat, fields)
        rate, peclet = self._advection
        span = step.level.time - attempt.past[0].time
        weight = step.weight if not attempt.cuts else span
        self._advected = heat.carried(self._advected, rate, span, weight)
        size = self._size(self._advected)
        if size[1] > found.advected[1]:
            found.peclet = peclet
        found.advected = np.maximum(found.advected, size).tolist()

    def _note(self, error: np.ndarray, time: float) -> None:
        found, size = self._found, self._size(error)
        found.time = time if size[0] > found.error[0] else found.time
        found.error = np.maximum(found.error, size).tolist()

    def _size(self, warming: np.ndarray) -> list[float]:
        return [parallel.largest(self._domain.comm, warming), self._heat.norm(warming) / self._unit]

    def _share(self, sizes: list[float], ranges: list[float]) -> float:
        errors = np.subtract(sizes, self._heat.noise)
        return float(
            max(e / max(r, e) if e > 0 else 0 for e, r in zip(errors, ranges, strict=True))
        )


def heat_columns(state: State, *, with_dug: bool) -> dict[str, float]:
    """Those of the balance."""
    if not (memory := state.memory.get("heat")):
        return {}
    names = (*_BALANCE, "dug") if with_dug else _BALANCE
    return {f"heat.{name}": memory.scalars["balance"].get(name, 0.0) for name in names}


def _heat_of(level: Level) -> Heat:
    assert level.heat is not None
    return level.heat
