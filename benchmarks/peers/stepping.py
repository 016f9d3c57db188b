"""The peers' loop in time. A step costs one solve, and one product with the flow matrix."""

from typing import Protocol

import numpy as np
from conditions import Load
from workload import Workload


class System(Protocol):
    """A workload's step in one library. Arrays hold this rank's displacements, then pressures."""

    split: int  # the number of displacements
    initial: np.ndarray  # the state at t = 0, whose multiples also carry the boundary values

    def assembled(self, load: Load, knobs: list[float]) -> np.ndarray:
        """The load without its amplitude."""

    def lifting(self) -> np.ndarray:
        """The step's matrix, without conditions, times `initial`."""

    def condensed(self, right: np.ndarray) -> np.ndarray:
        """A right-hand side as `solve` takes it."""

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The solution with zero boundary values, less what was condensed."""

    def completed(self, solution: np.ndarray, right: np.ndarray) -> np.ndarray:
        """With the condensed displacements."""

    def flow(self, pressure: np.ndarray) -> np.ndarray:
        """s B p."""


class _AssembledLoad:
    """Assembles a load again only when its knobs have moved."""

    def __init__(self, system: System, load: Load) -> None:
        self._system, self._load = system, load
        self._knobs: list[float] | None = None

    def add(self, time: float, right: np.ndarray, content: np.ndarray) -> None:
        knobs = [float(knob(t=time)) for knob in self._load.knobs]
        if knobs != self._knobs:
            vector = self._system.assembled(self._load, knobs)
            self._knobs, self._fluid = knobs, vector[self._system.split :].copy()
            self._vector = self._system.condensed(vector)
        amplitude = self._load.amplitude(t=time)
        right += amplitude * self._vector
        content -= amplitude * self._fluid


def integrate(workload: Workload, system: System) -> dict[str, np.ndarray]:
    """Return the "early" state, if one is asked for, and then the "last"."""
    w, split, initial = workload, system.split, system.initial
    loads = [_AssembledLoad(system, load) for load in w.loads]
    lifting = system.lifting() if w.exact else np.zeros_like(initial)
    first_content = -lifting[split:] - system.flow(initial[split:])
    history = [amplitude * first_content for amplitude in w.start_amplitudes]
    lifting, right = system.condensed(lifting), np.empty_like(initial)
    kept = {w.times[-1]: "last"} | ({w.early_step * w.step: "early"} if w.early_step else {})
    states = {}
    for time in w.times:
        given, content = w.exact_amplitude(t=time), np.dot(w.history_weights, history)
        np.multiply(lifting, -given, out=right)
        right[split:] -= content
        for load in loads:
            load.add(time, right, content)
        solution = system.solve(right)
        # The flow equation gives D u + C p, so no step needs the displacement.
        content -= system.flow(solution[split:] + given * initial[split:])
        history = [content, *history[:-1]]
        if time in kept:
            states[kept[time]] = system.completed(solution, right) + given * initial
    return states
