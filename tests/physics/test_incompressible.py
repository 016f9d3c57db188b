"""Nearly incompressible solids: displacements and stresses against closed forms."""

import numpy as np
import pytest
from support.shapes import ring, shape
from support.simulate import assert_close, both_methods, observed_order, set_up, simulate, slow
from support.sites import CLAY, DAY, HELD, SLICES, layers, pit_mesh, run_in_memory

import poropetsc

RUBBER = {"shear": 1e6, "poisson": 0.4999, "biot": 0, "storage": 1e-9, "mobility": 1e-9}
TUBE = {
    "boundary": [{"on": ["ymin", "ymax"], "roller": True}, {"on": "xmin", "normal_traction": -3e3}],
    "initial": {"state": "drained"},
    "output": {"fields": ["stress"]},
}
HALVES = {"inner": (2, lambda x, y: x <= 0.5), "outer": (2, lambda x, y: x >= 0.5)}


def mean_stress(fields):
    return fields["stress"][:, :3].mean(axis=1)


def lame_of(shear, poisson):
    return 2 * shear * poisson / (1 - 2 * poisson)


def bonded_tubes(shears, poissons):
    """Lamé's u = a r + b / r between the radii 1, 1.5 and 2: a, b and the mean stress in each."""
    shears = np.array(shears)
    lames = lame_of(shears, np.array(poissons))

    def radial(tube, r):
        return np.kron(np.eye(2)[tube], [2 * (lames + shears)[tube], -2 * shears[tube] / r**2])

    rows = radial(0, 1), radial(1, 2), radial(0, 1.5) - radial(1, 1.5), [1.5, 2 / 3, -1.5, -2 / 3]
    a, b = np.linalg.solve(rows, [-3e3, 0, 0, 0]).reshape(2, 2).T
    return a, b, 2 * a * (lames + 2 * shears / 3)


@pytest.mark.mpi
@both_methods
@pytest.mark.parametrize("poisson", [0.4999, slow(0.49), slow(0.4999999)])
def test_the_ring_does_not_lock(comm, method, poisson):
    mesh = shape(comm, "triangle", [4, 6], order=2, warp=ring())
    run = simulate(mesh, method, material=[RUBBER | {"poisson": poisson}], **TUBE)
    squares = (run.points**2).sum(axis=1, keepdims=True)
    assert_close(run.last["displacement"], 1e-3 * run.points * (0.5 - poisson + 2 / squares), 3e-3)
    assert_close(mean_stress(run.last), 2e3 * (1 + poisson) / 3, 0.01)
    assert [run.balance[name][-1] for name in ("ymin.fy", "ymax.fx")] == pytest.approx([-3e3] * 2)
    assert not run.notes


@pytest.mark.mpi
@both_methods
@pytest.mark.parametrize("poissons", [(0.49999, 0.3), slow((0.2, 0.4999)), slow((0.4999, 0.499))])
def test_the_mean_stress_jumps_between_materials(comm, method, poissons):
    shears = 1e6, 5e6
    materials = [
        RUBBER | {"region": region, "shear": shear, "poisson": poisson}
        for region, shear, poisson in zip(HALVES, shears, poissons, strict=True)
    ]
    mesh = shape(comm, "quadrilateral", [12, 8], order=2, warp=ring(), groups=HALVES)
    run = simulate(mesh, method, material=materials, **TUBE)
    a, b, mean = (values[run.material] for values in bonded_tubes(shears, poissons))
    factors = a + b / (run.points**2).sum(axis=1)
    assert_close(run.last["displacement"], run.points * factors[:, None], 1e-3)
    assert_close(mean_stress(run.last), mean, 0.005)


@pytest.mark.mpi
@pytest.mark.parametrize("upper", [0.3, 0.4999])
def test_the_mean_stress_jumps_between_the_layers_of_one_material(comm, upper):
    """Two layers are stretched alike along their bond, and are free across it."""
    solid = {"shear": "where(y > 0.5, 4e6, 1e6)", "poisson": f"where(y > 0.5, {upper}, 0.49999)"}
    run = simulate(
        shape(comm, "triangle", 6),
        "multigrid",
        material=[RUBBER | solid],
        boundary=[{"on": ["xmin", "ymin"], "roller": True}, {"on": "xmax", "displacement_x": 1e-3}],
        initial={"state": "drained"},
        output={"fields": ["stress"]},
    )
    y = run.points[:, 1]
    along = np.where(y > 0.5, 8e3 / (1 - upper), 2e3 / (1 - 0.49999))
    assert_close(run.last["stress"][y != 0.5, 0], along[y != 0.5], 1e-6)
    assert not run.notes


