"""The forces that supports exert on the body."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from poropetsc import parallel
from poropetsc.linalg import Functionals
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.ground.geostatic import StressAtRest
from poropetsc.simulation.state import Fields


class Reactions:
    """A reaction is the elasticity residual's work in a unit shift of its support. Collective.

    The `roller_loads` are the part of their groups' reactions that was applied as a load.
    """

    def __init__(
        self, stage: Stage, roller_loads: dict[str, SeparableLoad], at_rest: StressAtRest | None
    ) -> None:
        self._stage = stage
        groups = list(dict.fromkeys(support.group for support in stage.supports.items))
        dim = stage.domain.dim
        self._columns = [(group, axis) for group in groups for axis in range(dim)]
        self._of_u = Functionals(stage.full.A @ shift for shift in self._shifts())
        self._of_p = Functionals(stage.full.D @ shift for shift in self._shifts())
        applied = sum(roller_loads.values(), stage.assembler.load("body force", "force"))
        if at_rest:
            pushing = stage.domain.initial_pressure() @ stage.full.D
            applied -= SeparableLoad.constant(at_rest.forces + pushing)
        self._loads = applied.map(Functionals(self._shifts()), len(self._columns))
        for name, load in roller_loads.items():
            self._loads -= load.map(partial(self._resultant, name), len(self._columns))

    def __call__(self, fields: Fields) -> dict[str, float]:
        forces = self._of_u(fields.displacement) - self._of_p(fields.acting_pressure)
        forces = parallel.total(self._stage.domain.comm, forces - self._loads(fields.load_time))
        names = (f"{group}.f{'xyz'[axis]}" for group, axis in self._columns)
        return dict(zip(names, forces.tolist(), strict=True))

    def _resultant(self, name: str, load: np.ndarray) -> np.ndarray:
        sums = load.reshape(-1, self._stage.domain.dim).sum(axis=0)
        return np.array([sums[axis] * (group == name) for group, axis in self._columns])

    def _shifts(self) -> Iterator[np.ndarray]:
        supports = self._stage.supports
        for group, axis in self._columns:
            items = [s.constraint for s in supports.items if s.group == group]
            yield np.sum([supports.constraints.lift(c, c.directions[:, axis]) for c in items], 0)
