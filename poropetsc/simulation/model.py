"""A stage with all that it takes to step it: its solvers, its scheme and its forces."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from poropetsc.case.schema import Case
from poropetsc.physics.terms import Law, Term
from poropetsc.schemes.coupling import sharp_coupling
from poropetsc.simulation import preconditioning
from poropetsc.simulation.building import discretise
from poropetsc.simulation.checks import resolution
from poropetsc.simulation.checks.equilibrium import unrest
from poropetsc.simulation.checks.materials import on_grains, on_locking
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.materials import coupling_bound
from poropetsc.simulation.discrete.rollers import initial_stress, roller_loads, roller_work
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.ground.geostatic import StressAtRest, geostatic_stress, prestress
from poropetsc.simulation.memory import check_memory
from poropetsc.simulation.nonlinear.equations import NonlinearEquations
from poropetsc.simulation.nonlinear.steady import steady_pressure
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.observables.consolidation import check_drainage
from poropetsc.simulation.observables.derived import Unloaded
from poropetsc.simulation.state import Fields, Reference, State
from poropetsc.simulation.stepping import initial
from poropetsc.simulation.stepping.choice import choose_scheme
from poropetsc.simulation.stepping.settings import request_of

_CHECKED_TIMES = 32  # at which bad loads are refused before the run


class Model:
    """Creating it refuses a stage that cannot be solved. Solves wait until they are needed.

    Its forces are those of the stage that holds the initial state, and `LaterModel` has those of
    any other. It takes over from the model `before` it whatever has not changed. All methods are
    collective.

    Attributes:
        coupling: a bound of the coupling strength, from the materials alone.
        method: that of the linear solvers.
        choice: the scheme, and the reason for it.
    """

    stage: Stage

    def __init__(
        self,
        case: Case,
        domain: Domain,
        terms: Sequence[Term],
        notes: Notes,
        before: "Model | None" = None,
    ) -> None:
        self.domain, self.terms, self.coupling = domain, terms, coupling_bound(domain)
        self.unknowns = domain.u_space.total * domain.dim + domain.p_space.total * domain.networks
        if domain.has_dry_cells:
            self.unknowns -= domain.comm.allreduce(int(domain.dry_pressures.sum()))
        self.method = preconditioning.choose_method(domain, case.solver.method)
        two_levels = self.method == "multigrid" and preconditioning.has_two_levels(domain)
        self.estimated_bytes = check_memory(domain, self.method, case.origin, two_levels=two_levels)
        only_products = preconditioning.needs_only_products(domain, self.method)
        earlier = before.stage if before else None
        self.stage = stage = discretise(
            case, domain, terms, products_suffice=only_products, before=earlier
        )
        self.solvers = preconditioning.StageSolvers(stage, self.method, case.solver, notes)
        if before and stage.supports is before.stage.supports:
            self.solvers.take_over(before.solvers)
        notes.add(*resolution.on_elements(stage, self.coupling), *on_grains(domain))
        notes.add(*stage.wells.notes, *on_locking(domain))
        if domain.problem.is_initial and domain.problem.gravity and not case.exact:
            notes.add(*unrest(stage, self.solvers, self.unloaded_pressure))
        if case.output.consolidation and domain.problem.period.until:
            check_drainage(stage, case.origin)
        request = request_of(case.time, case.origin)
        self.choice = choose_scheme(request, self.coupling, self.sharp_coupling)
        stage.check_loads(self._checked_times(case))

    @cached_property
    def unloaded_pressure(self) -> np.ndarray:
        """That before any force acts."""
        problem, pressure = self.domain.problem, initial.unloaded_pressure(self.stage, self.solvers)
        if problem.is_nonlinear and problem.initial.state == "steady":
            return steady_pressure(self.stage, self.solvers, pressure)
        return pressure

    def initial_state(self) -> State:
        """The response to the forces at t = 0, at the initial temperature."""
        stage = self.stage
        state = initial.initial_state(stage, self.solvers, self.force(0.0), self.unloaded_pressure)
        return state.warmed(0 * stage.heat.initial) if stage.heat else state

    @cached_property
    def settled(self) -> np.ndarray:
        """The displacement that Coulomb stress counts from: a drained state's is that at t = 0."""
        problem = self.domain.problem
        if not problem.gauges.fault or problem.initial.state in ("undrained", "geostatic"):
            return np.zeros(self.stage.force.size)
        return self.initial_state().fields.displacement

    def unloaded(self) -> Unloaded:
        """What the excess pressure and Coulomb stress count from."""
        pressure = self.unloaded_pressure
        return Unloaded(pressure, Fields.of(0.0, self.settled, pressure), self.effective_at_rest)

    @cached_property
    def stress_at_rest(self) -> StressAtRest | None:
        """That of a geostatic state."""
        geostatic = self.domain.problem.initial.is_geostatic
        return geostatic_stress(self.stage, self.solvers) if geostatic else None

    @property
    def effective_at_rest(self) -> Law | None:
        """The effective stress without strain, unless the case gives it."""
        return self.stress_at_rest.effective if self.stress_at_rest else None

    @cached_property
    def shown_at_rest(self) -> Law | None:
        """The same for outputs, which differs only where the solid has a pressure."""
        return self.effective_at_rest

    @cached_property
    def locked_in(self) -> SeparableLoad:
        """The forces of the stresses that are no part of the stage's terms."""
        stage = self.stage
        if self.stress_at_rest is None:
            return SeparableLoad(stage.force.size)
        pushing = self.domain.initial_pressure() @ stage.full.D
        return SeparableLoad.constant(-self.stress_at_rest.forces - pushing)

    @cached_property
    def held_back(self) -> SeparableLoad:
        """The part of those forces that ramps let fade."""
        return SeparableLoad(self.stage.force.size)

    @cached_property
    def roller_loads(self) -> dict[str, SeparableLoad]:
        """The work that each curved roller does between its nodes."""
        return roller_loads(self.stage, self.solvers, self._before_any_load, self.stage.force)

    @cached_property
    def force(self) -> SeparableLoad:
        """All that acts on the solid."""
        force = sum(self.roller_loads.values(), self.stage.force)
        geostatic = self.domain.problem.initial.is_geostatic
        return force + prestress(self.stage, force) if geostatic else force

    def equations(self, reference: Reference) -> StageEquations:
        """Those for the change from a reference state."""
        return self._equations(reference, None)

    def sharp_coupling(self) -> float:
        """The coupling strength itself, where `coupling` is a bound."""
        if self.coupling in (0, np.inf):
            return self.coupling
        stage, domain = self.stage, self.domain
        # A start that has some of every mode, and is the same under every partition.
        labels = domain.p_space.labels[:, None] + np.arange(domain.networks) / 7
        start = stage.drainage.unknown_part(1 + np.sin(labels * 12.9898) * 437.585 % 1)
        return min(sharp_coupling(stage.B, stage.C, stage.D, self.solvers, start), self.coupling)

    def _equations(self, reference: Reference, reached: np.ndarray | None) -> StageEquations:
        parts = self.stage, self.solvers, reference, self.force, reached
        if self.domain.problem.is_nonlinear:
            return NonlinearEquations(*parts, unloaded=self.unloaded_pressure)
        return StageEquations(*parts)

    def _before_any_load(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The pressure, and the work of the stress on curved rollers."""
        domain, pressure = self.domain, self.unloaded_pressure
        if self.stress_at_rest:
            return pressure, self.stress_at_rest.on_rollers
        return pressure, roller_work(domain, initial_stress(domain, pressure))

    def _checked_times(self, case: Case) -> list[float]:
        period = self.domain.problem.period
        times = np.linspace(period.start, min(period.until, case.time.end), _CHECKED_TIMES + 1)[1:]
        if case.time.steps is not None:
            planned = self.stage.timeline.plan().times
            times = np.r_[planned[(planned > period.start) & (planned < times[-1])], times[-1]]
        return times[:: -max(1, len(times) // _CHECKED_TIMES)].tolist()
