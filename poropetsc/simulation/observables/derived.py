"""Strain, stress, flux, head and the changes since before any load, from the two fields."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from poropetsc.case.keys.names import TENSOR_COMPONENTS
from poropetsc.physics import laws
from poropetsc.physics.coulomb import coulomb_stress
from poropetsc.physics.mobility import present_mobility
from poropetsc.physics.terms import Context, Law
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.solid_pressure import Hooke, hooke_for
from poropetsc.simulation.ground.geostatic import missed_pore_stress
from poropetsc.simulation.heat.stress import local_warming, stress_of_warming
from poropetsc.simulation.nonlinear.conduction import point_state
from poropetsc.simulation.state import Fields

_ROWS, _COLUMNS = (["xyz".index(pair[side]) for pair in TENSOR_COMPONENTS] for side in (0, 1))
_TENSORS = ("strain", "effective_stress", "stress")
# The parts that a field is made of, unless it is a part itself.
_PARTS = {
    "von_mises": ("stress",),
    "head": ("pressure_head", "elevation"),
    "coulomb": ("on_fault", "on_fault_before"),
}


class Unloaded(NamedTuple):
    """What changes count from: a pressure, and the state whose stress is the first.

    Its fields are flat. `at_rest` is its effective stress without strain, unless the case gives it.
    """

    pressure: np.ndarray
    stressed: Fields
    at_rest: Law | None


class _Local(NamedTuple):
    """A state's local functions. The solid is in balance with the `held` pressure."""

    u: np.ndarray
    p: np.ndarray
    held: np.ndarray
    at_rest: Law | None
    hooke: Hooke
    warming: np.ndarray | None


