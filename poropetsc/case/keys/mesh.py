"""The table of a case that says where its mesh comes from."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PrivateAttr, model_validator

from poropetsc.case.errors import CaseError, shown, suggestion
from poropetsc.case.expressions.tree import ZERO, Node
from poropetsc.case.keys.readers import (
    File,
    Flag,
    ListOf,
    Name,
    Number,
    OneOf,
    Reader,
    Schema,
    Steady,
    TableOf,
    Vector,
    Whole,
    read_under,
)
from poropetsc.case.keys.scope import Given, current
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


class GroupSettings(Section):
    """One entry of [mesh.groups]. `_GroupReader` reads it, since its key is the user's own name."""

    facets: Given | None = None
    interior: bool = False
    cells: Given | None = None
    data: str | None = None
    values: tuple[int, ...] = ()

    _test: Node = PrivateAttr(default_factory=lambda: ZERO)

    @property
    def test(self) -> Node:
        """`facets` or `cells`, with the case's parameters put in."""
        return self._test

    def document(self) -> dict[str, Any]:
        return {name: v for name, v in super().document().items() if name in self.model_fields_set}


class _GroupReader(Reader):
    _KEYS: dict[str, Reader] = {
        "facets": Steady(),
        "interior": Flag(),
        "cells": Steady(),
        "data": Name(str),
        "values": ListOf(Whole(-(10**9))),
    }

    def read(self, raw: Any) -> GroupSettings:
        if not isinstance(raw, dict):
            raise CaseError(f'is {shown(raw)}; write a table, as {{ facets = "x > 0" }}')
        for name in raw:
            if name not in self._KEYS:
                raise CaseError(f"is not a key; {suggestion(name, self._KEYS)}", name)
        keys = {name: read_under(name, self._KEYS[name], item) for name, item in raw.items()}
        group = GroupSettings.model_construct(**keys)
        group.exactly_one("facets", "cells", "data")
        if group.interior and group.facets is None:
            raise CaseError("goes with facets only; delete it", "interior")
        if group.data is None and "values" in keys:
            raise CaseError("goes with data only; delete it", "values")
        if group.data is not None and not group.values:
            raise CaseError("is missing or empty; list the tags to take, as [1, 2]", "values")
        if group.data is None:
            group._test = current().translate(
                keys["cells" if "cells" in keys else "facets"], steady=True
            )
        return group

    def schema(self) -> Schema:
        keys = {name: reader.schema() for name, reader in self._KEYS.items()}
        return {"type": "object", "properties": keys, "additionalProperties": False}


def _check_group_name(name: str) -> None:
    if not name.strip() or name.lstrip("-").isdecimal():
        raise CaseError("would be taken for a group's number; choose a name with a letter")


class MeshSettings(Section):
    file: Annotated[Path | None, File()] = key("A Gmsh, VTK, XDMF, Exodus, Abaqus or Medit file.")
    box: Box | None = key("A box with the groups xmin, xmax, ymin, ymax, zmin and zmax.")
    scale: Annotated[float, Number("m", POSITIVE, factor=True)] = key(
        "Multiplies the coordinates.", 1.0
    )
    refine: Annotated[int, Whole(0, 20)] = key("Number of uniform refinements.", 0)
    axisymmetric: Annotated[bool, Flag()] = key("Take x as the radius and y as the axis.", False)
    groups: Annotated[
        dict[str, GroupSettings] | None, TableOf(Name(_check_group_name), _GroupReader())
    ] = key("Further groups by name: facets or cells that pass a test, or that an array tags.")

    @model_validator(mode="after")
    def _have_one_source(self) -> Self:
        self.exactly_one("file", "box")
        for name, group in (self.groups or {}).items():
            if self.box is not None and group.data is not None:
                cause = "a box has no arrays; choose by geometry, with cells or facets"
                raise CaseError(cause, "groups", name, "data")
        return self
