"""C text is compiled once, kept, and done without where that fails."""

import ctypes
from pathlib import Path

import numpy as np
import pytest

from poropetsc.kernels.compiler import c_array, load_library

pytestmark = pytest.mark.mpi
TABLE = np.array([[1 / 3, -2e-300], [np.pi, 7.0]])
SOURCE = c_array("TABLE", TABLE) + "double entry(int i) { return TABLE[i / 2][i % 2]; }"


def entries(library):
    library.entry.restype = ctypes.c_double
    return [library.entry(index) for index in range(4)]


def test_a_library_is_kept_and_a_damaged_one_replaced(comm, shared_tmp, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_tmp / "first"))
    assert entries(load_library(SOURCE, comm)) == TABLE.ravel().tolist()
    [kept] = (shared_tmp / "first" / "poropetsc").iterdir()
    damaged = shared_tmp / "second" / "poropetsc" / kept.name
    if comm.rank == 0:
        damaged.parent.mkdir(parents=True)
        damaged.write_bytes(b"")
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_tmp / "second"))
    assert entries(load_library(SOURCE, comm)) == TABLE.ravel().tolist()
    assert damaged.stat().st_size > 0


def test_an_unusable_cache_is_no_obstacle(comm, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert entries(load_library(SOURCE, comm)) == TABLE.ravel().tolist()


def test_one_rank_without_a_compiler_leaves_all_without(comm, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if comm.rank == comm.size - 1:
        monkeypatch.setenv("CC", "no-such-compiler")
    assert load_library(SOURCE, comm) is None


def test_without_a_cache_one_rank_compiles_once(comm, shared_tmp, monkeypatch):
    (shared_tmp / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_tmp / "file"))
    monkeypatch.setenv("CC", f"""sh -c 'echo >> {shared_tmp}/calls; cc "$@"' -""")
    for _ in range(2):
        assert entries(load_library(SOURCE, comm)) == TABLE.ravel().tolist()
    assert (shared_tmp / "calls").read_text() == "\n"


def test_no_file_of_the_cache_is_mapped(comm, shared_tmp, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared_tmp))
    assert entries(load_library(SOURCE + " ", comm)) == TABLE.ravel().tolist()
    assert str(shared_tmp) not in Path("/proc/self/maps").read_text()
