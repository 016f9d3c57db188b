"""Runs several solvers on one workload, and judges their answers."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from crosscheck import Crosscheck, Verdict
from limits import Limits, Unfinished
from reporting import announced, seconds
from solvers import PEERS, Layout, Run, Solver
from workloads import Workload

# The first of these that finished gives the answer that the others must match.
_REFERENCES = (
    *("dolfinx-mumps", "ngsolve", "ngsolve-pardiso", "dolfinx-krylov"),
    *("poropetsc-coupled", "poropetsc-direct", "poropetsc"),
)


@dataclass
class Outcome:
    """By solver. One that has no `runs` is `absent`, for the reason given."""

    runs: dict[str, list[Run]] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    verdicts: dict[str, Verdict] = field(default_factory=dict)

    @property
    def reference(self) -> str:
        return next(name for name in (*_REFERENCES, *self.runs) if name in self.runs)

    @property
    def peer_seconds(self) -> dict[str, float]:
        return {name: seconds(self.runs[name]) for name in PEERS if name in self.runs}


class Contest:
    """Solvers run in turn, so that a slow spell of the machine falls on all of them."""

    def __init__(self, workload: Workload, solvers: Mapping[str, Solver], limits: Limits) -> None:
        self._workload, self._solvers, self._limits = workload, solvers, limits
        self.outcome = Outcome()

    def first_round(self) -> None:
        """It also finds each solver's better way to use two cores."""
        runs, absent = self.outcome.runs, self.outcome.absent
        for name, solver in self._solvers.items():
            if name in PEERS and not self._workload.suits_peers:
                absent[name] = "not written for it"
                continue
            with self._within_limits(name):
                solver.warm_up(self._workload, self._limits)
        for name in [name for name in self._solvers if name not in absent]:
            trials = []
            for layout in self._solvers[name].layouts:
                with self._within_limits(name):
                    trials.append(self._run(name, layout))
            if trials:
                runs[name] = [min(trials, key=lambda run: run.seconds)]
                absent.pop(name, None)

    def repeat(self, rounds: int, *, slow_peers: bool) -> None:
        runs, times = self.outcome.runs, self.outcome.peer_seconds
        slow = [name for name, time in times.items() if time > 2 * min(times.values())]
        for name in [name for name in runs if slow_peers or name not in slow] * rounds:
            if name in runs:
                with self._within_limits(name):
                    runs[name].append(self._run(name, runs[name][0].layout))

    def judge(self) -> None:
        outcome = self.outcome
        if outcome.runs:
            reference = outcome.reference
            check = Crosscheck(self._workload, self._solvers[reference], outcome.runs[reference][0])
            for name, runs in outcome.runs.items():
                outcome.verdicts[name] = check.verdict(self._solvers[name], runs)

    def _run(self, name: str, layout: Layout) -> Run:
        run = self._solvers[name].run(self._workload, layout, self._limits)
        return announced(f"{self._workload.name}, {name}", run)

    @contextmanager
    def _within_limits(self, name: str) -> Iterator[None]:
        try:
            yield
        except Unfinished as reason:
            print(f"{self._workload.name}, {name}: {reason}", file=sys.stderr)
            self.outcome.absent[name] = f"unfinished: {reason}"
            # The runs that did finish would flatter it.
            self.outcome.runs.pop(name, None)
