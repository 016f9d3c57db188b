"""Groups that are not the file's: those of [mesh.groups], and those that every mesh has."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from poropetsc.case.errors import listing
from poropetsc.case.expressions.regions import passes
from poropetsc.case.expressions.tree import AXES, arrays_in, variable, walk
from poropetsc.case.keys.mesh import GroupSettings
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Group, Mesh
from poropetsc.mesh.reference import Element
from poropetsc.mesh.sampling import points_in, vertices_of
from poropetsc.parallel import bounds, together

# Coordinates are taken to be rounded like single precision, in which many files store them, but
# by no more than a share of the shortest edge on the boundary.
_ROUNDING = 2e-7
_SHARE_OF_EDGE = 1e-3


def add_tagged_groups(mesh: Mesh, wanted: Mapping[str, GroupSettings], key: str) -> Mesh:
    """Add the groups that an array chooses, to a mesh that one rank holds whole."""
    for name, settings in wanted.items():
        if settings.data is not None:
            mesh = _with_tagged(mesh, name, settings.data, settings.values, f"{key}.{name}")
    return replace(mesh, facet_arrays={})


def add_geometric_groups(mesh: Mesh, wanted: Mapping[str, GroupSettings], key: str) -> Mesh:
    """Add the groups that a test chooses, `boundary` and the bounding box's sides. Collective."""
    facets = mesh.exterior_facets.entities
    corners = mesh.coordinates[facets[:, :1], Element(mesh.cell_type).facets[facets[:, 1]]]
    low, high = bounds(mesh.comm, corners.reshape(-1, mesh.dim))
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(initial=np.inf)
    shortest = mesh.comm.allreduce(shortest, op=MPI.MIN)
    slack = min(_ROUNDING * np.abs([low, high]).max(), _SHARE_OF_EDGE * shortest)
    for name, settings in wanted.items():
        if settings.data is None:
            dim, entities = _passing(mesh, settings, slack, f"{key}.{name}")
            mesh = _with_group(mesh, name, {dim: entities}, f"{key}.{name}")
            if not mesh.groups[-1].size:
                raise InputError(f"{key}.{name}: {_why_empty(settings, low, high)}")
    sides = []
    for axis in range(mesh.dim):
        for end, at in (("min", low[axis]), ("max", high[axis])):
            in_side = (abs(corners[..., axis] - at) <= slack).all(axis=1)
            sides.append(mesh.exterior_group(f"{AXES[axis]}{end}", facets[in_side]))
    taken = {group.name for group in mesh.groups}
    standard = (group for group in (mesh.exterior_facets, *sides) if group.name not in taken)
    return replace(mesh, standard_groups=tuple(standard))


def _with_tagged(mesh: Mesh, name: str, array: str, values: tuple[int, ...], key: str) -> Mesh:
    tagged: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    if array in mesh.facet_arrays:
        tagged[mesh.dim - 1] = mesh.facet_arrays[array]
    if array in mesh.cell_arrays or not tagged:
        tags = mesh.array(array, f"{key}.data")
        if tags.shape[1:] != (1,):
            kind = "is on the points" if tags.ndim == 3 else f"has {tags.shape[1]} components"
            raise InputError(
                f"{key}.data: the array {array!r} {kind}. Name one with a single number for each "
                "cell or facet, or choose by geometry with `cells` or `facets`."
            )
        tagged[mesh.dim] = (_as_entities(np.arange(len(tags))), tags[:, 0])
    known = np.unique(np.concatenate([tags[~np.isnan(tags)] for _, tags in tagged.values()]))
    if missing := [value for value in values if value not in known]:
        some = [f"{tag:.10g}" for tag in known[:10]] + ["others"] * (len(known) > 10)
        text = (
            f"{key}.values: nothing has {array} = {listing(missing, 'or')}. "
            f"Its values are {listing(some or ['missing'])}."
        )
        if len(missing) == len(values):
            raise InputError(text)
        mesh = replace(mesh, notes=(*mesh.notes, text))
    chosen = {dim: entities[np.isin(tags, values)] for dim, (entities, tags) in tagged.items()}
    return _with_group(mesh, name, {dim: rows for dim, rows in chosen.items() if len(rows)}, key)


def _passing(mesh: Mesh, settings: GroupSettings, slack: float, key: str) -> tuple[int, np.ndarray]:
    """The dimension and this rank's entities. Collective."""
    key = f"{key}.{settings.given('cells', 'facets')[0]}"
    if mesh.dim == 2 and variable("z") in walk(settings.test):
        raise InputError(f"{key}: uses z, but the mesh is 2D. Its coordinates are x and y.")
    cell = Element(mesh.cell_type, mesh.geometry_degree)
    for array in arrays_in(settings.test):
        if mesh.array(array.name, key).ndim == 2 and settings.interior:
            raise InputError(
                f"{key}: the array {array.name!r} is on cells, so it has two values at an interior "
                "facet. Test the coordinates, or an array on points."
            )
    every = np.arange(len(mesh.cells))
    with together(mesh.comm):
        if settings.cells is not None:
            centre = cell.vertices.mean(axis=0, keepdims=True)
            centres = points_in(mesh, every, centre, cell.values(centre) @ mesh.coordinates)[:, 0]
            entities = _as_entities(np.flatnonzero(passes(settings.test, centres, slack, key)))
        elif settings.interior:
            inside = passes(settings.test, vertices_of(mesh, every), slack, key)
            entities = np.argwhere(inside[:, cell.facets].all(axis=2))
        else:
            entities = mesh.exterior_facets.entities
            rows = np.arange(len(entities))[:, None]
            corners = vertices_of(mesh, entities[:, 0])[rows, cell.facets[entities[:, 1]]]
            inside = passes(settings.test, corners, slack, key)
            entities = entities[inside.all(axis=1)]
    return mesh.dim - (settings.cells is None), entities


def _with_group(mesh: Mesh, name: str, by_dim: dict[int, np.ndarray], key: str) -> Mesh:
    """Add the entities of each dimension under one name and a free number. Collective."""
    if any(group.name == name for group in mesh.groups):
        raise InputError(f"{key}: the mesh already has a group of this name. Choose another.")
    number = 1 + max((group.number for group in mesh.groups), default=0)
    groups = []
    for dim, entities in by_dim.items():
        first, exterior = mesh.first_and_exterior(dim, entities)
        size = mesh.comm.allreduce(int(first.sum()))
        groups.append(Group(name, number, dim, size, entities, first, exterior))
    return replace(mesh, groups=(*mesh.groups, *groups))


def _as_entities(cells: np.ndarray) -> np.ndarray:
    return np.outer(cells, [1, 0])


def _why_empty(settings: GroupSettings, low: np.ndarray, high: np.ndarray) -> str:
    cause = "no cell's centre passes the test"
    if settings.cells is None:
        cause = f"no {'' if settings.interior else 'exterior '}facet has all its vertices pass"
    spans = (f"{x} from {a:.9g} to {b:.9g}" for x, a, b in zip(AXES, low, high, strict=False))
    inside = settings.facets is not None and not settings.interior
    cure = " For facets inside it, add `interior = true`." if inside else ""
    return f"{cause}. After `mesh.scale`, the mesh has {listing(spans)}.{cure}"
