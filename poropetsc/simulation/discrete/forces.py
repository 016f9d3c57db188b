"""The nodal forces of what is known at points. All functions are collective."""

import numpy as np

from poropetsc.case.resolving.media import Medium
from poropetsc.fem.assembly import assemble_vector
from poropetsc.fem.forms import Operand
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, Region, strain_argument
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import VARIATION, Domain
from poropetsc.simulation.discrete.solid_pressure import hooke_for_cells


def internal_forces(
    domain: Domain, stress: Law, degree: int, medium: Medium | None = None
) -> np.ndarray:
    """∫ σ : ε(v), over one material or all."""

    def law(at: Context) -> np.ndarray:
        return np.einsum(
            "...ij,...ijca->...ca", stress(at), laws.strain_operator(at), optimize=True
        )

    test = Operand(domain.u_space, domain.dim, *strain_argument(domain.problem)[1:])
    return over_cells(domain, test, law, degree, medium)


def forces_of(domain: Domain, stress: Law, medium: Medium | None = None) -> np.ndarray:
    """The same with a quadrature for a stress like that of the elements."""
    degree = domain.geometry.degree_for(2 * domain.u_space.element.degree, VARIATION, derivatives=2)
    return internal_forces(domain, stress, degree, medium)


def elastic_forces(assembler: Assembler, nodal: np.ndarray) -> np.ndarray:
    """A times `(cells, nodes, dim)` displacements, which may jump between cells.

    It takes the quadrature of A itself. In a stiff lining on soft ground, the two must cancel to
    many digits.
    """
    domain, forces = assembler.domain, np.zeros(assembler.domain.u_space.owned * nodal.shape[2])
    hooke = hooke_for_cells(domain, nodal)

    def stress(at: Context) -> np.ndarray:
        return hooke(at, domain.strain_of(at, nodal[at.batch.cells]))

    for medium, cells in domain.media():
        if domain.anywhere(nodal[cells].any()):
            forces += internal_forces(domain, stress, assembler.stiffness_degree(medium), medium)
    return forces


def over_cells(
    domain: Domain, test: Operand, law: Law, degree: int, medium: Medium | None = None
) -> np.ndarray:
    region = Region(medium=medium)
    batches = domain.batches(region, domain.entities(region), lambda _: degree)
    return assemble_vector(batches, test, lambda batch: law(domain.context(batch))).ravel()
