"""The coupling strength, the scheme that follows from it, and what happens at its limit."""

from contextlib import closing

import numpy as np
import pytest
import scipy.linalg
from mpi4py import MPI
from support.problems import box, column, footing, material, observed_order, solve

import poropetsc
from poropetsc import Case, InputError, SolveError
from poropetsc.simulation import Simulation
from poropetsc.simulation.stepping.choice import Request, choose_scheme

ONE_STEP = {"end": 1, "steps": 1, "scheme": "coupled"}


def couplings(case, comm=MPI.COMM_WORLD):
    with closing(Simulation(case, comm)) as simulation:
        return simulation.model.coupling, simulation.model.sharp_coupling()


def dense_coupling(case):
    with closing(Simulation(case, MPI.COMM_SELF)) as simulation:
        system = simulation.stage
        A, C, D = (matrix[:, :] for matrix in (system.A, system.C, system.D))
    stores = C.diagonal() > 0
    return scipy.linalg.eigvalsh(D[stores] @ np.linalg.solve(A, D[stores].T), C[stores][:, stores])[
        -1
    ]


def two_networks(biot, storage):
    pair = lambda values: dict(zip("ab", values, strict=True))  # noqa: E731
    table = material(biot=pair(biot), storage=pair(storage))
    return footing(ONE_STEP, table, model={"networks": ["a", "b"]})


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("case", "bound"),
    [
        (lambda: footing(ONE_STEP, material(3)), 3),
        (lambda: footing(ONE_STEP, material(3, dim=3), cells=(2, 2, 2)), 3),
        (lambda: footing(ONE_STEP, material(storage="where(y < 0.5, 0.02, 1)")), 50),
        (lambda: two_networks((0.6, 0.3), (0.1, 0.01)), 3.6 + 9),
        (lambda: two_networks((0.6, 0), (0.1, 0)), 3.6),
    ],
    ids=["2D", "3D", "layers", "networks", "a network that stores nothing"],
)
def test_the_sharp_coupling_is_the_largest_eigenvalue(case, bound):
    found, sharp = couplings(case())
    assert found == pytest.approx(bound)
    assert sharp == pytest.approx(dense_coupling(case()), rel=1e-3)
    assert sharp < bound


def test_multigrid_gives_the_same_sharp_coupling():
    _, sharp = couplings(column(ONE_STEP, material(2), solver={"method": "multigrid"}))
    assert sharp == pytest.approx(dense_coupling(column(ONE_STEP, material(2))), rel=1e-3)


@pytest.mark.parametrize(("changes", "value"), [({"storage": 0}, np.inf), ({"biot": 0}, 0)])
def test_the_coupling_may_be_zero_or_infinite(changes, value):
    assert couplings(footing(ONE_STEP, material(**changes))) == (value, value)


def choose(scheme, order, bound, sharp=None, *, variable=False, unstable=False):
    request = Request("a.toml: time.scheme", scheme, order, order, variable, unstable)
    return choose_scheme(request, bound, lambda: sharp or pytest.fail("the bound is enough"))


@pytest.mark.parametrize(
    ("order", "bound", "variable", "scheme"),
    [
        (1, 1.0, False, "semi-explicit"),
        (1, 100, False, "coupled"),
        (1, np.inf, False, "coupled"),
        (2, 0.33, False, "semi-explicit"),
        (2, 0.33, True, "coupled"),
        (2, 0.34, False, "coupled"),
        (2, 1.15, False, "coupled"),
        (2, 1.8, False, "coupled"),
        (3, 0.108, False, "semi-explicit"),
        (3, 0.39, False, "coupled"),
        (3, 0.39, True, "coupled"),
        (4, 0.06, False, "semi-explicit"),
        (6, 1e-3, False, "coupled"),
    ],
)
def test_auto_decouples_where_the_papers_scheme_is_certified(order, bound, variable, scheme):
    choice = choose("auto", order, bound, variable=variable)
    assert choice.scheme == scheme
    assert choice.reason.startswith(f"{scheme} scheme: ")
    assert f"order {order}" in choice.reason
    assert "\n" not in choice.reason


@pytest.mark.parametrize(
    ("scheme", "order", "sharp", "limit", "others"),
    [
        ("semi-explicit", 3, 0.3, "0.143", '"auto" or "stabilized" or "coupled", or order 2, or'),
        ("semi-explicit", 2, 5, "0.333", '"auto" or "coupled", or set'),
        ("stabilized", 2, 5, "1.74", '"auto" or "coupled", or order 1, or'),
        ("stabilized", 1, np.inf, "190", '"auto" or "coupled", or set'),
    ],
)
def test_a_refusal_gives_the_limit_and_what_would_work(scheme, order, sharp, limit, others):
    with pytest.raises(InputError, match=f"^a.toml: time.scheme: .* {limit}, .*{others}"):
        choose(scheme, order, 2 * sharp, sharp)
    assert "may be unstable" in choose(scheme, order, 2 * sharp, unstable=True).reason


