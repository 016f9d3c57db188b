"""Warns of materials that the model or the elements serve badly. All functions are collective."""

from collections.abc import Iterator

import numpy as np

from poropetsc import parallel
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law
from poropetsc.simulation.discrete.domain import Domain

_NEARLY_INCOMPRESSIBLE = 30.0  # the bulk modulus over the greater shear modulus
_SOFT_GRAINS = 0.05  # their compliance over the skeleton's, from which α = 1 is too rough


def on_grains(domain: Domain) -> Iterator[str]:
    """Of soft grains with a Biot coefficient that was left at its default."""

    def softness(at: Context) -> np.ndarray:
        medium = at.medium
        if medium.grain_bulk is None:
            return np.zeros((1, 1))
        return laws.bulk_modulus(at) / at(medium.grain_bulk) * (laws.biot(at).sum(axis=-1) == 1)

    if any(medium.grain_bulk for medium in domain.problem.media):
        ratio, where = largest_at_centres(domain, softness)
        if ratio > _SOFT_GRAINS:
            yield (
                f"biot is 1 at {where}, as for rigid grains, although 1 - bulk / grain_bulk is "
                f"{1 - ratio:.3g} there. grain_bulk enters only the storage, so give biot too"
            )


def on_locking(domain: Domain) -> Iterator[str]:
    """Of anisotropic solids that are nearly incompressible, since they get no solid pressure."""

    def stiffness_ratio(at: Context) -> np.ndarray:
        if not (solid := at.medium.anisotropy):
            return np.zeros((1, 1))
        return laws.bulk_modulus(at) / at((solid.in_plane.shear, solid.along.shear)).max(axis=-1)

    if not domain.problem.is_anisotropic or domain.u_space.element.degree > 2:
        return
    ratio, where = largest_at_centres(domain, stiffness_ratio)
    if ratio > _NEARLY_INCOMPRESSIBLE:
        yield (
            f"the anisotropic solid at {where} is nearly incompressible, with a bulk modulus of "
            f"{ratio:.3g} times its shear modulus, so the elements may be too stiff and the mean "
            "stress may oscillate. Take elements.displacement = 3 or 4"
        )


def largest_at_centres(domain: Domain, law: Law) -> tuple[float, str]:
    """The largest value at any cell's centre, and its place."""
    values = np.zeros(len(domain.mesh.cells))
    with parallel.together(domain.comm):
        for at in domain.at():
            values[at.batch.cells] = law(at)[:, 0]
    return domain.peak(values, domain.mesh.coordinates.mean(axis=1))
