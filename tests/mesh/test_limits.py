import numpy as np
import pytest
from petsc4py import PETSc
from support.meshes import build
from support.runs import make_case

import poropetsc
from poropetsc.exceptions import InputError
from poropetsc.mesh import limits

pytestmark = pytest.mark.mpi


def cube(count):
    return {"size": [1, 1, 1], "cells": [count] * 3, "cell": "tetrahedron"}


@pytest.mark.parametrize(
    "table", [{"box": cube(10**7)}, {"box": cube(10**9)}, {"box": cube(4), "refine": 20}]
)
def test_more_unknowns_than_indices_are_refused(comm, table):
    with pytest.raises(InputError, match=f"mesh.box: .*{np.iinfo(PETSc.IntType).bits}-bit indices"):
        build(comm, **table)


def test_box_beyond_the_memory_is_refused(comm, monkeypatch):
    monkeypatch.setattr(limits, "machine_bytes", lambda: 10**8)
    assert build(comm, box=cube(10)).total_cells == 6000
    with pytest.raises(InputError, match=r"3.07e\+06 cells .* have 0.1 GB.* lower `refine`"):
        build(comm, box=cube(10), refine=3)


def test_file_beyond_the_memory_is_refused_unread(comm, shared_tmp, monkeypatch):
    if comm.rank == 0:
        (shared_tmp / "large.msh").write_bytes(bytes(1000))
    comm.barrier()
    monkeypatch.setattr(limits, "machine_bytes", lambda: 2000)
    with pytest.raises(InputError, match="large.msh: .*Save a coarser mesh and set `refine`"):
        build(comm, file=shared_tmp / "large.msh")


def test_memory_limit_of_an_enclosing_control_group_counts(monkeypatch):
    files = {
        "/proc/self/cgroup": "0::/job/step",
        "/sys/fs/cgroup/job/step/memory.max": "max",
        "/sys/fs/cgroup/job/memory.max": "123456",
    }
    monkeypatch.setattr(limits, "_text", lambda path: files.get(str(path), ""))
    assert limits.machine_bytes() == 123456


def test_axisymmetric_box_must_be_plane(comm):
    with pytest.raises(InputError, match="mesh.axisymmetric: the mesh is 3D"):
        build(comm, box=cube(1), axisymmetric=True)


def test_the_unknowns_of_higher_degrees_count(comm, monkeypatch, shared_tmp):
    monkeypatch.setattr(PETSc, "IntType", np.int32)
    monkeypatch.setattr(limits, "machine_bytes", lambda: 10**15)
    monkeypatch.delattr("poropetsc.mesh.build.box_mesh")
    box = 'mesh.box={size = [1, 1], cells = [16700, 16700], cell = "triangle"}'
    with pytest.raises(InputError, match=r"2.51e\+09 unknowns.* 32-bit"):  # 9 to a vertex
        poropetsc.run(make_case(comm, shared_tmp, box), shared_tmp / "out")
