"""The last state of one run, as the beginning of another. All functions are collective.

It is handed over as labelled arrays, which the later run keeps in its checkpoints. The effective
stress is a polynomial in each cell, so it needs nothing of the earlier case's materials.
"""

from functools import partial

import numpy as np

from poropetsc import parallel
from poropetsc.case.schema import Case
from poropetsc.fem.element import quadrature
from poropetsc.mesh.reference import Element
from poropetsc.physics import laws
from poropetsc.physics.biot import initial_stress_terms
from poropetsc.physics.terms import Context
from poropetsc.simulation.construction.site import Site, carried
from poropetsc.simulation.construction.whole_mesh import WholeMesh
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.solid_pressure import hooke_for
from poropetsc.simulation.heat.stages import InheritedHeat, bequeathed_temperature
from poropetsc.simulation.heat.stress import local_warming, stress_of_warming
from poropetsc.simulation.model import Model
from poropetsc.simulation.state import State
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch

_OF_CELLS = ("present", "origin", "stress", "flooded")
_OF_DISPLACEMENT, _OF_PRESSURE = (
    ("displacement", "given", "leftover"),
    ("held", "shown", "unloaded"),
)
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
    leftover = stage.reduced_force(carried(stage, law) - internal)

    origin = np.zeros((*stress.shape[:2], domain.dim)) if domain.origin is None else domain.origin
    rows = {"flooded": 1.0 * flooded}
    for name, values in (
        ("present", np.ones((len(cells), 1))),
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
        rows: its arrays on the whole mesh, by name.
    """

    def __init__(self, case: Case, whole: WholeMesh, fetch: Fetch) -> None:
        self._space = space = whole.space(case.elements.displacement)
        self._labels = _labels(whole, case.elements.displacement, case.elements.pressure)
        if case.has_heat:
            self._labels["temperature"] = self._labels["held"]
        self.rows = {name: fetch(f"inherited_{name}", at) for name, at in self._labels.items()}
        self.present = self.rows["present"][:, 0] > 0
        self._heat = None
        if case.has_heat:
            self._heat = InheritedHeat(whole, self.rows["temperature"], self.present)
        self.origin = self.rows["origin"].reshape(*space.cell_nodes.shape, whole.mesh.dim)

    def warming(self, domain: Domain) -> np.ndarray | None:
        """Over this case's initial temperature, in the cells of the first stage."""
        return self._heat.warming(domain) if self._heat else None

    def site(self) -> Site:
        space, rows = self._space, self.rows
        stress = rows["stress"].reshape(*space.cell_nodes.shape, len(_UPPER[0]))
        strained = space.to_local(rows["displacement"])[space.cell_nodes] - self.origin
        law = partial(_in_part, space.element, stress)
        cold = partial(self._heat.without_thermal_stress, law) if self._heat else law
        first, strained = (
            (0 * rows["displacement"], rows["held"]),
            strained * self.present[:, None, None],
        )
        return Site(cold, rows["unloaded"], rows["leftover"], first, strained, law)

    def save(self) -> Arrays:
        return {f"inherited_{name}": (at, self.rows[name]) for name, at in self._labels.items()}


def _labels(whole: WholeMesh, *degrees: int) -> dict[str, np.ndarray]:
    labels = dict.fromkeys(_OF_CELLS, whole.mesh.cell_ids)
    for names, degree in zip((_OF_DISPLACEMENT, _OF_PRESSURE), degrees, strict=True):
        labels |= dict.fromkeys(names, whole.space(degree).labels)
    return labels


def _effective_stress(
    model: Model, displacement: np.ndarray, warming: np.ndarray | None
) -> np.ndarray:
    """`(cells, nodes, 6)`: its projection on the displacement's element."""
    domain, at_rest = model.domain, model.effective_at_rest
    element, u = domain.u_space.element, domain.local("displacement", displacement)
    points, weights = quadrature(element.cell_type, 2 * element.degree)
    weighted = element.values(points).T * weights
    projection = np.linalg.solve(weighted @ element.values(points), weighted)
    nodal = np.empty((*domain.u_space.cell_nodes.shape, len(_UPPER[0])))
    hooke = hooke_for(domain, u, total=True)
    warming = local_warming(domain, warming)
    with parallel.together(domain.comm):
        for at in domain.at(points):
            stress = hooke(at, domain.total_strain(at, u)) + stress_of_warming(domain, warming, at)
            stress = stress + (at_rest(at) if at_rest else laws.initial_stress(at))
            nodal[at.batch.cells] = projection @ stress[..., *_UPPER]
    return nodal


def _polynomial(element: Element, nodal: np.ndarray, rows: np.ndarray, at: Context) -> np.ndarray:
    return at.batch.values_of(element, nodal[rows[at.batch.cells]])[..., _SYMMETRIC]


def _in_part(element: Element, nodal: np.ndarray, domain: Domain, at: Context) -> np.ndarray:
    assert domain.mesh.whole_cells is not None
    return _polynomial(element, nodal, domain.mesh.whole_cells, at)