def manufactured(comm, cell, cells, poisson, history, method="direct", degree=2, **tables):
    """A swirl, and a dilation whose stress is of the same size."""
    small = f"{1 - 2 * poisson!r}"
    swelling = f"{small}*sin(pi*x)*sin(pi*y)"
    u = [f"sin(pi*x)^2*sin(2*pi*y) + {swelling}", f"-sin(2*pi*x)*sin(pi*y)^2 + {swelling}"]
    exact = {"displacement": [f"{history}*({part})" for part in u], "manufacture": True}
    return simulate(
        shape(comm, cell, cells, jitter=0.1),
        method,
        degrees=(degree, degree - 1),
        material=[{"shear": 1, "poisson": poisson, "biot": 0.8, "storage": 0.5, "mobility": 1}],
        exact=exact | {"pressure": f"{history}*cos(x + y)"},
        output={"fields": ["stress"]},
        **tables,
    )


@pytest.mark.parametrize(
    ("cell", "degree", "method"),
    [
        pytest.param("triangle", 2, "multigrid", marks=pytest.mark.mpi),
        ("quadrilateral", 2, "direct"),
        slow("triangle", 3, "direct"),
        slow("quadrilateral", 3, "multigrid"),
    ],
)
def test_orders_in_space(comm, cell, degree, method):
    poisson, small = 0.49999, 2e-5

    def displacement(x, y):
        a, b = np.sin(np.pi * x), np.sin(np.pi * y)
        swirl = [a**2 * np.sin(2 * np.pi * y), -(b**2) * np.sin(2 * np.pi * x)]
        return np.array(swirl) + small * a * b

    def mean(x, y):
        dilation = small * np.pi * np.sin(np.pi * (x + y))
        return (lame_of(1, poisson) + 2 / 3) * dilation - 0.8 * np.cos(x + y)

    errors = []
    for cells in (8, 16):
        run = manufactured(comm, cell, cells, poisson, "t", method, degree)
        run.last["mean"] = mean_stress(run.last)
        errors.append([run.error("displacement", displacement), run.error("mean", mean)])
    assert observed_order(np.array(errors)) == pytest.approx([degree + 1, degree], abs=0.4)
    assert (errors[-1] < np.array([1e-3, 2e-2])).all()


@pytest.mark.parametrize(
    ("order", "scheme", "method"),
    [
        pytest.param(2, "semi-explicit", "direct", marks=pytest.mark.mpi),
        slow(1, "coupled", "direct"),
        slow(2, "coupled", "multigrid"),
        slow(3, "semi-explicit", "multigrid"),
        slow(3, "coupled", "direct"),
    ],
)
def test_orders_in_time(comm, order, scheme, method):
    times = ({"end": 1, "steps": n, "order": order, "scheme": scheme} for n in (16, 32, 64))
    runs = [
        manufactured(comm, "triangle", 3, 0.4999, "(exp(t) - 1)", method, time=t) for t in times
    ]
    for name in ("p", "stress"):
        changes = np.abs(np.diff([run.last[name] for run in runs], axis=0)).reshape(2, -1)
        assert observed_order(changes.max(axis=1)) == pytest.approx(order, abs=0.3), name


@pytest.mark.mpi
@both_methods
def test_a_column_consolidates_as_a_compressible_one_of_the_same_confined_modulus(comm, method):
    def column(poisson):
        shear = 1e7 * (1 - 2 * poisson) / (2 - 2 * poisson)
        return run_in_memory(
            comm,
            mesh=layers(1, cells=8),
            material=[{"shear": shear, "poisson": poisson, "mobility": 1e-7}],
            boundary=[*HELD, {"on": "ymax", "traction": [0, -1e4], "pressure": 0}],
            time={"end": 0.2, "steps": 4, "scheme": "coupled"},
            solver={"method": method},
            output={"fields": ["stress"]},
        ).last

    found, expected = column(0.49999), column(0.3)
    for name in ("displacement", "p"):
        assert_close(found[name], expected[name], 1e-5)
    assert_close(found["stress"][:, 1], -1e4, 1e-5)


