"""Lays straight, parallel screens on the mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.case.resolving.screens import Screen
from poropetsc.fem.point_cloud import find_points, pairs_within
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.wells.calibration import project
from poropetsc.simulation.wells.flows import EndlessFlow, StubFlow
from poropetsc.simulation.wells.ground import Ground
from poropetsc.simulation.wells.images import Images, onto_walls
from poropetsc.simulation.wells.rings import Rings, first_angles, sample_rings
from poropetsc.simulation.wells.sections import Section
from poropetsc.simulation.wells.tracing import SLACK, cells_near, trace

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# In radii of the screens' cells: how far the known flow is solved for, and over what it fades.
_REACH, _DECAY = 7.0, 9.0
# The same for the stub beyond an end, and for the distance over which the ground there counts.
_STUB, _AROUND_END = 2.5, 0.3
_FAR = 0.913  # of the largest distance; no regular mesh has nodes just there
_SEALED = 0.02  # the openness of an end below which it is left as it is
_POINTS_PER_CELL = 2.5  # on a ring that is wider than the cells
_LAYERS = 4  # of cells around the screens, however quickly they grow
_MOST_TIED = 4  # screens that are equally near to a point, as in a grid of squares
_SAME_SHAPE = 0.2  # of the anisotropy's logarithm
_LEAST_RESISTANCE = 1e-3  # per mobility: a hundredth of that between r and 2r
_SHEET = 1e-4  # the half thickness of a row, in radii of its cells
# A change of mobility by this factor, within so many radii of a cell, escapes the calibration.
_CONTRAST, _UNSEEN = 1.15, 0.4


@dataclass(frozen=True)
class Contacts:
    """Pieces of screens, each of which exchanges fluid with a mean of the pressure around it.

    All ranks have all pieces, and their own part of the `means`, `(pieces, local nodes)`.

    Attributes:
        line: which of the screens a piece belongs to.
        conductance: its rate per difference of pressure.
        size: the radius of its cell, across the well.
        blurred: whether the ground changes too close beside it to be accounted for.
        served: how far the ground reaches that has no nearer screen than the piece's own.
    """

    line: np.ndarray
    points: np.ndarray
    conductance: np.ndarray
    size: np.ndarray
    blurred: np.ndarray
    served: np.ndarray
    means: "csr_matrix"

    @classmethod
    def joined(cls, lots: Sequence[Self], domain: Domain) -> Self:
        """The pieces of all lots, of which there may be none."""
        from scipy.sparse import csr_matrix, vstack

        no = np.empty(0)
        means = csr_matrix((0, domain.p_space.local))
        empty = cls(np.empty(0, int), np.empty((0, domain.dim)), no, no, no > 0, no, means)
        *arrays, parts = zip(*(vars(lot).values() for lot in (empty, *lots)), strict=True)
        line, points, conductance, size, blurred, served = map(np.concatenate, arrays)
        return cls(line, points, conductance, size, blurred, served, vstack(parts).tocsr())


class Segments:
    """The screens from `starts` along one `step`, all like the given one. All is collective.

    Attributes:
        outside, in_changing: for each, the shares of its length that lie outside the mesh, and
            in ground whose mobility follows the solution.
        is_wet: whether any of it lies in ground that lets fluid through.
    """

    def __init__(
        self, ground: Ground, screen: Screen, starts: np.ndarray, step: np.ndarray
    ) -> None:
        self._ground, self._screen, domain = ground, screen, ground.domain
        self._length = length = float(np.linalg.norm(step)) or 1.0
        axisymmetric = domain.problem.axisymmetric
        self._section = section = Section.of(starts[0], step / length, axisymmetric=axisymmetric)
        self._radius = screen.effective_radius
        self._mobility, self._shapes = section.split(ground.mobility)
        if axisymmetric:
            self._starts = starts * [0, 1]
            traced = self._starts + np.array([self._radius, 0])
        else:
            self._starts = traced = onto_walls(ground, section, starts, length, screen.radius)
        self._pieces = pieces = trace(ground, section, traced, length)
        self._points = pieces.points(traced, section.axis)
        near = cells_near(ground, section, traced, 0.0)
        self._hosts = find_points(
            domain.mesh, domain.geometry, self._points, near, self._mobility, SLACK
        )
        self._host_mobility = self._of_hosts(self._mobility)
        self._screened = (pieces.middle > 0) & (pieces.middle < length)
        self.outside = self._share_of(self._of_hosts(np.ones(len(self._mobility))) == 0)
        changing = np.array([1.0 * bool(m.mobility_law) for m in domain.problem.media])
        self.in_changing = self._share_of(self._of_hosts(changing[domain.materials]) > 0)
        self._wet = self._screened & (self._host_mobility > 0)
        self.is_wet = np.bincount(pieces.line, self._wet, len(starts)) > 0

    def contacts(self, free_ends: tuple[bool, bool]) -> Iterator[Contacts]:
        """One lot for each anisotropy. The segments' `free_ends` are those of whole screens."""
        shapes, wet = self._of_hosts(self._shapes), self._wet
        kinds = np.round(shapes / _SAME_SHAPE)
        for kind in np.unique(kinds[wet], axis=0):
            chosen = wet & (kinds == kind).all(axis=1)
            yield self._calibrated(chosen, shapes[chosen].mean(axis=0), free_ends)

    def _calibrated(
        self, chosen: np.ndarray, shape: np.ndarray, free_ends: tuple[bool, bool]
    ) -> Contacts:
        """The `chosen` pieces, in ground whose anisotropy has this `shape`.

        Each piece injects in proportion to its transmissivity. Its resistance is the closed form's
        pressure at the wall less the one that the cells show, corrected for the ends and the skin.
        """
        ground, pieces, screen = self._ground, self._pieces, self._screen
        section, widening = self._section.scaled(shape)
        radius, sizes = widening * self._radius, self._of_hosts(ground.radii(section.across))
        rings = self._rings(section, radius, chosen, self._mobility, sizes > 0)
        transmissivity = rings.mobility * pieces.length
        scale = max(sizes[chosen].max(), 0 if section.kind == "row" else radius)
        cells, load = self._around(section, _REACH * scale), rings.means.T @ transmissivity
        images = Images(ground, section, self._starts, self._length, radius, cells)
        flow, tensors = images.flow(_DECAY * scale), self._tensors(section)
        solution = project(ground, flow, cells, tensors, load, images.held, images.creased)
        shown = parallel.total(ground.domain.comm, rings.means @ solution)
        resistance = flow(self._starts)[pieces.line] - shown
        skin = max(screen.skin, 0) / (2 * np.pi)
        if section.kind == "row":
            resistance += _row_resistance(screen.spacing or 0.0, radius, skin)
            resistance = np.maximum(resistance, _LEAST_RESISTANCE * sizes)
        else:
            for end in np.flatnonzero(free_ends).tolist() if section.axis.any() else ():
                resistance -= self._past_end(end, flow, chosen, np.median(sizes[chosen]))
            resistance = np.maximum(resistance + skin, _LEAST_RESISTANCE)
        chosen = chosen & (transmissivity > 0)
        conductance = transmissivity[chosen] / resistance[chosen]
        blurred = self._blurred(section, radius, self._points[chosen], sizes[chosen])
        line, points = pieces.line[chosen], self._points[chosen]
        blurred &= ~np.isin(line, images.at_interfaces)
        served, means = self._served(section)[line], rings.means[chosen]
        return Contacts(line, points, conductance, sizes[chosen], blurred, served, means)

    def _share_of(self, chosen: np.ndarray) -> np.ndarray:
        """By screen, the share of its length that these pieces make up."""
        lengths = (chosen & self._screened) * self._pieces.length
        return np.bincount(self._pieces.line, lengths, len(self._starts)) / self._length

    def _served(self, section: Section) -> np.ndarray:
        """By screen, the distance to the farthest ground to which no other one is nearer."""
        from scipy.spatial import KDTree

        ground, wet = self._ground, self._mobility > 0
        space, farthest = ground.domain.p_space, np.zeros(len(self._starts))
        nodes = space.points[ground.touched(np.flatnonzero(wet))[: space.owned]]
        places = section(np.vstack([nodes, ground.centres[wet]]))
        distances, nearest = KDTree(section(self._starts)).query(places, _MOST_TIED)
        tied = distances <= (1 + SLACK) * distances[:, :1]
        np.maximum.at(farthest, nearest[tied], distances[tied])
        return parallel.total(space.comm, farthest, MPI.MAX)

    def _of_hosts(self, by_cell: np.ndarray) -> np.ndarray:
        return self._hosts.gather(self._ground.domain.comm, by_cell)

    def _rings(
        self,
        section: Section,
        radius: float,
        screened: np.ndarray,
        mobility: np.ndarray,
        wanted: np.ndarray,
    ) -> Rings:
        """One for each piece, as the mean of those at its Gauss points; empty if not `wanted`."""
        from scipy.sparse import diags

        ground, sizes = self._ground, self._of_hosts(self._ground.radii(section.across))
        radii = (_SHEET * sizes if section.kind == "row" else np.full(len(sizes), radius))[wanted]
        cells = cells_near(ground, section, self._starts, radii.max())
        inwards = (section(self._of_hosts(ground.centres)) - section(self._points))[wanted]
        around = int(np.clip(_POINTS_PER_CELL * 2 * np.pi * radius / sizes[screened].min(), 6, 256))
        angles, rings = first_angles(section, inwards, around), []
        count = 1 if ground.domain.p_space.element.degree == 1 or not section.axis.any() else 2
        for at in np.polynomial.legendre.leggauss(count)[0]:
            centres = self._pieces.points(self._starts, section.axis, (1 + at) / 2)[wanted]
            rings.append(sample_rings(ground, section, cells, mobility, centres, radii, angles))
        total = np.sum([ring.mobility for ring in rings], axis=0)
        parts = [diags(ring.mobility / np.where(total, total, 1)) @ ring.means for ring in rings]
        spreading = diags(1.0 * wanted, format="csc")[:, wanted].tocsr()
        return Rings(spreading @ total / count, spreading @ sum(parts[1:], parts[0]))

    def _around(self, section: Section, reach: float) -> np.ndarray:
        ground, cells = self._ground, self._hosts.cells
        for _ in range(_LAYERS):
            nodes = ground.touched(cells)
            cells = np.flatnonzero(nodes[ground.domain.p_space.cell_nodes].any(axis=1))
        return np.union1d(cells, cells_near(ground, section, self._starts, reach))

    def _tensors(self, section: Section) -> np.ndarray:
        """The cells' mobilities, each made isotropic in the section."""
        mobility, inverse = self._ground.mobility, np.linalg.pinv(section.across)
        other = np.abs(section.split(mobility)[1]).max(axis=1) > 1e-9
        along = np.einsum("i,cij,j->c", section.axis, mobility, section.axis)
        reshaped = np.multiply.outer(self._mobility, inverse.T @ inverse)
        reshaped += np.multiply.outer(along, np.outer(section.axis, section.axis))
        return np.where(other[:, None, None], reshaped, mobility)

    def _past_end(self, end: int, flow: EndlessFlow, chosen: np.ndarray, size: float) -> np.ndarray:
        """The part of each piece's missing resistance that is due to the well beyond an end.

        The well was measured as an endless one, which is right where the ground ends with it. Where
        fluid can flow around the end, a stub of well beyond it is measured too, and taken off.
        """
        ground, pieces, section = self._ground, self._pieces, flow.section
        past = pieces.start - self._length if end else -(pieces.start + pieces.length)
        inner = np.flatnonzero(self._screened)[:: -1 if end else 1]
        tips = inner[np.unique(pieces.line[inner], return_index=True)[1]]
        tips, excess = tips[chosen[tips]], np.zeros(len(chosen))
        if not len(tips):
            return excess
        tensors = self._of_hosts(self._tensors(section))[tips]
        tensor = (tensors / self._host_mobility[tips, None, None]).mean(axis=0)
        frame = section.frame(tensor)
        stretch = frame[:, 2] @ section.axis
        openness = self._openness(tips, past, _AROUND_END * size / stretch)
        if openness.max() < _SEALED:
            return excess
        scale = max(self._of_hosts(ground.radii(frame))[tips].max(), flow.radius)
        length, at = _STUB * scale / stretch, self._starts + end * self._length * section.axis
        stubs = StubFlow.beyond(flow, frame, at, _STUB * scale * (1 if end else -1))
        reach = ground.radii(frame) + _REACH * scale
        cells = np.unique(pairs_within(at @ frame, ground.centres @ frame, reach)[1])
        wet, beyond = 1.0 * (self._mobility > 0), past + pieces.length / 2 > 0
        wanted = (past < length) & (past + pieces.length > -length)
        rings = self._rings(section, flow.radius, chosen, wet, wanted)
        load = rings.means.T @ (beyond * rings.mobility * (length - past).clip(0, pieces.length))
        uniform = np.multiply.outer(wet, tensor)
        solution = project(ground, stubs, cells, uniform, load, self._farthest(section))
        near = chosen & (rings.mobility > 0)
        ends = (pieces.points(self._starts, section.axis, share)[near] for share in (0, 1))
        shown = parallel.total(ground.domain.comm, rings.means @ solution)
        excess[near] = openness[pieces.line[near]] * (stubs.mean(*ends) - shown[near])
        return excess

    def _farthest(self, section: Section) -> np.ndarray:
        """The local nodes that are farthest from the wells, which fix the level in a small mesh."""
        from scipy.spatial import KDTree

        space = self._ground.domain.p_space
        distances = KDTree(section(self._starts)).query(section(space.points))[0]
        far = distances >= _FAR * parallel.largest(space.comm, distances)
        return space.to_local(1.0 * far[:, None])[:, 0] > 0

    def _openness(self, tips: np.ndarray, past: np.ndarray, reach: float) -> np.ndarray:
        """By screen: 1 if the ground `past` its end is as permeable, and 0 if it is sealed."""
        pieces, mobility = self._pieces, self._host_mobility
        own = np.full(len(self._starts), np.inf)
        own[pieces.line[tips]] = mobility[tips]
        near, far = (np.exp(-distance.clip(0) / reach) for distance in (past, past + pieces.length))
        shares = np.minimum(2 * mobility / (mobility + own[pieces.line]), 1)
        return np.bincount(pieces.line, (near - far) * shares, len(own))

    def _blurred(
        self, section: Section, radius: float, centres: np.ndarray, sizes: np.ndarray
    ) -> np.ndarray:
        """Whether a piece's cell gives way to other ground too close beside it."""
        ground, domain = self._ground, self._ground.domain
        if section.kind != "line":
            return np.zeros(len(sizes), bool)
        angles = first_angles(section, np.ones((1, 2)), 6)[0, :-1]
        circle = section.displacement(np.column_stack([np.cos(angles), np.sin(angles)]))
        far = np.maximum(_UNSEEN * sizes, radius)
        cells = cells_near(ground, section, self._starts, far.max(initial=0))
        spread = np.ptp(parallel.bounds(domain.comm, self._mobility[cells, None]))
        if not (spread and len(sizes)):
            return np.zeros(len(sizes), bool)
        means = []
        for radii in (np.full(len(sizes), radius), far):
            points = (centres[:, None] + radii[:, None, None] * circle).reshape(-1, domain.dim)
            cloud = find_points(domain.mesh, domain.geometry, points, cells, self._mobility)
            found = cloud.gather(domain.comm, self._mobility[:, None] ** [1, 0])
            total, count = found.reshape(len(sizes), -1, 2).sum(axis=1).T
            means.append(total / count.clip(1))
        return np.max(means, axis=0) > _CONTRAST * np.min(means, axis=0)


def _row_resistance(spacing: float, radius: float, skin: float) -> float:
    """What a row of wells has beyond a continuous wall, as the flow converges on each."""
    circumference = 2 * np.pi * radius
    return spacing * (np.log(max(spacing / circumference, 1)) / (2 * np.pi) + skin)
