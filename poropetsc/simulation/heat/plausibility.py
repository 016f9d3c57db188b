"""Warns of temperatures on two scales, and of cells too coarse for them. All is collective."""

from collections.abc import Iterator

import numpy as np

from poropetsc import parallel
from poropetsc.linalg import diagonal_of
from poropetsc.physics.terms import varies
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.heat.equation import HeatConduction
from poropetsc.simulation.heat.stage import HeatStage

# Ground is between these in kelvin. Below the first, a number is more likely in degrees Celsius.
_CELSIUS_BELOW, _KELVIN = 150.0, (250.0, 450.0)
_MATTERS = 0.25  # of the range: a face that has changed by less may have thick cells


def on_scales(stage: HeatStage, time: float) -> Iterator[str]:
    """A plain 80 beside "20 degC" is 80 K, and "80 degC" without an initial temperature 353 K."""
    given, initial = stage.given(time)[stage.fixed], stage.initial[stage.fixed]
    low, high = np.minimum(given, initial), np.maximum(given, initial)
    mixed = (low < _CELSIUS_BELOW) & (high > _KELVIN[0]) & (high < _KELVIN[1]) & (high - low > 190)
    pairs = stage.domain.comm.allreduce(np.column_stack([given, initial])[mixed].tolist()[:1])
    if pairs:
        face, start = min(pairs)
        yield (
            f"a face has the temperature {face:.5g} where the initial one is {start:.5g}. If one "
            'is in degrees Celsius and the other in kelvin, give both with units, as "20 degC"'
        )


def on_incompressible(domain: Domain) -> Iterator[str]:
    """A solid pressure balances only the thermal stress that its elements hold."""
    for medium, cells in domain.media() if domain.incompressible.exist else ():
        assert medium.thermal is not None
        expansion = medium.thermal.solid_expansion
        uneven = not expansion.is_zero and varies((medium.lame, expansion))
        if uneven and domain.anywhere(domain.incompressible.sides[cells].any()):
            yield (
                f"{medium.key.rpartition(': ')[2]} is nearly incompressible, and its moduli or "
                "solid_expansion vary, so its thermal stress may be far off on coarse cells. "
                "Compare with a finer mesh, or give each layer a [[material]] with constants"
            )


def on_thick_cells(
    heat: HeatConduction, warming: np.ndarray, span: float, size: float
) -> Iterator[str]:
    """Of faces whose warming does not cross their own cells in the `span` left of the run."""
    stage, domain = heat.stage, heat.stage.domain
    across = stage.K @ (1.0 * stage.fixed)
    heated = stage.fixed & (np.abs(warming) > _MATTERS * size + heat.noise) & (across > 0)
    degree = domain.p_space.element.degree
    times = 2 * degree * diagonal_of(stage.capacity)[heated] / across[heated]  # about h² / D
    if parallel.largest(domain.comm, times) > 2 * span:
        longest, where = domain.peak(times, domain.p_space.points[heated])
        yield (
            f"heat takes about {longest:.2g} to cross the cells at the face near {where}, which "
            "is longer than the run leaves it, so they take up too much of it. Refine the mesh "
            "towards that face"
        )
