"""Spreads over time the forces that placing or digging out a material changes at once.

At the change, the new stage is given a force that makes up for it exactly, and that force fades
over the material's `ramp`. All functions are collective.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from poropetsc.case.resolving.media import Medium
from poropetsc.case.resolving.schedule import Ramp, ramps_in
from poropetsc.case.schema import Case
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, LoadTerm, Term
from poropetsc.schemes.control import SAME_TIME
from poropetsc.simulation.construction.laying import cells_with, media_only_in
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import forces_of
from poropetsc.simulation.discrete.separable import SOON, SeparableLoad
from poropetsc.simulation.discrete.solid_pressure import hooke_for
from poropetsc.simulation.heat.stress import local_warming, stress_of_warming
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch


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


class Ramps:
    """The ramps that are under way, each with the forces on the whole mesh that it began with."""

    def __init__(self, case: Case, whole: WholeMesh) -> None:
        self._case, self._whole = case, whole
        self._space = whole.space(case.elements.displacement)
        self._forces: dict[Ramp, np.ndarray] = {}

    def held_back(self) -> SeparableLoad:
        """What is left of those forces at any time."""
        size = self._space.owned * self._whole.mesh.dim
        loads = (SeparableLoad(size, {r.to_come: f.ravel()}) for r, f in self._forces.items())
        return sum(loads, SeparableLoad(size))

    def follow(self, old: Body | None, new: Body) -> None:
        """Drop the ramps that are over at a change of the body, and begin those that it sets off.

        Each holds back what its material exerts, and the change of the loads on the faces that
        it touches. A material that is dug out within the ramp of its placing exerted only a part.
        """
        whole, period, earlier = self._whole, new.domain.problem.period, self._forces
        before, after = just_before(period.start), just_after(period.start)

        def extended(of: Body, forces: np.ndarray) -> np.ndarray:
            return whole.extended(of.domain.u_space, forces, of.domain.dim)

        placed = media_only_in(new.domain, old.domain) if old else new.domain.problem.media
        changed = {m.index: (new, m, -1, after) for m in placed}
        if old:
            changed |= {m.index: (old, m, 1, before) for m in media_only_in(old.domain, new.domain)}
        ramps = list(ramps_in(self._case, period))
        self._forces = {r: earlier[r] for r in ramps if r in earlier and r.material not in changed}
        if not (begun := [r for r in ramps if r.material in changed and r not in earlier]):
            return
        lasting = _conditions_of(old.domain) & _conditions_of(new.domain) if old else set()
        faces = -extended(new, new.on_faces(lasting, after))
        faces += extended(old, old.on_faces(lasting, after)) if old else 0
        for ramp in begun:
            of, medium, sign, time = changed[ramp.material]
            forces = sign * extended(of, of.exerted_by(medium, time))
            for unfinished in (r for r in earlier if r.material == ramp.material):
                forces += unfinished.to_come.at_time(time) * earlier[unfinished]
            cells = whole.cells_of(of.domain.mesh)[cells_with(of.domain, [medium])]
            share = whole.nodes_of(self._space.element.degree, cells) * faces
            self._forces[ramp], faces = forces + share, faces - share

    def save(self) -> tuple[list[Ramp], Arrays]:
        numbered = enumerate(self._forces.values())
        return list(self._forces), {f"held_back_{i}": (self._space.labels, f) for i, f in numbered}

    def restore(self, ramps: list[list[Any]], fetch: Fetch) -> None:
        self._forces = {
            Ramp(*ramp): fetch(f"held_back_{index}", self._space.labels)
            for index, ramp in enumerate(ramps)
        }


def just_before(time: float) -> float:
    """A time at which loads that jump at this one have not yet done so."""
    return time * (1 - 4 * SAME_TIME)


def just_after(time: float) -> float:
    return time * (1 + 4 * SAME_TIME) + SOON


def _conditions_of(domain: Domain) -> set[str]:
    return {condition.key for condition in domain.problem.conditions}
