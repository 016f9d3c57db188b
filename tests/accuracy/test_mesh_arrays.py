"""Runs whose values come from arrays of the mesh file."""

import h5py
import meshio
import numpy as np
import pytest
from accuracy.test_tabulated_data import COLUMN, CV, DEPTHS, MV
from support import manual
from support.commands import call, document, refusal
from support.hunt import record
from support.mesh_files import written

from poropetsc import Case, InputError, Results, load_case, run

pytestmark = pytest.mark.mpi


def sheet(comm, folder, xs, ys, on_cells=None, on_points=None, plane=(0, 1)):
    """Quadrilaterals, with arrays that are functions of x and y at their centres or corners."""
    flat = np.stack(np.meshgrid(xs, ys, indexing="ij"), -1).reshape(-1, 2).astype(float)
    index = np.arange(len(flat)).reshape(len(xs), len(ys))
    corners = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    cells, points = np.stack(corners, -1).reshape(-1, 4), np.zeros((len(flat), 3))
    points[:, plane] = flat
    of_cells = {k: [np.transpose(f(*flat[cells].mean(1).T))] for k, f in (on_cells or {}).items()}
    of_points = {k: np.transpose(f(*flat.T)) for k, f in (on_points or {}).items()}
    comm.Barrier()
    written(
        comm, meshio.Mesh(points, [("quad", cells)], of_points, of_cells).write, folder / "m.vtu"
    )
    return {"file": str(folder / "m.vtu")}


def layered_column(comm, folder, mv=MV):
    def layer(y):
        return np.searchsorted(DEPTHS[1:-1], 80 - y)

    arrays = {"soil": lambda x, y: [1e3 * mv[layer(y)], CV[layer(y)]]}
    sheet(comm, folder, [0, 1], np.linspace(0, 80, 161), arrays, {"a/b": lambda x, y: x + 2 * y})
    rows = [row for row in COLUMN.splitlines() if not row.startswith(("mesh", "mv", "cv"))]
    parameters = """[parameters]
        mv = "stored/1000"
        stored = { data = "soil", component = 1 }
        cv = { data = "soil", component = "y" }
        slope = { data = "a/b" }"""
    text = 'mesh = { file = "m.vtu", refine = 1 }' + "\n".join(rows)
    written(comm, (folder / "c.toml").write_text, text.replace("[parameters]", parameters))
    return folder / "c.toml"


