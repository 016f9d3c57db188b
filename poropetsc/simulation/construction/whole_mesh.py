"""Carries functions from the cells of one stage to those of another, by way of the whole mesh."""

import numpy as np

from poropetsc.fem.space import Space
from poropetsc.mesh.mesh import Mesh


class WholeMesh:
    """A function on it is `(owned, components)`. All methods are collective."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._spaces: dict[int, Space] = {}

    def space(self, degree: int) -> Space:
        if degree not in self._spaces:
            self._spaces[degree] = Space(self.mesh, degree)
        return self._spaces[degree]

    def cells_of(self, part: Mesh) -> np.ndarray:
        return np.arange(len(part.cells)) if part.whole_cells is None else part.whole_cells

    def extended(
        self, space: Space, function: np.ndarray, components: int, cells: np.ndarray | None = None
    ) -> np.ndarray:
        """A function of a stage, in all its cells or in a mask of them, and zero elsewhere."""
        chosen = slice(None) if cells is None else cells
        values = space.to_local(function.reshape(-1, components))[space.cell_nodes[chosen]]
        whole = self.space(space.element.degree)
        nodes = whole.cell_nodes[self.cells_of(space.mesh)[chosen]]
        sums = whole.sum_at_nodes(nodes, np.dstack([values, np.ones(nodes.shape)]))
        return sums[:, :-1] / sums[:, -1:].clip(1)

    def restricted(self, space: Space, function: np.ndarray) -> np.ndarray:
        """A function on the whole mesh, as a flat one of a stage."""
        whole = self.space(space.element.degree)
        nodes = whole.cell_nodes[self.cells_of(space.mesh)[space.home_cell], space.home_node]
        return whole.to_local(function)[nodes].ravel()

    def nodes_of(self, degree: int, cells: np.ndarray) -> np.ndarray:
        """The function that is one in some cells of the whole mesh, and zero elsewhere."""
        whole = self.space(degree)
        nodes = whole.cell_nodes[cells]
        return 1.0 * (whole.sum_at_nodes(nodes, np.ones((*nodes.shape, 1))) > 0)
