"""A trial run: the case with other values of its parameters, solved in memory."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from poropetsc.analysis.fitting.readings import check_columns
from poropetsc.analysis.fitting.scales import Values
from poropetsc.case.loading import overridden
from poropetsc.case.resolving.problem import resolve
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError, SolveError
from poropetsc.mesh.mesh import Mesh
from poropetsc.running.earlier_run import open_simulation

# How a run steps: as the case says, by the case's fixed steps with a scheme that cannot switch,
# or with such a scheme to the given times.
Stepping = Literal["as written", "held"] | tuple[float, ...]

_TOLERANCE = 1e-8  # of the solves, at most; differences of runs must keep some digits


class Request(NamedTuple):
    values: Values
    stepping: Stepping


@dataclass(frozen=True)
class Outcome:
    """The observed columns of the probes with their times, or else why the run has failed."""

    probes: dict[str, np.ndarray] = field(default_factory=dict)
    scheme: str = ""
    failure: str = ""
    is_bad_input: bool = False

    def error(self) -> InputError | SolveError:
        return (InputError if self.is_bad_input else SolveError)(self.failure)


class Variants:
    """Makes the cases of the trial runs. The data files are read once for each way of stepping."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._stepped = lru_cache(maxsize=3)(self._with_stepping)

    def case_for(self, request: Request) -> Case:
        return self._stepped(request.stepping).with_parameters(request.values)

    def refusal(self, values: Values, dim: int) -> str:
        """Why the case cannot have these values, as far as that shows without a run."""
        try:
            resolve(self.case_for(Request(values, "as written")), dim)
        except InputError as error:
            return str(error)
        return ""

    def _with_stepping(self, stepping: Stepping) -> Case:
        case = self._case
        overrides = [f"solver.tolerance={min(case.solver.tolerance, _TOLERANCE)!r}"]
        if stepping != "as written":
            overrides.append(f"time.scheme={held_scheme(case)}")
        if isinstance(stepping, tuple):
            # Steps land on the times of output, and one step over the whole run adds no others.
            overrides += ["time.steps=1", "time.grading=1", f"output.times={json.dumps(stepping)}"]
        return overridden(case, overrides).with_parameters({})


def held_scheme(case: Case) -> str:
    """The coupled scheme is stable for any parameters, and never switches between formulas."""
    return "coupled" if case.time.scheme == "auto" or case.time.tolerance else case.time.scheme


def run_trial(case: Case, mesh: Mesh, is_called_off: Callable[[], bool]) -> Outcome | None:
    """Solve the case, and keep only what is observed. Collective, and so is `is_called_off`."""
    with closing(open_simulation(case, mesh.comm, lambda: mesh)) as simulation:
        simulation.start()
        rows = [simulation.probe_row() | {"time": simulation.time}]
        check_columns(case, rows[0])
        with closing(simulation.steps()) as steps:
            for _ in steps:
                rows.append(simulation.probe_row() | {"time": simulation.time})
                if is_called_off():
                    return None
        scheme = simulation.choice.scheme
    names = ["time", *(entry.probe for entry in case.observation)]
    probes = {name: np.array([row[name] for row in rows]) for name in names}
    if rows[-1]["time"] < case.time.end * (1 - 1e-9):
        raise InputError(
            f"{case.origin}: a PETSc option ends the runs early; a fit needs them whole"
        )
    if any(np.isinf(column).any() for column in probes.values()):
        raise SolveError(f"{case.origin}: the solution is not finite")
    return Outcome(probes, scheme)
