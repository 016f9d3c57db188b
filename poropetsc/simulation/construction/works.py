"""Places and digs out materials, and carries the state over to the cells that then exist."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poropetsc import parallel
from poropetsc.case.resolving.media import Medium
from poropetsc.case.resolving.schedule import Ramp, ramps_in
from poropetsc.case.schema import Case
from poropetsc.physics import heat, laws
from poropetsc.physics.terms import Region, Term
from poropetsc.schemes.control import SAME_TIME
from poropetsc.schemes.history import Memory
from poropetsc.simulation.construction.ramps import Body
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.domain import VARIATION, Domain
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.heat.stages import carry_heat
from poropetsc.simulation.heat.stress import local_warming
from poropetsc.simulation.model import Model
from poropetsc.simulation.state import Fields, Reference, State
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch

_SOON = 1e-200


class Works:
    """What the changes so far have left behind, on the whole mesh. All methods are collective.

    Attributes:
        origin: `(cells, nodes, dim)`, each cell's displacement when its material was placed.
        dug: each network's fluid that has left with cells, beyond what they held at first.
    """

    def __init__(self, case: Case, whole: WholeMesh) -> None:
        self._case, self._whole = case, whole
        mesh, networks = whole.mesh, len(case.model.networks)
        self._u_space = whole.space(case.elements.displacement)
        self.origin = np.zeros((*self._u_space.cell_nodes.shape, mesh.dim))
        self.dug = np.zeros(networks)
        self._first_contents = np.zeros((len(mesh.cells), networks))
        self._held_back: dict[Ramp, np.ndarray] = {}

    def held_back(self) -> SeparableLoad:
        size = self._u_space.owned * self._whole.mesh.dim
        loads = (SeparableLoad(size, {r.to_come: f.ravel()}) for r, f in self._held_back.items())
        return sum(loads, SeparableLoad(size))

    def note_contents(self, domain: Domain, fields: Fields, media: Iterable[Medium]) -> None:
        """Remember the fluid in materials that are new, if they will be dug out."""
        cells = self._whole.cells_of(domain.mesh)
        for medium in (m for m in media if self._case.material[m.index].stop is not None):
            mine, contents = _contents(domain, fields, medium)
            self._first_contents[cells[mine]] = contents

    def found(self, new: Domain, terms: Sequence[Term]) -> State:
        """Place the first materials where nothing was, and return their state."""
        new.origin = self.origin[self._whole.cells_of(new.mesh)]
        u, p = np.zeros(new.u_space.owned * new.dim), np.zeros(new.p_space.owned * new.networks)
        body = _soaked(Body(new, terms, u, p, None), new.problem.media, p == 0)
        warming = np.zeros(new.p_space.owned) if new.problem.heating else None
        self._hold_back(None, body, (), new.problem.media)
        return State.at(Reference(0.0, u, body.pressure, warming=warming))

    def carry_over(self, old: Model, state: State, new: Domain, terms: Sequence[Term]) -> State:
        """Make the change, and return the state in the `new` cells. It must be a reference."""
        whole, domain, fields = self._whole, old.domain, state.fields
        gone, placed = _not_in(new, domain), _not_in(domain, new)
        dug = self._dig(domain, fields, gone)
        staying = ~_cells_with(domain, gone) & ~domain.dry

        def carried(pressure: np.ndarray) -> np.ndarray:
            extended = whole.extended(domain.p_space, pressure, domain.networks, staying)
            return whole.restricted(new.p_space, extended) * ~new.dry_pressures

        u = whole.extended(domain.u_space, fields.displacement, domain.dim)
        u = self.place(new, u, whole.cells_of(domain.mesh), _cells_with(new, placed))
        fresh = carried(np.ones_like(fields.pressure)) == 0
        body = _soaked(Body(new, terms, u, carried(fields.held_pressure), None), placed, fresh)
        memory = {name: _carried(m, carried) for name, m in state.memory.items() if name != "heat"}
        if fields.warming is not None:
            warming, memory["heat"] = carry_heat(
                whole, domain, new, fields.warming, state.memory["heat"]
            )
            body = body._replace(warming=warming)
        reference = replace(
            state.reference, displacement=u, pressure=body.pressure, warming=body.warming
        )
        start = State.at(reference)
        start = replace(
            start, change=replace(start.change, pressure=carried(state.change.pressure))
        )
        self.note_contents(new, start.fields, placed)
        before = Body(
            domain, old.terms, fields.displacement, fields.held_pressure, old.effective_at_rest
        )
        self._hold_back(before._replace(warming=fields.warming), body, gone, placed)
        assert state.initial_contents is not None
        return replace(
            start,
            step=state.step,
            initial_contents=state.initial_contents + np.array([dug, 0 * dug]),
            integrals=state.integrals,
            memory=memory,
        )

    def place(
        self, new: Domain, u: np.ndarray, before: np.ndarray, placed: np.ndarray
    ) -> np.ndarray:
        """Free the `placed` cells of strain, and return the displacement in all the `new` ones.

        `u` is that of the cells of the whole mesh that were there `before`. New vertices have not
        moved yet, and the new nodes between vertices lie in line with them.
        """
        whole, space, cells = self._whole, new.u_space, self._whole.cells_of(new.mesh)
        u = whole.restricted(space, u).reshape(-1, new.dim)
        existed = whole.restricted(space, whole.nodes_of(space.element.degree, before))
        in_line = space.interpolate(new.space(1), new.space(1).interpolate(space, u))
        u = np.where(existed[:, None] > 0, u, in_line)
        self.origin[cells[placed]] = space.to_local(u)[space.cell_nodes[placed]]
        new.origin = self.origin[cells]
        return u.ravel()

    def save(self) -> tuple[dict[str, Any], Arrays]:
        ids, space = self._whole.mesh.cell_ids, self._u_space
        arrays = {
            "placed_at": (ids, self.origin.reshape(len(ids), space.element.size * space.mesh.dim)),
            "first_contents": (ids, self._first_contents),
        }
        for index, forces in enumerate(self._held_back.values()):
            arrays[f"held_back_{index}"] = space.labels, forces
        return {"dug": self.dug.tolist(), "ramps": list(self._held_back)}, arrays

    def restore(self, scalars: dict[str, Any], fetch: Fetch) -> None:
        ids = self._whole.mesh.cell_ids
        self.origin = fetch("placed_at", ids).reshape(self.origin.shape)
        self.dug, self._first_contents = np.array(scalars["dug"]), fetch("first_contents", ids)
        self._held_back = {
            Ramp(*ramp): fetch(f"held_back_{index}", self._u_space.labels)
            for index, ramp in enumerate(scalars["ramps"])
        }

    def _dig(self, domain: Domain, fields: Fields, gone: Iterable[Medium]) -> np.ndarray:
        volumes, cells = np.zeros(domain.networks), self._whole.cells_of(domain.mesh)
        for medium in gone:
            mine, contents = _contents(domain, fields, medium)
            volumes += (contents - self._first_contents[cells[mine]]).sum(axis=0)
        volumes = parallel.total(domain.comm, volumes)
        self.dug = self.dug + volumes
        return volumes

    def _hold_back(
        self, old: Body | None, new: Body, gone: Iterable[Medium], placed: Iterable[Medium]
    ) -> None:
        whole, period = self._whole, new.domain.problem.period
        before, after = period.start * (1 - 4 * SAME_TIME), _just_after(period.start)

        def extended(of: Body, forces: np.ndarray) -> np.ndarray:
            return whole.extended(of.domain.u_space, forces, of.domain.dim)

        ramps, earlier = list(ramps_in(self._case, period)), self._held_back
        changed = {m.index: (old, m, 1, before) for m in gone} if old else {}
        changed |= {m.index: (new, m, -1, after) for m in placed}
        self._held_back = {ramp: earlier[ramp] for ramp in ramps if ramp.material not in changed}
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
            cells = whole.cells_of(of.domain.mesh)[_cells_with(of.domain, [medium])]
            share = whole.nodes_of(self._u_space.element.degree, cells) * faces
            self._held_back[ramp], faces = forces + share, faces - share


def _conditions_of(domain: Domain) -> set[str]:
    return {condition.key for condition in domain.problem.conditions}


def lagged_in(
    new: Stage, old: Stage, lagged: np.ndarray | None, whole: WholeMesh
) -> np.ndarray | None:
    """What `Lumping` remembers of the cells that both stages lump, with the same material."""
    if not (new.lumped and old.lumped) or lagged is None:
        return None
    staying = ~_cells_with(old.domain, _not_in(new.domain, old.domain))[old.lumped.cells]
    rows = np.zeros((len(whole.mesh.cells), old.lumped.block_size))
    cells = whole.cells_of(old.domain.mesh)[old.lumped.cells[staying]]
    rows[cells] = lagged.reshape(-1, old.lumped.block_size)[staying]
    return rows[whole.cells_of(new.domain.mesh)[new.lumped.cells]].ravel()


def _soaked(body: Body, placed: Sequence[Medium], fresh: np.ndarray) -> Body:
    """Give the pressure at rest to the `fresh` nodes of materials that are placed under water.

    Water stands on a material if it presses on any of those nodes.
    """
    domain, space = body.domain, body.domain.p_space
    if not (placed and domain.problem.initial.is_geostatic):
        return body
    forces = body.on_faces((), _just_after(domain.problem.period.start))
    pressed = forces.reshape(-1, domain.dim).any(axis=1)
    pressed &= domain.u_space.interpolate(space, 1.0 * fresh[:: domain.networks, None])[:, 0] > 0
    soaked = np.zeros(space.owned, dtype=bool)
    for medium in placed:
        cells = np.outer(np.flatnonzero(_cells_with(domain, [medium])), [1, 0])
        if domain.anywhere(pressed[domain.u_space.nodes_on(domain.dim, cells)].any()):
            soaked[space.nodes_on(domain.dim, cells)] = True
    gained = (fresh & np.repeat(soaked, domain.networks)) * domain.initial_pressure()
    return body._replace(pressure=body.pressure + gained)


def _just_after(time: float) -> float:
    return time * (1 + 4 * SAME_TIME) + _SOON


def _not_in(other: Domain, domain: Domain) -> list[Medium]:
    """The domain's materials that the other lacks."""
    indices = {medium.index for medium in other.problem.media}
    return [medium for medium in domain.problem.media if medium.index not in indices]


