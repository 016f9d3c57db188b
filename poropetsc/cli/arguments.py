"""Arguments that several commands share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from poropetsc.exceptions import InputError

LINE_HELP = "a line of output.lines, or its points as in 0,0:0,-14"


def add_case(parser: argparse.ArgumentParser) -> None:
    """Add `case` and `overrides`, the arguments of `load_case`."""
    parser.add_argument("case", type=Path, metavar="CASE", help="the case file (TOML)")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help="replace a key of the case, as in time.steps=64; VALUE is TOML or a bare word; "
        "may be repeated",
    )


def add_run(parser: argparse.ArgumentParser) -> None:
    """Add `folder`, for a command that reads stored results."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of a run")


def add_launch(parser: argparse.ArgumentParser, *, resume: str) -> None:
    """Add the flags that `run` and `fit` share. `resume` is the help for that flag."""
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for results")
    add("--force", action="store_true", help="replace the results that DIR holds")
    add("--resume", action="store_true", help=resume)
    add("--wall-time", metavar="DURATION", help="stop before this much time has passed")


def add_json(parser: argparse.ArgumentParser, text: str = "print one JSON document") -> None:
    """Add `--json`, which every command has, with this help."""
    parser.add_argument("--json", action="store_true", help=text)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Blame `-o` for a failure to write to `path`."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(
            f"{error.filename or path}: {cause}. Name another place with -o."
        ) from None


def whole_number(lowest: int, highest: int, text: str) -> int:
    """An argument's type, once its range is given."""
    if not (text.isdecimal() and lowest <= int(text) <= highest):
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number from {lowest} to {highest}")
    return int(text)
