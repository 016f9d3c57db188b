"""One rank's share of a mesh, its named groups, and its identity."""

import difflib
import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from mpi4py import MPI

from poropetsc.case.errors import suggestion
from poropetsc.exceptions import InputError
from poropetsc.mesh.reference import Element
from poropetsc.mesh.sources import SourceFile
from poropetsc.parallel import ReduceByKey

EXPOSED = "exposed"  # the group of the facets that a part of a mesh has bare, and the whole has not
_LISTED_GROUPS = 20
# Geometry kernels leave points of the axis at x = ±1e-16 or so, relative to the mesh's width.
_AXIS_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Group:
    """Points, curves, facets or cells under one name, as this rank's cells see them."""

    name: str  # the number as text if the group has no name
    number: int
    dim: int
    size: int  # entities over all ranks
    entities: np.ndarray  # (n, 2): every [local cell, Basix's index of the entity in that cell]
    first: np.ndarray  # (n,): true for one pair an entity over all ranks, that of the lowest cell
    exterior: np.ndarray  # (n,): true for a facet with a cell on one side only

    @classmethod
    def of_exterior_facets(
        cls, name: str, number: int, dim: int, size: int, entities: np.ndarray
    ) -> "Group":
        """A group whose entities have one cell each."""
        every = np.ones(len(entities), dtype=bool)
        return cls(name, number, dim, size, entities, first=every, exterior=every)

    @property
    def is_named(self) -> bool:
        return self.name != str(self.number)


class FacetArray(NamedTuple):
    """The numbers that a file gives to some facets."""

    entities: np.ndarray  # (n, 2), as in a group
    values: np.ndarray  # (n,)


