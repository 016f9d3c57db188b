"""Refuses what would bring fluid to dry cells alone."""

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.simulation.discrete.domain import Domain

_CURE = "whose material is dry; move it to ground with pores, or delete it"


def check_dry_cells(domain: Domain) -> None:
    """A group that is dry only in part is sealed in that part. Collective."""
    problem = domain.problem
    if not domain.has_dry_cells:
        return
    if domain.mesh.whole_cells is None:  # In stages, they may act at another time.
        _check_boundaries_and_sources(domain)
    for well in (well for well in problem.wells if not well.screen):
        domain.locate(well.at, f"{well.key}.at")
        if domain.is_dry_at(well.at):
            raise InputError(f"{well.key}.at: lies in a cell {_CURE}")


def _check_boundaries_and_sources(domain: Domain) -> None:
    problem = domain.problem
    for c in problem.conditions:
        if any((*c.pressure, *c.flux, *c.leakage)):
            cells = [group.entities[:, 0] for group in domain.groups_of(c, only_facets=False)]
            if not domain.anywhere(not domain.dry[np.concatenate(cells)].all()):
                raise InputError(f"{c.key}: its condition on the fluid touches only cells {_CURE}")
    for source in (source for source in problem.sources if any(source.fluid)):
        if not domain.anywhere(not domain.dry[domain.cells_in(source.region, source.key)].all()):
            raise InputError(f"{source.key}.fluid: lies wholly in cells {_CURE}")
