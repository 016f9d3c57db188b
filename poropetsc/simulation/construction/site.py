"""What all the stages of a run take from its beginning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from poropetsc.fem.geometry import Batch
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import forces_of
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.ground.geostatic import missed_pore_stress
from poropetsc.simulation.model import Model


@dataclass(frozen=True)
class Site:
    """The ground as it was at t = 0, whether this run computed that or took it from another.

    Its arrays are functions on the whole mesh, so that any stage can take its own part of them.

    Attributes:
        stress: the effective stress at the beginning, unless the case gives it, from a stage's
            domain and context. It is asked only in the materials that were there.
        unloaded_pressure: that before any load.
        leftover: the nodal forces by which the integral of that stress misses the balance.
        first: the displacement, the pressure and the held pressure that Coulomb stress counts from.
        strained: `(cells, nodes, dim)`, the displacement that the stress already answers.
        first_stress: the whole one at the beginning, if `stress` leaves a thermal part out.
        lacking: the mask of the cells in which both stresses lack the `missed_pore_stress`.
    """

    stress: Callable[[Domain, Context], np.ndarray] | None
    unloaded_pressure: np.ndarray
    leftover: np.ndarray
    first: tuple[np.ndarray, np.ndarray, np.ndarray]
    strained: np.ndarray | None = None
    first_stress: Callable[[Domain, Context], np.ndarray] | None = None
    lacking: np.ndarray | None = None

    @classmethod
    def of(cls, first: Model, whole: WholeMesh) -> "Site":
        """From the model that holds the initial state. Collective."""
        stage, domain = first.stage, first.domain
        pressure = whole.extended(domain.p_space, first.unloaded_pressure, domain.networks)
        leftover, stress = np.zeros(stage.force.size), None
        if effective := first.effective_at_rest:
            applied = sum(first.roller_loads.values(), stage.force)
            leftover = stage.reduced_force(
                (first.force - applied)(0.0) + effective_forces(stage, effective)
            )
            stress = partial(_in_first_domain, effective, domain, whole.cells_of(domain.mesh))
        leftover, u = (
            whole.extended(domain.u_space, x, domain.dim) for x in (leftover, first.settled)
        )
        return cls(stress, pressure, leftover, (u, pressure, pressure))

    @classmethod
    def empty(cls, first: Domain, whole: WholeMesh) -> "Site":
        """That of a body which is placed from nothing. Collective."""
        pressure = whole.extended(first.p_space, first.initial_pressure(), first.networks)
        zero = np.zeros((whole.space(first.u_space.element.degree).owned, first.dim))
        return cls(lambda *_: np.zeros((1, 1, 3, 3)), pressure, zero, (zero, pressure, pressure))

    def stress_in(self, domain: Domain) -> Law | None:
        """The `stress` in a stage. Collective, which the law itself is not."""
        if self.stress is None:
            return None
        stress: Law = partial(self.stress, domain)
        if self.lacking is not None:
            stress = with_missed(domain, stress, self.lacking[domain.mesh.whole_cells])
        return partial(_unless_placed, stress)


def with_missed(domain: Domain, stress: Law, cells: np.ndarray) -> Law:
    """A stress with the `missed_pore_stress` added in a mask of the cells. Collective."""
    missed = missed_pore_stress(domain)
    return lambda at: stress(at) + cells[at.batch.cells, None, None, None] * missed(at)


def effective_forces(stage: Stage, effective: Law) -> np.ndarray:
    """∫ σ' : ε(v), less the pressure at rest that the elements miss. Collective."""
    domain = stage.domain
    if not domain.problem.initial.is_geostatic:
        return forces_of(domain, effective)
    total = forces_of(domain, partial(laws.total_at_rest, effective))
    return total + domain.initial_pressure() @ stage.full.D


def _unless_placed(stress: Law, at: Context) -> np.ndarray:
    return np.zeros((1, 1, 3, 3)) if at.medium.placed else stress(at)


def _in_first_domain(
    stress: Law, first: Domain, first_cells: np.ndarray, domain: Domain, at: Context
) -> np.ndarray:
    batch: Batch = at.batch
    if domain.mesh.whole_cells is not None:
        cells = np.searchsorted(first_cells, domain.mesh.whole_cells[batch.cells])
        batch = replace(batch, geometry=first.geometry, cells=cells)
    return stress(first.context(batch))
