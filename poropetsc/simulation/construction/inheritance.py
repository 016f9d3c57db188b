"""The last state of one run, as the beginning of another. All functions are collective.

It is handed over as labelled arrays, which the later run keeps in its checkpoints:

    present       1 in the cells that exist. Its second column says the same of the cells whose
                  stress lacks the `missed_pore_stress`; a checkpoint without it has none
    origin        the displacement at which each cell was placed
    stress        the effective one, as a polynomial in each cell
    flooded       1 for each facet of a cell that the water at rest presses on
    displacement  the last one, and `given` has the values that its supports prescribed
    leftover      the nodal forces by which the integral of that stress misses the balance
    held, shown   the last pressures, as in `Fields`, and `unloaded` is that before any load
    temperature   see `bequeathed_temperature`

So the later run needs nothing of the earlier case's materials. It adds the pore stress that its
own elements miss, which keeps the total stress as it was even under another water table.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from poropetsc import parallel
from poropetsc.case.schema import Case
from poropetsc.fem.quadrature import quadrature
from poropetsc.mesh.reference import Element
from poropetsc.physics import laws
from poropetsc.physics.biot import initial_stress_terms
from poropetsc.physics.terms import Context
from poropetsc.simulation.construction.site import Site, effective_forces, with_missed
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.construction.works import Works
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.solid_pressure import hooke_for
from poropetsc.simulation.ground.geostatic import missed_pore_stress
from poropetsc.simulation.heat.stages import InheritedHeat, bequeathed_temperature
from poropetsc.simulation.heat.stress import local_warming, stress_of_warming
from poropetsc.simulation.model import Model
from poropetsc.simulation.state import Reference, State
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch

_OF_CELLS = ("present", "origin", "stress", "flooded")
_OF_DISPLACEMENT = ("displacement", "given", "leftover")
_OF_PRESSURE = ("held", "shown", "unloaded")
_UPPER = np.triu_indices(3)
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def bequest(model: Model, state: State, whole: WholeMesh, flooded: np.ndarray) -> Arrays:
    """`flooded` is the whole mesh's mask of the facets on which water stands at rest."""
    domain, stage, fields = model.domain, model.stage, state.fields
    cells, u = whole.cells_of(domain.mesh), fields.displacement
    stress = _effective_stress(model, u, fields.warming)
    given = Assembler(domain, list(initial_stress_terms(domain.problem)), products_suffice=False)
    applied = sum(model.roller_loads.values(), stage.force) - given.load("force")
    internal = stage.full.A @ u - (model.force - applied - model.held_back)(fields.load_time)
    if stage.heat and fields.warming is not None:
        internal -= stage.heat.G @ fields.warming
    law = partial(_polynomial, domain.u_space.element, stress, np.arange(len(cells)))
    effective = with_missed(domain, law, np.ones(len(cells), dtype=bool))
    leftover = stage.reduced_force(effective_forces(stage, effective) - internal)

    origin = np.zeros((*stress.shape[:2], domain.dim)) if domain.origin is None else domain.origin
    rows = {"flooded": 1.0 * flooded}
    for name, values in (
        ("present", np.ones((len(cells), 2))),
        ("origin", origin),
        ("stress", stress),
    ):
        rows[name] = np.zeros((len(whole.mesh.cells), int(np.prod(values.shape[1:]))))
        rows[name][cells] = values.reshape(len(cells), rows[name].shape[1])
    of_u = u, stage.given_u(fields.load_time), leftover
    of_p = fields.held_pressure, fields.pressure, model.unloaded_pressure
    for name, values in zip(_OF_DISPLACEMENT, of_u, strict=True):
        rows[name] = whole.extended(domain.u_space, values, domain.dim)
    for name, values in zip(_OF_PRESSURE, of_p, strict=True):
        rows[name] = whole.extended(domain.p_space, values, domain.networks)
    labels = _labels(whole, domain.u_space.element.degree, domain.p_space.element.degree)
    rows["temperature"] = bequeathed_temperature(whole, domain, fields.warming)
    labels["temperature"] = labels["held"]
    return {f"inherited_{name}": (labels[name], values) for name, values in rows.items()}


