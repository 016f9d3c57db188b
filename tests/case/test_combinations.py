"""Keys that are right by themselves, and meet those of other tables."""

import json

import numpy as np
import pytest
from support.documents import SOIL, case_with, problem_with

from poropetsc import Case, InputError
from poropetsc.case.resolving.problem import resolve

TWO = {"networks": ["oil", "water"]}
CONDUCTING = SOIL | {"thermal_conductivity": "2 W/(m K)", "heat_capacity": 2.4e6}
ROWS = [[1, 2], [3, 4]]


def test_a_network_without_a_fluid_bulk_keeps_that_of_water_in_the_stored_case():
    rock = SOIL | {"biot": 0.5, "porosity": 0.11, "fluid_bulk": {"oil": "1 GPa"}}
    stored = json.dumps(case_with(model=TWO, material=[rock]).resolved())
    (medium,) = resolve(Case.model_validate(json.loads(stored)), 2).media
    assert [storage.at_time(0) * 1e11 for storage in medium.storage] == pytest.approx([11, 5])


def test_the_column_of_a_well_in_one_of_several_networks_may_be_observed():
    well = {"name": "PW", "at": [0, 0], "radius": 0.1, "rate": {"oil": 1}}

    def observing(column):
        return case_with(model=TWO, well=[well], observation=[{"probe": column, "table": ROWS}])

    assert observing("PW.oil.pressure").observation[0].probe == "PW.oil.pressure"
    with pytest.raises(InputError, match="did you mean PW.oil"):
        observing("PW.oils.pressure")


def test_a_manufactured_temperature_from_a_table_warms_the_solid():
    """With T = (1 + t) x and no displacement, the body force is K β t along x."""
    problem = problem_with(
        parameters={"ramp": {"table": [[0, 1], [10, 11]]}},
        material=[CONDUCTING | {"solid_expansion": 3e-5}],
        exact={"displacement": [0, 0], "pressure": 0, "temperature": "ramp*x", "manufacture": True},
    )
    bulk = SOIL["young"] / (3 * (1 - 2 * SOIL["poisson"]))
    assert problem.sources[0].body_force[0](np.ones(2), 4) == pytest.approx(bulk * 3e-5 * 4)


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            {"material": [CONDUCTING | {"thermal_conductivity": [2, "2*exp(dilation)"]}]},
            r"thermal_conductivity\[1\]: depends on dilation",
        ),
        (
            {"parameters": {"a": "60 deg"}, "output": {"coulomb": {"strike": 0, "dip": "90 - a"}}},
            "dip: .* radians; write a plain number of degrees",
        ),
        (
            {"observation": [{"probe": "A.temperature", "table": ROWS, "error": "0.1 degC"}]},
            "error: is 273.25 K.*write a difference in K",
        ),
    ],
)
def test_a_value_that_only_other_keys_take_is_refused(tables, said):
    with pytest.raises(InputError, match=said):
        case_with(**tables)


@pytest.mark.parametrize(
    ("formula", "noted"),
    [
        ("cold + hot", True),
        ("cold + swing*(1 - exp(-t))", True),
        ("cold + (hot - cold)*(1 - exp(-t))", False),
        ("cold*(1 - t/10) + hot*t/10", False),
        ("(cold + hot)/2", False),
        ("cold + rise*sin(t)", False),
    ],
)
def test_a_sum_of_temperatures_in_celsius_is_warned_of(formula, noted):
    parameters = {"cold": "20 degC", "hot": "140 degF", "swing": "hot", "rise": "60 K"}
    boundary = [{"on": "top", "temperature": formula}]
    case = case_with(parameters=parameters, material=[CONDUCTING], boundary=boundary)
    assert ["Write a difference" in note for note in case.notes] == [True] * noted


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"heat_capacity": 900}, "multiply it by the density"),
        ({"porosity": 0.1, "fluid_expansion": {"water": 400}}, "fluid_expansion is 400 per K"),
    ],
)
def test_a_thermal_property_in_another_unit_is_warned_of(keys, said):
    (note,) = case_with(model=TWO, material=[CONDUCTING | keys]).notes
    assert said in note


@pytest.mark.parametrize(("initial", "noted"), [(20, True), ("20 degC", False)])
def test_readings_on_another_scale_than_the_initial_temperature_are_warned_of(initial, noted):
    case = case_with(
        material=[CONDUCTING],
        initial={"temperature": initial},
        output={"probes": {"A": [0, 0]}},
        observation=[{"probe": "A.temperature", "table": {"table": ROWS, "unit": "degC"}}],
    )
    assert ["give both with units" in note for note in case.notes] == [True] * noted
