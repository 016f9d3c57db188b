"""The large workload on 1 to 16 ranks, and five steps with five million unknowns."""

import argparse
from collections.abc import Sequence

from agreement import objections
from launching import BenchmarkError
from reporting import Document, announced, gigabytes, print_table, seconds
from solvers import RANKS, Layout, Ours, Run
from workloads import Workload

_HUGE_CELLS = 58
_FIVE_STEPS = ("time.steps=5", "time.end=0.025")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS, help="default: all")


def study(arguments: argparse.Namespace, document: Document) -> None:
    Ours().warm_up(Workload.sized("large", arguments.cells))
    for part in arguments.parts:
        document[part] = _PARTS[part](arguments)


def _speed_up(arguments: argparse.Namespace) -> dict[int, list[Run]]:
    runs: dict[int, list[Run]] = {1: [], 2: []}
    for ranks in [*runs] * arguments.repeats:
        runs[ranks].append(_run_large(ranks, arguments.cells))
    print_table(
        f"`large` on 1 and 2 ranks, whole process, median of {arguments.repeats}.",
        (
            {
                "ranks": ranks,
                "seconds": f"{seconds(taken):.2f}",
                "speed-up": f"{seconds(runs[1]) / seconds(taken):.2f}",
                "GB": f"{gigabytes(taken):.2f}",
            }
            for ranks, taken in runs.items()
        ),
    )
    _check([*runs[1], *runs[2]])
    return runs


def _iterations(arguments: argparse.Namespace) -> list[Run]:
    return iterations_on(Workload.sized("large", arguments.cells), (2, 8, 16))


def iterations_on(workload: Workload, counts: Sequence[int]) -> list[Run]:
    """Run on these numbers of ranks, and print how the iterations grow."""
    runs = [announced(workload.name, Ours().run(workload, Layout(ranks))) for ranks in counts]
    print_table(
        f"`{workload.name}` on more ranks than cores, where times mean nothing; one run each.",
        (
            {
                "ranks": run.layout.ranks,
                **_iteration_columns(run, runs[0]),
                "mean GB per rank": f"{gigabytes([run]) / run.layout.ranks:.3f}",
            }
            for run in runs
        ),
    )
    _check(runs)
    return runs


def _huge(arguments: argparse.Namespace) -> Run:
    workload = Workload.sized("large", arguments.cells or _HUGE_CELLS)
    run = announced("huge", Ours(_FIVE_STEPS).run(workload, RANKS))
    row = {
        "unknowns": f"{run.summary['unknowns']:,}",
        "seconds": f"{run.seconds:.1f}",
        "GB": f"{gigabytes([run]):.2f}",
        **{f"{solver} iterations": count for solver, count in run.summary["iterations"].items()},
    }
    print_table("The first five steps of the footing on 2 ranks, whole process, one run.", [row])
    return run


def _run_large(ranks: int, cells: int | None) -> Run:
    return announced("large", Ours().run(Workload.sized("large", cells), Layout(ranks)))


def _iteration_columns(run: Run, base: Run) -> dict[str, str]:
    return {
        f"{solver} iterations": f"{count} ({count / base.summary['iterations'][solver] - 1:+.0%})"
        for solver, count in run.summary["iterations"].items()
        if base.summary["iterations"][solver]
    }


def _check(runs: list[Run]) -> None:
    for run in runs:
        if found := objections(run, runs[0]):
            raise BenchmarkError(f"{run.layout} against {runs[0].layout}: {'; '.join(found)}")


_PARTS = {"speed-up": _speed_up, "iterations": _iterations, "huge": _huge}
