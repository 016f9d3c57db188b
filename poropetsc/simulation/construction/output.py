"""The fields of any stage on one grid of the whole mesh, on which missing cells are hidden."""

from functools import cached_property

import numpy as np

from poropetsc.case.resolving.screens import column_prefixes
from poropetsc.case.schema import Case
from poropetsc.fem.space import Space
from poropetsc.mesh.mesh import Mesh
from poropetsc.simulation.construction.laying import Histories
from poropetsc.simulation.discrete.outflow import outflow_columns
from poropetsc.simulation.model import Model
from poropetsc.simulation.observables.fields import OutputGrid, grid_degree, grid_of
from poropetsc.simulation.observables.observer import Observer
from poropetsc.simulation.observables.reactions import reaction_columns
from poropetsc.simulation.state import State
from poropetsc.simulation.stepping import outlets

_HIDDEN = 32  # vtkDataSetAttributes::HIDDENCELL


class StagedObserver(Observer):
    """Points are doubled between cells whose materials ever differ. All methods are collective.

    So the cells at a point all exist, or none does. Every row has the columns of all stages.
    """

    def __init__(self, case: Case, whole: Mesh, model: Model, histories: Histories) -> None:
        self._first_materials, self._sides = histories
        degree = grid_degree(whole, case.elements.displacement, case.elements.pressure)
        self._space = Space(whole, degree, self._sides)
        self._no_reactions = dict.fromkeys(reaction_columns(case, model.domain.mesh), 0.0)
        self._no_wells = {
            f"{prefix}.{name}": value
            for prefix in column_prefixes(case)
            for name, value in (("pressure", np.nan), ("rate", 0.0))
        }
        self._outlets = outflow_columns(case, model.domain.mesh)
        super().__init__(case, model)

    @cached_property
    def grid(self) -> OutputGrid:
        return grid_of(self._space, self._first_materials, self._used_arrays())

    def fields(self, state: State) -> dict[str, np.ndarray]:
        """With NaN at the points that do not exist."""
        whole, part, places = self._space, self._output.space, np.full(len(self._sides), -1)
        places[part.mesh.whole_cells] = np.arange(len(part.mesh.cells))
        here = places[whole.home_cell] >= 0
        nodes = part.cell_nodes[places[whole.home_cell[here]], whole.home_node[here]]
        spread = {}
        for name, values in super().fields(state).items():
            rows = part.to_local(values if values.ndim > 1 else values[:, None])[nodes]
            spread[name] = np.full((whole.owned, *values.shape[1:]), np.nan)
            spread[name][here] = rows.reshape(len(rows), *values.shape[1:])
        return spread

    def cell_fields(self) -> dict[str, np.ndarray]:
        domain = self._model.domain
        materials = np.full(len(self._sides), -1, dtype=np.int32)
        indices = np.array([medium.index for medium in domain.problem.media])
        materials[domain.mesh.whole_cells] = indices[domain.materials]
        hidden = np.where(materials < 0, _HIDDEN, 0).astype(np.uint8)
        return {"vtkGhostType": hidden, "present_material": materials}

    def _wells(self, state: State) -> dict[str, float]:
        return self._no_wells | super()._wells(state)

    def _forces(self, state: State) -> dict[str, float]:
        return self._no_reactions | super()._forces(state)

    def _outflows(self, state: State) -> dict[str, float]:
        return outlets.volumes(state, self._outlets)

    def _sides_of_cells(self) -> np.ndarray:
        return self._sides[self._model.domain.mesh.whole_cells]
