"""`poropetsc converge`: run a case at several resolutions, and find the orders of its errors."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from poropetsc.cli.arguments import add_case, add_json
from poropetsc.cli.console import is_first_rank, making_room_for_json, on_first_rank, report
from poropetsc.exceptions import InputError, warn
from poropetsc.running.failure import STOPPED
from poropetsc.running.limits import CHECKPOINT_EVERY, Limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from poropetsc.analysis.convergence import Convergence
    from poropetsc.analysis.study import Row, Trial
    from poropetsc.case.schema import Case

HELP = "run a convergence study; print its table, and write it as CSV and as a figure"

_TABLE, _FIGURE = "convergence.csv", "convergence.png"
_EPILOG = """\
Every combination of the lists is run, in a folder of its own inside DIR; a list that is left out
keeps the case's value. Orders are in time, or in space if --refine alone varies the resolution.
Without [exact], the runs are compared at the probes: three resolutions give errors and orders.
"""

Item = TypeVar("Item", int, str)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = _EPILOG
    add_case(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the study")
    numbers, words = partial(_list_of, int), partial(_list_of, str)
    add("--orders", type=numbers, default=[], metavar="LIST", help="time.order, as in 1,2,3")
    add("--steps", type=numbers, default=[], metavar="LIST", help="time.steps, as in 8,16,32")
    add("--refine", type=numbers, default=[], metavar="LIST", help="mesh.refine, as in 0,1,2")
    add("--schemes", type=words, default=[], metavar="LIST", help="as in semi-explicit,coupled")
    add_json(parser, "print the table's rows as one JSON document")
    again = parser.add_mutually_exclusive_group().add_argument
    again("--force", action="store_true", help="replace the results that DIR holds")
    again("--resume", action="store_true", help="keep finished runs, and go on with the others")
    part = parser.add_mutually_exclusive_group().add_argument
    part("--task", type=int, metavar="I", help="run only combination I, counting from 0")
    part("--gather", action="store_true", help="run nothing; tabulate the runs that have finished")


def main(arguments: argparse.Namespace) -> int:
    """Check every combination, run those that are asked for, and report."""
    from poropetsc.case.loading import load_case

    case = load_case(arguments.case, arguments.overrides)
    from poropetsc.analysis.study import plan_trials

    lists = {name: getattr(arguments, name) for name in ("schemes", "orders", "refine", "steps")}
    trials = plan_trials(case, arguments.output, **lists)
    due = _due(trials, arguments)
    if not (arguments.force or arguments.resume):
        on_first_rank(partial(_protect, due, arguments))
    if arguments.force and due and arguments.task is None:  # Tasks may be running side by side.
        from poropetsc.running.mesh_keeper import discard_study_meshes

        on_first_rank(partial(discard_study_meshes, arguments.output))
    for trial in due:
        _tell(f"[{trials.index(trial) + 1}/{len(trials)}] {trial.folder}", arguments)
        if not _run(trial, arguments):
            _tell("stopped with a checkpoint; go on with --resume", arguments)
            return STOPPED
    on_first_rank(partial(_tabulate, trials if arguments.task is None else due, arguments))
    return 0


def _list_of(kind: Callable[[str], Item], text: str) -> list[Item]:
    try:
        items = [kind(word.strip()) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 1,2,3") from None
    if len(set(items)) < len(items):
        raise argparse.ArgumentTypeError(f"{text!r} has an entry twice")
    return items


def _due(trials: list["Trial"], arguments: argparse.Namespace) -> list["Trial"]:
    if arguments.task is None:
        return [] if arguments.gather else trials
    if not 0 <= arguments.task < len(trials):
        raise InputError(f"--task is {arguments.task}, but must be from 0 to {len(trials) - 1}.")
    return [trials[arguments.task]]


def _protect(due: list["Trial"], arguments: argparse.Namespace) -> None:
    """Refuse before the first run, rather than at the one whose folder is taken."""
    taken = [trial.folder.name for trial in due if trial.has_results()]
    if due and arguments.task is None and (arguments.output / _TABLE).exists():
        taken.insert(0, _TABLE)
    if taken:
        raise InputError(
            f"{arguments.output}: already holds results ({taken[0]}). Go on with --resume, "
            "replace them with --force, or choose another folder."
        )


def _tell(text: str, arguments: argparse.Namespace) -> None:
    if is_first_rank():
        print(text, file=sys.stderr if arguments.json else sys.stdout, flush=True)


def _run(trial: "Trial", arguments: argparse.Namespace) -> bool:
    """Whether the run came to its end, rather than being stopped by a signal."""
    from mpi4py import MPI

    from poropetsc.running.launch import launch

    comm, limits = MPI.COMM_WORLD, Limits.parse(None, None, CHECKPOINT_EVERY)
    again = {"force": arguments.force, "resume": arguments.resume}
    with making_room_for_json(arguments.json):
        summary = launch(
            trial.case, trial.folder, comm, limits, progress=False, study=arguments.output, **again
        )
    if finished := summary["status"] == "finished":
        trial.measure(comm)
    return finished


def _tabulate(trials: list["Trial"], arguments: argparse.Namespace) -> None:
    folder, rows = arguments.output, [trial.row() for trial in trials]
    if not any(rows):
        raise InputError(
            f"{folder}: holds no finished run of this study. "
            "Give --gather the case and the options that the runs had."
        )
    if missing := [str(task) for task, row in enumerate(rows) if row is None]:
        warn(f"{folder}: these tasks have not finished: {', '.join(missing)}")
    meshes = {trial.mesh_fingerprint() for trial, row in zip(trials, rows, strict=True) if row}
    if len(meshes - {None}) > 1:
        warn(
            f"{folder}: the runs were not all on the same mesh, so their orders may mislead. "
            "Run the study again with --force."
        )
    in_space = len(arguments.refine) > 1 and len(arguments.steps) < 2
    study, draw = _study([row for row in rows if row], in_space, trials[0].case)
    report(study.rows(), study.text(), arguments.json)
    if arguments.task is None:
        study.write_csv(folder / _TABLE)
        draw().savefig(folder / _FIGURE, dpi=100)
        _tell(f"wrote {folder / _TABLE} and {folder / _FIGURE}", arguments)


def _study(
    rows: list["Row"], in_space: bool, case: "Case"
) -> tuple["Convergence", Callable[[], "Figure"]]:
    """The table, and what draws it."""
    if "probes" not in rows[0]:
        from poropetsc.analysis.convergence import Convergence
        from poropetsc.analysis.plots.convergence import draw_convergence

        known = Convergence(rows, in_space)
        return known, partial(draw_convergence, known)
    from poropetsc.analysis.plots.probe_convergence import draw_probe_convergence
    from poropetsc.analysis.probe_convergence import ProbeConvergence

    study = ProbeConvergence(rows, in_space, case)
    for text in study.warnings():
        warn(text)
    return study, partial(draw_probe_convergence, study)
