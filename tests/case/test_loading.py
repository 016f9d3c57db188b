import json
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from support import launch
from support.documents import MINIMAL, SOIL, case_with

from poropetsc.case.comparison import differences
from poropetsc.case.loading import load_case, overridden
from poropetsc.case.resolving.problem import resolve
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

TEXT = """\
# Säule – März
[mesh]
file = "Netze/säule 1.msh"

[parameters]
load = 1e4

[[material]]
region = "Lehm grün 1D3"
young = 3e4
poisson = 0.2
mobility = 1.5e-13

[[boundary]]
on = "top"
traction = [0, "-load"]

[[boundary]]
on = "base"
displacement = [0, -1]

[time]
end = 10
step = 0.5
"""


@pytest.fixture
def load(tmp_path):
    def load(content=TEXT, *overrides):
        path = tmp_path / "column.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_case(path, overrides)

    return load


def test_defaults_are_filled_and_paths_are_relative_to_the_file(load, tmp_path):
    case = load()
    assert case.origin == str(tmp_path / "column.toml")
    assert case.mesh.file == tmp_path / "Netze" / "säule 1.msh"
    assert (case.elements.displacement, case.elements.pressure) == (2, 1)
    assert (case.time.steps, case.time.order, case.time.delays) == (20, 2, 2)
    assert (case.time.scheme, case.time.start, case.initial.state) == (
        "auto",
        "computed",
        "undrained",
    )
    assert (case.solver.method, case.solver.tolerance, case.solver.petsc) == ("auto", 1e-8, {})
    assert (case.model.networks, case.output.fields) == (("p",), ("displacement", "pressure"))
    with pytest.raises(ValidationError):
        case.time.order = 3


@pytest.mark.parametrize(
    ("end", "step", "steps"), [(1, 0.1, 10), (2.1, 0.3, 7), (1, 0.3, 4), (1, 5, 1)]
)
def test_a_step_size_is_never_exceeded(end, step, steps):
    assert case_with(time={"end": end, "step": step}).time.steps == steps


FILES = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": TEXT.encode("utf-16-le"),
    "windows-1252": TEXT.encode("cp1252"),
    "stray byte": b"# 20\xb0C\n" + TEXT.encode(),
    "old mac": TEXT.replace("\n", "\r"),
    "fortran": TEXT.replace("1.5e-13", "1.5D-13").replace("1e4", "1d4"),
    "quoted fortran": TEXT.replace("1.5e-13", '"1.5D-13"'),
    "pasted": TEXT.replace(" = ", "\u00a0= ").replace("-1]", "\u22121]"),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them_read_like_the_clean_one(load, name):
    case = load(FILES[name])
    assert case == load() and case.material[0].region == ("Lehm grün 1D3",)


