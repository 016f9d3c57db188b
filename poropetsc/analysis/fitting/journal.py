"""The record of a fit's trial runs. A resume repeats the search, and finds them here."""

import json
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from poropetsc.analysis.fitting.trials import Outcome, Request
from poropetsc.case.comparison import differences
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.results import disk
from poropetsc.running.resuming import other_mesh

JOURNAL, SUMMARY, FIGURE = "fit-runs.jsonl", "fit.json", "fit.png"


class Journal:
    """A line of JSON for the case and its mesh, and then one for each run. For one rank.

    An earlier fit in the folder stays as it is until this one adds its first run.
    """

    def __init__(self, folder: Path, case: Case, fingerprint: str, *, resume: bool) -> None:
        self._path, self._size = folder / JOURNAL, 0
        resolved = case.resolved()
        self._heading = {"case": resolved, "mesh": fingerprint}
        # These may change before a resume, but then the runs that were made do not serve.
        self._settings = [resolved["time"], resolved["solver"], resolved["output"].get("times")]
        self._columns = {entry.probe for entry in case.observation}
        self._outcomes: dict[str, Outcome] = {}
        if resume and self._path.exists():
            self._read(case)

    def __len__(self) -> int:
        return len(self._outcomes)

    def find(self, request: Request) -> Outcome | None:
        return self._outcomes.get(self._key(request))

    def add(self, request: Request, outcome: Outcome) -> None:
        self._outcomes[key := self._key(request)] = outcome
        if not self._size:
            disk.replace_text(self._path, heading := _line(self._heading))
            self._size = len(heading)
            for name in (SUMMARY, FIGURE):
                self._path.with_name(name).unlink(missing_ok=True)
        probes = {name: column.tolist() for name, column in outcome.probes.items()}
        entry = {"key": key, "parameters": request.values} | vars(outcome) | {"probes": probes}
        self._size = disk.write_at(self._path, self._size, _line(entry))

    def _key(self, request: Request) -> str:
        return sha256(json.dumps([request, self._settings], sort_keys=True).encode()).hexdigest()

    def _read(self, case: Case) -> None:
        data = self._path.read_bytes()
        self._size = data.rfind(b"\n") + 1  # A kill may have cut the last line short.
        try:
            heading, *entries = map(json.loads, data[: self._size].splitlines())
            old, fingerprint = heading["case"], heading["mesh"]
            for entry in entries:
                probes = {name: np.array(column) for name, column in entry["probes"].items()}
                outcome = Outcome(probes, entry["scheme"], entry["failure"], entry["is_bad_input"])
                if self._columns <= set(probes) or outcome.failure:
                    self._outcomes[entry["key"]] = outcome
        except (ValueError, KeyError, TypeError, AttributeError):
            raise disk.damaged(self._path, "is damaged") from None
        if changes := differences(Case.model_validate(old).resolved(), case.resolved()):
            raise InputError(
                f"{case.origin}: {', '.join(changes)}: not as in the fit in {self._path.parent}, "
                "so that cannot be resumed. Undo the change, or start again with --force."
            )
        if fingerprint != self._heading["mesh"]:
            raise other_mesh(self._path.parent, case)


def _line(entry: dict[str, Any]) -> str:
    return json.dumps(entry) + "\n"
