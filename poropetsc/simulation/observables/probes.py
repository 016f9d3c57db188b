"""The fields at named points."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from poropetsc import parallel
from poropetsc.case.keys.names import TENSOR_COMPONENTS
from poropetsc.fem.location import Location
from poropetsc.linalg import Functionals
from poropetsc.physics.terms import Law
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.observables.derived import Derived, Unloaded
from poropetsc.simulation.state import Fields


class Probes:
    """Where cells of one material meet at a probe, their values are averaged. Collective.

    In a stage, a probe whose cells do not exist has NaN.
    """

    def __init__(
        self, domain: Domain, fields: Sequence[str], key: str, unloaded: Callable[[], Unloaded]
    ) -> None:
        self._domain = domain
        self._derived = Derived(domain, fields, unloaded)
        probes = domain.problem.probes
        self._names = list(probes)
        found = [
            domain.locate(at, f"{key}.{name}")
            if domain.mesh.whole_cells is None
            else domain.find(at)
            for name, at in probes.items()
        ]
        self._locations = [location or Location([], 0.0) for location in found]
        self._missing = [location is None for location in found]
        self._dry = np.array([domain.is_dry_at(at) for at in probes.values()], dtype=bool)
        # From the owned nodes, so that a step exchanges no ghosts for the probes.
        self._stencils = [
            Functionals(location.basis_values(space) for location in self._locations)
            for space in (domain.u_space, domain.p_space)
        ]

    def __call__(self, fields: Fields, at_rest: Law | None) -> dict[str, float]:
        """The columns of one row."""
        domain = self._domain
        if not self._names:
            return {}
        u = fields.displacement.reshape(-1, domain.dim)
        p = fields.pressure.reshape(-1, domain.networks)
        parts = [
            np.column_stack([stencil(component) for component in function.T])
            for stencil, function in zip(self._stencils, (u, p), strict=True)
        ]
        parts[1][self._dry] = 0
        parts.append(self._derived_parts(fields, at_rest))
        values = parallel.total(domain.comm, np.hstack(parts))
        columns = dict(self._columns(values))
        if fields.warming is not None:
            temperatures = self._stencils[1](domain.initial_temperature + fields.warming)
            columns["temperature"] = parallel.total(domain.comm, temperatures)
        return {
            f"{name}.{column}": np.nan if self._missing[index] else float(entries[index])
            for index, name in enumerate(self._names)
            for column, entries in columns.items()
        }

    def _derived_parts(self, fields: Fields, at_rest: Law | None) -> np.ndarray:
        parts = np.zeros((len(self._names), self._derived.block_size))
        if not parts.size:
            return parts
        law = self._derived.law(fields, at_rest)
        with parallel.together(self._domain.comm):
            for part, location in zip(parts, self._locations, strict=True):
                for at in map(self._domain.context, location.batches):
                    part += location.share * law(at)[0, 0]
        return parts

    def _columns(self, values: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        axes, networks = "xyz"[: self._domain.dim], self._domain.problem.networks
        primary = [f"u{axis}" for axis in axes] + list(networks)
        yield from zip(primary, values.T, strict=False)
        for name, field in self._derived.finish(values[:, len(primary) :], self._dry).items():
            if field.ndim == 1:
                yield name, field
            else:
                components = TENSOR_COMPONENTS if field.shape[1] == 6 else axes
                yield from zip((f"{name}_{c}" for c in components), field.T, strict=True)
