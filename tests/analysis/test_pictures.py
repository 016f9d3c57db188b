"""What the pictures show."""

import numpy as np
import pytest
from support import classics
from support.commands import document, refusal
from support.launch import CHECKOUT
from support.problems import footing
from support.stored import box, parabola

import poropetsc
from poropetsc.analysis.plots.labels import significant
from poropetsc.analysis.plots.pictures import Pictures, View
from poropetsc.analysis.plots.sections import slice_section, whole_section


def drawn(name, results, **view):
    return next(figure for key, figure in Pictures(results, View(**view)).all() if key == name)


def area(results, section):
    corners = (section.sample @ results.points)[:, section.axes][section.triangles]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2


@pytest.fixture(scope="module")
def mandel(tmp_path_factory):
    return poropetsc.run(classics.moose_mandel(), tmp_path_factory.mktemp("mandel"))


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    parabola(folder := tmp_path_factory.mktemp("plane"), box("triangle", 2), 2)
    return folder


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_plane_mesh_is_covered_once(tmp_path, cell):
    results = parabola(tmp_path, box(cell, 2), 2)
    section = whole_section(results)
    points = section.sample @ results.points
    assert area(results, section) == pytest.approx(6)
    assert section.sample @ results.field("p") == pytest.approx(points[:, 0] ** 2 + points[:, 1])
    lengths = np.linalg.norm(np.diff(points[section.edges], axis=1), axis=-1).sum()
    assert lengths == pytest.approx(20 + (cell == "triangle") * 8 * np.hypot(1, 1.5))


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_slice_is_covered_once_also_along_faces(tmp_path, cell):
    results = parabola(tmp_path, box(cell, 3), 3)
    for axis, level, expected in [(0, 0.7, 3), (1, 0, 2), (1, 1.5, 2), (1, 3, 2), (2, 0.31, 6)]:
        section = slice_section(results, axis, level)
        points = section.sample @ results.points
        assert area(results, section) == pytest.approx(expected)
        outline = np.linalg.norm(np.diff(points[section.outline], axis=1), axis=-1).sum()
        assert outline == pytest.approx(2 * (6 - [2, 3, 1][axis]), rel=1e-4)
        assert points[:, axis] == pytest.approx(level, abs=1e-5)
        pressure = points[:, 0] ** 2 + points[:, 1]
        assert section.sample @ results.field("p") == pytest.approx(pressure, abs=0.01)
    assert "misses the mesh" in refusal("plot", tmp_path, "--slice", "z=1.1")
    assert not (tmp_path / "plots").exists()


def test_a_slice_follows_curved_cells(tmp_path):
    results = parabola(tmp_path, {"file": CHECKOUT / "meshes/cryer.geo", "scale": 1e-4}, 3)
    for level in (0, 0.6):
        quarter_disc = np.pi * (1 - level**2) / 4
        assert area(results, slice_section(results, 2, level)) == pytest.approx(quarter_disc, 2e-3)


def test_a_field_is_drawn_on_the_deformed_body_at_the_chosen_time(plane):
    figure = drawn(
        "field-p", poropetsc.open(plane), units=("mm", "kPa", "h"), time=1.2, magnify=500
    )
    axes = figure.axes[0]
    assert [text.get_text() for text in figure.texts] == ["t = 1 h, deformation × 500"]
    assert (axes.get_title(), axes.get_xlabel()) == ("pressure [kPa]", "x [mm]")
    assert axes.dataLim.max == pytest.approx([3, 4.5])
    assert axes.collections[1].get_clim() == pytest.approx((0, 7), abs=1e-6)


def test_probes_are_drawn_over_log_time_with_the_closed_form(mandel):
    axes = drawn("probes", mandel).axes[0]
    assert (axes.get_xscale(), axes.get_ylabel()) == ("log", "pressure [Pa]")
    curve, circles = (line.get_xydata() for line in axes.lines[:2])
    assert curve[:, 1] == pytest.approx(mandel.probes["centre.p"][-len(curve) :])
    assert circles[:, 1] == pytest.approx(np.interp(circles[:, 0], *curve.T), rel=0.003)


def test_a_solution_that_is_singular_at_the_start_is_drawn_from_then_on(tmp_path):
    exact, output = {"displacement": [0, 0], "pressure": "1/t"}, {"probes": {"a": [0, 0]}}
    case = footing({"end": 2, "steps": 2}, cells=(1, 1), exact=exact, output=output)
    figure = drawn("probes", poropetsc.run(case, tmp_path))
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_ydata(), [np.nan, 1, 0.5])


def test_the_step_sizes_are_those_taken(mandel):
    (axes,) = drawn("steps", mandel, log_time=False).axes
    ends, sizes = axes.lines[0].get_data()
    assert axes.get_xscale() == "linear"
    assert sizes.cumsum() == pytest.approx(ends)
    assert ends[-1] == 0.286


def test_a_closed_form_that_no_longer_holds_is_left_out(tmp_path, caplog):
    case = classics.moose_mandel().with_overrides(["material.mobility=[1, 2]", "time.steps=4"])
    figure = drawn("probes", poropetsc.run(case, tmp_path))
    assert len(figure.axes[0].lines) == len(case.output.probes)
    assert "no exact curves" in caplog.text


@pytest.mark.mpi
def test_the_command_writes_every_picture(shared_tmp):
    output = {"fields": ["von_mises"], "probes": {"_a.b $^$": [1, 1, 0.5]}}
    parabola(shared_tmp, box("hexahedron", 3), 3, output=output)
    names = ["probes", "steps", "field-displacement", "field-p", "field-von_mises"]
    paths = [shared_tmp / "plots" / f"{name}.png" for name in names]
    assert document("plot", shared_tmp, "--dpi", 20) == {"files": list(map(str, paths))}
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)
    assert "holds no results" in refusal("plot", shared_tmp / "plots")


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--slice=z=0", "the mesh is 2D"),
        ("--slice=w=1", "not a plane"),
        ("--time=nan", "not a finite number"),
        ("--time=3 m", "wrong unit"),
        ("-ts_monitor", "Options for PETSc go last, after `--`"),
        ("--units=m", "not three units"),
        ("--window=0,1,2", "not left,right,bottom,top"),
        ("--window=2.1,3,0,1", "x between 0 and 2, and y between 0 and 3"),
        ("--line=axis", "output.lines is empty"),
        ("--animate=stress", "has no field 'stress'"),
        ("--dpi=0", "no whole number from 20"),
    ],
)
def test_a_bad_view_is_refused(plane, option, cause):
    assert cause in refusal("plot", plane, option)
    assert not (plane / "plots").exists()


def test_components_that_are_only_rounding_errors_get_no_panel(tmp_path):
    """The body swells evenly, so it has no shear. At x = 0 the pressure has no slope along x."""
    output = {"fields": ["stress", "darcy_flux"], "probes": {"side": [0, 1.1]}}
    results = parabola(tmp_path, box("triangle", 2), 2, output=output)
    assert results.probes["side.stress_xy"].any() and results.probes["side.darcy_flux_x"].any()
    shown = {name.removeprefix("side.") for name in Pictures(results, View()).histories.columns()}
    assert shown == {"p", "uy", "stress_xx", "stress_yy", "stress_zz", "darcy_flux_y"}


def test_a_stress_at_rest_hides_no_shear_that_a_load_adds():
    load = np.linspace(0, 1, 5)
    stress = {"xx": -5e7 + 1e5 * load, "xy": 2e4 * load, "xz": 1e-3 * load}
    assert list(significant(stress)) == ["xx", "xy"]
