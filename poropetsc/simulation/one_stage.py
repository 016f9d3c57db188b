"""A run in which nothing starts or stops. `construction` has the runs in which something does."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from poropetsc.case.resolving.problem import resolve
from poropetsc.case.schema import Case
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.terms import Term
from poropetsc.simulation.building import build_domain, terms_of
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.ground.standing_water import flooded_facets
from poropetsc.simulation.model import Model
from poropetsc.simulation.notes import Notes
from poropetsc.simulation.observables.observer import Observer
from poropetsc.simulation.state import State
from poropetsc.simulation.stepping import initial
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch


class OneStage:
    """It has the methods of `Construction`, which explains them. All of them are collective."""

    def __init__(self, case: Case, mesh: Mesh, notes: Notes, terms: Sequence[Term]) -> None:
        self._case = case
        domain = build_domain(case, mesh, resolve(case, mesh.dim))
        self.model = Model(case, domain, terms_of(domain, terms), notes)
        self.observer = Observer(case, self.model)
        self.estimated_bytes = self.model.estimated_bytes

    def initial_state(self) -> State:
        if self._case.time.start != "exact":
            return self.model.initial_state()
        state, heat = initial.exact_state(self.model.domain), self.model.stage.heat
        return state.warmed(0 * heat.initial, heat.exact(0.0) - heat.initial) if heat else state

    def advance(self, state: State) -> State:
        raise AssertionError("there is no other stage")

    def domains(self) -> Iterator[Domain]:
        yield self.model.domain

    def dug(self) -> np.ndarray | None:
        return None

    def save(self) -> tuple[dict[str, Any], Arrays]:
        return {}, {}

    def restore(self, scalars: dict[str, Any], fetch: Fetch) -> None:
        pass

    def bequest(self, state: State) -> Arrays:
        from poropetsc.simulation.construction.inheritance import bequest
        from poropetsc.simulation.construction.whole_mesh import WholeMesh

        domain = self.model.domain
        return bequest(self.model, state, WholeMesh(domain.mesh), flooded_facets(domain))
