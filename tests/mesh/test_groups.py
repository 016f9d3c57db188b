"""[mesh.groups], and the groups that every mesh has."""

import numpy as np
import pytest
from support.documents import MINIMAL
from support.mesh_files import WRITERS, Sample, mixed_box, written
from support.meshes import (
    CELL_TYPES,
    assert_sound,
    build,
    dim_of,
    group_area,
    group_volume,
    read,
    sizes,
)

import poropetsc
from poropetsc.case.comparison import differences
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.build import build_mesh

SQUARE = {"size": [1, 1], "cells": [10, 10]}


def case(groups, **tables):
    return Case(**MINIMAL | {"mesh": {"box": SQUARE, "groups": groups}} | tables)


@pytest.mark.mpi
@pytest.mark.parametrize("cell", CELL_TYPES)
def test_groups_by_geometry(comm, cell):
    dim = dim_of(cell)
    groups = {
        "footing": {"facets": "y == 0.9 and x <= 0.3"},
        "cut": {"facets": "x == 0.3", "interior": True},
        "every": {"facets": "x <= 0.3 and y == 0", "interior": True},
        "corner": {"cells": "x < 0.3 and y > 0.6"},
    }
    box = {"size": [0.9, 0.9, 2][:dim], "cells": [9, 3, 1][:dim], "cell": cell}
    mesh, depth = build(comm, box=box, groups=groups), 2 if dim == 3 else 1
    assert_sound(mesh)
    areas = [group_area(mesh, name) / depth for name in ("footing", "cut", "every")]
    assert areas == pytest.approx([0.3, 0.9, 0.3], rel=1e-13)
    assert group_volume(mesh, "corner") == pytest.approx(0.09 * depth, rel=1e-13)
    assert group_area(mesh, "boundary") == pytest.approx(3.6 if dim == 2 else 8.82, rel=1e-13)
    assert mesh.fingerprint == build(comm, box=box).fingerprint


@pytest.mark.mpi
def test_rounding_neither_adds_facets_nor_loses_them(comm, shared_tmp):
    sample = mixed_box(2, dim=2)
    noise = 1e-8 * np.random.default_rng(0).uniform(-1, 1, sample.points.shape)
    sample = sample._replace(points=sample.points + noise)
    path = written(comm, WRITERS["raw.vtu"], sample, shared_tmp / "a.vtu")
    groups = {"a": {"facets": "x <= 1 and y == 0"}, "b": {"facets": "x < 2 and y <= 0"}}
    mesh = build(comm, file=path, groups=groups)
    areas = [group_area(mesh, name) for name in ("a", "b", "xmin", "xmax", "ymin", "ymax")]
    assert areas == pytest.approx([1, 1, *sample.size[[1, 1, 0, 0]]], rel=1e-6)


@pytest.mark.parametrize("test", ["abs(y - 10) < 1e-6", "1e-9 > abs(y - 10)", "abs(y - 10) == 0"])
def test_a_band_may_be_narrower_than_the_rounding(comm, test):
    mesh = build(comm, box={"size": [1, 10], "cells": [2, 5]}, groups={"top": {"facets": test}})
    assert group_area(mesh, "top") == pytest.approx(1)


def test_the_sides_of_a_very_thin_layer_are_not_its_top(tmp_path):
    points = np.array([[x, y] for y in (0, 1 - 1e-9, 1) for x in (0, 1)])
    cells = [("quad", np.array([0, 1, 3, 2]) + 2 * row) for row in range(2)]
    mesh = read(WRITERS["raw.vtu"](Sample(points, cells, None), tmp_path / "a.vtu"))
    assert [group.size for group in mesh.select(["ymax"], [1], "on")] == [1]


def test_the_file_s_names_hide_the_standard_ones_and_an_empty_side_says_why(tmp_path):
    path = tmp_path / "a.inp"
    path.write_text(
        "*NODE\n1,0,0\n2,3,0\n3,0,4\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n*SURFACE,NAME=boundary\n1,S2\n"
    )
    mesh = read(path, groups={"ymin": {"facets": "x == 0"}})
    areas = [group_area(mesh, name) for name in ("boundary", "xmin", "ymin")]
    assert areas == pytest.approx([5, 4, 4])
    with pytest.raises(InputError, match="'xmax' is empty, since no facet lies flat"):
        mesh.select(["xmax"], [1], "on")
    with pytest.raises(InputError, match="has no group 0"):
        mesh.select([0], [1], "on")


