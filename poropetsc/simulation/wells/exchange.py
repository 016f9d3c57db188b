"""What wells with a radius add to the flow equation, and what they report.

A piece of screen brings the ground W (p_well - m p), where m p is the mean around it. Under a
rate, the well's pressure is eliminated, which couples its pieces and keeps the matrix symmetric.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from poropetsc import parallel
from poropetsc.case.resolving.screens import Screen, column_prefix
from poropetsc.case.values import Value
from poropetsc.exceptions import InputError
from poropetsc.fem.assembly import matrix_from_entries
from poropetsc.simulation.discrete.domain import Domain, named_nodes
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.wells.screens import Layout
from poropetsc.solvers.blocks import added

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_FED = 0.1  # the share of a piece's flow from which a node counts as fed by it


class Wells:
    """All wells of a domain that have a radius. All methods are collective.

    Attributes:
        injection: the given rates, as shared out where the ground's head is uniform.
        seepage: what the wells would bring besides, if the ground's pressure were zero.
        leakage: for each unknown, what the wells take in all per pressure there.
        fed: the mask of the owned nodes at the screens.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, space = domain, domain.p_space
        size = space.owned * domain.networks
        by_key = {well.key: well.screen for well in domain.problem.wells if well.screen}
        self._networks = [
            _Network(domain, screens, n)
            for n in range(domain.networks)
            if (screens := {k: s for k, s in by_key.items() if s.rate[n] or s.pressure[n]})
        ]
        self.injection = sum((n.injection for n in self._networks), SeparableLoad(size))
        self.seepage = sum((n.seepage for n in self._networks), SeparableLoad(size))
        self.leakage = sum((n.leakage for n in self._networks), np.zeros(size))
        self.fed = sum((n.fed for n in self._networks), np.zeros(space.local))[: space.owned] > 0
        self.notes = [note for n in self._networks for note in n.layout.warnings()]

    def added_to(self, flow: PETSc.Mat) -> PETSc.Mat:
        """The ground's flow matrix with the wells' part."""
        for network in self._networks:
            flow = added(flow, network.matrix())
        return flow

    def open_keys(self) -> Iterator[str]:
        """Those of the wells that have ground with pores at their screens."""
        for layout in (network.layout for network in self._networks):
            reached = np.bincount(layout.table, layout.conductances) > 0
            yield from compress(layout.screens, reached)

    def columns(self, pressure: np.ndarray, time: float) -> dict[str, float]:
        """Each well's pressure at its first point, and its rate. A grid has one total rate."""
        row, names = dict[str, float](), self._domain.problem.networks
        for network in self._networks:
            found = network.report(pressure, time).T.tolist()
            for screen, (level, rate) in zip(network.layout.screens.values(), found, strict=True):
                prefix = column_prefix(screen.name, names[network.index], names)
                row |= {f"{prefix}.pressure": level, f"{prefix}.rate": rate}
        return row


