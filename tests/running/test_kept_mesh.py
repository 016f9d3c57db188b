"""A run resumes on the mesh that it began with, and the runs of a study share theirs."""

import errno
import os
import shutil
import signal

import pytest
from mpi4py import MPI
from support import runs
from support.commands import document
from support.meshes import assert_equal

import poropetsc
from poropetsc import InputError
from poropetsc.case.loading import load_case
from poropetsc.mesh.files.reading import read_mesh
from poropetsc.results import disk, lock
from poropetsc.results.format import ALL_FILES, MESH
from poropetsc.results.stored_mesh import read_origin, read_stored_mesh, write_mesh
from poropetsc.running.mesh_keeper import MeshKeeper

CASE = """mesh = { file = "main.geo", refine = 1 }
material = [{ lame = 0.5, shear = 0.125, biot = 0.5, biot_modulus = 0.27, mobility = 0.05 }]
time = { end = 1, steps = 4 }
exact = { displacement = ["x*x*exp(-t)", 0], pressure = "y*exp(-t)", manufacture = true }
"""
# Two cells, so that a third rank has none. The included file's name is known only to Gmsh.
MAIN = """Include Sprintf("part%g.geo", 1);
SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, width, 1};
Transfinite Curve{:} = 2; Transfinite Surface{1};
Physical Surface("soil") = {1}; Physical Curve("top") = {3, 9};
"""
STEADY = "width = 1;\n"
# It stands for a Gmsh that never repeats itself.
FICKLE = "width = 1 + Cpu + Memory / 1000;\n"


def on_first(comm, action, *arguments):
    comm.Barrier()
    if comm.rank == 0:
        action(*arguments)
    comm.Barrier()


def write_input(comm, folder, part):
    on_first(comm, lambda: folder.mkdir(exist_ok=True))
    for name, text in {"case.toml": CASE, "main.geo": MAIN, "part1.geo": part}.items():
        on_first(comm, (folder / name).write_text, text)
    return folder / "case.toml"


@pytest.mark.mpi
def test_a_run_resumes_on_its_own_mesh_until_a_file_really_changes(comm, shared_tmp):
    case, out = write_input(comm, shared_tmp / "a", FICKLE), shared_tmp / "out"
    on_first(comm, lambda: poropetsc.run(case, out, comm=MPI.COMM_SELF, max_steps=1))
    before = runs.contents(out)
    assert sorted(before) == sorted(ALL_FILES)
    with pytest.raises(InputError, match=r"cannot be resumed. Changed .*: \S*b/part1.geo\. Undo"):
        poropetsc.run(write_input(comm, shared_tmp / "b", STEADY), out, resume=True)
    assert runs.contents(out) == before

    moved = write_input(comm, shared_tmp / "b", f"// a comment\n{FICKLE}")
    on_first(comm, shutil.rmtree, shared_tmp / "a")
    summary = poropetsc.run(moved, out, resume=True, max_steps=1).summary
    assert summary["steps"] == 2 and any("names curve 9" in text for text in summary["warnings"])
    on_first(comm, (shared_tmp / "b/main.geo").unlink)
    summary = poropetsc.run(moved, out, resume=True).summary
    assert summary["steps"] == 4 and any("it has kept" in text for text in summary["warnings"])


@pytest.mark.mpi
def test_a_folder_without_a_mesh_resumes_and_then_keeps_one(comm, shared_tmp):
    case, out = write_input(comm, shared_tmp, STEADY), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=1)
    on_first(comm, (out / MESH).unlink)
    assert poropetsc.run(case, out, resume=True, max_steps=1).summary["steps"] == 2
    assert (out / MESH).exists()
    write_input(comm, shared_tmp, f"{STEADY}unused = 2;\n")
    assert poropetsc.run(case, out, resume=True, max_steps=1).summary["steps"] == 3
    on_first(comm, os.truncate, out / MESH, 100)
    with pytest.raises(InputError, match=f"{MESH}: is damaged"):
        poropetsc.run(case, out, resume=True)


@pytest.mark.mpi
def test_force_replaces_the_mesh_only_along_with_the_results(comm, shared_tmp, monkeypatch):
    def full(path, start, length):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    case, out = load_case(write_input(comm, shared_tmp, FICKLE)), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=1)
    before = runs.contents(out)
    with pytest.raises(InputError, match="at t = 0.75"):
        poropetsc.run(case.with_overrides(["exact.pressure=1/(t - 0.75)"]), out, force=True)
    with monkeypatch.context() as patch, pytest.raises(OSError, match=f"No space.*{MESH}"):
        patch.setattr(disk, "reserve", full)
        poropetsc.run(case, out, force=True)
    assert runs.contents(out) == before
    box = case.with_overrides(["mesh={box={size=[1, 1], cells=[2, 2]}}"])
    poropetsc.run(box, out, force=True, max_steps=1)
    assert set(runs.contents(out)) == set(ALL_FILES) - {MESH}


def test_a_killed_run_resumes_on_its_own_mesh(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT", 0.1)  # the wait for the dead run's lock
    case, out = write_input(MPI.COMM_SELF, tmp_path, FICKLE), tmp_path / "out"
    long = "time.steps=5000"
    with runs.started("run", case, "-o", out, "--checkpoint-every", 0, "--set", long) as process:
        runs.wait_for_rows(process, out, 4)
        runs.send(signal.SIGKILL, [process.pid])
        process.communicate(timeout=60)
    assert (
        poropetsc.run(load_case(case, [long]), out, resume=True, max_steps=1).summary["steps"] > 2
    )


def test_the_stored_mesh_is_the_mesh(tmp_path):
    write_input(MPI.COMM_SELF, tmp_path, f"{STEADY}Mesh.ElementOrder = 2;\n")
    mesh = read_mesh(tmp_path / "main.geo", 2.0, "mesh")
    write_mesh(tmp_path / MESH, mesh, 2.0)
    stored = read_stored_mesh(tmp_path / MESH)
    assert_equal(stored, mesh)
    assert (stored.notes, stored.sources) == (mesh.notes, mesh.sources)


@pytest.mark.mpi
def test_the_tasks_of_a_study_share_one_mesh(comm, shared_tmp, caplog):
    out = shared_tmp / "study"
    study = ["converge", write_input(comm, shared_tmp, FICKLE), "-o", out, "--steps", "2,3"]
    for task in (1, 0):
        document(*study, "--task", task)
    assert len({read_origin(path).fingerprint for path in out.glob(f"*/{MESH}")}) == 1
    write_input(comm, shared_tmp, STEADY)
    document(*study, "--task", 0, "--force")
    document(*study, "--gather")
    assert comm.rank > 0 or "not all on the same mesh" in caplog.text


def test_of_tasks_that_mesh_at_once_the_first_to_finish_wins(tmp_path, monkeypatch):
    case, meshes = load_case(write_input(MPI.COMM_SELF, tmp_path, FICKLE)), []

    def load(name):
        (tmp_path / name).mkdir()
        meshes.append(MeshKeeper(case, tmp_path / name, tmp_path).load(MPI.COMM_SELF, None))

    def overtaken(*arguments):
        monkeypatch.undo()
        load("quick")
        return read_mesh(*arguments)

    monkeypatch.setattr("poropetsc.running.earlier_run.read_mesh", overtaken)
    load("slow")
    assert_equal(*meshes)
