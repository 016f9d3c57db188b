"""The search of a fit and its statistics, with formulas in place of runs."""

import numpy as np
import pytest
from support.oedometer import BOUNDS, END, TIMES, TRUE, layer, readings, terzaghi

import poropetsc
from poropetsc.analysis.fitting.findings import Findings
from poropetsc.analysis.fitting.readings import Readings
from poropetsc.analysis.fitting.scales import Scale, Scales
from poropetsc.analysis.fitting.search import Search
from poropetsc.analysis.fitting.trials import Outcome

STEPS = np.r_[0, TIMES]
BOTH = {"top.uy": 1e-3, "base.p": 200}


class Formula:
    width = 1

    def __init__(self, function):
        self._function, self._known = function, {}

    def __call__(self, requests):
        return [self._outcome(request.values) for request in requests]

    def equate(self, request, outcome):
        pass

    def _outcome(self, values):
        if (key := tuple(values.values())) not in self._known:
            probes = self._function(STEPS, **values)
            found = Outcome({"time": STEPS} | probes) if probes else Outcome(failure="no good")
            self._known[key] = found
        return self._known[key]


def fitted(observation, function=terzaghi, bounds=BOUNDS, refusal=lambda values: "", **guesses):
    parameters = {"E": "6 MPa", "K": 4e-9} | guesses
    tables = layer(observation=observation, parameters=parameters, fit={"parameters": bounds})
    case = poropetsc.Case(**tables)
    scales = Scales.of(case)
    found = Readings(case, {"time": STEPS} | function(STEPS, **scales.at(scales.start)))
    minimum = Search(case, scales, found, Formula(function), refusal).minimum()
    return Findings(scales, found, minimum, refusal).document()


def values_of(document):
    return {name: found["value"] for name, found in document["parameters"].items()}


def line(times, a, b):
    return {"top.uy": a + b * times / END}