def test_a_path_from_windows_is_found(load, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "load.csv").write_text("0,0\n1,5\n")
    case = load(TEXT.replace("1e4", r"{ table = 'data\load.csv' }"))
    assert resolve(case, 2).conditions[0].traction[1].at_time(1) == -5


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0.2", "0,2", 'line 11.*"poisson = 0,2"; write decimals with a point'),
        ("0.2", ".2", "a digit on both sides"),
        ("3e4", "30 GPa", "quantities in quotes"),
        ('"top"', "“top”", "typographic quotes"),
        ("Netze/", "Netze\\", "write paths with /"),
        ("end = 10", "allow_unstable = True", "lower case"),
        ("step = 0.5", "end = 3", "each key once"),
        ("step = 0.5", "step = [", "close each bracket"),
        ("0.5", "[" * 5000, "too deeply"),
        ("[[material]]", "[material]", r"material: .*\[\[material\]\], in double brackets"),
        ("[time]", "[[time]]", "time: is a list of 1; write a table"),
        ("poisson", "poison", r"material\[0\].poison: is not a key; did you mean poisson\?$"),
        ("end", "End", r"time.End: is not a key; did you mean end\?$"),
        ("[time]", "[times]", r"times: is not a key; .*did you mean time\?$"),
        ("end = 10", "end = 10\nrefine = 1", r"time.refine: .*belongs under \[mesh\]"),
        ("end = 10", "", "time.end: is missing; add it"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_in_the_file_is_named_with_its_cure(load, old, new, said):
    with pytest.raises(InputError, match=rf"column\.toml: .*{said}"):
        load(TEXT.replace(old, new))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent.toml: cannot be read \(No such file"):
        load_case(tmp_path / "absent.toml")


def test_overrides_take_toml_or_a_bare_word(load):
    case = load(
        TEXT,
        "time.order=3",
        "time.scheme = semi-explicit",
        "parameters.load=2*3",
        "material.young=5e4",
        "boundary[1].displacement.1=-2",
        "boundary.0.pressure=0",
        'output.probes."a.b"=[1, 2]',
        "solver.petsc.ts_monitor=true",
    )
    assert (case.time.delays, case.time.scheme, case.parameters) == (
        3,
        "semi-explicit",
        {"load": 6},
    )
    assert (case.material[0].young, case.boundary[1].displacement) == (5e4, (0, -2))
    assert (case.boundary[0].pressure, case.output.probes) == (0, {"a.b": (1, 2)})
    assert case.solver.petsc == {"ts_monitor": True}


def test_an_override_replaces_its_rivals_and_moves_what_depends_on_it(load):
    case = load()
    assert case.with_overrides(["time.end=20"]).time.steps == 40
    assert case.with_overrides(["time.steps=3"]).time.step is None
    assert case.with_overrides(["time.tolerance=1e-3"]).time.steps is None
    assert case.with_overrides(["mesh.box.size=[1, 1]", "mesh.box.cells=[2, 2]"]).mesh.file is None
    assert case.with_overrides(["time.order=4"]).with_overrides(["time.end=1"]).time.delays == 4
    assert case == load()


def test_the_head_of_a_well_replaces_its_pressure():
    case = case_with(well=[{"at": [0, 0], "radius": 0.1, "pressure": 0}])
    (well,) = case.with_overrides(["well.head=2 m"]).well
    assert (well.pressure, well.head) == (None, 2)


def test_an_override_of_a_misspelt_parameter_is_warned_of_in_copies_too(load):
    (note,) = load(TEXT, "parameters.laod=2").with_overrides(["time.steps=2"]).notes
    assert "parameters.laod has no effect" in note and "did you mean load?" in note
    assert not load(TEXT, "parameters.E=2", "material.young=2*E").notes
    assert not overridden(load(TEXT, "time.end=1 h"), ["time.end=60"]).notes


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("time.steps", "write KEY=VALUE"),
        ("time.steps=", "write KEY=VALUE"),
        ("=3", "write KEY=VALUE"),
        ("time.stepz=3", "did you mean .*steps"),
        ("time.end.x=3", "time.end is 10, which has no parts"),
        ("boundary.pressure=0", "boundary has 2 entries; name one, counting from 0"),
        ("material[1].young=1", "material has 1 entries"),
        ("well[0].rate=1", "no numbered entries"),
        ("output.times=[1, 2", "not TOML"),
    ],
)
def test_a_bad_override_is_refused(load, override, said):
    with pytest.raises(InputError, match=rf"column\.toml: .*{said}"):
        load(TEXT, override)


def test_a_case_in_code_takes_arrays_and_parts_of_other_cases(load):
    other = load()
    case = Case(
        mesh={"box": {"size": np.ones(3), "cells": (np.int64(2), 2, 2)}},
        material=other.material,
        time=other.time,
    )
    assert (case.mesh.box.cells, case.mesh.box.cell) == ((2, 2, 2), "tetrahedron")
    assert (case.material, case.time.steps) == (other.material, 20)


def test_a_function_is_marked_in_the_resolved_case_and_missed_only_when_needed():
    def tide(x, t):
        return t

    stored = case_with(boundary=[{"on": "top", "pressure": tide}]).resolved()
    again = Case.model_validate(json.loads(json.dumps(stored)))
    assert again.resolved() == stored
    with pytest.raises(InputError, match=r"pressure: was the Python function .*tide"):
        resolve(again, 2).conditions[0].pressure[0](np.zeros(2))


