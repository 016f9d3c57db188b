"""Compares a run with the reference: directly, or else through runs that must agree.

At fronts thinner than a cell poropetsc lumps storage, which the peers do not, and it starts and
integrates wells in its own way. Where that moves the answer, two untimed runs take the place of the
direct comparison, under the same tolerances:

- without those features, poropetsc must give the reference's answer, so the problem is the same;
- with a tight solver, it must give its timed answer, so no accuracy was traded for time.
"""

from dataclasses import dataclass, replace
from functools import partial

from agreement import difference, objections
from reporting import announced
from solvers import CHECKOUT, RANKS, Ours, Run, Solver
from workloads import FIELDS, Workload

_TIGHT = ("solver.tolerance=1e-10",)


@dataclass(frozen=True)
class Verdict:
    how: str
    objections: list[str]


class Crosscheck:
    """For one workload. It makes each untimed run at most once."""

    def __init__(self, workload: Workload, reference: Solver, answer: Run) -> None:
        self._workload, self._reference, self._answer = workload, reference, answer
        self._runs: dict[Ours, Run] = {}

    def verdict(self, solver: Solver, runs: list[Run]) -> Verdict:
        check = partial(objections, step_tolerance=self._workload.step_tolerance)
        found = [text for run in runs for text in check(run, self._answer)]
        if not found or not isinstance(solver, Ours) or "exact" in self._workload.case:
            return Verdict("directly", found)
        reference = self._reference
        wanted = self._plain(reference) if isinstance(reference, Ours) else self._answer
        pairs = [("plain", self._plain(solver), wanted)]
        for other, timed in ((solver, runs), (reference, [self._answer])):
            if isinstance(other, Ours) and other.checkout == CHECKOUT:
                pairs += [("tight", run, self._tight(other)) for run in timed]
        found = [f"{label} run: {text}" for label, *pair in pairs for text in check(*pair)]
        how = []
        for label in dict.fromkeys(label for label, *_ in pairs):
            u, p = (max(difference(a, b, f) for of, a, b in pairs if of == label) for f in "up")
            how.append(f"{label} run: u {u:.0e}, p {p:.0e}")
        return Verdict("; ".join(how), found)

    def _plain(self, solver: Ours) -> Run:
        """The peers' scheme. A case with an exact solution, whatever it is, is not lumped."""
        zero = [0] * len(next(iter(self._workload.case["output"]["probes"].values())))
        # On the cubes, decoupled steps must give the coupled answer.
        scheme = ["time.scheme=coupled"] if self._workload.name in FIELDS else _scheme(solver)
        settings = (
            *scheme,
            "time.start=constant",
            f"exact.displacement={zero}",
            "exact.pressure=0",
        )
        return self._run("plain", replace(solver, settings=settings))

    def _tight(self, solver: Ours) -> Run:
        return self._run("tight", replace(solver, settings=(*_scheme(solver), *_TIGHT)))

    def _run(self, label: str, solver: Ours) -> Run:
        if solver not in self._runs:
            run = solver.run(self._workload, RANKS)
            self._runs[solver] = announced(f"{self._workload.name}, {label} run (untimed)", run)
        return self._runs[solver]


def _scheme(solver: Ours) -> list[str]:
    return [setting for setting in solver.settings if setting.startswith("time.")]
