"""A mesh as plain arrays, from a box or a .geo file. Vertices are in Gmsh's order."""

import itertools
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2)
_CORNERS[4:, 2] = 1
_CELL_TYPES = {
    (2, 3): "triangle",
    (2, 4): "quadrilateral",
    (3, 4): "tetrahedron",
    (3, 8): "hexahedron",
}


@dataclass(frozen=True)
class Grid:
    points: np.ndarray
    cells: np.ndarray
    regions: dict[str, slice]  # of the cells
    faces: dict[str, np.ndarray]  # the vertices of their facets

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def cell_type(self) -> str:
        return _CELL_TYPES[self.dim, self.cells.shape[1]]

    def normal(self, face: str) -> tuple[int, float]:
        """The axis of a face that lies on the bounding box, and the sign of its outward normal."""
        points = self.points[self.faces[face]]
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        flat = np.ptp(points, axis=1).max(axis=0) < 1e-9 * (high - low)
        if not flat.any():
            raise ValueError(f"the peers need {face!r} to be normal to an axis")
        axis = int(flat.argmax())
        return axis, float(np.sign(points[0, 0, axis] - (low + high)[axis] / 2))


def box(size: Sequence[float], counts: Sequence[int], cell_type: str) -> Grid:
    """Bricks or Kuhn's simplices; the faces are named as in the case files."""
    dim, shape = len(counts), np.add(counts, 1)
    lattice = np.indices(shape).reshape(dim, -1).T
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    inside = lattice < counts

    def filled(origins: np.ndarray, steps: np.ndarray) -> np.ndarray:
        if cell_type in ("triangle", "tetrahedron"):
            offsets = np.array([np.cumsum([0, *order]) for order in itertools.permutations(steps)])
        else:
            offsets = _CORNERS[None, : 2 ** len(steps), : len(steps)] @ steps
        return (np.flatnonzero(origins)[:, None, None] + offsets).reshape(-1, offsets.shape[1])

    faces = {}
    for axis in range(dim):
        within = np.delete(inside, axis, axis=1).all(axis=1)
        for end, level in (("min", 0), ("max", counts[axis])):
            origins = within & (lattice[:, axis] == level)
            faces["xyz"[axis] + end] = filled(origins, np.delete(strides, axis))
    return Grid(lattice / counts * size, filled(inside.all(axis=1), strides), {}, faces)


def meshed(geometry: Path, python: Path) -> Grid:
    """`python` has Gmsh."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "mesh.npz")
        subprocess.run([python, Path(__file__).with_name("mesher.py"), geometry, file], check=True)
        arrays = dict(np.load(file))
    regions, faces = (
        {key.removeprefix(kind): value for key, value in arrays.items() if key.startswith(kind)}
        for kind in ("region:", "face:")
    )
    ends = itertools.pairwise(np.cumsum([0, *map(len, regions.values())]))
    slices = {name: slice(*pair) for name, pair in zip(regions, ends, strict=True)}
    return Grid(arrays["points"], np.concatenate(list(regions.values())), slices, faces)
