"""The properties of the materials as fields, which show where the values of a grid have landed."""

from collections.abc import Sequence

import numpy as np

from poropetsc.case.keys.names import MATERIAL_FIELDS, TENSOR_COMPONENTS
from poropetsc.case.resolving.media import Medium
from poropetsc.case.values import Value, constant
from poropetsc.fem.space import Space
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.domain import Domain


def material_fields(domain: Domain, space: Space, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Those among `names`, at the nodes of a space. Collective."""
    networks, fields = domain.problem.networks, {}
    for name in (name for name in names if name in MATERIAL_FIELDS):
        if name in ("young", "poisson") or len(networks) == 1:
            fields[name] = _at_nodes(domain, space, name, 0)
        else:
            for index, network in enumerate(networks):
                fields[f"{name}_{network}"] = _at_nodes(domain, space, name, index)
    return fields


def _at_nodes(domain: Domain, space: Space, name: str, network: int) -> np.ndarray:
    def law(at: Context) -> np.ndarray:
        return at.within(_components(at.medium, name, network))

    size = len(_components(domain.problem.media[0], name, network))
    values = domain.averaged(space, law, size, space.element.points)
    return values if size > 1 else np.ascontiguousarray(values[:, 0])


def _components(medium: Medium, name: str, network: int) -> list[Value]:
    poisson = medium.lame / (2 * (medium.lame + medium.shear))
    match name:
        case "young" | "poisson" if medium.anisotropy:
            return [getattr(medium.anisotropy.in_plane, name)]
        case "young":
            return [2 * medium.shear * (1 + poisson)]
        case "poisson":
            return [poisson]
        case "storage":
            return [medium.storage[network]]
    matrix = medium.mobility[network]
    places = [["xyz".index(axis) for axis in pair] for pair in TENSOR_COMPONENTS]
    return [matrix[i][j] if j < len(matrix) else constant(0) for i, j in places]