def near_limit(share, order, steps, scheme="semi-explicit", limit=None, **time):
    """A footing whose sharp coupling is a share of the limit, on steps too short to damp.

    At degree 1 the lumped storage would move the limit outwards.
    """
    elements = {"displacement": 3, "pressure": 2}
    sharp_per_bound = couplings(footing(ONE_STEP, material(1), elements=elements))[1]
    table = material(share * (limit or 1 / (2**order - 1)) / sharp_per_bound)
    time |= {"end": 1e-7 * steps, "steps": steps, "order": order, "scheme": scheme}
    return footing(time, table, load="1 + x", elements=elements)


def ringing(course, steps):
    return np.abs(np.diff(course.pressures[steps], 2, axis=0)).max()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_scheme_is_bounded_below_its_limit_and_grows_above(order):
    early, late = slice(5, 15), slice(-10, None)
    below = solve(near_limit(0.95, order, 120, start="constant"))
    assert below.kinds["decoupled"] == 120
    assert ringing(below, late) < 0.1 * ringing(below, early)
    with pytest.raises(InputError, match="allow_unstable"):
        solve(near_limit(1.1, order, 120))
    above = solve(near_limit(1.1, order, 120, start="constant", allow_unstable=True))
    assert ringing(above, late) > 10 * ringing(above, early)


def test_the_stabilized_scheme_is_bounded_up_to_its_limit_by_the_sharp_value():
    course = solve(near_limit(0.98, 2, 120, "stabilized", limit=1.74, start="constant"))
    assert course.kinds["decoupled"] == 120
    assert ringing(course, slice(-10, None)) < 0.1 * ringing(course, slice(5, 15))


@pytest.mark.mpi
def test_a_blow_up_stops_with_a_message_and_finite_results(shared_tmp):
    with pytest.raises(SolveError, match="blew up.*coupled"):
        poropetsc.run(near_limit(4, 2, 2000, allow_unstable=True), shared_tmp / "out")
    results = poropetsc.open(shared_tmp / "out")
    assert results.summary["status"] == "failed"
    assert 1e4 < np.abs(results.field("p")).max() < 1e12
    assert all(np.isfinite(results.field(name)).all() for name in results.fields)


def test_a_pressure_that_rises_with_time_alone_is_no_blow_up():
    sealed = Case(
        mesh=box(2, 2),
        material=[material(0.5)],
        boundary=[{"on": "ymin", "displacement": [0, 0]}],
        source=[{"fluid": 1}],
        time={"end": 1, "steps": 40, "grading": 8, "order": 1},
    )
    pressures = solve(sealed).pressures.max(axis=1)
    assert pressures[-1] > 1e12 * pressures[1] > 0


QUICK = {2: {(1, 100), (2, 0.1), (2, 5), (3, np.inf)}, 3: {(1, np.inf), (2, 1), (3, 0.1)}}


def default_runs():
    for order, schemes in {1: "eecccc", 2: "eccccc", 3: "eccccc"}.items():
        for coupling, scheme in zip((0.1, 1, 5, 30, 100, np.inf), schemes, strict=True):
            for cells in ((3, 3), (2, 2, 2)):
                slow = (order, coupling) not in QUICK[len(cells)]
                yield pytest.param(order, coupling, cells, scheme, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(("order", "coupling", "cells", "scheme"), list(default_runs()))
def test_default_settings_keep_the_order_for_any_coupling(order, coupling, cells, scheme):
    table = material(coupling, len(cells), mobility=0.5)
    courses = [
        solve(
            footing({"end": 1, "steps": n, "order": order}, table, load="sin(2*t)^4", cells=cells)
        )
        for n in (20, 40, 80)
    ]
    assert courses[0].scheme == {"e": "semi-explicit", "c": "coupled"}[scheme]
    shared = [course.pressures[:: 2**level] for level, course in enumerate(courses)]
    assert observed_order(shared) == pytest.approx(order, abs=0.2)


def test_stabilization_follows_a_coupling_that_varies():
    table = material(storage="where(y < 0.5, 0.6, 50)", mobility="where(x < 0.5, 1, 1e-4)")
    stabilized, coupled = (
        solve(footing({"end": 1, "steps": 100, "scheme": scheme}, table, load="sin(2*t)^4"))
        for scheme in ("stabilized", "coupled")
    )
    assert (stabilized.scheme, stabilized.kinds["decoupled"]) == ("stabilized", 99)
    assert stabilized.pressures == pytest.approx(
        coupled.pressures, abs=0.01 * coupled.pressures.max()
    )
