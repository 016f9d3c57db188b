"""One run of a case in memory: its stages, and its state as the steps move it on."""

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from poropetsc.case.schema import Case
from poropetsc.exceptions import SolveError
from poropetsc.garbage import free_dropped_objects
from poropetsc.mesh.build import build_mesh
from poropetsc.mesh.limits import FieldSizes
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.terms import Term
from poropetsc.schemes.control import PlannedSteps, later
from poropetsc.schemes.loading import BlowUp
from poropetsc.simulation.checks.forecast import forecast_strains
from poropetsc.simulation.checks.grids import grids_beside_mesh
from poropetsc.simulation.checks.strains import StrainWatch
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.model import Model
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.observables.fields import OutputGrid
from poropetsc.simulation.one_stage import OneStage
from poropetsc.simulation.state import State
from poropetsc.simulation.stepping import snapshot
from poropetsc.simulation.stepping.choice import Choice
from poropetsc.simulation.stepping.integration import Integration
from poropetsc.solvers.convergence import NotConverged
from poropetsc.solvers.options import default_options

if TYPE_CHECKING:
    from poropetsc.simulation.construction.sequence import Construction

_KEYS_FOR_FAILURES: dict[type, str] = {
    BlowUp: 'time.scheme = "coupled" and time.order',
    NotConverged: 'solver.method = "direct" and solver.tolerance',
}


