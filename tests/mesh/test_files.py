"""Files that Gmsh reads or meshes. Each reading starts a process, so they are few."""

import math
import signal
import sys

import numpy as np
import pytest
from mpi4py import MPI
from support.meshes import assert_sound, build, corners, read, sizes, volume

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.msh_format import clean_msh
from poropetsc.mesh.refinement import refine

SQUARE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Mesh.MeshSizeMin = 0.4; Mesh.MeshSizeMax = 0.4;
"""
GROUPS = """Physical Surface("argile grisée", 1) = {1}; Physical Surface(7) = {1};
Physical Curve("top", 1) = {3}; Physical Curve(4) = {3, -2}; Physical Point("ends", 2) = {1, 3};
"""
# As converters write it: one entity for all elements, sparse tags, a repeated cell, a spare node.
CONVERTED = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 5 "grès fin"
$EndPhysicalNames
$Nodes
5
10 -1 0 0
20 1 0 0
25 7 7 7
30 1 1 0
40 0 1 0
$EndNodes
$Elements
5
1 1 2 1 0 10 20
2 1 2 2 0 10 30
3 2 2 5 0 10 20 30
4 2 2 6 0 10 40 30
5 2 2 6 0 10 20 30
$EndElements
"""


def write(path, text, encoding="utf-8", comm=MPI.COMM_SELF):
    if comm.rank == 0:
        path.write_bytes(text.encode(encoding))
    comm.barrier()
    return path


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder with one mesh in each format, and that mesh as its geometry gives it."""
    folder = tmp_path_factory.mktemp("saved") / 'modèle "à" 2'
    folder.mkdir()
    write(folder / "shape.geo", SQUARE + GROUPS, "utf-8-sig")
    script = """Include "shape.geo";
    Mesh 2; Mesh.ScalingFactor = 4;
    Mesh.MshFileVersion = 4.1; Save "ascii4.msh"; Mesh.Binary = 1; Save "binary4.msh";
    Mesh.MshFileVersion = 2.2; Save "binary2.msh"; Mesh.Binary = 0; Save "ascii2.msh";
    """
    return folder, read(write(folder / "carré 1.geo", script))


@pytest.mark.parametrize("name", ["ascii2", "binary2", "ascii4", "binary4"])
def test_every_format_gives_the_geometry_s_mesh(saved, name):
    folder, expected = saved
    mesh = read(folder / f"{name}.msh")
    assert_sound(mesh)
    assert volume(mesh) == pytest.approx(16, rel=1e-13)
    np.testing.assert_allclose(mesh.coordinates.mean(axis=1), expected.coordinates.mean(axis=1))
    cells = {(2, "argile grisée"): mesh.total_cells, (2, "7"): mesh.total_cells}
    assert sizes(mesh) == sizes(expected) == {(0, "ends"): 2, (1, "top"): 3, (1, "4"): 6} | cells
    assert (corners(mesh, mesh.select(["top"], [1], "on")[0])[..., 1] == 4).all()


def test_gmsh_s_own_partition_is_ignored(tmp_path):
    script = """Mesh 2; Mesh.PartitionCreateGhostCells = 1; PartitionMesh 3;
    Save "4.msh"; Mesh.MshFileVersion = 2.2; Save "2.msh";
    """
    count = read(write(tmp_path / "parts.geo", SQUARE + GROUPS + script)).total_cells
    cells = {(2, "argile grisée"): count, (2, "7"): count}
    for name in ("2.msh", "4.msh"):
        assert sizes(read(tmp_path / name)) == {(0, "ends"): 2, (1, "top"): 3, (1, "4"): 6} | cells


@pytest.mark.mpi
def test_converted_file_keeps_each_element_s_own_group(comm, shared_tmp):
    path = write(shared_tmp / "a.MSH", CONVERTED.replace("\n", "\r\n"), "cp1252", comm)
    mesh = build(comm, file=path, scale=2.0, refine=2)
    assert_sound(mesh)
    assert sizes(mesh) == {(1, "1"): 4, (1, "2"): 4, (2, "grès fin"): 16, (2, "6"): 32}
    assert volume(mesh) == pytest.approx(6, rel=1e-13)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_byte_order_mark_is_removed(tmp_path, encoding):
    assert clean_msh(write(tmp_path / "a.msh", CONVERTED, encoding)) == (CONVERTED.encode(), 2)


@pytest.mark.mpi
def test_curved_cells_survive_partition_and_refinement(comm, shared_tmp):
    ball = """SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1, 0, Pi/2, Pi/2};
    Physical Volume(1) = {1}; Physical Surface("shell") = {1};
    Mesh.MeshSizeMin = 0.4; Mesh.MeshSizeMax = 0.4; Mesh.ElementOrder = 2;
    """
    mesh = build(comm, file=write(shared_tmp / "ball.geo", ball, comm=comm))
    fine = refine(mesh)
    assert_sound(fine)
    assert volume(mesh) == pytest.approx(math.pi / 6, rel=1e-3)
    assert volume(fine) == pytest.approx(volume(mesh), rel=1e-13)
    np.testing.assert_allclose(np.linalg.norm(corners(fine, fine.groups[0]), axis=2), 1, rtol=1e-13)


def test_geometry_sets_its_order_and_recombination(tmp_path):
    disk = """SetFactory("OpenCASCADE"); Disk(1) = {1, 0, 3, 1}; Mesh.MeshSizeMax = 0.6;
    Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1; Mesh.ElementOrder = 2;
    """
    mesh = read(write(tmp_path / "disk.geo", disk), axisymmetric=True)
    assert (mesh.cell_type, mesh.geometry_degree, mesh.groups) == ("quadrilateral", 2, ())
    assert volume(refine(mesh)) == pytest.approx(math.pi, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text"), [("a.msh", CONVERTED), ("a.geo", SQUARE)], ids=["msh", "geo"]
)
def test_reading_runs_no_companion_and_leaves_this_process_alone(tmp_path, capfd, name, text):
    write(tmp_path / f"{name}.opt", f'Printf("ran") > "{tmp_path}/ran";\n')
    before = signal.getsignal(signal.SIGINT), "gmsh" in sys.modules
    assert read(write(tmp_path / name, text)).cell_type == "triangle"
    assert not (tmp_path / "ran").exists()
    assert (signal.getsignal(signal.SIGINT), "gmsh" in sys.modules) == before
    assert capfd.readouterr() == ("", "")


def test_msh_file_is_never_run(tmp_path):
    script = f'Printf("ran") > "{tmp_path}/ran";\n'
    with pytest.raises(InputError, match="a.msh: this is not a Gmsh mesh"):
        read(write(tmp_path / "a.msh", script + SQUARE))
    assert read(write(tmp_path / "b.msh", script + CONVERTED)).total_cells == 2
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["ascii2", "binary2", "ascii4", "binary4"])
def test_file_cut_anywhere_is_refused(saved, tmp_path, name):
    content = (saved[0] / f"{name}.msh").read_bytes()
    for length in [*range(0, len(content) - 1, 37), len(content) - 2]:
        (tmp_path / "cut.msh").write_bytes(content[:length])
        with pytest.raises(InputError, match="cut.msh: .*(truncated|not a Gmsh mesh)"):
            read(tmp_path / "cut.msh")


NO_VOLUME = "Extrude {0, 0, 1} { Surface{1}; } Physical Surface(1) = {1};\n"
REFUSED = {
    "gap.msh": (CONVERTED.replace("30 1 1 0", "31 1 1 0"), "Gmsh could not read it.*save"),
    "syntax.geo": (SQUARE + "Oops(;\n", "Gmsh could not mesh it.*line 4: syntax error"),
    "exit.geo": (SQUARE + "Exit;\n", "ends with `Exit`"),
    "surface.geo": (SQUARE + "Physical Curve(1) = {1};\n", "no cells.*add a Physical Surface"),
    "volume.geo": (SQUARE + NO_VOLUME, "no cells.*add a Physical Volume"),
    "cubic.geo": (SQUARE + "Mesh.ElementOrder = 3;\n", "order 3.*ElementOrder = 2"),
    "other.stl": ("", "files that end in .stl are not read.* .msh, .geo, .vtu"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_bad_file_is_refused_with_its_cure(tmp_path, name):
    text, message = REFUSED[name]
    with pytest.raises(InputError, match=f"^mesh.file: .*{name}: .*{message}"):
        read(write(tmp_path / name, text))


@pytest.mark.mpi
def test_every_rank_hears_of_a_missing_file(comm, shared_tmp):
    with pytest.raises(InputError, match="lost.msh: there is no such file"):
        build(comm, file=shared_tmp / "lost.msh")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"axisymmetric": True}, "mesh.axisymmetric: .*reaches x = -1"),
        ({"refine": 20}, "mesh.refine: .*cells.*lower `refine`"),
    ],
)
def test_settings_that_do_not_suit_the_file_are_refused(tmp_path, table, message):
    triangle = "*Node\n1,-1,0\n2,1,0\n3,0,1\n*Element, type=CPE3\n1,1,2,3\n"
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "a.inp", triangle), **table)
