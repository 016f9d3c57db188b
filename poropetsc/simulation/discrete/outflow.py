"""Which boundary each network's fluid leaves by. The shares add up to the balance's outflow."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from poropetsc import parallel
from poropetsc.case.keys.modelling import of_network
from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.schema import Case
from poropetsc.linalg import Functionals, Operator
from poropetsc.mesh.mesh import Mesh
from poropetsc.physics.biot import biot_terms
from poropetsc.physics.terms import Region, Term
from poropetsc.schemes.coefficients import Stencil
from poropetsc.schemes.history import Level
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.discrete.supports import pressure_supports
from poropetsc.simulation.discrete.traces import supply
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
        domain, drainage, full = stage.domain, stage.drainage, stage.full
        self._domain, drains, faces = domain, _drains(domain), list(_faces(domain))
        outlets = list(dict.fromkeys([*drains, *(outlet for outlet, _ in faces)]))
        self.columns = [_column(group, domain.problem.networks[n]) for group, n in outlets]

        def masks() -> Iterator[np.ndarray]:
            for outlet in outlets:
                mask = np.zeros(len(reference))
                mask[drains.get(outlet, [])] = 1
                yield mask

        def fixed() -> Iterator[np.ndarray]:
            return (mask * drainage.quick for mask in masks())

        def leakages() -> Iterator[np.ndarray]:
            for outlet in outlets:
                sums = (part.row_sums("leakage")[n] for (g, n), part in faces if (g, n) == outlet)
                yield sum(sums, np.zeros(len(reference)))

        self._drained = Functionals(masks())
        self._of_faces = Functionals(
            leakage - full.B @ mask for leakage, mask in zip(leakages(), masks(), strict=True)
        )
        self._from_slow = Functionals(mask * drainage.leakage for mask in masks())
        # The content of fixed nodes has the term Gᵀ (G p - y) of `Lumping` too.
        G = Operator(stage.lumped.differences) if stage.lumped else None
        self._fixed_by_u = Functionals(mask @ full.D for mask in fixed())
        self._fixed_by_p = Functionals(full.C @ m + ((G @ m) @ G if G else 0) for m in fixed())
        self._fixed_by_lag = Functionals(G @ mask for mask in fixed()) if G else None

        if heat := stage.heat:
            self._fixed_by_warming = Functionals(mask @ heat.H for mask in fixed())

        self._seeping = stage.seepage.map(self._drained, len(outlets))
        self._seeping += SeparableLoad.constant(self._of_faces(reference))
        entering = SeparableLoad(len(outlets))
        for outlet, part in faces:
            place = np.eye(len(outlets))[outlets.index(outlet)]
            self._seeping -= self._summed(part.load("seepage"), outlet[1], place)
            entering += self._summed(part.load("flux"), outlet[1], place)
        self._entered = supply(
            entering, None if stage.timeline.is_sampled else stage.timeline.loads
        )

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
        rates = self._of_faces(on_faces) + self._from_slow(held) - self._from_slow(on_faces)
        volumes = stencil.weight * (rates + self._seeping(stencil.load_time))
        volumes += self._drained(injected) + self._drained(entered) - self._entered(stencil)
        return parallel.total(self._domain.comm, volumes)

    def volumes(self, integrals: np.ndarray, change: Fields, level: Level) -> dict[str, float]:
        """By column. What the fixed nodes have gained has come in through their group."""
        volumes = integrals - self._held(change, level)
        return dict(zip(self.columns, volumes.tolist(), strict=True))

    def integrals(self, volumes: Mapping[str, float], change: Fields, level: Level) -> np.ndarray:
        """The inverse of `volumes`, which takes missing ones as zero."""
        return self._held(change, level) + [volumes.get(name, 0.0) for name in self.columns]

    def _held(self, change: Fields, level: Level) -> np.ndarray:
        held = self._fixed_by_u(change.displacement) + self._fixed_by_p(change.held_pressure)
        if change.warming is not None:
            held -= self._fixed_by_warming(change.warming)
        if self._fixed_by_lag:
            held -= self._fixed_by_lag(level.lagged)
        return parallel.total(self._domain.comm, held)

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


def _drains(domain: Domain) -> dict[Outlet, list[int]]:
    """This rank's unknowns that each group fixes, in the order of the case."""
    drains: dict[Outlet, list[int]] = {outlet: [] for outlet in _outlets_with_pressure(domain)}
    for support in pressure_supports(domain).items:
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