class Inheritance:
    """A `bequest` on the partition of the later run.

    Attributes:
        present, flooded: the whole mesh's masks of the cells and of their facets.
        given: the displacements that the other run's supports prescribed last.
    """

    def __init__(self, case: Case, whole: WholeMesh, fetch: Fetch) -> None:
        self._whole, self._space = whole, whole.space(case.elements.displacement)
        self._labels = _labels(whole, case.elements.displacement, case.elements.pressure)
        if case.has_heat:
            self._labels["temperature"] = self._labels["held"]
        rows = {name: fetch(f"inherited_{name}", at) for name, at in self._labels.items()}
        self._rows, self.given = rows, rows["given"]
        self.present, self.flooded = rows["present"][:, 0] > 0, rows["flooded"] > 0
        self._origin = rows["origin"].reshape(*self._space.cell_nodes.shape, whole.mesh.dim)
        self._heat = None
        if case.has_heat:
            self._heat = InheritedHeat(whole, rows["temperature"], self.present)

    def state(self, first: Domain, works: Works) -> State:
        """That at t = 0. The cells of the `first` stage that were missing are placed then."""
        whole, rows = self._whole, self._rows
        works.origin[:] = self._origin
        new = ~self.present[whole.cells_of(first.mesh)]
        u = works.place(first, rows["displacement"], np.flatnonzero(self.present), new)
        held, shown = (
            whole.restricted(first.p_space, rows[name]) * ~first.dry_pressures
            for name in ("held", "shown")
        )
        warming = self._heat.warming(first) if self._heat else None
        state = State.at(Reference(0.0, u, held, warming=warming))
        return replace(state, change=replace(state.change, pressure=shown - held))

    def site(self) -> Site:
        space, rows = self._space, self._rows
        stress = rows["stress"].reshape(*space.cell_nodes.shape, len(_UPPER[0]))
        strained = space.to_local(rows["displacement"])[space.cell_nodes] - self._origin
        law = partial(_in_part, space.element, stress)
        return Site(
            stress=partial(self._heat.without_thermal_stress, law) if self._heat else law,
            unloaded_pressure=rows["unloaded"],
            leftover=rows["leftover"],
            first=(0 * rows["displacement"], rows["shown"], rows["held"]),
            strained=strained * self.present[:, None, None],
            first_stress=law,
            lacking=rows["present"][:, 1:].any(axis=1),
        )

    def save(self) -> Arrays:
        return {f"inherited_{name}": (at, self._rows[name]) for name, at in self._labels.items()}


def _labels(whole: WholeMesh, *degrees: int) -> dict[str, np.ndarray]:
    labels = dict.fromkeys(_OF_CELLS, whole.mesh.cell_ids)
    for names, degree in zip((_OF_DISPLACEMENT, _OF_PRESSURE), degrees, strict=True):
        labels |= dict.fromkeys(names, whole.space(degree).labels)
    return labels


def _effective_stress(
    model: Model, displacement: np.ndarray, warming: np.ndarray | None
) -> np.ndarray:
    """`(cells, nodes, 6)`: less the `missed_pore_stress`, projected on the solid's element."""
    domain, at_rest = model.domain, model.effective_at_rest
    element, u = domain.u_space.element, domain.local("displacement", displacement)
    points, weights = quadrature(element.cell_type, 2 * element.degree)
    weighted = element.values(points).T * weights
    projection = np.linalg.solve(weighted @ element.values(points), weighted)
    nodal = np.empty((*domain.u_space.cell_nodes.shape, len(_UPPER[0])))
    hooke, missed = hooke_for(domain, u, total=True), missed_pore_stress(domain)
    warming = local_warming(domain, warming)
    with parallel.together(domain.comm):
        for at in domain.at(points):
            stress = hooke(at, domain.total_strain(at, u)) + stress_of_warming(domain, warming, at)
            stress = stress + (at_rest(at) if at_rest else laws.initial_stress(at)) - missed(at)
            nodal[at.batch.cells] = projection @ stress[..., *_UPPER]
    return nodal


def _polynomial(element: Element, nodal: np.ndarray, rows: np.ndarray, at: Context) -> np.ndarray:
    return at.batch.values_of(element, nodal[rows[at.batch.cells]])[..., _SYMMETRIC]


def _in_part(element: Element, nodal: np.ndarray, domain: Domain, at: Context) -> np.ndarray:
    assert domain.mesh.whole_cells is not None
    return _polynomial(element, nodal, domain.mesh.whole_cells, at)
