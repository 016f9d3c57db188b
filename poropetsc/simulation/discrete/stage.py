"""A problem in discrete form, for as long as its cells, terms and supports stay the same."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.fem import reduction
from poropetsc.linalg import Operator, diagonal_of, vector_of
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.drainage import Drainage
from poropetsc.simulation.discrete.fronts import find_fronts
from poropetsc.simulation.discrete.lumping import LumpedCells
from poropetsc.simulation.discrete.separable import SOON, SeparableLoad, is_at_rest
from poropetsc.simulation.discrete.supports import Supports, pressure_supports
from poropetsc.simulation.discrete.timeline import Timeline
from poropetsc.simulation.heat.stage import HeatStage
from poropetsc.solvers.mixed.stiffness import MixedForm


class Blocks:
    """The operators on whole fields, without constraints."""

    def __init__(self, assembler: Assembler, flow: PETSc.Mat) -> None:
        self._assembler = assembler
        self.B, self.C, self.D = map(Operator, (flow, assembler.storage, assembler.coupling))

    @cached_property
    def A(self) -> Operator:
        stiffness, solid = self._assembler.stiffness, self._assembler.domain.solid_pressure
        return Operator(solid.form.added_to(stiffness) if solid else stiffness)


class Stage:
    """Operators and loads, with the supports applied. It knows no state and no solver.

    `A`, `B`, `C`, `D` and `schur` act on the unknowns, and `full` on whole fields. The loads and
    the given values are totals, which `StageEquations` turns into changes from a reference state.
    A `maintaining` flow counts as seepage. `A` is assembled when it is first needed, unless the
    stage `before` has the same. Creating it is collective, as are all methods.
    """

    def __init__(
        self,
        assembler: Assembler,
        supports: Supports,
        timeline: Timeline,
        maintaining: np.ndarray | None = None,
        before: "Stage | None" = None,
    ) -> None:
        self.assembler, self.supports, self.timeline = assembler, supports, timeline
        self.domain = domain = assembler.domain
        self.wells = wells = assembler.wells
        flow = wells.added_to(assembler.flow)
        self.full = Blocks(assembler, flow)
        if before and "A" in vars(before):
            self.A = before.A
        self.constraints, self.given_u = supports.constraints, supports.prescribed()
        self.force = assembler.load("body force", "force") + supports.plate_forces()
        self.seepage = assembler.load("seepage") + wells.seepage
        if maintaining is not None:
            self.seepage += SeparableLoad.constant(maintaining)
        self.fluid = assembler.load("injection", "flux") + self.seepage
        self.heat = HeatStage(assembler) if domain.problem.heating else None
        self.drained_faces = faces = pressure_supports(domain)
        self._drained, boundary = faces.constraints, faces.prescribed()
        self.starts_at_rest = domain.problem.is_initial and self._starts_at_rest(boundary)
        # A known solution is smooth, and its errors should be those of the plain elements.
        smooth = domain.problem.exact
        self.fronts = None if smooth else find_fronts(domain, self.constraints, wells.fed)
        self.lumped = lumped = self._lumped_cells()
        slow = (lumped.slow, lumped.leakage) if lumped else np.zeros((2, boundary.size), bool)
        self.drainage = drainage = Drainage(self._drained, boundary, *slow)

        self.B = self.padded(reduction.reduced_matrix(drainage.drained, flow))
        diagonal = np.where(drainage.slow, drainage.leakage, diagonal_of(self.B))
        self.B.setDiagonal(vector_of(diagonal, domain.comm))
        self.C, self.schur = map(self.reduced, (assembler.storage, assembler.fixed_stress))
        self.D = reduction.reduced_coupling(
            drainage.constraints, assembler.coupling, self.constraints
        )

    @cached_property
    def A(self) -> PETSc.Mat:
        return self.mixed_form.added_to(self.A0) if self.mixed_form else self.A0

    @cached_property
    def mixed_form(self) -> MixedForm | None:
        solid = self.domain.solid_pressure
        return solid.reduced(self.constraints) if solid else None

    @cached_property
    def A0(self) -> PETSc.Mat:
        """A without what a solid pressure carries."""
        only_products = self.assembler.products_suffice
        reduce = reduction.reduced_operator if only_products else reduction.reduced_matrix
        return reduce(self.constraints, self.assembler.stiffness)

    def reduced(self, pressure_matrix: PETSc.Mat) -> PETSc.Mat:
        return self.padded(reduction.reduced_matrix(self.drainage.constraints, pressure_matrix))

    def padded(self, pressure_matrix: PETSc.Mat) -> PETSc.Mat:
        """The same matrix, whose empty rows in dry cells get a diagonal entry like the others'."""
        domain = self.domain
        if domain.has_dry_cells:
            diagonal = diagonal_of(pressure_matrix)
            all_dry = all(medium.dry for medium in domain.problem.media)
            size = 1.0 if all_dry else parallel.largest(domain.comm, diagonal)
            padding = np.where(domain.dry_pressures, size, diagonal)
            pressure_matrix.setDiagonal(vector_of(padding, domain.comm))
        return pressure_matrix

    def reduced_force(self, force: np.ndarray) -> np.ndarray:
        return reduction.reduced_load(self.constraints, force)

    def expanded(self, unknown: np.ndarray) -> np.ndarray:
        """The displacement with these unknowns, and zero where it is given."""
        return reduction.expanded(self.constraints, unknown)

    def check_loads(self, times: Sequence[float]) -> None:
        """Raise now what the loads would raise at these times."""
        for load in (self.given_u, self.drainage.boundary, self.force):
            load.check([*times, self.domain.problem.period.start])
        self.fluid.check(times)  # a flux may be singular at the start
        if self.heat:
            self.heat.check_loads(times)

    def _starts_at_rest(self, boundary: SeparableLoad) -> bool:
        """Whether the initial state would last if the loads stayed as they are just after t = 0."""
        domain, initial = self.domain, self.domain.problem.initial
        if self.heat and not self.heat.starts_at_rest():
            return False
        lasting = [self.force, self.given_u]
        if initial.state == "steady":
            lasting += [self.fluid, boundary]
        pairs = [(load(SOON) - load(0.0), load(0.0)) for load in lasting]
        pressure = domain.initial_pressure()
        if initial.state != "steady":
            flow, jump = self.fluid(SOON) - self.full.B @ pressure, pressure - boundary(SOON)
            # Against the diagonal, as the flows between nodes at one pressure cancel.
            own = diagonal_of(self.assembler.flow) * pressure
            pairs.append((reduction.expanded(self._drained, flow), own))
            pairs.append((jump[self._drained.fixed], pressure))
        if initial.state == "undrained":
            pushing = pressure @ self.full.D
            pairs += [(self.reduced_force(self.force(SOON) + pushing), pushing)]
            pairs += [(self.given_u(SOON), np.empty(0))]
        return is_at_rest(domain.comm, pairs)

    def _lumped_cells(self) -> LumpedCells | None:
        fronts, domain = self.fronts, self.domain
        if fronts is None or domain.p_space.element.degree > 1:
            return None
        negligible = self.timeline.negligible_time(from_rest=self.starts_at_rest)
        chosen = fronts.crossing_time.max(axis=1) > negligible
        if domain.problem.initial.state == "undrained" and not self.starts_at_rest:
            chosen |= fronts.undrained
        return LumpedCells(domain, fronts, chosen) if domain.anywhere(chosen.any()) else None
