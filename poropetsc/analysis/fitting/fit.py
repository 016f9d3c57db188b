"""`poropetsc.fit`."""

import json
import logging
import math
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from poropetsc.analysis.fitting.journal import FIGURE, JOURNAL, SUMMARY, Journal
from poropetsc.analysis.fitting.leader import Leader
from poropetsc.analysis.fitting.scales import Scales
from poropetsc.analysis.fitting.teams import Teams
from poropetsc.case.keys.fitting import fields_for
from poropetsc.case.loading import load_case, overridden
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.garbage import free_dropped_objects
from poropetsc.installation import require_working_stack
from poropetsc.parallel import on_first_rank, together
from poropetsc.results import disk
from poropetsc.results.folder import claim
from poropetsc.results.format import CHECKPOINT, FILES
from poropetsc.results.reading import Results
from poropetsc.running.earlier_run import on_same_site
from poropetsc.running.failure import all_or_abort
from poropetsc.running.launch import launch
from poropetsc.running.limits import CHECKPOINT_EVERY, Limits
from poropetsc.running.stop_policy import catching_stop_signals

_TO_WIND_UP = 0.05  # of the wall time


@dataclass(frozen=True)
class Fit:
    """The outcome of a fit.

    Attributes:
        summary: the contents of fit.json.
        case: the case with the values that were found.
        results: its run; None if the fit has stopped early.
    """

    summary: dict[str, Any]
    case: Case
    results: Results | None

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """For each name, its "value" and its standard "error"."""
        return self.summary["parameters"]


def fit(
    case_or_path: Case | str | Path,
    output: str | Path,
    *,
    comm: MPI.Intracomm | None = None,
    force: bool = False,
    resume: bool = False,
    max_runs: int | None = None,
    wall_time: str | float | None = None,
    teams: int | None = None,
    progress: bool = False,
) -> Fit:
    """Fit the parameters in [fit] to the observations, and leave the best run in `output`.

    The keywords are the flags of `poropetsc fit`. It is collective, and fails as `run` does.
    After an early stop, `summary["status"]` is "stopped".
    """
    comm, folder = MPI.COMM_WORLD if comm is None else comm, Path(output)
    limits = Limits.parse(None, wall_time, CHECKPOINT_EVERY)
    with together(comm):
        _check_flags(force and resume, {"--max-runs": max_runs, "--teams": teams})
        given = case_or_path if isinstance(case_or_path, Case) else load_case(case_or_path)
        _check_case(given)
        case = _with_observed_fields(given)
    case = on_same_site(case, comm)
    if not force:
        on_first_rank(comm, _protect, folder, resume)

    def say(text: str) -> None:
        if progress and comm.rank == 0:
            print(text, flush=True)

    def must_stop() -> bool:
        return bool(signals) or limits.elapsed() > (1 - _TO_WIND_UP) * limits.wall_time

    def lead() -> dict[str, Any]:
        journal = Journal(folder, given, workers.mesh.fingerprint, resume=resume)
        return Leader(case, workers, journal, max_runs or math.inf, say).summary()

    with (
        catching_stop_signals() as signals,
        claim(comm, folder, force=True, resume=False),
        all_or_abort(comm),
        closing(Teams(case, folder, comm, teams, must_stop)) as workers,
    ):
        summary = workers.led_by(lead)
    summary["warnings"][:0] = _on_guesses(case)
    with together(comm):
        best = case.with_parameters({n: p["value"] for n, p in summary["parameters"].items()})
    if summary["status"] == "finished":
        say("running the case with the values found")
        summary["status"] = _run_best(best, folder, comm, limits, resume)
    on_first_rank(comm, _leave_summary, best, folder, summary)
    with together(comm):
        return Fit(summary, best, Results(folder) if summary["status"] == "finished" else None)


def _check_flags(force_and_resume: bool, counts: dict[str, int | None]) -> None:
    for flag, count in counts.items():
        if count is not None and count < 1:
            raise InputError(f"{flag}: must be at least 1, not {count}.")
    if force_and_resume:
        raise InputError("--force fits afresh and --resume goes on. Give only one of them.")
    require_working_stack()


def _check_case(case: Case) -> None:
    if not case.observation:
        raise InputError(f"{case.origin}: has nothing to fit to; add an [[observation]]")
    if not case.fit:
        raise InputError(
            f"{case.origin}: does not say what to fit; add [fit] with names from [parameters] and "
            "their bounds, as parameters = { K = [1e-6, 1e-2] }"
        )
    kept, scales = case.with_parameters({}), Scales.of(case)
    for name, scale in scales.items():
        for bound in (scale.lower, scale.upper):
            try:
                moved = kept.with_parameters({name: scale.guess + 1e-3 * (bound - scale.guess)})
            except InputError:
                continue
            if (moved.time.end, moved.observation) != (case.time.end, case.observation):
                raise InputError(
                    f"{case.origin}: fit.parameters.{name}: changes time.end or the observations, "
                    "which a fit holds fixed; use another parameter there"
                )


def _with_observed_fields(case: Case) -> Case:
    columns = [entry.probe.rpartition(".") for entry in case.observation]
    at_probes = [quantity for place, _, quantity in columns if place in case.output.probes]
    wanted = fields_for(at_probes, case.model.networks)
    if missing := [name for name in wanted if name not in case.output.fields]:
        return overridden(case, [f"output.fields={json.dumps([*case.output.fields, *missing])}"])
    return case


def _on_guesses(case: Case) -> Iterator[str]:
    for name, scale in Scales.of(case).items():
        if scale.guess != (written := case.parameters[name]):
            yield (
                f"parameters.{name}, {written:g}, lies outside its bounds, {scale.lower:g} and "
                f"{scale.upper:g}, so the fit has started from {scale.guess:g}; check their units"
            )


def _protect(folder: Path, resume: bool) -> None:
    present = [name for name in (JOURNAL, SUMMARY, *FILES) if (folder / name).exists()]
    if present and not (resume and JOURNAL in present):
        cure = "Go on with --resume, replace" if JOURNAL in present else "Replace"
        raise InputError(
            f"{folder}: already holds results ({present[0]}). {cure} them with --force, or choose "
            "another folder."
        )


def _run_best(case: Case, folder: Path, comm: MPI.Intracomm, limits: Limits, resume: bool) -> str:
    """Run on all ranks, and return the status. A resume goes on with a run of this very case."""
    begun = False
    if resume and comm.rank == 0 and (folder / CHECKPOINT).exists():
        with suppress(InputError):
            begun = Results(folder).case.resolved() == case.resolved()
    begun = comm.bcast(begun)
    again = {"force": not begun, "resume": begun}
    status = launch(case, folder, comm, limits, progress=False, study=folder, **again)["status"]
    free_dropped_objects(comm)
    return status


def _leave_summary(case: Case, folder: Path, summary: dict[str, Any]) -> None:
    for text in summary["warnings"]:
        logging.getLogger("poropetsc").warning("warning: %s", text)
    if (folder / JOURNAL).exists():
        disk.replace_text(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
    if summary["status"] == "finished":
        from poropetsc.analysis.plots.fit import draw_fit  # Slow to import.

        draw_fit(case, Results(folder), summary).savefig(folder / FIGURE, dpi=100)
