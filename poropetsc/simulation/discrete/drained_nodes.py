"""The fluid that leaves through sets of drained nodes, such as a network's or a group's."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from poropetsc.linalg import Functionals, Operator
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields


class DrainedNodes:
    """What leaves through a drained face is what the flow equation leaves over at its nodes.

    That is the flow which reaches them, less what they have gained themselves. So the balance
    closes to the solver's tolerance, and not merely to the mesh's accuracy.

    `masks()` yields each set as ones and zeros over the pressure's unknowns, and `leakages` what
    its leaky faces lose per pressure. Creating it is collective. The methods are not, and return
    this rank's part of a sum for each set.

    Attributes:
        sums: adds up a vector over each set.
        conducted: the rate of outflow that is due to a pressure with the faces' values.
    """

    def __init__(
        self,
        stage: Stage,
        masks: Callable[[], Iterable[np.ndarray]],
        leakages: Iterable[np.ndarray],
    ) -> None:
        drainage, full = stage.drainage, stage.full

        def fixed() -> Iterator[np.ndarray]:
            return (mask * drainage.quick for mask in masks())

        self.sums = Functionals(masks())
        self.conducted = Functionals(
            leakage - full.B @ mask for leakage, mask in zip(leakages, masks(), strict=True)
        )
        self._from_slow = Functionals(mask * drainage.leakage for mask in masks())
        # The content of fixed nodes has the term Gᵀ (G p - y) of `Lumping` too.
        G = Operator(stage.lumped.differences) if stage.lumped else None
        self._by_u = Functionals(mask @ full.D for mask in fixed())
        self._by_p = Functionals(full.C @ m + ((G @ m) @ G if G else 0) for m in fixed())
        self._by_lag = Functionals(G @ mask for mask in fixed()) if G else None
        self._by_warming = Functionals(m @ stage.heat.H for m in fixed()) if stage.heat else None

    def rates(self, held: np.ndarray, on_faces: np.ndarray) -> np.ndarray:
        """The outflow that the pressure drives, by conduction and out of slow nodes."""
        return self.conducted(on_faces) + self._from_slow(held) - self._from_slow(on_faces)

    def content(self, change: Fields, lagged: np.ndarray) -> np.ndarray:
        """The fluid at the nodes whose pressure is fixed, which the schemes do not count."""
        content = self._by_u(change.displacement) + self._by_p(change.held_pressure)
        if self._by_lag:
            content -= self._by_lag(lagged)
        if self._by_warming and change.warming is not None:
            content -= self._by_warming(change.warming)
        return content
