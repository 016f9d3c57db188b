"""The keys of heat: their units, and what is refused or warned of."""

import re

import pytest
from support.documents import case_with, problem_with
from support.heated import CLAYSTONE, ROLLERS, bar

from poropetsc import InputError

COLD = {"young": 1e9, "poisson": 0.3, "mobility": 1e-12}


def without(*names):
    return [{name: value for name, value in CLAYSTONE.items() if name not in names}]


def test_degrees_celsius_are_temperatures_alone_and_differences_in_other_units():
    rock = {"thermal_conductivity": "2 W/(m degC)", "heat_capacity": "2.4 MJ/m^3/K"}
    rock |= {"solid_expansion": "3e-5 1/degC", "fluid_expansion": "4e-4 K^-1"}
    case = case_with(
        material=[CLAYSTONE | rock],
        initial={"temperature": "20 degC"},
        boundary=[{"on": "a", "temperature": "80 °C"}, {"on": "b", "heat_flux": "60 mW/m^2"}],
    )
    assert [getattr(case.material[0], n) for n in rock] == pytest.approx([2, 2.4e6, 3e-5, 4e-4])
    found = case.initial.temperature, case.boundary[0].temperature, case.boundary[1].heat_flux
    assert found == pytest.approx((293.15, 353.15, 0.06))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"material": without("heat_capacity")}, "material[0].heat_capacity: is missing"),
        ({"material": without("porosity")}, "fluid_expansion: acts on the fluid"),
        ({"material": [COLD], "source": [{"heat": 1}]}, "source[0].heat: has no meaning"),
        ({"material": [COLD | {"solid_expansion": 1e-5}]}, "solid_expansion: has no meaning"),
        ({"material": [CLAYSTONE | {"heat_capacity": "900 J/(kg K)"}]}, "by the density"),
        ({"material": [CLAYSTONE | {"thermal_conductivity": [[1, 2], [2, 1]]}]}, "possible tensor"),
        ({"boundary": [{"on": "a", "temperature": 1, "heat_flux": 1}]}, "exclude each other"),
        ({"boundary": [{"on": "a", "temperature": t} for t in (1, 2)]}, "two temperatures"),
        ({"well": [{"at": [0, 0], "heat": "3 kW"}]}, "per thickness in plane strain"),
        ({"model": {"networks": ["temperature"]}}, "names results of heat"),
        (
            {"exact": {"displacement": [0, 0], "pressure": 0, "manufacture": True}},
            "exact.temperature: is missing",
        ),
    ],
)
def test_bad_input_is_refused(tables, words):
    with pytest.raises(InputError, match=re.escape(words)):
        problem_with(**{"material": [CLAYSTONE]} | tables)


def test_a_heater_that_leaves_the_mesh_is_refused(comm):
    well = {"path": [[3, 0], [5, 0]], "heat": 1}
    with pytest.raises(InputError, match=r"well\[0\]: its heat at \(4.* lies outside the mesh"):
        bar(comm, cells=4, boundary=ROLLERS, well=[well], time={"end": 1, "steps": 1})


def test_a_stiffness_that_varies_in_a_nearly_incompressible_solid_is_warned_of(comm):
    rubber = CLAYSTONE | {"young": "1e7*(1 + x)", "poisson": 0.4999}
    run = bar(comm, rubber, 4, boundary=ROLLERS, source=[{"heat": 1}], time={"end": 1, "steps": 1})
    assert any("its thermal stress may be far off" in note for note in run.notes)


def test_water_that_does_not_expand_is_noted():
    (note,) = case_with(material=without("fluid_expansion")).notes
    assert "material[0] has no fluid_expansion" in note


@pytest.mark.parametrize(
    ("initial", "end", "words"),
    [
        (20, 1e7, "in degrees Celsius and the other in kelvin"),
        ("20 degC", 1e4, "to cross the cells"),
    ],
)
def test_unlikely_faces_are_warned_of(comm, initial, end, words):
    run = bar(
        comm,
        cells=8,
        boundary=[*ROLLERS, {"on": "xmin", "temperature": "80 degC"}],
        initial={"temperature": initial},
        time={"end": end, "steps": 2},
    )
    assert sum(words in note for note in run.notes) == 1
