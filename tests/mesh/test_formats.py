"""What holds for every format: random meshes come back whole, and damage is refused in words."""

import re

import numpy as np
import pytest
from support.mesh_files import WRITERS, linear, mixed_box, written
from support.meshes import assert_sound, build, group_area, group_volume, read, volume
from support.simulate import slow

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.reading import read_mesh
from poropetsc.results.stored_mesh import read_stored_mesh, write_mesh

# What is in HDF5 is that library's to check.
FUZZED = [name for name in WRITERS if name != "netcdf4.e"]
WORDS = [b"0", b"-1", b"3", b"2147483648", b"9" * 30, b"1e308", b"nan", b"", b"x", b"0.5"]


def second_layer(name):
    """The table that makes the group `L2` of 1 < x < 2, unless the file has it."""
    array = "ref" if ".mesh" in name else "layer"
    return {} if name.endswith(".inp") else {"L2": {"data": array, "values": [2]}}


def assert_is_sample(mesh, sample, name):
    assert volume(mesh) == pytest.approx(sample.size.prod(), rel=1e-13)
    assert group_volume(mesh, "L2") == pytest.approx(sample.size[1:].prod(), rel=1e-13)
    surface = 2 * (sample.size.prod() / sample.size).sum()
    assert group_area(mesh, "boundary") == pytest.approx(surface, rel=1e-13)
    (note,) = mesh.notes
    assert "were split into" in note
    if name.endswith((".inp", ".exo", ".e")):
        assert group_area(mesh, "left") == pytest.approx(sample.size[1:].prod(), rel=1e-13)
    if not name.endswith((".inp", ".mesh", ".meshb")):
        layers = np.ceil(mesh.coordinates[..., :1].mean(axis=1))
        np.testing.assert_array_equal(mesh.array("layer", "data"), layers)
        head = mesh.array("head", "data")
        np.testing.assert_allclose(head, linear(mesh.coordinates)[..., None], atol=1e-13)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seeds", [range(2), slow(range(2, 60))], ids=["few", "many"])
def test_random_mixed_meshes_come_back_whole(tmp_path, name, seeds):
    for seed in seeds:
        sample = mixed_box(seed, dim=2 + seed % 2)
        mesh = read(WRITERS[name](sample, tmp_path / name), groups=second_layer(name))
        assert_is_sample(mesh, sample, name)


@pytest.mark.mpi
@pytest.mark.parametrize(("name", "dim"), [("zlib.vtu", 3), ("netcdf3.exo", 2), ("box.inp", 2)])
def test_groups_and_arrays_follow_partition_and_refinement(comm, shared_tmp, name, dim):
    sample = mixed_box(5, dim)
    path = written(comm, WRITERS[name], sample, shared_tmp / name)
    mesh = build(comm, file=path, refine=1, groups=second_layer(name))
    assert_sound(mesh)
    assert_is_sample(mesh, sample, name)
    for values in (*mesh.cell_arrays.values(), *mesh.point_arrays.values()):
        held = values if values.base is None else values.base
        assert len(values) == len(mesh.cells) and held.size == values.size


def test_arrays_count_in_the_fingerprint_and_are_kept_with_a_run(tmp_path):
    sample = mixed_box(1)
    path = WRITERS["text.vtu"](sample, tmp_path / "a.vtu")
    write_mesh(tmp_path / "kept.h5", read_mesh(path, 1.0, "file"), 1.0)
    kept = read_stored_mesh(tmp_path / "kept.h5")
    np.testing.assert_array_equal(kept.point_arrays["head"][..., 0], linear(kept.coordinates))
    layers = np.ceil(kept.coordinates[..., :1].mean(axis=1))
    np.testing.assert_array_equal(kept.cell_arrays["layer"], layers)
    text, identities = path.read_text(), [kept.fingerprint, read(path).fingerprint]
    for array in ("layer", "head"):
        path.write_text(re.sub(rf'(Name="{array}"[^>]*>\s*)\S+', r"\g<1>77", text))
        identities.append(read(path).fingerprint)
    assert identities[0] == identities[1] and len(set(identities)) == 3


def damaged(content, random):
    """Cut short, or with bytes, a word or a line changed."""
    start = random.integers(len(content))
    match random.integers(5):
        case 0:
            return content[:start]
        case 1:
            return content[:start] + random.bytes(1) + content[start + 1 :]
        case 2:
            return content[:start] + content[start + random.integers(1, 40) :]
        case 3:
            lines = content.split(b"\n")
            lines[random.integers(len(lines))] = lines[random.integers(len(lines))]
            return b"\n".join(lines)
    words = list(re.finditer(rb"[\w.]+", content))
    word = words[random.integers(len(words))]
    return content[: word.start()] + WORDS[random.integers(len(WORDS))] + content[word.end() :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FUZZED)
@pytest.mark.parametrize("trials", [25, slow(1000)])
def test_damaged_files_are_read_or_refused_in_words(tmp_path, capfd, name, trials):
    random, refused = np.random.default_rng(trials), 0
    path = WRITERS[name](mixed_box(3, 3), tmp_path / name)
    content = path.read_bytes()
    capfd.readouterr()
    for _ in range(trials):
        path.write_bytes(damaged(content, random))
        try:
            assert volume(read_mesh(path, 1.0, "file")) > 0
        except InputError as error:
            assert str(error).startswith(f"file: {path}: ")
            refused += 1
    assert refused > trials / 4
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [n for n in WRITERS if not n.endswith((".inp", ".vtk", ".mesh"))])
def test_file_cut_short_is_refused(tmp_path, name):
    """Abaqus, legacy VTK and Medit's text need no mark of their end."""
    path = WRITERS[name](mixed_box(3, 3), tmp_path / name)
    content = path.read_bytes()
    for length in range(0, len(content) - 20, len(content) // 20):
        path.write_bytes(content[:length])
        with pytest.raises(InputError):
            read(path)


def warns_of_a_cut(path, content):
    path.write_bytes(content)
    return any("cut short" in note for note in read_mesh(path, 1.0, "file").notes)


@pytest.mark.parametrize("name", ["text.vtk", "old-text.vtk", "box.inp", "text.mesh"])
def test_text_that_ends_within_a_line_draws_a_warning(tmp_path, name):
    path = WRITERS[name](mixed_box(3, 3), tmp_path / name)
    data = path.read_bytes().rstrip().removesuffix(b"End").rstrip()
    assert warns_of_a_cut(path, data)
    assert not warns_of_a_cut(path, data + b"\n")


@pytest.mark.parametrize(
    ("name", "text", "mark"),
    [
        ("a.inp", "*Node\n1,0,0\n2,1,0\n3,0,1\n4,1,1\n*Element, type=CPE3\n1,1,2,3\n", "*End"),
        ("a.mesh", "Dimension 2\nVertices 4 0 0 0 1 0 0 0 1 0 1 1 0\nTriangles 1 1 2 3 0\n", "End"),
    ],
)
def test_text_that_ends_before_its_nodes_are_used_draws_a_warning(tmp_path, name, text, mark):
    assert warns_of_a_cut(tmp_path / name, text.encode())
    assert not warns_of_a_cut(tmp_path / name, (text + mark).encode())


def test_an_assembly_without_its_end_is_refused(tmp_path):
    part = WRITERS["box.inp"](mixed_box(3, 3), path := tmp_path / "a.inp").read_text()
    placed = "*Assembly\n*Instance, name=one, part=box\n*End Instance\n"
    path.write_text(f"*Part, name=box\n{part}*End Part\n{placed}")
    with pytest.raises(InputError, match="assembly has no end"):
        read(path)
