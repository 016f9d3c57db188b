"""Mirror wells for the faces and interfaces that run beside a screen, closer than cells resolve.

All is collective, and all ranks get the same results.
"""

import numpy as np

from poropetsc import parallel
from poropetsc.fem.point_cloud import find_points, pairs_within
from poropetsc.simulation.wells.flows import EndlessFlow
from poropetsc.simulation.wells.ground import Ground
from poropetsc.simulation.wells.sections import Section
from poropetsc.simulation.wells.tracing import cells_near

_ALONGSIDE = 0.02  # the sine up to which a well runs beside a facet, and does not cross it
_SAME_FACE = 0.8  # the cosine between the normals of facets that count as one face
_IN_PLANE = 1e-6  # of the distance to a plane, or of a cell
_WEAKEST = 0.05  # of an image

# Rows of a line, its distance from a facet, the image's strength, and the facet's outward normal.
_LINE, _DISTANCE, _STRENGTH, _NORMAL = 0, 1, 2, slice(3, None)


class Images:
    """For the screens from `starts`, of a `radius` in the section, with some `cells` around them.

    A sealed face acts on a well as a like well behind it would, and a drained face as an opposite
    one. The known flow includes such images, since the cells could not show so near a face. Each
    screen has them in up to two faces of the mesh, and in one flat interface.

    Attributes:
        held: the mask of the local nodes on drained faces that have images.
        creased: that of the nodes on such interfaces.
        at_interfaces: the screens that have an image in one.
    """

    def __init__(
        self,
        ground: Ground,
        section: Section,
        starts: np.ndarray,
        length: float,
        radius: float,
        cells: np.ndarray,
    ) -> None:
        self._ground, self._section, self._starts, self._radius = ground, section, starts, radius
        self._sources, self._line = section(starts), np.arange(len(starts))
        self._strengths, self._twins = np.ones(len(starts)), self._sources
        self.held, self.creased = np.zeros((2, ground.domain.p_space.local), bool)
        self.at_interfaces: list[int] = []
        if section.kind == "axis":
            return
        walls = _walls(ground, section, starts, length, radius)
        walls = walls[walls[:, _DISTANCE] > _IN_PLANE * radius + _rounding(starts)]
        for wall in walls:
            self._reflect(wall, np.flatnonzero(self._line == wall[_LINE]))
        if (walls[:, _STRENGTH] < 0).any():
            self.held = self._on_drained_faces()
        for interface in _interfaces(ground, section, starts, length, radius):
            self._fold(interface, cells)

    def flow(self, decay: float) -> EndlessFlow:
        sources = self._sources, self._strengths
        return EndlessFlow(self._section, *sources, self._radius, decay, self._line, self._twins)

    def _reflect(self, plane: np.ndarray, sources: np.ndarray, *, twinned: bool = False) -> None:
        section, originals = self._section, self._sources[sources]
        foot = section(self._starts[int(plane[_LINE])] + plane[_DISTANCE] * plane[_NORMAL])
        normal = np.linalg.pinv(section.across) @ plane[_NORMAL]
        images = originals + 2 * np.outer((foot - originals) @ normal / (normal @ normal), normal)
        self._sources = np.vstack([self._sources, images])
        self._twins = np.vstack([self._twins, originals if twinned else images])
        self._strengths = np.r_[self._strengths, plane[_STRENGTH] * self._strengths[sources]]
        self._line = np.r_[self._line, self._line[sources]]

    def _fold(self, interface: np.ndarray, cells: np.ndarray) -> None:
        """The flow then has a kink on the interface's plane, which must not pass through cells."""
        domain, line, normal = self._ground.domain, int(interface[_LINE]), interface[_NORMAL]
        foot = self._starts[line] + interface[_DISTANCE] * normal
        heights = (domain.mesh.coordinates[cells] - foot) @ normal
        margins = _IN_PLANE * np.ptp(heights, axis=1)
        if domain.anywhere(((heights.min(1) < -margins) & (heights.max(1) > margins)).any()):
            return
        heights = (domain.p_space.points - foot) @ normal
        on_plane = np.abs(heights) <= parallel.largest(domain.comm, margins)
        self.creased |= domain.p_space.to_local(1.0 * on_plane[:, None])[:, 0] > 0
        self._reflect(interface, np.array([line]), twinned=True)
        self.at_interfaces.append(line)

    def _on_drained_faces(self) -> np.ndarray:
        ground, space = self._ground, self._ground.domain.p_space
        cells, facets = np.nonzero(ground.drained & ground.exterior)
        normals = ground.planes(cells)[1][np.arange(len(cells)), facets]
        beside = np.column_stack([cells, facets])[np.abs(normals @ self._section.axis) < 0.5]
        held = np.zeros((space.owned, 1))
        held[space.nodes_on(ground.domain.dim - 1, beside)] = 1
        return space.to_local(held)[:, 0] > 0


