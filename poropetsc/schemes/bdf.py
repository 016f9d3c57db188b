"""The step, stated once for all schemes.

    A uⁿ = fⁿ + Dᵀ p*                    p* is the paper's Ψ, or pⁿ if the step is coupled
    mⁿ   = D uⁿ + C pⁿ + L (pⁿ - p*)     L is zero except in the stabilized scheme
    Σ wᵢ mⁿ⁻ⁱ + B pⁿ = gⁿ                wᵢ is the paper's ξᵢ / τ

Dividing the last line by w₀ leaves `mⁿ + weight B pⁿ = known + weight gⁿ`. Equations with
`Lumping` have that term in m as well. Those with heat solve for it first, and add it to f and m.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from poropetsc.linalg import Operator, inner
from poropetsc.schemes.coefficients import Stencil, bdf_weights, extrapolation_weights
from poropetsc.schemes.equations import Equations
from poropetsc.schemes.heat import Heat, combined_heat
from poropetsc.schemes.history import Level
from poropetsc.solvers.blocks import FlowSolver, ShiftedMatrix, added
from poropetsc.solvers.convergence import SLACK
from poropetsc.solvers.fieldsplit import CoupledSolver, DecoupledSolver, PressureSpaceSolver
from poropetsc.solvers.options import replaces_solvers

_SAME_WEIGHT = 1e-9  # equal steps differ in their last digits, which is no new matrix
_RESIDUAL_PER_TOLERANCE = 1e3  # beyond it, a difference is rounding error and not the solver's
# The error that a solve may leave, as a share of that in time, and its bounds.
_OF_TIME_ERROR, _ALLOWED_ERRORS = 1e-3, (1e-7, 1e-5)


@dataclass(frozen=True)
class Step:
    """The outcome of a step."""

    level: Level
    displacement: np.ndarray
    acting_pressure: np.ndarray  # p*, which the displacement is in balance with
    weight: float  # of B in its last solve
    heat_defect: np.ndarray | None = None  # how far the warming is from a formula of lower order


class _KnownPart(NamedTuple):
    """What the past levels and the loads contribute to a step."""

    stencil: Stencil
    fluid: np.ndarray  # the flow equation's right-hand side
    content: np.ndarray | float  # the part of m that does not depend on the unknowns
    integrals: np.ndarray
    lagged: np.ndarray
    heat: Heat | None


class BDFSteps:
    """Takes single steps from given levels, and keeps the solvers between them.

    `ksp` serves the kind of step that is the rule, which is `decoupled` or not. All is collective.
    Loads are evaluated at `load_time`, which lies just before `time` if they jump there.
    """

    def __init__(
        self, equations: Equations, L: PETSc.Mat | None, ksp: PETSc.KSP, *, decoupled: bool
    ) -> None:
        self.equations = equations
        self._stabilization = L
        spare = PETSc.KSP().create(equations.comm)
        spare.setOptionsPrefix(ksp.getOptionsPrefix())
        self._decoupled_ksp, self._coupled_ksp = (ksp, spare) if decoupled else (spare, ksp)
        self._decoupled: DecoupledSolver | None = None
        self._coupled: CoupledSolver | None = None
        self._B, self._C, self._D = map(Operator, (equations.B, equations.C, equations.D))
        self._L = Operator(L) if L else None
        self._lumping = equations.lumping
        self._addend = equations.lumping.matrix if equations.lumping else None
        self._weight, self._estimates, self._allowed = np.nan, 0, 0.0
        self.follow_error(0.0)

    @property
    def iterations(self) -> Counter[str]:
        counts = sum((s.iterations for s in (self._decoupled, self._coupled) if s), Counter[str]())
        return counts - Counter(coupled=self._estimates) + Counter(estimates=self._estimates)

    @contextmanager
    def estimating(self) -> Iterator[None]:
        """Count the block's coupled iterations apart, since they advance no step."""
        before = self.iterations["coupled"]
        yield
        self._estimates += self.iterations["coupled"] - before

    def follow_error(self, time_error: float) -> None:
        """Spare the solves the digits that an error in time of this share has spoilt."""
        if self.equations.solvers.follows_time_error:
            self._allowed = float(np.clip(_OF_TIME_ERROR * time_error, *_ALLOWED_ERRORS))

    def content(self, load_time: float, u: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self._D @ u + self._C @ p + self.equations.prescribed_content(load_time)

    def decoupled(
        self, past: Sequence[Level], extrapolated: np.ndarray, time: float, load_time: float
    ) -> Step:
        """BDF over the `past` levels, with one elasticity solve and one flow solve."""
        known = self._known_part(past, time, load_time)
        weight, fluid = known.stencil.weight, known.fluid
        force = self.equations.force(load_time, known.heat) + extrapolated @ self._D
        if self._L:
            fluid += self._L @ extrapolated
        u, p = self._decoupled_solver(weight).solve(weight, force, fluid)
        content = self._own_content(weight, u, p)
        if self._L:
            content += self._L @ (p - extrapolated)
        level = self._level(known, p, content)
        return Step(level, u, extrapolated, weight, _heat_defect(level, past))

    def coupled(self, past: Sequence[Level], time: float, load_time: float) -> Step:
        """BDF over the `past` levels, for both fields at once."""
        known = self._known_part(past, time, load_time)
        weight, force = known.stencil.weight, self.equations.force(load_time, known.heat)
        u, p = self._coupled_solver(weight).solve(force, known.fluid)
        of_balance = known.fluid - weight * (self._B @ p)
        content = self._conserved(self._own_content(weight, u, p), of_balance)
        level = self._level(known, p, content)
        return Step(level, u, p, weight, _heat_defect(level, past))

    def given(self, last: Level, time: float, u: np.ndarray, p: np.ndarray) -> Step:
        """A step to values that are known already."""
        times, half = np.array([time, last.time]), (time - last.time) / 2
        integrals = last.integrals + sum(
            self.equations.transferred(Stencil(times, np.ones(1), half, at), pressure)
            for at, pressure in ((last.time, last.pressure), (time, p))
        )
        heat = self.equations.heat.known(time) if self.equations.heat else None
        content = self.content(time, u, p) + self.equations.thermal_content(heat)
        return Step(Level(time, p, content, integrals, last.lagged, heat=heat), u, p, half)

    def response(self, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Roughly, u and p of a body at rest if the loads change as they do between two times."""
        before, after = self.equations.drivers(start), self.equations.drivers(end)
        force, content, source, *_ = (new - old for old, new in zip(before, after, strict=True))
        size = end - start
        with self.estimating():
            return self._coupled_solver(size).estimate(force, size * source - content)

    def flow_solver(self, weight: float, *, decoupled: bool) -> FlowSolver:
        """The solver of the flow equation, with the solid's give estimated if steps are coupled."""
        solver = self._decoupled_solver(weight) if decoupled else self._coupled_solver(weight)
        solver.flow.set_weight(weight)
        return solver.flow

    def _own_content(self, weight: float, u: np.ndarray, p: np.ndarray) -> np.ndarray:
        content = self._D @ u + self._C @ p
        return content + self._lumping.product(weight, p) if self._lumping else content

    def _level(self, known: _KnownPart, p: np.ndarray, content: np.ndarray) -> Level:
        stencil, lagged = known.stencil, known.lagged
        integrals = known.integrals + self.equations.transferred(stencil, p)
        if self._lumping:
            lagged = self._lumping.relaxed(stencil, lagged, p)
        time = float(stencil.times[0])
        return Level(time, p.copy(), content + known.content, integrals, lagged, heat=known.heat)

    def _conserved(self, of_fields: np.ndarray, of_balance: np.ndarray) -> np.ndarray:
        """Pick one of two contents that differ by a coupled solve's residual.

        That residual would add up from step to step like a source, unless the content comes from
        the balance. But a very long step leaves the balance as a difference of huge numbers.
        """
        residual, comm = of_balance - of_fields, self.equations.comm
        share = _RESIDUAL_PER_TOLERANCE * max(
            self.equations.solvers.tolerance, self._allowed / SLACK
        )
        allowed = share**2 * inner(comm, of_fields, of_fields)
        return of_balance if inner(comm, residual, residual) <= allowed else of_fields

    def _known_part(self, past: Sequence[Level], time: float, load_time: float) -> _KnownPart:
        times = np.array([time, *(level.time for level in past)])
        weights = bdf_weights(times)
        if not abs(self._weight * weights[0] - 1) < _SAME_WEIGHT:
            self._weight = 1 / weights[0]
        stencil = Stencil(times, -weights[1:] / weights[0], self._weight, load_time)
        fluid, integrals, lagged = (
            combination(stencil.shares, (getattr(level, name) for level in past))
            for name in ("content", "integrals", "lagged")
        )
        content, heat = self.equations.prescribed_content(load_time), None
        if self.equations.heat and (
            earlier := combined_heat(stencil.shares, [level.heat for level in past])
        ):
            heat = self.equations.heat.step(stencil, earlier)
            content = content + self.equations.thermal_content(heat)
        if self._lumping:
            content = content + self._lumping.known_content(stencil, lagged)
        fluid += self.equations.supplied(stencil) - content
        return _KnownPart(stencil, fluid, content, integrals, lagged, heat)

    def _flow_solver(self, storage: PETSc.Mat | None, weight: float, *, exact: bool) -> FlowSolver:
        B, C, solvers = self.equations.B, self.equations.C, self.equations.solvers
        mass = added(C, storage)
        return FlowSolver(
            mass, B, weight, solvers.flow, solvers.tolerance, self._addend, exact=exact
        )

    def _decoupled_solver(self, weight: float) -> DecoupledSolver:
        if self._decoupled is None:
            flow = self._flow_solver(self._stabilization, weight, exact=True)
            solid = self.equations.solvers.elasticity, self.equations.D
            self._decoupled = DecoupledSolver(self._decoupled_ksp, *solid, flow)
        if self._allowed:
            self._decoupled.allow(self._allowed)
        return self._decoupled

    def _coupled_solver(self, weight: float) -> CoupledSolver:
        if self._coupled is None:
            equations = self.equations
            flow = self._flow_solver(equations.schur, weight, exact=False)
            shifted = ShiftedMatrix(equations.C, equations.B, weight, self._addend)
            solid = equations.solvers.elasticity, equations.D
            # A bare cycle is so cheap that iterating on both fields at once wins.
            kind = (
                PressureSpaceSolver
                if solid[0].is_factored and not replaces_solvers()
                else CoupledSolver
            )
            self._coupled = kind(self._coupled_ksp, *solid, flow, shifted)
        self._coupled.set_weight(weight)
        if self._allowed:
            self._coupled.allow(self._allowed)
        return self._coupled


def extrapolate(past: Sequence[Level], time: float) -> np.ndarray:
    """The polynomial through the levels' pressures, at `time`."""
    weights = extrapolation_weights(time, np.array([level.time for level in past]))
    return combination(weights, (level.pressure for level in past))


def _heat_defect(level: Level, past: Sequence[Level]) -> np.ndarray | None:
    if level.heat is None:
        return None
    weights = extrapolation_weights(level.time, [known.time for known in past])
    defect = combined_heat(np.r_[1, -weights], [known.heat for known in (level, *past)])
    return defect.warming if defect else None


def combination(weights: np.ndarray, vectors: Iterable[np.ndarray]) -> np.ndarray:
    """A new array with the weighted sum."""
    return weights @ np.array(list(vectors))


def starting_step(
    bdf: BDFSteps,
    last: Level,
    time: float,
    load_time: float,
    order: int,
    cuts: Sequence[float] = (),
) -> tuple[Step, np.ndarray]:
    """A step of this order, and how its pressure differs from one order lower. Collective.

    It is coupled implicit Euler, extrapolated to a vanishing step. That uses the fluid content
    alone, so it may follow a jump in the load, and it damps what a sudden load excites. Order k - 1
    is enough to start a scheme of order k. The step is taken in pieces that end at the `cuts`, and
    the difference is that of the last piece.
    """
    for cut in cuts:
        last = starting_step(bdf, last, cut, cut, order)[0].level
    chains = [_euler_chain(bdf, last, time, load_time, n) for n in range(1, order + 1)]
    step = _extrapolated(chains, first=1)
    lower = _extrapolated(chains[1:], first=2) if order > 1 else step
    if order > 1 and step.level.heat and lower.level.heat:
        step = replace(step, heat_defect=step.level.heat.warming - lower.level.heat.warming)
    return step, step.level.pressure - lower.level.pressure


def _euler_chain(bdf: BDFSteps, last: Level, time: float, load_time: float, count: int) -> Step:
    for between in np.linspace(last.time, time, count + 1)[1:-1].tolist():
        last = bdf.coupled([last], between, between).level
    return bdf.coupled([last], time, load_time)


def _extrapolated(chains: Sequence[Step], first: int) -> Step:
    weights = extrapolation_weights(0.0, 1 / np.arange(first, first + len(chains)))
    pressure, content, integrals, lagged, moved = (
        combination(weights, (getattr(chain.level, name) for chain in chains))
        for name in ("pressure", "content", "integrals", "lagged", "displacement")
    )
    heat = combined_heat(weights, [chain.level.heat for chain in chains])
    level = Level(chains[0].level.time, pressure, content, integrals, lagged, moved, heat)
    displacement = combination(weights, (chain.displacement for chain in chains))
    return Step(level, displacement, level.pressure, chains[-1].weight)
