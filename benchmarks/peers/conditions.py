"""A case's supports and loads. Components count those of u, and then p."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from formulas import Formula
from grid import Grid
from materials import Materials

_BOUNDARY_KEYS = {"on", "displacement", "roller", "pressure", "traction", "normal_traction"}
# The rate at which the exact solution of `square` changes.
_RATE = -5 / 21

Case = dict[str, Any]


@dataclass(frozen=True)
class Term:
    """A load on one component: on a face, at a point, or else in all cells."""

    component: int
    value: Formula
    face: str | None = None
    point: Sequence[float] | None = None


@dataclass(frozen=True)
class Load:
    """amplitude(t) times terms that depend on the time only through the knobs k0, k1 and so on."""

    amplitude: Formula
    knobs: tuple[Formula, ...]
    terms: list[Term]


def fixed_faces(case: Case, grid: Grid) -> list[list[str]]:
    """By component. The values there are zero, or those of the exact solution."""
    fixed = [list(grid.faces) if "exact" in case else [] for _ in range(grid.dim + 1)]
    for face, condition in _boundaries(case):
        given = [*condition.get("displacement", []), condition.get("pressure", 0)]
        if any(given) or set(condition) - _BOUNDARY_KEYS:
            raise ValueError(f"the peers cannot impose {condition}")
        components = [*range(grid.dim)] if "displacement" in condition else []
        components += [grid.normal(face)[0]] if condition.get("roller") else []
        components += [grid.dim] if "pressure" in condition else []
        for component in components:
            fixed[component].append(face)
    return fixed


def load_terms(case: Case, grid: Grid) -> Iterator[Term]:
    parameters = case.get("parameters", {})
    for face, condition in _boundaries(case):
        for axis, value in enumerate(condition.get("traction", [])):
            if value:
                yield Term(axis, Formula.of(value, parameters), face)
        if "normal_traction" in condition:
            axis, sign = grid.normal(face)
            yield Term(axis, Formula.of(condition["normal_traction"], parameters).times(sign), face)
    for well in case.get("well", []):
        yield Term(grid.dim, Formula.of(well["rate"], parameters), point=well["at"])


def manufactured_terms(exact: Sequence[Formula], materials: Materials) -> Iterator[Term]:
    """The sources of `square`, where grad p = -π u and div u = 2π p."""
    m = materials
    force = math.pi * (2 * math.pi * (m.lame + 2 * m.shear) - m.biot)
    source = _RATE * (2 * math.pi * m.biot + m.storage) + 2 * math.pi**2 * m.mobility[:, 0]
    for component, factor in enumerate((force, force, source)):
        yield Term(component, exact[component].times(factor.item()))


def gathered(terms: Sequence[Term], factors: Sequence[float]) -> list[Load]:
    """Scale each component's terms, and join those that vary alike so that they are one vector."""
    groups = defaultdict(list)
    for term in terms:
        amplitude, shape, knobs = term.value.times(factors[term.component]).separated()
        groups[amplitude, knobs].append(replace(term, value=shape))
    return [Load(amplitude, knobs, members) for (amplitude, knobs), members in groups.items()]


def _boundaries(case: Case) -> Iterator[tuple[str, Case]]:
    for condition in case.get("boundary", []):
        on = condition["on"]
        yield from ((face, condition) for face in ([on] if isinstance(on, str) else on))
