"""What a peer tells the harness."""

import json
import resource
from collections.abc import Sequence
from pathlib import Path


def peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def probe_columns(name: str, values: Sequence[float], pressure_unit: float) -> dict[str, float]:
    """Name the components of u, then p, as probes.csv does."""
    *u, p = map(float, values)
    columns = {f"{name}.u{axis}": value for axis, value in zip("xyz", u, strict=False)}
    return columns | {f"{name}.p": p * pressure_unit}


def write_report(folder: Path, **entries: object) -> None:
    (folder / "report.json").write_text(json.dumps(entries))
