"""The overburden of a level site, integrated down its layers as an engineer would by hand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.case.expressions.tree import AXES
from poropetsc.case.resolving.media import Medium
from poropetsc.case.values import Value
from poropetsc.physics import laws
from poropetsc.physics.biot import weight_terms
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.assembly import Assembler
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import internal_forces
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.ground.profiles import as_profile

# Of the largest nodal force, and of the site's height: what rounded coordinates may amount to.
_LEVEL = 1e-7
# A weight that varies is sampled so often, and then more finely where it jumps or bends.
_FIRST_SAMPLES, _MOST_SAMPLES, _HALVINGS, _MISFIT = 512, 200_000, 40, 1e-13


@dataclass(frozen=True)
class Overburden:
    """The total vertical stress by elevation, which is the same on all ranks.

    The unit weight is linear between the `elevations`, which come twice where it jumps.
    """

    elevations: np.ndarray
    weights: np.ndarray
    surcharge: float

    def __call__(self, at: Context) -> np.ndarray:
        """`(cells, points)`, negative in compression."""
        z, weights = self.elevations, self.weights
        here = at.batch.x @ laws.up(at.problem)
        index = np.searchsorted(z, here).clip(1, len(z) - 1)
        mean = (weights[index] + np.interp(here, z, weights)) / 2
        return -(self.surcharge + self._above[index] + mean * (z[index] - here))

    @cached_property
    def _above(self) -> np.ndarray:
        slices = np.diff(self.elevations) * (self.weights[1:] + self.weights[:-1]) / 2
        return np.r_[np.cumsum(slices[::-1])[::-1], 0]


def find_overburden(stage: Stage) -> Overburden | None:
    """None unless stresses that vary with elevation alone are in equilibrium. Collective.

    They are if the data vary in no other way, and a uniform stress in any one material pushes on
    nothing but supports, level interfaces and a level surface that is evenly loaded.
    """
    domain = stage.domain
    up, comm = laws.up(domain.problem), domain.comm
    corners = domain.mesh.coordinates @ up
    (low,), (high,) = parallel.bounds(comm, corners.reshape(-1, 1))
    slack = _LEVEL * (high - low)
    densities = _level_densities(domain, slack)
    if densities is None or (pushes := _vertical_pushes(stage)) is None:
        return None
    least = _LEVEL * parallel.largest(comm, pushes)
    z = np.repeat(domain.u_space.points @ up, domain.dim)
    surface = pushes.sum(axis=0)
    if domain.anywhere(((np.abs(surface) > least) & (z < high - slack)).any()):
        return None
    inside = _distinct(z[(np.abs(pushes) > least).any(axis=0)], slack)
    levels = _distinct(np.concatenate([[low, high], *comm.allgather(inside)]), slack)
    media, surcharge = _layers(domain, corners, levels, slack), _surcharge(stage, surface)
    if media is None or surcharge is None:
        return None
    with parallel.together(comm):
        weights = [partial(_unit_weight, domain, densities[index]) for index in media]
        samples = np.hstack(list(map(_sampled, weights, levels[:-1], levels[1:])))
    return Overburden(samples[0], samples[1], surcharge)


def _level_densities(domain: Domain, slack: float) -> list[Value] | None:
    """Each material's, as a function of x; None unless all data vary with elevation alone."""
    problem = domain.problem
    up = laws.up(problem)
    allowed = {axis for axis, part in zip(AXES, up, strict=False) if abs(part) == 1} | {"t"}
    densities = []
    for medium, cells in domain.media():
        assert medium.density
        values = [medium.density, *medium.biot_data, *problem.initial.pressure]
        values += [medium.k0] if medium.k0 else medium.elastic_data
        values = [as_profile(v, domain.mesh, cells, int(abs(up).argmax()), slack) for v in values]
        if not all(value.tree.variables <= allowed for value in values):
            return None
        densities.append(values[0])
    return densities


def _vertical_pushes(stage: Stage) -> np.ndarray | None:
    """`(media, unknowns)`, of a vertical stress of one; None if a horizontal one pushes too."""
    domain, up = stage.domain, laws.vertical(stage.domain.problem)
    degree = domain.geometry.degree_for(domain.u_space.element.degree)

    def push(stress: np.ndarray, medium: Medium) -> np.ndarray:
        forces = internal_forces(domain, lambda _: stress[None, None], degree, medium)
        return stage.reduced_force(forces)

    vertical = np.array([push(up, medium) for medium in domain.problem.media])
    lateral = [np.abs(push(np.eye(3) - up, m)).max(initial=0) for m in domain.problem.media]
    size, stray = parallel.largest_of_each(domain.comm, (vertical, np.array(lateral)))
    return vertical if size and stray <= _LEVEL * size else None


def _distinct(elevations: np.ndarray, slack: float) -> np.ndarray:
    ordered = np.sort(elevations)
    return ordered[np.diff(ordered, prepend=-np.inf) > slack]


def _layers(
    domain: Domain, corners: np.ndarray, levels: np.ndarray, slack: float
) -> list[int] | None:
    """The number of the material between each two levels, if there is just one."""
    layer = np.searchsorted(levels, corners.mean(axis=1)) - 1
    within = (corners >= levels[layer, None] - slack) & (corners <= levels[layer + 1, None] + slack)
    found = np.zeros((len(levels) - 1, len(domain.problem.media)))
    found[layer, domain.materials] = 1
    found = parallel.total(domain.comm, found, MPI.MAX)
    if domain.anywhere(not within.all()) or (found.sum(axis=1) != 1).any():
        return None
    return found.argmax(axis=1).tolist()


def _surcharge(stage: Stage, surface: np.ndarray) -> float | None:
    """The pressure on the surface at rest, if it is even and there is no other load."""
    domain, force = stage.domain, stage.force(0.0)
    weight = Assembler(domain, list(weight_terms(domain.problem)), products_suffice=False)
    loads = stage.reduced_force(force - weight.load("force")(0.0))
    work, norm = parallel.total(domain.comm, np.array([loads @ surface, surface @ surface]))
    pull = work / norm if norm else 0.0
    uneven, size = parallel.largest_of_each(domain.comm, (loads - pull * surface, force))
    return -pull if norm and uneven <= _LEVEL * size else None


def _unit_weight(domain: Domain, density: Value, elevations: np.ndarray) -> np.ndarray:
    problem = domain.problem
    assert problem.gravity
    return density(np.outer(elevations, laws.up(problem))) * np.linalg.norm(problem.gravity)


def _sampled(weight: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> np.ndarray:
    """Elevations in one layer and the weights there, `(2, samples)`."""

    def inside(z: np.ndarray) -> np.ndarray:
        hair = 1e-10 * (high - low) + 8 * np.spacing(abs(low) + abs(high))
        return weight(z.clip(low + hair, high - hair))

    z = np.linspace(low, high, _FIRST_SAMPLES)
    for _ in range(_HALVINGS):
        values, middles = inside(z), (z[1:] + z[:-1]) / 2
        misfit = np.abs(inside(middles) - (values[1:] + values[:-1]) / 2) * np.diff(z)
        rough = misfit > _MISFIT * values.max() * (high - low)
        if not rough.any() or len(z) > _MOST_SAMPLES:
            break
        z = np.union1d(z, middles[rough])
    return np.array([z, inside(z)])
