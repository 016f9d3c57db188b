"""`poropetsc run`: solve a case."""

import argparse

from poropetsc.cli.arguments import add_case, add_json, add_launch
from poropetsc.cli.console import emit_json, making_room_for_json
from poropetsc.running.failure import STOPPED
from poropetsc.running.limits import CHECKPOINT_EVERY, Limits

HELP = "solve a case and write its results into a folder"

_EPILOG = """\
Options after `--` go to PETSc, as in `-- -ts_monitor -log_view`.
A DURATION is MINUTES, MM:SS, HH:MM:SS or DAYS-HH[:MM[:SS]], as for SLURM.
SIGTERM or SIGUSR1 stops the run after its current step, with a checkpoint.
Exit status: 0 finished, 1 failed while solving, 2 bad input, 75 stopped early with a checkpoint.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = _EPILOG
    add_case(parser)
    resume = "go on from the checkpoint in DIR, on any number of ranks; start if there is none"
    add_launch(parser, resume=resume)
    add = parser.add_argument
    add("--max-steps", type=int, metavar="N", help="stop after N steps of this launch")
    add(
        "--checkpoint-every",
        default=CHECKPOINT_EVERY,
        metavar="DURATION",
        help="the wall-clock time between checkpoints; 0 is every step (default: %(default)s)",
    )
    add_json(parser, "print the summary; progress goes to standard error")


def main(arguments: argparse.Namespace) -> int:
    """Run the case. The clock starts, and bad input is refused, before the slow imports."""
    limits = Limits.parse(arguments.max_steps, arguments.wall_time, arguments.checkpoint_every)
    from poropetsc.case.loading import load_case

    case = load_case(arguments.case, arguments.overrides)
    from mpi4py import MPI

    from poropetsc.running.launch import launch

    again = {"force": arguments.force, "resume": arguments.resume}
    with making_room_for_json(arguments.json):
        summary = launch(case, arguments.output, MPI.COMM_WORLD, limits, progress=True, **again)
    if arguments.json:
        emit_json(summary)
    return STOPPED if summary["status"] == "stopped" else 0
