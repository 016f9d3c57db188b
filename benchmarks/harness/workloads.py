"""The workloads, at full size or reduced for a trial."""

import os
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from launching import BENCHMARKS

CUBES = ("small", "square", "footing", "moving", "rock", "soil", "large")
FIELDS = ("raft", "basin", "embankment", "embankment-adaptive", "brain")
_EARLY_PARTS = 5
# time.tolerance refers to the run's largest pressure, which is several times that at the probes.
_PEAK_OVER_PROBES = 5
_DATA_VARIABLE = "POROPETSC_TEST_DATA"
_DATA = {"brain": ("parenchyma.stl", "lateral_ventricles.stl")}


@dataclass(frozen=True)
class Workload:
    """A case, with other `cells` for its box or a `coarsening` for its .geo file."""

    name: str
    cells: tuple[int, ...] = ()
    coarsening: int = 1

    @classmethod
    def sized(cls, name: str, edge: int | None = None, coarsening: int = 1) -> "Workload":
        """`edge` is the number of cells along a cube, and `coarsening` is for the fields."""
        cells = cls(name).case["mesh"].get("box", {}).get("cells")
        if name in CUBES:
            return cls(name, (edge,) * len(cells) if edge else ())
        return cls(name, tuple(cells)).widened(coarsening) if cells else cls(name, (), coarsening)

    def widened(self, factor: int) -> "Workload":
        """With wider cells in plan. Their height must go on dividing the layers."""
        *plan, height = self.cells
        return Workload(self.name, (*(max(round(n / factor), 2) for n in plan), height))

    @property
    def file(self) -> Path:
        return BENCHMARKS / f"cases/{self.name}.toml"

    @cached_property
    def case(self) -> dict[str, Any]:
        return tomllib.loads(self.file.read_text())

    @property
    def suits_peers(self) -> bool:
        return "steps" in self.case["time"] and "model" not in self.case

    @property
    def step_tolerance(self) -> float:
        return _PEAK_OVER_PROBES * self.case["time"].get("tolerance", 0)

    @property
    def early_share(self) -> float | None:
        """The part of the run after which a field is compared too. By the end it has drained."""
        steps = self.case["time"].get("steps", _EARLY_PARTS)
        return steps // _EARLY_PARTS / steps if self.name in FIELDS else None

    def coarse_geometry(self, folder: Path) -> Path | None:
        """Write the .geo file that replaces the case's, if any does."""
        if self.coarsening == 1:
            return None
        path, original = folder / "coarse.geo", self.file.parent / self.case["mesh"]["file"]
        path.write_text(f'coarsening = {self.coarsening};\nInclude "{original}";\n')
        return path

    def missing_data(self) -> str:
        """What to do about it; empty if nothing is missing."""
        folder, names = Path(os.environ.get(_DATA_VARIABLE, "")), _DATA.get(self.name, ())
        # Gmsh would look for a relative path beside the .geo file.
        if all(folder.is_absolute() and (folder / name).is_file() for name in names):
            return ""
        return f"set {_DATA_VARIABLE} to the absolute path of a folder with {' and '.join(names)}"
