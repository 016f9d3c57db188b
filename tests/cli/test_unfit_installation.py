"""On a missing or mismatched stack, a command ends in a short message with one recipe."""

import platform
import sys
import zipfile
from types import SimpleNamespace

import pytest
from support import launch, runs

import poropetsc
from poropetsc import installation
from poropetsc.cli import installer
from poropetsc.cli.main import main


@pytest.mark.parametrize(
    ("command", "package", "failure"),
    [
        ("run block.toml -o out", "h5py", "ModuleNotFoundError(\"No module named 'h5py'\")"),
        ("check block.toml", "petsc4py", "ValueError('numpy.dtype size changed')"),
        ("run block.toml -o out", "mpi4py", "RuntimeError('cannot load MPI library\\nlibmpi.so')"),
        ("check block.toml --set mesh={file='a.geo'}", "gmsh", "OSError('no libGLU.so.1')"),
    ],
)
def test_a_package_that_does_not_import(tmp_path, command, package, failure):
    runs.case_file(tmp_path)
    (tmp_path / "a.geo").write_text("Point(1) = {0, 0, 0};")
    (tmp_path / f"{package}.py").write_text(f"raise {failure}")
    launched = {"PMIX_RANK": 0} if package == "mpi4py" else {}  # Then errors go through MPI.
    settings = {"PYTHONPATH": f"{tmp_path}:{launch.CHECKOUT}"} | launched
    done = launch.cli(*command.split(), cwd=tmp_path, env=settings)
    first, _, rest = done.stderr.partition("\n")
    assert done.returncode > 0
    assert package in first.lower() and "does not import" in first
    assert rest.strip() == installation.recipe()


def test_python_is_given_the_recipe_too(tmp_path):
    (tmp_path / "h5py.py").write_text("raise ValueError('numpy.dtype size changed')")
    done = launch.execute([sys.executable, "-c", "import poropetsc; poropetsc.open"], cwd=tmp_path)
    message = "ImportError: h5py does not import (numpy.dtype size changed)."
    assert done.stderr.endswith(f"{message}\n{installation.recipe()}\n")


def test_a_complex_petsc_is_refused_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("petsc4py.PETSc.ScalarType", complex)
    assert main(["run", str(runs.case_file(tmp_path)), "-o", str(tmp_path / "out")]) == 1
    assert installation.recipe() in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_two_mpi_libraries_are_told_apart(tmp_path, monkeypatch):
    assert installation.petsc_fault() is installation.h5py_fault() is None
    (tmp_path / "mpi.c").write_text("int PMPI_Comm_size(void) { return 0; }")
    built = launch.execute(["cc", "-shared", "-fPIC", "mpi.c", "-o", "mpi.so"], cwd=tmp_path)
    assert built.returncode == 0, built.stderr
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", SimpleNamespace(__file__=f"{tmp_path}/mpi.so"))
    for fault in (installation.petsc_fault, installation.h5py_fault):
        assert "different MPI libraries" in fault()


@pytest.mark.parametrize(
    ("system", "version", "step"),
    [("debian", "13", "--install"), ("debian", "11", "HDF5_MPI"), ("rocky", "9.4", "HDF5_MPI")],
)
def test_the_recipe_suits_the_system(monkeypatch, system, version, step):
    release = {"ID": system, "VERSION_ID": version}
    monkeypatch.setattr(platform, "freedesktop_os_release", lambda: release)
    assert step in installation.recipe()


def test_install_leaves_a_folder_in_use_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(installation, "has_debian_packages", lambda: True)
    monkeypatch.delattr(installer, "_install_system_packages")
    (tmp_path / "thesis.tex").touch()
    assert main(["doctor", "--install", str(tmp_path)]) == 2
    assert "is in use" in capsys.readouterr().err
    assert list(runs.contents(tmp_path)) == ["thesis.tex"]


def test_an_installed_copy_is_repacked_without_its_traces(tmp_path, monkeypatch):
    site, info = tmp_path / "site", "poropetsc-1.2.dist-info"
    kept = ["poropetsc/__init__.py", f"{info}/METADATA", f"{info}/RECORD"]
    files = [*kept, "poropetsc/__pycache__/a.pyc", f"{info}/direct_url.json", "../bin/poropetsc"]
    for name in files:
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text("Name: poropetsc\nVersion: 1.2\n")
    (site / info / "RECORD").write_text("".join(f"{name},,\n" for name in files))
    monkeypatch.setattr(poropetsc, "__file__", str(site / kept[0]))
    (wheel,) = installer._this_copy(tmp_path)
    assert wheel.name == "poropetsc-1.2-py3-none-any.whl"
    with zipfile.ZipFile(wheel) as archive:
        assert archive.namelist() == kept
