"""Several fluid networks."""

import numpy as np
import pytest
from support.meshes import dim_of
from support.shapes import shape
from support.simulate import SOLID, assert_close, both_methods, observed_order, simulate, slow


def model(count, rate=1.0):
    """A chain of different networks, whose coupling is at most 0.08."""
    names = list("abcd"[:count])
    material = SOLID | {
        "biot": {name: 0.1 + 0.05 * i for i, name in enumerate(names)},
        "storage": {name: 1 / (1 + 0.2 * i) for i, name in enumerate(names)},
        "mobility": {name: 0.5**i for i, name in enumerate(names)},
        "exchange": [
            {"between": names[i : i + 2], "rate": rate * (1 + i)} for i in range(count - 1)
        ],
    }
    return {"model": {"networks": names}, "material": [material]}


def pressures(count, form):
    return {name: form.format(k=i + 1) for i, name in enumerate("abcd"[:count])}


@pytest.mark.parametrize(
    ("count", "method"), [pytest.param(2, "multigrid", marks=pytest.mark.mpi), (4, "direct")]
)
def test_order_in_space(comm, method, count):
    exact = {
        "displacement": ["t*sin(x + 2*y)", "t*cos(2*x - y)"],
        "pressure": pressures(count, "t*cos(x + {k}*y/2)"),
        "manufacture": True,
    }
    runs = [
        simulate(shape(comm, "triangle", n), method, degrees=(3, 2), exact=exact, **model(count))
        for n in (4, 8)
    ]
    for k, name in enumerate(exact["pressure"], start=1):
        errors = [run.error(name, lambda x, y, k=k: np.cos(x + k * y / 2)) for run in runs]
        assert observed_order(errors) == pytest.approx(3, abs=0.15)
    errors = [
        r.error("displacement", lambda x, y: [np.sin(x + 2 * y), np.cos(2 * x - y)]) for r in runs
    ]
    assert observed_order(errors) == pytest.approx(4, abs=0.15)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("count", "order", "scheme", "method"),
    [
        (2, 1, "semi-explicit", "direct"),
        (2, 2, "coupled", "multigrid"),
        (2, 3, "semi-explicit", "multigrid"),
        (4, 1, "coupled", "direct"),
        pytest.param(4, 2, "semi-explicit", "multigrid", marks=pytest.mark.mpi),
        (4, 3, "semi-explicit", "direct"),
    ],
)
def test_order_in_time(comm, count, order, scheme, method):
    """The elements hold these polynomials, so that all error comes from the steps."""
    exact = {
        "displacement": ["exp(-t)*x*y", "exp(-t)*(x^2 - y^2)"],
        "pressure": pressures(count, "exp(-t)*(1 + {k}*x - y)"),
        "manufacture": True,
    }
    mesh, time = shape(comm, "triangle", 3), {"end": 1, "order": order, "scheme": scheme}
    runs = [
        simulate(mesh, method, exact=exact, time=time | {"steps": n}, **model(count))
        for n in (12, 24)
    ]
    for k, name in enumerate(exact["pressure"], start=1):
        errors = [run.error(name, lambda x, y, k=k: (1 + k * x - y) / np.e) for run in runs]
        assert observed_order(errors) == pytest.approx(order, abs=0.2)


@pytest.mark.mpi
@both_methods
def test_exchange_evens_out_two_uniform_pressures(comm, method):
    """Each Euler step divides the difference by 1 + τ β (1/c₁ + 1/c₂) = 3.2."""
    tables = model(2)
    tables["material"][0]["biot"] = 0
    run = simulate(
        shape(comm, "triangle", 2),
        method,
        boundary=[{"on": "ymin", "displacement": [0, 0]}],
        initial={"pressure": {"a": 3, "b": 1}},
        **tables,
    )
    assert_close(run.last["a"] - run.last["b"], 2 / 3.2)
    assert_close(run.balance["b.exchanged"][-1], 2 / 3.2)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "method"),
    [("triangle", "multigrid"), ("tetrahedron", "direct"), ("tetrahedron", "multigrid")],
)
def test_as_many_networks_as_dimensions(comm, method, cell):
    dim = dim_of(cell)
    exact = {
        "displacement": ["t*x*y", "t*y^2", "t*x*z"][:dim],
        "pressure": pressures(dim, "t*({k}*x - y)"),
        "manufacture": True,
    }
    run = simulate(shape(comm, cell, 3, jitter=0.2), method, exact=exact, **model(dim))
    assert_close(run.last["b"], run.points[:, :2] @ [2, -1])


@pytest.mark.parametrize(
    ("count", "degrees", "scheme"),
    [
        pytest.param(2, (2, 1), "semi-explicit", marks=pytest.mark.mpi),
        pytest.param(2, (3, 2), "semi-explicit", marks=pytest.mark.thorough),
        pytest.param(4, (2, 1), "coupled", marks=pytest.mark.thorough),
        slow(4, (3, 2), "semi-explicit"),
    ],
    ids=str,
)
def test_large_exchange_rates_take_few_iterations(comm, count, degrees, scheme):
    mesh = shape(comm, "triangle", 32 // degrees[1])

    def run(rate, method="multigrid"):
        return simulate(
            mesh,
            degrees=degrees,
            boundary=[
                {"on": "ymin", "displacement": [0, 0]},
                {"on": "ymax", "traction": [0, "-t"], "pressure": {"a": 0}},
            ],
            well=[{"at": [0.3, 0.4], "rate": {"b": 1}}],
            time={"end": 1, "steps": 1, "order": 1, "scheme": scheme},
            solver={"method": method},
            **model(count, rate),
        )

    weak, strong = run(1.0), run(1e8)
    work = "coupled" if scheme == "coupled" else "flow"
    assert 0 < strong.iterations[work] <= min(1.5 * weak.iterations[work], 40)
    assert_close(strong.last["b"], strong.last["a"], 1e-4)
    assert_close(strong.last["a"], run(1e8, "direct").last["a"], 1e-6)


@pytest.mark.mpi
@both_methods
@pytest.mark.parametrize("first", [0.7, "0.2 + y/2"])
def test_networks_without_storage_rise_like_one(comm, method, first):
    """Their undrained equations fix only Σ αᵢ pᵢ, and a soft lens makes the solve a long one."""
    young = "where(max(abs(x - 0.5), abs(y - 0.5)) < 0.25, 1e7, 1e11)"
    top = {"on": "ymax", "normal_traction": -1e4, "pressure": 0}
    boundary = [{"on": "ymin", "displacement": [0, 0]}, top]
    one, two = (
        simulate(
            shape(comm, "triangle", 8),
            method,
            model={"networks": list(biot)},
            material=[{"young": young, "poisson": 0.3, "biot": biot, "mobility": 1e-12}],
            boundary=boundary,
            solver={"method": method},
            time={"end": 1e6, "steps": 1, "order": 1},
        ).first
        for biot in ({"a": f"{first} + 0.3"}, {"a": first, "b": 0.3})
    )
    for name in "ab":
        assert_close(two[name], one["a"], 1e-6 if first == 0.7 else 1e-3)
