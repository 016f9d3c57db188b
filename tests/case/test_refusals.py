"""What is refused on loading, before there is a mesh."""

import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.documents import MINIMAL, SOIL, case_with

from poropetsc.case.keys.messages import all_keys
from poropetsc.case.resolving.problem import resolve
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError

TWO = {"model": {"networks": ["matrix", "fracture"]}}
MANUFACTURED = {"exact": {"displacement": ["x", "y"], "pressure": "t", "manufacture": True}}


def material(**keys):
    return {"material": [SOIL | keys]}


def boundary(**keys):
    return {"boundary": [{"on": "top", **keys}]}


def time(**keys):
    return {"time": {"end": 10, "steps": 4, **keys}}


def exchange(*pairs):
    return TWO | material(exchange=[{"between": pair, "rate": 1} for pair in pairs])


REFUSALS = [
    ({"mesh": {}}, "mesh: needs file or box"),
    ({"mesh": {"file": "a", "box": {"size": [1, 1], "cells": [1, 1]}}}, "file and box exclude"),
    (
        {"mesh": {"box": {"size": [1, 1], "cells": [1, 1, 1]}}},
        "cells: has 3 numbers but size has 2",
    ),
    ({"mesh": {"box": {"size": [1, 0], "cells": [1, 1]}}}, r"size\[1\]: is 0, but must be greater"),
    ({"mesh": {"box": {"size": [1, 1], "cells": [1, 1], "cell": "hexahedron"}}}, "use triangle or"),
    ({"mesh": {"file": "a", "axisymmetric": "yes"}}, "write true or false"),
    ({"elements": {"displacement": 5}}, "whole number from 1 to 4"),
    ({"elements": {"pressure": True}}, "is true; write a single number"),
    ({"model": {"gravity": -9.81}}, "gravity: is -9.81; write a list of 2 or 3"),
    ({"model": {"gravity": [0, -9.81]}}, r"material\[0\].density: is missing"),
    ({"model": {"networks": []}}, "at least one network"),
    ({"model": {"networks": ["a", "a"]}}, "twice"),
    *(
        ({"model": {"networks": [name]}}, "start with a letter")
        for name in ("a/b", "a.b", "=a", "")
    ),
    *(
        ({"model": {"networks": [name]}}, "choose another name")
        for name in ("ux", "displacement", "stress_xx", "darcy_flux", "table")
    ),
    ({"material": []}, r"add a \[\[material\]\]"),
    ({"material": [SOIL, SOIL | {"region": "a"}]}, r"material\[0\]: has no region"),
    ({"material": [SOIL | {"region": "a"}] * 2}, r'\[1\].region: "a" is also in material\[0\]'),
    (material(region=1.5), "a group's name or number"),
    (material(shear=1), "has young, poisson and shear; give exactly two"),
    (material(young=None), "has poisson; give exactly two"),
    (material(young=-1), "young: is -1, but must be greater than 0"),
    (material(young=float("inf")), "write a finite number"),
    (material(young=10**400), "write a finite number"),
    (material(poisson="1/2"), "poisson: is 0.5, but must be greater than -1 and less than 0.5"),
    (material(biot=1.5), "must be from 0 to 1"),
    (material(storage=-1), "must be 0 or more"),
    (material(storage=1, biot_modulus=1), "storage and biot_modulus exclude"),
    (material(mobility=None), "needs mobility; add it, or permeability and viscosity"),
    (material(mobility=None, permeability=1), 'viscosity: is missing.*"1 mPa s" for water'),
    (
        TWO | material(mobility=None, permeability=1, viscosity={"matrix": 1}),
        "missing for fracture",
    ),
    *((material(**{name: 1}), "did you mean young\\?") for name in ("E", "youngs_modulus")),
    *((material(**{name: 1}), "did you mean poisson\\?") for name in ("nu", "Poisson's ratio")),
    (material(mu=1), "did you mean shear or viscosity"),
    (material(Biot_Modulus=1), "did you mean biot_modulus\\?"),
    (material(conductivity=1), r"did you mean hydraulic_conductivity\?"),
    (material(gamma=1), r"did you mean unit_weight\?"),
    (time(dt=1), "did you mean step\\?"),
    (material(permeability=1), "mobility and permeability exclude"),
    (material(viscosity=1), "viscosity: is already part of mobility"),
    (material(mobility=[1, -1]), r"mobility\[1\]: is -1"),
    (material(mobility=[[1, 0], [0]]), r"mobility\[1\]: is a list of 1; write a list of 2"),
    (material(mobility="100 mD"), r"wrong unit.*m\^2/\(Pa s\)"),
    (material(young="1 + t"), "young: may vary in space but not in time"),
    (material(young={"table": [[0, 1], [1, 2]]}), "not in time"),
    (TWO | material(biot={"matrix": 1}), "biot: leaves out fracture"),
    (TWO | material(mobility={"matrix": 1}), "needs mobility for fracture"),
    (exchange(["matrix", "fractur"]), "did you mean fracture"),
    (exchange(["matrix", "matrix"]), "two different networks"),
    (exchange(["matrix", "fracture"], ["fracture", "matrix"]), r"exchange\[1\]: repeats"),
    ({"boundary": [{"pressure": 0}]}, r"boundary\[0\].on: is missing"),
    (boundary(traction=[0, 1], roller=True), "traction and roller exclude"),
    (boundary(traction=[0, 1], normal_traction=0), "traction and normal_traction exclude"),
    (boundary(displacement=[0, 0], displacement_x=0), "displacement_x and displacement exclude"),
    (boundary(rigid_plate={"force": 1}, displacement_y=0), "exclude"),
    (boundary(rigid_plate=1), "write a table, whose keys are force"),
    (boundary(rigid_plate={"force": "x"}), "force: is a total"),
    (boundary(pressure=0, flux=0), "pressure and flux exclude"),
    (boundary(pressure=[0, 1]), "write a single number"),
    (boundary(leakage={"coefficient": "t", "pressure": 0}), "coefficient: .*not in time"),
    (boundary(leakage={"coeficient": 1, "pressure": 0}), "did you mean coefficient"),
    (boundary(leakage={"coefficient": 1}), "leakage.pressure: is missing"),
    (TWO | boundary(pressure=0, flux={"matrix": 1}), "exclude each other for matrix"),
    (TWO | boundary(pressure={"p": 0}), "choose from matrix and fracture"),
    (TWO | boundary(leakage={"coefficient": 1, "pressure": 0}), "which network"),
    (TWO | {"well": [{"at": [0, 0], "rate": 1}]}, "rate: does not say which network"),
    ({"initial": {"state": "Drained"}}, "did you mean drained"),
    ({"initial": {"effective_stress": {"yx": 1}}}, "yx: is not a key"),
    ({"exact": {"pressure": 0}}, "exact.displacement: is missing"),
    ({"exact": {"closed_form": {"height": 1}}}, "no name"),
    (MANUFACTURED | boundary(pressure=0), "boundary: would disturb"),
    (MANUFACTURED | {"initial": {"pressure": 1}}, "initial.pressure: would disturb"),
    (time(steps=None), "needs steps, step or tolerance"),
    (time(tolerance=0.1), "steps and tolerance exclude"),
    (time(steps=2.5), "whole number"),
    (time(steps=0), "whole number"),
    (time(steps=None, step=1e-300), "check its unit"),
    (time(steps=None, step=1, grading=2), "grading: works only with steps"),
    (time(end=0), "greater than 0"),
    (time(end="t"), "takes a constant"),
    (time(order=7), "from 1 to 6"),
    (time(delays=0), "from 1 to 6"),
    (time(scheme="stabilised"), "did you mean stabilized"),
    (time(start="exact"), r"add displacement and pressure to \[exact\]"),
    ({"solver": {"tolerance": 0}}, "greater than 0 and less than 1"),
    ({"solver": {"petsc": {"-ts_view": True}}}, "with no dash"),
    ({"output": {"every": 2, "times": [1]}}, "every and times exclude"),
    ({"output": {"times": [11]}}, "11 lies after time.end"),
    ({"output": {"fields": ["vonmises"]}}, "did you mean von_mises"),
    ({"output": {"probes": {"=A1": [0, 0]}}}, "formula"),
    *(({"output": {"probes": {name: [0, 0]}}}, "cannot name a column") for name in ("a/b", "\ta")),
]


