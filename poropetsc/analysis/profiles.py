"""All the stored fields along a line, or at the points of a file."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from poropetsc.case.data.files import DataFile, opened
from poropetsc.case.data.options import Options
from poropetsc.case.errors import CaseError, listing, shown
from poropetsc.case.keys.names import TENSOR_COMPONENTS
from poropetsc.case.keys.scope import Scope
from poropetsc.case.text.spreadsheets import Column
from poropetsc.exceptions import InputError
from poropetsc.results.reading import Results
from poropetsc.results.sampling import Samples


class Profile:
    """Points in a row. `name` starts its messages.

    Attributes:
        distance: of each point from the first, by way of those between.
    """

    def __init__(self, results: Results, points: np.ndarray, name: str) -> None:
        self._results, self.points, self.name = results, points, name
        self.distance = _distances(points)
        self.samples = Samples(results, points)
        if not self.samples.inside.any():
            raise InputError(
                f"{name}: {self.samples.misses()}. Move them inside; `mesh.scale` does not apply."
            )

    @classmethod
    def along(cls, results: Results, line: str, count: int) -> Self:
        """Even points on a line, and its corners. It is one of output.lines, or like 0,0:0,-14."""
        corners = _corners(results, line)
        reached = _distances(corners)
        even = np.linspace(0, reached[-1], count)
        apart = np.abs(even[:, None] - reached).min(axis=1) > 1e-9 * reached[-1]
        distances = np.union1d(even[apart], reached)
        points = np.column_stack([np.interp(distances, reached, axis) for axis in corners.T])
        return cls(results, points, f"the line {shown(line)}")

    @classmethod
    def from_file(cls, results: Results, path: Path) -> Self:
        """At the columns x, y and z of a file, which may be a workbook."""
        scope = Scope(in_si=is_in_si(results))
        try:
            with opened(path, Options({}), scope) as file:
                columns = _coordinates(file, results.points.shape[1])
                axes = [file.numbers(c, ["m"], file.unit(c, "unit", ["m"])).values for c in columns]
        except CaseError as error:
            raise InputError(str(error)) from None
        for note in scope.notes:
            logging.getLogger("poropetsc").warning("warning: %s", note.rpartition(";")[0] or note)
        return cls(results, np.column_stack(axes), str(path))

    def columns(self, step: int, fields: Sequence[str]) -> dict[str, np.ndarray]:
        """The fields' components under the names that probes have. NaN where there is no body."""
        results = self._results
        materials, dim = results.present_material(step), self.points.shape[1]
        sampled = ((name, self.samples.of(results.field(name, step), materials)) for name in fields)
        return {
            key: part for name, values in sampled for key, part in components(name, values, dim)
        }


def components(name: str, values: np.ndarray, dim: int) -> Iterator[tuple[str, np.ndarray]]:
    """Each component of a field, with its name in probes.csv."""
    if values.ndim == 1:
        yield name, values
        return
    stem = "u" if name == "displacement" else f"{name}_"
    suffixes = "xyz"[:dim] if values.shape[1] == 3 else TENSOR_COMPONENTS
    yield from ((stem + suffix, part) for suffix, part in zip(suffixes, values.T, strict=False))


def is_in_si(results: Results) -> bool:
    """A stored case has lost its units, so the summary tells. Those of release 0.1.0 do not."""
    return bool(results.summary.get("in_si") or results.case.output.units)


def _distances(points: np.ndarray) -> np.ndarray:
    return np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]


def _corners(results: Results, line: str) -> np.ndarray:
    lines, dim = results.case.output.lines, results.points.shape[1]
    if line in lines:
        return np.array(lines[line], dtype=float)
    try:
        corners = np.array([point.split(",") for point in line.split(":")], dtype=float)
    except ValueError:
        corners = np.empty((0, 0))
    if corners.shape[1] != dim or not np.isfinite(corners).all() or not np.ptp(corners, 0).any():
        named = f"has only {listing(map(shown, lines))}" if lines else "is empty"
        raise InputError(
            f"--line: {shown(line)} is no line, and output.lines {named}. Give a name from there, "
            f"or different points like {':'.join(','.join(digit * dim) for digit in '01')}."
        )
    return corners


def _coordinates(file: DataFile, dim: int) -> list[Column]:
    axes, sheet = "xyz"[:dim], file.sheet
    named = [[column for column in sheet.columns if column.heading.axis == a] for a in axes]
    if all(len(found) == 1 for found in named):
        return [found[0] for found in named]
    if not sheet.has_header and len(sheet.data) == dim:
        return sheet.data
    raise CaseError(
        f"needs one column for each of {listing(axes)}, since the mesh is {dim}D; head them so"
    )
