"""The stages of a run, one after the other."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from poropetsc.case.resolving.schedule import Period, describe, periods_of
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.terms import Term
from poropetsc.schemes.control import SAME_TIME
from poropetsc.simulation.building import terms_of
from poropetsc.simulation.construction import plausibility
from poropetsc.simulation.construction.inheritance import Inheritance, bequest
from poropetsc.simulation.construction.later_model import LaterModel, Past
from poropetsc.simulation.construction.laying import acting, histories, lay
from poropetsc.simulation.construction.output import StagedObserver
from poropetsc.simulation.construction.site import Site
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.construction.works import Works, lagged_in
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.ground.standing_water import flooded_facets
from poropetsc.simulation.model import Model
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.state import State
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch


class Construction:
    """A run in stages, or from the `inherited` state of another. All methods are collective.

    Creating it builds the model of every stage once, so that a fault in any of them is refused
    before the first step. It keeps only the first, and builds each later one again when the run
    gets there. `terms` are added to Biot's.

    Attributes:
        model: that of the present stage.
        estimated_bytes: the memory that the largest stage needs.
    """

    model: Model

    def __init__(
        self, case: Case, mesh: Mesh, notes: Notes, terms: Sequence[Term], inherited: Fetch | None
    ) -> None:
        self._case, self._notes, self._further = case, notes, terms
        self._periods, self._whole = periods_of(case), WholeMesh(mesh)
        self._works = Works(case, self._whole)
        self._inheritance = Inheritance(case, self._whole, inherited) if inherited else None
        first, history = self._periods[0], histories(case, mesh)
        present = self._inheritance.present if self._inheritance else None
        notes.add(*plausibility.on_cells(case, mesh, first, history.first_materials, present))
        with self._named(first):
            domain = lay(case, mesh, first, None)
            self._flooded = self._flooded_at_first(domain)
            self.model, self._given_state = self._begin(domain)
        self.estimated_bytes = self._check_later_stages()
        self.observer = StagedObserver(case, mesh, self.model, history)

    def initial_state(self) -> State:
        domain = self.model.domain
        with self._named(self._periods[0]):
            state = self._given_state or self.model.initial_state()
        self._works.note_contents(domain, state.fields, domain.problem.media)
        return state

    def advance(self, state: State) -> State:
        """Go on to the next stage, from the last state of the present one as a reference."""
        old, period = self.model, self._periods[self.model.domain.problem.period.index + 1]
        site = self._site()
        with self._named(period):
            domain = lay(self._case, self._whole.mesh, period, old.domain)
            terms = self._terms(domain)
            carried = self._works.carry_over(old, state, domain, terms)
            self.model = self._later_model(domain, terms, site, old)
        self._notes.add(*plausibility.on_warm_ground(old.domain, domain, carried.fields.warming))
        lagged = lagged_in(self.model.stage, old.stage, state.lagged, self._whole)
        return replace(carried, lagged=lagged)

    def domains(self) -> Iterator[Domain]:
        """Those of the present stage and of the later ones that the run reaches."""
        domain, end = self.model.domain, self._case.time.end * (1 - SAME_TIME)
        yield domain
        for period in self._periods[domain.problem.period.index + 1 :]:
            if period.start < end:
                with self._named(period):
                    domain = lay(self._case, self._whole.mesh, period, domain)
                yield domain

    def dug(self) -> np.ndarray | None:
        """Each network's fluid that has left with cells, if any are ever dug out."""
        return self._works.dug if any(m.stop is not None for m in self._case.material) else None

    def save(self) -> tuple[dict[str, Any], Arrays]:
        """What a checkpoint holds beside the state."""
        scalars, arrays = self._works.save()
        scalars["stage"] = self.model.domain.problem.period.index
        if self._inheritance:
            arrays |= self._inheritance.save()
        return {"construction": scalars}, arrays

    def restore(self, scalars: dict[str, Any], fetch: Fetch) -> None:
        """Go to the stage that `save` was in."""
        self._works.restore(scalars["construction"], fetch)
        if index := scalars["construction"]["stage"]:
            domain = lay(self._case, self._whole.mesh, self._periods[index], self.model.domain)
            self.model = self._later_model(domain, self._terms(domain), self._site(), self.model)
        domain = self.model.domain
        domain.origin = self._works.origin[self._whole.cells_of(domain.mesh)]

    def bequest(self, state: State) -> Arrays:
        """What another run needs to start from a state of the present stage."""
        return bequest(self.model, state, self._whole, self._flooded)

    def _flooded_at_first(self, first: Domain) -> np.ndarray:
        """The whole mesh's `(cells, facets)` mask of those that the water at rest presses on."""
        if self._inheritance:
            return self._inheritance.flooded
        in_first = flooded_facets(first)
        flooded = np.zeros((len(self._whole.mesh.cells), in_first.shape[1]), dtype=bool)
        flooded[self._whole.cells_of(first.mesh)] = in_first
        return flooded

    def _terms(self, domain: Domain) -> list[Term]:
        return terms_of(domain, self._further, self._flooded[self._whole.cells_of(domain.mesh)])

    def _begin(self, domain: Domain) -> tuple[Model, State | None]:
        """The first model, and the state at t = 0 unless that model computes it."""
        terms = self._terms(domain)
        if domain.problem.is_initial:
            return Model(self._case, domain, terms, self._notes), None
        if self._inheritance:
            site, state = self._inheritance.site(), self._inheritance.state(domain, self._works)
        else:
            site, state = Site.empty(domain, self._whole), self._works.place_first(domain, terms)
        return self._later_model(domain, terms, site, None), state

    def _site(self) -> Site:
        """Each model hands it on. It takes solves, so it is not made before the first change."""
        model = self.model
        return model.past.site if isinstance(model, LaterModel) else Site.of(model, self._whole)

    def _later_model(
        self, domain: Domain, terms: list[Term], site: Site, before: Model | None
    ) -> LaterModel:
        period = domain.problem.period
        earlier = self._periods[max(period.index - 1, 0)]
        going_on = {
            f"{self._case.origin}: boundary[{index}]"
            for index, table in enumerate(self._case.boundary)
            if earlier.has(table)
        }
        given = self._inheritance.given if self._inheritance and period.start == 0 else None
        past = Past(self._whole, site, self._works.ramps.held_back(), going_on, given)
        return LaterModel(self._case, domain, terms, self._notes, before, past)

    def _check_later_stages(self) -> int:
        """Return the memory that the largest stage needs."""
        case, model = self._case, self.model
        active, periods, most = set(acting(model.stage)), self._periods[:1], model.estimated_bytes
        for domain in islice(self.domains(), 1, None):
            with self._named(domain.problem.period):
                before, model = model, Model(case, domain, self._terms(domain), self._notes, model)
            self._notes.add(*plausibility.on_water(before.domain, domain))
            most = max(most, model.estimated_bytes)
            active |= set(acting(model.stage))
            periods.append(domain.problem.period)
        self._notes.add(*plausibility.on_idle_entries(case, periods, active))
        return most

    @contextmanager
    def _named(self, period: Period) -> Iterator[None]:
        """Say in which stage an error of the block lies."""
        try:
            yield
        except InputError as error:
            if len(self._periods) == 1:
                raise
            stage = describe(self._case, self._periods, period)
            raise InputError(f"{str(error).rstrip('.')}. This is in {stage}.") from None
