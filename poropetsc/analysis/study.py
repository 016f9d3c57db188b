"""The runs of a convergence study, each in a folder of its own."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from mpi4py import MPI

from poropetsc.analysis.errors import Errors, norms_in
from poropetsc.analysis.known import is_known
from poropetsc.case.loading import overridden
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.parallel import on_first_rank
from poropetsc.results import disk
from poropetsc.results.format import FILES, MESH, PROBES
from poropetsc.results.stored_mesh import read_origin
from poropetsc.results.summary import read_summary
from poropetsc.results.tables import read_table

Row = dict[str, Any]

_RECORD = "errors.json"
_FIRST_AND_LAST = "output.every=1000000000"
_TWO_FIELDS = 'output.fields=["displacement", "pressure"]'


@dataclass(frozen=True)
class Trial:
    """One combination of scheme, order, refinement and steps."""

    case: Case
    folder: Path

    def has_results(self) -> bool:
        return any((self.folder / name).exists() for name in FILES)

    def mesh_fingerprint(self) -> str | None:
        """That of the mesh before refinement, if the run has kept one."""
        path = self.folder / MESH
        return read_origin(path).fingerprint if path.exists() else None

    def measure(self, comm: MPI.Intracomm) -> None:
        """Find the finished run's errors, if any are known, and leave them there. Collective."""
        errors = Errors(self.folder, comm).at(-1) if is_known(self.case) else {}
        norms = {name: errors[name] for name in norms_in(errors) if errors}
        record = {"errors": norms, "case": self.case.resolved()}
        on_first_rank(comm, disk.replace_text, self.folder / _RECORD, json.dumps(record))

    def row(self) -> Row | None:
        """The trial's line of the table, if it is this very case that has finished there."""
        try:
            record = json.loads((self.folder / _RECORD).read_bytes())
            summary = read_summary(self.folder)
        except (FileNotFoundError, ValueError):
            return None
        if summary["status"] != "finished" or record["case"] != self.case.resolved():
            return None
        return {
            "scheme": self.case.time.scheme,
            "order": self.case.time.order,
            "steps": summary["steps"],
            "refine": self.case.mesh.refine,
            "unknowns": summary["unknowns"],
            **(record["errors"] or {"probes": read_table(self.folder / PROBES)}),
        }


def plan_trials(
    case: Case,
    folder: Path,
    *,
    schemes: Sequence[str] = (),
    orders: Sequence[int] = (),
    refine: Sequence[int] = (),
    steps: Sequence[int] = (),
) -> list[Trial]:
    """Every combination, with the last list varying fastest. An empty list keeps the case's own."""
    if not is_known(case):
        _check_comparable(case, max(len(refine), len(steps)))
    # Without a known solution the probes are compared, and the fields decide on their columns.
    fewer = [_FIRST_AND_LAST, _TWO_FIELDS] if is_known(case) else [_FIRST_AND_LAST]
    lists = {
        "time.scheme": schemes,
        "time.order": orders,
        "mesh.refine": refine,
        "time.steps": steps,
    }
    choices = [[f"{key}={value}" for value in values] for key, values in lists.items() if values]
    cases = (overridden(case, [*chosen, *fewer]) for chosen in product(*choices))
    return [Trial(variant, folder / _name(variant)) for variant in cases]


def _check_comparable(case: Case, resolutions: int) -> None:
    cause = f"{case.origin}: the case has no known solution, so its runs are compared at the probes"
    other = "Add [exact] to compare with a solution instead."
    if not (case.output.probes or case.well):
        raise InputError(f"{cause}; name some in output.probes. {other}")
    if resolutions < 2:
        cure = "give three resolutions, as in --steps 20,40,80 or --refine 0,1,2"
        raise InputError(f"{cause}; {cure}. {other}")


def _name(case: Case) -> str:
    time = case.time
    return f"{time.scheme}-order{time.order}-refine{case.mesh.refine}-steps{time.steps or 'auto'}"
