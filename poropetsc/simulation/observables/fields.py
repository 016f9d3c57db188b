"""The fields on one grid of points, as they are stored."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from poropetsc.fem.space import Space
from poropetsc.mesh.reference import Element
from poropetsc.mesh.sampling import interpolated
from poropetsc.physics.terms import Law
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.observables.derived import Derived
from poropetsc.simulation.observables.material_fields import material_fields
from poropetsc.simulation.state import Fields


@dataclass(frozen=True)
class OutputGrid:
    """This rank's part of a grid on which both fields and the geometry are exact.

    Points are numbered rank after rank, and doubled between materials.
    """

    cell_type: str
    degree: int
    points: np.ndarray  # (owned, dim)
    labels: np.ndarray  # (owned,), the same under every partition
    cells: np.ndarray  # (cells, nodes), global point numbers
    cell_ids: np.ndarray
    material: np.ndarray
    # Those of the mesh's arrays that the case uses, as the file has them: `(rows, components)`.
    cell_arrays: dict[str, np.ndarray] = field(default_factory=dict)
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)


class FieldOutput:
    """All methods are collective."""

    def __init__(self, domain: Domain, names: Sequence[str], arrays: Iterable[str] = ()) -> None:
        self._domain = domain
        self._derived = Derived(domain, names)
        mesh = domain.mesh
        degrees = (domain.u_space.element.degree, domain.p_space.element.degree)
        degree = max(*degrees, mesh.geometry_degree)
        uniform = len(domain.problem.media) == 1
        space = domain.space(degree) if uniform else Space(mesh, degree, domain.materials)
        self._space, cells = space, space.global_index[space.cell_nodes].astype(np.int64)
        self._materials = material_fields(domain, space, names)
        of_cells = cells, mesh.cell_ids, domain.materials
        used = {name: mesh.array(name, "data") for name in sorted(arrays)}
        self.grid = OutputGrid(
            *(mesh.cell_type, degree, space.points, space.labels, *of_cells),
            cell_arrays={name: values for name, values in used.items() if values.ndim == 2},
            point_arrays={name: _at_nodes(space, v) for name, v in used.items() if v.ndim == 3},
        )

    def fields(self, fields: Fields, at_rest: Law | None) -> dict[str, np.ndarray]:
        """Values at the grid's points. Vectors have three components."""
        domain = self._domain
        u = fields.displacement.reshape(-1, domain.dim)
        p = fields.pressure.reshape(-1, domain.networks)
        named = {"displacement": self._space.interpolate(domain.u_space, u)}
        pressures = self._space.interpolate(domain.p_space, p).T
        pressures = np.where(domain.dry[self._space.home_cell], 0.0, pressures)
        named |= dict(zip(domain.problem.networks, pressures, strict=True))
        if size := self._derived.block_size:
            law, nodes = self._derived.law(fields, at_rest), self._space.element.points
            named |= self._derived.finish(domain.averaged(self._space, law, size, nodes))
        return {name: _in_space(values) for name, values in named.items()} | self._materials


def _at_nodes(space: Space, at_vertices: np.ndarray) -> np.ndarray:
    weights = space.basis_at_nodes(Element(space.mesh.cell_type))
    return interpolated(weights[:, None], at_vertices[space.home_cell])[:, 0]


def _in_space(values: np.ndarray) -> np.ndarray:
    plane = values.shape[1:] == (2,)
    return np.pad(values, ((0, 0), (0, 1))) if plane else np.ascontiguousarray(values)
