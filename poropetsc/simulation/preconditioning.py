"""Chooses and builds the solvers of the two blocks."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.case.keys.settings import Solver
from poropetsc.fem.coarsening import coarsen
from poropetsc.fem.constraints import Constraints
from poropetsc.fem.reduction import reduced_matrix
from poropetsc.fem.space import Space
from poropetsc.kernels.float32.stiffness import negated_stiffness
from poropetsc.linalg import vector_of
from poropetsc.mesh.limits import available_bytes
from poropetsc.schemes.equations import Solvers
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.incompressible import NEARLY_INCOMPRESSIBLE, on_inner_faces
from poropetsc.simulation.discrete.materials import coupling_bound, incompressibility
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.memory import factor_bytes
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.patches import flat_cells, patch_labels
from poropetsc.simulation.reuse import shared_elasticity
from poropetsc.solvers.blocks import BlockSolver
from poropetsc.solvers.float32_multigrid import Float32Multigrid
from poropetsc.solvers.mixed.solver import MixedSolver
from poropetsc.solvers.network_multigrid import CommonCoarsening
from poropetsc.solvers.preconditioners import (
    AMG,
    Cholesky,
    DirectFallback,
    PMultigrid,
    Preconditioner,
    has_mumps,
)
from poropetsc.solvers.substructuring import Substructured

# Unknowns, by dimension, up to which factoring is faster than multigrid.
_SMALL, _SMALL_IF_RUGGED = {2: 12_000, 3: 2_000}, 25_000
# A solid pressure makes multigrid some four times as dear. Without one, its iterations grow with
# the root of λ / μ, so factoring pays for much longer.
_SMALL_IF_MIXED = {2: 300_000, 3: 20_000}
_SMALL_IF_INCOMPRESSIBLE = {2: 2_000_000, 3: 300_000}
_SOIL = 10.0  # the coupling from which on it, and not elasticity, sets the iterations
# In 2D, factors of soil or of rugged ground stay ahead for longer, while ranks are few.
_SMALL_IF_PLANE, _FEW_RANKS = 500_000, 8
# Beyond this ratio of shear moduli, aggregates that straddle a jump stall the cycle.
_STRONG_CONTRAST = 100.0
_MOST_FACTORED_AT_DEGREE_1 = {2: 1_000_000, 3: 200_000}
# Unknowns up to which PETSc's own factors beat MUMPS's, and that times the ranks.
_SPARSE_FACTORS, _MOST_IDLE = {2: 300_000, 3: 1_000}, 1_000_000
_FEW = {2: 10_000, 3: 1_000}  # unknowns up to which our own factors would not repay their set-up
_WORTH_FEWER_DIGITS = 20_000  # unknowns; with fewer there is no time to gain
# Options that speak to PETSc's own cycle, or name a Krylov method, which may need a linear one.
_CYCLE_OPTION = re.compile("fieldsplit_u_(pc_|mg_|ksp_type)|ksp_type")
_NO_MUMPS = "this PETSc has no MUMPS, so one rank factors with PETSc's own Cholesky"
_NO_COMPILER = (
    "no C compiler was found (`cc`, or $CC), so elasticity is solved with PETSc's own matrices "
    "and multigrid cycle, which is slower and can take more memory"
)


def choose_method(domain: Domain, requested: str) -> str:
    """Settle "auto" as "direct" or "multigrid". Collective."""
    if requested != "auto":
        return requested
    limit, cells = _SMALL[domain.dim], domain.incompressible
    if incompressibility(domain) > NEARLY_INCOMPRESSIBLE:
        mixed = cells.exist and not cells.warnings
        limit = (_SMALL_IF_MIXED if mixed else _SMALL_IF_INCOMPRESSIBLE)[domain.dim]
    unknowns = domain.u_space.total * domain.dim
    if unknowns <= limit:
        return "direct"
    plane, limit = domain.dim == 2, _SMALL_IF_RUGGED
    if plane and domain.comm.size <= _FEW_RANKS and _factors_fit(domain.u_space, domain.dim):
        limit = _SMALL_IF_PLANE
    hard = unknowns <= limit and ((plane and coupling_bound(domain) > _SOIL) or _is_rugged(domain))
    return "direct" if hard else "multigrid"


def needs_only_products(domain: Domain, method: str) -> bool:
    """Whether the solver of elasticity can do without the entries of its matrix."""
    own_preconditioner = PETSc.Options().hasName("fieldsplit_u_pc_type")
    return method == "multigrid" and domain.u_space.element.degree > 1 and not own_preconditioner


def has_two_levels(domain: Domain) -> bool:
    """Whether aggregation would fail on this ground, and degree 1 can be factored instead."""
    if domain.u_space.element.degree == 1:
        return False
    unknowns = domain.space(1).total * domain.dim
    return unknowns <= _MOST_FACTORED_AT_DEGREE_1[domain.dim] and _is_rugged(domain)


class StageSolvers(Solvers):
    """Factors or multigrid for the operators of a stage. All methods are collective.

    Multigrid goes down to degree 1, and is algebraic from there. Under "auto" it gives way to
    factors where it proves slow, as on stretched cells.
    """

    def __init__(self, stage: Stage, method: str, settings: Solver, notes: Notes) -> None:
        self.tolerance = settings.tolerance
        self._stage, self._notes, assembler = stage, notes, stage.assembler
        self._direct, self._may_factor = method == "direct", settings.method == "auto"
        domain = stage.domain
        if assembler.products_suffice and assembler.offers_kernel and not assembler.compiled:
            notes.add(_NO_COMPILER)
        notes.add(*domain.incompressible.warnings, *on_inner_faces(domain))
        options = any(name.endswith(("_rtol", "_type")) for name in PETSc.Options().getAll())
        unknowns = domain.u_space.total * domain.dim
        given = options or "tolerance" in settings.model_fields_set
        self.follows_time_error = not given and unknowns > _WORTH_FEWER_DIGITS

    @property
    def _A(self) -> PETSc.Mat:  # type: ignore[override]
        """Not assembled for a stage that is only checked."""
        return self._stage.A

    def take_over(self, other: "StageSolvers") -> None:
        """Keep the solver of elasticity, if that of a stage with the same A has built one."""
        if "elasticity" in vars(other):
            self.elasticity = other.elasticity

    @cached_property
    def elasticity(self) -> BlockSolver:
        # Runs do not share this one, which holds the Biot coefficients as well as A.
        if form := (stage := self._stage).mixed_form:
            method = self._elasticity_preconditioner()
            return MixedSolver(stage.A, stage.A0, form, method, self.tolerance, stage.domain.dim)

        def make() -> BlockSolver:
            return BlockSolver("u", self._A, self._elasticity_preconditioner(), self.tolerance)

        settings = self._direct, self.tolerance
        return shared_elasticity(self._stage.domain.mesh, self._A, settings, make)

    @cached_property
    def _two_levels(self) -> bool:
        return has_two_levels(self._stage.domain)

    @cached_property
    def flow(self) -> Preconditioner:
        return self.flow_for(self._stage.drainage.constraints)

    def flow_for(self, constraints: Constraints) -> Preconditioner:
        """Strong exchange needs a node's networks coarsened alike and smoothed as one."""
        linear = self._stage.domain.p_space.element.degree == 1
        if self._direct or (linear and self._two_levels):
            return _factors(constraints.space, constraints.block_size, self._notes)
        domain, several = self._stage.domain, constraints.block_size > 1
        multigrid: Preconditioner = CommonCoarsening(domain.networks) if several else AMG()
        if domain.p_space.element.degree > 1:
            prolongation, steps = (
                coarsen(constraints, domain.space(1))[1],
                _smoothing_steps(domain.p_space),
            )
            multigrid = PMultigrid(
                prolongation, steps, multigrid, smoother="pbjacobi" if several else "jacobi"
            )
        return self._or_else_factored(multigrid, constraints)

    def _elasticity_preconditioner(self) -> Preconditioner:
        if self._direct:
            return _factors(self._stage.domain.u_space, self._stage.domain.dim, self._notes)
        entries = partial(_entries_of_A, self._stage, self._notes)
        return self._or_else_factored(
            self._elasticity_multigrid(), self._stage.constraints, entries
        )

    def _elasticity_multigrid(self) -> Preconditioner:
        domain, assembler, constraints = (
            self._stage.domain,
            self._stage.assembler,
            self._stage.constraints,
        )
        linear = domain.space(1)
        amg = AMG(near_null_space=_rigid_motions(linear))
        if linear is domain.u_space:
            return amg
        coarse_constraints, prolongation = coarsen(constraints, linear)
        coarse = reduced_matrix(coarse_constraints, assembler.stiffness_on(linear))
        in_double = PMultigrid(prolongation, _smoothing_steps(domain.u_space), amg, coarse)
        # A smoothing step is cheaper in single precision, so one more of them pays.
        steps = in_double.smoothing_steps + 1
        if self._two_levels:
            factors = _factors(linear, domain.dim, self._notes, exact=False)
            in_double = PMultigrid(prolongation, 2, factors, coarse)
            if (labels := patch_labels(domain.u_space)) is not None:
                patches = reduced_matrix(constraints, assembler.stiffness_within(labels))
                # In soil the coupling sets the iterations, and more smoothing would save few.
                steps = 1 if coupling_bound(domain) > _SOIL else 2
                return replace(in_double, smoothing_steps=steps, patches=patches)
            steps *= 2  # to match the price of the solve at degree 1
        if any(map(_CYCLE_OPTION.match, PETSc.Options().getAll())):
            return in_double
        loops = assembler.compiled.loops if assembler.compiled else None
        copy_negated = partial(negated_stiffness, assembler.stiffness, loops, constraints)
        fixed = constraints.fixed if constraints.aligned else np.empty(0, int)
        uncompiled = partial(self._notes.add, _NO_COMPILER)
        return Float32Multigrid(in_double, copy_negated, fixed, steps, uncompiled)

    def _or_else_factored(
        self,
        multigrid: Preconditioner,
        constraints: Constraints,
        entries: Callable[[], PETSc.Mat] | None = None,
    ) -> Preconditioner:
        space = constraints.space
        unknowns, dim = space.total * constraints.block_size, space.mesh.dim
        if not (self._may_factor and has_mumps() and _factors_fit(space, constraints.block_size)):
            return multigrid
        # Factoring costs n^1.5 in 2D and n^2 in 3D, and an iteration n.
        price = np.sqrt(unknowns) / 2 if dim == 2 else unknowns / 40
        return DirectFallback(multigrid, price, entries)


