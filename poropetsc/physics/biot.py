"""The weak form of Biot's equations with several networks, as a list of terms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.resolving.problem import Problem
from poropetsc.case.values import Value, constant
from poropetsc.physics import anisotropy, laws
from poropetsc.physics.heat import heat_terms
from poropetsc.physics.terms import (
    GRAD_P,
    Account,
    Argument,
    Context,
    Law,
    LoadTerm,
    MatrixTerm,
    P,
    Region,
    Term,
    U,
    strain_argument,
)


def biot_terms(problem: Problem, *, lacks_bulge: bool) -> list[Term]:
    """`lacks_bulge` says that the pressure's elements cannot hold a hydrostatic pressure."""
    terms = [*_materials(problem), *_sources(problem), *weight_terms(problem)]
    terms += [*initial_stress_terms(problem), *_sinking(problem), *heat_terms(problem)]
    for condition in problem.conditions:
        terms += _boundary(condition)
    return [*terms, *_bulges(problem)] if lacks_bulge else terms


def mass_term(between_networks: Law) -> MatrixTerm:
    """∫ q · W p, for a matrix W between the networks that may depend on any property."""
    law = partial(_between_values, between_networks)
    return MatrixTerm("storage", P, P, law, data=lambda medium: medium.as_written)


def weight_terms(problem: Problem) -> Iterator[Term]:
    """v · ρ g."""
    for medium in problem.media if problem.gravity else ():
        assert medium.density and problem.gravity
        weight = [medium.density * g for g in problem.gravity]
        yield from _components("force", U, weight, Region(medium=medium))


def initial_stress_terms(problem: Problem) -> Iterator[Term]:
    """-ε(v) : σ'₀, in the materials that were there at the start."""
    strain = strain_argument(problem)
    for cells in (Region(medium=medium) for medium in problem.media if not medium.placed):
        for i, row in enumerate(problem.initial.effective_stress or ()):
            for j, value in enumerate(row):
                yield LoadTerm("force", strain, -value, partial(_strain_component, i, j), cells)


def traction_terms(condition: Condition) -> Iterator[Term]:
    facets = Region("facets", condition.on, condition.key)
    yield from _components("force", U, condition.traction or (), facets)
    if pull := condition.normal_traction:
        yield normal_load(pull, replace(facets, kind="exterior facets"))


def normal_load(pull: Value, facets: Region) -> LoadTerm:
    return LoadTerm("force", U, pull, lambda at: at.batch.normals[..., None], facets)


def _materials(problem: Problem) -> Iterator[Term]:
    strain = strain_argument(problem)
    solid = MatrixTerm("stiffness", strain, strain, laws.stiffness, kernel=laws.moduli)
    coupling = MatrixTerm("coupling", P, strain, laws.divergence, kernel=laws.biot)
    if problem.is_anisotropic:
        solid = replace(solid, kernel=anisotropy.kernel_moduli)
        coupling = replace(coupling, kernel=anisotropy.kernel_biot)
    yield replace(solid, data=lambda m: m.elastic_data)
    yield replace(coupling, data=lambda m: m.biot_data)
    yield MatrixTerm("conduction", GRAD_P, GRAD_P, laws.conduction, data=lambda m: m.mobility)
    yield replace(mass_term(laws.storage), data=lambda m: m.storage)
    if any(medium.exchange for medium in problem.media):
        yield replace(mass_term(laws.exchange), operator="exchange")


def _sources(problem: Problem) -> Iterator[Term]:
    for source in problem.sources:
        cells = Region("cells", source.region, source.key)
        yield from _components("body force", U, source.body_force or (), cells)
        yield from _components("injection", P, source.fluid, replace(cells, wet=True))
    for well in problem.wells:
        point = Region("point", key=well.key, point=well.at)
        yield from _components("injection", P, well.rate, point)


