"""Spreads over time the forces that placing or digging out a material changes at once.

At the change, the new stage is given a force that makes up for it exactly, and that force fades
over the material's `ramp`. All functions are collective.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from poropetsc.case.resolving.media import Medium
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, LoadTerm, Term
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import forces_of
from poropetsc.simulation.discrete.solid_pressure import hooke_for
from poropetsc.simulation.heat.stress import local_warming, stress_of_warming


class Body(NamedTuple):
    """A stage's cells and terms, with the fields and the effective stress at rest in them."""

    domain: Domain
    terms: Sequence[Term]
    displacement: np.ndarray
    pressure: np.ndarray
    at_rest: Law | None
    warming: np.ndarray | None = None

    def exerted_by(self, medium: Medium, time: float) -> np.ndarray:
        """The nodal forces of one material's weight and stress."""
        domain, geostatic = self.domain, self.domain.problem.initial.is_geostatic
        u = domain.local("displacement", self.displacement)
        p = domain.local("pressure", self.pressure - geostatic * domain.initial_pressure())
        hooke = hooke_for(domain, u, total=True)
        warming = local_warming(domain, self.warming)

        def stress(at: Context) -> np.ndarray:
            total = hooke(at, domain.total_strain(at, u)) + stress_of_warming(domain, warming, at)
            total = total - laws.pore_stress(at, domain.values("pressure", at.batch, p))
            if geostatic:
                total = total - laws.pore_stress_at_rest(at.within)
            return total + self.at_rest(at) if self.at_rest else total

        within = [
            replace(term, region=replace(term.region, medium=medium))
            for term in self._forces()
            if term.region.kind == "cells" and term.region.medium in (None, medium)
        ]
        return self._assembled(within, time) - forces_of(domain, stress, medium)

    def on_faces(self, keys: Collection[str], time: float) -> np.ndarray:
        """The nodal forces of standing water, and of the boundaries with these keys."""
        on_faces = (term for term in self._forces() if term.region.kind != "cells")
        return self._assembled([t for t in on_faces if t.region.key in ("", *keys)], time)

    def _forces(self) -> list[LoadTerm]:
        return [t for t in self.terms if isinstance(t, LoadTerm) and t.account.endswith("force")]

    def _assembled(self, terms: Sequence[Term], time: float) -> np.ndarray:
        assembler = Assembler(self.domain, terms, products_suffice=False)
        return assembler.load("force", "body force")(time)
