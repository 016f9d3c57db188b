"""The points at which values are evaluated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.expressions.arrays import MeshArray


def _without_mesh(array: MeshArray) -> NoReturn:
    raise CaseError(f"cannot take the mesh's array {shown(array.name)}; write it as an expression")


@dataclass(frozen=True)
class Points:
    """Coordinates `x`, `(..., dim)`, and what the mesh's arrays hold there.

    Coordinates cannot tell the two sides of a face apart. So whoever knows the points' cells
    gives `sample`, which returns an array's values `(...)`, and is called only if one is used.
    """

    x: np.ndarray
    sample: Callable[[MeshArray], np.ndarray] = _without_mesh

    @staticmethod
    def of(points: "Points | np.ndarray") -> "Points":
        return points if isinstance(points, Points) else Points(np.asarray(points, dtype=float))

    def __getitem__(self, index: Any) -> "Points":
        return Points(self.x[index], lambda array: self.sample(array)[index])

    def flat(self) -> "Points":
        return Points(self.x.reshape(-1, self.x.shape[-1]), lambda a: self.sample(a).reshape(-1))
