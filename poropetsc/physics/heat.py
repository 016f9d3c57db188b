"""Conduction of heat, and what a warming θ does to the solid and to the fluids.

    C ∂T/∂t - div(K ∇T) = Q
    σ' = ℂ : (ε - β_s θ I / 3)
    mᵢ = αᵢ : (ε - β_s θ I / 3) + pᵢ / Mᵢ - nᵢ (β_fᵢ - β_s) θ

The temperature has the pressure's elements, so that each can balance the other node by node.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poropetsc.case.resolving.heat import Thermal
from poropetsc.case.resolving.media import Medium
from poropetsc.case.resolving.problem import Problem
from poropetsc.physics import laws
from poropetsc.physics.terms import (
    Argument,
    Context,
    LoadTerm,
    MatrixTerm,
    Nested,
    P,
    Region,
    Term,
    strain_argument,
)

T, GRAD_T = Argument("temperature", value=True), Argument("temperature", gradient=True)


def heat_terms(problem: Problem) -> Iterator[Term]:
    if not problem.heating:
        return
    yield MatrixTerm("heat capacity", T, T, capacity, data=lambda m: _of(m).capacity)
    yield MatrixTerm("heat conduction", GRAD_T, GRAD_T, _conduction, data=_conductivity)
    yield MatrixTerm("thermal stress", strain_argument(problem), T, _pushing, data=_all_data)
    yield MatrixTerm("thermal content", P, T, _expelling, data=_all_data)
    for source in problem.sources:
        if source.heat:
            cells = Region("cells", source.region, source.key)
            yield LoadTerm("heating", T, source.heat, _one, cells)
    for condition in problem.conditions:
        if flux := condition.heat_flux:
            facets = Region("facets", condition.on, condition.key)
            yield LoadTerm("heat flux", T, replace(-flux, key=flux.key), _one, facets)


def capacity(at: Context) -> np.ndarray:
    return at(_of(at.medium).capacity)[..., None, None, None, None]


def conductivity(at: Context) -> np.ndarray:
    """`(cells, points, dim, dim)`."""
    return at(_conductivity(at.medium))


def thermal_stress(at: Context) -> np.ndarray:
    """ℂ : β_s I / 3, by which a degree lowers the stress at a fixed strain."""
    return laws.hooke(at, at(_of(at.medium).solid_expansion)[..., None, None] / 3 * np.eye(3))


def expelled(at: Context) -> np.ndarray:
    """The fluid that a degree drives out at a fixed strain and pressure: `(..., networks)`."""
    thermal = _of(at.medium)
    return laws.biot(at) * at([thermal.solid_expansion]) + at(thermal.beyond_solid)


def _of(medium: Medium) -> Thermal:
    assert medium.thermal is not None
    return medium.thermal


def _conductivity(medium: Medium) -> Nested:
    return _of(medium).conductivity


def _all_data(medium: Medium) -> Nested:
    return medium.as_written


def _conduction(at: Context) -> np.ndarray:
    return conductivity(at)[:, :, None, :, None]


def _pushing(at: Context) -> np.ndarray:
    pushes = np.einsum("...ij,...ijca->...ca", thermal_stress(at), laws.strain_operator(at))
    return pushes[..., None, None]


def _expelling(at: Context) -> np.ndarray:
    return expelled(at)[..., None, None, None]


def _one(_: Context) -> np.ndarray:
    return np.ones((1, 1, 1, 1))
