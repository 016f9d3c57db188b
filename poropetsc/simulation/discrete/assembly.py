"""Turns terms into matrices and loads, before any constraint. All methods are collective."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.case.resolving.media import Medium
from poropetsc.case.values import Value, constant
from poropetsc.fem.assembly import Integral, Pattern, assemble_vector
from poropetsc.fem.forms import Operand
from poropetsc.fem.geometry import Batch
from poropetsc.fem.quadrature import quadrature
from poropetsc.fem.space import Space
from poropetsc.kernels.cell_loops import CellLoops
from poropetsc.kernels.matrix_free import MatrixFree, matrix_free
from poropetsc.linalg import Operator
from poropetsc.physics import laws
from poropetsc.physics.biot import mass_term
from poropetsc.physics.terms import (
    ACTS_ON,
    Account,
    Argument,
    Context,
    Law,
    LoadTerm,
    MatrixTerm,
    Region,
    Term,
    varies,
)
from poropetsc.simulation.discrete.domain import VARIATION, Degree, Domain
from poropetsc.simulation.discrete.lumping import leaky_facets
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.solid_pressure import softened
from poropetsc.simulation.reuse import shared
from poropetsc.simulation.wells.exchange import Wells


class Assembler:
    """Assembles each operator and account when it is first asked for.

    Where `products_suffice`, the stiffness and the coupling are compiled loops if their terms offer
    a kernel, and otherwise the stiffness is stored in blocks.
    """

    def __init__(self, domain: Domain, terms: Sequence[Term], *, products_suffice: bool) -> None:
        self.domain, self.products_suffice = domain, products_suffice
        self._matrix_terms = [softened(domain, t) for t in terms if isinstance(t, MatrixTerm)]
        self._load_terms = [term for term in terms if isinstance(term, LoadTerm)]
        self._patterns: dict[tuple[Space, Space], Pattern] = {}
        self._loads: dict[Account, SeparableLoad] = {}
        self._loop_degree = 0

    def take_over_solid(self, other: "Assembler") -> None:
        """Keep what another, of the same cells and materials, has assembled for the solid."""
        kept = ("stiffness", "coupling", "compiled", "_loop_degree")
        vars(self).update({name: vars(other)[name] for name in kept if name in vars(other)})

    def stiffness_degree(self, medium: Medium) -> int:
        """Of the quadrature that A has in a material."""
        if self.compiled:
            return self._loop_degree
        return self._degree(self.terms_of("stiffness")[0], self.domain.u_space, medium)

    def terms_of(self, *operators: str) -> list[MatrixTerm]:
        return [term for term in self._matrix_terms if term.operator in operators]

    def matrix(
        self,
        terms: list[MatrixTerm],
        u_space: Space | None = None,
        *,
        blocked: bool = False,
        pattern: Pattern | None = None,
    ) -> PETSc.Mat:
        """The sum of terms that are between the same fields."""
        integrals, u_space = [], u_space or self.domain.u_space
        for term in terms:
            test, trial = (self._operand(side, u_space) for side in (term.test, term.trial))
            batches = self._batches(term.region, partial(self._degree, term, u_space))()
            integrals.append(Integral(batches, test, trial, partial(self._evaluate, term.law)))
        spaces = test.space, trial.space
        if pattern is None and spaces not in self._patterns:
            self._patterns[spaces] = shared(self.domain.mesh, spaces, lambda: Pattern(*spaces))
        return (pattern or self._patterns[spaces]).assemble(test, trial, integrals, blocked=blocked)

    def stiffness_on(self, space: Space, *, blocked: bool = False) -> PETSc.Mat:
        """The entries of A, on the displacement's space or a coarser one."""
        return self.matrix(self.terms_of("stiffness"), space, blocked=blocked)

    def stiffness_within(self, patches: np.ndarray) -> PETSc.Mat:
        """The entries of A between local nodes that have the same label."""
        space = self.domain.u_space
        return self.matrix(self.terms_of("stiffness"), pattern=Pattern(space, space, patches))

    @cached_property
    def stiffness(self) -> PETSc.Mat:
        if self.compiled:
            return self.compiled.stiffness
        return self.stiffness_on(self.domain.u_space, blocked=self.products_suffice)

    @cached_property
    def coupling(self) -> PETSc.Mat:
        if self.compiled:
            return self.compiled.divergence
        return self.matrix(self.terms_of("coupling"))

    @cached_property
    def wells(self) -> Wells:
        """Those with a radius. Their rates are among the injections; the rest is for a stage."""
        return Wells(self.domain)

    @cached_property
    def flow(self) -> PETSc.Mat:
        return self.matrix(self.terms_of("conduction", "leakage", "exchange"))

    @cached_property
    def storage(self) -> PETSc.Mat:
        return self.matrix(self.terms_of("storage"))

    @cached_property
    def fixed_stress(self) -> PETSc.Mat:
        return self.mass(laws.fixed_stress)

    def mass(self, between_networks: Law) -> PETSc.Mat:
        """The pressures' mass matrix, weighted by a matrix between the networks."""
        return self.matrix([mass_term(between_networks)])

    def row_sums(self, operator: str) -> np.ndarray:
        """`(networks, unknowns)`: a mass-like operator times a pressure of one in each network."""
        domain = self.domain
        sums = np.zeros((domain.networks, domain.p_space.owned * domain.networks))
        for term in self.terms_of(operator):
            for network, row in enumerate(sums):
                shape = partial(_column, term.law, network)
                column = LoadTerm("seepage", term.test, constant(1), shape, term.region)
                row += self._load(column, partial(self._degree, term, domain.u_space))(0.0)
        return sums

    def load(self, *accounts: Account) -> SeparableLoad:
        """The sum of some accounts, which are all of one field."""
        for account in (account for account in accounts if account not in self._loads):
            empty = self._operand(Argument(ACTS_ON[account]))
            terms = (term for term in self._load_terms if term.account == account)
            parts = (self._load(term, partial(self._load_degree, term)) for term in terms)
            self._loads[account] = sum(parts, SeparableLoad(empty.space.owned * empty.block_size))
            if account == "injection":
                self._loads[account] += self.wells.injection
        first, *others = (self._loads[account] for account in accounts)
        return sum(others, first)

    def springs(self) -> np.ndarray:
        """`(owned, dim, dim)`: the forces with which terms on u itself resist a shift."""
        domain = self.domain
        blocks = np.zeros((domain.u_space.owned * domain.dim, domain.dim))
        if terms := [t for t in self.terms_of("stiffness") if not t.test.gradient]:
            matrix = Operator(self.matrix(terms))
            shifts = np.tile(np.eye(domain.dim), domain.u_space.owned)
            blocks = np.column_stack([matrix @ shift for shift in shifts])
        return blocks.reshape(-1, domain.dim, domain.dim)

    @property
    def offers_kernel(self) -> bool:
        terms = self.terms_of("stiffness", "coupling")
        plain = len(terms) == 2 and all(term.kernel and term.region == Region() for term in terms)
        return plain and not self.domain.problem.axisymmetric

    @cached_property
    def compiled(self) -> MatrixFree | None:
        """A and D without their entries, where that is wanted and possible."""
        if not (self.products_suffice and self.offers_kernel):
            return None
        domain, media = self.domain, self.domain.problem.media
        terms = [*self.terms_of("stiffness"), *self.terms_of("coupling")]
        kernels = [term.kernel for term in terms if term.kernel]

        def coefficients(points: np.ndarray) -> Iterator[tuple[Batch, np.ndarray, np.ndarray]]:
            for at in domain.at(points):
                yield at.batch, kernels[0](at), kernels[1](at)

        degree = max(self._degree(t, domain.u_space, medium) for t in terms for medium in media)
        uniform = not varies([term.data(medium) for term in terms for medium in media])
        if not uniform and domain.geometry.affine:
            # Layers that `where` or an array gives are often constant in each cell all the same.
            with parallel.together(domain.comm):
                sampled = coefficients(quadrature(domain.mesh.cell_type, degree)[0])
                level = all((c == c[:, :1]).all() for _, *parts in sampled for c in parts)
            if uniform := not domain.anywhere(not level):
                degree = max(self._degree(t, domain.u_space, None) for t in terms)
        self._loop_degree = degree
        operands = self._operand(terms[0].test), self._operand(terms[1].test)
        axial = domain.problem.is_anisotropic
        loops = CellLoops(
            domain.geometry, *operands, degree, coefficients, uniform=uniform, anisotropic=axial
        )
        return matrix_free(loops)

    def _operand(self, argument: Argument, u_space: Space | None = None) -> Operand:
        domain = self.domain
        if argument.field != "displacement":
            size = domain.networks if argument.field == "pressure" else 1
            return Operand(domain.p_space, size, argument.value, argument.gradient)
        return Operand(u_space or domain.u_space, domain.dim, argument.value, argument.gradient)

    def _load(self, term: LoadTerm, degree: Degree) -> SeparableLoad:
        test, batches = self._operand(term.test), self._batches(term.region, degree)
        kept: list[Batch] = []

        def assemble(part: Value, time: float) -> np.ndarray:
            if part.varies_in_time and not kept:
                kept.extend(batches())  # their geometry is needed again at every step

            def law(at: Context) -> np.ndarray:
                return at(part, time)[..., None, None] * term.shape(at)

            return assemble_vector(kept or batches(), test, partial(self._evaluate, law))

        return SeparableLoad.of(term.value, test.space.owned * test.block_size, assemble)

    def _batches(self, region: Region, degree: Degree) -> Callable[[], Iterable[Batch]]:
        """Find the region, and return a function that is not collective."""
        domain = self.domain
        if region.kind == "point":
            location = domain.locate(region.point, f"{region.key}.at")
            for batch in location.batches:
                batch.measure = np.full((1, 1), location.share)
            return location.batches.copy
        batches = partial(domain.batches, region, domain.entities(region), degree)
        if leaky := region.leaky:
            return lambda: leaky_facets(domain, leaky, batches())
        return batches

    def _evaluate(self, law: Law, batch: Batch) -> np.ndarray:
        return law(self.domain.context(batch))

    def _degree(self, term: MatrixTerm, u_space: Space, medium: Medium | None) -> int:
        """Of the quadrature; without a `medium`, for one that is constant in each cell."""
        sides = [self._operand(side, u_space) for side in (term.test, term.trial)]
        degrees = [side.space.element.degree for side in sides]
        if term.region.kind != "cells":
            return self.domain.geometry.degree_for(*degrees, VARIATION)
        variation = VARIATION if medium and varies(term.data(medium)) else 0
        derivatives = sum(side.gradient for side in sides)
        return self.domain.geometry.degree_for(*degrees, variation, derivatives=derivatives)

    def _load_degree(self, term: LoadTerm, _: Medium) -> int:
        degree = self._operand(term.test).space.element.degree
        variation = max(degree, VARIATION) if term.value.varies_in_space else 0
        # On a facet, the normals of a curved one vary too.
        extra = 0 if term.region.kind == "cells" else VARIATION
        return self.domain.geometry.degree_for(degree, variation) + extra


def _column(law: Law, network: int, at: Context) -> np.ndarray:
    return law(at)[..., network, 0]
