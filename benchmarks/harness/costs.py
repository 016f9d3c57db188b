"""The cost of one elasticity product, beside memory bandwidth and message latency."""

import argparse
import json
import statistics
import sys
from pathlib import Path

from launching import Command, execute, on_ranks
from reporting import Document, print_table
from workloads import Workload

_KERNELS = Path(__file__).with_name("kernels.py")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workload", choices=("footing", "large"), default="large", help="default: large"
    )


def study(arguments: argparse.Namespace, document: Document) -> None:
    settings = [f"mesh.box.cells={[arguments.cells] * 3}"] if arguments.cells else []
    command: Command = [sys.executable, _KERNELS, Workload(arguments.workload).file, *settings]
    runs: dict[int, list[Document]] = document.setdefault("ranks", {1: [], 2: []})
    for ranks in [*runs] * arguments.repeats:
        runs[ranks].append(json.loads(execute(on_ranks(ranks, command))[0]))
    print_table(
        f"The triad a = b + s c, and products with {runs[1][0]['unknowns']:,} displacement "
        f"unknowns; median of {arguments.repeats}. MB is the least that must be read or written.",
        (_streaming(name, ranks, runs[ranks]) for name in runs[1][0]["kernels"] for ranks in runs),
    )
    print_table(
        "Messages between 2 ranks through shared memory, with the call from Python.",
        (_message(name, runs[2]) for name in runs[2][0]["messages"]),
    )


def _median(costs: list[Document]) -> tuple[float, int]:
    """Seconds and bytes."""
    return statistics.median(cost["seconds"] for cost in costs), costs[0]["bytes"]


def _streaming(name: str, ranks: int, runs: list[Document]) -> dict[str, object]:
    time, size = _median([run["kernels"][name] for run in runs])
    return {
        "operation": name,
        "ranks": ranks,
        "ms": f"{time * 1e3:.2f}",
        "MB": f"{size / 1e6:.1f}",
        "GB/s": f"{size / time / 1e9:.1f}",
    }


def _message(name: str, runs: list[Document]) -> dict[str, object]:
    time, size = _median([run["messages"][name] for run in runs])
    return {"operation": name, "bytes": f"{size:,}", "µs": f"{time * 1e6:.1f}"}
