"""Which boundary each network's fluid leaves by. The shares add up to the balance's outflow."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from poropetsc import parallel
from poropetsc.case.keys.modelling import of_network
from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.schema import Case
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.biot import biot_terms
from poropetsc.physics.terms import Region, Term
from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.history import Level
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.drained_nodes import DrainedNodes
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields

Outlet = tuple[str, int]  # a group and a network


class GroupOutflow:
    """The volumes that have left through each group with a pressure, a flux or a leakage.

    Steps sum their rates after those of the `FluidBalance`, with the same weights. A drained node
    counts for the group whose pressure it has. All methods are collective.

    Attributes:
        columns: the name of each volume in the output.
    """

    def __init__(self, stage: Stage, reference: np.ndarray) -> None:
        self._domain = domain = stage.domain
        drains, faces = _drains(stage), list(_faces(domain))
        outlets = list(dict.fromkeys([*drains, *(outlet for outlet, _ in faces)]))
        self.columns = [_column(group, domain.problem.networks[n]) for group, n in outlets]

        def masks() -> Iterator[np.ndarray]:
            for outlet in outlets:
                mask = np.zeros(len(reference))
                mask[drains.get(outlet, [])] = 1
                yield mask

        def leakages() -> Iterator[np.ndarray]:
            for outlet in outlets:
                sums = (part.row_sums("leakage")[n] for (g, n), part in faces if (g, n) == outlet)
                yield sum(sums, np.zeros(len(reference)))

        self._drained = drained = DrainedNodes(stage, masks, leakages())
        self._seeping = stage.seepage.map(drained.sums, len(outlets))
        self._seeping += SeparableLoad.constant(drained.conducted(reference))
        entering = SeparableLoad(len(outlets))
        for outlet, part in faces:
            place = np.eye(len(outlets))[outlets.index(outlet)]
            self._seeping -= self._summed(part.load("seepage"), outlet[1], place)
            entering += self._summed(part.load("flux"), outlet[1], place)
        self._entered = stage.timeline.supply(entering)

    def transferred(
        self,
        stencil: Stencil,
        held: np.ndarray,
        on_faces: np.ndarray,
        injected: np.ndarray,
        entered: np.ndarray,
    ) -> np.ndarray:
        """A step's volumes, from the same arguments as the balance's."""
        if not self.columns:
            return np.empty(0)
        rates = self._drained.rates(held, on_faces)
        volumes = stencil.weight * (rates + self._seeping(stencil.load_time))
        volumes += self._drained.sums(injected + entered) - self._entered(stencil)
        return parallel.total(self._domain.comm, volumes)

    def volumes(self, integrals: np.ndarray, change: Fields, level: Level) -> dict[str, float]:
        """By column. What the fixed nodes have gained has come in through their group."""
        volumes = integrals - self._held(change, level)
        return dict(zip(self.columns, volumes.tolist(), strict=True))

    def integrals(self, volumes: Mapping[str, float], change: Fields, level: Level) -> np.ndarray:
        """The inverse of `volumes`, which takes missing ones as zero."""
        return self._held(change, level) + [volumes.get(name, 0.0) for name in self.columns]

    def _held(self, change: Fields, level: Level) -> np.ndarray:
        return parallel.total(self._domain.comm, self._drained.content(change, level.lagged))

    def _summed(self, load: SeparableLoad, network: int, place: np.ndarray) -> SeparableLoad:
        count = self._domain.networks
        return load.map(lambda vector: vector[network::count].sum() * place, len(place))


def outflow_columns(case: Case, mesh: Mesh) -> list[str]:
    """Those of all stages."""
    columns = []
    for index, table in enumerate(case.boundary):
        key = f"{case.origin}: boundary[{index}].on"
        for name in table.given("pressure", "head", "flux", "leakage"):
            dims = range(mesh.dim) if name in ("pressure", "head") else [mesh.dim - 1]
            given = getattr(table, name)
            networks = [n for n in case.model.networks if of_network(given, n) is not None]
            columns += [
                _column(g.name, n) for g in mesh.select(table.on, dims, key) for n in networks
            ]
    return columns


def _column(group: str, network: str) -> str:
    return f"{group}.{network}.outflow"


def _drains(stage: Stage) -> dict[Outlet, list[int]]:
    """This rank's unknowns that each group fixes, in the order of the case."""
    domain = stage.domain
    drains: dict[Outlet, list[int]] = {outlet: [] for outlet in _outlets_with_pressure(domain)}
    for support in stage.drained_faces.items:
        nodes, networks = support.constraint.nodes, support.constraint.directions.argmax(axis=1)
        if len(nodes):
            drains[support.group, networks[0]] += (nodes * domain.networks + networks).tolist()
    return drains


def _outlets_with_pressure(domain: Domain) -> Iterator[Outlet]:
    for condition in domain.problem.conditions:
        if networks := [network for network, value in enumerate(condition.pressure) if value]:
            for group in domain.groups_of(condition, only_facets=False):
                yield from ((group.name, network) for network in networks)


def _faces(domain: Domain) -> Iterator[tuple[Outlet, Assembler]]:
    """The outlets with a flux or a leakage, each with the terms of one condition on its facets."""
    conditions = [c for c in domain.problem.conditions if any(c.flux) or any(c.leakage)]
    terms = biot_terms(domain.problem, lacks_bulge=domain.lacks_bulge) if conditions else []
    for condition in conditions:
        own = [term for term in terms if term.region.key == condition.key]
        for name, facets in _facets_by_group(domain, condition):
            part = Assembler(domain, list(_narrowed(own, facets)), products_suffice=False)
            for network, pair in enumerate(zip(condition.flux, condition.leakage, strict=True)):
                if any(pair):
                    yield (name, network), part


def _facets_by_group(domain: Domain, condition: Condition) -> Iterator[tuple[str, np.ndarray]]:
    """A facet in several groups of the condition counts for the first."""
    seen = np.empty(0, int)
    for given in condition.on or ():
        name = domain.mesh.select([given], [domain.dim - 1], f"{condition.key}.on")[0].name
        facets = domain.entities(Region("facets", (given,), condition.key, wet=True))
        numbers = facets @ [2 * domain.dim, 1]
        yield name, facets[~np.isin(numbers, seen)]
        seen = np.union1d(seen, numbers)


def _narrowed(terms: Iterable[Term], facets: np.ndarray) -> Iterator[Term]:
    for term in terms:
        yield replace(term, region=replace(term.region, facets=facets))
