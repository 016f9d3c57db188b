"""`poropetsc plot`: draw a run's histories, profiles and fields."""

import argparse
from functools import partial
from pathlib import Path

from poropetsc.cli.arguments import add_json, add_run, writing
from poropetsc.cli.console import on_first_rank, report
from poropetsc.cli.views import add_view, view_of

HELP = "draw the probe histories, the profiles along lines, the step sizes and the fields of a run"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_run(parser)
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FOLDER", help="for the pictures (default: DIR/plots)")
    add_view(parser)
    add("--format", choices=("png", "pdf", "svg"), default="png", help="(default: %(default)s)")
    add(
        "--animate",
        nargs="?",
        const="",
        metavar="FIELD",
        help="also write a field over time as a GIF file (default: the pressure)",
    )
    add_json(parser, "print the files' names as one JSON document")


def main(arguments: argparse.Namespace) -> int:
    """Draw on the first rank."""
    on_first_rank(partial(_plot, arguments))
    return 0


def _plot(arguments: argparse.Namespace) -> None:
    from poropetsc.results.reading import Results

    results = Results(arguments.folder)
    from poropetsc.analysis.plots.files import save_film, save_picture
    from poropetsc.analysis.plots.pictures import Pictures

    pictures = Pictures(results, view_of(arguments))
    film = None if arguments.animate is None else pictures.film(arguments.animate)
    folder, written = arguments.output or arguments.folder / "plots", []
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, figure in pictures.all():
            written.append(folder / f"{name}.{arguments.format}")
            save_picture(figure, written[-1], arguments.format, arguments.dpi)
        if film:
            written.append(folder / f"{film.name}.gif")
            save_film(film.frames, written[-1], arguments.dpi)
    text = "\n".join(f"wrote {path}" for path in written)
    report({"files": list(map(str, written))}, text, arguments.json)
