"""`Results.at` and `poropetsc sample`."""

import csv
import io

import numpy as np
import pytest
from support.commands import call, document, refusal
from support.launch import CHECKOUT
from support.meshes import CELL_TYPES, dim_of
from support.stored import box, parabola, two_layers

import poropetsc
from poropetsc import InputError
from poropetsc.results.sampling import Samples

DAY = 86400


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers")
    output = {
        "fields": ["stress", "young"],
        "probes": {"top": [0, 10], "deep": [2.3, 4.1]},
        "lines": {"bent": [[0, 10], [0, 6], [3, 2]]},
    }
    two_layers(folder, output=output)
    return folder


def sampled(*words):
    result = call("sample", *words)
    assert result.status == 0, result.stderr
    header, *rows = csv.reader(io.StringIO(result.stdout))
    return dict(zip(header, np.array(rows).T, strict=True))


@pytest.mark.parametrize("cell", CELL_TYPES)
def test_what_the_elements_hold_comes_back_exactly(tmp_path, cell):
    dim = dim_of(cell)
    results = parabola(tmp_path, box(cell, dim), dim, solver={"tolerance": 1e-13})
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (4, 50, dim)).clip(0, 1) * [2, 3, 1][:dim]
    expected = points[..., 0] ** 2 + points[..., 1]
    assert results.at(points, "p") == pytest.approx(expected, abs=1e-10)
    assert results.at(points, "displacement", 1)[..., :dim] == pytest.approx(
        points / 1000, abs=1e-10
    )


def test_points_in_curved_cells_are_found_up_to_the_surface(tmp_path):
    mesh = {"file": CHECKOUT / "meshes/cryer.geo", "scale": 1e-4}
    results = parabola(tmp_path, mesh, 3, time={"end": 1, "steps": 1})
    rays = np.abs(np.random.default_rng(0).normal(size=(300, 3)))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    assert Samples(results, 0.999 * rays).of(results.points, results.material) == pytest.approx(
        0.999 * rays, abs=1e-12
    )
    assert np.isnan(results.at(1.005 * rays, "p", strict=False)).all()


def test_a_probe_and_a_sample_agree_and_a_layers_face_takes_the_first_material(folder):
    results = poropetsc.open(folder)
    found = [results.at([2.3, 4.1], "pressure", time) for time in results.times]
    assert found == pytest.approx(results.probes["deep.p"], rel=1e-12)
    assert results.at([[1, 8], [1, 7.9999]], "young", "10 day") == pytest.approx([8e6, 2e6])
    assert results.present_cells(0) is None


def test_a_time_that_is_not_stored_is_not_passed_off_as_one(folder, caplog):
    results = poropetsc.open(folder)
    assert results.at([1, 1], "p", 11 * DAY) == results.at([1, 1], "p", 10 * DAY)
    assert caplog.text.count("those at t = 864000 are taken") == 1
    for points, time, cause in [
        ([1, 1], "31 day", "has no fields at"),
        ([1, 1], "3 m", "wrong unit"),
        ([1, 1, 1], 0, "the mesh is 2D"),
        ([[1, 1], [1, 11]], 0, r"1 of 2 points, first \(1, 11\), lie outside"),
    ]:
        with pytest.raises(InputError, match=cause):
            results.at(points, "p", time)


def test_a_line_gives_every_field_at_every_time(folder):
    table, results = sampled(folder, "--line", "bent", "--count", 4), poropetsc.open(folder)
    stresses = [f"stress_{c}" for c in ("xx", "yy", "zz", "xy", "yz", "xz")]
    assert list(table) == ["time", "distance", "x", "y", "ux", "uy", "p", *stresses, "young"]
    table = {name: column.astype(float).reshape(4, 5) for name, column in table.items()}
    assert table["time"][:, 0].tolist() == results.times.tolist()
    assert table["distance"][0] == pytest.approx([0, 3, 4, 6, 9])
    assert table["x"][0] == pytest.approx([0, 0, 0, 1.2, 3])
    assert table["uy"][:, 0] == pytest.approx(results.probes["top.uy"])


def test_points_come_from_a_file_in_its_units(folder, tmp_path, caplog):
    (tmp_path / "points.csv").write_text("name;y (cm);x (m)\nP1;410;2,3\nP2;1200;1\n")
    table = document("sample", folder, "--points", tmp_path / "points.csv", "--time", "30 day")
    assert table["p"] == [pytest.approx(poropetsc.open(folder).probes["deep.p"][-1]), None]
    assert "1 of 2 points, first (1, 12), lie outside" in caplog.text
    (tmp_path / "plain.txt").write_text("2.3 4.1\n")
    assert sampled(folder, "--points", tmp_path / "plain.txt")["y"].tolist() == ["4.1"] * 4


def test_bad_places_are_refused(folder, tmp_path):
    (tmp_path / "points.csv").write_text("x,depth\n1,2\n")
    assert "each of x and y" in refusal("sample", folder, "--points", tmp_path / "points.csv")
    assert "none.csv" in refusal("sample", folder, "--points", tmp_path / "none.csv")
    assert 'has only "bent"' in refusal("sample", folder, "--line", "axis")
    assert "outside the mesh" in refusal("sample", folder, "--line", "0,11:5,11")


def test_ground_that_is_gone_has_no_values_and_its_floor_has(tmp_path):
    results = two_layers(tmp_path / "dug", dug="20 day", output={"fields": ["young"]})
    assert results.present_cells(0).all()
    assert results.present_cells().tolist() == (results.material == 1).tolist()
    np.testing.assert_allclose(results.at([[1, 9], [1, 8]], "young"), [np.nan, 2e6])
    table = sampled(tmp_path / "dug", "--line", "0,10:0,0", "--count", 6, "--time", 30 * DAY)
    assert [cell == "" for cell in table["p"]] == [True, *[False] * 5]


@pytest.mark.mpi
def test_the_commands_work_on_several_ranks(shared_tmp):
    parabola(shared_tmp, box("triangle", 2), 2)
    table = document("sample", shared_tmp, "--line", "0,0:2,0", "--count", 5, "--time", 2)
    assert table["p"] == pytest.approx([0, 0.25, 1, 2.25, 4], abs=1e-6)
    assert len(document("export", shared_tmp)["files"]) == 4
