"""What a peer tells the harness."""

import json
import resource
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np


def peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def probe_columns(name: str, values: Sequence[float], pressure_unit: float) -> dict[str, float]:
    """Name the components of u, then p, as probes.csv does."""
    *u, p = map(float, values)
    columns = {f"{name}.u{axis}": value for axis, value in zip("xyz", u, strict=False)}
    return columns | {f"{name}.p": p * pressure_unit}


def by_state(
    states: Mapping[str, np.ndarray], probes: Callable[[np.ndarray], dict[str, float]]
) -> dict[str, float]:
    """The columns of all states, as in "last top.uz"."""
    return {
        f"{label} {column}": value
        for label, state in states.items()
        for column, value in probes(state).items()
    }


def write_report(folder: Path, **entries: object) -> None:
    (folder / "report.json").write_text(json.dumps(entries))