def test_four_layers_from_cell_arrays_consolidate_as_schiffman_and_stein_found(comm, shared_tmp):
    """The expected values are those of a finite-volume solution."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOHDF import vtkHDFReader

    summary = document("run", layered_column(comm, shared_tmp), "-o", shared_tmp / "out")
    assert not summary["warnings"]
    results = Results(shared_tmp / "out")
    found = [results.probes[f"{name}.p"][-1] for name in "abcd"]
    assert found == pytest.approx([0.2739, 0.6400, 0.8580, 0.3349], rel=3e-3)
    assert -results.probes["top.uy"][-1] == pytest.approx(0.5066 * np.diff(DEPTHS) @ MV, rel=3e-3)

    reader = vtkHDFReader()
    reader.SetFileName(str(shared_tmp / "out" / "solution.vtkhdf"))
    reader.UpdateTimeStep(2930.0)
    grid = reader.GetOutput()
    grid = grid.GetPartition(0) if grid.IsA("vtkPartitionedDataSet") else grid
    points = vtk_to_numpy(grid.GetPoints().GetData())
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(640, -1)
    layers = np.searchsorted(DEPTHS[1:-1], 80 - points[cells, 1].mean(axis=1))
    soil = vtk_to_numpy(grid.GetCellData().GetArray("soil"))
    assert (soil == np.c_[1e3 * MV, CV][layers]).all()
    assert vtk_to_numpy(grid.GetPointData().GetArray("a_b")) == pytest.approx(points @ [1, 2, 0])


def test_a_run_resumes_only_with_the_same_arrays(comm, shared_tmp):
    case, out = layered_column(comm, shared_tmp), shared_tmp / "out"
    words = ["run", case, "-o", out, "--set", "time.steps=3"]
    assert call(*words, "--max-steps", 1).status != 2
    assert "parameters.cv" in refusal(*words, "--resume", "--set", "parameters.cv.component=1")
    layered_column(comm, shared_tmp, MV * [1, 1, 1.001, 1])
    assert "mesh" in refusal(*words, "--resume")
    layered_column(comm, shared_tmp)
    assert document(*words, "--resume", "--set", "time.end=3000")["status"] == "finished"
    with h5py.File(out / "solution.vtkhdf", locking=False) as file:
        assert set(file["VTKHDF/CellData/soil"][:, 1]) == set(CV)


def test_check_says_what_the_arrays_hold(comm, shared_tmp):
    soil, slope = document("check", layered_column(comm, shared_tmp))["arrays"]
    assert soil["ranges"] == [[1e3 * MV.min(), 1e3 * MV.max()], [CV.min(), CV.max()]]
    assert {use["key"] for use in soil["uses"]} == {"parameters.stored", "parameters.cv"}
    assert (slope["on"], slope["ranges"]) == ("points", [[0, 161]])


def stepped(x, y):
    return np.where(y > 2, 3.0, 2.0)


SOIL = {"young": 50, "poisson": 0.2, "mobility": 1, "storage": 0.01}
HELD = [{"on": "ymin", "displacement": [0, 0]}, {"on": ["xmin", "xmax"], "roller": True}]
DRAINED = {"on": "ymax", "pressure": 0, "normal_traction": "-0.1*t"}
GROUND = {"poisson": 0.2, "young": "1e3*f", "unit_weight": "8*f", "k0": "f/4"}
AT_REST = {
    "model": {"water_unit_weight": 10},
    "initial": {"state": "geostatic", "water_table": 3},
    "material": [GROUND | {"hydraulic_conductivity": "f/100", "skempton": "0.5 + f/20"}],
}
# Each uses the parameter f in further places.
USES = {
    "materials": {"material": [SOIL | {"young": "20*f", "biot": "f/9", "mobility": ["f", "1/f"]}]},
    "loads": {
        "boundary": [*HELD, {"on": "ymax", "traction": ["f*t/9", "-f/9"], "flux": "f/99"}],
        "source": [{"body_force": [0, "-f/9"], "fluid": "f*exp(-f*t)/99"}],
        "well": [{"at": [0.3, 2.6], "rate": "f*(t > f/20)/99"}],
    },
    "leakage": {
        "boundary": [*HELD, {"on": "xmax", "leakage": {"coefficient": "9*f", "pressure": "f"}}]
    },
    "nodes": {"boundary": [*HELD, {"on": "ymax", "pressure": "f*t", "displacement_y": "f/999"}]},
    "stress": {"initial": {"effective_stress": {"xx": "-f", "xy": "f/9"}}},
    "geostatic": AT_REST,
    "storages": AT_REST
    | {"material": [GROUND | {"mobility": 1, "porosity": "f/20", "fluid_bulk": "1e4*f"}]},
}


def tables(mesh, **more):
    fields = ["stress", "darcy_flux", "young", "mobility"]
    output = {"fields": fields, "probes": {"face": [0.5, 2], "inside": [1.3, 3.4]}}
    defaults = {"material": [SOIL], "boundary": [*HELD, DRAINED], "output": output}
    return {"mesh": mesh, "time": {"end": 0.2, "steps": 2}, **defaults, **more}


def assert_alike(found, expected):
    for name, values in expected.fields.items():
        scale = np.abs(values).max()
        assert found.fields[name] == pytest.approx(values, abs=1e-6 * scale + 1e-12), name


@pytest.mark.parametrize(
    ("place", "use"),
    [("cells", use) for use in USES] + [("points", use) for use in ("loads", "leakage", "nodes")],
)
def test_an_array_gives_the_run_that_its_expression_does(comm, shared_tmp, place, use):
    arrays = {"cells": stepped}, {"points": lambda x, y: 2 + x / 4 + x * y / 8}
    mesh = sheet(comm, shared_tmp, range(3), range(5), *arrays)
    formula = "where(y > 2, 3, 2)" if place == "cells" else "2 + x/4 + x*y/8"
    found, expected = (
        record(tables(mesh, parameters={"f": form}, **USES[use]), comm)
        for form in ({"data": place}, formula)
    )
    assert_alike(found, expected)


def test_a_node_between_cells_takes_the_mean_of_those_that_its_condition_touches(comm, shared_tmp):
    arrays = {"p": lambda x, y: np.where(y > 1, 10 * np.ceil(x), np.nan), "q": lambda x, y: x}
    mesh = sheet(comm, shared_tmp, range(3), range(3), arrays)
    boundary = [*HELD, {"on": "ymax", "pressure": {"data": "p", "unit": "kPa"}}]
    initial = {"state": "drained", "pressure": {"data": "q"}}
    output = {
        "probes": {f"{y}{x}": [x, int(y == "top") + 1] for x in range(3) for y in ("top", "in")}
    }
    material = [SOIL | {"mobility": 1e9, "young": 1e9}]
    case = tables(mesh, boundary=boundary, initial=initial, output=output, material=material)
    probes = run(Case(**case), shared_tmp / "out").probes
    assert [probes[f"in{x}.p"][0] for x in range(3)] == pytest.approx([0.5, 1, 1.5])
    assert [probes[f"top{x}.p"][-1] for x in range(3)] == pytest.approx([1e4, 1.5e4, 2e4])


@pytest.mark.parametrize(("plane", "diagonal"), [((0, 1), [1, 20]), ((0, 2), [1, 300])])
def test_three_components_are_a_diagonal_in_the_axes_of_the_file(comm, shared_tmp, plane, diagonal):
    arrays = {"K": lambda x, y: np.outer([1, 20, 300], np.ones_like(x))}
    mesh = sheet(comm, shared_tmp, range(3), range(5), arrays, plane=plane)
    found, expected = (
        record(
            tables(mesh, parameters={"k": {"data": "K"}}, material=[SOIL | {"mobility": k}]), comm
        )
        for k in ("k/2", [entry / 2 for entry in diagonal])
    )
    assert_alike(found, expected)


def gappy(comm, folder):
    on_cells = {
        "E": lambda x, y: np.where((x > 1) & (y > 3), np.nan, 50),
        "K": lambda x, y: [x, x, x],
        "six": lambda x, y: [x] * 6,
    }
    on_points = {
        "top": lambda x, y: np.where(y == 4, x, np.nan),
        "marked": lambda x, y: np.where(x + y == 0, -999, 1e7),
    }
    return sheet(comm, folder, range(3), range(5), on_cells, on_points)


def test_an_array_may_lack_values_where_it_is_not_used(comm, shared_tmp):
    groups = {"wet": {"facets": "where(y > 3.9, top, -1) >= 0"}, "soft": {"cells": "k > 1"}}
    mesh = gappy(comm, shared_tmp) | {"refine": 1, "groups": groups}
    arrays = {"E": {"data": "E"}, "top": {"data": "top"}, "k": {"data": "K", "component": 3}}
    found, expected = (
        record(
            tables(
                mesh,
                parameters=arrays,
                material=[SOIL | {"young": young}],
                boundary=[*HELD, {"on": on, "pressure": top, "normal_traction": f"-{top}"}],
                source=[source],
            ),
            comm,
        )
        for young, top, on, source in (
            ("where(y < 3, E, 50)", "top", "wet", {"region": "soft", "fluid": 1}),
            (50, "x", "ymax", {"fluid": "x > 1"}),
        )
    )
    assert_alike(found, expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"young": {"data": "E"}},
            r"young: the mesh's array .E. has no value at \(1\.\d+, 3\.\d+\)",
        ),
        ({"young": "where(E > 9, 1, 2)"}, "young: the mesh's array .E. has no value"),
        ({"young": {"data": "marked"}}, r"young: is -999 at \(0, 0\)"),
        ({"young": {"data": "e"}}, "young.data: the mesh has no array 'e'"),
        ({"young": {"data": "K"}}, "young: .* 3 components, but one number is needed"),
        ({"young": {"data": "K", "component": 4}}, "choose one from 1 to 3"),
        ({"young": {"data": "K", "component": 0}}, "a number from 1"),
        ({"young": {"data": "K", "component": 1, "unit": "mD"}}, "young.*mD"),
        ({"mobility": {"data": "six"}}, "mobility: .* 6 components, which are no diagonal"),
    ],
)
def test_an_array_that_cannot_serve_is_refused(comm, shared_tmp, keys, message):
    case = tables(gappy(comm, shared_tmp), parameters={"E": {"data": "E"}}, material=[SOIL | keys])
    with pytest.raises(InputError, match=message):
        record(case, comm)


def ground_at_rest(comm, folder, weight, water):
    mesh = sheet(comm, folder, range(3), range(5), {"weight": weight}, {"water": water})
    soil = {"young": "1e6*(1 + y**2)", "poisson": 0.3, "mobility": 1e-9, "k0": 0.6}
    case = tables(
        mesh,
        material=[soil | {"unit_weight": {"data": "weight", "unit": "kN/m3"}}],
        model={"water_unit_weight": 1e4},
        initial={"state": "geostatic", "water_table": {"data": "water"}},
        boundary=HELD,
        output={"fields": ["stress", "effective_stress"]},
    )
    return record(case, comm)


def test_level_layers_from_arrays_have_the_stresses_found_by_hand(comm, shared_tmp):
    def weight(x, y):
        return np.where((y > 1) & (y < 3), 20.0, 17.0)

    site = ground_at_rest(comm, shared_tmp, weight, lambda x, y: 2.3 + 0 * x)
    y = site.points[:, 1]
    vertical = -1e3 * np.interp(y, [0, 1, 3, 4], [74, 57, 17, 0])
    effective = vertical + 1e4 * (2.3 - y).clip(0)
    assert site.fields["stress"][-1, :, 1] == pytest.approx(vertical, abs=1e-4)
    assert site.fields["effective_stress"][-1, :, 0] == pytest.approx(0.6 * effective, abs=1e-4)


@pytest.mark.parametrize("tilted", ["weight", "water"])
def test_arrays_that_vary_sideways_are_not_taken_for_layers(comm, shared_tmp, tilted):
    """The stresses of level ground have no shear, and could not balance these."""
    level = {"weight": lambda x, y: 18 + 0 * x, "water": lambda x, y: 2 + 0 * x}
    sloping = {"weight": lambda x, y: 18 + 3 * x, "water": lambda x, y: 1 + x}
    site = ground_at_rest(comm, shared_tmp, **level | {tilted: sloping[tilted]})
    assert comm.allreduce(np.abs(site.fields["stress"][0, :, 3]).sum()) > 1e3
    assert np.abs(site.fields["displacement"]).max(initial=0) < 1e-10


@pytest.mark.slow
def test_the_manuals_egg_reservoir_gives_up_what_its_well_takes(comm, shared_tmp, public_data):
    """On elements of degree 1, which need half the memory."""
    page = (manual.DOCS / "meshes.md").read_text("utf-8")
    text = page.partition("# egg.toml\n")[2].partition("```")[0]
    assert len(text.splitlines()) < 30
    written(comm, (shared_tmp / "egg.toml").write_text, text)
    changes = [f'mesh.file="{public_data}/egg_withBurdens_small.vts"', "elements.displacement=1"]
    results = run(load_case(shared_tmp / "egg.toml", changes), shared_tmp / "out")
    stored, injected, outflow = (
        results.balance[f"p.{name}"] for name in ("stored", "injected", "outflow")
    )
    assert injected[-1] == pytest.approx(-80 * 30)
    assert stored + outflow == pytest.approx(injected, rel=1e-6)
    assert results.probes["above.uz"][-1] < 0
    # The rollers leave the rock as a whole one way to shrink, which fixes the mean pressure.
    capacity = 0.2 / 2.2e9 + 1 / 6e9
    mean = results.field("p")[results.cells].mean()
    assert mean * 480 * 480 * 88 * capacity == pytest.approx(stored[-1], rel=1e-3)
