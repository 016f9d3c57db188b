"""The blocks, sets and references of Exodus, Abaqus and Medit files."""

import numpy as np
import pytest
from support.mesh_files import exodus_names, exodus_variables, write_exodus
from support.meshes import assert_sound, corners, group_area, group_volume, read, sizes, volume

from poropetsc.exceptions import InputError
from poropetsc.mesh.reference import Element

CUBE = np.array([[x, y, z] for z in (0.0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
# The corners of the cube that each cell has, and the nodes of its sides as the manuals list them.
EXODUS = {
    "TRI3": ([0, 1, 3], "12 23 31"),
    "QUAD4": ([0, 1, 2, 3], "12 23 34 41"),
    "TETRA4": ([0, 1, 3, 4], "124 234 143 132"),
    "PYRAMID5": ([0, 1, 2, 3, 4], "125 235 345 154 1432"),
    "WEDGE6": ([0, 1, 3, 4, 5, 7], "1254 2365 1463 132 456"),
    "HEX8": (range(8), "1265 2376 3487 1584 1432 5678"),
}
ABAQUS = {
    "CPE3": ([0, 1, 3], "12 23 31"),
    "CAX4P": ([0, 1, 2, 3], "12 23 34 41"),
    "C3D4": ([0, 1, 3, 4], "123 142 243 341"),
    "C3D6": ([0, 1, 3, 4, 5, 7], "123 465 1254 2365 3146"),
    "C3D8R": (range(8), "1234 5876 1562 2673 3784 4851"),
}


def assert_sides(mesh, points, sides):
    assert_sound(mesh)
    for number, side in enumerate(sides.split(), 1):
        (group,) = mesh.select([f"s{number}"], [mesh.dim - 1], "on")
        expected = {tuple(points[int(node) - 1, : mesh.dim]) for node in side}
        assert set(map(tuple, corners(mesh, group).reshape(-1, mesh.dim))) == expected


def exodus(path, *arguments, more=None, **sets):
    variables, types = exodus_variables(*arguments, **sets)
    return write_exodus(path / "a.exo", variables | (more or {}), types)


@pytest.mark.parametrize(
    ("kind", "dim", "first_side"),
    [
        *((kind, 2 if kind in ("TRI3", "QUAD4") else 3, 1) for kind in EXODUS),
        *[("QUAD4", 3, 1), ("SHELL4", 3, 3), ("TRI3", 3, 3), ("TRI3", 3, 1)],
    ],
)
def test_exodus_sides(tmp_path, kind, dim, first_side):
    nodes, sides = EXODUS[kind.replace("SHELL", "QUAD")]
    sets = [(i + 1, f"s{i + 1}", [0], [i + first_side]) for i in range(len(sides.split()))]
    path = exodus(tmp_path, CUBE[:, :dim], [(kind, [nodes])], side_sets=sets)
    assert_sides(read(path), CUBE[list(nodes)], sides)


# The further nodes of each side: those on its edges in turn, and that at its centre.
HEX27 = (
    "9 14 17 13 26, 10 15 18 14 25, 11 16 19 15 27, 13 20 16 12 24, 12 11 10 9 22, 17 18 19 20 23"
)
WEDGE15 = "7 11 13 10, 8 12 14 11, 10 15 12 9, 9 8 7, 13 14 15"


@pytest.mark.parametrize(
    ("kind", "count", "further"),
    [("HEX8", 27, HEX27), ("HEX8", 20, HEX27), ("WEDGE6", 15, WEDGE15)],
)
def test_exodus_s_order_of_second_order_nodes(tmp_path, kind, count, further):
    nodes, sides = EXODUS[kind]
    points = np.full((27, 3), 0.5)
    points[: len(nodes)] = CUBE[list(nodes)]
    for side, others in zip(sides.split(), further.split(","), strict=True):
        loop = points[[int(node) - 1 for node in side]]
        places = [*(loop + np.roll(loop, -1, axis=0)) / 2, loop.mean(axis=0)]
        for node, place in zip(others.split(), places, strict=False):
            points[int(node) - 1] = place
    mesh = read(exodus(tmp_path, points, [(f"{kind[:-1]}{count}", [range(count)])]))
    weights = Element(mesh.cell_type).values(Element(mesh.cell_type, 2).points)
    straight = weights @ mesh.coordinates[:, : weights.shape[1]]
    np.testing.assert_allclose(mesh.coordinates, straight, atol=1e-14)


@pytest.mark.parametrize("kind", ABAQUS)
def test_abaqus_faces(tmp_path, kind):
    nodes, sides = ABAQUS[kind]
    lines = ["*NODE", *(f"{i}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(CUBE, 1))]
    lines += [f"*ELEMENT, TYPE={kind}", ", ".join(map(str, [9, *np.add(nodes, 1)]))]
    lines += [f"*SURFACE, NAME=s{i}\n9, S{i}" for i in range(1, len(sides.split()) + 1)]
    (tmp_path / "a.inp").write_text("\n".join(lines))
    assert_sides(read(tmp_path / "a.inp"), CUBE[list(nodes)], sides)


# Three by two unit squares, whose nodes are x + 4 y.
GRID = np.array([[x, y] for y in range(3) for x in range(4)], dtype=float)
SQUARES = np.array([0, 1, 2, 4, 5, 6])[:, None] + [0, 1, 5, 4]
TRIANGLES = np.concatenate([SQUARES[:, [0, 1, 3]], SQUARES[:, [1, 2, 3]]])


@pytest.mark.parametrize(
    ("nodes", "length"),
    [([0, 1, 2, 3, 4, 8], 5), ([1, 5, 9], 2), ([0, 1, 2, 5], 3 + 2**0.5), ([0, 11], None)],
    ids=["corner is not cut", "interior", "both", "points"],
)
def test_node_set_spans_facets(tmp_path, nodes, length):
    mesh = read(exodus(tmp_path, GRID, [("TRI", TRIANGLES)], node_sets=[(1, "a", nodes)]))
    assert_sound(mesh)
    assert sizes(mesh)[0, "a"] == len(nodes)
    assert (group_area(mesh, "a") if (1, "a") in sizes(mesh) else None) == pytest.approx(length)


def test_node_set_along_an_edge_is_a_curve(tmp_path):
    path = exodus(tmp_path, CUBE, [("HEX", [range(8)])], node_sets=[(1, "", [0, 1, 2])])
    assert sizes(read(path)) == {(0, "1"): 3, (1, "1"): 2, (3, "10"): 1}


def test_exodus_sets_that_share_an_id_stay_apart_and_attributes_are_arrays(tmp_path):
    blocks = [("QUAD4", SQUARES[:4]), ("QUAD4", SQUARES[4:])]
    more = {"attrib2": np.array([[7.0], [7.0]]), "attrib_name2": exodus_names("k")}
    more |= {"eb_names": exodus_names("clay", "")}
    sets = {"side_sets": [(1, "", [5], [3])], "node_sets": [(1, "", [0, 1, 2])]}
    mesh = read(exodus(tmp_path, GRID, blocks, more=more, **sets))
    assert [group_area(mesh, name) for name in (1, "nodeset_1")] == pytest.approx([1, 2])
    assert [group_volume(mesh, name) for name in ("clay", 20)] == pytest.approx([4, 2])
    assert (corners(mesh, mesh.select([1], [1], "on")[0])[..., 1] == 2).all()
    x, y = mesh.coordinates.mean(axis=1).T
    np.testing.assert_array_equal(
        mesh.cell_arrays["k"][:, 0], np.where((x > 1) & (y > 1), 7, np.nan)
    )


ASSEMBLY = """*Heading
** Job name: two blocks
*Part, name=Block
*Include, input=nodes.inp
*Element, type=CPE4P
5, 1, 2,
3, 4
*Element, type=SPRINGA
6, 1, 2
*Elset, elset=Soil, generate
1, 5, 2
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=BLOCK
*End Instance
*Instance, name=B,
 part=Block
 5., 0., 0.
 5., 0., 0., 5., 0., 1., 90.
*End Instance
*Elset, elset=_Top_S3, internal, instance=B
 5,
*Surface, type=ELEMENT, name="the top"
_top_s3, S3
*Elset, elset=all
A.soil, B.5
*Nset, nset=base, instance=A
1, 2
*End Assembly
*Material, name=clay
*Elastic
1e6, 0.3
"""
NODES = "*Node\n1,,\n** a remark\n2, 2.D0, 0.\n3, 2., 1., 0.\n4, 0, 1\n"


def assembly(folder, text=ASSEMBLY, nodes=NODES):
    (folder / "nodes.inp").write_text(nodes)
    (folder / "a.inp").write_bytes(text.replace("\n", "\r\n").encode())
    return folder / "a.inp"


def test_abaqus_assembly_places_its_parts_and_names_their_sets(tmp_path):
    mesh = read(assembly(tmp_path))
    cells = {(2, "A.Soil"): 1, (2, "B.Soil"): 1, (2, "all"): 2}
    assert sizes(mesh) == cells | {(1, "the top"): 1, (0, "base"): 2, (1, "base"): 1}
    assert volume(mesh) == pytest.approx(4)
    top = corners(mesh, mesh.select(["the top"], [1], "on")[0])[0]
    np.testing.assert_allclose(top[np.argsort(top[:, 1])], [[4, 0], [4, 2]], atol=1e-15)
    assert ["SPRINGA are left out" in note for note in mesh.notes] == [True]
    assert [source.path for source in mesh.sources] == [
        f"{tmp_path}/{n}.inp" for n in ("a", "nodes")
    ]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (NODES + "*Ngen\n1, 4\n", r"\*NGEN computes nodes"),
        (NODES.replace("*Node", "*Node, system=C"), r"\*NODE computes nodes"),
        (NODES + "4, 1, 1\n", "have the number 4"),
        (NODES.replace("4, 0, 1\n", ""), "names a node that does not exist"),
        (NODES + "*Nset, nset=a\nb\n", "uses the set 'b' before defining it"),
        ("*Include, input=nodes.inp\n", "nodes.inp includes itself"),
        ("*Include, input=lost.inp\n", "needs .*lost.inp, which is missing"),
    ],
)
def test_bad_abaqus_file_is_refused(tmp_path, nodes, message):
    with pytest.raises(InputError, match=message):
        read(assembly(tmp_path, nodes=nodes))


def test_includes_that_multiply_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("poropetsc.mesh.files.budget._ALWAYS_UNPACKED", 10**6)
    for level in range(9):
        (tmp_path / f"{level}.inp").write_text(f"*INCLUDE, INPUT={level + 1}.inp\n" * 10)
    (tmp_path / "9.inp").write_text(NODES)
    with pytest.raises(InputError, match="would unpack to"):
        read(tmp_path / "0.inp")


MEDIT = """MeshVersionFormatted 2
# as Mmg and FreeFEM write it
Dimension
2
Vertices 4
0 0 3  2 0 3  2 1 0  0 1 0
RequiredEdges
1
1
Triangles
2
1 2 3 1
1 3 4 0
{}End
"""


@pytest.mark.parametrize(
    ("edges", "groups"),
    [
        ("Edges\n2\n2 3 1\n3 4 7\n", {(1, "1"): 1, (1, "7"): 1, (2, "1"): 1}),
        ("", {(0, "3"): 2, (1, "3"): 1, (2, "1"): 1}),
    ],
)
def test_medit_references_are_groups(tmp_path, edges, groups):
    (tmp_path / "a.mesh").write_text(MEDIT.format(edges))
    assert sizes(read(tmp_path / "a.mesh")) == groups


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mesh", MEDIT.format("TrianglesP2\n0\n"), "TrianglesP2 are not supported"),
        ("a.mesh", "MFEM mesh v1.0\ndimension\n2\n", "not a Medit mesh"),
        ("a.exo", "CDF\x05", "CDF-5.*nccopy"),
        ("a.exo", "text", "not an Exodus file"),
        ("a.vtk", "<VTKFile>", "not a legacy VTK file"),
    ],
)
def test_other_dialects_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)
