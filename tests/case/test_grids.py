"""Values at points: profiles, regular grids and scattered points."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from support.documents import SOIL, case_with, problem_with
from support.records import saved, seeded

from poropetsc import Case, InputError
from poropetsc.case.comparison import differences
from poropetsc.case.expressions import grids


def field_of(grid, dim=3, **parameters):
    boundary = [{"on": "top", "pressure": grid}]
    return problem_with(dim, boundary=boundary, parameters=parameters).conditions[0].pressure[0]


def as_csv(header, points, values):
    rows = np.column_stack([points, values]).tolist()
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)])


def along_y(*levels):
    return np.array([[7, y, -7] for y in levels])


@pytest.mark.parametrize("step", [1, -1], ids=["upwards", "downwards"])
def test_a_profile_is_linear_jumps_and_is_constant_beyond(tmp_path, step):
    rows = ["0,1", "2,3", "2,10", "4,20"][::step]
    field = field_of({"grid": saved(tmp_path, "\n".join(["y,p", *rows]))})
    found = field(along_y(-5, 1, 2 - 1e-12, 2 + 1e-12, 3, 9))
    assert found == pytest.approx([1, 2, 3, 10, 15, 20])


def test_a_borehole_log_gives_depths_units_and_several_columns(tmp_path):
    path = saved(tmp_path, "Depth (ft);Soil;E (MPa);nu\n0;clay;1,5;0,3\n10;sand;2,5;0,2\n")
    grid = {"grid": path, "y": "Depth", "surface": "top", "column": "E"}
    field = field_of("2*modulus", 2, modulus=grid, top="20 m")
    assert field(along_y(20, 20 - 1.524, 0)[:, :2]) == pytest.approx([3e6, 4e6, 5e6])


def test_the_keys_convert_and_a_shared_coordinate_is_left_out(tmp_path):
    path = saved(tmp_path, "x,y,z,E\n5,0,9,1\n5,2,9,3\n")
    field = field_of({"grid": path, "unit": "MPa", "length_unit": "km"}, 2)
    assert field(np.array([[0, 500]])) == pytest.approx([1.5e6])


@seeded
@given(st.sampled_from(["xy", "xz", "zy", "xyz"]), st.integers(0, 1000))
def test_a_regular_grid_in_any_order_holds_a_multilinear_function(tmp_path_factory, axes, seed):
    random = np.random.default_rng(seed)
    lines = [random.uniform(-5, 5, random.integers(2, 5)) for _ in axes]
    points = random.permutation(list(product(*lines)))
    text = as_csv(",".join([*axes, "p"]), points, (points + np.arange(len(axes))).prod(axis=1))
    field = field_of({"grid": saved(tmp_path_factory.getbasetemp(), text)})
    x = random.uniform(-6, 6, (4, 5, 3))
    within = x[..., ["xyz".index(axis) for axis in axes]].clip(points.min(0), points.max(0))
    assert field(x) == pytest.approx((within + np.arange(len(axes))).prod(axis=-1), abs=1e-10)


def nearest_in_hull(points, x):
    """Lawson and Hanson's least distance problem gives the weights of the points."""
    system = np.vstack([(points - x).T, np.ones(len(points))])
    weights = lsq_linear(system, np.eye(len(x) + 1)[-1], (0, np.inf), method="bvls").x
    return weights @ points / weights.sum()


@pytest.mark.parametrize("dim", [2, 3])
def test_scattered_points_hold_a_linear_function_and_carry_it_outwards(tmp_path, dim):
    random, slope = np.random.default_rng(dim), np.array([1, -2, 3])[:dim]
    points, far = random.uniform(-1, 1, (25, dim)), np.array([5e5, 6e6, 0])[:dim]
    text = as_csv(",".join([*"xyz"[:dim], "p"]), points + far, points @ slope)
    x = random.uniform(-1.5, 1.5, (200, dim))
    boxed = x.clip(points.min(axis=0), points.max(axis=0))
    nearest = np.array([nearest_in_hull(points, point) for point in boxed])
    assert 10 < (np.abs(nearest - x).max(axis=1) < 1e-6).sum() < 150
    found = field_of({"grid": saved(tmp_path, text)}, dim)(x + far)
    assert found == pytest.approx(nearest @ slope, abs=1e-6)


