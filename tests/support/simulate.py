"""Runs a case in memory, and gives every rank the whole result."""

from contextlib import closing
from unittest import mock

import numpy as np
import pytest

from poropetsc.case.schema import Case
from poropetsc.fem.quadrature import quadrature
from poropetsc.mesh.reference import Element
from poropetsc.simulation import Simulation

both_methods = pytest.mark.parametrize("method", ["direct", "multigrid"])
SOLID = {"lame": 2.0, "shear": 1.0, "biot": 0.8, "storage": 0.5, "mobility": 1.0}
DERIVED = ["strain", "stress", "effective_stress", "von_mises", "darcy_flux"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def set_up(mesh, method="direct", *, axisymmetric=False, degrees=(2, 1), **tables):
    """A `Simulation` on a mesh that is built already. By default: one step to t = 1 in SOLID."""
    defaults = {
        "mesh": {"file": "given.msh", "axisymmetric": axisymmetric},
        "elements": dict(zip(("displacement", "pressure"), degrees, strict=True)),
        "material": [SOLID],
        "time": {"end": 1, "steps": 1, "order": 1, "scheme": "coupled"},
        "solver": {"method": method, "tolerance": 1e-12},
    }
    with mock.patch("poropetsc.simulation.build_mesh", return_value=mesh):
        return Simulation(Case(**(defaults | tables)), mesh.comm)


def simulate(mesh, method="direct", **settings):
    with closing(set_up(mesh, method, **settings)) as simulation:
        return Run(simulation)


class Run:
    """`first` and `last` hold the fields at `points`, which come in the order of their labels."""

    def __init__(self, simulation):
        self._comm, self._axisymmetric = simulation.comm, simulation.case.mesh.axisymmetric
        grid = simulation.output_grid()
        self._order = np.argsort(self._gather(grid.labels))
        self._element = Element(grid.cell_type, grid.degree)
        self.points = self._gather(grid.points)[self._order]
        by_id = np.argsort(self._gather(grid.cell_ids))
        self.cells = np.argsort(self._order)[self._gather(grid.cells)[by_id]]
        self.material = np.empty(len(self.points), dtype=int)
        self.material[self.cells] = self._gather(grid.material)[by_id, None]
        rows = []

        def record():
            rows.append((simulation.time, simulation.probe_row(), simulation.balance_row()))

        simulation.start()
        record()
        self.first = self._fields(simulation)
        for _ in simulation.steps():
            record()
        self.last = self._fields(simulation)
        times, probes, balance = zip(*rows, strict=True)
        self.times, self.probes, self.balance = np.array(times), _columns(probes), _columns(balance)
        self.iterations = simulation.statistics()["iterations"]
        self.notes = simulation.notes.texts
        self.scheme = simulation.choice.scheme

    def integral(self, values):
        """Of the field with these values at the points."""
        return (self._at_quadrature(values) * self._weights()).sum()

    def volume_change(self, displacement):
        """The integral of the divergence."""
        dim = self.points.shape[1]
        slopes = self._slopes(displacement[:, :dim]) @ np.linalg.inv(self._slopes(self.points))
        divergence = np.einsum("cqii->cq", slopes)
        if self._axisymmetric:
            divergence += self._at_quadrature(displacement[:, 0]) / self._radii()
        return (divergence * self._weights()).sum()

    def error(self, name, exact):
        """The L2 distance of a last field from `exact(*coordinates)`, a value or a list of them."""
        expected = np.array(exact(*np.moveaxis(self._at_quadrature(self.points), -1, 0)), ndmin=3)
        found = np.moveaxis(np.atleast_3d(self._at_quadrature(self.last[name])), -1, 0)
        return np.sqrt(((found[: len(expected)] - expected) ** 2 * self._weights()).sum())

    def _rule(self):
        return quadrature(self._element.cell_type, 2 * self._element.degree + 3)

    def _at_quadrature(self, values):
        return np.einsum(
            "qn,cn...->cq...", self._element.values(self._rule()[0]), values[self.cells]
        )

    def _slopes(self, values):
        gradients = self._element.gradients(self._rule()[0])
        return np.einsum("qna,cni->cqia", gradients, values[self.cells], optimize=True)

    def _radii(self):
        return self._at_quadrature(self.points[:, 0])

    def _weights(self):
        weights = np.linalg.det(self._slopes(self.points)) * self._rule()[1]
        return 2 * np.pi * self._radii() * weights if self._axisymmetric else weights

    def _fields(self, simulation):
        fields = simulation.fields()
        return {name: self._gather(values)[self._order] for name, values in fields.items()}

    def _gather(self, part):
        return np.concatenate(self._comm.allgather(part))


def assert_close(found, expected, tolerance=1e-9, scale=None):
    """Within a share of `scale`, by default of the largest expected value.

    Vectors of the plane are compared with the first two of three components.
    """
    found, expected = np.asarray(found), np.asarray(expected, dtype=float)
    if found.ndim == 2 and expected.shape[-1:] == (2,):
        found = found[:, :2]
    scale = np.abs(expected).max() if scale is None else scale
    error = np.abs(found - expected).max() / scale
    assert error <= tolerance, f"the relative error is {error:.3g}"


def observed_order(errors):
    """From the last two errors of a series in which the size is halved."""
    return np.log2(errors[-2] / errors[-1])


def _columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
