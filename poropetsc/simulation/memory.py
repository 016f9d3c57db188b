"""An estimate of the memory that a run needs, summed over the ranks.

The sizes are fitted to the peaks of runs, which docs/clusters.md lists.
"""

from poropetsc.exceptions import InputError
from poropetsc.fem.space import Space
from poropetsc.mesh.limits import available_bytes, check_indices
from poropetsc.simulation.discrete.domain import Domain

_BYTES_PER_RANK = 125e6  # Python with its libraries
_BYTES_PER_UNKNOWN = 1300  # mostly earlier solutions and search directions
_BYTES_PER_SOLID_ENTRY = 10  # of the coupling, and of the stiffness where it is stored
# The storage, the flow, their sums and their preconditioners all couple every two networks.
_BYTES_PER_FLOW_ENTRY = 320
_BYTES_PER_FILL = {2: 150, 3: 420}  # with the workspace of the factorisation
_BYTES_OF_RESPONSES = 900  # for each displacement, in the basis that goes with factors
_BYTES_OF_SOLID_PRESSURE = 2500  # likewise: its matrices, and the directions of two Krylov methods
_FEWER = "Use fewer cells or lower degrees"


def check_memory(domain: Domain, method: str, origin: str, *, two_levels: bool = False) -> int:
    """Return the estimate, good to a factor of 1.5, and refuse what cannot fit. Collective.

    With `two_levels`, multigrid factors the stiffness of degree 1.
    """
    dim, direct = domain.dim, method == "direct"
    displacements = domain.u_space.total * dim
    unknowns = displacements + domain.p_space.total * domain.networks
    check_indices(unknowns, f"{origin}: the mesh has {domain.mesh.total_cells:.3g} cells", _FEWER)
    stored = domain.u_space if direct else domain.space(1)
    solid, flow = dim * _width(domain.u_space), domain.networks * _width(domain.p_space)
    needed = _BYTES_PER_RANK * domain.comm.size + _BYTES_PER_UNKNOWN * unknowns
    needed += _BYTES_PER_SOLID_ENTRY * (solid * flow + (dim * _width(stored)) ** 2)
    needed += _BYTES_PER_FLOW_ENTRY * flow**2
    if domain.problem.heating:  # as a further network, which is coupled to the solid alone
        heat = _width(domain.p_space)
        needed += _BYTES_PER_SOLID_ENTRY * solid * heat + _BYTES_PER_FLOW_ENTRY * heat**2
    if direct or two_levels:
        needed += _BYTES_PER_FILL[dim] * _fill(stored.total * dim, dim)
    if direct:
        needed += _BYTES_OF_RESPONSES * displacements
    elif domain.incompressible.exist:
        needed += _BYTES_OF_SOLID_PRESSURE * displacements
    if needed > 2 * (available := available_bytes(domain.comm)):
        cure = ', set solver.method = "multigrid"' if direct else ""
        raise InputError(
            f"{origin}: the run needs about {needed / 1e9:.3g} GB of memory, but the ranks "
            f"have {available / 1e9:.3g} GB. {_FEWER}{cure}, or run on more machines."
        )
    return int(needed)


def factor_bytes(unknowns: int, dim: int) -> int:
    """A matrix with its Cholesky factor."""
    return int(250 * _fill(unknowns, dim))


def _fill(unknowns: int, dim: int) -> float:
    """How the factor grows under nested dissection."""
    return unknowns ** (1.15 if dim == 2 else 4 / 3)


def _width(space: Space) -> float:
    """A matrix between two scalar spaces has about the product of their widths as entries.

    Of the pairs of nodes in all cells, the distinct share is about the root of that of the nodes.
    """
    cells, size = space.mesh.total_cells, space.element.size
    return size * cells**0.5 * (space.total / (cells * size)) ** 0.25
