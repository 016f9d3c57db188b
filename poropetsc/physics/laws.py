"""The material laws at points.

Arrays begin with the axes `(cells, points)`, of length 1 where nothing varies. Strain and stress
are 3 x 3 in any dimension; in axisymmetry their last diagonal entry is the hoop component.
"""

import numpy as np

from poropetsc.case.resolving.problem import Problem
from poropetsc.physics.anisotropy import AnisotropicSolid
from poropetsc.physics.terms import Context, Law

# Where a network has no storage, these multiples of the solid's compliance stand in for it: a trace
# that settles what the undrained equations leave open, and a tie between such networks.
_TRACE, _TIE = 1e-3, 100.0
_ALMOST_RIGID = 1e-15  # the same where a ratio of storages is wanted


def strain_operator(at: Context) -> np.ndarray:
    """Strain by displacement: `(cells, points, 3, 3, component, slot)`.

    The slots are the derivatives, preceded in axisymmetry by the value.
    """
    embedding = np.eye(3, at.problem.dim)
    gradient = np.einsum("ic,ja->ijca", embedding, embedding)
    operator = ((gradient + gradient.swapaxes(0, 1)) / 2)[None, None]
    if not at.problem.axisymmetric:
        return operator
    radius, on_axis = at.batch.x[..., 0], at.batch.on_axis
    ring = np.zeros((*radius.shape, 3, 3, 2, 3))
    ring[..., 1:] = operator
    # The hoop strain is u_r / r, whose limit on the axis is du_r / dr.
    ring[..., 2, 2, 0, 0] = np.divide(1, radius, out=np.zeros_like(radius), where=~on_axis)
    ring[..., 2, 2, 0, 1] = on_axis
    return ring


def dilation_operator(at: Context) -> np.ndarray:
    """div u by displacement: `(cells, points, component, slot)`."""
    return np.trace(strain_operator(at), axis1=2, axis2=3)


def moduli(at: Context) -> np.ndarray:
    """λ and μ: `(cells, points, 2)`."""
    return at((at.medium.lame, at.medium.shear))


def biot(at: Context) -> np.ndarray:
    """α, or the mean of its principal values: `(cells, points, networks)`."""
    if solid := at.medium.anisotropy:
        return (2 * at(at.medium.biot) + at(solid.biot)) / 3
    return at(at.medium.biot)


def biot_tensor(at: Context) -> np.ndarray:
    """`(cells, points, networks, 3, 3)`."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).biot_tensor()
    return biot(at)[..., None, None] * np.eye(3)


def hooke(at: Context, strain: np.ndarray) -> np.ndarray:
    """2 μ ε + λ tr ε I and what an axis adds, for strains `(cells, points, 3, 3, ...)`."""
    trailing = (None,) * (strain.ndim - 4)
    lame, shear = np.moveaxis(moduli(at), -1, 0)[(..., None, None, *trailing)]
    volume = np.trace(strain, axis1=2, axis2=3)[:, :, None, None]
    stress = 2 * shear * strain + lame * volume * np.eye(3)[(..., *trailing)]
    return stress + AnisotropicSolid(at).axial_stress(strain) if at.medium.anisotropy else stress


def stiffness(at: Context) -> np.ndarray:
    """ε(v) : σ'(u)."""
    strain = strain_operator(at)
    return np.einsum("...ijca,...ijdb->...cadb", strain, hooke(at, strain), optimize=True)


def divergence(at: Context) -> np.ndarray:
    """qᵢ αᵢ : ε(u)."""
    if at.medium.anisotropy:
        operator = np.einsum("...nij,...ijca->...nca", biot_tensor(at), strain_operator(at))
        return operator[:, :, :, None]
    return biot(at)[..., None, None, None] * dilation_operator(at)[:, :, None, None]


def conduction(at: Context) -> np.ndarray:
    """∇qᵢ · Kᵢ ∇pᵢ."""
    return np.einsum("...iab,ij->...iajb", at(at.medium.mobility), np.eye(len(at.medium.mobility)))


def diagonal(by_network: np.ndarray) -> np.ndarray:
    """The matrix between networks, `(cells, points, networks, networks)`, with these entries."""
    return by_network[..., None] * np.eye(by_network.shape[-1])


