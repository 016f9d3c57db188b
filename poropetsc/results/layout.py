"""What lies where in solution.vtkhdf: VTKHDF 2.0, with one partition whose geometry is static."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from poropetsc.results.format import VERSION
from poropetsc.results.hdf5 import OURS, Blank, Datasets, Growing, text
from poropetsc.unlocked import open_hdf5

POINTS = "VTKHDF/Points"
CONNECTIVITY = "VTKHDF/Connectivity"
OFFSETS = "VTKHDF/Offsets"
TYPES = "VTKHDF/Types"
MATERIAL = "VTKHDF/CellData/material"
STEPS = "VTKHDF/Steps"
TIMES = f"{STEPS}/Values"
POINT_LABELS = f"{OURS}/point_labels"
CELL_IDS = f"{OURS}/cell_ids"


def field_path(name: str) -> str:
    """The dataset of a point field. It holds all points of one step, then those of the next."""
    return f"VTKHDF/PointData/{name}"


def cell_field_path(name: str) -> str:
    """The same for an array on the cells that changes in time."""
    return f"VTKHDF/CellData/{name}"


def array_path(place: str, name: str, taken: Collection[str]) -> str:
    """The dataset of a mesh's array in "CellData" or "PointData", beside the names `taken`."""
    name = re.sub(r"[/.]", "_", name)  # VTKHDF allows neither.
    while name in taken:
        name += "_mesh"
    return f"VTKHDF/{place}/{name}"


def run_of(file: h5py.File) -> str:
    """An open file's `Layout.run`."""
    return file[OURS].attrs["run"].decode()


def set_times(path: Path, times: Sequence[float]) -> None:
    """Lengthen or shorten the list of steps in place, from one rank.

    VTK's reader overruns its memory if there are more times than `NSteps`, so not even a kill
    between the two changes may leave it so.
    """
    with open_hdf5(path, "r+") as file:
        stored = file[TIMES]
        kept = min(len(stored), len(times))
        stored.resize((kept,))
        file.flush()
        file[STEPS].attrs.modify("NSteps", len(times))
        file.flush()
        stored.resize((len(times),))
        stored[kept:] = times[kept:]


@dataclass(frozen=True)
class Layout:
    """All that fixes the structure of a solution file."""

    case: dict[str, Any]
    fingerprint: str
    cell_type: str
    degree: int
    dim: int
    points: int
    cells: int
    nodes: int  # of one cell
    fields: dict[str, tuple[int, ...]]  # the shape of the value at one point
    capacity: int  # steps
    run: str  # tells this run, with its resumptions, from a later one in the same folder
    arrays: dict[str, tuple[int, ...]] = field(default_factory=dict)  # the mesh's: shapes by path
    cell_fields: dict[str, str] = field(default_factory=dict)  # of a run in stages: their types

    @classmethod
    def read(cls, file: h5py.File) -> Self:
        """The layout of an open file."""
        ours, cells = file[OURS].attrs, len(file[TYPES])
        return cls(
            case=json.loads(file[OURS]["case"][()]),
            fingerprint=ours["fingerprint"].decode(),
            cell_type=ours["cell_type"].decode(),
            degree=int(ours["degree"]),
            dim=int(ours["dim"]),
            points=len(file[POINTS]),
            cells=cells,
            nodes=len(file[CONNECTIVITY]) // cells,
            fields={name: file[field_path(name)].shape[1:] for name in json.loads(ours["fields"])},
            capacity=file[TIMES].maxshape[0],
            run=run_of(file),
            arrays={path: file[path].shape for path in json.loads(ours.get("arrays", "[]"))},
            cell_fields=json.loads(ours.get("cell_fields", "{}")),
        )

    def attributes(self, steps: int) -> dict[str, dict[str, Any]]:
        """The attributes of each group."""
        return {
            "VTKHDF": {"Version": np.array([2, 0]), "Type": text("UnstructuredGrid")},
            STEPS: {"NSteps": steps},
            OURS: {
                "format": VERSION,
                "fingerprint": text(self.fingerprint),
                "run": text(self.run),
                "cell_type": text(self.cell_type),
                "degree": self.degree,
                "dim": self.dim,
                "fields": text(json.dumps(list(self.fields))),
                **({"arrays": text(json.dumps(list(self.arrays)))} if self.arrays else {}),
                **({"cell_fields": text(json.dumps(self.cell_fields))} if self.cell_fields else {}),
            },
        }

    def datasets(self, times: Sequence[float]) -> Datasets:
        """Every dataset, with its values if they are known beforehand."""
        return {
            f"{OURS}/case": text(json.dumps(self.case)),
            "VTKHDF/NumberOfPoints": np.array([self.points]),
            "VTKHDF/NumberOfCells": np.array([self.cells]),
            "VTKHDF/NumberOfConnectivityIds": np.array([self.cells * self.nodes]),
            TIMES: Growing(times, self.capacity),
            **self._step_offsets(),
            **self.geometry(),
            **self.history(self.capacity),
        }

    def geometry(self) -> dict[str, Blank]:
        """The datasets that are written once."""
        return {
            POINTS: Blank((self.points, 3)),
            CONNECTIVITY: Blank((self.cells * self.nodes,), np.int64),
            OFFSETS: Blank((self.cells + 1,), np.int64),
            TYPES: Blank((self.cells,), np.uint8),
            MATERIAL: Blank((self.cells,), np.int32),
            POINT_LABELS: Blank((self.points,), np.int64),
            CELL_IDS: Blank((self.cells,), np.int64),
            **{path: Blank(shape) for path, shape in self.arrays.items()},
        }

    def history(self, steps: int) -> dict[str, Blank]:
        """The datasets that gain rows with each step, as far as `steps` steps fill them."""
        rows = steps * self.points
        of_cells = {
            cell_field_path(name): Blank((steps * self.cells,), np.dtype(kind))
            for name, kind in self.cell_fields.items()
        }
        return {field_path(n): Blank((rows, *shape)) for n, shape in self.fields.items()} | of_cells

    def _step_offsets(self) -> dict[str, np.ndarray]:
        steps = np.arange(self.capacity)
        zeros = np.zeros_like(steps)
        offsets = {
            "NumberOfParts": zeros + 1,
            "PartOffsets": zeros,
            "PointOffsets": zeros,
            "CellOffsets": zeros[:, None],
            "ConnectivityIdOffsets": zeros[:, None],
            "CellDataOffsets/material": zeros,
            **{f"PointDataOffsets/{name}": steps * self.points for name in self.fields},
            **{f"CellDataOffsets/{name}": steps * self.cells for name in self.cell_fields},
        }
        for _, place, name in (path.split("/") for path in self.arrays):
            offsets[f"{place}Offsets/{name}"] = zeros
        return {f"{STEPS}/{name}": values for name, values in offsets.items()}
