"""Units, profiles, measurements, marks, windows, colours and the formats of files."""

import numpy as np
import pytest
from PIL import Image
from support.commands import document, refusal
from support.oedometer import BOUNDS, TIMES, layer, readings
from support.stored import two_layers

import poropetsc
from poropetsc.analysis.plots.colours import colour_scale
from poropetsc.analysis.plots.fit import draw_fit
from poropetsc.analysis.plots.labels import Labels, Unit
from poropetsc.analysis.plots.pictures import Pictures, View
from poropetsc.analysis.plots.units import labels_for

DAY = 86400
SETTLEMENTS = [["2 day", "30 mm"], ["25 day", "140 mm"], ["50 day", "150 mm"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layers")
    observation = [{"probe": "top.uy", "table": {"table": SETTLEMENTS}, "factor": -1}]
    two_layers(folder, observation=observation, well=[{"at": [16, 4], "rate": 0}])
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return poropetsc.open(folder)


@pytest.fixture(scope="module")
def figures(results):
    return figures_of(results)


def figures_of(results, **view):
    return dict(Pictures(results, View(**view)).all())


def panel(figure, label):
    (axes,) = (a for a in figure.axes if label in (a.get_xlabel(), a.get_ylabel(), a.get_title()))
    return axes


def test_a_case_in_si_is_shown_in_readable_units_with_its_measurements(results, figures):
    for name in ("probes", "observations"):
        axes = panel(figures[name], "displacement y [mm]")
        assert axes.get_xlabel() == "time [day]"
        assert axes.lines[0].get_xdata() == pytest.approx([0, 10, 20, 30])
        assert axes.lines[0].get_ydata() == pytest.approx(1000 * results.probes["top.uy"])
        assert axes.lines[1].get_xydata() == pytest.approx(np.array([[2, -30], [25, -140]]))
    assert figures["field-p"].texts[0].get_text().startswith("t = 30 day")


@pytest.mark.parametrize(
    ("units", "labels", "sizes"),
    [
        (("in", "psi", "h"), ("pressure [psi]", "x [in]"), (6894.757, 0.0254)),
        (("mm", "MPa", "year"), ("pressure [MPa]", "x [m]"), (1e6, 1)),
        (("", "", ""), ("pressure", "x"), (1, 1)),
    ],
)
def test_named_units_convert(results, units, labels, sizes):
    pictures = Pictures(results, View(units=units, magnify=0, time=0))
    axes = next(pictures.film("p").frames).axes[0]
    assert (axes.get_title(), axes.get_xlabel()) == labels
    assert axes.dataLim.max == pytest.approx(np.array([20, 10]) / sizes[1])
    highest = max(results.field("p", step).max() for step in range(4))
    assert axes.collections[1].get_clim()[1] == pytest.approx(highest / sizes[0])


def test_isochrones_stand_upright_and_a_surface_lies_flat(results, figures):
    axes = panel(figures["line-axis"], "pressure [kPa]")
    assert len(axes.lines) == 4 and axes.get_ylabel() == "y [m]"
    pressure, y = axes.lines[1].get_data()
    expected = results.at(np.column_stack([0 * y, y]), "p", 10 * DAY)
    assert 1000 * pressure == pytest.approx(expected)
    assert [text.get_text() for text in axes.texts] == ["crust", "clay"]
    surface = panel(figures["line-surface"], "displacement y [mm]")
    assert surface.get_xlabel() == "x [m]"
    start = surface.lines[-1].get_xydata()[0]
    assert start == pytest.approx([0, 1000 * results.probes["top.uy"][-1]])


def test_layers_probes_and_wells_are_marked_in_view(results):
    def drawn(**view):
        return next(Pictures(results, View(magnify=0, **view)).film("p").frames).axes[0]

    whole = drawn()
    assert {text.get_text() for text in whole.texts} == {"top", "deep", "crust", "clay"}
    _, outline, *marks = (line.get_xydata() for line in whole.lines)
    assert np.nansum(np.linalg.norm(np.diff(outline, axis=0), axis=1)) == pytest.approx(100)
    assert np.array([mark[0] for mark in marks]) == pytest.approx(
        np.array([[0, 10], [2, 4], [16, 4]])
    )
    assert not drawn(marks=False).texts

    far = drawn(window=(16, 20, 0, 6))
    assert (far.get_xlim(), far.get_ylim()) == ((16, 20), (0, 6))
    assert {text.get_text() for text in far.texts} <= {"clay"}
    assert far.collections[1].get_clim()[1] < 0.5 * whole.collections[1].get_clim()[1]


def test_a_trace_of_suction_costs_no_colours_and_real_suction_only_its_share():
    values, areas = np.linspace(0, 100, 1000), np.ones(1000)
    trace = colour_scale(np.r_[-40, values[1:]], areas)
    assert (trace.style["vmin"], trace.style["vmax"], trace.extend) == (0, 100, "min")
    real = colour_scale(1.3 * values - 30, areas)
    assert (real.style["vmin"], real.style["vmax"]) == pytest.approx((-30, 100))
    assert real.style["cmap"](30 / 130)[:3] == pytest.approx([1, 1, 1], abs=0.05)


def test_a_speck_of_steel_takes_no_colours_until_it_fills_the_window(tmp_path):
    groups = {"steel": {"cells": "x < 0.1"}, "clay": {"cells": "x > 0.1"}}
    soil = {"poisson": 0, "storage": 1e-9, "mobility": 1e-11}
    case = poropetsc.Case(
        mesh={
            "box": {"size": [100, 10], "cells": [1000, 1], "cell": "quadrilateral"},
            "groups": groups,
        },
        elements={"displacement": 1},
        material=[
            soil | {"region": "steel", "young": "200 GPa"},
            soil | {"region": "clay", "young": "1e9 + 1e7*x"},
        ],
        boundary=[{"on": "ymin", "displacement": [0, 0]}],
        time={"end": 1, "steps": 1},
        output={"fields": ["young"], "units": ["mm", "GPa", "s"]},
    )
    results = poropetsc.run(case, tmp_path)
    whole, near = (
        next(Pictures(results, View(window=window)).film("young").frames).axes
        for window in (None, (0, 1, 0, 10))
    )
    assert whole[0].collections[1].get_clim() == pytest.approx((1, 2), rel=0.01)
    assert whole[1].get_ylabel().endswith(" to 200")
    assert near[0].collections[1].get_clim() == pytest.approx((1, 200), rel=0.01)


def test_a_speck_keeps_the_colours_if_nothing_happens_elsewhere():
    scale = colour_scale(np.array([-1e-12, 2e-12, 5]), np.array([1, 1, 0]))
    assert (scale.style["vmax"], scale.extend) == (5, "neither")


def test_a_field_that_has_died_away_says_so(tmp_path):
    case = poropetsc.Case(**layer(time={"end": "100 year", "steps": 8, "order": 1}))
    figures = figures_of(poropetsc.run(case, tmp_path))
    assert "below 0.1 % of its size at t = 0" in figures["field-p"].get_suptitle()
    assert "below" not in figures["field-displacement"].get_suptitle()


def test_an_early_moment_has_its_own_unit_unless_one_is_named(results):
    readable, named = (labels_for(results, names) for names in (None, ("mm", "kPa", "day")))
    assert [readable.moment(t) for t in (600, 7200, DAY)] == ["t = 10 min", "t = 2 h", "t = 1 day"]
    assert named.moment(DAY / 4) == "t = 0.25 day"


@pytest.mark.parametrize(
    ("length", "setting", "force"),
    [
        (Unit("mm", 1e-3), "axisymmetric", Unit("mN", 1e-3)),
        (Unit("mm", 1e-3), "plane strain", Unit("mN/mm", 1)),
        (Unit("ft", 0.3048), "3D", Unit("kPa ft²", 92.90304)),
    ],
)
def test_forces_are_in_newtons_where_they_can_be(length, setting, force):
    labels = Labels(["p"], length, Unit("kPa", 1e3), Unit("s"), length, length, setting)
    assert labels.unit("force") == (force.name, pytest.approx(force.size))
    assert ("hoop" in labels.of("stress_zz")) == (setting == "axisymmetric")


def test_a_fit_is_drawn_in_the_units_of_the_case(tmp_path):
    (measured,) = readings({"top.uy": 0})
    tables = layer(observation=[measured], fit={"parameters": BOUNDS})
    case = poropetsc.Case(**tables).with_overrides(['output.units=["cm", "kPa", "h"]'])
    above, below = draw_fit(case, poropetsc.run(case, tmp_path), {"parameters": {}}).axes
    assert (above.get_ylabel(), below.get_xlabel()) == ("displacement y [cm]", "time [h]")
    expected = np.c_[TIMES / 3600, 100 * np.array(measured["table"])[:, 1]]
    assert above.lines[1].get_xydata() == pytest.approx(expected)


def test_ground_that_is_gone_is_not_drawn(tmp_path):
    results = two_layers(tmp_path, dug="20 day")
    figures = figures_of(results, magnify=0)
    axes = figures["field-p"].axes[0]
    assert axes.collections[1].get_clim() == pytest.approx(
        (np.nanmin(results.field("p")) / 1000, np.nanmax(results.field("p")) / 1000), rel=0.01
    )
    assert axes.get_ylim()[1] < 8.5
    assert [text.get_text() for text in axes.texts] == ["deep"]
    pressure, y = panel(figures["line-axis"], "pressure [kPa]").lines[-1].get_data()
    assert np.isnan(pressure[y > 8.01]).all() and np.isfinite(pressure[y <= 8]).all()
    assert np.isnan(panel(figures["probes"], "displacement y [mm]").lines[0].get_ydata()[-1])
    frames = list(Pictures(results, View()).film("").frames)
    assert len(frames) == 4 and len({frame.axes[0].get_ylim() for frame in frames}) == 1


@pytest.mark.slow
def test_the_formats_the_resolution_and_the_animation(folder, tmp_path):
    def written(*flags):
        return document("plot", folder, "-o", tmp_path, "--line", "axis", *flags)["files"]

    assert written("--format", "pdf", "--animate")[-1].endswith("field-p.gif")
    assert (tmp_path / "line-axis.pdf").read_bytes().startswith(b"%PDF")
    assert Image.open(tmp_path / "field-p.gif").n_frames == 4
    written("--format", "svg", "--units", "cm,kPa,h", "--times", "10 day,30 day")
    text = (tmp_path / "line-axis.svg").read_text()
    assert ">displacement y [cm]<" in text and ">t = 240 h<" in text and "t = 480" not in text
    widths = [Image.open(written("--dpi", dpi)[0]).width for dpi in (50, 100)]
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.03)


def test_a_unit_of_the_wrong_kind_is_refused(folder):
    assert '"kg" is not a unit of pressure' in refusal("plot", folder, "--units", "mm,kg,day")


def test_wells_get_their_histories_and_a_mark_for_each_repeat(tmp_path):
    drain = {"name": "D", "path": [[2, 10], [2, 3]], "radius": 0.05, "spacing": 4, "pressure": 0}
    results = two_layers(tmp_path, well=[drain | {"repeat": [[4, 0, 3]]}], output={})
    figures = figures_of(results, magnify=0)
    (rate,) = panel(figures["wells"], "rate [m³/m/day]").lines
    assert rate.get_ydata() == pytest.approx(DAY * results.probes["D.rate"])
    x, y = figures["field-p"].axes[0].lines[-1].get_data()
    assert set(x[np.isfinite(x)].round(9)) == {2, 6, 10}
    assert (np.nanmin(y), np.nanmax(y)) == pytest.approx((3, 10))
