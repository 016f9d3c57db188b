"""The nodal forces of what is known at points. All functions are collective."""

import numpy as np

from poropetsc.case.resolving.media import Medium
from poropetsc.fem.assembly import assemble_vector
from poropetsc.fem.forms import Operand
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, Region, strain_argument
from poropetsc.simulation.discrete.domain import Domain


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


def over_cells(
    domain: Domain, test: Operand, law: Law, degree: int, medium: Medium | None = None
) -> np.ndarray:
    region = Region(medium=medium)
    batches = domain.batches(region, domain.entities(region), lambda _: degree)
    return assemble_vector(batches, test, lambda batch: law(domain.context(batch))).ravel()
