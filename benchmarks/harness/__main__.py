"""Measures poropetsc beside other solvers. Prints Markdown, and saves every run as JSON."""

import argparse
import sys
from pathlib import Path

import basin
import comparison
import costs
import scaling
from launching import BENCHMARKS, BenchmarkError
from reporting import hardware, save

STUDIES = {"compare": comparison, "scaling": scaling, "basin": basin, "operator": costs}


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    studies = parser.add_subparsers(dest="study", help="the default is compare")
    for name, module in STUDIES.items():
        study = studies.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(study)
        add = study.add_argument
        if module is not basin:
            add("--cells", type=positive, help="for a trial: on a cube's edge, a multiple of 4")
        if module in (comparison, basin):
            add("--coarsen", type=positive, default=1, help="for a trial: widens a field's cells")
        add("--repeats", type=positive, default=3, help="runs to take the median of (default 3)")
        add("--json", type=Path, default=BENCHMARKS / f"results/{name}.json", metavar="FILE")
    named = words and words[0] in (*STUDIES, "-h", "--help")
    arguments = parser.parse_args(words if named else ["compare", *words])
    if (getattr(arguments, "cells", None) or 0) % 4:
        parser.error("--cells must be a multiple of 4, so that the footing ends on cell edges")
    return arguments


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return int(text)


def main() -> int:
    arguments = parse(sys.argv[1:])
    document = {"command": " ".join(["benchmarks/run", *sys.argv[1:]]), "hardware": hardware()}
    print(f"`{document['command']}` on {document['hardware']}\n", flush=True)
    try:
        STUDIES[arguments.study].study(arguments, document)
    except BenchmarkError as error:
        print(f"benchmarks/run: {error}", file=sys.stderr)
        return 1
    finally:
        # Also what an interrupted study has measured so far.
        save(document, arguments.json)
    return 0


sys.exit(main())
