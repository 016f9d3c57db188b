"""Strain, stress and flux at points, from the two fields."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from poropetsc.case.keys.names import TENSOR_COMPONENTS
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.state import Fields

_ROWS, _COLUMNS = (["xyz".index(pair[side]) for pair in TENSOR_COMPONENTS] for side in (0, 1))
_TENSORS = ("strain", "effective_stress", "stress")


class Derived:
    """The derived fields among `names`.

    What is linear in the solution is evaluated cell by cell as `block_size` numbers a point,
    which the caller averages where cells meet. `finish` names the averages.
    """

    def __init__(self, domain: Domain, names: Sequence[str]) -> None:
        self._domain = domain
        self._names = names
        needed = {*names, "stress"} if "von_mises" in names else set(names)
        self._tensors = [name for name in _TENSORS if name in needed]
        self._flux = "darcy_flux" in names
        fluxes = domain.networks * domain.dim if self._flux else 0
        self.block_size = 6 * len(self._tensors) + fluxes
        self._maintained = None
        if self.block_size and domain.problem.initial.is_maintained:
            self._maintained = domain.local("pressure", domain.initial_pressure())

    def law(self, fields: Fields, at_rest: Law | None) -> Law:
        """The numbers for these fields. Collective, which the law itself is not.

        `at_rest` is the effective stress of a geostatic state.
        """
        local = self._domain.local
        p, held = local("pressure", fields.pressure), local("pressure", fields.held_pressure)
        return partial(self._evaluate, at_rest, local("displacement", fields.displacement), p, held)

    def _evaluate(
        self, at_rest: Law | None, u: np.ndarray, p: np.ndarray, held: np.ndarray, at: Context
    ) -> np.ndarray:
        """`(cells, points, block_size)`, from local functions.

        The solid is in balance with the `held` pressure. Where a drained face has another, the
        effective stress there takes up the difference.
        """
        domain, batch = self._domain, at.batch
        parts, within = [], at.within
        if self._tensors:
            strain = domain.total_strain(at, u)
            shown, felt = (
                laws.pore_stress(within, domain.values("pressure", batch, x)) for x in (p, held)
            )
            initial = at_rest(at) if at_rest else laws.initial_stress(within)
            total = laws.hooke(within, strain) + initial - felt
            effective = total + shown
            if domain.problem.initial.is_geostatic:
                total = total - self._unresolved(at)
            tensors = dict(zip(_TENSORS, (strain, effective, total), strict=True))
            parts += [tensors[name][..., _ROWS, _COLUMNS] for name in self._tensors]
        if self._flux:
            space, densities = domain.p_space, at.medium.fluid_density
            gradient = batch.gradients_of(space.element, p[space.cell_nodes[batch.cells]])
            if densities and domain.lacks_bulge:
                bulge = within(densities)[..., None] * laws.bulge_slope(at)[:, :, None]
                gradient = gradient + bulge
            flux = laws.darcy_flux(within, gradient)
            if self._maintained is not None:
                flux = self._above_water_table(at, p, flux)
            parts.append(flux.reshape(*flux.shape[:2], -1))
        return np.concatenate(parts, axis=-1)

    def _unresolved(self, at: Context) -> np.ndarray:
        """The pore stress at rest that the elements miss, as where a water table cuts a cell."""
        assert self._maintained is not None
        nodal = self._domain.values("pressure", at.batch, self._maintained)
        return laws.pore_stress_at_rest(at.within) - laws.pore_stress(at.within, nodal)

    def _above_water_table(self, at: Context, p: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """In cells that reach the water table, only a change of the pressure drives a flow."""
        assert self._maintained is not None
        space = self._domain.p_space
        nodes = space.cell_nodes[at.batch.cells]
        slope = at.batch.gradients_of(space.element, p[nodes] - self._maintained[nodes])
        driven = -np.einsum("...iab,...ib->...ia", at.within(at.medium.mobility), slope)
        submerged = (self._maintained[nodes] > 0).all(axis=1)
        return np.where(submerged[:, None, :, None], flux, driven)

    def finish(self, averages: np.ndarray) -> dict[str, np.ndarray]:
        """The fields by name, from `(points, block_size)`."""
        domain = self._domain
        fields = {name: averages[:, 6 * i : 6 * i + 6] for i, name in enumerate(self._tensors)}
        if "von_mises" in self._names:
            stress = np.empty((len(averages), 3, 3))
            stress[:, _ROWS, _COLUMNS] = stress[:, _COLUMNS, _ROWS] = fields["stress"]
            fields["von_mises"] = laws.von_mises(stress)
        fields = {name: values for name, values in fields.items() if name in self._names}
        if self._flux:
            for index, network in enumerate(domain.problem.networks):
                first = 6 * len(self._tensors) + index * domain.dim
                name = "darcy_flux" if domain.networks == 1 else f"darcy_flux_{network}"
                fields[name] = averages[:, first : first + domain.dim]
        return fields
