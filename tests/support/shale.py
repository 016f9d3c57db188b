"""A transversely isotropic rock, and its tensors by way of the textbook's compliance matrix."""

import numpy as np

AXIAL = {"young": 4e9, "poisson": 0.15, "shear": 1.3e9, "biot": 0.85}
SHALE = {"young": 8e9, "poisson": 0.25, "biot": 0.7, "biot_modulus": 1e10, "mobility": 1e-16}
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def shale(axis, **changes):
    material = SHALE | {"anisotropy": AXIAL | {"axis": list(axis)}} | changes
    return {name: value for name, value in material.items() if value is not None}


def tensors(axis, poisson=SHALE["poisson"]):
    """The stiffness `(3, 3, 3, 3)` and Biot's tensor."""
    young, lateral = SHALE["young"], -AXIAL["poisson"] / AXIAL["young"]
    compliance = np.diag(
        [
            1 / young,
            1 / young,
            1 / AXIAL["young"],
            *[1 / AXIAL["shear"]] * 2,
            2 * (1 + poisson) / young,
        ]
    )
    compliance[0, 1] = compliance[1, 0] = -poisson / young
    compliance[:2, 2] = compliance[2, :2] = lateral
    upright = np.linalg.inv(compliance)[_VOIGT[:, :, None, None], _VOIGT]
    frame = np.linalg.svd(np.array([[*axis, 0][:3]], float))[2][::-1].T
    biot = frame @ np.diag([SHALE["biot"], SHALE["biot"], AXIAL["biot"]]) @ frame.T
    return np.einsum("ia,jb,kc,ld,abcd->ijkl", *[frame] * 4, upright, optimize=True), biot


def strain_under(stiffness, stress, dim=3):
    """The strain that has this stress in the first `dim` directions, and is zero in others."""
    matrix = stiffness[:dim, :dim, :dim, :dim].reshape(dim**2, -1)
    strain = np.linalg.pinv(matrix, 1e-12) @ stress[:dim, :dim].ravel()
    return np.pad(strain.reshape(dim, dim), (0, 3 - dim))


def components(tensor):
    """In the order of the output: xx, yy, zz, xy, yz, xz."""
    return tensor[..., [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