def _cells_with(domain: Domain, media: Collection[Medium]) -> np.ndarray:
    indices = {medium.index for medium in media}
    return np.array([medium.index in indices for medium in domain.problem.media])[domain.materials]


def _carried(memory: Memory, carry: Callable[[np.ndarray], np.ndarray]) -> Memory:
    return Memory(memory.scalars, {name: carry(values) for name, values in memory.arrays.items()})


def _contents(domain: Domain, fields: Fields, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
    """A material's cells, and ∫ α div u + S p in each: `(cells, networks)`."""
    u = domain.local("displacement", fields.displacement)
    p = domain.local("pressure", fields.held_pressure)
    warming = local_warming(domain, fields.warming)
    degree = domain.geometry.degree_for(domain.u_space.element.degree, VARIATION)
    region, contents = Region(medium=medium), np.zeros((len(domain.mesh.cells), domain.networks))
    batches = domain.batches(region, domain.entities(region), lambda _: degree)
    for at in map(domain.context, batches):
        squeezed = np.einsum("...nij,...ij->...n", laws.biot_tensor(at), domain.strain(at, u))
        held = squeezed + at(medium.storage) * domain.values("pressure", at.batch, p)
        if warming is not None:
            held = held - heat.expelled(at) * domain.values("temperature", at.batch, warming)
        contents[at.batch.cells] = (held * (at.batch.weights * at.batch.measure)[..., None]).sum(1)
    cells = np.flatnonzero(_cells_with(domain, [medium]))
    return cells, contents[cells]
