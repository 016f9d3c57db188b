"""Traces each load through the run, so that steps can heed it and integrate it."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial

import numpy as np

from poropetsc import parallel
from poropetsc.case.expressions.arrays import MeshArray
from poropetsc.case.expressions.waveform import Waveform, gauss_rule
from poropetsc.case.values import Value
from poropetsc.physics.terms import SUPPLIES, LoadTerm, Term
from poropetsc.schemes.coefficients import HIGHEST_ORDER, Stencil
from poropetsc.schemes.control import SAME_TIME
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.separable import SeparableLoad

# A load that does not separate into a(t) b(x) is glanced at in all cells, at so many times. It is
# then traced in some cells, and the steps heed a few of those.
_GLANCES, _TRACED_CELLS, _HEEDED_CELLS = 128, 128, 8
_VOLUME_ERROR = 1e-3  # of a traced cell's supply, beyond which it gets panels of its own
_LEAST_TRACE = 0.1  # of the largest: what little a moving load does far from its path is no guide
OUTLINE = 0.01  # of its range: how closely the pieces of a step follow a load

_Point = tuple[tuple[float, ...], dict[MeshArray, float]]  # with the arrays' values there


class LoadTraces:
    """The waveforms of all loads, which are the same on every rank. Creating it is collective.

    Attributes:
        waveforms: those that change after t = 0, of which the `supplies` bring a volume of fluid.
    """

    def __init__(
        self, domain: Domain, terms: Iterable[Term], end: float, factors: Iterable[Value] = ()
    ) -> None:
        """`factors` are the courses in time of further forces."""
        self._domain, self._end = domain, end
        self._waveform = cache(lambda factor: factor.waveform(end))
        self._fluid_panels = np.empty(0)
        traced = {self._waveform(factor): False for factor in factors}
        for value, cells, is_supply in _loads(domain, terms):
            for waveform in self._trace(value, cells, is_supply):
                traced[waveform] = traced.get(waveform, False) or is_supply
        self.waveforms = [waveform for waveform in traced if waveform.range > 0]
        self.supplies = [waveform for waveform in self.waveforms if traced[waveform]]

    def volume(self, rate: SeparableLoad, start: float, end: float) -> np.ndarray:
        """The integral of a rate between two times. Collective."""
        volume = rate.combined([self._integral(factor, start, end) for factor in rate.terms])
        if rate.rest:
            panels = self._fluid_panels
            first, last = np.searchsorted(panels, [start * (1 + SAME_TIME), end * (1 - SAME_TIME)])
            times, weights = gauss_rule(np.r_[start, panels[first:last], end])
            for time, weight in zip(times, weights, strict=True):
                volume += weight * sum(part(float(time)) for part in rate.rest)
        return volume

    def _integral(self, factor: Value, start: float, end: float) -> float:
        """Of a function of time alone."""
        waveform = self._waveform(factor)
        integral = waveform.integral(start, end)
        if not np.isfinite(integral):
            for time in gauss_rule(np.r_[start, waveform.times.clip(start, end), end])[0].tolist():
                factor.at_time(time)  # raises, with the time and the key
        return integral

    def _trace(self, value: Value, cells: np.ndarray, is_supply: bool) -> Iterator[Waveform]:
        pairs, rest = value.separate()
        for factor, _ in pairs:
            yield self._waveform(factor)
        if rest is None:
            return
        traces = [rest.waveform(self._end, *point) for point in self._telling_points(rest, cells)]
        largest = max((trace.range for trace in traces), default=0.0)
        yield from [t for t in traces if t.range >= _LEAST_TRACE * largest][:_HEEDED_CELLS]
        if is_supply:
            self._add_panels(traces)

    def _add_panels(self, traces: list[Waveform]) -> None:
        """Each panel costs assemblies, so a trace adds none if those of others will do."""
        gross = [trace.gross_integral() for trace in traces]
        for trace, scale in zip(traces, gross, strict=True):
            times, weights = gauss_rule(np.r_[0, self._fluid_panels, self._end])
            missed = abs(weights @ np.abs(trace.function(times)) - scale)
            if missed > _VOLUME_ERROR * max(scale, _LEAST_TRACE * max(gross)):
                panels = np.union1d(trace.outline(OUTLINE, len(trace.times)), trace.breaks)
                self._fluid_panels = np.union1d(self._fluid_panels, trace.times[panels])

    def _telling_points(self, load: Value, cells: np.ndarray) -> list[_Point]:
        """Centres of cells in which the load takes different courses, those that move first.

        They are scattered, and the same under every partition.
        """
        mesh, cells = self._domain.mesh, np.unique(cells)
        cells = cells[np.argsort(mesh.cell_ids[cells] * np.pi % 1)]
        centres = self._domain.centres(cells)
        with parallel.together(mesh.comm):
            traits = np.nan_to_num(load.traits(centres))
            distinct = np.unique(traits, axis=0, return_index=True)[1]
            distinct = distinct[load.may_act(centres[distinct])]
            cells, centres, traits = cells[distinct], centres[distinct], traits[distinct]
            low = high = load.unchecked(centres, self._end)
            for share in np.arange(1, _GLANCES) * np.pi % 1:
                values = load.unchecked(centres, share * self._end)
                low, high = np.fmin(low, values), np.fmax(high, values)
        ranges = np.nan_to_num(high - low)
        quiet = ranges <= _LEAST_TRACE * parallel.largest(mesh.comm, ranges)
        ranks = quiet + mesh.cell_ids[cells] * np.pi % 1
        first = np.argsort(ranks)[:_TRACED_CELLS]
        held = np.column_stack([np.empty((len(cells), 0)), *map(centres.sample, load.arrays)])
        mine = zip(
            *(part[first].tolist() for part in (ranks, traits, centres.x, held)), strict=True
        )
        points: dict[tuple[float, ...], _Point] = {}
        for _, trait, centre, values in sorted(mesh.comm.allreduce(list(mine))):
            arrays = dict(zip(load.arrays, values, strict=True))
            points.setdefault(tuple(trait), (tuple(centre), arrays))
        return list(points.values())[:_TRACED_CELLS]


def supply(rate: SeparableLoad, traces: LoadTraces | None) -> Callable[[Stencil], np.ndarray]:
    """What takes the place of `weight * rate` in a step: a volume, and not a sample. Collective.

    The BDF formula is applied to the volume V(t) that has been supplied, in place of V'. That keeps
    the order, and no pulse can slip between two steps. Without `traces` the rate is sampled, as in
    the paper. Several parts of a step ask for the result, and later steps for its intervals.
    """
    if traces is None or not rate.varies:
        return lru_cache(1)(lambda stencil: stencil.weight * rate(stencil.load_time))
    volume = lru_cache(HIGHEST_ORDER)(partial(traces.volume, rate))

    @lru_cache(1)
    def in_step(stencil: Stencil) -> np.ndarray:
        # Vⁿ - Σ shares[i] Vⁿ⁻¹⁻ⁱ, written in the volumes between the levels.
        factors = 1 - np.r_[0, np.cumsum(stencil.shares[:-1])]
        times = stencil.times.tolist()
        return factors @ np.array(list(map(volume, times[1:], times[:-1])))

    return in_step


def _loads(domain: Domain, terms: Iterable[Term]) -> Iterator[tuple[Value, np.ndarray, bool]]:
    """Each load that varies, its cells on this rank, and whether it supplies a volume."""
    for term in terms:
        if isinstance(term, LoadTerm) and term.value.varies_in_time:
            at_point = term.region.kind == "point"
            cells = np.empty(0, int) if at_point else domain.entities(term.region)[:, 0]
            yield term.value, cells, term.account in SUPPLIES
    for screen in (well.screen for well in domain.problem.wells if well.screen):
        for value in (*screen.rate, *screen.pressure):
            if value and value.varies_in_time:
                yield value, np.arange(len(domain.mesh.cells)), value in screen.rate
    for heater in domain.problem.heating.heaters if domain.problem.heating else ():
        if heater.power.varies_in_time:
            yield heater.power, np.empty(0, int), True
    for c in domain.problem.conditions:
        cells = np.concatenate([g.entities[:, 0] for g in domain.groups_of(c, only_facets=False)])
        for value in (*c.displacement, *c.pressure, c.plate_force, c.temperature):
            if value and value.varies_in_time:
                yield value, cells, False
