"""`poropetsc check`."""

import json

import pytest
from support import runs
from support.commands import document

from poropetsc.cli.main import main


@pytest.mark.mpi
def test_it_reports_the_case_and_writes_nothing(comm, shared_tmp, monkeypatch):
    monkeypatch.chdir(shared_tmp)
    found = document("check", comm.bcast(runs.case_file(shared_tmp) if comm.rank == 0 else None))
    assert (found["cells"], found["unknowns"], found["steps"]) == (32, 2 * 81 + 25, 12)
    assert {group["name"]: group["size"] for group in found["groups"]}["ymax"] == 4
    # A column held at its sides has alpha^2 M / (lambda + 2 mu); freeing them can only add to it.
    assert 0.2 / 3.5 < found["sharp_coupling"] < found["coupling"] == pytest.approx(0.2 / 2.5)
    assert found["scheme"] == "semi-explicit"
    assert list(runs.contents(shared_tmp)) == ["block.toml"]


def test_infinite_coupling_is_null_in_json_and_inf_in_text(tmp_path, capsys):
    soil = "material=[{lame = 1, shear = 1, biot = 1, storage = 0, mobility = 1}]"
    words = ["check", str(runs.case_file(tmp_path)), "--set", soil]
    assert main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["coupling"], found["scheme"]) == (None, "coupled")
    assert main(words) == 0
    text = capsys.readouterr().out
    assert "bound inf" in text
    assert found["reason"] in text


def test_it_refuses_what_a_run_would(tmp_path, capsys):
    words = ["check", str(runs.case_file(tmp_path)), "--set", "output.probes.far=[9, 9]"]
    assert main(words) == 2
    assert "far" in capsys.readouterr().err


def test_it_warns_of_a_closed_form_that_errors_would_refuse(tmp_path):
    found = document("check", runs.case_file(tmp_path), "--set", "exact.closed_form.name=terzagi")
    (warning,) = found["warnings"]
    assert "exact.closed_form" in warning
    assert "terzaghi" in warning


def test_it_warns_of_millipascals_as_a_run_does(tmp_path):
    soil = 'material=[{young = "0.3 mPa", poisson = 0.2, mobility = 1e3}]'
    words = [runs.case_file(tmp_path), "--set", soil]
    for found in (document("check", *words), document("run", *words, "-o", tmp_path / "out")):
        assert any("small-strain" in warning for warning in found["warnings"])