def _boundary(condition: Condition) -> Iterator[Term]:
    yield from traction_terms(condition)
    facets = Region("facets", condition.on, condition.key, wet=True)
    yield from _components("flux", P, [flux and -flux for flux in condition.flux], facets)
    if any(condition.leakage):
        leaky = replace(facets, leaky=condition)
        coefficients = [leak[0] if leak else constant(0) for leak in condition.leakage]
        law = partial(_between_values, lambda at: laws.diagonal(at(coefficients)))
        yield MatrixTerm("leakage", P, P, law, leaky)
        inflows = [leak and leak[0] * leak[1] for leak in condition.leakage]
        yield from _components("seepage", P, inflows, leaky)


def _sinking(problem: Problem) -> Iterator[Term]:
    """∇q · K ρ g."""
    if problem.gravity is None:
        return
    for medium in problem.media:
        assert medium.fluid_density
        cells = Region(medium=medium)
        for network, density in enumerate(medium.fluid_density):
            for axis, row in enumerate(medium.mobility[network]):
                value = density * sum(k * g for k, g in zip(row, problem.gravity, strict=True))
                slots = np.zeros((1, 1, len(problem.networks), problem.dim))
                slots[..., network, axis] = 1
                yield LoadTerm("seepage", GRAD_P, value, partial(_fixed, slots), cells)


def _bulges(problem: Problem) -> Iterator[Term]:
    """In a curved cell, degree 1 misses the part ρ g · bulge of a hydrostatic pressure.

    That part is known and constant, so it enters both equations as a load, and water at rest stays
    at rest. A geostatic stress balances the whole pressure already.
    """
    for medium in problem.media:
        cells = Region(medium=medium)
        for network, density in enumerate(medium.fluid_density or ()):
            unit, push = np.eye(len(problem.networks))[network], medium.biot[network] * density
            if not problem.initial.is_geostatic:
                yield LoadTerm("force", strain_argument(problem), push, _swelling, cells)
                if solid := medium.anisotropy:
                    along = (solid.biot[network] - medium.biot[network]) * density
                    yield LoadTerm("force", strain_argument(problem), along, _stretching, cells)
            yield LoadTerm("seepage", GRAD_P, -density, partial(_bulge_flow, network), cells)
            for c in problem.conditions:
                if leak := c.leakage[network]:
                    leaky = Region("facets", c.on, c.key, medium, leaky=c, wet=True)
                    yield LoadTerm("seepage", P, -leak[0] * density, partial(_head, unit), leaky)


def _components(
    account: Account, test: Argument, values: Sequence[Value | None], region: Region
) -> Iterator[Term]:
    for value, axis in zip(values, np.eye(len(values)), strict=True):
        if value:
            yield LoadTerm(account, test, value, partial(_fixed, axis[None, None, :, None]), region)


def _fixed(coefficients: np.ndarray, _: Context) -> np.ndarray:
    return coefficients


def _between_values(between_networks: Law, at: Context) -> np.ndarray:
    return between_networks(at)[:, :, :, None, :, None]


def _strain_component(i: int, j: int, at: Context) -> np.ndarray:
    return laws.strain_operator(at)[:, :, i, j]


def _head(network: np.ndarray, at: Context) -> np.ndarray:
    return laws.bulge_potential(at)[..., None, None] * network[:, None]


def _swelling(at: Context) -> np.ndarray:
    return laws.bulge_potential(at)[..., None, None] * laws.dilation_operator(at)


def _stretching(at: Context) -> np.ndarray:
    axis = anisotropy.AnisotropicSolid(at).axis
    stretch = np.einsum("...i,...j,...ijca->...ca", axis, axis, laws.strain_operator(at))
    return laws.bulge_potential(at)[..., None, None] * stretch


def _bulge_flow(network: int, at: Context) -> np.ndarray:
    flow = np.einsum("...ab,...b->...a", at(at.medium.mobility[network]), laws.bulge_slope(at))
    return np.eye(len(at.problem.networks))[network, :, None] * flow[:, :, None]
