"""What a mobility that follows the solution conducts beyond the one at rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.fem import reduction
from poropetsc.fem.assembly import Integral, Pattern, assemble_vector
from poropetsc.fem.forms import Operand
from poropetsc.fem.geometry import Batch
from poropetsc.physics import laws
from poropetsc.physics.mobility import RUNAWAY, PointState, faults, present_mobility
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.domain import VARIATION, Domain
from poropetsc.simulation.discrete.solid_pressure import Hooke, hooke_for
from poropetsc.simulation.discrete.stage import Stage


@dataclass(frozen=True)
class Mobilities:
    """Those of one state, with an item for each batch of quadrature points."""

    states: list[PointState]
    changes: list[np.ndarray]  # from the mobility at rest
    possible: bool  # on all ranks

    def less(self, other: "Mobilities") -> "Mobilities":
        changes = [own - less for own, less in zip(self.changes, other.changes, strict=True)]
        return Mobilities(self.states, changes, self.possible)


class Conduction:
    """The term ∇q · (K - K₀)(∇p - ρ g), where K₀ is the mobility at rest.

    Where the site maintains its pressure, the flow that does so stays as it is, and only the
    change of the pressure drives this term. All methods are collective.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage, self._domain = stage, stage.domain
        domain, degree = stage.domain, stage.domain.p_space.element.degree
        self._operand = Operand(domain.p_space, domain.networks, gradient=True)
        self._pattern = Pattern(domain.p_space, domain.p_space)
        order = domain.geometry.degree_for(degree, degree, max(VARIATION, degree), derivatives=2)
        self._points = [
            domain.context(batch)
            for medium, cells in domain.media()
            if medium.mobility_law
            for batch in domain.geometry.in_cells(cells, order)
        ]
        with parallel.together(domain.comm):
            self._at_rest = [at(at.medium.mobility) for at in self._points]
            self._weights = [_weight_of_fluid(at, bulge=domain.lacks_bulge) for at in self._points]
        self._maintained = domain.initial_pressure() * domain.problem.initial.is_maintained

    def mobilities(self, displacement: np.ndarray, excess_pressure: np.ndarray) -> Mobilities:
        domain = self._domain
        u, p = domain.local("displacement", displacement), domain.local("pressure", excess_pressure)
        hooke = hooke_for(domain, u, total=True, shown=True)
        states = [point_state(domain, at, u, p, hooke) for at in self._points]
        values = list(map(present_mobility, self._points, states))
        masks = (mask for found in map(faults, values, self._at_rest) for mask in found.values())
        changes = [now - before for now, before in zip(values, self._at_rest, strict=True)]
        return Mobilities(states, changes, not domain.anywhere(any(mask.any() for mask in masks)))

    def at_rest(self) -> Mobilities:
        domain, nothing = self._domain, np.zeros_like(self._maintained)
        found = self.mobilities(np.zeros(domain.u_space.owned * domain.dim), nothing)
        return Mobilities(found.states, [np.zeros_like(change) for change in found.changes], True)

    def outflow(self, mobilities: Mobilities, pressure: np.ndarray) -> np.ndarray:
        """The term's rate of flow out of each node."""
        space, changes = self._domain.p_space, self._changes(mobilities)
        p = self._domain.local("pressure", pressure - self._maintained)
        weights = {id(at.batch): w for at, w in zip(self._points, self._weights, strict=True)}

        def flux(batch: Batch) -> np.ndarray:
            gradient = batch.gradients_of(space.element, p[space.cell_nodes[batch.cells]])
            return np.einsum("...ab,...b->...a", changes[id(batch)], gradient - weights[id(batch)])

        return assemble_vector((at.batch for at in self._points), self._operand, flux).ravel()

    def add_to(self, matrix: PETSc.Mat, mobilities: Mobilities) -> None:
        """Add the term's matrix between the unknowns that are not drained."""
        changes, networks = self._changes(mobilities), np.eye(self._domain.networks)

        def law(batch: Batch) -> np.ndarray:
            return np.einsum("...iab,ij->...iajb", changes[id(batch)], networks)

        sides, drained = (self._operand,) * 2, self._stage.drainage.drained
        batches = [at.batch for at in self._points]
        whole = self._pattern.assemble(*sides, [Integral(batches, *sides, law)])
        inner = reduction.reduced_coupling(drained, whole, drained)
        matrix.axpy(1.0, inner, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        whole.destroy()
        inner.destroy()

    def complaint(self, mobilities: Mobilities, time: float) -> str:
        """Say where and when mobilities that are not possible went wrong."""
        found = min(self._domain.comm.allreduce(sorted(self._faults(mobilities))[:1]))
        _, point, key, fault, dilation, excess = found
        beyond = f" to over {RUNAWAY:g} times its value at rest" * (fault == "runs away")
        return (
            f"{key}: {fault}{beyond} at ({', '.join(f'{c:.6g}' for c in point)}), t = {time:.6g}, "
            f"where dilation = {dilation:.4g} and excess_pressure = {excess:.4g}. Check the loads "
            "and the signs, since dilation is negative in compression, or bound the expression "
            "with min() and max()."
        )

    def factors(self, mobilities: Mobilities) -> tuple[np.ndarray, np.ndarray]:
        """`(cells, networks)`: each cell's least and greatest mobility over that at rest."""
        least, greatest = np.ones((2, len(self._domain.mesh.cells), self._domain.networks))
        for at, *tensors in zip(self._points, mobilities.changes, self._at_rest, strict=True):
            change, before = (np.einsum("...ii->...", tensor) for tensor in tensors)
            shares = np.divide(change, before, out=np.zeros_like(change), where=before > 0)
            factors = (1 + shares).clip(1 / RUNAWAY)
            least[at.batch.cells], greatest[at.batch.cells] = factors.min(1), factors.max(1)
        return least, greatest

    def _changes(self, mobilities: Mobilities) -> dict[int, np.ndarray]:
        return {id(at.batch): c for at, c in zip(self._points, mobilities.changes, strict=True)}

    def _faults(
        self, mobilities: Mobilities
    ) -> Iterator[tuple[float, list[float], str, str, float, float]]:
        """Of each batch and kind, the one in the most strained place, which then sorts first."""
        for at, state, at_rest in zip(self._points, mobilities.states, self._at_rest, strict=True):
            for fault, mask in faults(present_mobility(at, state), at_rest).items():
                if mask.any():
                    strained = np.where(mask, np.abs(state.dilation[..., None]), -1)
                    cell, point, network = np.unravel_index(strained.argmax(), mask.shape)
                    key = at.medium.mobility[network][0][0].key
                    found = state.dilation[cell, point], state.excess_pressure[cell, point, network]
                    yield -abs(found[0]), at.batch.x[cell, point].tolist(), key, fault, *found


def point_state(
    domain: Domain, at: Context, u: np.ndarray, excess: np.ndarray, hooke: Hooke
) -> PointState:
    """From local functions. The dilation counts from when the material was placed.

    A solid pressure, which `hooke` knows, tells it far better than div u at a point.
    """
    strain = domain.total_strain(at, u)
    if domain.solid_pressure and not at.medium.anisotropy:
        dilation = np.einsum("...ii->...", hooke(at, strain)) / (3 * laws.bulk_modulus(at))
    else:
        dilation = np.einsum("...ii->...", strain)
    return PointState(dilation, domain.values("pressure", at.batch, excess))


def _weight_of_fluid(at: Context, *, bulge: bool) -> np.ndarray:
    """The gradient of the elements' pressure at which nothing flows."""
    densities, gravity = at.medium.fluid_density, at.problem.gravity
    if not (densities and gravity) or at.problem.initial.is_maintained:
        return np.zeros(1)
    pull = gravity - laws.bulge_slope(at)[:, :, None] if bulge else np.array(gravity)
    return at(densities)[..., None] * pull
