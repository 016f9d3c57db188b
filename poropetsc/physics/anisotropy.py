"""The laws of a transversely isotropic solid, to which those of `laws` turn."""

from functools import cached_property

import numpy as np

from poropetsc.case.resolving.anisotropy import Moduli
from poropetsc.physics.terms import Context

_ONE = (np.ones((1, 1, 1)),) * 2  # the unit tensor, by its principal values
_ALMOST_RIGID = 1e-9  # of the solid's compliance: what stands in for a storage of zero


class AnisotropicSolid:
    """The material at some points. Its scalars have a third axis, which runs over networks."""

    def __init__(self, at: Context) -> None:
        assert at.medium.anisotropy
        self._at, self._solid = at, at.medium.anisotropy

    @cached_property
    def axis(self) -> np.ndarray:
        """`(cells, points, 3)`, of unit length."""
        axis = self._at(self._solid.axis)
        length = np.linalg.norm(axis, axis=-1, keepdims=True)
        if not length.all():
            raise self._solid.without_direction(self._at.batch.x[length[..., 0] == 0][0])
        return axis / length

    @cached_property
    def moduli(self) -> Moduli[np.ndarray]:
        return Moduli(*(self._at([value]) for value in vars(self._solid.moduli).values()))

    @cached_property
    def biot(self) -> tuple[np.ndarray, np.ndarray]:
        """In the plane, and along the axis."""
        return self._at(self._at.medium.biot), self._at(self._solid.biot)

    def biot_tensor(self) -> np.ndarray:
        across, along = (part[..., None, None] for part in self.biot)
        projector = self.axis[:, :, None, :, None] * self.axis[:, :, None, None, :]
        return across * np.eye(3) + (along - across) * projector

    def axial_stress(self, strain: np.ndarray) -> np.ndarray:
        """What the axis adds to the stress, for strains `(cells, points, 3, 3, ...)`."""
        trailing = (..., *(None,) * (strain.ndim - 4))
        cross, sliding, axial = (part[trailing] for part in self.moduli.excess)
        axis, volume = self.axis[trailing], np.trace(strain, axis1=2, axis2=3)[:, :, None]
        image = (strain * axis[:, :, None]).sum(axis=3)
        stretch = (image * axis).sum(axis=2, keepdims=True)
        pull = 2 * sliding * image + (cross * volume + axial * stretch) / 2 * axis
        half = axis[:, :, :, None] * pull[:, :, None]
        return half + half.swapaxes(2, 3) + (cross * stretch)[:, :, None] * np.eye(3)[trailing]

    def fixed_stress(self) -> np.ndarray:
        """αᵢ : C⁻¹ : αⱼ, over the strains that the mesh allows."""
        problem = self._at.problem
        return self._between_networks(plane=problem.dim == 2 and not problem.axisymmetric)

    def bulk_modulus(self, *, plane: bool) -> np.ndarray:
        return 1 / self._free(_ONE, _ONE, plane=plane)[..., 0]

    def skempton(self) -> np.ndarray:
        between = self._between_networks(plane=False)
        own = np.einsum("...ii->...i", between)
        stored = np.maximum(self._at(self._at.medium.storage), _ALMOST_RIGID * own)
        matrix = between + np.where(own > 0, stored, 1)[..., None] * np.eye(own.shape[-1])
        squeezed = np.broadcast_to(self.moduli.free(self.biot, _ONE), matrix.shape[:-1])
        return np.linalg.solve(matrix, squeezed[..., None])[..., 0]

    def confined_modulus(self, normal: np.ndarray) -> np.ndarray:
        """Of a layer with this normal, which is free to shear."""
        return 1 / self.moduli.confined(_ONE, _ONE, self._squared_cosine(normal))

    def swelling(self, normal: np.ndarray) -> np.ndarray:
        """That layer's strain per pressure."""
        return self.moduli.confined(self.biot, _ONE, self._squared_cosine(normal))

    def capacity(self, normal: np.ndarray) -> np.ndarray:
        """What it stores per pressure, when all networks rise alike."""
        summed = [part.sum(axis=-1, keepdims=True) for part in self.biot]
        solid = self.moduli.confined(self.biot, summed, self._squared_cosine(normal))
        return self._at(self._at.medium.storage) + solid

    def k0(self, normal: np.ndarray) -> np.ndarray:
        """Its mean lateral stress per normal stress, from the trace (C : I) : ε."""
        moduli = self.moduli
        of_unit_strain = 2 * moduli.areal + moduli.cross, 2 * moduli.cross + moduli.axial
        return (moduli.confined(of_unit_strain, _ONE, self._squared_cosine(normal))[..., 0] - 1) / 2

    def _between_networks(self, *, plane: bool) -> np.ndarray:
        networks = range(len(self._solid.biot))
        columns = ((self.biot[0][..., [n]], self.biot[1][..., [n]]) for n in networks)
        return np.stack([self._free(self.biot, column, plane=plane) for column in columns], -1)

    def _free(
        self, one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...], *, plane: bool
    ) -> np.ndarray:
        if plane and not self._solid.axis[2].is_zero:  # The mesh is the plane of isotropy.
            return one[0] * other[0] / self.moduli.areal
        return self.moduli.free(one, other, plane=plane)

    def _squared_cosine(self, normal: np.ndarray) -> np.ndarray:
        product = (self.axis[..., : normal.shape[-1]] * normal).sum(axis=-1, keepdims=True)
        return product**2 / (normal**2).sum(axis=-1, keepdims=True)


def kernel_moduli(at: Context) -> np.ndarray:
    """For compiled loops: λ and μ, the three moduli of the axis, and the axis in the mesh."""
    own, dim = at((at.medium.lame, at.medium.shear)), at.problem.dim
    if not at.medium.anisotropy:
        return np.pad(own, ((0, 0), (0, 0), (0, 3 + dim)))
    solid = AnisotropicSolid(at)
    parts = own, *solid.moduli.excess, solid.axis[..., :dim]
    shape = np.broadcast_shapes(*(part.shape[:2] for part in parts))
    return np.concatenate([np.broadcast_to(p, (*shape, p.shape[2])) for p in parts], axis=-1)


def kernel_biot(at: Context) -> np.ndarray:
    """For compiled loops: each network's α in the plane, and what the axis adds to it."""
    across = at.medium.biot
    along = at.medium.anisotropy.biot if at.medium.anisotropy else across
    return at(
        [part for own, axial in zip(across, along, strict=True) for part in (own, axial - own)]
    )
