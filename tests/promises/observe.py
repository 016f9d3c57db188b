"""What a user sees of poropetsc, through its public surface alone, in a form that JSON holds.

A release's folder in tests/fixtures has its cases, its Python examples and `plan.toml`, which
says how to run them. With that release on PYTHONPATH, this writes what it shows to `record.json`:

    PYTHONPATH=RELEASE:tests python -m promises.observe tests/fixtures/release-VERSION
"""

import gc
import inspect
import io
import json
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from support import launch

import poropetsc  # prepares the environment, so it must come before h5py

# isort: split
import h5py
import numpy as np

SHARES_OF_THE_RUN = (0.4, 1)
METHODS = ("Case.with_overrides", "Results.field", "System.join", "System.split")
PACKAGE = Path(poropetsc.__file__).parent


def plan_of(release):
    return tomllib.loads((release / "plan.toml").read_text("utf-8"))


def signature(name):
    """Each parameter as [name, kind, default], or the standard bases of an exception."""
    thing = poropetsc
    for part in name.split("."):
        thing = getattr(thing, part)
    if isinstance(thing, type) and issubclass(thing, Exception):
        return [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
    parameters = inspect.signature(thing.__init__ if isinstance(thing, type) else thing).parameters
    return [[p.name, p.kind.name, _default(p)] for p in parameters.values() if p.name != "self"]


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    is_plain = isinstance(parameter.default, str | int | float | tuple | None)
    return repr(parameter.default) if is_plain else type(parameter.default).__name__


def case_keys():
    """By dotted key, what the editors' schema says: its default, choices and whether it is due."""
    schema = json.loads((PACKAGE / "case" / "case.schema.json").read_text("utf-8"))

    def walk(table, prefix):
        for name, entry in table["properties"].items():
            inner = entry.get("items", entry)
            facts = {"required": name in table.get("required", ())}
            facts |= {"default": entry["default"]} if "default" in entry else {}
            yield prefix + name, facts | ({"choices": inner["enum"]} if "enum" in inner else {})
            if "$ref" in inner:
                definition = schema["definitions"][inner["$ref"].split("/")[-1]]
                yield from walk(definition, f"{prefix}{name}.")

    return dict(walk(schema, ""))


def flags(command):
    """Those that `--help` lists."""
    _, text = type_in(f"{command} --help")
    listed = " ".join(re.findall(r"^  (-\S+(?: \S+)*)", text, re.M))
    return sorted(set(re.findall(r"(?<!\S)--?[a-z][a-z-]*", listed)))


def run_case(release, name, output):
    """The case as the results store it, and what the run leaves."""
    overrides = plan_of(release)["cases"][name].get("set", [])
    case = poropetsc.load_case(release / "cases" / f"{name}.toml", overrides)
    results = poropetsc.run(case, output)
    with h5py.File(output / "solution.vtkhdf") as file:
        stored = np.asarray(file["poropetsc/case"][()])
        layout = [f"poropetsc/{name}" for name in file["poropetsc"]]
        layout += [f"poropetsc@{name}" for name in file["poropetsc"].attrs]
    resolved = json.loads(stored.tobytes())
    if "file" in resolved["mesh"]:
        resolved["mesh"]["file"] = Path(resolved["mesh"]["file"]).name
    return {
        "case": resolved,
        "files": sorted(path.name for path in output.iterdir()),
        "layout": layout,
        "summary": sorted(_dotted(results.summary)),
        "fields": {name: list(results.field(name).shape[1:]) for name in results.fields},
        "probes": _sample(results.probes),
        "balance": _sample(results.balance),
    }


def _dotted(table, prefix=""):
    for key, value in table.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def _sample(table):
    times = table["time"][-1] * np.array(SHARES_OF_THE_RUN)
    return {
        name: [float(f"{value:.7g}") for value in np.interp(times, table["time"], column)]
        for name, column in table.items()
    }


def run_session(release, name, folder):
    """Type the lines in turn. Return each one's status, new files and JSON document."""
    for part in ("cases", "meshes"):
        shutil.copytree(release / part, folder / part)
    seen = {}
    for line in plan_of(release)["sessions"][name]:
        before = set(folder.rglob("*"))
        status, text = type_in(line, folder)
        # The name of a study's mesh is a digest, which is not promised.
        new = set(folder.rglob("*")) - before - set(folder.rglob("study-mesh-*"))
        made = (path.relative_to(folder) for path in new)
        seen[line] = {
            "status": status,
            "files": sorted(str(path) for path in made if len(path.parts) < 3),
            "json": json.loads(text) if "--json" in line and text else None,
        }
    return seen


def run_example(release, name, folder):
    """The table that a Python example prints, as the number for each row's first word."""
    done = _python(release / "examples" / name, cwd=folder)
    assert done.returncode == 0, done.stderr
    return {row.split()[0]: float(row.split()[1]) for row in done.stdout.splitlines()[1:]}


def type_in(line, folder="/"):
    """The status and the output of `python -m poropetsc LINE`.

    To spare its start, it runs in this process, unless PETSc has to start with options.
    """
    words = shlex.split(line)
    if "--" in words:
        done = _python("-m", "poropetsc", *words, cwd=folder)
        return done.returncode, done.stdout
    status, thresholds = 0, gc.get_threshold()
    with chdir(folder), patch("sys.argv", ["", *words]), redirect_stdout(io.StringIO()) as text:
        try:
            runpy.run_module("poropetsc", run_name="__main__")
        except SystemExit as stop:
            status = stop.code
        finally:
            gc.set_threshold(*thresholds)
    return status, text.getvalue()


def _python(*words, cwd):
    return launch.execute([sys.executable, *words], cwd=cwd, env={"PYTHONPATH": PACKAGE.parent})


def _in_scratch(observe, release, name):
    with TemporaryDirectory() as folder:
        return observe(release, name, Path(folder))


def _lasting(document, passing):
    """Without the values that belong to the machine, the wording or the choice of method."""
    if isinstance(document, list):
        return [_lasting(entry, passing) for entry in document]
    if isinstance(document, dict):
        return {k: "..." if k in passing else _lasting(v, passing) for k, v in document.items()}
    return document


def write_record(release):
    plan = plan_of(release)
    names = [name for name in poropetsc.__all__ if name != "__version__"]
    examples = sorted(path.name for path in (release / "examples").glob("*.py"))
    sessions = {name: _in_scratch(run_session, release, name) for name in plan["sessions"]}
    for lines in sessions.values():
        for seen in lines.values():
            seen["json"] = _lasting(seen["json"], plan["any_value"])
    record = {
        "signatures": {name: signature(name) for name in (*names, *METHODS)},
        "keys": case_keys(),
        "flags": {command: flags(command) for command in plan["commands"]},
        "cases": {name: _in_scratch(run_case, release, name) for name in plan["cases"]},
        "sessions": sessions,
        "examples": {name: _in_scratch(run_example, release, name) for name in examples},
    }
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        for section, entries in record.items()
    )
    (release / "record.json").write_text("{\n" + "\n},\n".join(sections) + "\n}\n}\n")


if __name__ == "__main__":
    write_record(Path(sys.argv[1]).resolve())
