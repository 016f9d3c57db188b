"""Time and memory of each solver on each workload, and whether their answers agree."""

import argparse
from collections.abc import Iterator

from agreement import objections
from comparison_tables import print_tables
from contest import Contest, Outcome
from launching import BenchmarkError
from limits import Limits, physical_gigabytes
from reporting import Document
from revisions import unpacked
from solvers import PEERS, SOLVERS, Ours
from workloads import CUBES, FIELDS, Workload

_WORKLOADS = (*CUBES, *FIELDS)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--workloads", nargs="+", choices=_WORKLOADS, default=_WORKLOADS, help="default: all")
    add(
        "--solvers",
        nargs="+",
        choices=SOLVERS,
        help="default: poropetsc, poropetsc-coupled on the cubes, and the peers except on large",
    )
    add(
        "--revisions",
        nargs="+",
        default=[],
        metavar="REVISION",
        help="also time poropetsc as of these git revisions, with its default settings",
    )
    add(
        "--slow-peers-once",
        action="store_true",
        help="do not repeat a peer whose first run takes over twice the fastest peer's",
    )
    add("--time-limit", type=float, default=600, metavar="SECONDS", help="of a run (default 600)")
    add(
        "--memory-limit",
        type=float,
        default=round(0.8 * physical_gigabytes(), 1),
        metavar="GB",
        help="of a run, over all its ranks (default: four fifths of the machine's)",
    )


def study(arguments: argparse.Namespace, document: Document) -> None:
    results: dict[str, Outcome] = document.setdefault("workloads", {})
    limits = Limits(arguments.time_limit, arguments.memory_limit)
    revisions = {f"poropetsc@{name}": Ours(checkout=unpacked(name)) for name in arguments.revisions}
    try:
        for name in arguments.workloads:
            workload = Workload.sized(name, arguments.cells, arguments.coarsen)
            if cure := workload.missing_data():
                print(f"Skipped `{name}`: {cure}.\n", flush=True)
                document.setdefault("skipped", {})[name] = cure
                continue
            solvers = {s: SOLVERS[s] for s in arguments.solvers or _default_solvers(name)}
            contest = Contest(workload, solvers | revisions, limits)
            results[name] = contest.outcome
            contest.first_round()
            contest.repeat(arguments.repeats - 1, slow_peers=not arguments.slow_peers_once)
            contest.judge()
    finally:
        if results:
            print_tables(results, arguments.repeats)
    document["disagreements"] = found = list(dict.fromkeys(_disagreements(results)))
    if found:
        raise BenchmarkError("the answers disagree:\n" + "\n".join(found))


def _default_solvers(workload: str) -> list[str]:
    coupled = ["poropetsc-coupled"] if workload in CUBES else []
    return ["poropetsc", *coupled, *(PEERS if workload != "large" else [])]


def _disagreements(results: dict[str, Outcome]) -> Iterator[str]:
    for workload, outcome in results.items():
        for name, verdict in outcome.verdicts.items():
            for text in verdict.objections:
                yield f"{workload}, {name} against {outcome.reference}: {text}"
    # No peer takes adaptive steps, so the uniform ones are their reference.
    if {"embankment", "embankment-adaptive"} <= set(results):
        uniform, adaptive = results["embankment"].runs, results["embankment-adaptive"].runs
        tolerance = Workload("embankment-adaptive").step_tolerance
        for name in (name for name in adaptive if name in uniform):
            for text in objections(adaptive[name][0], uniform[name][0], tolerance):
                yield f"embankment-adaptive, {name} against its uniform steps: {text}"
