"""A reader who follows a guide gets its pictures, and what hand formulas give."""

import json

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import exp1
from support import manual

import poropetsc

pytestmark = pytest.mark.slow


@pytest.mark.headline
def test_the_embankment_gets_its_pictures_and_drains_as_hansbo_says(tmp_path):
    manual.follow(manual.DOCS / "embankment.md", tmp_path)
    drawn = {path.stem for path in (tmp_path / "embankment" / "plots").iterdir()}
    assert {"probes", "line-between_drains", "line-ground", "field-excess_pressure"} <= drawn

    probes, day = poropetsc.open(tmp_path / "embankment").probes, 86400
    first, last = np.interp([150 * day, 300 * day], probes["time"], probes["clay.excess_pressure"])
    consolidation = 1e-9 / 9810 * 2.2e6 * 0.7 / (1.3 * 0.4)
    diameter = 2 * 2 / np.sqrt(np.pi)
    resistance = np.log(diameter / 0.066) - 0.75 + 2
    # The formula leaves out the vertical flow, and that the clay can move sideways.
    rate = 8 * consolidation / (diameter**2 * resistance)
    assert np.log(first / last) / (150 * day) == pytest.approx(rate, rel=0.15)


@pytest.mark.headline
def test_the_infusion_takes_the_steady_pressure_of_a_leaky_sphere(tmp_path):
    manual.follow(manual.DOCS / "tissue.md", tmp_path)
    a, outside, decay = 0.5e-3, 20e-3, np.sqrt(1e-7 / 1e-11)
    expected = (
        0.5e-9 / 60 / (4 * np.pi * 1e-11 * a) / (1 + a * decay / np.tanh(decay * (outside - a)))
    )
    found = poropetsc.open(tmp_path / "infusion").probes["tip.interstitial"].max()
    assert found == pytest.approx(expected, rel=0.01)


def theis(minutes, K, Ss):
    arguments = np.outer([20**2, 60**2], Ss / (4 * K * minutes / 1440)).ravel()
    return 600 / (4 * np.pi * K * 10) * exp1(arguments)


@pytest.mark.headline
def test_the_pumping_test_gives_theiss_parameters_and_errors(tmp_path):
    manual.follow(manual.DOCS / "fitting.md", tmp_path)
    minutes, *drawdowns = np.loadtxt(tmp_path / "readings.csv", delimiter=",", skiprows=1).T
    values, covariance = curve_fit(theis, minutes, np.concatenate(drawdowns), [25, 4e-5])
    values, errors = np.array([values, np.sqrt(np.diag(covariance))]) / [86400, 1]
    found = json.loads((tmp_path / "test" / "fit.json").read_text())["parameters"]
    for name, value, error in zip(("K", "Ss"), values, errors, strict=True):
        assert found[name]["value"] == pytest.approx(value, abs=0.3 * error)
        assert found[name]["error"] == pytest.approx(error, rel=0.05)
    assert (tmp_path / "test" / "fit.png").exists()


def test_the_fill_gets_its_pictures_from_one_command(tmp_path):
    manual.follow(manual.DOCS / "results.md", tmp_path)
    drawn = {path.stem for path in (tmp_path / "fill" / "plots").iterdir()}
    assert {"observations", "probes", "line-axis", "line-surface", "consolidation"} <= drawn
