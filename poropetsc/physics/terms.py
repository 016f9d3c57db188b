"""The pieces that a weak form is written in.

A term is an integral over a region. Its integrand is a *law*: a function of a `Context` that
returns coefficients. Each test or trial function adds two axes to those, its component and its
slot, after the leading axes `(cells, points)`, which have length 1 where nothing varies.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from poropetsc.case.expressions.points import Points
from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.conditions import Condition
from poropetsc.case.resolving.media import Medium
from poropetsc.case.resolving.problem import Problem
from poropetsc.case.values import Value
from poropetsc.fem.geometry import Batch

Nested = Value | Sequence["Nested"]
Field = Literal["displacement", "pressure", "temperature"]
Account = Literal["force", "body force", "injection", "flux", "seepage", "heating", "heat flux"]
ACTS_ON: dict[Account, Field] = {
    "force": "displacement",
    "body force": "displacement",
    "injection": "pressure",
    "flux": "pressure",
    "seepage": "pressure",
    "heating": "temperature",
    "heat flux": "temperature",
}
OfHeat = Literal["heat capacity", "heat conduction", "thermal stress", "thermal content"]
SUPPLIES = ("injection", "flux", "heating", "heat flux")  # of which steps take the integral


@dataclass(frozen=True)
class Context:
    """What a law sees: the same points in some cells of one material.

    `batch` has the points, cells and normals. `points(batch)` gives the points with the mesh's
    arrays at them.
    """

    problem: Problem
    medium: Medium
    batch: Batch
    points: Callable[[Batch], Points]

    def __call__(self, values: Nested, time: float = 0.0) -> np.ndarray:
        """Evaluate a value, or nested tuples of them, which give the trailing axes."""
        if not isinstance(values, Value):
            return np.stack(np.broadcast_arrays(*(self(v, time) for v in values)), axis=2)
        if values.varies_in_space:
            return values(self.points(self.batch), time)
        return np.full((1, 1), values.at_time(time))

    @property
    def within(self) -> "Context":
        """A hair inside the cells, so that a property that jumps is taken from their own side."""
        return replace(self, batch=self.batch.within)


Law = Callable[[Context], np.ndarray]


def varies(values: Nested) -> bool:
    """Whether any of the values varies in space."""
    return values.varies_in_space if isinstance(values, Value) else any(map(varies, values))


class Argument(NamedTuple):
    """A test or trial function. Its slots are its value, its derivatives, or both in that order."""

    field: Field
    value: bool = False
    gradient: bool = False


U, P = Argument("displacement", value=True), Argument("pressure", value=True)
GRAD_P = Argument("pressure", gradient=True)


def strain_argument(problem: Problem) -> Argument:
    """The hoop strain needs the displacement's value too."""
    return Argument("displacement", value=problem.axisymmetric, gradient=True)


@dataclass(frozen=True)
class Region:
    """The cells or facets of some groups, or one point. `key`, of its table, starts messages.

    Without `groups` it is all cells, or all exterior facets. It may be narrowed to one `medium`.
    The facets of a `leaky` condition get a quadrature that keeps the pressure within its bounds.
    A `wet` region leaves out dry cells and their faces. `facets`, as this rank's (cell, local
    facet) pairs, take the place of groups.
    """

    kind: Literal["cells", "facets", "exterior facets", "point"] = "cells"
    groups: Groups | None = None
    key: str = ""
    medium: Medium | None = None
    point: tuple[float, ...] = ()
    leaky: Condition | None = None
    wet: bool = False
    facets: np.ndarray | None = field(default=None, compare=False)


@dataclass(frozen=True)
class MatrixTerm:
    """∫ test · law · trial, as a part of one operator.

    `data` lists a material's properties that the law depends on, which sets the quadrature. A term
    of elasticity may offer its `kernel` coefficients, such as λ and μ or α, to compiled loops.
    """

    operator: (
        Literal["stiffness", "coupling", "storage", "conduction", "leakage", "exchange"] | OfHeat
    )
    test: Argument
    trial: Argument
    law: Law
    region: Region = Region()
    data: Callable[[Medium], Nested] = lambda medium: ()
    kernel: Law | None = None


@dataclass(frozen=True)
class LoadTerm:
    """∫ value · shape · test. The account decides how a step, and the balance, count it.

    Steps take the volume of an injection or a flux, and sample the others.
    """

    account: Account
    test: Argument
    value: Value
    shape: Law
    region: Region = Region()


Term = MatrixTerm | LoadTerm
