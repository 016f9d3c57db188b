"""The basin with ten times the unknowns, and its iterations on 2 and 16 ranks."""

import argparse

from reporting import Document, announced, gigabytes, print_table, seconds
from scaling import iterations_on
from solvers import RANKS, Ours, Run
from workloads import Workload

# 1,110,216 unknowns, in cells of nearly the same shape.
_TENFOLD = Workload("basin", (46, 46, 20))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS, help="default: both")


def study(arguments: argparse.Namespace, document: Document) -> None:
    plain = Workload.sized("basin", coarsening=arguments.coarsen)
    Ours().warm_up(plain)
    for part in arguments.parts:
        document[part] = _PARTS[part](plain, arguments)


def _size(plain: Workload, arguments: argparse.Namespace) -> dict[str, list[Run]]:
    sizes = {"plain": plain, "tenfold": _TENFOLD.widened(arguments.coarsen)}
    Ours().warm_up(sizes["tenfold"])
    runs: dict[str, list[Run]] = {name: [] for name in sizes}
    for name in [*sizes] * arguments.repeats:
        runs[name].append(announced(f"{name} basin", Ours().run(sizes[name], RANKS)))
    print_table(
        f"`basin` at two sizes on 2 ranks, whole process, median of {arguments.repeats}.",
        (_row(sizes[name], taken, runs["plain"]) for name, taken in runs.items()),
    )
    return runs


def _row(workload: Workload, runs: list[Run], base: list[Run]) -> dict[str, object]:
    summary = runs[0].summary
    (time, memory), (base_time, base_memory) = _per_unknown(runs), _per_unknown(base)
    return {
        "cells": " × ".join(map(str, workload.cells)),
        "unknowns": f"{summary['unknowns']:,}",
        "method": summary["method"],
        "seconds": f"{seconds(runs):.2f}",
        "GB": f"{gigabytes(runs):.2f}",
        "µs per unknown": f"{time * 1e6:.1f} (× {time / base_time:.2f})",
        "kB per unknown": f"{memory * 1e6:.2f} (× {memory / base_memory:.2f})",
        **{f"{solver} iterations": n for solver, n in summary["iterations"].items() if n},
    }


def _per_unknown(runs: list[Run]) -> tuple[float, float]:
    """Seconds and gigabytes."""
    unknowns = runs[0].summary["unknowns"]
    return seconds(runs) / unknowns, gigabytes(runs) / unknowns


def _iterations(plain: Workload, _: argparse.Namespace) -> list[Run]:
    return iterations_on(plain, (2, 16))


_PARTS = {"size": _size, "iterations": _iterations}