class _Network:
    """The wells that are open to one network. Arrays over wells and pieces are on all ranks."""

    def __init__(self, domain: Domain, screens: dict[str, Screen], index: int) -> None:
        self._domain, self.index, self.layout = domain, index, Layout(domain, screens, index)
        layout, space, size = self.layout, domain.p_space, domain.p_space.owned * domain.networks
        contacts, wells = layout.contacts, len(layout.table)
        self._well, self._conductance = contacts.line, contacts.conductance
        self._pumped = np.array([bool(s.rate[index]) for s in screens.values()])[layout.table]
        self._shares = self._conductance / layout.conductances[self._well]
        self.fed = named_nodes(space, contacts.means.indices[contacts.means.data > _FED])
        pieces = len(self._well)
        self._rates, self._levels = SeparableLoad(wells), SeparableLoad(wells)
        self._inside = SeparableLoad(pieces)  # the pressure in the wells, but for pumped levels
        # From the nodes, so that a well in ground at rest is at rest to the last digit.
        at_rest = next(iter(screens.values())).column[index]
        column = self._around(at_rest, 0.0)
        column -= self._at_first_points(np.ones(wells, bool), at_rest, 0.0)[self._well]
        for table, screen in enumerate(screens.values()):
            mine, drive = layout.table == table, screen.rate[index] or screen.pressure[index]
            assert drive is not None
            given = SeparableLoad.of(drive, wells, partial(self._at_first_points, mine))
            if screen.rate[index]:
                self._rates += given
                continue
            self._levels += given
            if screen.varies_along(drive):
                along = SeparableLoad.of(drive, pieces, self._around)
                self._inside += along.map(mine[self._well].__mul__, pieces)
                column[mine[self._well]] = 0
            else:
                self._inside += given.map(self._by_piece, pieces)
        self._inside += SeparableLoad.constant(column)
        self.injection = self._rates.map(lambda q: self._load(self._shares * q[self._well]), size)
        self.seepage = self._inside.map(lambda p: self._load(self._inflows(p)), size)
        self.leakage = self._load(self._conductance * ~self._pumped[self._well])

    def matrix(self) -> PETSc.Mat:
        from scipy.sparse import csr_matrix, diags

        contacts, pieces = self.layout.contacts, np.arange(len(self._well))
        # A pumped well of one piece only passes its rate on.
        passing = self._pumped[self._well] & (self._shares == 1)
        exchange = self._gram(diags(np.sqrt(self._conductance) * ~passing) @ contacts.means)
        weights = np.sqrt(self._conductance * self._shares) * self._pumped[self._well] * ~passing
        if not weights.any():
            return exchange
        summing = csr_matrix((weights, (self._well, pieces)), (len(self._pumped), len(pieces)))
        return added(self._gram(summing @ contacts.means), exchange, scale=-1.0)

    def report(self, pressure: np.ndarray, time: float) -> np.ndarray:
        """`(2, screens)`: the pressures and the rates."""
        domain, layout = self._domain, self.layout
        local = domain.local("pressure", pressure)[:, self.index]
        excess = self._inside(time) - parallel.total(domain.comm, layout.contacts.means @ local)
        inflows, rates = layout.by_well(self._conductance * excess), np.zeros(len(self._pumped))
        with suppress(*[InputError] * (time == 0)):  # A rate may be singular at the start.
            rates = self._rates(time)
        flowing = time > 0 or domain.problem.initial.state == "steady"
        pumped = (flowing * rates - inflows) / np.where(self._pumped, layout.conductances, 1)
        levels = np.where(self._pumped, pumped, self._levels(time))
        totals = np.bincount(layout.table, np.where(self._pumped, rates, inflows))
        return np.array([levels[np.unique(layout.table, return_index=True)[1]], totals])

    def _by_piece(self, by_well: np.ndarray) -> np.ndarray:
        return by_well[self._well]

    def _inflows(self, excess: np.ndarray) -> np.ndarray:
        """By piece. In a pumped well the level shifts until they add up to nothing."""
        shift = self.layout.by_well(self._shares * excess) * self._pumped
        return self._conductance * (excess - shift[self._well])

    def _load(self, by_piece: np.ndarray) -> np.ndarray:
        space = self._domain.p_space
        load = np.zeros((space.local, self._domain.networks))
        load[:, self.index] = self.layout.contacts.means.T @ by_piece
        return space.to_owned(load).ravel()

    def _around(self, value: Value, time: float) -> np.ndarray:
        """The mean around each piece of the value's interpolant."""
        domain, space, means = self._domain, self._domain.p_space, self.layout.contacts.means
        nodal = np.zeros((space.owned, 1))
        nodes = np.flatnonzero(named_nodes(space, means.indices)[: space.owned])
        nodal[nodes, 0] = domain.at_nodes(space, value, time, nodes)
        return parallel.total(domain.comm, means @ space.to_local(nodal)[:, 0])

    def _at_first_points(self, wells: np.ndarray, value: Value, time: float) -> np.ndarray:
        """For the chosen wells, and zero for the others."""
        points, found = self.layout.first_points[wells], np.zeros(len(wells))
        if value.arrays:
            found[wells] = [self._domain.at_point(value, x, value.key, time) for x in points]
        else:
            found[wells] = value(points, time)
        return found

    def _gram(self, rows: "csr_matrix") -> PETSc.Mat:
        """RᵀR, where R is the sum of the ranks' `rows`, which have a column for each local node."""
        domain, space, comm = self._domain, self._domain.p_space, self._domain.comm
        entries, networks = rows.tocoo(), domain.networks
        held, row = np.unique(entries.row, return_inverse=True)
        columns = space.global_index[entries.col] * networks + self.index
        shape = len(held), space.owned * networks
        parts = matrix_from_entries(comm, shape, (row, columns, entries.data))
        shape = len(held), len(range(comm.rank, rows.shape[0], comm.size))
        summing = matrix_from_entries(comm, shape, (np.arange(len(held)), held, np.ones(1)))
        whole = summing.transposeMatMult(parts)
        return whole.transposeMatMult(whole)
