"""`poropetsc sample`: print a run's fields along a line or at points."""

import argparse
import csv
import math
import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from poropetsc.cli.arguments import LINE_HELP, add_json, add_run, whole_number
from poropetsc.cli.console import emit_json, on_first_rank
from poropetsc.exceptions import InputError, warn

HELP = "print the stored fields along a line or at the points of a file, as CSV"

_COUNT = 101
Table = dict[str, list[float]]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add, place = parser.add_argument, parser.add_mutually_exclusive_group(required=True)
    add_run(parser)
    place.add_argument("--line", metavar="NAME", help=LINE_HELP)
    place.add_argument("--points", type=Path, metavar="FILE", help="with the columns x, y and z")
    add("--time", metavar="T", help="one of the stored times (default: all)")
    add(
        "--count",
        type=partial(whole_number, 2, 10**6),
        metavar="N",
        help=f"how many points a line gets (default: {_COUNT})",
    )
    add_json(parser, "print the columns as one JSON document")


def main(arguments: argparse.Namespace) -> int:
    """Sample on the first rank."""
    on_first_rank(partial(_print, arguments))
    return 0


def _print(arguments: argparse.Namespace) -> None:
    if arguments.json:
        whole: Table = {}
        for table in _tables(arguments):
            for name, column in table.items():
                whole.setdefault(name, []).extend(column)
        emit_json(whole)
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    try:
        for index, table in enumerate(_tables(arguments)):
            if index == 0:
                writer.writerow(table)
            rows = zip(*table.values(), strict=True)
            writer.writerows(["" if math.isnan(value) else value for value in row] for row in rows)
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`; Python would try again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _tables(arguments: argparse.Namespace) -> Iterator[Table]:
    """One for each time."""
    from poropetsc.analysis.profiles import Profile
    from poropetsc.results.reading import Results

    results = Results(arguments.folder)
    if arguments.line is not None:
        profile = Profile.along(results, arguments.line, arguments.count or _COUNT)
    elif arguments.count:
        raise InputError("--count: is for a line, and a file has its own points. Leave it out.")
    else:
        profile = Profile.from_file(results, arguments.points)
    if not profile.samples.inside.all():
        warn(f"{profile.name}: {profile.samples.misses()}. Their values are left empty")
    place = {"distance": profile.distance} | dict(zip("xyz", profile.points.T, strict=False))
    every = range(len(results.times))
    for step in every if arguments.time is None else [results.step_at(arguments.time)]:
        table = {"time": [float(results.times[step])] * len(profile.points)}
        table |= {name: column.tolist() for name, column in place.items()}
        for name, column in profile.columns(step, results.fields).items():
            table[f"{name}_field" if name in table else name] = column.tolist()
        yield table
