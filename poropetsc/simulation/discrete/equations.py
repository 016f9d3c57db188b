"""A stage as the schemes see it: equations for the change from a reference state."""

import numpy as np

from poropetsc.linalg import Operator
from poropetsc.schemes.bdf import Step
from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.equations import Equations
from poropetsc.schemes.history import Level
from poropetsc.schemes.lumping import Lumping
from poropetsc.simulation.discrete.balance import FluidBalance
from poropetsc.simulation.discrete.outflow import GroupOutflow
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.heat.equation import HeatConduction
from poropetsc.simulation.preconditioning import StageSolvers
from poropetsc.simulation.state import Fields, Reference


class StageEquations(Equations):
    """Boundary values are moved to the right-hand sides. All methods are collective.

    Attributes:
        given_u, boundary, given_p: the changes of the given displacements, of the pressures on
            faces, and of those among them that are no unknowns.
        sampled: the part of g that steps sample, while they integrate the rest.
        lag: the error of the last step's pressure, if its mobility was not that of its result.
    """

    heat: HeatConduction | None

    def __init__(
        self,
        stage: Stage,
        solvers: StageSolvers,
        reference: Reference,
        force: SeparableLoad,
        reached: np.ndarray | None = None,
        unloaded: np.ndarray | None = None,
    ) -> None:
        """The given displacements change from the values `reached`, or else from the reference.

        Where a mobility follows the solution, the excess pressure counts from `unloaded`.
        """
        self.stage, drainage, full = stage, stage.drainage, stage.full
        u_size, size = stage.given_u.size, drainage.boundary.size
        self.given_u, force = _solid_changes(stage, reference, force, reached)
        self.boundary, seepage = _fluid_changes(stage, reference)
        self.given_p = self.boundary.map(drainage.quick.__mul__, size)
        pushing = self.given_p.map(full.D.__rmatmul__, u_size)
        force += pushing - self.given_u.map(full.A.__matmul__, u_size)
        squeezed = self.given_u.map(full.D.__matmul__, size)
        content = squeezed + self.given_p.map(full.C.__matmul__, size)
        self._content = content.map(drainage.unknown_part, size)

        injection, flux = stage.assembler.load("injection"), stage.assembler.load("flux")
        self._injection, self._flux = map(stage.timeline.supply, (injection, flux))
        self.sampled = seepage.map(drainage.inner_part, size) + self.boundary.map(
            lambda p: drainage.leakage * p - drainage.inner_part(full.B @ p), size
        )
        g = self.sampled + (injection + flux).map(drainage.inner_part, size)
        self.sampled = g if stage.timeline.is_sampled else self.sampled
        self.balance = FluidBalance(stage, seepage, reference.pressure)
        self.outflow = GroupOutflow(stage, reference.pressure)

        f, lumping = force.map(stage.reduced_force, u_size), None
        if lumped := stage.lumped:
            lumping = Lumping(lumped.differences, lumped.rates, 1.0 - drainage.quick, self.given_p)
        self._flow, self.lag = Operator(stage.B), np.zeros(size)
        blocks = stage.A, stage.B, stage.C, stage.D
        uncertainty = reference.uncertainty(stage.domain.comm)
        heat = None
        if reference.warming is not None:
            heat = HeatConduction(stage, solvers, reference.warming, unloaded)
            uncertainty += heat.pressure_noise()
        super().__init__(*blocks, f, g, stage.schur, solvers, lumping, uncertainty, heat)

    def change_of(self, step: Step, load_time: float) -> Fields:
        stage, given = self.stage, self.given_p(load_time)
        pressures = step.level.pressure, step.acting_pressure
        held, acting = (stage.drainage.unknown_part(p) + given for p in pressures)
        displacement = stage.expanded(step.displacement) + self.given_u(load_time)
        warming = step.level.heat.warming if step.level.heat else None
        return Fields(
            load_time, displacement, self.on_faces(held, load_time), held, acting, warming
        )

    def on_faces(self, held: np.ndarray, time: float) -> np.ndarray:
        """A change of the pressure, with the drained faces' own values."""
        return self.stage.drainage.inner_part(held) + self.boundary(time)

    def prescribed_content(self, time: float) -> np.ndarray | float:
        return self._content(time) if self._content.terms or self._content.rest else 0.0

    def supplied(self, stencil: Stencil) -> np.ndarray:
        supplied = stencil.weight * self.sampled(stencil.load_time)
        if self.stage.timeline.is_sampled:
            return supplied
        volumes = self._injection(stencil) + self._flux(stencil)
        return supplied + self.stage.drainage.inner_part(volumes)

    def entered(self, stencil: Stencil, pressure: np.ndarray) -> np.ndarray:
        """What fluxes bring each node in a step."""
        return self._flux(stencil)

    def inflow(self, level: Level, load_time: float) -> np.ndarray:
        """The rate of flow into each node, without the part that steps integrate."""
        return self.sampled(load_time) - self._flow @ level.pressure

    def transferred(self, stencil: Stencil, pressure: np.ndarray) -> np.ndarray:
        on_faces = self.on_faces(pressure, stencil.load_time)
        supplies = self._injection(stencil), self.entered(stencil, pressure)
        flow = stencil, pressure, on_faces, *supplies
        return np.concatenate([self.balance.transferred(*flow), self.outflow.transferred(*flow)])


def _solid_changes(
    stage: Stage, reference: Reference, force: SeparableLoad, reached: np.ndarray | None
) -> tuple[SeparableLoad, SeparableLoad]:
    """The given displacements and the forces, less what the reference state takes of them."""
    if reference.balanced:
        return stage.given_u.since(reference.time), force.since(reference.time)
    u = reference.displacement
    if reached is None:
        reached = u - stage.expanded(stage.constraints.contraction_operator @ u)
    carried = stage.full.A @ u - reference.pressure @ stage.full.D
    if stage.heat and reference.warming is not None:
        carried -= stage.heat.G @ reference.warming
    return _less(stage, stage.given_u, reached), _less(stage, force, carried)


def _fluid_changes(stage: Stage, reference: Reference) -> tuple[SeparableLoad, SeparableLoad]:
    """The same for the pressures on faces, and for the seepage that is not due to the unknowns."""
    boundary, seepage = stage.drainage.boundary, stage.seepage
    time, pressure = reference.time, reference.pressure
    if reference.steady:
        passing = stage.assembler.load("injection", "flux")(time)
        return boundary.since(time), _less(stage, seepage.since(time), passing)
    on_faces = pressure - stage.drainage.inner_part(pressure)
    return _less(stage, boundary, on_faces), _less(stage, seepage, stage.full.B @ pressure)


def _less(stage: Stage, load: SeparableLoad, vector: np.ndarray) -> SeparableLoad:
    """A term of zeros would cost a pass at each step."""
    return load - SeparableLoad.constant(vector) if stage.domain.anywhere(vector.any()) else load
