"""`poropetsc export`, as VTK reads it, and both formats in ParaView itself.

POROPETSC_TEST_PVPYTHON may name the command that starts ParaView's Python.
"""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from support.commands import document, refusal
from support.meshes import CELL_TYPES, dim_of
from support.stored import box, parabola, two_layers

CUBIC = {"displacement": 3, "pressure": 3}  # The order of nodes tells only from this degree on.
POINT = [0.37, 2.11, 0.29]


def grid_in(path):
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def value_in(grid, name, point):
    from vtkmodules.vtkCommonCore import reference

    weights = [0.0] * grid.GetMaxCellSize()
    cell = grid.FindCell(point, None, -1, 1e-12, reference(0), [0.0] * 3, weights)
    nodes, values = grid.GetCell(cell).GetPointIds(), grid.GetPointData().GetArray(name)
    return sum(weight * values.GetValue(nodes.GetId(i)) for i, weight in enumerate(weights))


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_vtk_finds_the_solution_inside_the_cells(tmp_path, cell):
    dim = dim_of(cell)
    mesh = {"box": box(cell, dim)["box"] | {"cells": [1] * dim}}
    parabola(tmp_path, mesh, dim, elements=CUBIC)
    index, *files = map(Path, document("export", tmp_path, "--format", "vtu")["files"])
    listed = [
        (float(e.get("timestep")), e.get("file")) for e in ElementTree.parse(index).iter("DataSet")
    ]
    assert listed == [(time, path.name) for time, path in enumerate(files)]
    point = [*POINT[:dim], 0][:3]
    assert value_in(grid_in(files[-1]), "p", point) == pytest.approx(0.37**2 + 2.11, abs=1e-5)


def test_ground_that_is_gone_is_left_out_and_so_is_an_older_export(tmp_path):
    results = two_layers(tmp_path, dug="20 day")
    (tmp_path / "vtu").mkdir()
    for name in ("solution_0099.vtu", "mine.vtu"):
        (tmp_path / "vtu" / name).touch()
    files = list(map(Path, document("export", tmp_path)["files"]))
    assert set((tmp_path / "vtu").iterdir()) == {*files, tmp_path / "vtu/mine.vtu"}
    first, last = meshio.read(files[1]), meshio.read(files[-1])
    assert first.cell_data["material"][0].tolist() == results.material.tolist()
    assert first.point_data["displacement"].tolist() == results.field("displacement", 0).tolist()
    assert set(last.cell_data["material"][0]) == {1}
    assert last.points[:, 1].max() == 8 and np.isfinite(last.point_data["p"]).all()
    assert "Name another place" in refusal("export", tmp_path, "-o", tmp_path / "probes.csv")


@pytest.mark.slow
@pytest.mark.parametrize("cell", CELL_TYPES)
@pytest.mark.parametrize("file", ["vtu/solution.pvd", "solution.vtkhdf"])
def test_paraview_opens_it(tmp_path, cell, file):
    command = shlex.split(os.environ.get("POROPETSC_TEST_PVPYTHON", "pvpython"))
    if not shutil.which(command[0]):
        pytest.skip("ParaView's pvpython is not installed")
    command.append("--no-mpi")
    # ParaView has its own Python, which must not take this one's packages.
    options = {"env": {"PATH": os.environ["PATH"]}, "text": True, "timeout": 120}
    version = subprocess.check_output([*command, "--version"], **options).split()[-1]
    if file.endswith("vtkhdf") and [int(part) for part in version.split(".")[:2]] < [5, 12]:
        pytest.skip(f"ParaView {version} reads no VTKHDF with time steps")
    dim = dim_of(cell)
    parabola(tmp_path, box(cell, dim), dim, elements=CUBIC)
    document("export", tmp_path)
    script = shutil.copy(Path(__file__).parents[1] / "support/in_paraview.py", tmp_path)
    point = np.array([*POINT[:dim], 0][:3])
    words = [*command, script, str(tmp_path / file), ",".join(map(str, point))]
    steps = json.loads(subprocess.check_output(words, **options).partition("found:")[2])
    assert [step["time"] for step in steps] == [0, 1, 2]
    for step in steps:
        assert step["size"] == pytest.approx(6)
        assert step["p"] == pytest.approx([0.37**2 + 2.11], abs=1e-5)
        assert step["displacement"] == pytest.approx(point * step["time"] / 1000, abs=1e-6)
