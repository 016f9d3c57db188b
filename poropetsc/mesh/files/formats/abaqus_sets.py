"""The sets and surfaces of an Abaqus input file, and the labels by which they name members."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.formats.abaqus_cards import Card
from poropetsc.mesh.files.shapes import FACETS

# S1, S2 and so on.
_FACES = FACETS | {
    "tetrahedron": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "prism": "012 354 0143 1254 2035",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
_NONE = np.empty(0, dtype=np.int64)
_PART_OF_SURFACE = re.compile(r"_.*_S(\d|POS|NEG)")  # Abaqus/CAE makes one set for each face.


class Labels:
    """Finds nodes or elements by their numbers in the file."""

    def __init__(self, labels: np.ndarray = _NONE, first_index: int = 0) -> None:
        order = np.argsort(labels, kind="stable")
        self._labels, self._indices = labels[order], first_index + order
        if len(twice := self._labels[1:][np.diff(self._labels) == 0]):
            raise InputError(
                f"two nodes or two elements have the number {twice[0]}. Renumber them."
            )

    def find(self, labels: np.ndarray) -> np.ndarray:
        """Their indices in the builder; -1 for those that the file lacks."""
        if not len(self._labels):
            return np.full_like(labels, -1)
        places = np.searchsorted(self._labels, labels).clip(max=len(self._labels) - 1)
        return np.where(self._labels[places] == labels, self._indices[places], -1)

    def between(self, first: int, last: int, step: int = 1) -> np.ndarray:
        part = slice(*np.searchsorted(self._labels, [first, last + 1]))
        return self._indices[part][(self._labels[part] - first) % max(step, 1) == 0]


@dataclass
class Instance:
    """A part in its place, or all that is in no part. Each has numbers and names of its own."""

    name: str
    labels: dict[str, Labels] = field(default_factory=lambda: defaultdict(Labels))  # by kind


class Sets:
    """Gathers the sets of the kinds "nset", "elset" and "surface". Names have no case."""

    def __init__(self, builder: ModelBuilder) -> None:
        self._builder = builder
        self._instances: dict[str, Instance] = {}
        self._names: dict[tuple[str, str], tuple[str, str]] = {}  # as they were first spelt
        # By kind, instance and name: pairs of a face, which is 0 for none, and members.
        self._members: dict[tuple[str, str, str], list[tuple[int, np.ndarray]]] = {}

    def instance(self, name: str) -> Instance:
        return self._instances.setdefault(name.upper(), Instance(name))

    def extend(
        self, kind: str, owner: Instance, name: str, found: np.ndarray, face: int = 0
    ) -> None:
        self._builder.budget.unpack(found.nbytes)
        if (found < 0).any():
            self._builder.notes.append(
                f"The mesh's group {name!r} names nodes or elements that were not read; "
                "they are left out."
            )
        key = owner.name.upper(), name.upper()
        self._names.setdefault(key, (owner.name, name))
        self._members.setdefault((kind, *key), []).append((face, found[found >= 0]))

    def read_set(self, card: Card, owner: Instance) -> None:
        kind = card.keyword
        source = self.instance(card.options.get("instance", owner.name))
        if kind == "nset" and "elset" in card.options:
            found = [self._builder.nodes_of(self._find("elset", source, card.options["elset"]))]
        elif "generate" in card.options:
            found = [source.labels[kind].between(*map(int, row)) for row in card.rows()]
        elif re.search(r"[^\d\s,]", card.data):
            found = [self._find(kind, source, word) for row in card.rows() for word in row]
        else:
            found = [source.labels[kind].find(card.integers())]
        self.extend(kind, owner, card.options[kind], np.concatenate([_NONE, *found]))

    def read_surface(self, card: Card, owner: Instance) -> None:
        name, kind = card.options["name"], card.options.get("type", "element").lower()
        rows = [(row[0], "".join(row[1:2]).upper()) for row in card.rows()]
        faces = [re.fullmatch(r"[SE](\d)|SPOS|SNEG", face) for _, face in rows]
        if kind == "node":
            for member, _ in rows:
                self.extend("nset", owner, name, self._find("nset", owner, member))
        elif kind == "element" and all(faces):
            for (member, _), face in zip(rows, filter(None, faces), strict=True):
                elements = self._find("elset", owner, member)
                self.extend("surface", owner, name, elements, int(face[1] or 0))
        else:
            self._builder.notes.append(
                f"The mesh's group {name!r} is a surface that lists no faces such as S1, and is "
                "left out. Choose its facets in [mesh.groups]."
            )

    def finish(self) -> None:
        """Hand the sets to the builder. A name that several instances use becomes `PART-1.name`."""
        owners = defaultdict(set)
        for owner, name in self._names:
            owners[name].add(owner)
        for (kind, *key), parts in self._members.items():
            owner, name = self._names[key[0], key[1]]
            if _PART_OF_SURFACE.fullmatch(name):
                continue
            name = f"{owner}.{name}" if owner and len(owners[key[1]]) > 1 else name
            members = np.concatenate([found for _, found in parts])
            faces = np.concatenate([np.full(len(found), face) for face, found in parts])
            if kind == "nset":
                self._builder.add_node_set(name, None, members)
            elif (faces == 0).any():
                self._builder.add_element_set(name, None, members[faces == 0])
            if faces.any():
                self._builder.add_side_set(name, None, members[faces > 0], faces[faces > 0], _FACES)

    def _find(self, kind: str, owner: Instance, word: str) -> np.ndarray:
        """A number or a set, perhaps of another instance."""
        prefix, _, rest = word.partition(".")
        if rest and prefix.upper() in self._instances:
            owner, word = self.instance(prefix), rest
        if word.isdecimal():
            return owner.labels[kind].find(np.array([word], dtype=np.int64))
        if (parts := self._members.get((kind, owner.name.upper(), word.upper()))) is None:
            raise InputError(f"it uses the set {word!r} before defining it. Define it first.")
        self._builder.budget.unpack(sum(found.nbytes for _, found in parts))
        return np.unique(np.concatenate([found for _, found in parts]))
