"""Refuses wells with a radius in ground whose mobility follows the solution."""

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.simulation.discrete.stage import Stage


def check_screens(stage: Stage) -> None:
    """A screen's resistance is calibrated for the mobility at rest. Collective.

    It may end at such ground, as a well in an aquifer does under clay.
    """
    domain, space = stage.domain, stage.domain.p_space
    screened = [well.key for well in domain.problem.wells if well.screen]
    if not (screened and domain.problem.is_nonlinear):
        return
    follows = np.array([bool(m.mobility_law) for m in domain.problem.media])[domain.materials]
    kinds = np.column_stack([follows, ~follows & ~domain.dry])[:, None]
    counts = space.sum_at_nodes(space.cell_nodes, np.repeat(1.0 * kinds, space.element.size, 1))
    within = stage.wells.fed & (counts[:, 0] > 0) & (counts[:, 1] == 0)
    if domain.anywhere(within.any()):
        raise InputError(
            f"{screened[0].rpartition('[')[0]}: a well with a radius lies at "
            f"{domain.peak(1.0 * within, space.points)[1]} in a material whose mobility follows "
            "dilation or excess_pressure, which change most where the cells cannot show it. Mesh "
            "the well's wall as a boundary, or give the ground around it a fixed mobility."
        )
