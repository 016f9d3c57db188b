"""Where a run stands, apart from any stage or solver."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from poropetsc import parallel
from poropetsc.schemes.history import Level, Memory

# Of the largest pressure: what rounding errors in a balanced flow add up to on a fine mesh.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Fields:
    """Both fields with their boundary values, flattened from `(owned, components)`."""

    load_time: float
    displacement: np.ndarray
    pressure: np.ndarray
    held_pressure: np.ndarray  # of the cells' fluid, which lags behind a face's; see `Drainage`
    acting_pressure: np.ndarray  # the one that the displacement is in balance with
    warming: np.ndarray | None = None  # of the temperature, over the initial one

    @classmethod
    def of(cls, time: float, displacement: np.ndarray, pressure: np.ndarray) -> "Fields":
        return cls(time, displacement, pressure, pressure, pressure)


@dataclass(frozen=True)
class Reference:
    """The state that unknowns are changes from, so that a pascal on 30 MPa keeps its digits.

    One that is `balanced` is taken to carry the forces of its time exactly, and one that is
    `steady` the flow too. Whatever its own solves left over then drives nothing.

    Attributes:
        solver_error: how far off those solves may have left the pressure.
    """

    time: float
    displacement: np.ndarray
    pressure: np.ndarray
    balanced: bool = False
    steady: bool = False
    solver_error: float = 0.0
    warming: np.ndarray | None = None

    def uncertainty(self, comm: MPI.Intracomm) -> float:
        """The size of changes in the pressure that mean nothing. Collective."""
        return self.solver_error + _ROUNDING * parallel.largest(comm, self.pressure)


@dataclass(frozen=True)
class State:
    """The fields at one time, with all that the integration remembers of the way there.

    Without `levels`, the integration starts afresh from the fields.

    Attributes:
        levels: the latest ones, newest first, of which `smooth_pressures` may be extrapolated.
        balance: each network's volumes since the start, by their names in the output.
        initial_contents: the fluid in the free and in the fixed nodes at the start.
        integrals: those of the balance, where there are no levels to carry them.
        lagged: where `Lumping` starts from, if not from the pressure.
        memory: that of the step control and of the error estimate, by name.
    """

    reference: Reference
    change: Fields
    time: float
    step: int = 0
    levels: list[Level] = field(default_factory=list)
    smooth_pressures: int = 0
    balance: dict[str, np.ndarray] = field(default_factory=dict)
    initial_contents: np.ndarray | None = None
    integrals: np.ndarray | None = None
    lagged: np.ndarray | None = None
    memory: dict[str, Memory] = field(default_factory=dict)

    @classmethod
    def at(cls, reference: Reference) -> "State":
        """The reference state itself."""
        nothing = (np.zeros_like(part) for part in (reference.displacement, reference.pressure))
        state = cls(reference, Fields.of(reference.time, *nothing), reference.time)
        return state if reference.warming is None else state.warmed(reference.warming)

    def warmed(self, reference: np.ndarray, change: np.ndarray | float = 0.0) -> "State":
        """The same state with a temperature: the reference's warming, and the change from it."""
        return replace(
            self,
            reference=replace(self.reference, warming=reference),
            change=replace(self.change, warming=np.zeros_like(reference) + change),
        )

    @cached_property
    def fields(self) -> Fields:
        """The totals."""
        change, (u, p) = self.change, (self.reference.displacement, self.reference.pressure)
        pressures = change.pressure, change.held_pressure, change.acting_pressure
        shown, held, acting = (p + part for part in pressures)
        warming = None if change.warming is None else self.reference.warming + change.warming
        return Fields(change.load_time, u + change.displacement, shown, held, acting, warming)

    def as_reference(self) -> "State":
        """The same fields, as the start of another stage."""
        fields = self.fields
        error = self.reference.solver_error
        reference = Reference(
            self.time,
            fields.displacement,
            fields.held_pressure,
            solver_error=error,
            warming=fields.warming,
        )
        return replace(State.at(reference), step=self.step)
