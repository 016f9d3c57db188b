"""The pressure that carries most of λ in a nearly incompressible solid. All is collective.

The usual stiffness keeps λ₀, a small multiple of μ. The stress of the rest, λ₁ = λ - λ₀, is
projected on continuous elements of one degree less than the displacement's, as in Taylor and
Hood's pair. It follows from the displacement, so states and checkpoints do not hold it.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.fem.assembly import Integral, Pattern, assemble_vector, expand, matrix_from_entries
from poropetsc.fem.constraints import Constraints
from poropetsc.fem.forms import Operand
from poropetsc.fem.geometry import Batch
from poropetsc.fem.space import Space
from poropetsc.linalg import diagonal_of, vector_of
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, MatrixTerm, strain_argument
from poropetsc.solvers.mixed.stiffness import MixedForm

if TYPE_CHECKING:
    from poropetsc.simulation.discrete.domain import Domain


_KEPT = 1.5  # λ₀ / μ. More helps the Schur complement, and less the multigrid cycle.
Hooke = Callable[[Context, np.ndarray], np.ndarray]


class SolidPressure:
    """The matrices of the solid pressure, and the stresses that follow from it.

    It lives in the cells whose `sides` are not zero, and is positive in compression.
    """

    def __init__(self, domain: "Domain", sides: np.ndarray) -> None:
        self._inside = sides > 0
        self._space = space = Space(domain.mesh, domain.u_space.element.degree - 1, sides)
        self._nodes = np.flatnonzero(self._inside[space.home_cell])
        self._test = Operand(space, 1, value=True)
        self.form, self._scales = self._assembled(domain)
        self._origin: tuple[np.ndarray, np.ndarray] | None = None

    def reduced(self, constraints: Constraints) -> MixedForm:
        """The form on the displacement's unknowns."""
        if not constraints.aligned:
            return replace(self.form, G=self.form.G.matMult(constraints.expansion))
        G = self.form.G.copy()
        G.diagonalScale(None, vector_of(constraints.mask(), self._space.comm))
        return replace(self.form, G=G)

    def dilation_of(self, domain: "Domain", nodal: np.ndarray) -> np.ndarray:
        """G times `(cells, nodes, dim)` displacements, which may jump between cells."""

        def law(batch: Batch) -> np.ndarray:
            strain = domain.strain_of(domain.context(batch), nodal[batch.cells])
            return np.trace(strain, axis1=2, axis2=3)[..., None, None]

        tested = assemble_vector(self._batches(domain, derivatives=1), self._test, law)
        return self._scales * tested[self._nodes, 0]

    def dilation_at_origin(self, domain: "Domain") -> np.ndarray:
        """That of the domain's `origin`, which probes need at every step."""
        assert domain.origin is not None
        if self._origin is None or self._origin[0] is not domain.origin:
            self._origin = domain.origin, self.dilation_of(domain, domain.origin)
        return self._origin[1]

    def hooke(self, dilation: np.ndarray, *, shown: bool) -> Hooke:
        """The law for a displacement whose product with G this is.

        Its stress has the nodal forces A u. The one that is `shown` takes all of its mean from
        the solid pressure, which is many times as accurate as div u at a point.
        """
        pressure = np.zeros((self._space.owned, 1))
        pressure[self._nodes, 0] = -self._scales * self.form.solve_mass(dilation)
        return partial(self._shown if shown else self._stress, self._space.to_local(pressure))

    def _stress(self, pressure: np.ndarray, at: Context, strain: np.ndarray) -> np.ndarray:
        stress = _softened(self._inside, lambda at: laws.hooke(at, strain), at)
        return stress - self._values(pressure, at)[..., None, None] * np.eye(3)

    def _shown(self, pressure: np.ndarray, at: Context, strain: np.ndarray) -> np.ndarray:
        inside = self._inside[at.batch.cells, None]
        carried = np.where(inside, at(at.medium.lame - _KEPT * at.medium.shear), 1.0)
        excess = np.trace(strain, axis1=2, axis2=3) + self._values(pressure, at) / carried
        return laws.hooke(at, strain - (inside * excess / 3)[..., None, None] * np.eye(3))

    def _values(self, pressure: np.ndarray, at: Context) -> np.ndarray:
        nodal = pressure[self._space.cell_nodes[at.batch.cells]]
        return at.batch.values_of(self._space.element, nodal)[..., 0]

    def _assembled(self, domain: "Domain") -> tuple[MixedForm, np.ndarray]:
        space, test, comm = self._space, self._test, self._space.comm
        trial = Operand(domain.u_space, domain.dim, *strain_argument(domain.problem)[1:])
        own = PETSc.IS().createGeneral((space.start + self._nodes).astype(PETSc.IntType), comm)
        square = Pattern(space, space)

        def matrix(pattern: Pattern, trial: Operand, law: Law) -> PETSc.Mat:
            batches = self._batches(domain, derivatives=int(trial.gradient))
            integral = Integral(batches, test, trial, lambda batch: law(domain.context(batch)))
            return pattern.assemble(test, trial, [integral])

        masses = (matrix(square, test, law) for law in (_compliance, _compliance_with_shear))
        M, schur = (_rows(mass, own, own) for mass in masses)
        G = _rows(matrix(Pattern(space, domain.u_space), trial, _divergence), own)
        scales = 1 / np.sqrt(diagonal_of(schur))
        scaling = vector_of(scales, comm)
        G.diagonalScale(scaling, None)
        for mass in (M, schur):
            mass.diagonalScale(scaling, scaling)
        return MixedForm(G, M, schur, self._from_pores(domain, scales)), scales

    def _from_pores(self, domain: "Domain", scales: np.ndarray) -> PETSc.Mat:
        space, pores = self._space, domain.p_space
        biot = np.zeros((len(self._inside), domain.networks))
        with parallel.together(domain.comm):
            for at in domain.at():
                biot[at.batch.cells] = laws.biot(at)[:, 0]
        cells = space.home_cell[self._nodes]
        basis = space.basis_at_nodes(pores.element)[self._nodes] / scales[:, None]
        columns = expand(pores.global_index[pores.cell_nodes[cells]], domain.networks)
        values = (basis[:, :, None] * biot[cells, None]).reshape(columns.shape)
        entries = np.arange(len(cells))[:, None], columns, values
        return matrix_from_entries(space.comm, (len(cells), pores.owned * domain.networks), entries)

    def _batches(self, domain: "Domain", derivatives: int) -> Iterator[Batch]:
        """Exact for G, and with room in the mass matrices for a λ that varies."""
        degrees = 2 * domain.u_space.element.degree - derivatives
        degree = domain.geometry.degree_for(degrees, derivatives=derivatives)
        for _, cells in domain.media():
            yield from domain.geometry.in_cells(cells[self._inside[cells]], degree)


