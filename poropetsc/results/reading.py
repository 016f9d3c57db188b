"""A run's results as NumPy arrays."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from poropetsc.exceptions import InputError, warn
from poropetsc.results.format import BALANCE, PROBES
from poropetsc.results.layout import MATERIAL
from poropetsc.results.stored import StoredSolution
from poropetsc.results.summary import read_summary
from poropetsc.results.tables import read_table

if TYPE_CHECKING:
    from poropetsc.results.sampling import Samples

_SAME_TIME = 1e-6  # a time that is typed has few digits


class Results(StoredSolution):
    """The results in a folder. Each array is read whole, on request, by the rank that asks.

    Attributes:
        summary: the contents of summary.json.
        times: `(steps,)`, the times at which fields are stored.
        fields: their names.
        cell_type, degree: the Lagrange element on which they are exact.
    """

    def __init__(self, folder: str | Path) -> None:
        self.summary = read_summary(Path(folder))
        super().__init__(folder)
        self._samples: Samples | None = None

    def __repr__(self) -> str:
        return f"<Results in {self._path.parent}: {self.summary['status']}>"

    @cached_property
    def points(self) -> np.ndarray:
        """`(points, dim)`. A point between materials comes once for each."""
        return self._read_points(slice(0, self._layout.points))

    @cached_property
    def cells(self) -> np.ndarray:
        """`(cells, nodes)` indices into `points`, in Basix's order of the nodes."""
        return self._read_cells(slice(0, self._layout.cells))

    @cached_property
    def material(self) -> np.ndarray:
        """`(cells,)` indices into the case's list of materials."""
        return self._read(MATERIAL, slice(0, self._layout.cells))

    def field(self, name: str, step: int = -1) -> np.ndarray:
        """A field at `times[step]`: `(points,)`, `(points, 3)` or `(points, 6)`, in 2D too."""
        return self._read_field(name, step, slice(0, self._layout.points))

    def at(
        self, points: ArrayLike, name: str, time: float | str | None = None, *, strict: bool = True
    ) -> np.ndarray:
        """A field at points `(..., dim)` of the undeformed body, as its elements give it.

        `time` is one of `times`, also with a unit, and by default the last. The components are
        those of `field`. A value is NaN where the body does not exist at that time. A point outside
        the mesh is refused, or gets NaN too if not `strict`.
        """
        from poropetsc.results.sampling import Samples  # SciPy is slow to import.

        step = self.step_at(time)
        if name == "pressure" and name not in self.fields and len(self.case.model.networks) == 1:
            name = self.case.model.networks[0]
        values = self.field(name, step)
        # Scripts ask for many fields and times at the same points.
        if self._samples is None or not self._samples.are_at(points):
            self._samples = Samples(self, points)
        if strict:
            self._samples.require_inside()
        return self._samples.of(values, self.present_material(step))

    def present_cells(self, time: float | str | None = None) -> np.ndarray | None:
        """`(cells,)`: which exist at one of the `times`. None if the run has no stages."""
        ghosts = self._read_cell_field("vtkGhostType", self.step_at(time))
        return None if ghosts is None else ghosts == 0

    def present_material(self, step: int = -1) -> np.ndarray:
        """`(cells,)`: the `material` at `times[step]`, and -1 for a cell that is absent."""
        changing = self._read_cell_field("present_material", step)
        return self.material if changing is None else changing

    def step_at(self, time: float | str | None) -> int:
        """The index of a time among the `times`; or that of the nearest, with a warning."""
        times, folder = self.times, self._path.parent
        if time is None:
            return len(times) - 1
        wanted = _seconds(time, self) if isinstance(time, str) else float(time)
        if not times[0] <= wanted <= times[-1] * (1 + _SAME_TIME):
            raise InputError(
                f"{folder}: has no fields at t = {wanted:.9g}, only from {times[0]:g} to "
                f"{times[-1]:.9g}. Check the time's unit."
            )
        step = len(times) - 1 - int(np.abs(times[::-1] - wanted).argmin())
        if abs(times[step] - wanted) > _SAME_TIME * wanted:
            warn(
                f"{folder} holds no fields at t = {wanted:.9g}, so those at t = {times[step]:.9g} "
                "are taken. To store a time, name it in output.times"
            )
        return step

    @cached_property
    def probes(self) -> dict[str, np.ndarray]:
        """The columns of probes.csv."""
        return self._table(PROBES)

    @cached_property
    def balance(self) -> dict[str, np.ndarray]:
        """The columns of balance.csv."""
        return self._table(BALANCE)

    def _table(self, name: str) -> dict[str, np.ndarray]:
        with self._same_run():
            return read_table(self._path.with_name(name))


def _seconds(text: str, results: Results) -> float:
    from poropetsc.case.errors import CaseError
    from poropetsc.case.keys.scope import Scope

    try:
        return float(Scope(origin=results.case.time.origin).number(text, ["s"]))
    except CaseError as error:
        raise InputError(f"time: {error}") from None
