"""One run of a case in memory: its stage, its solvers, and its state as the steps move it on."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError, SolveError
from poropetsc.garbage import free_dropped_objects
from poropetsc.mesh.build import build_mesh
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.biot import biot_terms
from poropetsc.physics.terms import Law, Term
from poropetsc.schemes.control import PlannedSteps, later
from poropetsc.schemes.coupling import sharp_coupling
from poropetsc.schemes.loading import BlowUp
from poropetsc.simulation import preconditioning
from poropetsc.simulation.building import build_domain, discretise
from poropetsc.simulation.checks import resolution
from poropetsc.simulation.checks.equilibrium import unrest
from poropetsc.simulation.checks.grids import grids_beside_mesh
from poropetsc.simulation.checks.ground import on_grains
from poropetsc.simulation.checks.strains import StrainWatch, peak_displacements
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.materials import coupling_bound
from poropetsc.simulation.discrete.rollers import initial_stress, roller_loads, roller_work
from poropetsc.simulation.ground.geostatic import StressAtRest, geostatic_stress, prestress
from poropetsc.simulation.ground.standing_water import water_terms
from poropetsc.simulation.memory import check_memory
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.observables.fields import FieldOutput, OutputGrid
from poropetsc.simulation.observables.probes import Probes
from poropetsc.simulation.observables.reactions import Reactions
from poropetsc.simulation.state import Reference, State
from poropetsc.simulation.stepping import initial, snapshot
from poropetsc.simulation.stepping.choice import choose_scheme
from poropetsc.simulation.stepping.integration import Integration
from poropetsc.simulation.stepping.settings import request_of
from poropetsc.solvers.convergence import NotConverged
from poropetsc.solvers.options import default_options

_CHECKED_TIMES = 32  # at which bad loads are refused before the run
_KEYS_FOR_FAILURES: dict[type, str] = {
    BlowUp: 'time.scheme = "coupled" and time.order',
    NotConverged: 'solver.method = "direct" and solver.tolerance',
}


class Simulation:
    """Builds the stage and its solvers; `start` or `restore` then gives it a state to step from.

    `load_mesh` stands in for the case's [mesh] table, and `terms` are added to Biot's. It must be
    closed. All methods are collective, and raise their errors on all ranks together.
    """

    _integration: Integration

    def __init__(
        self,
        case: Case,
        comm: MPI.Intracomm,
        load_mesh: Callable[[], Mesh] | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self.case, self.comm, self.notes = case, comm, Notes()
        self.seconds: dict[str, float] = defaultdict(float)
        with ExitStack() as stack:
            free_dropped_objects(comm)  # those of an earlier run
            stack.enter_context(default_options(case.solver.petsc))
            stack.callback(self.notes.listen, None)
            with self._phase("mesh"):
                key = f"{case.origin}: mesh"
                self.mesh = load_mesh() if load_mesh else build_mesh(case.mesh, comm, key)
            self.notes.add(*case.notes, *self.mesh.notes)
            with self._phase("assembly"):
                self._build(terms)
            self._resources = stack.pop_all()

    @property
    def state(self) -> State:
        return self._integration.state

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def step(self) -> int:
        return self.state.step

    @property
    def finished(self) -> bool:
        return self._integration.finished

    @property
    def planned_steps(self) -> int | None:
        """Those taken and those to come; None if they adapt."""
        if not isinstance(control := self._integration.control, PlannedSteps):
            return None
        return self.state.step + len(later(control.times, self.state.time))

    @cached_property
    def stress_at_rest(self) -> StressAtRest | None:
        """That of a geostatic state."""
        geostatic = self.problem.initial.is_geostatic
        return geostatic_stress(self.stage, self.solvers) if geostatic else None

    def sharp_coupling(self) -> float:
        """The coupling strength itself, where `coupling` is a bound."""
        if self.coupling in (0, np.inf):
            return self.coupling
        stage, domain = self.stage, self.stage.domain
        # A start that has some of every mode, and is the same under every partition.
        labels = domain.p_space.labels[:, None] + np.arange(domain.networks) / 7
        start = stage.drainage.unknown_part(1 + np.sin(labels * 12.9898) * 437.585 % 1)
        return min(sharp_coupling(stage.B, stage.C, stage.D, self.solvers, start), self.coupling)

    def forecast(self) -> None:
        """Note what a run would warn of in its strains, as far as can be told without steps."""
        if self.case.exact:
            return
        watch = StrainWatch(self.stage.domain, self.notes)
        unloaded = Reference(0.0, np.zeros(self._force.size), self._unloaded_pressure)
        # The estimate may ask for loads at times that the run never will.
        with suppress(InputError, SolveError):
            for time, u in peak_displacements(self.equations(unloaded), self.case.time.end):
                watch.look(u, f"by t = {time:.4g} the strain may be")
        watch.report()

    def equations(self, reference: Reference) -> StageEquations:
        return StageEquations(self.stage, self.solvers, reference, self._force)

    def start(self) -> None:
        """Compute the state at t = 0."""
        with self._phase("initial state"):
            free_dropped_objects(self.comm)  # the assembly's temporaries
            if self.case.time.start == "exact":
                self.go_on_from(initial.exact_state(self.stage.domain))
            else:
                loads = self._force(0.0), self._unloaded_pressure
                self.go_on_from(initial.initial_state(self.stage, self.solvers, *loads))
            _ = self.stress_at_rest  # Its solves belong to this phase, and not to the first output.

    def restore(self, scalars: dict[str, Any], fetch: snapshot.Fetch) -> None:
        """Go on from what `save` returned; `fetch(name, labels)` reads one of its arrays."""
        self.go_on_from(snapshot.load(self.stage, scalars, fetch))

    def save(self) -> tuple[dict[str, Any], snapshot.Arrays]:
        return snapshot.save(self.stage, self.state)

    def go_on_from(self, state: State) -> None:
        """Take up any state on this mesh, also one that another stage has reached."""
        equations = self.equations(state.reference)
        self._integration = Integration(
            equations, state, self.case.time, self.choice, self.notes, self._resources
        )
        self._watch_strains()

    def steps(self) -> Generator[State, None, None]:
        """Step towards the end for as long as the caller asks for more."""
        with closing(self._integration.steps()) as states:
            while True:
                with self._phase("stepping"):
                    if (state := next(states, None)) is None:
                        return
                    self._watch_strains()
                yield state

    def statistics(self) -> dict[str, Any]:
        return self._integration.statistics()

    def output_grid(self) -> OutputGrid:
        return self._output.grid

    def fields(self) -> dict[str, np.ndarray]:
        return self._output.fields(self.state.fields, self._effective_at_rest)

    def probe_row(self) -> dict[str, float]:
        return self._probes(self.state.fields, self._effective_at_rest)

    def balance_row(self) -> dict[str, float]:
        fluid = {
            f"{network}.{name}": float(values[index])
            for index, network in enumerate(self.problem.networks)
            for name, values in self.state.balance.items()
        }
        return fluid | self._reactions(self.state.fields)

    def close(self) -> None:
        """Take the case's options out of PETSc's database, and destroy the TS."""
        self._resources.close()

    def _build(self, further_terms: Sequence[Term]) -> None:
        case, notes = self.case, self.notes
        notes.add(*grids_beside_mesh(case, self.mesh))
        domain = build_domain(case, self.mesh)
        self.problem, self.coupling = domain.problem, coupling_bound(domain)
        self.unknowns = domain.u_space.total * domain.dim + domain.p_space.total * domain.networks
        if domain.has_dry_cells:
            self.unknowns -= self.comm.allreduce(int(domain.dry_pressures.sum()))
        self._probes = Probes(domain, case.output.fields, f"{case.origin}: output.probes")
        self.method = preconditioning.choose_method(domain, case.solver.method)
        self.estimated_bytes = check_memory(domain, self.method, case.origin)
        terms = [*biot_terms(domain.problem, lacks_bulge=domain.lacks_bulge), *further_terms]
        terms += water_terms(domain)
        only_products = preconditioning.needs_only_products(domain, self.method)
        self.stage = stage = discretise(case, domain, terms, products_suffice=only_products)
        self.solvers = preconditioning.StageSolvers(stage, self.method, case.solver, notes)
        self._roller_loads = roller_loads(stage, self.solvers, self._before_any_load)
        self._force = sum(self._roller_loads.values(), stage.force)
        if domain.problem.initial.is_geostatic:
            self._force += prestress(stage, self._force)
        notes.add(*resolution.on_elements(stage, self.coupling), *on_grains(domain))
        if domain.problem.gravity and not case.exact:
            notes.add(*unrest(stage, self.solvers, self._unloaded_pressure))
        self._strains = StrainWatch(domain, notes)
        request = request_of(case.time, case.origin)
        self.choice = choose_scheme(request, self.coupling, self.sharp_coupling)
        times = np.linspace(0, case.time.end, _CHECKED_TIMES + 1)[1:]
        times = times if case.time.steps is None else stage.timeline.plan().times
        stage.check_loads(times[:: -max(1, len(times) // _CHECKED_TIMES)].tolist())

    def _watch_strains(self) -> None:
        if not self.case.exact:
            state = self.state
            self._strains.follow(state.fields.displacement, state.time, last=self.finished)
            # Cells at a drain that have yet to follow it hide the strain of a thin skin.
            held, shown = state.change.held_pressure, state.change.pressure
            if self.finished and self._strains.would_exceed(held - shown):
                self.forecast()

    @cached_property
    def _unloaded_pressure(self) -> np.ndarray:
        return initial.unloaded_pressure(self.stage, self.solvers)

    def _before_any_load(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The pressure, and the work of the stress on curved rollers."""
        domain, pressure = self.stage.domain, self._unloaded_pressure
        if self.stress_at_rest:
            return pressure, self.stress_at_rest.on_rollers
        return pressure, roller_work(domain, initial_stress(domain, pressure))

    @property
    def _effective_at_rest(self) -> Law | None:
        return self.stress_at_rest.effective if self.stress_at_rest else None

    @cached_property
    def _output(self) -> FieldOutput:
        arrays = {array.name for array in self.case.arrays().values()}
        return FieldOutput(self.stage.domain, self.case.output.fields, arrays)

    @cached_property
    def _reactions(self) -> Reactions:
        return Reactions(self.stage, self._roller_loads, self.stress_at_rest)

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        """Time the block, and tell of its failures in the case's words."""
        begun = perf_counter()
        try:
            yield
        except SolveError as error:
            if keys := _KEYS_FOR_FAILURES.get(type(error)):
                raise SolveError(f"{error} In a case, see {keys}.") from None
            raise
        finally:
            self.seconds[name] += perf_counter() - begun
