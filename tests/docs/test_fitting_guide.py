"""A reader who follows the guide to fitting finds what Theis's formula makes of the readings."""

import json

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import exp1
from support import manual


def theis(minutes, K, Ss):
    arguments = np.outer([20**2, 60**2], Ss / (4 * K * minutes / 1440)).ravel()
    return 600 / (4 * np.pi * K * 10) * exp1(arguments)


@pytest.mark.slow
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
