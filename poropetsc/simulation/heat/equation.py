"""A stage's heat as the schemes see it: one scalar solve for the change from a reference."""

import numpy as np

from poropetsc import parallel
from poropetsc.fem.reduction import reduced_matrix
from poropetsc.linalg import Operator, diagonal_of, inner
from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.heat import Heat
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.preconditioning import StageSolvers
from poropetsc.solvers.blocks import FlowSolver

_ROUNDING = 1e-11  # of the largest temperature


class HeatConduction:
    """The `HeatEquation` of a stage, about a `reference` warming. All methods are collective.

    Its integrals are the heat that sources have brought, and that which has left by the faces.

    Attributes:
        start: the reference's temperature.
        boundary: the change of the given temperatures.
        sampled: the inflow of heat that steps sample, while they integrate the rest.
        noise: the size of a warming that means nothing.
        unloaded: the pressure from which the excess counts, if a mobility may follow that.
    """

    def __init__(
        self,
        stage: Stage,
        solvers: StageSolvers,
        reference: np.ndarray,
        unloaded: np.ndarray | None,
    ) -> None:
        assert stage.heat is not None
        self.unloaded = unloaded
        self._stage, self._solvers, self._comm = stage, solvers, stage.domain.comm
        self.stage = heat = stage.heat
        self.free, self.start = 1.0 - heat.fixed, heat.initial + reference
        self.boundary = heat.given - SeparableLoad.constant(heat.fixed * self.start)
        self._M, self._masses = Operator(heat.capacity), diagonal_of(heat.capacity)
        self._capacities = self._M @ np.ones_like(reference)
        self._conducted = heat.conducted(self.start)
        self._sources, self._inflow = map(stage.timeline.supply, (heat.sources, heat.inflow))
        self._supply = heat.sources + heat.inflow
        self.sampled = self._supply if stage.timeline.is_sampled else SeparableLoad(reference.size)
        self.noise = _ROUNDING * parallel.largest(self._comm, self.start)
        self.uncertainty = self.norm(np.full_like(reference, self.noise))
        self._solver: FlowSolver | None = None

    def step(self, stencil: Stencil, past: Heat) -> Heat:
        weight, given, K = stencil.weight, self.boundary(stencil.load_time), self.stage.K
        sources, inflow = self._sources(stencil), self._inflow(stencil)
        known = self._M @ past.warming + sources + inflow - weight * self._conducted

        def left_over(warming: np.ndarray) -> np.ndarray:
            return known - self._M @ warming - weight * (K @ warming)

        warming = given + self.free * self.solver(weight).solve(self.free * left_over(given))
        # What leaves by a face with a temperature is what the equation leaves over at its nodes.
        outflow = self.stage.fixed @ left_over(warming) - inflow.sum()
        moved = parallel.total(self._comm, np.array([sources.sum(), outflow]))
        return Heat(warming, past.integrals + moved)

    def pressure_noise(self) -> float:
        """The pressure that a warming of the size of the `noise` raises without drainage."""
        assembler, expelled = self._stage.assembler, self.stage.H @ np.ones_like(self.start)
        stored = diagonal_of(assembler.storage) + diagonal_of(assembler.fixed_stress)
        rises = np.divide(expelled, stored, out=np.zeros_like(stored), where=stored > 0)
        return self.noise * parallel.largest(self._comm, rises)

    def starts_suddenly(self) -> bool:
        """Whether a face's temperature differs from the ground's at t = 0."""
        return parallel.largest(self._comm, self.boundary(0.0)) > self.noise

    def known(self, time: float) -> Heat:
        return Heat(self.stage.exact(time) - self.start, np.zeros(2))

    def force(self, warming: np.ndarray) -> np.ndarray:
        return self._stage.reduced_force(self.stage.G @ warming)

    def content(self, warming: np.ndarray) -> np.ndarray:
        return -self._stage.drainage.unknown_part(self.stage.H @ warming)

    def drivers(self, time: float) -> list[np.ndarray]:
        return [self.boundary(time), self._supply(time)]

    def norm(self, warming: np.ndarray) -> float:
        return float(np.sqrt(inner(self._comm, warming, self._masses * warming)))

    def stored(self, warming: np.ndarray) -> float:
        return inner(self._comm, self._capacities, warming)

    def solver(self, weight: float) -> FlowSolver:
        """That of M + weight K, on the free nodes."""
        if self._solver is None:
            heat, solvers = self.stage, self._solvers
            M, K = (reduced_matrix(heat.constraints, m) for m in (heat.capacity, heat.conduction))
            method = solvers.flow_for(heat.constraints)
            self._solver = FlowSolver(M, K, weight, method, solvers.tolerance, split="T")
        self._solver.set_weight(weight)
        return self._solver

    def carried(
        self, error: np.ndarray, source: np.ndarray, span: float, weight: float
    ) -> np.ndarray:
        """Roughly, what becomes of a small warming over a `span` of time with a source of heat."""
        pieces, solver = max(round(span / weight - 0.25), 1), self.solver(weight)
        for _ in range(pieces):
            rate = self.free * (source - self.stage.K @ error)
            error = error + min(span / pieces, 1.5 * weight) * solver.estimate(rate)
        return error
