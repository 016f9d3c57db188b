"""The stages of a run, one after the other."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from poropetsc.case.resolving.problem import resolve
from poropetsc.case.resolving.schedule import Period, describe, periods_of
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.biot import biot_terms
from poropetsc.physics.terms import Term
from poropetsc.schemes.control import SAME_TIME
from poropetsc.simulation.building import build_domain
from poropetsc.simulation.construction import plausibility
from poropetsc.simulation.construction.inheritance import Inheritance, bequest
from poropetsc.simulation.construction.later_model import LaterModel, Past
from poropetsc.simulation.construction.laying import acting, lay
from poropetsc.simulation.construction.site import Site
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.construction.works import Works, lagged_in
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.ground.standing_water import open_facets, water_terms
from poropetsc.simulation.model import Model
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.state import Reference, State
from poropetsc.simulation.stepping import initial
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch


class OneStage:
    """A run in which nothing starts or stops. All methods are collective.

    `terms` are added to Biot's.

    Attributes:
        model: that of the present stage.
        estimated_bytes: the memory that the largest stage needs.
    """

    def __init__(self, case: Case, mesh: Mesh, notes: Notes, terms: Sequence[Term]) -> None:
        self._case, self._whole, self._notes, self._further = case, WholeMesh(mesh), notes, terms
        self.model = self._first_model()
        self.estimated_bytes = self.model.estimated_bytes

    def initial_state(self) -> State:
        model, heat = self.model, self.model.stage.heat
        if self._case.time.start == "exact":
            state = initial.exact_state(model.domain)
            return state.warmed(0 * heat.initial, heat.exact(0.0) - heat.initial) if heat else state
        loads = model.force(0.0), model.unloaded_pressure
        state = initial.initial_state(model.stage, model.solvers, *loads)
        return state.warmed(0 * heat.initial) if heat else state

    def advance(self, state: State) -> State:
        """Go on to the next stage, from the last state of the present one as a reference."""
        raise AssertionError("there is no other stage")

    def domains(self) -> Iterator[Domain]:
        """Those of the present stage and of the later ones that the run reaches."""
        yield self.model.domain

    def dug(self) -> np.ndarray | None:
        """Each network's fluid that has left with cells, if any are ever dug out."""
        return None

    def save(self) -> tuple[dict[str, Any], Arrays]:
        return {}, {}

    def restore(self, scalars: dict[str, Any], fetch: Fetch) -> None:
        """Go to the stage that `save` was in."""

    def bequest(self, state: State) -> Arrays:
        """What another run needs to start from a state of the present stage."""
        return bequest(self.model, state, self._whole, self._flooded(self.model.domain))

    def _first_model(self) -> Model:
        mesh = self._whole.mesh
        domain = build_domain(self._case, mesh, resolve(self._case, mesh.dim))
        return Model(self._case, domain, self._terms(domain), self._notes)

    def _terms(self, domain: Domain) -> list[Term]:
        terms = [*biot_terms(domain.problem, lacks_bulge=domain.lacks_bulge), *self._further]
        if domain.problem.initial.is_geostatic:
            terms += water_terms(domain, self._flooded(domain)[self._whole.cells_of(domain.mesh)])
        return terms

    def _flooded(self, first: Domain) -> np.ndarray:
        """The whole mesh's `(cells, facets)` mask of those that the water at rest presses on."""
        whole, (cells, facets) = self._whole, open_facets(first).T
        mask = np.zeros((len(whole.mesh.cells), len(first.u_space.element.facets)), dtype=bool)
        mask[whole.cells_of(first.mesh)[cells], facets] = True
        return mask