class Simulation:
    """Builds the first stage and checks the others; `start` or `restore` then gives it a state.

    `load_mesh` stands in for the case's [mesh] table, and `terms` are added to Biot's. A case with
    `initial.from` needs what it has `inherited`, which is the other run's `bequest`. It must be
    closed. All methods are collective, and raise their errors on all ranks together.
    """

    _stages: "OneStage | Construction"
    _integration: Integration

    def __init__(
        self,
        case: Case,
        comm: MPI.Intracomm,
        load_mesh: Callable[[], Mesh] | None = None,
        terms: Sequence[Term] = (),
        inherited: Callable[[Mesh], snapshot.Fetch] | None = None,
    ) -> None:
        assert (inherited is None) == (case.initial.earlier_run is None)
        self.case, self.comm, self.notes = case, comm, Notes()
        self.seconds: dict[str, float] = defaultdict(float)
        self._earlier_work: dict[str, Counter[str]] = defaultdict(Counter)
        with ExitStack() as stack:
            free_dropped_objects(comm)  # those of an earlier run
            stack.enter_context(default_options(case.solver.petsc))
            stack.callback(self.notes.listen, None)
            self._of_stage = stack.enter_context(ExitStack())
            with self._phase("mesh"):
                key = f"{case.origin}: mesh"
                build = partial(build_mesh, case.mesh, comm, key, fields=FieldSizes.of(case))
                self.mesh = mesh = (load_mesh or build)()
            self.notes.add(*case.notes, *mesh.notes, *grids_beside_mesh(case, mesh))
            with self._phase("assembly"):
                if case.is_staged or inherited:
                    from poropetsc.simulation.construction.sequence import Construction

                    fetch = inherited and inherited(mesh)
                    self._stages = Construction(case, mesh, self.notes, terms, fetch)
                else:
                    self._stages = OneStage(case, mesh, self.notes, terms)
                self._observer = self._stages.observer
                self._strains = StrainWatch(self.model.domain, self.notes)
            self.estimated_bytes = self._stages.estimated_bytes
            self._resources = stack.pop_all()

    @property
    def model(self) -> Model:
        """That of the present stage."""
        return self._stages.model

    @property
    def stage(self) -> Stage:
        return self.model.stage

    @property
    def choice(self) -> Choice:
        return self.model.choice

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

    def domains(self) -> Iterator[Domain]:
        """Those of the present stage and of the later ones that the run reaches."""
        return self._stages.domains()

    def forecast(self) -> None:
        """Note what a run would warn of in its strains, as far as can be told without steps."""
        problem = self.model.domain.problem
        if problem.is_initial and problem.period.until and not self.case.exact:
            forecast_strains(self.model, min(self.case.time.end, problem.period.until), self.notes)

    def start(self) -> None:
        """Compute the state at t = 0."""
        with self._phase("initial state"):
            free_dropped_objects(self.comm)  # the assembly's temporaries
            self.go_on_from(self._stages.initial_state())
            _ = self.model.effective_at_rest  # Its solves belong here, not to the first output.

    def restore(self, scalars: dict[str, Any], fetch: snapshot.Fetch) -> None:
        """Go on from what `save` returned; `fetch(name, labels)` reads one of its arrays."""
        self._stages.restore(scalars, fetch)
        self.go_on_from(snapshot.load(self.stage, scalars, fetch))

    def save(self) -> tuple[dict[str, Any], snapshot.Arrays]:
        """What a checkpoint holds: data that are fit for JSON, and this rank's labelled arrays."""
        scalars, arrays = snapshot.save(self.stage, self.state)
        more_scalars, more_arrays = self._stages.save()
        return snapshot.joined(scalars, more_scalars), snapshot.joined(arrays, more_arrays)

    def bequest(self) -> snapshot.Arrays:
        """What another run needs to start from the present state."""
        return self._stages.bequest(self.state)

    def go_on_from(self, state: State) -> None:
        """Take up any state on the present stage's cells."""
        model, time = self.model, self.case.time
        equations = model.equations(state.reference)
        self._integration = Integration(
            equations, state, time, model.choice, self.notes, self._of_stage
        )
        self._observer.turn_to(model)
        self._strains.turn_to(model.domain)
        self._watch_strains()

    def steps(self) -> Generator[State, None, None]:
        """Step towards the end for as long as the caller asks for more."""
        while True:
            yield from self._steps_of_stage()
            if self.finished or not self._integration.stage_is_over:
                return
            with self._phase("changes of stage"):
                self._change_stage()

    def statistics(self) -> dict[str, Any]:
        """The error in time since the start, and the work of this launch."""
        found = self._integration.statistics()
        for name, earlier in self._earlier_work.items():
            found[name] = {kind: count + earlier[kind] for kind, count in found[name].items()}
        return found

    def output_grid(self) -> OutputGrid:
        return self._observer.grid

    def fields(self) -> dict[str, np.ndarray]:
        return self._observer.fields(self.state)

    def cell_fields(self) -> dict[str, np.ndarray]:
        return self._observer.cell_fields()

    def probe_row(self) -> dict[str, float]:
        return self._observer.probe_row(self.state)

    def balance_row(self) -> dict[str, float]:
        return self._observer.balance_row(self.state, self._stages.dug())

    def close(self) -> None:
        """Take the case's options out of PETSc's database, and destroy the TS."""
        self._resources.close()

    def _steps_of_stage(self) -> Generator[State, None, None]:
        if self._integration.stage_is_over:
            return
        with closing(self._integration.steps()) as states:
            while True:
                with self._phase("stepping"):
                    if (state := next(states, None)) is None:
                        return
                    self._watch_strains()
                yield state

    def _change_stage(self) -> None:
        work = self._integration.statistics()
        for name in ("iterations", "step_kinds"):
            self._earlier_work[name].update(work[name])
        self._strains.follow(self.state.fields.displacement, self.time, last=True)
        state = self._stages.advance(self._integration.as_reference())
        self._of_stage.close()
        self.go_on_from(state)
        free_dropped_objects(self.comm)

    def _watch_strains(self) -> None:
        if not self.case.exact:
            state = self.state
            self._strains.follow(state.fields.displacement, state.time, last=self.finished)
            # Cells at a drain that have yet to follow it hide the strain of a thin skin.
            held, shown = state.change.held_pressure, state.change.pressure
            if self.finished and self._strains.would_exceed(held - shown):
                self.forecast()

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