def _factors(space: Space, components: int, notes: Notes, *, exact: bool = True) -> Cholesky:
    unknowns, dim = space.total * components, space.mesh.dim
    sparse = unknowns <= _SPARSE_FACTORS[dim] and unknowns * space.comm.size <= _MOST_IDLE
    if unknowns <= _FEW[dim]:
        return Cholesky(sparse)
    note = None if sparse or has_mumps() else partial(notes.add, _NO_MUMPS)
    return Substructured(sparse, single=not exact, gave_way=note)


def _factors_fit(space: Space, components: int) -> bool:
    """Into half of the memory. Collective."""
    return factor_bytes(space.total * components, space.mesh.dim) <= available_bytes(space.comm) / 2


def _is_rugged(domain: Domain) -> bool:
    """Whether cells are flat or the stiffness jumps."""
    return _stiffness_contrast(domain) > _STRONG_CONTRAST or flat_cells(domain.mesh) is not None


def _stiffness_contrast(domain: Domain) -> float:
    """The largest shear modulus over the least. Collective."""
    shears = np.concatenate([[np.nan], *(at(at.medium.shear).ravel() for at in domain.at())])
    extremes = np.nan_to_num([np.fmax.reduce(shears), np.fmax.reduce(1 / shears)])
    return float(parallel.total(domain.comm, extremes, MPI.MAX).prod())


def _entries_of_A(stage: Stage, notes: Notes) -> PETSc.Mat:
    """Not a method, since a solver that held its owner would outlive the run."""
    notes.add(
        "multigrid converged slowly, so the elasticity matrix was factored; "
        'solver.method = "direct" does that from the start'
    )
    return reduced_matrix(stage.constraints, stage.assembler.stiffness_on(stage.domain.u_space))


def _smoothing_steps(space: Space) -> int:
    """The higher the degree, the more of the spectrum lies beyond the linear functions."""
    return space.element.degree - 1


def _rigid_motions(space: Space) -> PETSc.NullSpace:
    centre = parallel.total(space.comm, space.points.sum(axis=0)) / space.total
    points = vector_of(space.points - centre, space.comm, space.mesh.dim)
    return PETSc.NullSpace().createRigidBody(points)
