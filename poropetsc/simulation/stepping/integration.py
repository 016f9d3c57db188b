"""The loop in time: a stage and a state go in, and a state for each step comes out."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from poropetsc import parallel
from poropetsc.case.keys.settings import Time
from poropetsc.linalg import Operator
from poropetsc.schemes.adaptive import AdaptiveSteps
from poropetsc.schemes.bdf import BDFSteps
from poropetsc.schemes.control import SAME_TIME
from poropetsc.schemes.heat import Heat
from poropetsc.schemes.history import History, Level, Memory
from poropetsc.schemes.integrator import Integrator
from poropetsc.schemes.loading import jumps_at_start
from poropetsc.schemes.stepper import Stepper
from poropetsc.simulation.checks import resolution
from poropetsc.simulation.checks.closure import on_balance
from poropetsc.simulation.discrete.balance import RATES
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.nonlinear.equations import NonlinearEquations
from poropetsc.simulation.nonlinear.steps import NonlinearSteps
from poropetsc.simulation.nonlinear.watch import MobilityWatch
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.state import Fields, State
from poropetsc.simulation.stepping.accuracy import Accuracy
from poropetsc.simulation.stepping.choice import Choice
from poropetsc.simulation.stepping.outlets import Outlets
from poropetsc.simulation.stepping.settings import scheme_of, step_control
from poropetsc.simulation.stepping.time_error import TimeError

_SUDDEN = 1e-6  # of the pressure: a face that differs from it by more drains suddenly
_INFORMED_EVERY = 8  # steps; the solvers need only the order of the error in time
# The error in time that the first step assumes, of the run's range. Its own is a share of that.
_FIRST_ERROR = 1e-4
_ITERATIONS = ("elasticity", "flow", "coupled", "estimates")


class Integration:
    """Takes the steps from a state to the end of its stage.

    The `equations` are those of a stage about that state's reference. The TS is destroyed with
    the `resources`. All methods are collective.

    Attributes:
        state: the latest one, with its balance and all that a resume needs.
    """

    def __init__(
        self,
        equations: StageEquations,
        state: State,
        time: Time,
        choice: Choice,
        notes: Notes,
        resources: ExitStack,
    ) -> None:
        problem = equations.stage.domain.problem
        self._equations, self._notes, self._end = equations, notes, time.end * (1 - SAME_TIME)
        self._until = min(problem.period.until, time.end)
        self.control = control = step_control(time, choice, equations)
        scheme = scheme_of(time, choice, equations)
        self._stabilization = Operator(scheme.stabilization) if scheme.stabilization else None
        self._ts = resources.enter_context(closing(Integrator(equations, self._until)))
        if isinstance(equations, NonlinearEquations):
            bdf: BDFSteps = NonlinearSteps(equations, scheme, self._ts.ksp)
        else:
            bdf = BDFSteps(
                equations, scheme.stabilization, self._ts.ksp, decoupled=scheme.decoupled
            )
        fresh, self._outlets = not state.levels, Outlets(equations, state)
        if fresh:
            state = self._with_first_level(state)
        state = self._outlets.taken_up(state)
        self._watch = None
        if isinstance(equations, NonlinearEquations):
            self._watch = MobilityWatch(equations, state, self._until)
        if (fresh or not state.step) and not problem.exact:
            bdf.follow_error(time.tolerance or _FIRST_ERROR * (time.steps or 1))
        control.begin(bdf, state.levels[0], state.memory.get("control"))
        guarded = time.scheme == "auto" and scheme.decoupled
        self._error = TimeError(bdf, equations, scheme, control, state, guarded=guarded)
        self._accuracy = Accuracy(equations.stage, bdf, self._error, state)
        self._conserves = time.start != "exact"  # given levels obey no discrete balance
        self._start = state.memory.get("start", Memory({}, {}))
        smooth = state.smooth_pressures
        if fresh and not problem.is_initial:
            size = control.propose(History(1, state.levels)) - state.time
            self._start = Memory({"size": float(size), "sudden": True}, {})
        elif fresh and not state.step and self._until:
            exact = time.start == "exact"
            smooth = int(exact or self._starts_smoothly(state, scheme.damped_restarts))
        if self._start.scalars:
            notes.add(*resolution.on_first_step(equations.stage, **self._start.scalars))
        self._stepper = Stepper(bdf, scheme, state.levels, smooth, state.step, self._error.guard)
        self.state = self._updated(state, state.change)
        if self.finished:  # A launch may have died between its last checkpoint and its summary.
            notes.add(*self._warnings())

    @property
    def finished(self) -> bool:
        return self.state.time >= self._end

    @property
    def stage_is_over(self) -> bool:
        return self.state.time >= self._until * (1 - SAME_TIME)

    def steps(self) -> Generator[State, None, None]:
        with closing(self._ts.steps(self._stepper, self.control)) as attempts:
            for attempt in attempts:
                step = attempt.step
                change = self._equations.change_of(step, self.control.load_time(step.level.time))
                if self._watch:
                    self._notes.add(*self._watch.follow(attempt, change.load_time))
                self._accuracy.follow(attempt, change, self._stepper.taken)
                if attempt.kind == "starting" or self._stepper.taken % _INFORMED_EVERY == 0:
                    self._inform_solvers()
                if last := step.level.time >= self._until * (1 - SAME_TIME):
                    self._error.conclude(step, change)
                self.state = self._updated(self.state, change)
                if last:
                    self._notes.add(*(self._warnings() if self.finished else self._on_balance()))
                yield self.state

    def as_reference(self) -> State:
        """The latest state as the start of another stage, with its balance and its errors."""
        state, lumping = self.state, self._equations.lumping
        start, change, level = state.as_reference(), state.change, state.levels[0]
        balance = [state.balance.get(name, 0 * state.balance["stored"]) for name in RATES]
        memory = self._accuracy.memories_about(change) | self._outlets.memories(level, change)
        if scalars := state.memory["control"].scalars:
            memory["control"] = AdaptiveSteps.memory_after_change(scalars, 0 * level.pressure)
        return replace(
            start,
            change=replace(start.change, pressure=change.pressure - change.held_pressure),
            initial_contents=np.array([-state.balance["stored"], 0 * balance[0]]),
            integrals=np.concatenate(balance),
            lagged=level.lagged - lumping.differences @ change.held_pressure if lumping else None,
            memory=memory,
        )

    def statistics(self) -> dict[str, Any]:
        """The error in time since the start, and the work of this integration."""
        iterations, counts = self._stepper.bdf.iterations, self._stepper.counts
        return {
            "time_error": self._error.total(),
            "iterations": {name: iterations[name] for name in _ITERATIONS},
            "step_kinds": {n: counts[n] for n in ("starting", "decoupled", "coupled", "rejected")},
        }

    def _warnings(self) -> Iterator[str]:
        yield from self._accuracy.warnings()
        if heat := self._error.heat:
            yield from heat.warnings(conserves=self._conserves)
        yield from self._on_balance()

    def _on_balance(self) -> Iterator[str]:
        if self._conserves:
            moved, stabilized = self._error.ranges.moved_volume(), bool(self._stabilization)
            yield from on_balance(self.state.balance, moved, stabilized=stabilized)
        if heat := self._error.heat:
            yield from heat.on_stage(self.state.time, self._end)

    def _inform_solvers(self) -> None:
        if self._equations.solvers.follows_time_error:
            self._stepper.bdf.follow_error(self._error.total())

    def _updated(self, state: State, change: Fields) -> State:
        history, balance = self._stepper.history, self._equations.balance
        level = history.levels[0]
        assert state.initial_contents is not None
        gained = self._contents(level, change) - state.initial_contents
        return replace(
            state,
            change=change,
            time=level.time,
            step=self._stepper.taken,
            levels=list(history.levels),
            smooth_pressures=history.smooth_pressures,
            balance=balance.totals(self._outlets.others(level), gained),
            memory={"control": self.control.memory(), "start": self._start}
            | self._accuracy.memories()
            | self._outlets.memories(level, change),
        )

    def _with_first_level(self, state: State) -> State:
        """Begin a history from the fields, and go on with the state's balance if it has one."""
        equations, stage, change = self._equations, self._equations.stage, state.change
        pressure, unknown_part = change.held_pressure, stage.drainage.unknown_part
        content, lagged = stage.full.D @ change.displacement + stage.full.C @ pressure, np.empty(0)
        if lumping := equations.lumping:
            lagged = lumping.differences @ pressure if state.lagged is None else state.lagged
            content += lumping.content(pressure, lagged)
        heat = None if change.warming is None else Heat(change.warming, np.zeros(2))
        content += equations.thermal_content(heat)
        integrals = state.integrals
        if integrals is None:
            integrals = np.zeros(len(RATES) * stage.domain.networks)
        level = Level(state.time, unknown_part(pressure), unknown_part(content), integrals, lagged)
        if stage.domain.problem.is_nonlinear:
            level = replace(level, displacement=change.displacement)
        level = replace(level, heat=heat)
        change = replace(change, acting_pressure=pressure)
        initial = self._contents(level, change)
        if state.initial_contents is not None:
            initial = equations.balance.shared_anew(state.initial_contents, initial, integrals)
        return replace(state, change=change, levels=[level], initial_contents=initial)

    def _starts_smoothly(self, state: State, damped: bool) -> bool:
        """Whether the first pressure lies on one smooth curve with those that follow."""
        equations, stage = self._equations, self._equations.stage
        first_step = self.control.load_time(self.control.propose(History(1, state.levels)))
        pressures = equations.boundary(0.0), state.reference.pressure
        jump, largest = parallel.largest_of_each(equations.comm, pressures)
        sudden = jump > _SUDDEN * largest or jumps_at_start(equations, first_step)
        self._start = Memory({"size": float(first_step), "sudden": bool(sudden)}, {})
        if equations.heat and equations.heat.starts_suddenly():
            return False
        if damped and not sudden and not stage.timeline.is_sampled:
            return stage.starts_at_rest and not stage.timeline.ramps_at_start(first_step)
        return not sudden

    def _contents(self, level: Level, change: Fields) -> np.ndarray:
        """The real fluid, which the stabilising term is not."""
        equations, content, held = self._equations, level.content, change.held_pressure
        if self._stabilization:
            lead = equations.stage.drainage.unknown_part(held - change.acting_pressure)
            content = content - self._stabilization @ lead
        return equations.balance.contents(content, change, level.lagged)
