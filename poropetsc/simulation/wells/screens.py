"""Lays the screens of all wells on the mesh, and refuses those that miss the ground."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from poropetsc.case.resolving.screens import Screen
from poropetsc.exceptions import InputError
from poropetsc.fem.point_cloud import pairs_within
from poropetsc.simulation.discrete.domain import Domain, place
from poropetsc.simulation.wells.ground import Ground
from poropetsc.simulation.wells.segments import Contacts, Segments
from poropetsc.simulation.wells.tracing import MOST_OUTSIDE

_CLOSE = 1.0  # radii of a cell, within which the cells blur two wells into one
_SLENDER = 10.0  # radii, from which a screen acts as a line
_MOST_BLURRED = 0.2  # of a well's conductance
# How far the ground that a drain serves should reach, in radii of its cells over their degree. That
# is about the number of cells from one drain to the next. The limits keep the measured errors below
# 3 or 4 %: for lines, for paths in 2D, and for rows whose own resistance governs the flow.
_AROUND_LINES, _BESIDE_PATHS, _BESIDE_OPEN_ROWS = 3.2, 2.5, 1.25
_OF_TETRAHEDRA = 0.8  # they reach farther from their centres than the hexahedra that they fill


class Layout:
    """The screens that are open to one network. Creating it is collective.

    Attributes:
        screens: by their keys.
        table: for each single well, the index of its screen, since a grid has many.
        contacts: the pieces of all, whose `line` is the single well.
    """

    def __init__(self, domain: Domain, screens: dict[str, Screen], network: int) -> None:
        self.screens, self._domain, self._network = screens, domain, network
        self.first_points = np.vstack([screen.first_points for screen in screens.values()])
        self.table = np.repeat(np.arange(len(screens)), [len(s.offsets) for s in screens.values()])
        lots: list[Contacts] = []
        ground, self._family = Ground(domain, network), np.zeros(len(self.table), int)
        for family, tables in enumerate(self._families()):
            wells = np.flatnonzero(np.isin(self.table, tables))
            self._family[wells] = family
            lots += self._lay(ground, wells)
        self.contacts = Contacts.joined(lots, domain)
        self.conductances = self.by_well(self.contacts.conductance)
        self._check_contact()

    def by_well(self, by_piece: np.ndarray) -> np.ndarray:
        return np.bincount(self.contacts.line, by_piece, len(self.table)).astype(float)

    def warnings(self) -> Iterator[str]:
        yield from self._of_low_starts()
        yield from self._of_short_screens()
        yield from self._of_crowded_drains()
        yield from self._of_blurred_ground()
        yield from self._of_unlike_neighbours()

    def _of_low_starts(self) -> Iterator[str]:
        gravity = self._domain.problem.gravity
        for screen in self.screens.values() if gravity else ():
            drive, depths = screen.pressure[self._network], np.dot(screen.path, gravity or ())
            if drive and drive.is_zero and depths[0] - depths.min() > np.ptp(depths) / 2:
                yield (
                    f"the well {screen.name!r} has the pressure 0 at its first point, which is a "
                    "low one, so it sucks above that. For a drain that is full of water, start "
                    "the path at the top, or give a head"
                )

    def _of_crowded_drains(self) -> Iterator[str]:
        """The resistance is that of steady flow, but the cells around a drain empty at once.

        That matters if they are much of the ground that it serves. Under a rate, the volume that
        leaves is right all the same.
        """
        contacts, degree = self.contacts, self._domain.p_space.element.degree
        totals = np.where(self.conductances > 0, self.conductances, 1)
        served, sizes = (
            self.by_well(contacts.conductance * part) / totals
            for part in (contacts.served, contacts.size)
        )
        sizes *= _OF_TETRAHEDRA if self._domain.mesh.cell_type == "tetrahedron" else 1
        for index, screen in enumerate(self.screens.values()):
            least = np.full(len(served), _AROUND_LINES)
            if self._domain.dim == 2 and len(screen.path) > 1:
                least = np.where((screen.spacing or 0) > served, _BESIDE_OPEN_ROWS, _BESIDE_PATHS)
            crowded = (self.table == index) & (degree * served < least * sizes)
            if crowded.any() and not screen.rate[self._network]:
                yield (
                    f"{self._describe(int(crowded.argmax()))} drains ground that is only a few "
                    "cells wide, so the settlement on the way may be off by 5 % of the final one, "
                    f"or more. Put at least {4 if degree == 1 else 2} cells between drains"
                )
                return

    def _of_blurred_ground(self) -> Iterator[str]:
        blurred = self.by_well(self.contacts.conductance * self.contacts.blurred)
        for well in np.flatnonzero(blurred > _MOST_BLURRED * self.conductances)[:1]:
            yield (
                f"{self._describe(well)} runs beside ground of another permeability, closer than "
                "the cells resolve, so its pressure or rate may be off by up to 10 % or so. Refine "
                "the mesh there"
            )

    def _of_unlike_neighbours(self) -> Iterator[str]:
        if not self._family.any():
            return
        contacts = self.contacts
        pairs = pairs_within(contacts.points, contacts.points, _CLOSE * contacts.size)
        one, other = (contacts.line[pieces] for pieces in pairs)
        for pair in np.flatnonzero(self._family[one] != self._family[other])[:1]:
            yield (
                f"{self._describe(one[pair])} and {self._describe(other[pair])} are closer "
                "than the cells are wide, so each feels the other too little. Refine the mesh "
                "until a cell fits between them"
            )

    def _of_short_screens(self) -> Iterator[str]:
        contacts, domain = self.contacts, self._domain
        if domain.dim == 2 and not domain.problem.axisymmetric:
            return
        for index, screen in enumerate(self.screens.values()):
            radius = screen.effective_radius
            sizes = contacts.size[self.table[contacts.line] == index]
            length = np.linalg.norm(np.diff(screen.path, axis=0), axis=1).sum()
            if length < _SLENDER * radius and (sizes > radius).any():
                yield (
                    f"the screen of the well {screen.name!r} is only {length / radius:.2g} radii "
                    "long, so its pressure or rate may be off by up to 10 % or so. Refine the mesh "
                    "there to cells of its radius"
                )

    def _families(self) -> list[list[int]]:
        """Screens that stand side by side and do the same, so that they draw on the cells alike."""
        families = defaultdict(list)
        for index, screen in enumerate(self.screens.values()):
            steps = np.diff(screen.path, axis=0)
            alike = screen.radius, screen.skin, screen.spacing
            drive = screen.rate[self._network], screen.pressure[self._network]
            # Screens that follow each other in one hole are not side by side.
            directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
            geometry = np.r_[steps.ravel(), directions @ screen.path[0]].round(6)
            families[*alike, *drive, *geometry.tolist()].append(index)
        return list(families.values())

    def _lay(self, ground: Ground, wells: np.ndarray) -> Iterator[Contacts]:
        screens = list(self.screens.values())
        screen = screens[self.table[wells[0]]]
        path = np.subtract(screen.path, screen.path[0])
        ends = list(pairwise(path)) or [(path[0], path[0])]
        strict = ~np.array([screen.clip for screen in screens])[self.table[wells]]
        for index, (start, end) in enumerate(ends):
            segments = Segments(ground, screen, self.first_points[wells] + start, end - start)
            for line in np.flatnonzero(strict & (segments.outside > MOST_OUTSIDE))[:1]:
                raise self._outside(wells[line], [start, end], segments.outside[line])
            for line in np.flatnonzero(segments.in_changing > MOST_OUTSIDE)[:1]:
                raise self._in_changing_ground(wells[line])
            # A well without ground must not draw on the cells of its neighbours.
            wet = wells[segments.is_wet]
            if 0 < len(wet) < len(wells):
                segments = Segments(ground, screen, self.first_points[wet] + start, end - start)
            for lot in segments.contacts((index == 0, index == len(ends) - 1)):
                yield replace(lot, line=wet[lot.line])

    def _outside(self, well: int, ends: Sequence[np.ndarray], share: float) -> InputError:
        key = list(self.screens)[self.table[well]]
        start, end = (place(self.first_points[well] + offset) for offset in ends)
        what = f"{key}.path: {100 * share:.0f} % of the screen from {start} to {end}"
        if start == end:
            what = f"{key}.at: the point {start}"
        low, high = self._domain.bounds()
        return InputError(
            f"{what} lies outside the mesh, which reaches from {place(low)} to {place(high)}. Move "
            "it inside, or leave out what is outside with clip = true; `mesh.scale` does not "
            "apply to it."
        )

    def _in_changing_ground(self, well: int) -> InputError:
        """A screen's resistance is calibrated for the mobility at rest."""
        return InputError(
            f"{list(self.screens)[self.table[well]]}: a well with a radius lies at "
            f"{place(self.first_points[well])} in a material whose mobility follows dilation or "
            "excess_pressure, which change most where the cells cannot show it. Mesh the well's "
            "wall as a boundary, or give the ground around it a fixed mobility."
        )

    def _check_contact(self) -> None:
        """Some drains of a grid may be idle, but a rate needs somewhere to go."""
        for index, (key, screen) in enumerate(self.screens.items()):
            idle = self.conductances[self.table == index] == 0
            if idle.any() if screen.rate[self._network] else idle.all() and not screen.clip:
                raise InputError(
                    f"{key}: the well at {place(screen.first_points[idle][0])} is open only to "
                    "cells that are dry, missing or without permeability; move it to ground that "
                    "lets fluid through, or delete it"
                )

    def _describe(self, well: int) -> str:
        name = list(self.screens.values())[self.table[well]].name
        return f"the well {name!r} at {place(self.first_points[well])}"
