"""Warns of what the mesh and the elements cannot resolve."""

from collections.abc import Iterator

import numpy as np

from poropetsc.simulation.discrete.stage import Stage

# From this coupling on, the undrained problem is close to a saddle point.
_STRONG_COUPLING = 100.0
# A box has a few such cells along its edges, which their neighbours keep in order.
_MOST_CLAMPED_SHARE = 0.25


def on_elements(stage: Stage, coupling: float) -> Iterator[str]:
    """Of elements that leave the undrained pressure open. Collective."""
    domain, fronts = stage.domain, stage.fronts
    if coupling <= _STRONG_COUPLING:
        return
    if domain.u_space.element.degree <= domain.p_space.element.degree:
        yield (
            "with so little storage the pressure may oscillate from node to node and solves "
            "are slow, unless elements.displacement is higher than elements.pressure"
        )
    if fronts is None:
        return
    count = domain.comm.allreduce(int(fronts.clamped.sum()))
    if count > _MOST_CLAMPED_SHARE * domain.mesh.total_cells:
        where = domain.peak(1.0 * fronts.clamped, domain.mesh.coordinates.mean(axis=1))[1]
        yield (
            f"{count:,} tetrahedra, as at {where}, have all their vertices on fixed faces, so the "
            "solid does not determine their undrained pressure and it may oscillate. Put at least "
            "two cells across the body, or take hexahedra"
        )


def on_first_step(stage: Stage, size: float, *, sudden: bool) -> Iterator[str]:
    """Warn of the overshoot that lumping cannot cure, since the degree is above 1. Collective."""
    domain, fronts = stage.domain, stage.fronts
    degree = domain.p_space.element.degree
    if fronts is None or degree == 1:
        return
    # Measured: twice the limit of linear elements with the same spacing of nodes.
    time, where = slowest_at_drains(stage)
    limit = 2 * time / degree**2
    if limit > max(size, 0 if sudden else stage.timeline.rise_time / 10):
        yield (
            f"the cells around {where} take until about t = {limit:.3g} to drain, so the pressure "
            "will overshoot there for that long after a quick change of the loads. Refine the "
            "mesh there, or take elements.pressure = 1, which does not overshoot"
        )


def of_thick_cells(share: float, time: float, where: str) -> str:
    """For the share of the run's change of volume that came too early."""
    return (
        "the cells are too thick where fluid drains: after a quick change, up to "
        f"{100 * min(share, 1):.0f} % of the run's change of volume, and so of its settlement, "
        f"comes too early or late. Drainage takes t = {6 * time:.3g} to cross those around "
        f"{where}. Refine the mesh towards drained faces and permeable layers"
    )


def of_thin_front(share: float, name: str, when: float, where: str, crossing: float) -> str:
    """For the share of its range by which the pressure of this name was off at a front."""
    return (
        f"a front is thinner than the cells where fluid drains: at t = {when:.4g}, {name} near "
        f"{where} may be off by about {100 * share:.0f} % of its range. That fades as drainage "
        f"crosses a cell, which takes t = {crossing:.3g} there. If the pressure so soon after a "
        "quick change matters, refine the mesh towards drained faces and permeable layers"
    )


def slowest_at_drains(stage: Stage) -> tuple[float, str]:
    """The longest crossing time of a cell there, and its place. Collective."""
    domain, fronts = stage.domain, stage.fronts
    assert fronts is not None
    times = fronts.crossing_time.max(axis=1, initial=0)
    times = np.where(fronts.at_drains & np.isfinite(times), times, 0)
    return domain.peak(times, domain.mesh.coordinates.mean(axis=1))
