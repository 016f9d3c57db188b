"""`poropetsc report`: one page that holds a whole run."""

import argparse
from functools import partial
from pathlib import Path

from poropetsc.cli.arguments import add_json, add_run, writing
from poropetsc.cli.console import on_first_rank, report
from poropetsc.cli.views import add_view, view_of
from poropetsc.exceptions import InputError

HELP = "write one self-contained HTML page with the case, the checks and the figures of a run"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_run(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="the page (default: DIR/report.html)")
    add_view(parser)
    add_json(parser, "print the file's name as one JSON document")


def main(arguments: argparse.Namespace) -> int:
    """Write on the first rank."""
    on_first_rank(partial(_report, arguments))
    return 0


def _report(arguments: argparse.Namespace) -> None:
    from poropetsc.results.reading import Results

    results, path = Results(arguments.folder), arguments.output or arguments.folder
    if path.is_dir() or not path.suffix:
        path = path / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page. Name a folder or an .html file.")
    from poropetsc.analysis.report.page import report_of

    page = report_of(results, arguments.folder.resolve(), view_of(arguments), arguments.dpi)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="replace")
    report({"files": [str(path)]}, f"wrote {path}", arguments.json)