def softened(domain: "Domain", term: MatrixTerm) -> MatrixTerm:
    """The term, with λ₀ for λ where it is a stiffness of cells with a solid pressure."""
    if term.operator != "stiffness" or not domain.incompressible.exist:
        return term
    inside = domain.incompressible.sides > 0
    kernel = partial(_softened, inside, term.kernel) if term.kernel else None
    return replace(term, law=partial(_softened, inside, term.law), kernel=kernel)


def hooke_for(
    domain: "Domain", u: np.ndarray, *, total: bool = False, shown: bool = False
) -> Hooke:
    """Hooke's law for the strain of the local function u, or for its `total` strain.

    The law itself is not collective.
    """
    if (solid := domain.solid_pressure) is None:
        return laws.hooke
    dilation = solid.form.divergence @ u[: domain.u_space.owned]
    if total and domain.origin is not None:
        dilation -= solid.dilation_at_origin(domain)
    return solid.hooke(dilation, shown=shown)


def hooke_for_cells(domain: "Domain", nodal: np.ndarray, *, shown: bool = False) -> Hooke:
    """The same for `(cells, nodes, dim)` displacements."""
    solid = domain.solid_pressure
    return solid.hooke(solid.dilation_of(domain, nodal), shown=shown) if solid else laws.hooke


def elastic_stress(domain: "Domain", displacement: np.ndarray, *, total: bool = False) -> Law:
    """The effective stress of a flat displacement, as a law."""
    u = domain.local("displacement", displacement)
    hooke = hooke_for(domain, u, total=total)
    strain = domain.total_strain if total else domain.strain
    return lambda at: hooke(at.within, strain(at, u))


def _softened(inside: np.ndarray, law: Law, at: Context) -> np.ndarray:
    if not (mask := inside[at.batch.cells]).any():
        return law(at)
    soft = law(replace(at, medium=replace(at.medium, lame=_KEPT * at.medium.shear)))
    return soft if mask.all() else np.where(mask.reshape(-1, *[1] * (soft.ndim - 1)), soft, law(at))


def _compliance(at: Context) -> np.ndarray:
    return 1 / at(at.medium.lame - _KEPT * at.medium.shear)[..., None, None, None, None]


def _compliance_with_shear(at: Context) -> np.ndarray:
    return _compliance(at) + 1 / at((_KEPT + 1) * at.medium.shear)[..., None, None, None, None]


def _divergence(at: Context) -> np.ndarray:
    return laws.dilation_operator(at)[:, :, None, None]


def _rows(matrix: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS | None = None) -> PETSc.Mat:
    if columns is None:
        first, end = matrix.getOwnershipRangeColumn()
        columns = PETSc.IS().createStride(end - first, first, 1, matrix.getComm())
    part = matrix.createSubMatrix(rows, columns)
    matrix.destroy()
    return part
