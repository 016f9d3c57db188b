"""The storage 1/M, from whichever measure of it a material gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from poropetsc.case.expressions.points import Points
from poropetsc.case.resolving.anisotropy import Anisotropy
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.values import Value, combine, constant

# Of the least value that a measure may have: one that was typed to six digits is no less.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Bound:
    """A measure of storage that must not pass a limit, beyond which 1/M would be negative."""

    measure: Value
    limit: Value
    is_upper: bool
    cure: str

    def violations(self, x: Points) -> np.ndarray:
        excess = (self.measure(x) - self.limit(x)) * (1 if self.is_upper else -1)
        return excess > _ROUNDING * np.abs(self.limit(x))

    def complaint(self, point: Points, place: str) -> str:
        return (
            f"{self.measure.key}: is {self.measure(point):.6g}{place}, but must be at "
            f"{'most' if self.is_upper else 'least'} {self.limit(point):.6g}, {self.cure}"
        )


def resolve_storage(
    entry: Entry,
    network: int,
    solid: tuple[Value, Value] | Anisotropy,
    water: Callable[[Entry], Value],
    gravity: tuple[float, ...] | None,
) -> tuple[Value, Bound | None]:
    """One network's storage, given λ and μ or the like, and the unit weight of water for a key."""

    def own(name: str) -> Entry:
        return entry[name].networks()[network]

    biot = own("biot").value()
    if modulus := own("biot_modulus"):
        return 1 / modulus.value(), None
    if given := own("skempton"):
        storage, bound = _from_skempton(given.value(), biot, solid)
        return _not_negative(storage, given), bound
    if given := own("specific_storage"):
        weight = water(given)
        if isinstance(solid, Anisotropy):
            tensor, vertical = (biot, solid.biot[0]), gravity or np.eye(entry.setting.dim)[-1]
            skeleton = solid.moduli.confined(tensor, tensor, solid.squared_cosine(vertical))
        else:
            skeleton = biot * biot / (solid[0] + 2 * solid[1])
        cure = "which the skeleton alone stores; raise it, or the moduli"
        bound = Bound(given.value(), weight * skeleton, False, cure)
        return _not_negative(given.value() / weight - skeleton, given), bound
    if own("storage") or not (given := own("porosity")):
        return own("storage").optional() or constant(0), None
    porosity, fluid = given.value(), own("fluid_bulk").value()
    if not (grains := entry["grain_bulk"].optional()):
        return porosity / fluid, None
    if isinstance(solid, Anisotropy):
        biot = replace((2 * biot + solid.biot[network]) / 3, key=biot.key)
    storage = porosity / fluid + (biot - porosity) / grains
    cure = "or the storage would be negative; check it, porosity and grain_bulk"
    return _not_negative(storage, given), Bound(biot, porosity * (1 - grains / fluid), False, cure)


def _from_skempton(
    skempton: Value, biot: Value, solid: tuple[Value, Value] | Anisotropy
) -> tuple[Value, Bound]:
    """B is the rise of the pressure under a stress that is the same in all directions."""
    cure = "where fluid and grains are incompressible; lower it"
    if isinstance(solid, Anisotropy):
        tensor, one = (biot, solid.biot[0]), constant(1)
        squeezed, own = (solid.moduli.free(tensor, other) for other in ((one, one), tensor))
        limit = combine("where", combine(">", own, 0), squeezed / own, 1 / _ROUNDING)
        return squeezed / skempton - own, Bound(skempton, limit, True, cure)
    bulk, limit = solid[0] + 2 * solid[1] / 3, 1 / combine("max", biot, _ROUNDING)
    bound = Bound(skempton, limit, True, f"which is 1 / biot, {cure}")
    return biot * (1 - biot * skempton) / (skempton * bulk), bound


def _not_negative(storage: Value, given: Entry) -> Value:
    return replace(combine("max", storage, 0), key=given.key)
