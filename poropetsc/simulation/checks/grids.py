"""Warns of grids of values that miss the mesh."""

from collections.abc import Iterator

from poropetsc import parallel
from poropetsc.case.expressions.tree import AXES
from poropetsc.case.schema import Case
from poropetsc.mesh.mesh import Mesh


def grids_beside_mesh(case: Case, mesh: Mesh) -> Iterator[str]:
    """A grid is constant beyond its points, so depths for elevations would pass. Collective."""
    grids = [table for table in case.tables() if "t" not in table["span"]]
    if not grids:
        return
    bounds = parallel.bounds(mesh.comm, mesh.coordinates.reshape(-1, mesh.dim))
    for axis, start, end in zip(AXES, *bounds, strict=False):
        slack = 1e-9 * (end - start)
        for grid in (grid for grid in grids if axis in grid["span"] and grid["rows"] > 1):
            low, high = grid["span"][axis]
            if high <= start + slack or low >= end - slack:
                yield (
                    f"{grid['key']}: the grid spans {axis} from {low:g} to {high:g}, and the mesh "
                    f"from {start:g} to {end:g}, so only its nearest values are used. Check the "
                    "origin, the sign and the unit of its coordinates"
                )
