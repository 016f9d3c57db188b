"""The fields on one grid of points, as they are stored."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from poropetsc.fem.space import Space
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import Element
from poropetsc.mesh.sampling import interpolated
from poropetsc.physics.terms import Law
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.observables.derived import Derived, Unloaded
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

    def __init__(
        self,
        domain: Domain,
        names: Sequence[str],
        unloaded: Callable[[], Unloaded],
        sides: np.ndarray | None = None,
    ) -> None:
        """Points are doubled between cells whose `sides` differ, or else whose materials do."""
        self._domain = domain
        self._derived = Derived(domain, names, unloaded)
        degrees = (domain.u_space.element.degree, domain.p_space.element.degree)
        degree = grid_degree(domain.mesh, *degrees)
        if sides is None and len(domain.problem.media) > 1:
            sides = domain.materials
        self.space = domain.space(degree) if sides is None else Space(domain.mesh, degree, sides)
        self._materials = material_fields(domain, self.space, names)

    def fields(self, fields: Fields, at_rest: Law | None) -> dict[str, np.ndarray]:
        """Values at the grid's points. Vectors have three components."""
        domain = self._domain
        u = fields.displacement.reshape(-1, domain.dim)
        p = fields.pressure.reshape(-1, domain.networks)
        named = {"displacement": self.space.interpolate(domain.u_space, u)}
        pressures = self.space.interpolate(domain.p_space, p).T
        pressures = np.where(domain.dry[self.space.home_cell], 0.0, pressures)
        named |= dict(zip(domain.problem.networks, pressures, strict=True))
        if fields.warming is not None:
            temperature = (domain.initial_temperature + fields.warming)[:, None]
            named["temperature"] = self.space.interpolate(domain.p_space, temperature)[:, 0]
        if size := self._derived.block_size:
            law, nodes = self._derived.law(fields, at_rest), self.space.element.points
            averages = domain.averaged(self.space, law, size, nodes)
            named |= self._derived.finish(averages, domain.dry[self.space.home_cell])
        return {name: _in_space(values) for name, values in named.items()} | self._materials


def grid_degree(mesh: Mesh, *degrees: int) -> int:
    return max(*degrees, mesh.geometry_degree)


def grid_of(space: Space, materials: np.ndarray, arrays: Iterable[str]) -> OutputGrid:
    """With the mesh's `arrays` of these names."""
    mesh, cells = space.mesh, space.global_index[space.cell_nodes].astype(np.int64)
    used = {name: mesh.array(name, "data") for name in sorted(arrays)}
    return OutputGrid(
        *(mesh.cell_type, space.element.degree, space.points, space.labels),
        *(cells, mesh.cell_ids, materials),
        cell_arrays={name: values for name, values in used.items() if values.ndim == 2},
        point_arrays={name: _at_nodes(space, v) for name, v in used.items() if v.ndim == 3},
    )


def _at_nodes(space: Space, at_vertices: np.ndarray) -> np.ndarray:
    weights = space.basis_at_nodes(Element(space.mesh.cell_type))
    return interpolated(weights[:, None], at_vertices[space.home_cell])[:, 0]


def _in_space(values: np.ndarray) -> np.ndarray:
    plane = values.shape[1:] == (2,)
    return np.pad(values, ((0, 0), (0, 1))) if plane else np.ascontiguousarray(values)
