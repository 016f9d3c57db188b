"""The model of a stage that takes up a state which has been reached."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from poropetsc.case.schema import Case
from poropetsc.physics.terms import Context, Law, Term
from poropetsc.simulation.construction.ramps import just_before
from poropetsc.simulation.construction.site import Site, effective_forces
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.forces import elastic_forces
from poropetsc.simulation.discrete.rollers import initial_stress, roller_loads, roller_work
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.solid_pressure import Hooke, hooke_for_cells
from poropetsc.simulation.model import Model
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.observables.derived import Unloaded
from poropetsc.simulation.state import Fields, Reference


@dataclass(frozen=True)
class Past:
    """What earlier stages leave to one.

    Attributes:
        held_back: the forces that ramps have yet to let go of, or to put on.
        going_on: the keys of the boundaries that were there before.
        given: the displacements that an earlier run had prescribed, until the first step.
    """

    whole: WholeMesh
    site: Site
    held_back: SeparableLoad
    going_on: Collection[str]
    given: np.ndarray | None


class LaterModel(Model):
    """Its stiffness acts on the whole displacement, as a first model's does.

    Constant forces, which are `locked_in`, make up for that. They take away what each material
    would carry of the displacement before its placing, and add the stress of the `Site`.
    """

    def __init__(
        self,
        case: Case,
        domain: Domain,
        terms: Sequence[Term],
        notes: Notes,
        before: Model | None,
        past: Past,
    ) -> None:
        self.past = past
        super().__init__(case, domain, terms, notes, before)

    @cached_property
    def unloaded_pressure(self) -> np.ndarray:
        domain, past = self.domain, self.past
        if domain.problem.initial.is_maintained:
            return domain.initial_pressure()
        pressure = past.whole.restricted(domain.p_space, past.site.unloaded_pressure)
        return pressure * ~domain.dry_pressures

    def unloaded(self) -> Unloaded:
        domain, whole, site = self.domain, self.past.whole, self.past.site
        spaces = domain.u_space, domain.p_space, domain.p_space
        u, shown, held = map(whole.restricted, spaces, site.first)
        stress = replace(site, stress=site.first_stress or site.stress).stress_in(domain)
        return Unloaded(self.unloaded_pressure, Fields(0.0, u, shown, held, held), stress)

    @cached_property
    def effective_at_rest(self) -> Law | None:
        return self._at_rest(shown=False)

    @cached_property
    def shown_at_rest(self) -> Law | None:
        return self._at_rest(shown=True)

    def _at_rest(self, *, shown: bool) -> Law | None:
        domain, site = self.domain, self.past.site
        stress = site.stress_in(domain)
        if stress is None or site.strained is None:
            return stress
        strained = _strained(domain, site)
        hooke = hooke_for_cells(domain, strained, shown=shown)
        return partial(_sum, stress, partial(_unstrained, domain, hooke, strained))

    @cached_property
    def locked_in(self) -> SeparableLoad:
        domain, whole, site = self.domain, self.past.whole, self.past.site
        forces = whole.restricted(domain.u_space, site.leftover)
        assert domain.origin is not None
        forces += elastic_forces(self.stage.assembler, domain.origin + _strained(domain, site))
        if stress := site.stress_in(domain):
            forces -= effective_forces(self.stage, stress)
        return SeparableLoad.constant(forces) + self.held_back

    @cached_property
    def held_back(self) -> SeparableLoad:
        return self.past.held_back.map(self._restricted, self.stage.force.size)

    @cached_property
    def roller_loads(self) -> dict[str, SeparableLoad]:
        forces = self.stage.force + self.locked_in
        return roller_loads(self.stage, self.solvers, self._before_any_load, forces)

    @cached_property
    def force(self) -> SeparableLoad:
        return sum(self.roller_loads.values(), self.stage.force + self.locked_in)

    def equations(self, reference: Reference) -> StageEquations:
        """A support that goes on moves by its change, and a new one from where its face is."""
        if (past := self.past).given is None:
            reached = self.stage.given_u(just_before(reference.time))
        else:
            reached = past.whole.restricted(self.domain.u_space, past.given)
        given = self.stage.supports.share_of(reached, past.going_on)
        return self._equations(reference, given)

    def _before_any_load(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        domain, pressure = self.domain, self.unloaded_pressure
        given, further = initial_stress(domain, pressure), self.effective_at_rest
        stress = given if further is None else partial(_sum, given, further)
        return pressure, roller_work(domain, stress)

    def _restricted(self, forces: np.ndarray) -> np.ndarray:
        domain = self.domain
        return self.past.whole.restricted(domain.u_space, forces.reshape(-1, domain.dim))


def _strained(domain: Domain, site: Site) -> np.ndarray:
    """The site's, in the materials that were there at the beginning."""
    if site.strained is None:
        return np.zeros((1, 1, 1))
    original = np.array([not medium.placed for medium in domain.problem.media])[domain.materials]
    return site.strained[domain.mesh.whole_cells] * original[:, None, None]


def _unstrained(domain: Domain, hooke: Hooke, strained: np.ndarray, at: Context) -> np.ndarray:
    return -hooke(at.within, domain.strain_of(at, strained[at.batch.cells]))


def _sum(first: Law, second: Law, at: Context) -> np.ndarray:
    return first(at) + second(at)