class Derived:
    """The derived fields among `names`.

    What is linear in the solution is evaluated cell by cell as `block_size` numbers a point,
    which the caller averages where cells meet. `finish` names the averages. `unloaded` is
    collective, and is called only if a field needs it.
    """

    def __init__(
        self, domain: Domain, names: Sequence[str], unloaded: Callable[[], Unloaded]
    ) -> None:
        self._domain, self._names, self._unloaded = domain, names, unloaded
        sizes = dict.fromkeys((*_TENSORS, *_PARTS["coulomb"]), 6)
        sizes |= dict.fromkeys(("excess_pressure", "pressure_head"), domain.networks)
        sizes |= {"darcy_flux": domain.networks * domain.dim, "elevation": 1}
        needed = {part for name in names for part in _PARTS.get(name, (name,))}
        self._sizes = {part: size for part, size in sizes.items() if part in needed}
        self.block_size = sum(self._sizes.values())
        self._has_stress = not needed.isdisjoint({*_TENSORS, "on_fault"})
        self._before: tuple[np.ndarray, _Local] | None = None
        self._maintained, self._missed = None, None
        if "darcy_flux" in needed and domain.problem.initial.is_maintained:
            self._maintained = domain.local("pressure", domain.initial_pressure())
        if self._has_stress and domain.problem.initial.is_geostatic:
            self._missed = missed_pore_stress(domain)

    def law(self, fields: Fields, at_rest: Law | None) -> Law:
        """The numbers for these fields. Collective, which the law itself is not.

        `at_rest` is the effective stress without strain, unless the case gives it.
        """
        changes = {"excess_pressure", "coulomb"}
        changes |= {"darcy_flux"} if self._domain.problem.is_nonlinear else set()
        if self._before is None and changes.intersection(self._names):
            first = self._unloaded()
            pressure = self._domain.local("pressure", first.pressure)
            self._before = pressure, self._local(first.stressed, first.at_rest, total=False)
        return partial(self._evaluate, self._local(fields, at_rest, total=True))

    def finish(self, averages: np.ndarray, dry: np.ndarray) -> dict[str, np.ndarray]:
        """The fields by name, from `(points, block_size)`. The `dry` points have no pressure."""
        ends = np.cumsum(list(self._sizes.values()), dtype=int)
        parts = dict(zip(self._sizes, np.split(averages, ends, axis=1), strict=False))
        fields = {name: parts[name] for name in _TENSORS if name in self._names}
        if "von_mises" in self._names:
            fields["von_mises"] = laws.von_mises(_matrices(parts["stress"]))
        if "darcy_flux" in parts:
            fluxes = parts["darcy_flux"].reshape(-1, self._domain.networks, self._domain.dim)
            fields |= self._by_network("darcy_flux", fluxes)
        if "excess_pressure" in parts:
            excess = np.where(dry[:, None], 0.0, parts["excess_pressure"])
            fields |= self._by_network("excess_pressure", excess)
        if "head" in self._names:
            head = parts["elevation"] + np.where(dry[:, None], 0.0, parts["pressure_head"])
            fields |= self._by_network("head", head)
        if "coulomb" in self._names and (fault := self._domain.problem.gauges.fault):
            now, before = (coulomb_stress(fault, _matrices(parts[n])) for n in _PARTS["coulomb"])
            fields["coulomb"] = now - before
        return fields

    def _local(self, fields: Fields, at_rest: Law | None, *, total: bool) -> _Local:
        local = self._domain.local
        p, held = local("pressure", fields.pressure), local("pressure", fields.held_pressure)
        u = local("displacement", fields.displacement)
        hooke: Hooke = laws.hooke
        follows = "darcy_flux" in self._sizes and self._domain.problem.is_nonlinear
        if follows or self._has_stress:
            hooke = hooke_for(self._domain, u, total=total, shown=True)
        return _Local(u, p, held, at_rest, hooke, local_warming(self._domain, fields.warming))

    def _evaluate(self, now: _Local, at: Context) -> np.ndarray:
        """`(cells, points, block_size)`."""
        parts = dict(self._parts(now, at))
        return np.concatenate([parts[name] for name in self._sizes], axis=-1)

    def _parts(self, now: _Local, at: Context) -> Iterator[tuple[str, np.ndarray]]:
        domain = self._domain
        if self._has_stress:
            strain = domain.total_strain(at, now.u)
            tensors = dict(zip(_TENSORS, (strain, *self._stresses(now, strain, at)), strict=True))
            if "on_fault" in self._sizes:
                tensors["on_fault"] = tensors["stress"] + self._in_fault(now.p, at)
                tensors["on_fault_before"] = self._on_fault_before(at)
            yield from ((name, tensor[..., _ROWS, _COLUMNS]) for name, tensor in tensors.items())
        if "darcy_flux" in self._sizes:
            flux = self._flux(now.p, self._mobility(now, at.within), at)
            yield "darcy_flux", flux.reshape(*flux.shape[:2], -1)
        if "excess_pressure" in self._sizes:
            assert self._before is not None
            values = partial(domain.values, "pressure", at.batch)
            yield "excess_pressure", values(now.p) - values(self._before[0])
        if "elevation" in self._sizes:
            upwards = laws.up(at.problem) * (at.problem.gravity is not None)
            yield "elevation", at.batch.x @ upwards[:, None]
            yield "pressure_head", self._pressure_head(now.p, at)

    def _stresses(self, state: _Local, strain: np.ndarray, at: Context) -> list[np.ndarray]:
        """The effective and the total one.

        Where a drained face has another pressure than the held one, the effective stress there
        takes up the difference.
        """
        domain, within = self._domain, at.within
        shown, felt = (
            laws.pore_stress(within, domain.values("pressure", at.batch, p))
            for p in (state.p, state.held)
        )
        initial = state.at_rest(at) if state.at_rest else laws.initial_stress(within)
        total = state.hooke(within, strain) + initial - felt
        total = total + stress_of_warming(domain, state.warming, at)
        return [total + shown, total - self._missed(at) if self._missed else total]

    def _on_fault_before(self, at: Context) -> np.ndarray:
        """A material that is placed later had no stress."""
        assert self._before is not None
        before = self._before[1]
        total = self._stresses(before, self._domain.strain(at, before.u), at)[1]
        return (not at.medium.placed) * (total + self._in_fault(before.p, at))

    def _in_fault(self, p: np.ndarray, at: Context) -> np.ndarray:
        """The pressure that pushes a fault open, whatever Biot's coefficient is."""
        fault = at.problem.gauges.fault
        assert fault is not None
        pressure = self._domain.values("pressure", at.batch, p)[..., fault.network, None, None]
        return (not at.medium.dry) * pressure * np.eye(3)

    def _pressure_head(self, p: np.ndarray, at: Context) -> np.ndarray:
        pressure = self._domain.values("pressure", at.batch, p)
        if (densities := at.medium.fluid_density) and self._domain.lacks_bulge:
            pressure = pressure + at.within(densities) * laws.bulge_potential(at)[..., None]
        return pressure / at.within(at.problem.gauges.unit_weights)

    def _mobility(self, now: _Local, at: Context) -> np.ndarray:
        if not at.medium.mobility_law:
            return at(at.medium.mobility)
        assert self._before is not None
        excess = now.p - self._before[0]
        return present_mobility(at, point_state(self._domain, at, now.u, excess, now.hooke))

    def _flux(self, p: np.ndarray, mobility: np.ndarray, at: Context) -> np.ndarray:
        space, densities = self._domain.p_space, at.medium.fluid_density
        gradient = at.batch.gradients_of(space.element, p[space.cell_nodes[at.batch.cells]])
        if densities and self._domain.lacks_bulge:
            gradient = gradient + at.within(densities)[..., None] * laws.bulge_slope(at)[:, :, None]
        flux = laws.darcy_flux(at.within, gradient, mobility)
        return flux if self._maintained is None else self._above_water_table(at, p, mobility, flux)

    def _above_water_table(
        self, at: Context, p: np.ndarray, mobility: np.ndarray, flux: np.ndarray
    ) -> np.ndarray:
        """In cells that reach the water table, only a change of the pressure drives a flow."""
        assert self._maintained is not None
        space = self._domain.p_space
        nodes = space.cell_nodes[at.batch.cells]
        slope = at.batch.gradients_of(space.element, p[nodes] - self._maintained[nodes])
        driven = -np.einsum("...iab,...ib->...ia", mobility, slope)
        submerged = (self._maintained[nodes] > 0).all(axis=1)
        return np.where(submerged[:, None, :, None], flux, driven)

    def _by_network(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        networks = self._domain.problem.networks
        names = [f"{name}_{network}" for network in networks] if networks[1:] else [name]
        return dict(zip(names, values.swapaxes(0, 1), strict=True))


def _matrices(components: np.ndarray) -> np.ndarray:
    matrices = np.empty((len(components), 3, 3))
    matrices[:, _ROWS, _COLUMNS] = matrices[:, _COLUMNS, _ROWS] = components
    return matrices
