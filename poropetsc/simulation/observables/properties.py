"""What follows from each material's data, for an engineer to compare with a site's report."""

from typing import Any

import numpy as np

from poropetsc import parallel
from poropetsc.case.resolving.media import Medium
from poropetsc.fem.forms import Operand
from poropetsc.physics import laws
from poropetsc.physics.terms import Context
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.forces import over_cells

_TIME_FACTOR = 0.848  # Terzaghi's, for 90 % of the consolidation


def material_properties(domain: Domain) -> list[dict[str, Any]]:
    """A table for each material, fit for JSON. Collective.

    A property is a pair: its least and its greatest value at the cells' centres. The drainage time
    is that of a layer of the material's mean thickness which drains through one face.
    """
    count = domain.networks
    values = np.empty((len(domain.mesh.cells), 1 + 2 * count))
    moduli, shares, speeds = np.split(values, [1, 1 + count], axis=1)
    with parallel.together(domain.comm):
        for at in domain.at():
            columns = laws.confined_modulus(at), laws.skempton(at), laws.consolidation(at)
            cells = at.batch.cells
            moduli[cells], shares[cells], speeds[cells] = (column[:, 0] for column in columns)
    tables = []
    for medium, cells in domain.media():
        modulus, *ranges = np.transpose(parallel.bounds(domain.comm, values[cells]))
        thickness, fluids = _thickness(domain, medium), {}
        for index, name in enumerate(() if medium.dry else domain.problem.networks):
            with np.errstate(divide="ignore"):
                times = _TIME_FACTOR * thickness**2 / ranges[count + index][::-1]
            fluids[name] = {
                "skempton": ranges[index].tolist(),
                "consolidation_coefficient": ranges[count + index].tolist(),
                "drainage_time": times.tolist(),
            }
        solid = {"constrained_modulus": modulus.tolist(), "thickness": thickness}
        tables.append(
            {
                "index": medium.index,
                "region": list(medium.region or ()),
                **solid,
                "networks": fluids,
            }
        )
    return tables


def _thickness(domain: Domain, medium: Medium) -> float:
    """Its volume over the plan area of its upper faces, which suits dipping and repeated layers."""
    up = laws.up(domain.problem)
    degree, space = domain.geometry.degree_for(1), domain.space(1)

    def integral(test: Operand, slots: np.ndarray) -> np.ndarray:
        def law(_: Context) -> np.ndarray:
            return slots[None, None, None]

        return over_cells(domain, test, law, degree, medium)

    volumes = integral(Operand(space, 1, value=True), np.ones(1))
    areas = integral(Operand(space, 1, gradient=True), up).clip(0)
    volume, area = parallel.total(domain.comm, np.array([volumes.sum(), areas.sum()]))
    return float(volume / area)
