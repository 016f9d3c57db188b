"""What NFS, Lustre and other builds of MPI and HDF5 do differently, imitated on one machine."""

import ctypes
import errno
import fcntl
import os
import signal
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from support import launch, runs

import poropetsc
from poropetsc.exceptions import InputError
from poropetsc.results import disk, hdf5, lock


@pytest.fixture
def no_fallocate(monkeypatch):
    def refuse(*_):
        ctypes.set_errno(errno.EOPNOTSUPP)
        return -1

    monkeypatch.setattr(disk, "_fallocate", refuse)


def test_space_is_claimed_where_the_file_system_can(tmp_path):
    (path := tmp_path / "file").touch()
    disk.reserve(path, 2**32, 2**20)
    assert path.stat().st_size == 2**32 + 2**20
    assert 2**20 <= 512 * path.stat().st_blocks < 2**22


def test_without_fallocate_no_block_is_written(tmp_path, no_fallocate):
    (path := tmp_path / "file").touch()
    disk.reserve(path, 0, 2**20)
    assert path.stat().st_blocks == 0


def test_without_fallocate_a_full_disk_is_still_noticed(tmp_path, no_fallocate, monkeypatch):
    (path := tmp_path / "file").touch()
    space = SimpleNamespace(f_blocks=99, f_bavail=1, f_frsize=4096)
    monkeypatch.setattr(os, "fstatvfs", lambda _: space)
    with pytest.raises(OSError, match="No space left.*file"):
        disk.reserve(path, 0, 4097)


def test_romio_writes_to_a_folder_with_a_colon(cli, tmp_path):
    words = ("run", runs.case_file(tmp_path), "-o", tmp_path / "12:30", "--set", "time.steps=2")
    done = cli(*words, ranks=2, env={"OMPI_MCA_io": "^ompio"})
    assert done.returncode == 0, done.stderr
    assert len(poropetsc.open(tmp_path / "12:30").times) == 3


def test_a_reader_that_locks_the_solution_does_not_stop_the_run(cli, tmp_path):
    case, out = runs.case_file(tmp_path, "steps = 4"), tmp_path / "out"
    poropetsc.run(case, out, max_steps=2)
    with (out / "solution.vtkhdf").open() as held:
        fcntl.flock(held, fcntl.LOCK_SH)  # as HDF5 does for a reader
        done = cli("run", case, "-o", out, "--resume", env={"HDF5_USE_FILE_LOCKING": "BEST_EFFORT"})
    assert done.returncode == 0, done.stderr


def test_hdf5_without_the_locking_option_will_do(tmp_path, monkeypatch):
    case, real = runs.case_file(tmp_path, "steps = 4"), h5py.File
    expected = poropetsc.run(case, tmp_path / "new")

    def old(*arguments, **options):
        assert "locking" not in options
        return real(*arguments, **options)

    monkeypatch.setattr(h5py, "File", old)
    for version in [(1, 10, 6), (1, 12, 0)]:
        monkeypatch.setattr(h5py.version, "hdf5_version_tuple", version)
        results = poropetsc.run(case, tmp_path / "old", resume=True, max_steps=2)
    runs.assert_agree(results, expected)


@pytest.mark.mpi
def test_no_partial_file_has_the_name_of_an_earlier_one(comm, shared_tmp, monkeypatch):
    names, create = [], hdf5.create
    monkeypatch.setattr(
        hdf5, "create", lambda c, path, *a: names.append(path) or create(c, path, *a)
    )
    poropetsc.run(
        runs.make_case(comm, shared_tmp), shared_tmp / "out", checkpoint_every=0, max_steps=3
    )
    assert len(set(names)) == len(names) >= 4


@pytest.mark.mpi
@pytest.mark.parametrize("damage", ["zeros", "swap", "digit"])
def test_a_checkpoint_with_other_contents_is_refused(comm, shared_tmp, damage):
    case, out = runs.make_case(comm, shared_tmp), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=2)
    if comm.rank == 0:
        with h5py.File(out / "checkpoint.h5", "r+") as file:
            values = max((array["values"] for array in file["arrays"].values()), key=np.size)
            record = file["poropetsc/record"]
            if damage == "digit":
                record[()] = np.array(record[()].replace(b'"field_step": 2', b'"field_step": 1'))
            else:  # One rank's part is missing, or in the wrong place.
                values[-20:] = 0 if damage == "zeros" else values[-20:][::-1]
    comm.Barrier()
    before = runs.contents(out)
    with pytest.raises(InputError, match="checkpoint.h5: is damaged"):
        poropetsc.run(case, out, resume=True)
    assert runs.contents(out) == before


ON_ANOTHER_NODE = """
import fcntl, pathlib, platform, sys, time
from poropetsc.results import lock
fcntl.flock, platform.node, lock._BEAT = lambda *_: None, lambda: "elsewhere", 0.02
with lock.locked(pathlib.Path(sys.argv[1])):
    while pathlib.Path(sys.argv[1], lock.NAME).read_text().count("\\n") < 2:
        time.sleep(0.01)
    print(flush=True)
    time.sleep(100)
"""


@pytest.fixture
def other_run(tmp_path):
    """A process that holds the folder, but whose `flock` is not seen here."""
    with launch.spawn([sys.executable, "-c", ON_ANOTHER_NODE, tmp_path]) as process:
        process.stdout.readline()
        yield process
        process.kill()


def test_a_run_on_another_node_keeps_its_folder(tmp_path, other_run):
    with pytest.raises(InputError, match="another run is writing.* from elsewhere"):
        poropetsc.run(runs.case_file(tmp_path), tmp_path)
    assert (tmp_path / lock.NAME).read_text().startswith("elsewhere")


def test_the_folder_of_a_dead_node_is_taken_over(tmp_path, other_run, monkeypatch):
    other_run.kill()
    other_run.communicate()  # Its heartbeat shares the pipe, so that has ended too.
    monkeypatch.setattr(lock, "_BEAT", 0.01)
    case = runs.case_file(tmp_path, "steps = 1")
    assert poropetsc.run(case, tmp_path).summary["status"] == "finished"
    assert not (tmp_path / lock.NAME).exists()


def test_a_run_that_has_lost_its_folder_ends(tmp_path, other_run):
    disk.replace_text(tmp_path / lock.NAME, "here 0123\n")
    assert "another run has taken this folder" in other_run.communicate(timeout=60)[1]
    assert other_run.returncode == -signal.SIGKILL
