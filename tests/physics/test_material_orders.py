"""Manufactured solutions with a curved axis, mobilities that follow them, and two networks."""

import numpy as np
import pytest
from support.shapes import shape
from support.simulate import observed_order, simulate, slow

MATERIAL = {
    "young": 3,
    "poisson": 0.25,
    "biot": {"a": 0.5, "b": 0.2},
    "storage": {"a": 4, "b": 3},
    "anisotropy": {"young": 1.5, "poisson": 0.15, "shear": 0.6, "biot": {"a": 0.3, "b": 0.4}},
    "mobility": {
        "a": "exp(dilation / 2 + excess_pressure / 3)",
        "b": [["2 + excess_pressure^2", 0.3], [0.3, "1 / (1 + dilation^2)"]],
    },
    "exchange": [{"between": ["a", "b"], "rate": 1}],
}


def errors(mesh, method, axis, u, p, **tables):
    """Of the displacement and of each pressure at t = 1, in L2."""
    run = simulate(
        mesh,
        method,
        model={"networks": ["a", "b"]},
        material=[MATERIAL | {"anisotropy": MATERIAL["anisotropy"] | {"axis": axis}}],
        exact={"displacement": u, "pressure": p, "manufacture": True},
        **tables,
    )

    def exact(text):
        return lambda x, y: eval(text, vars(np) | {"x": x, "y": y, "t": 1.0})

    texts = {"displacement": f"[{', '.join(u)}]"} | p
    return np.array([run.error(name, exact(text)) for name, text in texts.items()])


@pytest.mark.mpi
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("scheme", "order", "method"),
    [
        (slow if (scheme, order, method) != ("coupled", 3, "direct") else pytest.param)(
            scheme, order, method
        )
        for scheme in ("coupled", "semi-explicit")
        for order in (1, 2, 3)
        for method in ("direct", "multigrid")
    ],
)
def test_orders_in_time(comm, scheme, order, method):
    """The elements hold these fields, so only the steps and the quadrature can be off."""
    u = ["sin(2*t) * (x*x + x*y) / 3", "cos(t) * (y*y - x) / 4"]
    p = {"a": "exp(-t) * (1 + x - y) + t*t", "b": "exp(-2*t) * (x + y) / 2"}
    mesh, settings = shape(comm, "triangle", 3, jitter=0.2), {"degrees": (3, 2)}
    times = ({"end": 1, "steps": n, "order": order, "scheme": scheme} for n in (16, 32))
    found = [errors(mesh, method, [1, 2], u, p, time=time, **settings) for time in times]
    assert observed_order(found) == pytest.approx(order, abs=0.3)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("cell", "degree", "method", "axisymmetric"),
    [
        slow("triangle", 2, "multigrid", False),
        slow("triangle", 3, "direct", False),
        slow("quadrilateral", 3, "multigrid", False),
        slow("quadrilateral", 2, "direct", True),
    ],
)
def test_orders_in_space(comm, cell, degree, method, axisymmetric):
    """The fields are linear in time. Biot's coupling holds u to the order of the pressure."""
    u = ["(1 + t) * sin(2*x + y) / 4", "(1 - t/2) * cos(x - 2*y) / 4"]
    p = {"a": "(1 + t) * cos(x + y) / 2", "b": "(t - 0.5) * sin(2*x*y)"}
    settings = {"degrees": (degree, degree - 1), "axisymmetric": axisymmetric}
    settings["time"] = {"end": 1, "steps": 3, "order": 2, "scheme": "coupled"}
    meshes = (shape(comm, cell, n, warp=lambda x: x + np.array([0.5, 0])) for n in (4, 8))
    found = [errors(mesh, method, ["1 + y", "x"], u, p, **settings) for mesh in meshes]
    of_u, *of_p = observed_order(found)
    assert degree - 0.2 < of_u < degree + 1.3
    assert of_p == pytest.approx([degree] * 2, abs=0.25)
