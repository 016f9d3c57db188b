"""Abaqus input files: nodes, elements, sets and surfaces, flat or as an assembly of parts."""

import re

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.builder import ModelBuilder
from poropetsc.mesh.files.formats.abaqus_cards import Card, read_cards
from poropetsc.mesh.files.formats.abaqus_sets import Instance, Labels, Sets
from poropetsc.mesh.files.formats.endings import open_line_notes, spare_node_notes
from poropetsc.mesh.files.shapes import ElementType

# The number in a type's name is that of its nodes.
_SOLID = re.compile(r"(?:C|DC|DCC|AC|EC|FC|Q)3D(\d+)")
_PLANE = re.compile(r"(?:CPS|CPEG?|CG?AX|DCC?2D|DCC?AX|AC2D|ACAX|STRI|D?S|M3D|SFM3D|R3D)(\d)")
_LINE = re.compile(r"(?:T[23]D|R2D|RAX|DC1D)([23])|B[23]([12])")
_SOLIDS = {4: "tetrahedron", 5: "pyramid", 6: "prism", 8: "hexahedron"}
_SOLIDS |= {10: "tetrahedron", 15: "prism", 20: "hexahedron"}
_PLANES = {3: "triangle", 6: "triangle"} | dict.fromkeys([4, 8, 9], "quadrilateral")
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")
_LEAST_COST = 1000  # bytes that a keyword counts as, each time that its part is placed


def read_abaqus(builder: ModelBuilder) -> None:
    sets = Sets(builder)
    parts: dict[str, list[Card]] = {}
    outside: list[Card] = []
    current = outside
    cards = list(read_cards(builder.path, builder.budget))
    for card in cards:
        _check_listed(card)
        if card.keyword == "part":
            current = parts[card.options["name"].upper()] = []
        elif card.keyword == "instance":
            current = [card, *parts[card.options["part"].upper()]]
        elif card.keyword == "endinstance":
            _place(builder, sets, sets.instance(current[0].options["name"]), current)
            current = outside
        elif card.keyword == "endpart":
            current = outside
        else:
            current.append(card)
    if current is not outside:
        raise ValueError("a part or an instance has no end")
    if not builder.node_count and len(parts) == 1:  # a part that was exported alone
        outside = [*parts.popitem()[1], *outside]
    _place(builder, sets, sets.instance(""), outside)
    sets.finish()
    _check_ending(builder, cards)


def _check_ending(builder: ModelBuilder, cards: list[Card]) -> None:
    keywords = [card.keyword for card in cards]
    if keywords.count("assembly") > keywords.count("endassembly"):
        raise ValueError("its assembly has no end")
    if keywords and keywords[-1] in ("node", "element", "nset", "elset", "surface"):
        # The open line may be a comment or an *INCLUDE, which need no line break.
        if not cards[-1].data.rstrip(" \t").endswith("\n"):
            builder.notes += open_line_notes(builder.path)
        if keywords[-1] in ("node", "element"):
            builder.notes += spare_node_notes(builder.path, builder.spare_nodes(), "*End")


def _check_listed(card: Card) -> None:
    is_curvilinear = card.keyword == "node" and card.options.get("system", "R").upper() != "R"
    if is_curvilinear or (card.keyword in _GENERATORS and card.data.strip()):
        raise InputError(
            f"this *{card.keyword.upper()} computes nodes or elements, which is not supported. "
            "Import the file into Abaqus/CAE and write it again, which lists them all."
        )


def _place(builder: ModelBuilder, sets: Sets, instance: Instance, cards: list[Card]) -> None:
    builder.budget.unpack(sum(max(len(card.data), _LEAST_COST) for card in cards))
    placement = cards[0].reals(7) if instance.name else np.empty((0, 7))
    _add_nodes(builder, sets, instance, [c for c in cards if c.keyword == "node"], placement)
    _add_elements(builder, sets, instance, [c for c in cards if c.keyword == "element"])
    for card in cards:
        if card.keyword in ("nset", "elset"):
            sets.read_set(card, instance)
    for card in cards:
        if card.keyword == "surface":
            sets.read_surface(card, instance)


def _add_nodes(
    builder: ModelBuilder, sets: Sets, instance: Instance, cards: list[Card], placement: np.ndarray
) -> None:
    first, labels = builder.node_count, [np.empty(0, dtype=np.int64)]
    for card in cards:
        rows = card.reals(4)
        if "nset" in card.options:
            indices = builder.node_count + np.arange(len(rows))
            sets.extend("nset", instance, card.options["nset"], indices)
        builder.add_points(_moved(rows[:, 1:], placement))
        labels.append(rows[:, 0].astype(np.int64))
    instance.labels["nset"] = Labels(np.concatenate(labels), first)


def _moved(points: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """An instance is shifted, and then turned by some degrees about the line from a to b."""
    if len(placement) > 0:
        points = points + placement[0, :3]
    if len(placement) > 1 and placement[1, 6]:
        a, b, angle = placement[1, :3], placement[1, 3:6], np.radians(placement[1, 6])
        axis, arms = (b - a) / np.linalg.norm(b - a), points - a
        across = arms - np.outer(arms @ axis, axis)
        points = points + np.sin(angle) * np.cross(axis, arms) + (np.cos(angle) - 1) * across
    return points


def _add_elements(builder: ModelBuilder, sets: Sets, instance: Instance, cards: list[Card]) -> None:
    first, labels = builder.element_count, [np.empty(0, dtype=np.int64)]
    for card in cards:
        name, indices = card.options["type"].upper(), labels[0]
        if found := _element_type(name):
            shape, count = found
            rows = card.integers().reshape(-1, 1 + count)
            # A line of three nodes has its middle one second.
            nodes = rows[:, [1, -1]] if shape == "line" else rows[:, 1:]
            kind = ElementType.with_nodes(shape, nodes.shape[1])
            indices = builder.add_elements(kind, instance.labels["nset"].find(nodes), rows[:, 0])
            labels.append(rows[:, 0])
        else:
            builder.notes.append(
                f"The mesh's elements of type {name} are left out: it is not a solid, plane, "
                "shell or line element that is known here. They join nothing and carry nothing."
            )
        if "elset" in card.options:
            sets.extend("elset", instance, card.options["elset"], indices)
    instance.labels["elset"] = Labels(np.concatenate(labels), first)


def _element_type(name: str) -> tuple[str, int] | None:
    """The shape and the number of nodes."""
    if match := _LINE.match(name):
        return "line", int(match[1] or int(match[2]) + 1)
    for pattern, shapes in ((_SOLID, _SOLIDS), (_PLANE, _PLANES)):
        if match := pattern.match(name):
            if (count := int(match[1])) not in shapes:
                raise InputError(f"elements of type {name} are not supported. Use another type.")
            return shapes[count], count
    return None
