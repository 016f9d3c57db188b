"""Warns of anisotropic solids that lock, since they get no solid pressure."""

from collections.abc import Iterator

import numpy as np

from poropetsc import parallel
from poropetsc.physics import laws
from poropetsc.simulation.discrete.domain import Domain

_NEARLY_INCOMPRESSIBLE = 30.0  # the bulk modulus over the greater shear modulus


def on_locking(domain: Domain) -> Iterator[str]:
    """Collective."""
    if not domain.problem.is_anisotropic or domain.u_space.element.degree > 2:
        return
    ratios = np.zeros(len(domain.mesh.cells))
    with parallel.together(domain.comm):
        for at in domain.at():
            if solid := at.medium.anisotropy:
                shear = at((solid.in_plane.shear, solid.along.shear)).max(axis=-1)
                ratios[at.batch.cells] = (laws.bulk_modulus(at) / shear)[:, 0]
    if domain.anywhere((ratios > _NEARLY_INCOMPRESSIBLE).any()):
        ratio, where = domain.peak(ratios, domain.mesh.coordinates.mean(axis=1))
        yield (
            f"the anisotropic solid at {where} is nearly incompressible, with a bulk modulus of "
            f"{ratio:.3g} times its shear modulus, so the elements may be too stiff and the mean "
            "stress may oscillate. Take elements.displacement = 3 or 4"
        )