@pytest.mark.parametrize(("tables", "said"), REFUSALS, ids=[said for _, said in REFUSALS])
def test_the_message_names_the_key_and_the_cure(tables, said):
    with pytest.raises(InputError, match=f"^case: .*{said}"):
        case_with(**tables)


def test_several_errors_are_reported_together():
    with pytest.raises(InputError) as caught:
        case_with(**material(young=-1), **time(order=0))
    keys = [line.split(": ")[1] for line in str(caught.value).splitlines()]
    assert keys == ["material[0].young", "time.order"]


FULL = MINIMAL | boundary() | {"source": [{}], "well": [{"at": [0, 0], "rate": 1}]}
JUNK = st.recursive(
    st.sampled_from([0, 1, -1, 0.5, 1e300, True, "", "x", "p", "t", "1 m", float("nan")]),
    lambda parts: (
        st.lists(parts, max_size=3)
        | st.dictionaries(st.sampled_from(["p", "table", "name", "pressure"]), parts, max_size=2)
    ),
    max_leaves=5,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(st.sampled_from(list(all_keys(Case))), JUNK)
def test_anything_under_any_key_is_taken_or_refused_in_plain_words(path, junk):
    table = document = copy.deepcopy(FULL)
    for name in path[:-1]:
        table = table.setdefault(name, [{}] if name == "exchange" else {})
        table = table[0] if isinstance(table, list) else table
    table[path[-1]] = junk
    try:
        case = Case(**document)
        resolve(case, 2)
    except InputError as error:
        assert str(error).startswith("case: ")
        assert ";" in str(error) or "but must be" in str(error)
        assert "Input should" not in str(error)
    else:
        assert Case.model_validate(case.resolved()).resolved() == case.resolved()
