"""`poropetsc errors`: compare stored results with the solution that their case knows."""

import argparse

from poropetsc.cli.arguments import add_json, add_run
from poropetsc.cli.console import report

HELP = "print the errors of stored results against the case's [exact] solution"

_EPILOG = """\
The norms are absolute and full: H1 includes L2. Those of the pressure take all networks together.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = _EPILOG
    add_run(parser)
    add = parser.add_argument
    add("--all", action="store_true", help="every stored step, not only the last")
    add_json(parser, "print one JSON document; with --all, a list")


def main(arguments: argparse.Namespace) -> int:
    """Integrate the errors, each rank over its share of the cells."""
    from mpi4py import MPI

    from poropetsc.analysis.errors import Errors

    errors = Errors(arguments.folder, MPI.COMM_WORLD)
    rows = [errors.at(step) for step in (range(len(errors.times)) if arguments.all else [-1])]
    lines = ["".join(f"{name:>14}" for name in rows[0])]
    lines += ["".join(f"{value:14.6e}" for value in row.values()) for row in rows]
    report(rows if arguments.all else rows[0], "\n".join(lines), arguments.json)
    return 0
