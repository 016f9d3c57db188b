"""How far pressure and stress have moved in a run, which is what its errors are measured by."""

import numpy as np

from poropetsc import parallel
from poropetsc.fem.quadrature import quadrature
from poropetsc.linalg import Operator, diagonal_of, inner
from poropetsc.mesh.reference import Element
from poropetsc.physics import laws
from poropetsc.schemes.bdf import Step
from poropetsc.simulation.discrete.equations import StageEquations
from poropetsc.simulation.discrete.solid_pressure import hooke_for
from poropetsc.simulation.state import Fields

# Differences below this many times the solver's tolerance, of the whole solution, are its noise.
_NOISE = 10
_ABOVE_NOISE = 100  # a range of so many times the noise is certainly real
# The parts of a size; see `Ranges`.
PRESSURES, STRESSES, ENERGY = slice(None, -3), slice(-3, -1), -1
# Of the other stress's range. One that hardly moves is no scale for errors.
_LEAST_STRESS = 0.05


class Ranges:
    """The least and the greatest value at each node. All methods are collective.

    The stresses are the mean effective and total ones, which follow from D u at the pressure's
    nodes at little cost, and understate the ranges of the full tensors. A *size* is a vector: the
    largest value of each network's pressure, of the effective stress and of the total stress, and
    last the effective stress's energy norm, which bounds that of the displacement.
    """

    def __init__(
        self, equations: StageEquations, extremes: np.ndarray | None, noise: float
    ) -> None:
        stage, self._equations, self._comm = equations.stage, equations, equations.comm
        self._domain = domain = stage.domain
        self._D, self._fixed_stress = stage.full.D, Operator(stage.assembler.fixed_stress)
        self._biot = domain.averaged(domain.p_space, laws.biot, domain.networks, None)
        self._confined = domain.averaged(domain.p_space, laws.confined_share, 1, None)[:, 0]
        # ∫ α² |φ| / K, which turns a row of D u into a stress.
        compliance = diagonal_of(stage.assembler.fixed_stress) * _breadth(domain.p_space.element)
        self._to_stress = _ratio(self._biot.ravel(), compliance)
        self._energy_weights = _ratio(compliance, self._biot.ravel() ** 2)
        self._nodal_weights = self._energy_weights.reshape(self._biot.shape).sum(axis=1)
        self._volume = self._comm.allreduce(self._energy_weights.sum())
        # The least and the greatest pressure, effective stress and total stress: (2, 3, unknowns).
        self.extremes = np.full((2, 3, self._biot.size), np.nan) if extremes is None else extremes
        self.noise = max(noise, equations.uncertainty)
        self.zeros = self._known = self._known_noise = np.zeros(domain.networks + 3)

    def widen(self, change: Fields) -> None:
        quantities = self._quantities(change.displacement, change.held_pressure)
        quantities[0], (low, high) = change.pressure, self.extremes
        self.extremes = np.array([np.fmin(low, quantities), np.fmax(high, quantities)])

    def about(self, change: Fields) -> np.ndarray:
        """The extremes as a stage sees them whose reference is this state."""
        return self.extremes - self._quantities(change.displacement, change.held_pressure)

    def note_noise(self, step: Step) -> None:
        """Allow for loads that only shear the body, and show in none of the quantities."""
        force = self._equations.force(step.level.time, step.level.heat)
        work = abs(inner(self._comm, step.displacement, force))
        stress = float(np.sqrt(work / self._volume)) if self._volume else 0.0
        self.noise = max(self.noise, _NOISE * self._equations.solvers.tolerance * stress)

    def sizes(self) -> np.ndarray:
        """Of the ranges so far."""
        ranges = self.extremes[1] - self.extremes[0]
        ranges[1:] = np.maximum(ranges[1:], _LEAST_STRESS * ranges[:0:-1])
        return self._sizes(ranges)

    def exceed(self, errors: np.ndarray, limit: float) -> bool:
        """Whether an error is over a share of its range. Ranges only grow, so old ones may do."""
        if not shares(errors, self._known, self._known_noise).max() > limit:
            return False
        self._known, self._known_noise = self.sizes(), self.noise_sizes()
        return bool(shares(errors, self._known, self._known_noise).max() > limit)

    def noise_sizes(self) -> np.ndarray:
        largest = self._sizes(np.abs(self.extremes).max(axis=0))[:ENERGY].max()
        noise = max(self.noise, _NOISE * self._equations.solvers.tolerance * largest)
        return noise * np.r_[np.ones(len(self.zeros) - 1), np.sqrt(self._volume)]

    def sizes_of_change(self, displacement: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """With the full stress tensors, which costs a pass over the cells."""
        sizes = self._sizes(np.abs(self._quantities(displacement, pressure)))
        domain, largest = self._domain, sizes[STRESSES]
        u, p = domain.local("displacement", displacement), domain.local("pressure", pressure)
        hooke = hooke_for(domain, u)
        for at in domain.at():
            effective = hooke(at, domain.strain(at, u))
            total = effective - laws.pore_stress(at, domain.values("pressure", at.batch, p))
            largest = np.maximum(largest, [np.abs(stress).max() for stress in (effective, total)])
        sizes[STRESSES] = parallel.largest_of_each(domain.comm, largest)
        return sizes

    def swept_volume(self) -> float:
        """The range of α div u, integrated over the body, but well above the noise."""
        stresses = np.maximum(self.extremes[1, 1] - self.extremes[0, 1], _ABOVE_NOISE * self.noise)
        return self._comm.allreduce(float(_ratio(stresses, self._to_stress).sum()))

    def moved_volume(self) -> float:
        """The same with the range of what the fluid's own storage holds."""
        stored = self._equations.stage.full.C @ (self.extremes[1, 0] - self.extremes[0, 0])
        return self.swept_volume() + self._comm.allreduce(float(np.abs(stored).sum()))

    def volume_of(self, pressure: np.ndarray) -> float:
        """By how much the solid would yield to this pressure, if it were confined."""
        volumes = (self._fixed_stress @ pressure).reshape(self._biot.shape)
        return self._comm.allreduce(float(self._confined @ np.abs(volumes).sum(axis=1)))

    def sizes_of_error(
        self, in_pressure: np.ndarray, in_acting: np.ndarray, *, balanced: bool = False
    ) -> np.ndarray:
        """For errors in the pressure itself, and in the one that the solid is in balance with.

        If the solid is `balanced` with the wrong pressure, the two stresses share the error.
        """
        push = np.einsum("ij,ij->i", self._biot, in_acting.reshape(self._biot.shape))
        confined = self._confined
        stresses = [push * confined, push * (1 - confined)] if balanced else [push, push]
        parts = [*in_pressure.reshape(self._biot.shape).T, *stresses]
        return self._reduced(parts, (push * push) @ self._nodal_weights)

    def name_of_largest(self, errors: np.ndarray) -> str:
        networks = self._domain.problem.networks
        pressures = [f"the pressure {name!r}" for name in networks]
        names = pressures if len(networks) > 1 else ["the pressure"]
        return [*names, "the stress", "the stress", "the displacement"][int(errors.argmax())]

    def _quantities(self, displacement: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        effective = self._D @ displacement
        total = effective - self._fixed_stress @ pressure
        return np.array([pressure, effective * self._to_stress, total * self._to_stress])

    def _sizes(self, magnitudes: np.ndarray) -> np.ndarray:
        parts = [*magnitudes[0].reshape(self._biot.shape).T, *magnitudes[1:]]
        return self._reduced(parts, magnitudes[1] ** 2 @ self._energy_weights)

    def _reduced(self, parts: list[np.ndarray], energy: float) -> np.ndarray:
        mine = [*(max(part.max(initial=0), -part.min(initial=0)) for part in parts), energy]
        found = np.empty((self._comm.size, len(mine)))
        self._comm.Allgather(np.array(mine, dtype=float), found)
        return np.r_[found[:, :-1].max(axis=0), np.sqrt(found[:, -1].sum())]


def shares(errors: np.ndarray, ranges: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Errors as shares of ranges, all given as sizes. No error is larger than its range."""
    errors = (errors - noise).clip(0)
    return _ratio(errors, np.maximum(ranges, errors))


def _breadth(element: Element) -> float:
    """∫ |φ| over ∫ φ², for the pressure's basis."""
    points, weights = quadrature(element.cell_type, 2 * element.degree)
    values = element.values(points)
    return float((weights @ np.abs(values)).sum() / (weights @ values**2).sum())


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
