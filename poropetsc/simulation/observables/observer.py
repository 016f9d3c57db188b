"""All that is recorded of a state, as arrays and rows."""

from functools import cached_property

import numpy as np

from poropetsc.case.schema import Case
from poropetsc.simulation.heat.watch import heat_columns
from poropetsc.simulation.model import Model
from poropetsc.simulation.observables.consolidation import Consolidation
from poropetsc.simulation.observables.fields import FieldOutput, OutputGrid, grid_of
from poropetsc.simulation.observables.probes import Probes
from poropetsc.simulation.observables.reactions import Reactions
from poropetsc.simulation.state import State
from poropetsc.simulation.stepping import outlets


class Observer:
    """Looks at the states of one model at a time. All methods are collective."""

    def __init__(self, case: Case, model: Model) -> None:
        self._case, self._model = case, model
        _ = self._probes  # which refuses a probe outside the mesh

    def turn_to(self, model: Model) -> None:
        """Go on with another stage. The grid stays, and all else is made again when needed."""
        if model is not self._model:
            self._model = model
            for name in ("_probes", "_output", "_reactions", "_consolidation"):
                vars(self).pop(name, None)

    @cached_property
    def grid(self) -> OutputGrid:
        return grid_of(self._output.space, self._model.domain.materials, self._used_arrays())

    def fields(self, state: State) -> dict[str, np.ndarray]:
        return self._output.fields(state.fields, self._model.shown_at_rest)

    def cell_fields(self) -> dict[str, np.ndarray]:
        """The arrays on the grid's cells that change in time."""
        return {}

    def probe_row(self, state: State) -> dict[str, float]:
        return self._probes(state.fields, self._model.shown_at_rest) | self._wells(state)

    def balance_row(self, state: State, dug: np.ndarray | None) -> dict[str, float]:
        volumes = state.balance | ({} if dug is None else {"dug": dug})
        fluid = {
            f"{network}.{name}": float(values[index])
            for index, network in enumerate(self._case.model.networks)
            for name, values in volumes.items()
        }
        row = fluid | heat_columns(state, with_dug=dug is not None)
        row |= self._forces(state) | self._outflows(state)
        if self._case.output.consolidation:
            row["consolidation"] = self._consolidation(state) if state.time else 0.0
        return row

    def _outflows(self, state: State) -> dict[str, float]:
        return outlets.volumes(state)

    def _wells(self, state: State) -> dict[str, float]:
        return self._model.stage.wells.columns(state.fields.pressure, state.fields.load_time)

    def _forces(self, state: State) -> dict[str, float]:
        return self._reactions(state.fields)

    def _sides_of_cells(self) -> np.ndarray | None:
        return None

    def _used_arrays(self) -> set[str]:
        return {array.name for array in self._case.arrays().values()}

    @cached_property
    def _probes(self) -> Probes:
        case, model = self._case, self._model
        return Probes(
            model.domain, case.output.fields, f"{case.origin}: output.probes", model.unloaded
        )

    @cached_property
    def _output(self) -> FieldOutput:
        model, names = self._model, self._case.output.fields
        return FieldOutput(model.domain, names, model.unloaded, self._sides_of_cells())

    @cached_property
    def _consolidation(self) -> Consolidation:
        return Consolidation(self._model.stage, self._model.solvers)

    @cached_property
    def _reactions(self) -> Reactions:
        model = self._model
        return Reactions(model.stage, model.roller_loads, model.locked_in)
