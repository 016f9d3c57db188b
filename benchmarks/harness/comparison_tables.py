"""The tables of the comparison."""

from agreement import difference
from contest import Outcome
from reporting import gigabytes, print_table, seconds
from solvers import SOLVERS

_METHODS = ("poropetsc-direct", "poropetsc-multigrid")

Row = dict[str, object]


def print_tables(results: dict[str, Outcome], repeats: int) -> None:
    print_table(
        f"Wall time of the whole process and peak memory of all ranks, median of {repeats} "
        "(* one run only).",
        (_costs(workload, outcome, repeats) for workload, outcome in results.items()),
    )
    if timed := {name: o for name, o in results.items() if "poropetsc" in o.runs}:
        print_table(
            "A speed-up is the other's time over that of poropetsc.",
            (_ratios(workload, outcome) for workload, outcome in timed.items()),
        )
    print_table(
        "The runs in detail. Differences are relative, at the probes.",
        (_details(workload, name, o) for workload, o in results.items() for name in o.runs),
    )


def _costs(workload: str, outcome: Outcome, repeats: int) -> Row:
    row: Row = {"workload": workload}
    if outcome.runs:
        row["unknowns"] = f"{outcome.runs[outcome.reference][0].summary['unknowns']:,}"
    for name, taken in outcome.runs.items():
        row[name] = (
            f"{seconds(taken):.2f} s{'*' * (len(taken) < repeats)}, {gigabytes(taken):.2f} GB"
        )
    return row | outcome.absent


def _ratios(workload: str, outcome: Outcome) -> Row:
    runs = outcome.runs
    ours, unknowns = seconds(runs["poropetsc"]), runs["poropetsc"][0].summary["unknowns"]
    row: Row = {"workload": workload, "µs per unknown": f"{ours / unknowns * 1e6:.1f}"}
    if peers := outcome.peer_seconds:
        fastest = min(peers, key=peers.__getitem__)
        row["speed-up on the fastest peer"] = f"**{peers[fastest] / ours:.2f}** ({fastest})"
    for name in runs:
        if name == "poropetsc-coupled" or name not in SOLVERS:
            row[f"speed-up on {name}"] = f"{seconds(runs[name]) / ours:.2f}"
    if methods := [seconds(runs[name]) for name in _METHODS if name in runs]:
        row["`auto` over the best method"] = f"{ours / min(methods):.2f}"
    return row


def _details(workload: str, name: str, outcome: Outcome) -> Row:
    run, reference = outcome.runs[name][0], outcome.runs[outcome.reference][0]
    times = [run.seconds for run in outcome.runs[name]]
    verdict = outcome.verdicts.get(name)
    return {
        "workload": workload,
        "solver": f"{name} {run.summary['version']}",
        "scheme": run.summary.get("scheme", "coupled"),
        "method": run.summary.get("method", ""),
        "on": run.layout,
        "range, s": f"{min(times):.2f} to {max(times):.2f}",
        **{
            f"difference in {field}": (
                "reference" if run is reference else f"{difference(run, reference, field):.0e}"
            )
            for field in "up"
        },
        "checked": verdict.how + ", **failed**" * bool(verdict.objections) if verdict else "no",
        **{f"error {norm}": f"{run.errors[norm]:.2e}" for norm in ("u_h1", "p_l2") if run.errors},
    }