def storage(at: Context) -> np.ndarray:
    return diagonal(at(at.medium.storage))


def exchange(at: Context) -> np.ndarray:
    """The matrix between networks of βᵢⱼ (pᵢ - pⱼ)."""
    units = np.eye(len(at.medium.storage))
    matrix = np.zeros((1, 1, *units.shape))
    for i, j, rate in at.medium.exchange:
        difference = units[i] - units[j]
        matrix = matrix + at(rate)[..., None, None] * np.outer(difference, difference)
    return matrix


def fixed_stress(at: Context) -> np.ndarray:
    """The matrix between networks of αᵢ αⱼ / K, which bounds D A⁻¹ Dᵀ from above."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).fixed_stress()
    alpha = biot(at)
    return alpha[..., None] * alpha[..., None, :] / _bulk(at)[..., None, None]


def storage_trace(at: Context) -> np.ndarray:
    """A small stand-in for each storage that is zero, in proportion to α where there is one."""
    shares = np.where(biot(at) > 0, biot(at), 1) * (at(at.medium.storage) == 0)
    return diagonal((0 if at.medium.dry else _TRACE) * shares / _bulk(at)[..., None])


def storage_tie(at: Context) -> np.ndarray:
    """Holds together the networks that have no storage. It is slack where they rise alike."""
    trace = storage_trace(at)
    shares = trace.sum(axis=-1)[..., None]
    total = shares.sum(axis=-2, keepdims=True)
    mean = shares * (shares / np.where(total > 0, total, 1)).swapaxes(-1, -2)
    return _TIE / _TRACE * (trace - mean)


def coupling(at: Context) -> np.ndarray:
    """Σ αᵢ² Mᵢ / K, which bounds the coupling strength."""
    squares, bulk = biot(at) ** 2, _bulk(at)
    if at.medium.anisotropy:
        squares, bulk = np.einsum("...ii->...i", fixed_stress(at)), np.ones((1, 1))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shares = np.where(squares > 0, squares / at(at.medium.storage), 0.0)
        return shares.sum(axis=-1) / bulk


def strain(at: Context, u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """From u `(cells, points, dim)` and its gradient `(cells, points, dim, dim)`."""
    if at.problem.axisymmetric:
        gradient = np.concatenate([u[..., None], gradient], axis=-1)
    return np.einsum("...ijca,...ca->...ij", strain_operator(at), gradient)


def initial_stress(at: Context) -> np.ndarray:
    """The effective stress at zero displacement."""
    given = at.problem.initial.effective_stress
    return at(given) if given and not at.medium.placed else np.zeros((1, 1, 3, 3))


def pore_stress(at: Context, p: np.ndarray) -> np.ndarray:
    """Σ αᵢ pᵢ, by which the effective stress exceeds the total."""
    if at.medium.anisotropy:
        return (biot_tensor(at) * p[..., None, None]).sum(axis=2)
    return (biot(at) * p).sum(axis=-1)[..., None, None] * np.eye(3)


def pore_stress_at_rest(at: Context) -> np.ndarray:
    """That of the initial pressure itself, which the elements may only approximate."""
    return pore_stress(at, at(at.problem.initial.pressure))


def total_at_rest(effective: Law, at: Context) -> np.ndarray:
    return effective(at) - pore_stress_at_rest(at.within)


def up(problem: Problem) -> np.ndarray:
    """The unit vector against gravity, or else along the last axis."""
    if problem.gravity is None:
        return np.eye(problem.dim)[-1]
    return -np.array(problem.gravity) / np.linalg.norm(problem.gravity)


def vertical(problem: Problem) -> np.ndarray:
    """The 3 x 3 stress that is one along `up`, and zero across it."""
    direction = np.eye(3, problem.dim) @ up(problem)
    return np.outer(direction, direction)


def level_stress(at: Context, overburden: np.ndarray) -> np.ndarray:
    """The effective stress of level ground at rest, under this total vertical stress.

    Where an axis dips, it takes up the part of the pore stress that differs between horizontal
    directions or shears, so that the total stress does neither.
    """
    pore, along = pore_stress_at_rest(at), vertical(at.problem)
    across, ratio = np.eye(3) - along, k0(at)[..., None, None]
    if not at.medium.anisotropy:
        return (overburden + pore[..., 0, 0])[..., None, None] * (along + ratio * across)
    upright, lateral = ((pore * p).sum(axis=(-2, -1), keepdims=True) for p in (along, across / 2))
    uneven = pore - upright * along - lateral * across
    return (overburden[..., None, None] + upright) * (along + ratio * across) + uneven


def elastic_k0(at: Context) -> np.ndarray:
    """ν / (1 - ν), the mean lateral over the vertical stress of a confined layer."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).k0(up(at.problem))
    return at(at.medium.lame) / confined_modulus(at)[..., 0]


