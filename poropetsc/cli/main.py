"""Parses the command line and hands it to the command's module."""

import argparse
import atexit
import gc
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

import poropetsc
from poropetsc.cli import console
from poropetsc.exceptions import InputError
from poropetsc.running import failure

COMMANDS = (
    "run",
    "check",
    "plot",
    "sample",
    "report",
    "export",
    "errors",
    "converge",
    "fit",
    "stability",
    "example",
    "doctor",
)

_EPILOG = """\
Every command works alone and under mpiexec or srun; `poropetsc COMMAND --help` describes it.
Exit status: 0 finished, 1 failed while solving, 2 bad input, 75 stopped early with a checkpoint.
"""


class _Parser(argparse.ArgumentParser):
    """A parser that speaks once, however many ranks there are."""

    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments:.* -[a-z]+_", message):
            message += ". Options for PETSc go last, after `--`"
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def _print_message(self, message: str, file: Any = None) -> None:
        console.say(message.rstrip())


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. What follows `--` goes to PETSc."""
    # Imports create objects by the hundred thousand. Collecting among them, then and at exit,
    # would take a fifth of a second and find nothing.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    # pydantic would open a file of every installed package, on every rank, to look for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--") if "--" in words else len(words)
    try:
        arguments = _parser(words).parse_args(words[:split] or ["--help"])
        if petsc_options := words[split + 1 :]:
            _start_petsc(petsc_options)
        return arguments.main(arguments)
    except (Exception, KeyboardInterrupt) as error:
        return _report(error)


def _report(error: BaseException) -> int:
    """Print the error once, and return its exit status."""
    if console.launcher_rank() is not None:
        with suppress(Exception):  # It may be what has failed.
            import_module("mpi4py.MPI")
    if sys.modules.get("mpi4py.MPI"):
        from mpi4py import MPI

        failure.abort_unless_shared(MPI.COMM_WORLD, error)
        if console.is_first_rank():
            failure.complain(error)
        MPI.COMM_WORLD.Barrier()  # The launcher kills rank 0 as soon as any other has left.
    else:
        failure.complain(error)
    return failure.exit_status(error)


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="poropetsc", description=poropetsc.__doc__, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=poropetsc.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in words[:1] if words and words[0] in COMMANDS else COMMANDS:
        module = import_module(f"poropetsc.cli.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        command.set_defaults(main=module.main)
        module.configure(command)
    return parser


def _start_petsc(options: list[str]) -> None:
    """Options such as -log_view count only if PETSc starts with them."""
    import petsc4py
    from mpi4py import MPI

    petsc4py.init(["poropetsc", *options], comm=MPI.COMM_WORLD)