@pytest.mark.mpi
def test_stages_keep_the_stress_of_a_confined_column(comm):
    """A dry layer is placed on another under its weight, and a third is dug out."""
    dry = {"young": 1e7, "poisson": 0.4999, "unit_weight": 2e4, "dry": True}
    run = run_in_memory(
        comm,
        mesh=layers(1, 1, 1, cells=6),
        material=[
            CLAY | {"region": "layer0", "poisson": 0.4999, "hydraulic_conductivity": 1, "k0": 0.7},
            dry | {"region": "layer1", "start": DAY, "ramp": DAY},
            dry | {"region": "layer2", "start": 3 * DAY, "stop": 4 * DAY},
        ],
        boundary=[*HELD, {"on": "ymin", "pressure": 0}],
        initial={"state": "geostatic", "water_table": 0},
        time={"end": 5 * DAY, "steps": 10},
        output={"fields": ["stress"], "probes": {"clay": [0.05, 0.4], "fill": [0.05, 1.3]}},
    )
    ratio = 0.4999 / 0.5001
    assert run.probes["clay.stress_yy"][-1] == pytest.approx(-10.8e3 - 2e4, rel=1e-5)
    assert run.probes["clay.stress_xx"][-1] == pytest.approx(-0.7 * 10.8e3 - ratio * 2e4, rel=1e-5)
    assert run.probes["fill.stress_xx"][[-3, -1]] == pytest.approx(
        [-ratio * 3.4e4, -ratio * 1.4e4], rel=1e-5
    )


@pytest.mark.mpi
@pytest.mark.slow
def test_a_pit_in_undrained_clay_resumes_and_is_taken_up_by_another_run(comm, shared_tmp):
    """Total stresses, as engineers model it: no pores, and ν near a half."""
    clay = {"young": "20 MPa", "poisson": 0.4999, "unit_weight": 19e3, "k0": 0.8, "dry": True}

    def pit(end, since=0, **changes):
        dug = {"region": SLICES[2:], "stop": 2 - since, "ramp": 2}
        tables = {
            "mesh": pit_mesh(comm, shared_tmp),
            "material": [clay | {"region": ["ground", *SLICES[:2]]}, clay | dug],
            "boundary": [*HELD, {"on": "ymax", "normal_traction": f"-1e3*x*min(t + {since}, 1)"}],
            "initial": {"state": "geostatic", "water_table": 0},
            "time": {"end": end - since, "steps": 2 * (end - since)},
            "output": {"fields": ["stress"], "probes": {"floor": [2, 6], "crest": [12, 11]}},
        }
        return poropetsc.Case(**tables | changes)

    def probes(case, name, **settings):
        found = poropetsc.run(case, shared_tmp / name, comm=comm, **settings).probes
        return np.array([found[name] for name in ("floor.uy", "crest.ux", "floor.stress_xx")])

    whole = probes(pit(5), "whole")
    finer = probes(pit(5, elements={"displacement": 4}), "finer")
    assert whole[:, -1] == pytest.approx(finer[:, -1], rel=0.03)
    case = pit(5, solver={"method": "multigrid"})
    probes(case, "resumed", max_steps=6)
    assert probes(case, "resumed", resume=True) == pytest.approx(whole, rel=1e-5, abs=1e-9)
    probes(pit(1), "first")
    later = probes(pit(5, 1, initial={"from": shared_tmp / "first"}), "later")
    assert later == pytest.approx(whole[:, 2:], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"degrees": (1, 1)}, "elements.displacement is higher"),
        ({"material": [RUBBER | {"biot": "0.5 + x/2"}]}, "Biot coefficient varies"),
        ({"material": [RUBBER | {"poisson": "where(x > 0.4, 0.4999, 0.3)"}]}, "in part"),
        pytest.param(
            {"boundary": [*HELD, {"on": "middle", "traction": [1, 0]}]},
            "'middle' acts inside",
            marks=pytest.mark.mpi,
        ),
    ],
)
def test_what_the_solid_pressure_cannot_mend_is_warned_of(comm, changes, message):
    mesh = shape(comm, "triangle", 4, groups={"middle": (1, lambda x, y: x == 0.5)})
    simulation = set_up(mesh, **{"material": [RUBBER], "boundary": HELD} | changes)
    assert sum(message in text for text in simulation.notes.texts) == 1
    simulation.close()