def k0(at: Context) -> np.ndarray:
    return at(at.medium.k0) if at.medium.k0 else elastic_k0(at)


def skempton(at: Context) -> np.ndarray:
    """Each sealed network's pressure per mean total stress: `(cells, points, networks)`."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).skempton()
    alpha, bulk = biot(at), bulk_modulus(at)[..., None]
    # Networks without storage rise alike, as in the undrained state.
    stored = np.maximum(at(at.medium.storage), _ALMOST_RIGID * alpha / bulk)
    rises = alpha / np.where(alpha > 0, stored, 1)
    return rises / (bulk + (alpha * rises).sum(axis=-1, keepdims=True))


def capacity(at: Context) -> np.ndarray:
    """What a confined layer stores per pressure, in each network, when all rise alike."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).capacity(up(at.problem))
    alpha = biot(at)
    return at(at.medium.storage) + alpha * alpha.sum(axis=-1, keepdims=True) / confined_modulus(at)


def consolidation(at: Context) -> np.ndarray:
    """c_v, for vertical flow: `(cells, points, networks)`."""
    direction = up(at.problem)
    mobility = at(at.medium.mobility) @ direction @ direction
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mobility > 0, mobility / capacity(at), 0.0)


def von_mises(stress: np.ndarray) -> np.ndarray:
    """Of `(..., 3, 3)` stresses."""
    deviator = stress - np.einsum("...ii->...", stress)[..., None, None] / 3 * np.eye(3)
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))


def darcy_flux(at: Context, gradient: np.ndarray, mobility: np.ndarray | None = None) -> np.ndarray:
    """-K (∇p - ρ g), from the pressures' gradients `(cells, points, networks, dim)`.

    Without a `mobility`, K is that at rest.
    """
    mobility = at(at.medium.mobility) if mobility is None else mobility
    if at.problem.gravity and at.medium.fluid_density:
        gradient = gradient - at(at.medium.fluid_density)[..., None] * at.problem.gravity
    return -np.einsum("...iab,...ib->...ia", mobility, gradient)


def bulge_potential(at: Context) -> np.ndarray:
    """g · bulge: the hydrostatic pressure per density that degree 1 misses in a curved cell."""
    return at.batch.bulge @ np.array(at.problem.gravity)


def bulge_slope(at: Context) -> np.ndarray:
    """The gradient of `bulge_potential`."""
    return np.array(at.problem.gravity) @ at.batch.bulge_gradient


def confined_modulus(at: Context) -> np.ndarray:
    """λ + 2μ, or the like of a level layer: `(cells, points, 1)`."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).confined_modulus(up(at.problem))
    return at([at.medium.lame + 2 * at.medium.shear])


def confined_biot(at: Context) -> np.ndarray:
    """The load that keeps a level layer from swelling under a unit pressure, by network."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).swelling(up(at.problem)) * confined_modulus(at)
    return biot(at)


def bulk_modulus(at: Context) -> np.ndarray:
    """That under a stress which is the same in all three directions."""
    if at.medium.anisotropy:
        return AnisotropicSolid(at).bulk_modulus(plane=False)
    return at(at.medium.lame + 2 * at.medium.shear / 3)


def confined_share(at: Context) -> np.ndarray:
    """K / (λ + 2μ): how much of a push becomes mean effective stress in a confined layer."""
    return _bulk(at)[..., None] / confined_modulus(at)


def _bulk(at: Context) -> np.ndarray:
    strained_axes = 3 if at.problem.axisymmetric else at.problem.dim
    if at.medium.anisotropy:
        return AnisotropicSolid(at).bulk_modulus(plane=strained_axes == 2)
    return at(at.medium.lame) + 2 / strained_axes * at(at.medium.shear)
