"""Steps that take the mobility at the extrapolated state, and again where that is not enough.

Extrapolation from the k levels of BDF-k keeps the order, and leaves the step linear. What the
mobility of the result would have changed in the pressure is the step's *lag*, which one rough flow
solve tells. The step is repeated with that mobility while the lag is large.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from petsc4py import PETSc

from poropetsc.linalg import diagonal_of
from poropetsc.schemes.bdf import BDFSteps, Step, combination
from poropetsc.schemes.coefficients import extrapolation_weights
from poropetsc.schemes.history import Level
from poropetsc.schemes.stepper import Scheme
from poropetsc.simulation.nonlinear.conduction import Mobilities
from poropetsc.simulation.nonlinear.equations import NonlinearEquations
from poropetsc.simulation.nonlinear.relaxation import Relaxation
from poropetsc.solvers.convergence import largest_by_component

# Shares of the pressure's change: a lag that is always worth a solve, and one that ends the run.
_LARGE, _INTOLERABLE = 1e-3, 0.02
# Extrapolation from k levels magnifies a lag 2ᵏ - 1 times, and so much of that may come back.
_FEEDBACK = 0.5
_NOISE_PER_TOLERANCE = 100.0
_MOST_SOLVES = 30
_STALE_RATIO = 1.5  # of a diagonal entry of B to the one that preconditioners were built with


class NonlinearSteps(BDFSteps):
    """BDF steps that are repeated until their mobility has settled. All methods are collective.

    One that does not settle is returned all the same, since the step control may reject it.
    `MobilityWatch` ends the run if it is accepted.
    """

    equations: NonlinearEquations

    def __init__(self, equations: NonlinearEquations, scheme: Scheme, ksp: PETSc.KSP) -> None:
        super().__init__(equations, scheme.stabilization, ksp, decoupled=scheme.decoupled)
        self._order, self._built_with = scheme.order, diagonal_of(equations.B)

    def decoupled(
        self, past: Sequence[Level], extrapolated: np.ndarray, time: float, load_time: float
    ) -> Step:
        solve = partial(super().decoupled, past, extrapolated, time, load_time)
        return self._settled(solve, past, time, load_time, decoupled=True)

    def coupled(self, past: Sequence[Level], time: float, load_time: float) -> Step:
        solve = partial(super().coupled, past, time, load_time)
        return self._settled(solve, past, time, load_time, decoupled=False)

    def given(self, last: Level, time: float, u: np.ndarray, p: np.ndarray) -> Step:
        return self._with_displacement(super().given(last, time, u, p), time)

    def _settled(
        self,
        solve: Callable[[], Step],
        past: Sequence[Level],
        time: float,
        load_time: float,
        *,
        decoupled: bool,
    ) -> Step:
        equations = self.equations
        weights = extrapolation_weights(time, [level.time for level in past])
        predicted = combination(weights, (level.pressure for level in past))
        u = combination(weights, (level.displacement for level in past))
        guesses = self._first_guess(past[0], u, predicted, load_time)
        # The parts of a starting step must not lag, or their extrapolation would lose its order.
        feedback = 0.0 if len(past) == 1 < self._order else _FEEDBACK / (2 ** len(past) - 1)
        for _ in range(_MOST_SOLVES):
            self._adopt(guesses.mobilities)
            step = self._with_displacement(solve(), load_time)
            level, own = step.level, equations.mobilities_of(step.level, load_time)
            if own.possible:
                equations.lag = self._lag(
                    step, guesses.mobilities, own, load_time, decoupled=decoupled
                )
                if self._is_small(level.pressure, predicted, feedback, load_time):
                    break
            if not guesses.move_towards(level.displacement, level.pressure):
                break
        return step

    def _first_guess(self, last: Level, u: np.ndarray, p: np.ndarray, time: float) -> Relaxation:
        """The extrapolated state, or the last one if that has no possible mobility."""
        equations = self.equations
        guesses = Relaxation(equations.comm, partial(equations.mobilities, time=time), u, p)
        if not guesses.mobilities.possible:
            guesses.go_back(last.displacement, last.pressure, equations.conduction.at_rest())
        return guesses

    def _lag(
        self, step: Step, used: Mobilities, own: Mobilities, time: float, *, decoupled: bool
    ) -> np.ndarray:
        equations, pressure = self.equations, step.level.pressure
        missed = equations.added_outflow(own.less(used), pressure, time)
        flow = self.flow_solver(step.weight, decoupled=decoupled)
        return flow.estimate(step.weight * equations.stage.drainage.inner_part(missed))

    def _is_small(
        self, pressure: np.ndarray, predicted: np.ndarray, feedback: float, time: float
    ) -> bool:
        """Judge the lag in each network, and note whether the run could bear it."""
        equations = self.equations
        parts = equations.lag, pressure - predicted, equations.on_faces(pressure, time)
        lag, defect, size = largest_by_component(
            equations.comm, parts, equations.stage.domain.networks
        )
        share = max(_NOISE_PER_TOLERANCE * equations.solvers.tolerance, self._allowed)
        noise = share * size.max() + equations.uncertainty
        equations.settled = bool((lag <= _INTOLERABLE * size + noise).all())
        return bool((lag <= np.minimum(_LARGE * size, feedback * defect) + noise).all())

    def _adopt(self, mobilities: Mobilities) -> None:
        self.equations.adopt(mobilities)
        now, before = diagonal_of(self.equations.B), self._built_with
        moved = (now > _STALE_RATIO * before) | (before > _STALE_RATIO * now)
        if much := self.equations.stage.domain.anywhere(moved.any()):
            self._built_with = now
        for solver in (self._decoupled.flow if self._decoupled else None, self._coupled):
            if solver:
                solver.stiffness_changed(much=much)

    def _with_displacement(self, step: Step, load_time: float) -> Step:
        equations = self.equations
        whole = equations.stage.expanded(step.displacement) + equations.given_u(load_time)
        return replace(step, level=replace(step.level, displacement=whole))