class Construction(OneStage):
    """A run in stages, or from the `inherited` state of another. Creating it checks all stages."""

    def __init__(
        self, case: Case, mesh: Mesh, notes: Notes, terms: Sequence[Term], inherited: Fetch | None
    ) -> None:
        self._periods, self._fetch_inherited = periods_of(case), inherited
        self._at_rest: np.ndarray | None = None
        self._first_state: State | None = None  # if it is not computed
        super().__init__(case, mesh, notes, terms)
        self._check_later_stages()

    def initial_state(self) -> State:
        domain = self.model.domain
        with self._named(self._periods[0]):
            state = self._first_state or super().initial_state()
        self._works.note_contents(domain, state.fields, domain.problem.media)
        return state

    def advance(self, state: State) -> State:
        old, period = self.model, self._periods[self.model.domain.problem.period.index + 1]
        _ = self._site  # while the first model is still at hand
        with self._named(period):
            domain = lay(self._case, self._whole.mesh, period, old.domain)
            terms = self._terms(domain)
            carried = self._works.carry_over(old, state, domain, terms)
            self.model = self._later_model(domain, terms, old)
        self._notes.add(*plausibility.on_warm_ground(old.domain, domain, carried.fields.warming))
        return replace(
            carried, lagged=lagged_in(self.model.stage, old.stage, state.lagged, self._whole)
        )

    def domains(self) -> Iterator[Domain]:
        domain, end = self.model.domain, self._case.time.end * (1 - SAME_TIME)
        yield domain
        for period in self._periods[domain.problem.period.index + 1 :]:
            if period.start < end:
                with self._named(period):
                    domain = lay(self._case, self._whole.mesh, period, domain)
                yield domain

    def dug(self) -> np.ndarray | None:
        return self._works.dug if any(m.stop is not None for m in self._case.material) else None

    def save(self) -> tuple[dict[str, Any], Arrays]:
        scalars, arrays = self._works.save()
        scalars["stage"] = self.model.domain.problem.period.index
        return {"construction": scalars}, arrays | (
            self._inheritance.save() if self._inheritance else {}
        )

    def restore(self, scalars: dict[str, Any], fetch: Fetch) -> None:
        self._works.restore(scalars["construction"], fetch)
        if index := scalars["construction"]["stage"]:
            _ = self._site
            domain = lay(self._case, self._whole.mesh, self._periods[index], self.model.domain)
            self.model = self._later_model(domain, self._terms(domain), self.model)
        domain = self.model.domain
        domain.origin = self._works.origin[self._whole.cells_of(domain.mesh)]

    @cached_property
    def _works(self) -> Works:
        return Works(self._case, self._whole)

    @cached_property
    def _inheritance(self) -> Inheritance | None:
        fetch = self._fetch_inherited
        return fetch and Inheritance(self._case, self._whole, fetch)

    @cached_property
    def _site(self) -> Site:
        return Site.of(self.model, self._whole)

    def _first_model(self) -> Model:
        case, first = self._case, self._periods[0]
        present = self._inheritance.present if self._inheritance else None
        self._notes.add(*plausibility.on_cells(case, self._whole.mesh, first, present))
        with self._named(first):
            domain = lay(case, self._whole.mesh, first, None)
            terms = self._terms(domain)
            if domain.problem.is_initial:
                return Model(case, domain, terms, self._notes)
            if self._inheritance:
                self._site = self._inheritance.site()
                self._first_state = self._inherited_state(self._inheritance, domain)
            else:
                self._site = Site.empty(domain, self._whole)
                self._first_state = self._works.found(domain, terms)
            return self._later_model(domain, terms, None)

    def _later_model(self, domain: Domain, terms: list[Term], before: Model | None) -> LaterModel:
        period = domain.problem.period
        earlier = self._periods[max(period.index - 1, 0)]
        going_on = {
            f"{self._case.origin}: boundary[{index}]"
            for index, table in enumerate(self._case.boundary)
            if earlier.has(table)
        }
        inherited = self._inheritance if period.start == 0 else None
        given = inherited.rows["given"] if inherited else None
        past = Past(self._whole, self._site, self._works.held_back(), going_on, given)
        return LaterModel(self._case, domain, terms, self._notes, before, past)

    def _inherited_state(self, inheritance: Inheritance, domain: Domain) -> State:
        whole, rows, works = self._whole, inheritance.rows, self._works
        works.origin[:] = inheritance.origin
        new = ~inheritance.present[whole.cells_of(domain.mesh)]
        u = works.place(domain, rows["displacement"], np.flatnonzero(inheritance.present), new)
        held, shown = (
            whole.restricted(domain.p_space, rows[name]) * ~domain.dry_pressures
            for name in ("held", "shown")
        )
        state = State.at(Reference(0.0, u, held, warming=inheritance.warming(domain)))
        return replace(state, change=replace(state.change, pressure=shown - held))

    def _flooded(self, first: Domain) -> np.ndarray:
        if self._at_rest is None:
            inherited = self._inheritance
            self._at_rest = inherited.rows["flooded"] > 0 if inherited else super()._flooded(first)
        return self._at_rest

    def _check_later_stages(self) -> None:
        case, model = self._case, self.model
        active, periods = set(acting(model.stage)), self._periods[:1]
        for domain in islice(self.domains(), 1, None):
            with self._named(domain.problem.period):
                before, model = model, Model(case, domain, self._terms(domain), self._notes, model)
            self._notes.add(*plausibility.on_water(before, model))
            self.estimated_bytes = max(self.estimated_bytes, model.estimated_bytes)
            active |= set(acting(model.stage))
            periods.append(domain.problem.period)
        self._notes.add(*plausibility.on_idle_entries(case, periods, active))

    @contextmanager
    def _named(self, period: Period) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if len(self._periods) == 1:
                raise
            stage = describe(self._case, self._periods, period)
            raise InputError(f"{str(error).rstrip('.')}. This is in {stage}.") from None
