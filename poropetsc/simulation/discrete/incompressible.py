"""Finds the cells that would lock, and the surfaces across which their mean stress jumps."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from poropetsc import parallel
from poropetsc.case.resolving.media import Medium
from poropetsc.fem.space import Space
from poropetsc.physics.terms import varies

if TYPE_CHECKING:
    from poropetsc.simulation.discrete.domain import Domain

NEARLY_INCOMPRESSIBLE = 30.0  # λ / μ, at ν = 0.484
_LOCKING = 100.0  # from which plain elements are worth a warning
# Values that may count as layers, and how many times as many nodes their surfaces may make.
_MOST_LAYERS, _MOST_DOUBLED = 64, 2


class IncompressibleCells:
    """Creating it is collective. What it finds in a material does not depend on the others.

    Attributes:
        sides: zero for the cells without a solid pressure. It is continuous between cells that
            have the same number, which are of one material and, within that, of one layer.
        exist: whether any rank has cells with a solid pressure.
        warnings: of materials that need one and cannot have it.
    """

    def __init__(self, domain: "Domain") -> None:
        self.sides = np.zeros(len(domain.mesh.cells), dtype=np.int64)
        self.warnings: list[str] = []
        for index, (medium, cells) in enumerate(domain.media()):
            if not getattr(medium, "anisotropy", None):
                layers = self._layers(domain, medium, cells)
                self.sides[cells] = np.where(layers < 0, 0, 1 + index * _MOST_LAYERS + layers)
        self.exist = domain.anywhere(self.sides.any())

    def _layers(self, domain: "Domain", medium: Medium, cells: np.ndarray) -> np.ndarray:
        """Each cell's layer, or -1."""
        least, most, values, uneven = _sampled(domain, medium, cells)
        none, worst = np.full(len(cells), -1), parallel.largest(domain.comm, most.clip(0))
        if worst <= NEARLY_INCOMPRESSIBLE:
            return none
        chosen = least > NEARLY_INCOMPRESSIBLE
        layers = _levels(domain, cells, chosen, values, uneven)
        if layers is None:
            layers = _levels(domain, cells, chosen, values[:, 2:], uneven[:, 2:])
        degree, obstacle = domain.u_space.element.degree, None
        if degree <= domain.p_space.element.degree:
            obstacle = "unless elements.displacement is higher than elements.pressure"
        elif layers is None:
            obstacle = "since its Biot coefficient varies. Give that one value in each layer"
        if obstacle or layers is None:
            layers = none
        elif domain.anywhere((most[~chosen] > _LOCKING).any()):
            obstacle = "in the cells that are compressible in part. Let the mesh follow that border"
        if obstacle and worst > _LOCKING:
            self.warnings.append(
                f"{medium.key.rpartition(': ')[2]} is nearly incompressible (λ/μ = {worst:.3g}), "
                f"and may come out too stiff and with a wrong mean stress, {obstacle}"
            )
        return layers


def on_inner_faces(domain: "Domain") -> Iterator[str]:
    """Warn of loads and supports across which the solid pressure cannot jump. Collective."""
    if not domain.incompressible.exist:
        return
    corners = domain.u_space.element.entities[domain.dim - 1]
    for c in domain.problem.conditions:
        if not (any(c.displacement) or c.traction or c.roller or c.plate_force):
            continue
        for group in domain.groups_of(c, only_facets=False):
            if group.dim != domain.dim - 1:
                continue
            cells, facets = group.entities[~group.exterior].T
            vertices = np.sort(domain.mesh.cells[cells[:, None], corners[facets]], axis=1)
            sides = domain.incompressible.sides[cells]
            by_facet = parallel.ReduceByKey(domain.comm, np.column_stack([vertices, sides]))
            alike = by_facet.reduce(np.ones_like(sides), np.add)
            if domain.anywhere(((alike > 1) & (sides > 0)).any()):
                yield (
                    f"the load or support on {group.name!r} acts inside a nearly incompressible "
                    "material, whose mean stress is continuous, so the cells beside it are "
                    "inaccurate. Give each side a [[material]] of its own"
                )


def _sampled(domain: "Domain", medium: Medium, cells: np.ndarray) -> Iterator[np.ndarray]:
    """By cell: the least and the largest λ / μ; λ, μ and α at a point, and whether they vary."""
    data = (medium.lame, medium.shear, *medium.biot)
    varying = varies(data)
    rows = [np.empty((0, 2 + 2 * len(data)))]
    degree = domain.geometry.degree_for(2 * domain.u_space.element.degree)
    with parallel.together(domain.comm):
        for batch in domain.geometry.in_cells(cells if varying else cells[:1], degree):
            values = domain.context(batch)(data)
            ratios, uneven = values[..., 0] / values[..., 1], np.ptp(values, axis=1) > 0
            rows.append(np.column_stack([ratios.min(1), ratios.max(1), values[:, 0], uneven]))
    table = np.concatenate(rows)
    table = np.broadcast_to(table, (len(cells), table.shape[1]))
    yield from (table[:, 0], table[:, 1], *np.split(table[:, 2:], 2, axis=1))


def _levels(
    domain: "Domain", cells: np.ndarray, chosen: np.ndarray, values: np.ndarray, uneven: np.ndarray
) -> np.ndarray | None:
    """Number the chosen cells by their values, if these are constant in a few thick layers.

    A pressure that jumped between all cells would lock as the plain elements do.
    """
    if domain.anywhere(uneven[chosen].any()):
        return None
    own, inverse = np.unique(values[chosen], axis=0, return_inverse=True)
    own = [tuple(row) for row in own[: _MOST_LAYERS + 1].tolist()]
    everywhere = sorted(set(domain.comm.allreduce(own)))
    if len(everywhere) > _MOST_LAYERS:
        return None
    levels = np.full(len(cells), -1)
    levels[chosen] = np.array([everywhere.index(row) for row in own], dtype=int)[inverse.ravel()]
    if len(everywhere) > 1:
        doubled, plain = (_vertices(domain, cells, sides) for sides in (levels + 1, chosen))
        if doubled > _MOST_DOUBLED * plain:
            return None
    return levels


def _vertices(domain: "Domain", cells: np.ndarray, their_sides: np.ndarray) -> int:
    sides = np.zeros(len(domain.mesh.cells), dtype=np.int64)
    sides[cells] = their_sides
    home = Space(domain.mesh, 1, sides).home_cell
    return domain.comm.allreduce(np.count_nonzero(sides[home]))