def onto_walls(
    ground: Ground, section: Section, starts: np.ndarray, length: float, radius: float
) -> np.ndarray:
    """A well that the boundary cuts is taken to be centred on it, as on a plane of symmetry."""
    walls, starts = _walls(ground, section, starts, length, radius), starts.copy()
    cut = walls[walls[:, _DISTANCE] < 0.999 * radius]
    for line in np.unique(cut[:, _LINE]).astype(int):
        mine = cut[cut[:, _LINE] == line]
        starts[line] += np.linalg.pinv(mine[:, _NORMAL], _ALONGSIDE) @ mine[:, _DISTANCE]
    return starts


def _rounding(starts: np.ndarray) -> float:
    return 64 * float(np.spacing(np.abs(starts).max()))


def _walls(
    ground: Ground, section: Section, starts: np.ndarray, length: float, radius: float
) -> np.ndarray:
    """The nearest facet for each line, and the nearest of another face."""
    rows, cells, facets, _ = _beside(ground, section, starts, length, radius, ground.exterior)
    rows[:, _STRENGTH] = np.where(ground.drained[cells, facets], -1, 1)
    rows = _nearest_first(np.vstack(ground.domain.comm.allgather(rows)))
    first, same_face = _firsts(rows)
    others = rows[~same_face]
    return np.vstack([rows[first], others[_firsts(others)[0]]])


def _interfaces(
    ground: Ground, section: Section, starts: np.ndarray, length: float, radius: float
) -> np.ndarray:
    """The nearest for each line. An image has the strength (k₁ - k₂) / (k₁ + k₂)."""
    domain, space = ground.domain, ground.domain.p_space
    mobility, uneven = section.split(ground.mobility)[0], ground.uneven(ground.mobility)
    between = uneven[space.cell_nodes[:, space.element.nodes_on(domain.dim - 1)]].all(axis=2)
    between &= ~ground.exterior[:, : between.shape[1]] & (section.kind == "line")
    rows, cells, _, centres = _beside(ground, section, starts, length, radius, between)
    rows[:, _STRENGTH] = mobility[cells]
    beyond = centres + 1e-3 * (centres - ground.centres[cells])
    rows, beyond = (np.vstack(domain.comm.allgather(part)) for part in (rows, beyond))
    if not len(rows):
        return rows
    near = cells_near(ground, section, beyond, 0.0)
    cloud = find_points(domain.mesh, domain.geometry, beyond, near, mobility)
    own, other = rows[:, _STRENGTH].copy(), cloud.gather(domain.comm, mobility)
    rows[:, _STRENGTH] = (own - other) / np.where(own + other > 0, own + other, 1)
    rows = _nearest_first(rows[np.abs(rows[:, _STRENGTH]) > _WEAKEST])
    first, same_face = _firsts(rows)
    line = rows[:, _LINE].astype(int)
    sums = [np.bincount(line, same_face * w)[line[first]] for w in (rows[:, _STRENGTH], 1)]
    rows[first, _STRENGTH] = sums[0] / sums[1]
    return rows[first][rows[first, _DISTANCE] > radius / 2]


def _beside(
    ground: Ground,
    section: Section,
    starts: np.ndarray,
    length: float,
    radius: float,
    marked: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """This rank's rows for the `marked` facets close by; and their cells, numbers and centres."""
    cells = np.flatnonzero(marked.any(axis=1))
    sizes = ground.radii(section.across, cells)
    line, near = pairs_within(
        section(starts), section(ground.centres[cells]), 1.01 * sizes + radius
    )
    cells, (centres, normals) = cells[near], ground.planes(cells[near])
    along = (ground.domain.mesh.coordinates[cells] - starts[line, None]) @ section.axis
    beside = (along.max(axis=1) > 0) & (along.min(axis=1) < length) | (not section.axis.any())
    feet = starts[line] + np.outer(along.mean(axis=1).clip(0, length), section.axis)
    distances = np.einsum("cfd,cfd->cf", centres - feet[:, None], normals)
    found = marked[cells, : normals.shape[1]] & beside[:, None]
    found &= np.abs(normals @ section.axis) < _ALONGSIDE
    found &= (distances > -radius) & (distances < np.maximum(sizes[near, None], radius))
    pair, facet = np.nonzero(found)
    rows = np.column_stack([line[pair], distances[found], np.zeros(len(pair)), normals[found]])
    return rows, cells[pair], facet, centres[found]


def _nearest_first(rows: np.ndarray) -> np.ndarray:
    """By line, in an order that does not depend on the partition."""
    return rows[np.lexsort([*rows[:, _STRENGTH:].T, np.abs(rows[:, _DISTANCE]), rows[:, _LINE]])]


def _firsts(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's first row, and the mask of the rows that face the same way as that."""
    _, first, of_line = np.unique(rows[:, _LINE], return_index=True, return_inverse=True)
    cosines = np.einsum("nd,nd->n", rows[:, _NORMAL], rows[first[of_line], _NORMAL])
    return first, cosines > _SAME_FACE
