"""The heat that the flow would carry, which the model leaves out."""

import numpy as np

from poropetsc import parallel
from poropetsc.fem.forms import Operand, element_vectors
from poropetsc.physics import heat
from poropetsc.simulation.heat.equation import HeatConduction
from poropetsc.simulation.observables.derived import Derived, Unloaded
from poropetsc.simulation.state import Fields

# Water holds 4.2 MJ/(m³ K), and saturated ground 2 to 3. A ratio serves in any units.
_FLUID_PER_MEDIUM = 1.75


def advection(equation: HeatConduction, fields: Fields) -> tuple[np.ndarray, float]:
    """The rate -C_f q · ∇T at the nodes, and the Péclet number. Collective.

    That number's length is the one over which the temperature varies, and its flux is the one
    in the places where it does.
    """
    stage, domain = equation.stage, equation.stage.domain
    space = domain.p_space
    assert fields.warming is not None
    mean = domain.comm.allreduce(float(stage.initial.sum())) / space.total
    local = space.to_local((stage.initial - mean + fields.warming)[:, None])
    pressure = fields.pressure if equation.unloaded is None else equation.unloaded
    derived = Derived(domain, ["darcy_flux"], lambda: Unloaded(pressure, fields, None))
    darcy = derived.law(fields, None)
    rates, sums = np.zeros((*space.cell_nodes.shape, 1)), np.zeros(2)
    with parallel.together(domain.comm):
        for medium, cells in domain.media():
            batches = domain.geometry.in_cells(cells, 2 * space.element.degree - 1)
            for at in map(domain.context, batches if not medium.dry else ()):
                batch, nodal = at.batch, local[space.cell_nodes[at.batch.cells]]
                slope = batch.gradients_of(space.element, nodal)[:, :, 0]
                flux = darcy(at)
                flux = flux.reshape(*flux.shape[:2], -1, domain.dim).sum(axis=2)
                flux = flux * _FLUID_PER_MEDIUM * heat.capacity(at)[..., 0, 0, 0]
                carried = -(flux * slope).sum(axis=-1)
                test = Operand(space, 1, value=True)
                rates[batch.cells] = element_vectors(batch, test, carried[..., None, None])
                weights = batch.weights * batch.measure
                excess = batch.values_of(space.element, nodal)[..., 0]
                conducted = np.einsum("...a,...ab,...b->...", slope, heat.conductivity(at), slope)
                sums += (np.abs(carried * excess) * weights).sum(), (conducted * weights).sum()
    sums = parallel.total(domain.comm, sums)
    return space.sum_at_nodes(space.cell_nodes, rates)[:, 0], float(2 * sums[0] / (sums[1] or 1))