def test_a_straight_line_has_the_errors_of_linear_regression():
    values = np.random.default_rng(1).normal(1 - 2 * TIMES / END, 0.1)
    observation = [{"probe": "top.uy", "table": np.c_[TIMES, values].tolist()}]
    found = fitted(observation, line, {"a": [0, 9], "b": [-9, 9]}, a=3, b=0)
    (b, a), covariance = np.polyfit(TIMES / END, values, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    assert values_of(found) == pytest.approx({"a": a, "b": b}, abs=0.02 * errors.min())
    assert [found["parameters"][n]["error"] for n in "ba"] == pytest.approx(errors, rel=0.03)
    assert found["correlations"]["a"]["b"] == pytest.approx(covariance[0, 1] / errors.prod())
    assert found["rmse"] == pytest.approx(np.std(values - b * TIMES / END), rel=1e-3)
    assert found["warnings"] == found["undetermined"] == []


@pytest.mark.thorough
def test_true_values_lie_within_their_errors_as_often_as_they_should():
    """The two kinds of readings scatter very differently, and the case does not say how much."""
    misses = [
        abs(found["value"] - TRUE[name]) / found["error"]
        for seed in range(80)
        for name, found in fitted(readings(BOTH, seed))["parameters"].items()
    ]
    # Student's t gives 66 and 93 % for the 11 degrees of freedom of each kind.
    assert 0.57 < np.mean(np.less(misses, 1)) < 0.75
    assert 0.88 < np.mean(np.less(misses, 2)) < 0.98


def test_stated_errors_count_even_if_the_readings_happen_to_fit():
    exact = [entry | {"error": 0.5} for entry in readings({"top.uy": 0})]
    found = fitted(exact, lambda t, a: line(t, a, 0), {"a": [-9, 9]}, a=1)
    assert found["parameters"]["a"]["error"] == pytest.approx(0.5 / np.sqrt(len(TIMES)))


@pytest.mark.parametrize("guess", [{"E": 5e7, "K": 1e-7}, {"E": 5e5, "K": 1e-11}])
@pytest.mark.parametrize("columns", [["top.uy"], ["top.uy", "base.p"]])
def test_a_start_in_a_corner_of_the_bounds_finds_the_truth(guess, columns):
    found = fitted(readings(dict.fromkeys(columns, 0)), **guess)
    assert values_of(found) == pytest.approx(TRUE, rel=1e-3)
    assert found["warnings"] == []


def test_a_start_where_nothing_has_any_effect_is_left():
    def of_k(times, K):
        return terzaghi(times, TRUE["E"], K)

    found = fitted(readings({"base.p": 0}), of_k, {"K": [1e-13, 1e-6]}, K=2e-13)
    assert values_of(found) == pytest.approx({"K": TRUE["K"]}, rel=1e-3)


def test_pressures_alone_fix_only_the_coefficient_of_consolidation():
    found = fitted(readings({"base.p": 200}))
    assert found["undetermined"] == [["E", "K"]]
    assert [entry["error"] for entry in found["parameters"].values()] == [None, None]
    (product,) = found["combinations"]
    assert product["powers"] == {"E": 1, "K": 1}
    assert abs(product["value"] - TRUE["E"] * TRUE["K"]) < 3 * product["error"]
    assert product["error"] < 0.01 * product["value"]


@pytest.mark.parametrize(
    ("conductivity", "bounds", "groups", "powers"),
    [
        (lambda a, b: a / b**2, [0.1, 10], [["a", "b"]], [{"a": 1, "b": -2}]),
        (lambda a, b: a * b, [0, 10], [["a", "b"]], [{"a": 1, "b": 1}]),
        (lambda a, b: a * b, [1, 2.5], [["a", "b"]], [{"a": 1, "b": 1}]),
        (lambda a, b: a + b, [0.1, 10], [["a", "b"]], None),
        (lambda a, b: a, [0.1, 10], [["b"]], []),
    ],
)
def test_what_is_undetermined_spoils_no_other_parameter(conductivity, bounds, groups, powers):
    def function(times, E, a, b):
        return terzaghi(times, E, 1e-9 * conductivity(a, b))

    limits = {"E": BOUNDS["E"], "a": bounds, "b": bounds}
    found = fitted(readings(BOTH), function, limits, a=2.4, b=1.3)
    assert found["undetermined"] == groups
    assert powers is None or [entry["powers"] for entry in found["combinations"]] == powers
    modulus, alone = found["parameters"]["E"], fitted(readings(BOTH))["parameters"]["E"]
    assert modulus["value"] == pytest.approx(alone["value"], abs=0.2 * alone["error"])
    assert modulus["error"] == pytest.approx(alone["error"], rel=0.05)


def test_an_effect_that_drowns_in_the_scatter_is_undetermined():
    def function(times, E, K, c):
        exact = terzaghi(times, E, K)
        return exact | {"top.uy": exact["top.uy"] + 1e-4 * c * np.sin(times)}

    found = fitted(readings(BOTH), function, BOUNDS | {"c": [0.5, 2]}, c=1)
    assert found["undetermined"] == [["c"]]


@pytest.mark.parametrize("by_bound", [True, False])
def test_a_minimum_beyond_reach_ends_at_the_edge_with_a_warning(by_bound):
    def refusal(values):
        return "too soft" if values["E"] < 4e6 and not by_bound else ""

    bounds = BOUNDS | {"E": [4e6, 5e7]} if by_bound else BOUNDS
    found = fitted(readings({"top.uy": 1e-4}), bounds=bounds, refusal=refusal)
    assert found["parameters"]["E"]["value"] == pytest.approx(4e6, rel=1e-4)
    assert found["parameters"]["E"]["at_bound"] == "lower"
    assert ("its lower bound" if by_bound else "Beyond it: too soft") in found["warnings"][-1]


def test_runs_that_fail_short_of_the_minimum_are_told_of():
    def function(times, E, K):
        return terzaghi(times, E, K) if E > 4e6 else None

    found = fitted(readings({"top.uy": 1e-4}), function)
    assert not found["converged"]
    assert "has not settled" in found["warnings"][0]
    assert "no good" in found["warnings"][0]


def test_readings_of_the_wrong_sign_are_told_of():
    found = fitted([entry | {"factor": -1} for entry in readings({"top.uy": 1e-3})])
    assert any("far from the readings" in text for text in found["warnings"])


def test_as_many_readings_as_parameters_give_no_errors():
    found = fitted(readings({"top.uy": 0}, times=TIMES[[0, -1]]))
    assert values_of(found) == pytest.approx(TRUE, rel=1e-3)
    assert found["parameters"]["E"]["error"] is None
    assert "no standard errors" in found["warnings"][0]


def test_readings_are_left_out_where_the_run_or_the_probe_is_not():
    table = [[time, 1] for time in (-1, 0.5, 2, 2.5, 3, 4)]
    case = poropetsc.Case(**layer(observation=[{"probe": "top.uy", "table": table}]))
    probes = {"time": np.arange(4.0), "top.uy": np.array([np.nan, np.nan, 4, 6])}
    found = Readings(case, probes)
    assert found.predicted(probes) == pytest.approx([4, 5, 6])
    assert "leaves out 3 of its 6 readings" in found.notes[0]


@pytest.mark.parametrize("bounds", [(1e-9, 1), (-9, -1e-3), (0, 5), (-5, 0), (-1, 2), (100, 101)])
def test_a_scale_ascends_and_knows_its_slope(bounds):
    scale = Scale(*bounds, np.mean(bounds))
    at = scale.coordinate(value := 0.7 * bounds[0] + 0.3 * bounds[1])
    assert scale.value(at) == pytest.approx(value)
    slope = (scale.value(at + 1e-4) - scale.value(at - 1e-4)) / 2e-4
    assert 0 < slope == pytest.approx(scale.slope(value), rel=1e-4)