@dataclass(frozen=True, eq=False)
class Mesh:
    """This rank's cells. Each cell is on one rank, and no id depends on the partition.

    There are no ghost cells and no table of vertices: each cell carries its own coordinates, and
    neighbours know each other by the global ids of their vertices.
    """

    comm: MPI.Intracomm
    cell_type: str
    geometry_degree: int
    total_cells: int
    fingerprint: str  # differs between meshes, and not between partitions of one mesh
    cells: np.ndarray  # (cells, vertices): vertex ids in Basix's order, positively oriented
    cell_ids: np.ndarray  # (cells,), in range(total_cells) of the whole mesh
    coordinates: np.ndarray  # (cells, nodes, dim), in the order of Basix's Lagrange element
    shared_vertices: np.ndarray  # sorted ids of the vertices that other ranks hold too
    groups: tuple[Group, ...]  # the same list on every rank
    exterior_facets: Group  # all those with a cell on one side only
    component_count: int
    component_labels: np.ndarray  # (cells,), in range(component_count)
    notes: tuple[str, ...] = ()
    sources: tuple[SourceFile, ...] = ()  # none for a box
    # The file's arrays. Every rank has all the names, and NaN stands where the file has no value.
    cell_arrays: dict[str, np.ndarray] = field(default_factory=dict)  # (cells, components)
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)  # (cells, vertices, comp.)
    facet_arrays: dict[str, FacetArray] = field(default_factory=dict)  # until it is partitioned
    file_axes: tuple[int, ...] = (0, 1, 2)  # those of the file that are x, y and perhaps z here
    # `boundary` and `xmin` to `zmax`, as far as `groups` leaves the names. They have no numbers.
    standard_groups: tuple[Group, ...] = ()
    whole_cells: np.ndarray | None = None  # of a part: its cells' places in the whole mesh

    @property
    def dim(self) -> int:
        return self.coordinates.shape[2]

    def select(self, names: Iterable[str | int], dims: Collection[int], key: str) -> list[Group]:
        """Find groups of the dimensions `dims`, each once; `key` starts the message if one fails.

        A name stands for all its groups, a number for that of the highest dimension.
        """
        return list(dict.fromkeys(g for name in names for g in self._find(name, dims, key)))

    def array(self, name: str, key: str) -> np.ndarray:
        """One of `cell_arrays`, or else of `point_arrays`; `key` starts the message if neither."""
        arrays = self.point_arrays | self.cell_arrays
        for known, values in arrays.items():
            if _same_text(known, name):
                return values
        cure = "it has none, like any box, Gmsh or Abaqus file. Use a .vtu, XDMF or Exodus file"
        if names := [*arrays, *self.facet_arrays]:
            cure = suggestion(name, dict.fromkeys(names))
        raise InputError(f"{key}: the mesh has no array {name!r}; {cure}")

    def first_and_exterior(self, dim: int, entities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Group.first` and `Group.exterior` for (cell, local entity) pairs. Collective.

        The pairs must list each entity from all its cells.
        """
        if dim == self.dim:
            return np.ones(len(entities), dtype=bool), np.zeros(len(entities), dtype=bool)
        corners = Element(self.cell_type).entities[dim][entities[:, 1]]
        sides = ReduceByKey(self.comm, np.sort(self.cells[entities[:, :1], corners], axis=1))
        ids = self.cell_ids[entities[:, 0]]
        lowest = sides.reduce(ids, np.minimum)
        return ids == lowest, (sides.reduce(ids, np.maximum) == lowest) & (dim == self.dim - 1)

    def exterior_group(self, name: str, facets: np.ndarray) -> Group:
        """A group without a number, of (cell, local facet) pairs on the boundary. Collective."""
        size = self.comm.allreduce(len(facets))
        return Group.of_exterior_facets(name, 0, self.dim - 1, size, facets)

    def _find(self, name: str | int, dims: Collection[int], key: str) -> list[Group]:
        named = [g for g in self._all_groups if g.is_named and _same_text(g.name, name)]
        matches = named or [g for g in self.groups if str(g.number) == str(name)]
        if not matches:
            raise InputError(f"{key}: the mesh has no group {name!r}. {self._hint(name, dims)}")
        fitting = [group for group in matches if group.dim in dims]
        if not fitting:
            raise InputError(
                f"{key}: the group {name!r} holds {self._kinds(g.dim for g in matches)}, but "
                f"{self._kinds(dims)} are needed here. {self._offer(dims)}"
            )
        chosen = fitting if named else [max(fitting, key=lambda group: group.dim)]
        if chosen[0] in self.standard_groups and not chosen[0].size:
            if name == EXPOSED:
                return chosen
            raise InputError(
                f"{key}: the group {name!r} is empty, since no facet lies flat in that side of the "
                "mesh's bounding box. Choose the facets by a test in [mesh.groups]."
            )
        if not any(group.size for group in chosen):
            raise InputError(
                f"{key}: the group {name!r} holds nothing that belongs to a cell. In Gmsh, embed "
                "it in the mesh (`Point{..} In Surface{..}`, `Surface{..} In Volume{..}`) or join "
                "the shapes with BooleanFragments."
            )
        return chosen

    @property
    def _all_groups(self) -> tuple[Group, ...]:
        return self.groups + self.standard_groups

    def _hint(self, name: str | int, dims: Collection[int]) -> str:
        known = {group.name.casefold(): group.name for group in self._all_groups if group.is_named}
        matches = difflib.get_close_matches(f"{name}".casefold(), known)
        near = [repr(known[match]) for match in matches]
        causes = "".join(f"{note} " for note in self.notes if f"group {str(name)!r}" in note)
        guess = f"Did you mean {' or '.join(near)}? " if near else ""
        return (causes or guess) + self._offer(dims)

    def _offer(self, dims: Collection[int]) -> str:
        fitting = [group for group in self._all_groups if group.dim in dims]
        if not fitting:
            return (
                f"It has no group of {self._kinds(dims)}; make one as a physical group in Gmsh"
                f"{', or in [mesh.groups]' if max(dims) >= self.dim - 1 else ''}."
            )
        return f"Its groups of {self._kinds(dims)} are {_listing(fitting)}."

    def _kinds(self, dims: Iterable[int]) -> str:
        words = {0: "points", 1: "curves", self.dim - 1: "facets", self.dim: "cells"}
        return " or ".join(words[dim] for dim in sorted(set(dims), reverse=True) if dim in words)


def on_axis(
    radii: np.ndarray, width: np.ndarray | float, tolerance: float = _AXIS_TOLERANCE
) -> np.ndarray:
    """Which radii are zero but for rounding, in a body that reaches out to `width`."""
    return radii <= tolerance * width


def _same_text(known: str, name: str | int) -> bool:
    # An accent may be stored with its letter or after it, depending on the system that typed it.
    return isinstance(name, str) and normalize("NFC", known) == normalize("NFC", name)


def _listing(groups: Sequence[Group]) -> str:
    names = list(dict.fromkeys(repr(g.name) if g.is_named else g.name for g in groups))
    rest = len(names) - _LISTED_GROUPS
    return ", ".join(names[:_LISTED_GROUPS]) + (f" and {rest} more" if rest > 0 else "")


def fingerprint(*parts: np.ndarray | str | float) -> str:
    """Hash what a mesh is built of, alike on every machine and under every partition."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            digest.update(f"{len(part)}:{part}".encode())
        else:
            values = np.ascontiguousarray(part, dtype="<f8")
            digest.update(f"{values.shape}".encode())
            digest.update(values.reshape(-1).data)
    return digest.hexdigest()[:32]


def refined_fingerprint(identity: str, times: int = 1) -> str:
    """The fingerprint of a mesh after so many refinements."""
    for _ in range(times):
        identity = fingerprint(identity, "refined")
    return identity
