"""Ground in its engineers' terms, against the textbook's formulas."""

import json
import re

import numpy as np
import pytest
from mpi4py import MPI
from support.commands import call, document
from support.documents import MINIMAL, case_with, problem_with
from support.launch import CHECKOUT

import poropetsc
from poropetsc import Case
from poropetsc.case.resolving.problem import resolve
from poropetsc.exceptions import InputError

# K = 20 MPa, and the constrained modulus is 36 MPa.
SOLID = {"young": "30 MPa", "poisson": 0.25}
SOIL = SOLID | {"hydraulic_conductivity": 1e-8}
UNITLESS = SOIL | {"young": 3e4}
GRAVITY = {"gravity": [0, -10]}
GEOSTATIC = {"state": "geostatic"}


def soil(**keys):
    return {"material": [SOIL | keys]}


def at(value, *point):
    return float(value(np.array(point or (0.0, 0.0))))


@pytest.mark.parametrize(
    ("tables", "weight"),
    [
        (soil(), 9810),
        ({"material": [UNITLESS], "time": {"end": "1 day", "steps": 1}}, 9810),
        ({"material": [UNITLESS], "model": {"water_unit_weight": 62.4}}, 62.4),
        (soil(density=2000, fluid_density=1025) | {"model": GRAVITY}, 10250),
        (soil(unit_weight="20 kN/m3") | {"model": GRAVITY}, 9810),
    ],
)
def test_a_conductivity_is_divided_by_the_weight_of_water(tables, weight):
    case = case_with(**tables)
    stored = Case.model_validate(json.loads(json.dumps(case.resolved())))
    assert resolve(stored, 2) == resolve(case, 2)
    (medium,) = resolve(case, 2).media
    assert at(medium.mobility[0][1][1]) * weight == pytest.approx(1e-8, rel=1e-12, abs=0)
    if medium.density:
        assert [at(medium.density), at(medium.fluid_density[0])] == pytest.approx(
            [2e3, weight / 10]
        )


@pytest.mark.parametrize(
    ("keys", "storage"),
    [
        ({"porosity": 0.44}, 2e-10),
        ({"porosity": 0.4, "fluid_bulk": "1 GPa", "grain_bulk": "0.1 GPa", "biot": 0.8}, 4.4e-9),
        ({"porosity": 0.4, "storage": 3e-9}, 3e-9),
        ({"skempton": 1}, 0),
        ({"skempton": 0.5, "biot": 0.8}, 4.8e-8),
        ({"specific_storage": "9.81e-4 1/m", "biot": 0.6}, 9e-8),
        ({"specific_storage": 2.725e-4}, 0),
    ],
)
def test_each_measure_of_storage_gives_the_textbooks(keys, storage):
    (medium,) = problem_with(**soil(**keys)).media
    assert at(medium.storage[0]) == pytest.approx(storage, rel=1e-12, abs=1e-22)


@pytest.mark.parametrize(
    ("tables", "pressures"),
    [
        ({}, [3, 3]),
        ({"model": {"gravity": [0, -9.81]}}, [2, -4]),
        ({"model": {"gravity": [6, -8]}}, [2.2, -2.6]),
        ({"initial": GEOSTATIC | {"water_table": 3}}, [2, 0]),
        ({"initial": GEOSTATIC | {"water_table": 5}}, [2, -2]),
        ({"initial": GEOSTATIC | {"water_table": 3, "pressure": -1}}, [2, -4]),
    ],
)
def test_a_head_includes_the_elevation_under_gravity(tables, pressures):
    problem = problem_with(**soil(unit_weight=2e4), boundary=[{"on": "a", "head": 3}], **tables)
    found = [at(problem.conditions[0].pressure[0], 0, y) / 9810 for y in (1, 7)]
    assert found == pytest.approx(pressures)