def test_grids_serve_in_tensors_and_by_network():
    rising = {"grid": {"y": [0, 10], "values": [1, 11]}}
    tensors = {"a": [rising, 2], "grid": [[rising, 0.5], [0.5, rising]]}
    soil = SOIL | {"mobility": tensors, "storage": {"grid": 3, "a": rising}}
    (medium,) = problem_with(model={"networks": ["a", "grid"]}, material=[soil]).media
    x = np.array([0.0, 4.0])
    found = [[[float(entry(x)) for entry in row] for row in matrix] for matrix in medium.mobility]
    assert found == [[[5, 0], [0, 2]], [[5, 0.5], [0.5, 5]]]
    assert [value(x) for value in medium.storage] == [5, 3]


@pytest.mark.parametrize(
    "text",
    ["y,E\n0,1\n1,2\n1,3", "x,y,E\n0,0,1\n0,1,2\n1,0,3\n1,1,4", "x,y,E\n0,0,1\n0,1,2\n1,0,3"],
)
def test_the_values_and_not_the_file_identify_a_grid(tmp_path, text):
    def stored(text, name):
        return case_with(
            material=[SOIL | {"young": {"grid": saved(tmp_path, text, name)}}]
        ).resolved()

    first = stored(text, "a.csv")
    assert Case.model_validate(first).resolved() == first
    assert differences(first, stored(text.replace(",", ";"), "b.csv")) == []
    assert differences(first, stored(text.replace(",3", ",3.01"), "a.csv")) == ["material[0].young"]


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("0,1\n1,2\n", {}, "does not say which coordinate column 1 holds.*y = 1"),
        ("x,elevation,E\n0,0,1\n0,1,2\n", {"column": "E"}, 'y = "elevation"'),
        ("depth,E\n0,1\n1,2\n", {}, 'y = "depth", and add surface'),
        ("depth,E\n0,1\n1,2\n", {"y": "depth"}, "counts downwards.*add surface"),
        ("z,E\n0,1\n1,2\n", {}, 'along z, but a 2D mesh.*y = "z"'),
        ("y,E,G\n0,1,1\n1,2,1\n", {}, 'add column = "E" or column = "G"'),
        ("y,E\n0,1\n1,2\n", {"column": "y"}, "serves twice"),
        ("y,E\n0,1\n1,-999\n", {}, "holds -999, but the values must be greater than 0"),
        ("y,E\n0,1\n1,NaN\n", {}, 'line 3: "NaN" is not a number'),
        ("y,E\n0,1\n2,2\n1,3\n2,4\n", {}, "line 4: y = 1 is out of order"),
        ("x,y,E\n0,0,1\n0,1,2\n1,0,3\n0,1,4\n", {}, r"line 5: the point \(0, 1\) has two values"),
        ("x,y,E\n0,0,1\n1,1,2\n2,2,3\n", {}, "lie on a line"),
        ("y,E\n0,1\n1,2\n", {"unit": "m"}, "wrong unit"),
        ("y,E\n0,1\n1,2\n", {"hold": True}, "hold: is not a key of a grid"),
    ],
)
def test_a_doubtful_grid_is_refused(tmp_path, text, keys, said):
    with pytest.raises(InputError, match=rf"material\[0\].young.*{said}"):
        problem_with(material=[SOIL | {"young": {"grid": saved(tmp_path, text), **keys}}])


@pytest.mark.parametrize(
    ("lists", "said"),
    [
        ({"values": [1]}, "lists as in"),
        ({"x": [0, 1], "values": [1]}, "grid.x: has 2 entries"),
        ({"x": [0, 1], "y": [0, 1], "values": [[1, 2], [3]]}, "an entry for each y"),
        ({"x": [0, "1 s"], "values": [1, 2]}, "entry 1: .*wrong unit"),
    ],
)
def test_bad_lists_are_refused(lists, said):
    with pytest.raises(InputError, match=said):
        field_of({"grid": lists})


def test_a_total_force_takes_no_grid():
    plate = {"force": {"grid": {"x": [0, 1], "values": [1, 2]}}}
    with pytest.raises(InputError, match="force: is a total"):
        case_with(boundary=[{"on": "top", "rigid_plate": plate}])


def test_too_many_scattered_points_are_refused():
    x, y, values = np.random.default_rng(0).random((3, grids.MOST_SCATTERED + 1))
    with pytest.raises(InputError, match="fill no regular grid, over the limit of 200,000"):
        field_of({"grid": {"x": x, "y": y, "values": values}})
