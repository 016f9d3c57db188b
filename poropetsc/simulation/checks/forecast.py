"""Estimates the strains of a run without its steps. All functions are collective."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate

import numpy as np

from poropetsc import parallel
from poropetsc.exceptions import InputError, SolveError
from poropetsc.linalg import Operator
from poropetsc.simulation.checks.strains import StrainWatch
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.timeline import Timeline
from poropetsc.simulation.model import Model
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.state import Reference
from poropetsc.solvers.blocks import FlowSolver, added

# The forecast samples the loads evenly and at their kinks. Each may cost an assembly.
_SAMPLES = 48
_PLATEAU = 1e-9  # sizes that differ by less are one level, seen through rounding
_GOLDEN = (5**0.5 - 1) / 2


def forecast_strains(model: Model, end: float, notes: Notes) -> None:
    """Warn if the strains of a first stage may go far beyond the model by its `end`."""
    watch = StrainWatch(model.domain, notes)
    unloaded = Reference(0.0, np.zeros(model.force.size), model.unloaded_pressure)
    # The estimate may ask for loads at times that the run never will.
    with suppress(InputError, SolveError):
        for time, u in _peak_displacements(model.equations(unloaded), end):
            watch.look(u, f"by t = {time:.4g} the strain may be")
    watch.report()


def _peak_displacements(
    equations: StageEquations, end: float
) -> Iterator[tuple[float, np.ndarray]]:
    """Times and displacements: at the peaks of the forces, given values and volume.

    The solid is drained of what the forces squeeze out. From the unloaded state, one implicit step
    of the flow equation leads to each time, with the solid's compliance as storage.
    """
    stage, solvers = equations.stage, equations.solvers
    times, supply = _sample_times(stage.timeline, end), stage.assembler.load("injection", "flux")

    def volumes() -> Iterator[np.ndarray]:
        gains = map(partial(stage.timeline.loads.volume, supply), [0.0, *times], times)
        return accumulate(map(stage.drainage.inner_part, gains))

    squares = [
        [x @ x for x in (equations.f(t), equations.given_u(t), equations.boundary(t), volume)]
        for t, volume in zip(times, volumes(), strict=True)
    ]
    sizes = parallel.total(equations.comm, np.array(squares))
    # Forces and given values have done the most at the end of a plateau, and a well at its start.
    at_peak = sizes >= (1 - _PLATEAU) * sizes.max(axis=0)
    peaks = {int(np.flatnonzero(column)[-1]) for column in at_peak.T[:3]}
    peaks |= {int(at_peak[:, 3].argmax()), len(times) - 1}
    mass = added(stage.C, stage.schur)
    for index, (time, volume) in enumerate(zip(times, volumes(), strict=True)):
        if index in peaks:
            flow = FlowSolver(mass, stage.B, time, solvers.flow, solvers.tolerance)
            pressure = flow.solve(volume + time * equations.sampled(time))
            unknown = solvers.elasticity.solve(equations.f(time) + pressure @ Operator(stage.D))
            yield time, stage.expanded(unknown) + equations.given_u(time)


def _sample_times(timeline: Timeline, end: float) -> list[float]:
    """Uneven, so that no periodic load is met only at its zeros."""
    counts = np.arange(_SAMPLES)
    spread = end * (counts + (counts + 1) * _GOLDEN % 1) / _SAMPLES
    loads = timeline.waveforms
    breaks = np.unique(np.concatenate([[end], *(load.times[load.breaks] for load in loads)]))[:-1]
    breaks = breaks[:: 1 + len(breaks) // _SAMPLES]
    between = (breaks + np.r_[0, breaks][:-1]) / 2
    return [float(time) for time in np.unique(np.r_[spread, breaks, between, end])]
