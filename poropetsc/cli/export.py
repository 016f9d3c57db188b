"""`poropetsc export`: write a run's fields in another format."""

import argparse
from functools import partial
from pathlib import Path

from poropetsc.cli.arguments import add_json, add_run, writing
from poropetsc.cli.console import on_first_rank, report

HELP = "write the stored fields as a .pvd series, for ParaView 5.11 and PyVista"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_run(parser)
    add = parser.add_argument
    add("--format", choices=("vtu",), default="vtu", help="(default: %(default)s)")
    add("-o", "--output", type=Path, metavar="FOLDER", help="for the files (default: DIR/vtu)")
    add_json(parser, "print the files' names as one JSON document")


def main(arguments: argparse.Namespace) -> int:
    """Write on the first rank."""
    on_first_rank(partial(_export, arguments))
    return 0


def _export(arguments: argparse.Namespace) -> None:
    from poropetsc.results.reading import Results
    from poropetsc.results.vtu import write_series

    results, folder = Results(arguments.folder), arguments.output or arguments.folder / "vtu"
    with writing(folder):
        files = list(map(str, write_series(results, folder)))
    report({"files": files}, f"wrote {files[0]}, with {len(files) - 1} steps", arguments.json)
