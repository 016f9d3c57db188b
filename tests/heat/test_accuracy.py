"""The orders with a temperature, its error in time, and the steps that follow it."""

import numpy as np
import pytest
from support.heated import CLAYSTONE, DIFFUSIVITY, ROLLERS, bar
from support.simulate import observed_order, slow
from support.sites import run_in_memory

import poropetsc
from poropetsc import Case
from poropetsc.analysis.errors import Errors

TWO_NETWORKS = {
    "lame": 2.0,
    "shear": 1.0,
    "biot": {"a": 0.3, "b": 0.2},
    "storage": {"a": 1.0, "b": 2.0},
    "mobility": {"a": 0.1, "b": 0.05},
    "exchange": [{"between": ["a", "b"], "rate": 0.5}],
    "porosity": {"a": 0.2, "b": 0.1},
    "fluid_expansion": {"a": 3.0, "b": 5.0},
    "solid_expansion": 0.7,
    "thermal_conductivity": [[0.2, 0.05], [0.05, 0.1]],
    "heat_capacity": 1.5,
}
WITH_ALL_LAWS = TWO_NETWORKS | {
    "anisotropy": {
        "axis": [1, 2],
        "young": 1.5,
        "poisson": 0.15,
        "shear": 0.6,
        "biot": {"a": 0.4, "b": 0.1},
    },
    "mobility": {"a": "0.1*exp(dilation/9)", "b": "0.05*exp(excess_pressure/9)"},
}
INERT = CLAYSTONE | {"solid_expansion": 0, "fluid_expansion": 0}


def errors_of(comm, formulas, cells, material=TWO_NETWORKS, axisymmetric=False, **tables):
    """Of the displacement, both pressures and the temperature at t = 1."""
    ux, uy, a, b, temperature = formulas
    exact = {"displacement": [ux, uy], "pressure": {"a": a, "b": b}, "temperature": temperature}
    run = run_in_memory(
        comm,
        mesh={"box": {"size": [1, 1], "cells": [cells, cells]}, "axisymmetric": axisymmetric},
        model={"networks": ["a", "b"]},
        material=[material],
        exact=exact | {"manufacture": True},
        **tables,
    )

    def at_end(*texts):
        return lambda x, y: [eval(t, vars(np) | {"x": x, "y": y, "t": 1}) for t in texts]

    named = {"displacement": (ux, uy), "a": (a,), "b": (b,), "temperature": (temperature,)}
    return np.array([run.error(name, at_end(*texts)) for name, texts in named.items()])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("order", "scheme", "start", "method"),
    [
        (3, "semi-explicit", "computed", "direct"),
        slow(1, "semi-explicit", "computed", "multigrid"),
        slow(2, "semi-explicit", "exact", "direct"),
        slow(3, "semi-explicit", "exact", "multigrid"),
        slow(1, "coupled", "computed", "direct"),
        slow(2, "coupled", "computed", "multigrid"),
        slow(3, "coupled", "computed", "multigrid"),
        slow(2, "stabilized", "computed", "direct"),
    ],
)
@pytest.mark.parametrize("material", [TWO_NETWORKS, slow(WITH_ALL_LAWS)], ids=["plain", "all"])
def test_the_order_in_time(comm, material, order, scheme, start, method):
    within_elements = [
        "x*y*exp(t)",
        "x*x*exp(-t)",
        "(1 + x)*exp(t)",
        "(y - 2)*exp(t/2)",
        "5 + (1 + x + 2*y)*exp(1.5*t)",
    ]
    time = {"end": 1, "order": order, "scheme": scheme, "start": start}
    solver = {"method": method, "tolerance": 1e-12}
    errors = [
        errors_of(comm, within_elements, 3, material, time=time | {"steps": steps}, solver=solver)
        for steps in (24, 48)
    ]
    assert observed_order(errors) == pytest.approx([order] * 4, abs=0.15)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("degree", "axisymmetric", "method"),
    [
        (1, True, "direct"),
        slow(1, False, "multigrid"),
        slow(2, False, "direct"),
        slow(2, True, "multigrid"),
    ],
)
@pytest.mark.parametrize("material", [TWO_NETWORKS, slow(WITH_ALL_LAWS)], ids=["plain", "all"])
def test_the_order_in_space(comm, material, degree, axisymmetric, method):
    linear_in_time = [
        "t*sin(x)*cos(2*y)",
        "t*cos(2*x)*sin(y)",
        "t*cos(2*x)*y",
        "t*cos(x)*sin(2*y)",
        "3 + y + t*cos(2*x)*exp(y)",
    ]
    varying = {"solid_expansion": "0.7 + y/3", "heat_capacity": "1 + x*x"}
    varying |= {"thermal_conductivity": ["0.2 + y/9", 0.1]}
    errors = [
        errors_of(
            *(comm, linear_in_time, cells, material | varying, axisymmetric),
            elements={"displacement": degree + 1, "pressure": degree},
            time={"end": 1, "steps": 1, "order": 2, "scheme": "coupled"},  # so no mobility lags
            solver={"method": method, "tolerance": 1e-12},
        )
        for cells in (6, 12)
    ]
    orders = observed_order(errors)
    assert orders[1:] == pytest.approx([degree + 1] * 3, abs=0.15)
    assert degree + 0.85 < orders[0] < degree + 2.15


