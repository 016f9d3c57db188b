"""Rank 0's part of a fit: it searches, hands out the runs, keeps their record and tells of them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from poropetsc.analysis.fitting.findings import Document, Findings, value_in_words
from poropetsc.analysis.fitting.journal import Journal
from poropetsc.analysis.fitting.readings import Readings
from poropetsc.analysis.fitting.scales import Scales, Values
from poropetsc.analysis.fitting.search import Search
from poropetsc.analysis.fitting.teams import Teams
from poropetsc.analysis.fitting.trials import Outcome, Request
from poropetsc.case.schema import Case


class _Stopped(Exception):  # noqa: N818
    """The launch must end before the search has."""


class Leader:
    """The `Runs` of a search. It makes at most `max_runs`, and gives a line for each to `say`."""

    def __init__(
        self,
        case: Case,
        teams: Teams,
        journal: Journal,
        max_runs: float,
        say: Callable[[str], None],
    ) -> None:
        self.width = teams.count
        self._case, self._teams, self._journal, self._say = case, teams, journal, say
        self._last_run = len(journal) + max_runs
        self._scales = Scales.of(case)
        self._equated: list[tuple[Request, Outcome]] = []
        self._readings: Readings | None = None
        self._seen: dict[int, tuple[Values, Outcome]] = {}

    def summary(self) -> Document:
        """Search to the end, or until the launch must stop."""
        case, scales = self._case, self._scales
        refusal = partial(self._teams.variants.refusal, dim=self._teams.mesh.dim)
        cells, width = self._teams.mesh.total_cells, self.width
        self._say(
            f"{case.origin}: {cells:,} cells, {width} {'runs' if width > 1 else 'run'} at a time"
        )
        if len(self._journal):
            self._say(f"resuming with the {len(self._journal)} runs that were made")
        try:
            (first,) = self([Request(scales.at(scales.start), "as written")])
            readings = self._begin(first)
            found = Search(case, scales, readings, self, refusal).minimum()
        except _Stopped:
            return {"status": "stopped", **self._best_so_far(), "runs": len(self._journal)}
        document = Findings(scales, readings, found, refusal).document()
        document["warnings"][:0] = readings.notes
        return {"status": "finished", **document, "runs": len(self._journal)}

    def __call__(self, requests: Sequence[Request]) -> list[Outcome]:
        outcomes = [self._find(request) for request in requests]
        while missing := [r for r, found in zip(requests, outcomes, strict=True) if not found]:
            self._run(missing[: int(min(self.width, self._last_run - len(self._journal)))])
            outcomes = [self._find(request) for request in requests]
        return [outcome for outcome in outcomes if outcome]

    def equate(self, request: Request, outcome: Outcome) -> None:
        self._equated.append((request, outcome))

    def _find(self, request: Request) -> Outcome | None:
        equal = (outcome for other, outcome in self._equated if other == request)
        outcome = next(equal, None) or self._journal.find(request)
        if outcome and not outcome.failure:
            self._seen[id(outcome)] = request.values, outcome
        return outcome

    def _run(self, requests: list[Request]) -> None:
        outcomes = self._teams.run(requests) if requests else []
        for request, outcome in zip(requests, outcomes, strict=True):
            if outcome:
                self._record(request, outcome)
        if not (outcomes and all(outcomes)):
            raise _Stopped

    def _record(self, request: Request, outcome: Outcome) -> None:
        result = "failed"
        if not (self._readings and outcome.failure):
            readings = self._readings or self._begin(outcome)
            result = f"RMS misfit {readings.rmse(readings.predicted(outcome.probes)):.5g}"
        self._journal.add(request, outcome)
        place = ", ".join(value_in_words(self._case, *item) for item in request.values.items())
        self._say(f"run {len(self._journal)}: {place}: {result}")

    def _begin(self, first: Outcome) -> Readings:
        """The first run shows whether the input is good, before anything is replaced."""
        if first.failure:
            raise first.error()
        self._readings = Readings(self._case, first.probes)
        return self._readings

    def _best_so_far(self) -> Document:
        values, rmse = self._scales.at(self._scales.start), None
        if readings := self._readings:
            runs = [(at, readings.predicted(run.probes)) for at, run in self._seen.values()]
            misfits = [np.linalg.norm(readings.weights * (p - readings.values)) for _, p in runs]
            values, predicted = runs[int(np.argmin(misfits))]
            rmse = readings.rmse(predicted)
        parameters = {name: {"value": value, "error": None} for name, value in values.items()}
        return {"parameters": parameters, "rmse": rmse, "warnings": []}
