"""Where each network's fluid comes from and goes."""

import numpy as np

from poropetsc import parallel
from poropetsc.linalg import Functionals
from poropetsc.schemes.coefficients import Stencil
from poropetsc.simulation.discrete.drained_nodes import DrainedNodes
from poropetsc.simulation.discrete.separable import SeparableLoad
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields

RATES = ("injected", "outflow", "exchanged")


class FluidBalance:
    """Steps integrate the `RATES`, and what is stored follows from the `contents`.

    It works on changes from a reference pressure, whose own flow is part of the `seepage`.

    All methods are collective, and return an entry for each network.
    """

    def __init__(self, stage: Stage, seepage: SeparableLoad, reference: np.ndarray) -> None:
        domain, drainage = stage.domain, stage.drainage
        self._comm, self._networks = domain.comm, domain.networks
        networks = np.tile(np.eye(self._networks), domain.p_space.owned)
        drained = networks * (drainage.quick | drainage.slow)
        self._drained = DrainedNodes(stage, lambda: drained, stage.assembler.row_sums("leakage"))
        self._loss = Functionals(stage.assembler.row_sums("exchange"))
        self._inflow = seepage.map(lambda load: (networks - drained) @ load, self._networks)
        self._exchanged = -self._loss(reference)
        self._to_wells = Functionals(networks * stage.wells.leakage)
        from_wells = stage.wells.seepage.map(networks.__matmul__, self._networks)
        self._from_wells = from_wells - SeparableLoad.constant(self._to_wells(reference))

    def transferred(
        self,
        stencil: Stencil,
        held: np.ndarray,
        on_faces: np.ndarray,
        injected: np.ndarray,
        entered: np.ndarray,
    ) -> np.ndarray:
        """A step's volumes of the `RATES`, from what sources and fluxes bring each node."""
        rates = self._drained.rates(held, on_faces)
        outflow = stencil.weight * (rates - self._inflow(stencil.load_time) + self._exchanged)
        outflow += self._drained.sums(injected + entered) - self._by_network(entered)
        exchanged = stencil.weight * (self._exchanged - self._loss(on_faces))
        # What drains bring is a part of the seepage, but counts with the other wells.
        from_wells = stencil.weight * self._from_wells(stencil.load_time)
        added = self._by_network(injected) + from_wells - stencil.weight * self._to_wells(on_faces)
        return parallel.total(self._comm, np.r_[added, outflow + from_wells, exchanged])

    def contents(self, content: np.ndarray, change: Fields, lagged: np.ndarray) -> np.ndarray:
        """The fluid at free nodes, from the scheme's `content`, and at fixed ones."""
        fixed = self._drained.content(change, lagged)
        return parallel.total(self._comm, np.array([self._by_network(content), fixed]))

    def totals(self, integrals: np.ndarray, gained: np.ndarray) -> dict[str, np.ndarray]:
        """The balance, from the integrals of the rates and the change of the `contents`."""
        totals = dict(zip(RATES, integrals.reshape(len(RATES), -1), strict=True))
        totals["outflow"] = totals["outflow"] - gained[1]
        if self._networks == 1:
            del totals["exchanged"]
        return {"stored": gained.sum(axis=0)} | totals

    def shared_anew(
        self, initial: np.ndarray, contents: np.ndarray, integrals: np.ndarray
    ) -> np.ndarray:
        """The initial contents, divided so that the balance goes on with other nodes fixed."""
        injected, outflow, exchanged = integrals.reshape(len(RATES), -1)
        free = contents[0] - (injected - outflow + exchanged)
        return np.array([free, initial.sum(axis=0) - free])

    def _by_network(self, vector: np.ndarray) -> np.ndarray:
        return np.array([vector[n :: self._networks].sum() for n in range(self._networks)])