def cooling(comm, **time):
    """A mode that decays and drives nothing else. Returns the run, and its error in time."""
    cells, k = 8, np.pi / 4
    run = bar(
        *(comm, INERT, cells),
        boundary=ROLLERS,
        initial={"temperature": f"300 + 10*cos({k}*x)"},
        time={"end": 1e7} | time,
        output={"probes": {"end": [0, 0]}},
    )
    h = 4 / cells
    rate = DIFFUSIVITY * 6 / h**2 * (1 - np.cos(k * h)) / (2 + np.cos(k * h))  # of the elements
    change = 10 * np.expm1(-rate * run.times)
    return run, np.abs(run.probes["end.temperature"] - 310 - change).max() / -change[-1]


@pytest.mark.parametrize("order", [slow(1), 2, slow(3)])
def test_adaptive_steps_follow_the_temperature_alone(comm, order):
    tolerances = (1e-2, 3e-3) if order == 1 else (1e-3, 1e-4)
    for tolerance in tolerances:
        run, error = cooling(comm, tolerance=tolerance, order=order)
        assert tolerance / 30 < error < 2 * tolerance


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_error_of_long_steps_is_estimated_and_named(comm, order):
    steps = 8
    run, error = cooling(comm, steps=steps, order=order, end=2e7)
    assert 0.6 < run.time_error / error < 2.5
    assert any("of the range of the temperature" in note for note in run.notes) == (error > 0.05)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("peclet", "mobility", "warned"),
    [(0.05, 1e-10, False), (2, "1e-10 * exp(excess_pressure / 1e5)", True)],
)
def test_a_flow_that_would_carry_heat_is_warned_of(comm, peclet, mobility, warned):
    flux = peclet * 1.63992 / (4.2e6 * 4)
    faces = [
        {"on": "xmin", "temperature": 1, "flux": -flux},
        {"on": "xmax", "temperature": 0, "pressure": 1e5},
    ]
    run = bar(
        *(comm, INERT | {"mobility": mobility}, 10),
        boundary=[*ROLLERS, *faces],
        time={"end": 3e7, "steps": 12, "grading": 2},
    )
    notes = [note for note in run.notes if "Péclet" in note]
    assert len(notes) == warned
    for note in notes:
        x = np.linspace(0, 1)
        off = (1 - np.expm1(peclet * x) / np.expm1(peclet) - (1 - x)).max()
        number, percent = (float(part.split()[0].rstrip(",")) for part in note.split("about ")[1:])
        assert number == pytest.approx(peclet, rel=0.2)
        assert 0.8 < percent / 100 / off < 1.5


def test_the_errors_of_a_stored_run_include_the_temperature(comm, tmp_path):
    """The elements hold all of T but a bump, whose norms are known."""
    exact = {"displacement": [0, 0], "pressure": 0, "temperature": "3 + x*(1 - x)"}
    case = Case(
        mesh={"box": {"size": [1, 1], "cells": [1, 1]}},
        material=[INERT],
        exact=exact | {"manufacture": True},
        time={"end": 1, "steps": 1},
    )
    poropetsc.run(case, tmp_path, comm=comm)
    errors = Errors(tmp_path, comm).at(-1)
    assert (errors["T_l2"] ** 2, errors["T_h1"] ** 2) == pytest.approx((1 / 30, 1 / 30 + 1 / 3))
