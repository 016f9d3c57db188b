"""The heat equation of a stage in discrete form."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.fem.constraints import Constraints
from poropetsc.linalg import Operator, diagonal_of, vector_of
from poropetsc.physics import heat
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.separable import SOON, SeparableLoad, is_at_rest
from poropetsc.simulation.discrete.supports import Supports
from poropetsc.simulation.heat.heaters import heater_load


class HeatStage:
    """`M T' + K T = sources + inflow`, on whole fields. All methods are collective.

    A warming θ over the `initial` temperature adds `G θ` to the forces, and takes `H θ` from the
    fluid content. The matrices are assembled when they are first needed.

    Attributes:
        fixed, given: the mask of the nodes on faces with a temperature, and its values.
    """

    def __init__(self, assembler: Assembler) -> None:
        self._assembler, self.domain = assembler, (domain := assembler.domain)
        assert domain.problem.heating is not None
        self.constraints = Constraints(domain.p_space, 1)
        supports = Supports(self.constraints)
        for condition in (c for c in reversed(domain.problem.conditions) if c.temperature):
            supports.prescribe(domain, condition, (condition.temperature,))
        self.given, self.fixed = supports.prescribed(), np.zeros(domain.p_space.owned, dtype=bool)
        self.fixed[self.constraints.fixed] = True
        self.initial = domain.initial_temperature
        heaters = (heater_load(domain, heater) for heater in domain.problem.heating.heaters)
        self.sources: SeparableLoad = sum(heaters, assembler.load("heating"))
        self.inflow = assembler.load("heat flux")

    @cached_property
    def capacity(self) -> PETSc.Mat:
        """M. It is lumped in the cells at faces with a temperature, where the degree is 1.

        Otherwise a face that is suddenly heated would cool the next nodes by a quarter as much.
        """
        domain, space = self.domain, self.domain.p_space
        (term,) = self._assembler.terms_of("heat capacity")
        matrix = self._assembler.matrix([term])
        if space.element.degree > 1 or domain.problem.exact:
            return matrix
        at_faces = space.to_local(1.0 * self.fixed[:, None])[space.cell_nodes].any(axis=(1, 2))

        def there(at: Context) -> np.ndarray:
            return heat.capacity(at) * at_faces[at.batch.cells].reshape(-1, 1, 1, 1, 1, 1)

        part = self._assembler.matrix([replace(term, law=there)])
        matrix.axpy(-1.0, part, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        sums = vector_of(Operator(part) @ np.ones(space.owned), domain.comm)
        matrix.setDiagonal(sums, PETSc.InsertMode.ADD_VALUES)
        return matrix

    @cached_property
    def conduction(self) -> PETSc.Mat:
        return self._matrix("heat conduction")

    @cached_property
    def K(self) -> Operator:
        return Operator(self.conduction)

    @cached_property
    def G(self) -> Operator:
        return Operator(self._matrix("thermal stress"))

    @cached_property
    def H(self) -> Operator:
        return Operator(self._matrix("thermal content"))

    def exact(self, time: float) -> np.ndarray:
        """The temperature that the case knows."""
        heating = self.domain.problem.heating
        assert heating and heating.exact
        return self.domain.at_nodes(self.domain.p_space, heating.exact, time)

    def conducted(self, temperature: np.ndarray) -> np.ndarray:
        """K T, which is exactly zero for a uniform temperature."""
        return self.K @ (temperature - parallel.largest(self.domain.comm, temperature))

    def starts_at_rest(self) -> bool:
        """Whether the initial temperature would last if the loads stayed as just after t = 0."""
        diagonal = diagonal_of(self.conduction).clip(SOON)
        flow = (self.sources + self.inflow)(SOON) - self.conducted(self.initial)
        with np.errstate(over="ignore"):
            imbalance = np.where(self.fixed, self.given(SOON) - self.initial, flow / diagonal)
        return is_at_rest(self.domain.comm, [(imbalance, self.initial)])

    def check_loads(self, times: Sequence[float]) -> None:
        """Raise now what the loads would raise at these times."""
        self.given.check([*times, self.domain.problem.period.start])
        (self.sources + self.inflow).check(times)

    def _matrix(self, operator: str) -> PETSc.Mat:
        return self._assembler.matrix(self._assembler.terms_of(operator))