TWO_FLUIDS = [
    SOLID | {"mobility": 1, "density": 2, "fluid_density": n, "region": n} for n in (1, 2)
]
HEAVY = soil(unit_weight=2e4)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"material": [UNITLESS]}, r"water_unit_weight: is missing.*\[0\].hydraulic_conductivity"),
        ({"boundary": [{"on": "2 m", "head": 1}]}, r"water_unit_weight: .*boundary\[0\].head"),
        ({"material": [MINIMAL["material"][0] | {"porosity": 0.3}]}, "fluid_bulk: is missing"),
        (soil(mobility=1), "mobility and hydraulic_conductivity exclude"),
        (soil(viscosity=1), "already part of hydraulic_conductivity"),
        (soil(hydraulic_conductivity="5 mD"), "goes under permeability"),
        (soil(unit_weight="1800 kg/m^3"), "the density times g"),
        (soil(unit_weight=1, density=1), "density and unit_weight exclude"),
        (soil(skempton=1, specific_storage=1), "skempton and specific_storage exclude"),
        (soil(skempton=1.2), "skempton: is 1.2, but must be at most 1,"),
        (soil(specific_storage=1e-5), "is 1e-05, but must be at least 0.0002725, .*skeleton"),
        (soil(porosity=35), "porosity: is 35, but must be from 0 to 1"),
        (soil(porosity=0.5, biot=0.1, grain_bulk=1e8), "biot: is 0.1, but must be at least 0.477"),
        (soil(grain_bulk=1e10), "grain_bulk: gives a storage only with porosity"),
        (soil(skempton=1) | {"model": {"networks": ["a", "b"]}}, "defined for one fluid"),
        (soil(dry=True), "hydraulic_conductivity: has no meaning in a dry material"),
        (soil(Ss=1), r"did you mean specific_storage\?"),
        (soil(void_ratio=1), r"did you mean porosity\? .*e / \(1 \+ e\)"),
        (soil(gamma_w=1), "elsewhere there is model.water_unit_weight"),
        (soil() | {"initial": GEOSTATIC}, r"material\[0\].unit_weight: is missing"),
        (soil(density=2e3) | {"initial": GEOSTATIC}, "model.gravity: is missing"),
        (HEAVY | {"initial": GEOSTATIC, "model": {"gravity": [0, 0]}}, "gravity: is zero"),
        (HEAVY | {"initial": {"water_table": 1}}, "water_table: has no meaning without gravity"),
        ({"initial": GEOSTATIC | {"effective_stress": {"xx": 1}}}, "give each material k0"),
        ({"initial": {"state": "steady", "water_table": 1}}, "water_table: is not used"),
        ({"boundary": [{"on": "a", "head": 1, "pressure": 1}]}, "pressure and head exclude"),
        ({"boundary": [{"on": "a", "in_situ": True}]}, "in_situ: has no load"),
        (
            {"material": TWO_FLUIDS, "model": GRAVITY, "boundary": [{"on": "a", "head": 1}]},
            "head: needs one unit weight of water",
        ),
        (
            {"material": TWO_FLUIDS, "model": GRAVITY, "initial": {"water_table": 1}},
            "water_table: needs a fluid of one density",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        problem_with(**tables)


def test_a_storage_that_is_impossible_somewhere_is_refused_there():
    (medium,) = problem_with(**soil(specific_storage="1e-3/y")).media
    medium.check(np.array([[0.0, 3.0]]))
    with pytest.raises(InputError, match=r"specific_storage: is 0.00025 at \(0, 4\)"):
        medium.check(np.array([[0.0, 3.0], [0.0, 4.0]]))


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        (HEAVY, "unit_weight is not used"),
        (soil(k0=0.5), "k0 is not used"),
        (
            soil(density=2e3, fluid_density=1e3) | {"model": GRAVITY | {"water_unit_weight": 9810}},
            "weighs 10000 by its fluid_density",
        ),
    ],
)
def test_what_has_no_effect_or_two_values_draws_a_warning(tables, note):
    assert [note in text for text in case_with(**tables).notes] == [True]


