"""`poropetsc example`: list the shipped cases, or write one out as a template."""

import argparse
import tomllib
from functools import partial
from importlib.resources import files
from pathlib import Path, PurePosixPath

from poropetsc.cli.arguments import add_json
from poropetsc.cli.console import on_first_rank, report
from poropetsc.exceptions import InputError

HELP = "list the shipped cases, or write one with its mesh source into the current folder"

_SHIPPED = files("poropetsc") / "examples"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("name", nargs="?", metavar="NAME", help="the case to write; without it, all are listed")
    add("--force", action="store_true", help="replace files of the same names")
    add_json(parser)


def main(arguments: argparse.Namespace) -> int:
    """Write the named case with its mesh source, or list the cases if none is named."""
    cases = _shipped_cases()
    if arguments.name is None:
        _list(cases, arguments.json)
        return 0
    name = arguments.name.removesuffix(".toml")
    if name not in cases:
        raise InputError(f"there is no example {name!r}. Take one of {', '.join(cases)}.")
    texts = _side_by_side(name, cases[name])
    on_first_rank(partial(_write, texts, arguments.force))
    text = f"wrote {' and '.join(texts)}; go on with `poropetsc run {name}.toml -o {name}`"
    report({"files": list(texts)}, text, arguments.json)
    return 0


def _shipped_cases() -> dict[str, str]:
    """The text of each case, by name."""
    paths = (path for path in (_SHIPPED / "cases").iterdir() if path.name.endswith(".toml"))
    return dict(sorted((p.name.removesuffix(".toml"), p.read_text("utf-8")) for p in paths))


def _list(cases: dict[str, str], as_json: bool) -> None:
    titles = {name: text.partition("\n")[0].removeprefix("# ") for name, text in cases.items()}
    width = max(map(len, titles)) + 2
    report(titles, "\n".join(f"{name:<{width}}{title}" for name, title in titles.items()), as_json)


def _side_by_side(name: str, case: str) -> dict[str, str]:
    """The texts of a case and its mesh source by file name, changed to lie in one folder."""
    path = tomllib.loads(case)["mesh"]["file"]
    mesh = PurePosixPath(path).name
    source = (_SHIPPED / "meshes" / mesh).read_text("utf-8")
    return {f"{name}.toml": case.replace(path, mesh), mesh: source}


def _write(texts: dict[str, str], force: bool) -> None:
    taken = [name for name in texts if Path(name).exists() or Path(name).is_symlink()]
    if taken and not force:
        raise InputError(
            f"this folder already holds {' and '.join(taken)}. "
            "Go to another folder, or overwrite with --force."
        )
    for name, text in texts.items():
        try:
            Path(name).write_text(text, "utf-8")
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}. Go to a writable folder.") from None
