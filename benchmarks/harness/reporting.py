"""Medians, Markdown tables, the machine's description and the JSON file."""

import dataclasses
import json
import os
import platform
import re
import statistics
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from limits import physical_gigabytes
from solvers import Run

Document = dict[str, Any]


def seconds(runs: Sequence[Run]) -> float:
    return statistics.median(run.seconds for run in runs)


def gigabytes(runs: Sequence[Run]) -> float:
    """The ranks' peaks, summed."""
    return statistics.median(run.summary["peak_memory_bytes"] for run in runs) / 1e9


def announced(label: str, run: Run) -> Run:
    """Show progress."""
    print(f"{label}, {run.layout}: {run.seconds:.2f} s, {gigabytes([run]):.2f} GB", file=sys.stderr)
    return run


def print_table(caption: str, rows: Iterable[dict[str, object]]) -> None:
    """The keys are the headings; a row may leave some out."""
    rows = list(rows)
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    body = [[str(row.get(heading, "")) for heading in headings] for row in rows]
    lines = [f"| {' | '.join(line)} |" for line in (headings, ["---"] * len(headings), *body)]
    print(caption, "", *lines, "", sep="\n", flush=True)


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{physical_gigabytes():.0f} GB, {platform.freedesktop_os_release()['PRETTY_NAME']}, "
        f"load {os.getloadavg()[0]:.1f} at the start"
    )


def save(document: Document, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document, indent=2, default=dataclasses.asdict) + "\n")
    print(f"Saved {path}", file=sys.stderr)
