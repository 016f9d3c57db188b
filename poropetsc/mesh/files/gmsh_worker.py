"""A script that has Gmsh read a mesh or mesh a geometry: `gmsh_worker.py INPUT OUTPUT KIND FILE`.

It runs as a process of its own because Gmsh keeps global state, takes over signals, and may exit
or crash on bad input. It leaves the fields of `model.FileModel` in OUTPUT as a pickle.
"""

import pickle
import re
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import gmsh

Entity = tuple[int, int]  # dimension and tag

_ENTITY_WORDS = ("point", "curve", "surface", "volume")
_THREADS = ("General.NumThreads", *(f"Mesh.MaxNumThreads{dim}D" for dim in (1, 2, 3)))
_MOST_TAGS = 5000  # to try in each dimension, which takes a quarter of a second
_LISTED = 5


def main(source: str, target: str, kind: str, file: str) -> None:
    """Convert `source`, of the kind "geo", "msh2" or "msh4", which stands for the user's `file`."""
    gmsh.initialize([], False)
    _speak_up()
    # MSH 2 gives each element its own group, but Gmsh would pool the groups of an entity.
    # With the two tags switched, each group becomes an entity.
    gmsh.option.setNumber("Mesh.SwitchElementTags", kind == "msh2")
    gmsh.merge(source)
    dim = max((dim for dim, _ in gmsh.model.getEntities()), default=0)
    if kind == "geo":
        model = _mesh_geometry(dim)
        with suppress(Exception):  # Gmsh raises nothing narrower, and the mesh is good already.
            model["notes"] = _missing_members(Path(file).read_bytes())
    else:
        model = _model(dim, _group_numbers if kind == "msh4" else _switched_group_number)
    Path(target).write_bytes(pickle.dumps(model))


def _speak_up() -> None:
    """Have Gmsh print its warnings, and the names of the files that it opens."""
    gmsh.option.setNumber("General.Terminal", 1)
    gmsh.option.setNumber("General.Verbosity", 4)


def _mesh_geometry(dim: int) -> dict[str, Any]:
    """Mesh unless the script has done so, and keep what Gmsh would save, as it would save it."""
    regions = gmsh.model.getEntities(dim)
    meshed = {_parent(part) for part in regions if len(gmsh.model.mesh.getElementTypes(*part))}
    if not meshed.issuperset(map(_parent, regions)):
        _speak_up()  # The script may have silenced it.
        for option in _THREADS:  # On several threads, the mesh differs from one time to the next.
            gmsh.option.setNumber(option, 1)
        gmsh.model.mesh.generate(dim)
    model = _model(dim, _group_numbers)
    if model["names"] and not gmsh.option.getNumber("Mesh.SaveAll"):
        model["blocks"] = [block for block in model["blocks"] if block["groups"]]
    return model | {"points": model["points"] * gmsh.option.getNumber("Mesh.ScalingFactor")}


def _missing_members(script: bytes) -> tuple[str, ...]:
    """A note on each physical group that names an entity which the geometry lacks.

    Gmsh 4.8 skips such a member without a word, but remembers it. So empty entities are made
    under the unused tags, to see which of them a group claims. This spoils the model.
    """
    gmsh.option.setNumber("General.Verbosity", 0)
    present = set(gmsh.model.getEntities())
    highest = min(max((tag for _, tag in present), default=0), _MOST_TAGS)
    written = {int(tag) for tag in re.findall(rb"(?<![\w.])[1-9]\d{0,8}(?![\w.])", script)}
    tags = sorted(written.union(range(1, highest + 100)))[:_MOST_TAGS]
    unused = [(dim, tag) for dim in range(4) for tag in tags if (dim, tag) not in present]
    for entity in unused:
        gmsh.model.addDiscreteEntity(*entity)
    gmsh.model.geo.synchronize()
    missing = defaultdict(list)
    for dim, tag in unused:
        for number in _group_numbers((dim, tag)):
            missing[dim, number].append(str(tag))
    notes = [
        f"The mesh's group {_name(dim, number)!r} names {_listing(dim, lost)}, which the geometry "
        "does not have. Look the numbers up in Gmsh; Boolean operations change them."
        for (dim, number), lost in missing.items()
    ]
    if len(notes) > _LISTED:
        notes[_LISTED:] = [f"{len(notes) - _LISTED} more groups name what the geometry lacks."]
    return tuple(notes)


def _listing(dim: int, tags: list[str]) -> str:
    rest = f" and {len(tags) - _LISTED} more" if len(tags) > _LISTED else ""
    return f"{_ENTITY_WORDS[dim]}{'s' if len(tags) > 1 else ''} {', '.join(tags[:_LISTED])}{rest}"


def _model(dim: int, groups_of: Callable[[Entity], list[int]]) -> dict[str, Any]:
    # The seams between the parts of a partitioned file carry the groups of what they cut.
    entities = [entity for entity in gmsh.model.getEntities() if _parent(entity)[0] == entity[0]]
    groups = {entity: groups_of(entity) for entity in entities}
    tags, points, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    keys = {(entity[0], number) for entity, numbers in groups.items() for number in numbers}
    return {
        "dim": dim,
        "node_tags": tags.astype("int64"),
        "points": points.reshape(-1, 3),
        "names": {key: _name(*key) for key in sorted(keys)},
        "blocks": [block for item in groups.items() for block in _blocks(*item)],
        "notes": (),
    }


def _parent(entity: Entity) -> Entity:
    """What the entity is a part of in a partitioned file; otherwise the entity itself."""
    parent = gmsh.model.getParent(*entity)
    return parent if parent[0] >= 0 else entity


def _group_numbers(entity: Entity) -> list[int]:
    return sorted({abs(int(number)) for number in gmsh.model.getPhysicalGroupsForEntity(*entity)})


def _switched_group_number(entity: Entity) -> list[int]:
    number = abs(_parent(entity)[1])
    return [number] if number else []


def _name(dim: int, number: int) -> str:
    try:
        return gmsh.model.getPhysicalName(dim, number) or str(number)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", errors="replace")


def _blocks(entity: Entity, groups: list[int]) -> list[dict[str, Any]]:
    blocks = []
    for code, tags, nodes in zip(*gmsh.model.mesh.getElements(*entity), strict=True):
        name, dim, order, count, local, vertices = gmsh.model.mesh.getElementProperties(code)
        blocks.append(
            {
                "shape": name.split()[0].lower(),
                "dim": dim,
                "order": order,
                "vertex_count": vertices,
                "reference_nodes": local[: count * dim].reshape(count, dim),
                "tags": tags.astype("int64"),
                "nodes": nodes.astype("int64").reshape(-1, count),
                "groups": groups,
            }
        )
    return blocks


if __name__ == "__main__":
    main(*sys.argv[1:])
