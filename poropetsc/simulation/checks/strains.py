"""Warns of strains far beyond a small-strain model."""

import numpy as np

from poropetsc import parallel
from poropetsc.fem.quadrature import quadrature
from poropetsc.physics import laws
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.notes import Notes

# Soft ground under a fill reaches 15 %, and engineers still model it so.
_LIMIT = 0.25
# In Pa. No soil or tissue is softer, so a lower shear modulus has no unit, or a wrong one.
_SOFTEST = 100.0
# A study without units has loads like its moduli, and so strains of 1 or 10 that mean nothing.
_LIMIT_WITHOUT_UNITS = 50.0
# Multiples of the limit, and the shares of a material's volume that must exceed them. Towards a
# well or a corner the strain grows no faster than 1 / r, which gains nothing from the small shares.
_MULTIPLES = np.array([1.0, 2.0, 4.0, 8.0])
_SHARES = 0.05 / _MULTIPLES**3
# By how much the displacement grows between two looks: near the limit, and far below it.
_GROWTH = (1.25, 1000.0)


class StrainWatch:
    """Looks at the strains in the cells' centres, and keeps the worst. All methods are collective.

    A look costs a pass over the cells. So the next one waits until the displacement has grown
    enough to bring the strains halfway to their limit.
    """

    def __init__(self, domain: Domain, notes: Notes) -> None:
        self._domain, self._notes = domain, notes
        self._next_look = 0.0
        self._worst = self._reported = 0.0
        self._warning = ""

    def turn_to(self, domain: Domain) -> None:
        """Go on with the cells of another stage."""
        self._domain, self._next_look = domain, 0.0

    def follow(self, displacement: np.ndarray, time: float, *, last: bool = False) -> None:
        """Warn when a run first goes beyond the limit, and at its end if it went much further."""
        size = parallel.largest(self._domain.comm, displacement)
        if np.isfinite(size) and (last or size > self._next_look):
            nearness = self.look(displacement, f"at t = {time:.4g} the strain is")
            self._next_look = size * float(np.clip(0.5 / max(nearness, 1e-9), *_GROWTH))
        if last or not self._reported:
            self.report()

    def would_exceed(self, pressure: np.ndarray) -> bool:
        """Whether nothing is reported yet, though draining by this much would go far beyond."""
        domain = self._domain
        if self._reported or not parallel.largest(domain.comm, pressure):
            return False
        compliance = domain.averaged(
            domain.p_space, lambda at: 1 / laws.confined_modulus(at), 1, None
        )
        strains = compliance * pressure.reshape(len(compliance), domain.networks)
        return parallel.largest(domain.comm, strains) > _LIMIT

    def report(self) -> None:
        """Add the worst to the notes, unless they have about as much."""
        if self._worst > 2 * self._reported:
            self._notes.add(self._warning)
            self._reported = self._worst

    def look(self, displacement: np.ndarray, opening: str) -> float:
        """Return the largest strain as a multiple of its limit."""
        domain, nearness = self._domain, 0.0
        u = domain.local("displacement", displacement)
        for medium, cells in domain.media():
            strains, limits, volumes = self._in_cells(cells, u)
            nearness = max(nearness, (strains / limits).max(initial=0))
            beyond = strains > _MULTIPLES[:, None] * limits
            sums = parallel.total(domain.comm, np.r_[beyond @ volumes, volumes.sum()])
            if not (sums[:-1] > _SHARES * sums[-1]).any():
                continue
            centres = domain.mesh.coordinates[cells].mean(axis=1)
            peak, where = domain.peak(strains * beyond[0], centres)
            if peak > self._worst:
                self._worst, name = peak, medium.key.rpartition(": ")[2]
                self._warning = (
                    f"{opening} {float(f'{100 * peak:.2g}'):,.0f} % near {where}, and far beyond a "
                    f"small-strain model in {100 * sums[0] / sums[-1]:.3g} % of {name}. A unit is "
                    "the likely slip: check the moduli, loads, rates and mesh.scale. Plain numbers "
                    "are in Pa, m and s, and mPa is not MPa"
                )
        return parallel.largest(domain.comm, nearness)

    def _in_cells(self, cells: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Each cell's largest principal strain, its limit and its volume: `(3, cells)`."""
        domain, parts = self._domain, [np.empty((3, 0))]
        centre = quadrature(domain.mesh.cell_type, 1)[0]
        with parallel.together(domain.comm):
            for at in map(domain.context, domain.geometry.at(cells, centre)):
                tensors = domain.total_strain(at, u)[:, 0]
                # The norm is a bound that spares most cells their eigenvalues.
                strains = np.linalg.norm(tensors, axis=(1, 2))
                physical = at(at.medium.shear)[:, 0] >= _SOFTEST
                limits = np.where(physical, _LIMIT, _LIMIT_WITHOUT_UNITS)
                large = strains > limits
                strains[large] = np.abs(np.linalg.eigvalsh(tensors[large])).max(axis=1)
                parts.append(np.array(np.broadcast_arrays(strains, limits, at.batch.measure[:, 0])))
        return np.hstack(parts)
