"""Places and digs out materials, and carries the state over to the cells that then exist."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from poropetsc import parallel
from poropetsc.case.resolving.media import Medium
from poropetsc.case.schema import Case
from poropetsc.physics import heat, laws
from poropetsc.physics.terms import Region, Term
from poropetsc.schemes.history import Memory
from poropetsc.simulation.construction.laying import cells_with, media_only_in
from poropetsc.simulation.construction.ramps import Body, Ramps, just_after
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.domain import VARIATION, Domain
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.heat.stages import carry_heat
from poropetsc.simulation.heat.stress import local_warming
from poropetsc.simulation.model import Model
from poropetsc.simulation.state import Fields, Reference, State
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch


class Works:
    """What the changes so far have left behind, on the whole mesh. All methods are collective.

    Attributes:
        origin: `(cells, nodes, dim)`, each cell's displacement when its material was placed.
        dug: each network's fluid that has left with cells, beyond what they held at first.
        ramps: those that are under way.
    """

    def __init__(self, case: Case, whole: WholeMesh) -> None:
        self._case, self._whole = case, whole
        mesh, networks = whole.mesh, len(case.model.networks)
        self._u_space = whole.space(case.elements.displacement)
        self.origin = np.zeros((*self._u_space.cell_nodes.shape, mesh.dim))
        self.dug = np.zeros(networks)
        self._first_contents = np.zeros((len(mesh.cells), networks))
        self.ramps = Ramps(case, whole)

    def note_contents(self, domain: Domain, fields: Fields, media: Iterable[Medium]) -> None:
        """Remember the fluid in materials that are new, if they will be dug out."""
        cells = self._whole.cells_of(domain.mesh)
        for medium in (m for m in media if self._case.material[m.index].stop is not None):
            mine, contents = _contents(domain, fields, medium)
            self._first_contents[cells[mine]] = contents

    def place_first(self, new: Domain, terms: Sequence[Term]) -> State:
        """Place the first materials where nothing was, and return their state."""
        new.origin = self.origin[self._whole.cells_of(new.mesh)]
        u, p = np.zeros(new.u_space.owned * new.dim), np.zeros(new.p_space.owned * new.networks)
        body = _soaked(Body(new, terms, u, p, None), new.problem.media, np.ones(p.size, dtype=bool))
        warming = np.zeros(new.p_space.owned) if new.problem.heating else None
        self.ramps.follow(None, body)
        return State.at(Reference(0.0, u, body.pressure, warming=warming))

    def carry_over(self, old: Model, state: State, new: Domain, terms: Sequence[Term]) -> State:
        """Make the change, and return the state in the `new` cells. It must be a reference.

        A node keeps its pressure if a cell with pores stays at it. The other nodes are fresh, and
        have none unless they are placed under water.
        """
        whole, domain, fields = self._whole, old.domain, state.fields
        gone, placed = media_only_in(domain, new), media_only_in(new, domain)
        dug = self._dig(domain, fields, gone)
        staying = ~cells_with(domain, gone) & ~domain.dry

        def carried(pressure: np.ndarray) -> np.ndarray:
            extended = whole.extended(domain.p_space, pressure, domain.networks, staying)
            return whole.restricted(new.p_space, extended) * ~new.dry_pressures

        u = whole.extended(domain.u_space, fields.displacement, domain.dim)
        u = self.place(new, u, whole.cells_of(domain.mesh), cells_with(new, placed))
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
        last = fields.displacement, fields.held_pressure, old.effective_at_rest, fields.warming
        self.ramps.follow(Body(domain, old.terms, *last), body)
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
        ramps, forces = self.ramps.save()
        return {"dug": self.dug.tolist(), "ramps": ramps}, arrays | forces

    def restore(self, scalars: dict[str, Any], fetch: Fetch) -> None:
        ids = self._whole.mesh.cell_ids
        self.origin = fetch("placed_at", ids).reshape(self.origin.shape)
        self.dug, self._first_contents = np.array(scalars["dug"]), fetch("first_contents", ids)
        self.ramps.restore(scalars["ramps"], fetch)

    def _dig(self, domain: Domain, fields: Fields, gone: Iterable[Medium]) -> np.ndarray:
        """Count the fluid that the materials had gained, and return each network's."""
        volumes, cells = np.zeros(domain.networks), self._whole.cells_of(domain.mesh)
        for medium in gone:
            mine, contents = _contents(domain, fields, medium)
            volumes += (contents - self._first_contents[cells[mine]]).sum(axis=0)
        volumes = parallel.total(domain.comm, volumes)
        self.dug = self.dug + volumes
        return volumes


def lagged_in(
    new: Stage, old: Stage, lagged: np.ndarray | None, whole: WholeMesh
) -> np.ndarray | None:
    """What `Lumping` remembers of the cells that both stages lump, with the same material."""
    if not (new.lumped and old.lumped) or lagged is None:
        return None
    staying = ~cells_with(old.domain, media_only_in(old.domain, new.domain))[old.lumped.cells]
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
    forces = body.on_faces((), just_after(domain.problem.period.start))
    pressed = forces.reshape(-1, domain.dim).any(axis=1)
    pressed &= domain.u_space.interpolate(space, 1.0 * fresh[:: domain.networks, None])[:, 0] > 0
    soaked = np.zeros(space.owned, dtype=bool)
    for medium in placed:
        cells = np.outer(np.flatnonzero(cells_with(domain, [medium])), [1, 0])
        if domain.anywhere(pressed[domain.u_space.nodes_on(domain.dim, cells)].any()):
            soaked[space.nodes_on(domain.dim, cells)] = True
    gained = (fresh & np.repeat(soaked, domain.networks)) * domain.initial_pressure()
    return body._replace(pressure=body.pressure + gained)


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
    cells = np.flatnonzero(cells_with(domain, [medium]))
    return cells, contents[cells]