def test_an_override_drops_the_key_that_it_stands_for():
    case = case_with(**soil(storage=1e-9)).with_overrides(["material.skempton=0.5"])
    assert at(resolve(case, 2).media[0].storage[0]) == pytest.approx(5e-8)


SITE = """
mesh.box = { size = [40, 10], cells = [8, 4] }
initial = { state = "geostatic", water_table = "9 - x/20" }
time = { end = "30 day", steps = 8 }
output = { fields = ["stress"], probes = { P = [13, 4] } }
boundary = [
  { on = ["xmin", "xmax", "ymin"], roller = true },
  { on = "ymax", pressure = 0, traction = [0, "-2e4*(x < 20)"] },
]
[[material]]
young = "30 MPa"
poisson = 0.25
hydraulic_conductivity = [1e-6, "9.81e-9*where(y > 5, 2, 1)"]
unit_weight = "19 kN/m3"
skempton = 0.5
k0 = 1.3
"""


@pytest.fixture
def site(comm, shared_tmp):
    if comm.rank == 0:
        (shared_tmp / "site.toml").write_text(SITE)
    comm.Barrier()
    return shared_tmp / "site.toml"


@pytest.mark.mpi
def test_check_says_what_follows_for_a_material(site):
    """1/M = 5e-8, so c_v = 1e-12 / (5e-8 + 1 / 36e6) = 9 / 7e5 in the lower half."""
    (found,) = document("check", site)["materials"]
    assert found["constrained_modulus"] == pytest.approx([36e6, 36e6])
    assert found["thickness"] == pytest.approx(10)
    fluid, speed = found["networks"]["p"], 9 / 7e5
    assert fluid["skempton"] == pytest.approx([0.5, 0.5])
    assert fluid["consolidation_coefficient"] == pytest.approx([speed, 2 * speed])
    assert fluid["drainage_time"] == pytest.approx([42.4 / speed, 84.8 / speed])
    text = call("check", site).stdout
    for part in ("modulus 36 MPa", "B 0.5,", "(406 m^2/year to 811 m^2/year)", "38.2 days to 76.3"):
        assert part in text


def test_the_manuals_site_is_as_it_says(tmp_path):
    page = (CHECKOUT / "docs" / "ground.md").read_text(encoding="utf-8")
    case, printed = re.findall(r"```\w+\n(.*?)```", page, re.S)
    (path := tmp_path / "site.toml").write_text(case)
    found = call("check", path).stdout
    assert printed in found and "warning" not in found
    probes = poropetsc.run(poropetsc.load_case(path), tmp_path / "run", max_steps=1).probes
    assert probes["middle.effective_stress_yy"][0] == pytest.approx(-55570)


@pytest.mark.mpi
def test_soft_grains_with_a_biot_of_one_draw_a_warning(site):
    rock = 'material=[{bulk="10 GPa", shear=6e9, mobility=1e-12, porosity=0.1, grain_bulk=4e10, '
    found = document("check", site, "--set", rock + "unit_weight=25e3}]")
    assert ["grain_bulk is 0.75" in warning for warning in found["warnings"]] == [True]


@pytest.mark.mpi
def test_a_geostatic_run_resumes_on_other_ranks(comm, site):
    case, folder = poropetsc.load_case(site), site.parent
    whole = poropetsc.run(case, folder / "whole")
    if comm.rank == 0:
        poropetsc.run(case, folder / "parts", comm=MPI.COMM_SELF, max_steps=3)
    comm.Barrier()
    parts = poropetsc.run(case, folder / "parts", resume=True)
    assert whole.balance["ymin.fy"][[0, -1]] == pytest.approx([76e5, 80e5])
    for table, column in (("probes", "P.stress_xx"), ("probes", "P.uy"), ("balance", "xmin.fx")):
        found, expected = (getattr(run, table)[column] for run in (parts, whole))
        assert found == pytest.approx(expected, rel=1e-7)
