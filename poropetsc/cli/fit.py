"""`poropetsc fit`: find the parameters with which a case matches its measurements."""

import argparse

from poropetsc.cli.arguments import add_case, add_json, add_launch
from poropetsc.cli.console import making_room_for_json, report
from poropetsc.running.failure import STOPPED

HELP = "fit parameters to measurements; print them with their errors, and keep the best run"

_EPILOG = """\
The case names the measurements in [[observation]], and the parameters with their bounds in [fit].
SIGTERM or SIGUSR1 stops the fit; --resume goes on from the trial runs that it has made.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = _EPILOG
    add_case(parser)
    add_launch(parser, resume="go on with the fit in DIR, on any number of ranks")
    add = parser.add_argument
    add("--max-runs", type=int, metavar="N", help="stop after N trial runs of this launch")
    add("--teams", type=int, metavar="N", help="split the ranks to make N runs at a time")
    add_json(parser, "print fit.json; progress goes to standard error")


def main(arguments: argparse.Namespace) -> int:
    """Fit, and report. A bad case is refused before the slow imports."""
    from poropetsc.case.loading import load_case

    case = load_case(arguments.case, arguments.overrides)
    from poropetsc.analysis.fitting.fit import fit
    from poropetsc.analysis.fitting.journal import FIGURE
    from poropetsc.analysis.fitting.text import summary_in_words

    names = ("force", "resume", "max_runs", "wall_time", "teams")
    flags, folder = {name: getattr(arguments, name) for name in names}, arguments.output
    with making_room_for_json(arguments.json):
        found = fit(case, folder, progress=True, **flags)
    ending = f"the best run is in {folder}, and its figure is {folder / FIGURE}"
    if found.results is None:
        ending = "stopped; these are the best values so far. Go on with --resume"
    report(found.summary, f"\n{summary_in_words(case, found.summary)}\n{ending}", arguments.json)
    return 0 if found.results else STOPPED
