"""The forces that supports exert on the body."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from poropetsc import parallel
from poropetsc.case.keys.loads import COMPONENTS
from poropetsc.case.schema import Case
from poropetsc.linalg import Functionals
from poropetsc.mesh.mesh import Mesh
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields


class Reactions:
    """A reaction is the elasticity residual's work in a unit shift of its support. Collective.

    The `roller_loads` are the part of their groups' reactions that was applied as a load, and
    `locked_in` has the forces of the stresses that are no part of the stage's terms.
    """

    def __init__(
        self, stage: Stage, roller_loads: dict[str, SeparableLoad], locked_in: SeparableLoad
    ) -> None:
        self._stage = stage
        groups = list(dict.fromkeys(support.group for support in stage.supports.items))
        dim = stage.domain.dim
        self._columns = [(group, axis) for group in groups for axis in range(dim)]
        self._of_u = Functionals(stage.full.A @ shift for shift in self._shifts())
        self._of_p = Functionals(stage.full.D @ shift for shift in self._shifts())
        if stage.heat:
            self._of_warming = Functionals(shift @ stage.heat.G for shift in self._shifts())
        applied = sum(roller_loads.values(), stage.assembler.load("body force", "force"))
        applied += locked_in
        self._loads = applied.map(Functionals(self._shifts()), len(self._columns))
        for name, load in roller_loads.items():
            self._loads -= load.map(partial(self._resultant, name), len(self._columns))

    def __call__(self, fields: Fields) -> dict[str, float]:
        forces = self._of_u(fields.displacement) - self._of_p(fields.acting_pressure)
        if fields.warming is not None:
            forces -= self._of_warming(fields.warming)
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


def reaction_columns(case: Case, mesh: Mesh) -> list[str]:
    """Those of the supports of all stages."""
    groups = []
    for index, table in enumerate(case.boundary):
        if table.given("displacement", *COMPONENTS, "roller", "rigid_plate"):
            dims = [mesh.dim - 1] if table.roller or table.rigid_plate else range(mesh.dim)
            found = mesh.select(table.on, dims, f"{case.origin}: boundary[{index}].on")
            names = [group.name for group in found]
            groups += ["+".join(names)] if table.rigid_plate else names
    return [f"{group}.f{axis}" for group in dict.fromkeys(groups) for axis in "xyz"[: mesh.dim]]
