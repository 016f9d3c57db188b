"""An estimate of the memory that a run needs, summed over the ranks."""

from poropetsc.exceptions import InputError
from poropetsc.mesh.limits import available_bytes
from poropetsc.simulation.discrete.domain import Domain

_BYTES_PER_RANK = 130e6  # Python with its libraries
_BYTES_PER_UNKNOWN = 1300
_FOR_SOLID_PRESSURE = 2500  # its matrices, and the directions of two Krylov methods


def check_memory(domain: Domain, method: str, origin: str) -> int:
    """Return the estimate, good to a factor of two, and refuse what cannot fit. Collective."""
    displacements = domain.u_space.total * domain.dim
    needed = _BYTES_PER_UNKNOWN * (displacements + domain.p_space.total * domain.networks)
    if method == "direct":
        needed += factor_bytes(displacements, domain.dim)
    elif domain.incompressible.exist:
        needed += _FOR_SOLID_PRESSURE * displacements
    needed = int(needed + _BYTES_PER_RANK * domain.comm.size)
    if needed > 2 * (available := available_bytes(domain.comm)):
        cure = ', set solver.method = "multigrid"' if method == "direct" else ""
        raise InputError(
            f"{origin}: the run needs about {needed / 1e9:.3g} GB of memory, but the ranks "
            f"have {available / 1e9:.3g} GB. Use fewer cells or lower degrees{cure}, or run on "
            "more machines."
        )
    return needed


def factor_bytes(unknowns: int, dim: int) -> int:
    """A matrix with its Cholesky factor, by the fill of nested dissection."""
    return int(250 * unknowns ** (1.15 if dim == 2 else 4 / 3))