@pytest.mark.mpi
def test_a_test_may_use_parameters_or_be_a_function(comm):
    groups = {"a": {"cells": "y > level"}, "b": {"facets": lambda x, t: x[..., 0] > 0.95}}
    mesh = build_mesh(case(groups, parameters={"level": "70 cm"}).mesh, comm)
    assert (group_volume(mesh, "a"), group_area(mesh, "b")) == pytest.approx((0.3, 1))


def test_groups_survive_storing_and_a_change_forbids_a_resume():
    old, new = (case({"a": {"facets": f"x > {x}", "interior": True}}) for x in (0.5, 0.6))
    assert Case.model_validate(old.resolved()) == old
    assert differences(old.resolved(), new.resolved()) == ["mesh.groups.a.facets"]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"a": {"facets": "x == 0.5"}}, "a: no exterior facet .* x from 0 to 1 .*interior = true"),
        ({"a": {"cells": "y > 2"}}, "a: no cell's centre passes"),
        ({"a": {"cells": "z < 1"}}, "a.cells: uses z, but the mesh is 2D"),
        ({"a": {"cells": "max(x - 0.9, 0)"}}, "a.cells: is not true or false"),
        ({"a": {"cells": "x > t"}}, "a.cells: may vary in space but not in time"),
        ({"xmin": {"facets": "x == 0"}}, "xmin: the mesh already has a group"),
        ({"7": {"facets": "x == 0"}}, "7: would be taken for a group's number"),
        ({"a": "x > 0"}, "a: .*write a table"),
        ({"a": {}}, "a: needs facets, cells or data"),
        ({"a": {"facet": "x > 0"}}, "a.facet: is not a key; did you mean facets"),
        ({"a": {"cells": "x > 0", "facets": "x > 0"}}, "a: facets and cells exclude each other"),
        ({"a": {"cells": "x > 0", "interior": True}}, "a.interior: goes with facets only"),
        ({"a": {"cells": "x > 0", "values": [1]}}, "a.values: goes with data only"),
        ({"a": {"data": "k"}}, "a.values: is missing"),
        ({"a": {"data": "k", "values": [1]}}, "a.data: a box has no arrays"),
    ],
)
def test_bad_group_is_refused(comm, groups, message):
    with pytest.raises(InputError, match=f"mesh.groups.{message}"):
        build_mesh(case(groups).mesh, comm)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("array", "message"),
    [
        ("Layers", "data: the mesh has no array 'Layers'; did you mean layer"),
        ("head", "data: the array 'head' is on the points"),
        ("layer", "values: nothing has layer = 9. Its values are 1"),
    ],
)
def test_bad_tag_is_refused(comm, shared_tmp, array, message):
    path = written(comm, WRITERS["raw.vtu"], mixed_box(0, dim=2), shared_tmp / "a.vtu")
    with pytest.raises(InputError, match=f"mesh.groups.a.{message}"):
        build(comm, file=path, groups={"a": {"data": array, "values": [9]}})


@pytest.mark.mpi
def test_a_run_on_tagged_layers_resumes_without_its_file(comm, shared_tmp):
    """Two layers in series under a unit load, drained: each shortens by its length over E."""
    sample = mixed_box(1, dim=2)
    path = written(comm, WRITERS["zlib.vtu"], sample, shared_tmp / "a.vtu")
    groups = {"soft": {"data": "layer", "values": [1]}, "stiff": {"cells": "x > 1"}}
    solid = {"poisson": 0, "biot": 1, "storage": 0, "mobility": 1e12}
    layered = Case(
        mesh={"file": path, "groups": groups},
        material=[
            solid | {"region": "soft", "young": 1e3},
            solid | {"region": "stiff", "young": 4e3},
        ],
        boundary=[
            {"on": "xmin", "displacement": [0, 0]},
            {"on": "xmax", "traction": [-1, 0]},
            {"on": "boundary", "pressure": 0},
        ],
        time={"end": 1, "steps": 2, "order": 1, "scheme": "coupled"},
        output={"probes": {"end": [float(sample.size[0]), 0.5]}},
    )
    poropetsc.run(layered, shared_tmp / "out", max_steps=1)
    written(comm, path.unlink)
    results = poropetsc.run(layered, shared_tmp / "out", resume=True)
    expected = -(1 / 1e3 + (sample.size[0] - 1) / 4e3)
    assert results.probes["end.ux"][1:] == pytest.approx([expected] * 2, rel=1e-8)


def test_a_tag_that_nothing_has_draws_a_warning(tmp_path):
    path = WRITERS["raw.vtu"](mixed_box(0, dim=2), tmp_path / "a.vtu")
    mesh = read(path, groups={"a": {"data": "layer", "values": [1, 9]}})
    assert sizes(mesh)[2, "a"] and "nothing has layer = 9" in mesh.notes[-1]
