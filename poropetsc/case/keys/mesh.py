"""The table of a case that says where its mesh comes from."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import model_validator

from poropetsc.case.errors import CaseError
from poropetsc.case.keys.readers import (
    File,
    Flag,
    Number,
    OneOf,
    Vector,
    Whole,
)
from poropetsc.case.keys.section import Section, key, required
from poropetsc.case.limits import POSITIVE

_CELLS = {2: ("triangle", "quadrilateral"), 3: ("tetrahedron", "hexahedron")}


class Box(Section):
    size: Annotated[tuple[float, ...], Vector(Number("m", POSITIVE))] = required(
        "Length along each axis, from the origin."
    )
    cells: Annotated[tuple[int, ...], Vector(Whole(1))] = required("Divisions along each axis.")
    cell: Annotated[str, OneOf(_CELLS[2] + _CELLS[3])] = key(
        "Shape of the cells; triangles or tetrahedra by default."
    )

    @model_validator(mode="after")
    def _agree_on_dimension(self) -> Self:
        dim = len(self.size)
        self.fill("cell", _CELLS[dim][0])
        if len(self.cells) != dim:
            raise CaseError(
                f"has {len(self.cells)} numbers but size has {dim}; give {dim}", "cells"
            )
        if self.cell not in _CELLS[dim]:
            raise CaseError(
                f"a {dim}D box has no {self.cell}; use {' or '.join(_CELLS[dim])}", "cell"
            )
        return self


class MeshSettings(Section):
    file: Annotated[Path | None, File()] = key("A Gmsh .msh or .geo file.")
    box: Box | None = key("A box with the groups xmin, xmax, ymin, ymax, zmin and zmax.")
    scale: Annotated[float, Number("m", POSITIVE, factor=True)] = key(
        "Multiplies the coordinates.", 1.0
    )
    refine: Annotated[int, Whole(0, 20)] = key("Number of uniform refinements.", 0)
    axisymmetric: Annotated[bool, Flag()] = key("Take x as the radius and y as the axis.", False)

    @model_validator(mode="after")
    def _have_one_source(self) -> Self:
        self.exactly_one("file", "box")
        return self
