import argparse
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from support import launch

from poropetsc import installation
from poropetsc.cli import doctor

ESSENTIAL = {"numpy", "basix", "mpi4py", "launcher", "petsc4py", "h5py", "gmsh"}


def by_name(report):
    return {finding["name"]: finding for finding in report["findings"]}


@pytest.fixture
def diagnose(capsys):
    def run():
        status = doctor.main(argparse.Namespace(json=True, install=None))
        report = json.loads(capsys.readouterr().out)
        assert report["ok"] == (status == 0)
        return status, by_name(report)

    return run


@pytest.fixture
def fake_petsc(monkeypatch):
    def install(scalar=np.float64, version=(3, 22, 0), lacks=()):
        system = SimpleNamespace(
            getVersion=lambda: version, hasExternalPackage=lambda name: name not in lacks
        )
        petsc = SimpleNamespace(Sys=system, ScalarType=scalar, IntType=np.int32)
        monkeypatch.setitem(sys.modules, "petsc4py.PETSc", petsc)

    return install


def test_this_installation_is_healthy_on_two_ranks(cli):
    result = cli("doctor", "--json", ranks=2)
    assert result.returncode == 0, result.stdout + result.stderr
    findings = by_name(json.loads(result.stdout))
    assert {name for name in findings if findings[name]["status"] == "ok"} >= ESSENTIAL
    assert findings["launcher"]["detail"] == "2 ranks"


def test_the_launcher_of_another_mpi_is_found_and_reported_once():
    # What MPICH's mpiexec tells its processes, and Open MPI does not understand.
    if MPI.get_vendor()[0] != "Open MPI":
        pytest.skip("the foreign launcher is imitated for Open MPI only")
    job = {"PMI_SIZE": 2, "OMPI_MCA_btl": "self", "OMPI_MCA_pml": "ob1"}
    first, second = (launch.cli("doctor", env=job | {"PMI_RANK": rank}) for rank in (0, 1))
    assert first.returncode == 1
    assert "problem launcher" in first.stdout
    assert "started 2 processes" in first.stdout
    assert second.stdout == ""


def test_serial_h5py_is_a_problem(diagnose, monkeypatch):
    import h5py

    monkeypatch.setattr(h5py, "get_config", lambda: SimpleNamespace(mpi=False))
    status, findings = diagnose()
    assert status == 1
    assert findings["h5py"]["detail"].endswith("serial")
    assert findings["h5py"]["cure"] == installation.recipe()


@pytest.mark.parametrize(
    ("build", "seen", "need"),
    [
        ({"scalar": np.complex128}, "complex128", "real"),
        ({"scalar": np.float32}, "float32", "double"),
        ({"version": (3, 15, 5)}, "3.15.5", "3.18"),
    ],
)
def test_unfit_petsc_is_a_problem(diagnose, fake_petsc, build, seen, need):
    fake_petsc(**build)
    status, findings = diagnose()
    assert status == 1
    assert seen in findings["petsc4py"]["detail"]
    assert need in findings["petsc4py"]["detail"]


def test_a_missing_solver_is_a_warning(diagnose, fake_petsc):
    fake_petsc(lacks=["mumps"])
    status, findings = diagnose()
    assert status == 0
    assert findings["mumps"]["status"] == "warning"
    assert "--download-mumps" in findings["mumps"]["cure"]


@pytest.mark.parametrize("command", ["no-such-compiler -O2", " "])
def test_a_missing_compiler_is_a_warning(diagnose, monkeypatch, command):
    monkeypatch.setenv("CC", command)
    status, findings = diagnose()
    assert (status, findings["compiler"]["status"]) == (0, "warning")


@pytest.mark.parametrize("module", ["meshio", "petsc4py.PETSc", "gmsh"])
def test_a_missing_package_is_a_problem_and_the_rest_is_still_checked(
    diagnose, monkeypatch, module
):
    monkeypatch.setitem(sys.modules, module, None)
    status, findings = diagnose()
    name = module.partition(".")[0]
    assert status == 1
    assert [each for each in findings if findings[each]["status"] == "problem"] == [name]
    assert findings[name]["cure"] == installation.recipe()


def test_a_replaced_numpy_is_named_as_the_cause(diagnose, monkeypatch, tmp_path):
    (tmp_path / "h5py.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.delitem(sys.modules, "h5py", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    status, findings = diagnose()
    assert status == 1
    assert "another NumPy" in findings["h5py"]["detail"]
