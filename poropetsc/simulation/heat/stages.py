"""Carries the temperature over a change of the cells. All functions are collective.

A material is placed at the initial temperature, and is free of thermal stress at that.
"""

from collections.abc import Callable

import numpy as np

from poropetsc.fem.forms import Operand
from poropetsc.linalg import inner
from poropetsc.physics import heat
from poropetsc.physics.terms import Context
from poropetsc.schemes.history import Memory
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.domain import VARIATION, Domain
from poropetsc.simulation.discrete.forces import over_cells


def carry_heat(
    whole: WholeMesh, old: Domain, new: Domain, warming: np.ndarray, memory: Memory
) -> tuple[np.ndarray, Memory]:
    """The warming in the `new` cells, and the memory of `HeatWatch` there."""
    if old.mesh is new.mesh:
        return warming, memory
    indices = {m.index for m in old.problem.media} & {m.index for m in new.problem.media}
    staying = np.array([m.index in indices for m in old.problem.media])[old.materials]

    def carried(values: np.ndarray) -> np.ndarray:
        return whole.restricted(new.p_space, whole.extended(old.p_space, values, 1, staying))

    after = _shared(
        new,
        carried(warming),
        np.array([m.index in indices for m in new.problem.media])[new.materials],
    )
    before = inner(old.comm, _capacities(old), warming)
    dug, balance = before - inner(new.comm, _capacities(new), after), memory.scalars["balance"]
    gains = {"stored": -dug, "outflow": dug, "dug": dug}
    balance = balance | {name: balance.get(name, 0) + gain for name, gain in gains.items()}
    arrays = {name: carried(values) for name, values in memory.arrays.items()}
    return after, Memory(memory.scalars | {"balance": balance}, arrays)


def bequeathed_temperature(
    whole: WholeMesh, domain: Domain, warming: np.ndarray | None
) -> np.ndarray:
    """On the whole mesh, with a second column that is one where there is a temperature."""
    rows = np.zeros((domain.p_space.owned, 2))
    if warming is not None:
        rows[:, 0], rows[:, 1] = domain.initial_temperature + warming, 1
    return whole.extended(domain.p_space, rows, 2)


class InheritedHeat:
    """A `bequeathed_temperature` in the later run, of the cells that were `present`."""

    def __init__(self, whole: WholeMesh, rows: np.ndarray, present: np.ndarray) -> None:
        self._whole, self._rows, self._present = whole, rows, present

    def warming(self, first: Domain) -> np.ndarray:
        """Over the later run's initial temperature, in the cells of its first stage."""
        whole, space = self._whole, first.p_space
        temperature, known = whole.restricted(space, self._rows).reshape(-1, 2).T
        warming = known * (temperature - first.initial_temperature)
        cells = whole.cells_of(first.mesh)
        self._answered = np.zeros((len(self._present), space.element.size, 1))
        self._answered[cells] = first.local("temperature", warming)[space.cell_nodes]
        self._answered[~self._present] = 0
        return _shared(first, warming, self._present[cells])

    def without_thermal_stress(
        self, stress: Callable[[Domain, Context], np.ndarray], domain: Domain, at: Context
    ) -> np.ndarray:
        """The inherited stress answers that `warming` already, whatever the materials are now."""
        nodal = self._answered[self._whole.cells_of(domain.mesh)[at.batch.cells]]
        warming = at.batch.values_of(domain.p_space.element, nodal)
        return stress(domain, at) + warming[..., None] * heat.thermal_stress(at.within)


def _shared(domain: Domain, warming: np.ndarray, old: np.ndarray) -> np.ndarray:
    """A node of the `old` cells shares its heat with the new ones at it, so that none is made."""
    if domain.p_space.element.degree > 1:
        return warming  # Its nodes hold no heat of their own.
    return warming * _capacities(domain, old) / _capacities(domain)


def _capacities(domain: Domain, cells: np.ndarray | None = None) -> np.ndarray:
    """The heat that each node holds per degree, in all cells or in a mask of them."""

    def law(at: Context) -> np.ndarray:
        capacity = heat.capacity(at)[..., 0, 0]
        return capacity if cells is None else capacity * cells[at.batch.cells, None, None, None]

    degree = domain.geometry.degree_for(2 * domain.p_space.element.degree, VARIATION)
    return over_cells(domain, Operand(domain.p_space, 1, value=True), law, degree)