VALUES = st.floats(-1e9, 1e9) | st.sampled_from(
    ["a*sin(t)", "x^2", "1.5D-13", {"table": [[0, 1], ["1 h", "a"], ["1 h", 0]]}]
)
FLUID = VALUES | st.dictionaries(st.sampled_from(["m", "f"]), VALUES, min_size=1)
LEAKAGE = st.fixed_dictionaries({"coefficient": st.floats(0, 1), "pressure": VALUES})
DOCUMENTS = st.fixed_dictionaries(
    {
        "mesh": st.sampled_from(
            [{"file": "a b.msh"}, {"box": {"size": [1, "a"], "cells": [1, 2]}}]
        ),
        "model": st.just({"networks": ["m", "f"]}),
        "parameters": st.fixed_dictionaries(
            {"a": st.sampled_from([2, "0.1*size", "pi/4"]), "b": VALUES, "size": st.just("3 mm")}
        ),
        "material": st.sampled_from(
            [{}, {"biot_modulus": {"f": "1 GPa"}}, {"mobility": [1, "x"]}]
        ).map(lambda keys: [SOIL | keys]),
        "time": st.sampled_from(
            [{"steps": 3, "grading": 2}, {"step": 0.3}, {"tolerance": 1e-3}]
        ).map(lambda keys: {"end": "1 min", **keys}),
    },
    optional={
        "boundary": st.tuples(
            st.fixed_dictionaries({"on": st.just(["a", 1]), "pressure": FLUID}),
            st.fixed_dictionaries(
                {"on": st.just("b"), "traction": st.tuples(VALUES, VALUES)},
                optional={"leakage": st.fixed_dictionaries({"f": LEAKAGE})},
            ),
        ),
        "well": st.just([{"at": [0, "1 km"], "rate": {"m": "1 m^2/day"}}]),
        "initial": st.fixed_dictionaries(
            {"pressure": FLUID, "effective_stress": st.just({"xy": 1})}
        ),
        "exact": st.just({"closed_form": {"name": "terzaghi", "height": "a"}}),
        "output": st.sampled_from([{"every": 2}, {"times": [2, "a"], "probes": {"é, 1": [0, 1]}}]),
    },
)


@seeded
@given(DOCUMENTS)
def test_a_case_survives_the_round_trip_through_json(document):
    case = Case(**document)
    again = Case.model_validate(json.loads(json.dumps(case.resolved(), allow_nan=False)))
    assert again.resolved() == case.resolved()
    assert resolve(again, 2) == resolve(case, 2)
    assert pickle.loads(pickle.dumps(case)).with_overrides([]) == case
    assert differences(case.resolved(), again.resolved()) == []


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["time.end=20", "time.steps=8"], []),
        (["mesh.file=moved.msh", "solver.method=direct", "solver.petsc.ts_monitor=true"], []),
        (["output.times=[1]", "time.allow_unstable=true", "exact.closed_form.name=cryer"], []),
        (["material.young=30 kPa"], []),
        (["time.end=20"], []),
        (["time.steps=8"], ["time.steps"]),
        (["time.end=5"], ["time.end"]),
        (["time.end=20", "time.tolerance=0.1"], ["time.steps", "time.tolerance"]),
        (["time.order=3", "time.scheme=coupled"], ["time.order", "time.delays", "time.scheme"]),
        (["mesh.refine=1", "elements.pressure=2"], ["mesh.refine", "elements.pressure"]),
        (["mesh.box={ size = [1, 1], cells = [1, 1] }"], ["mesh.file", "mesh.box"]),
        (["material.young=1"], ["material[0].young"]),
        (["parameters.load.table=[[0, 2]]"], ["parameters.load"]),
        (["well=[{ at = [0, 0], rate = 1 }]"], ["well"]),
        (
            ["output.probes.a=[0, 0]", 'output.fields=["stress"]'],
            ["output.fields", "output.probes.a"],
        ),
    ],
)
def test_differences_name_what_forbids_a_resume(overrides, expected):
    old = case_with(parameters={"load": {"table": [[0, 1]]}})
    assert differences(old.resolved(), old.with_overrides(overrides).resolved()) == expected


def test_a_plain_case_loads_no_slow_module():
    script = (
        "import sys; from poropetsc.case import loading; "
        "from poropetsc.case.resolving import problem; "
        f"problem.resolve(loading.Case(**{MINIMAL}, parameters=dict(a='2*t', b='1D3')), 2); "
        "print({'pint', 'sympy', 'scipy', 'mpi4py.MPI', 'petsc4py.PETSc'} & set(sys.modules))"
    )
    assert launch.execute([sys.executable, "-c", script]).stdout.strip() == "set()"


@pytest.mark.mpi
def test_every_rank_separates_a_load_into_the_same_terms(comm):
    load = "(x + t)^3*cos(t) + y*exp(x - t) + where(t < 1, x, y)"
    value = resolve(case_with(source=[{"fluid": load}]), 2).sources[0].fluid[0]
    terms = [(a.at_time(0.3), float(b(np.array([0.2, 0.7])))) for a, b in value.separate()[0]]
    assert len(terms) > 4 and comm.allgather(terms) == [terms] * comm.size
