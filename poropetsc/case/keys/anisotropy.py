"""The constants along the axis of a transversely isotropic material."""

from typing import Annotated

from poropetsc.case.keys.readers import PerNetwork, Steady, Vector
from poropetsc.case.keys.scope import Given
from poropetsc.case.keys.section import Section, key, required
from poropetsc.case.limits import POSITIVE, Interval

# In the plane of isotropy, Poisson's ratio may pass one half.
POISSON_IN_PLANE = Steady("", Interval(-1, 1, closed=False))


class _Direction(Steady):
    """A component of a direction, which is as well a length as a pure number."""

    def units(self) -> list[str]:
        return ["", "m"]


class AxialConstants(Section):
    axis: Annotated[tuple[Given, ...], Vector(_Direction())] = required(
        "The normal of the bedding or the direction of the fibres, of any length."
    )
    young: Annotated[Given | None, Steady("Pa", POSITIVE)] = key(
        "Young's modulus along the axis; that in the plane by default."
    )
    poisson: Annotated[Given | None, Steady("")] = key(
        "Lateral over axial strain, under a stress along the axis; that in the plane by default."
    )
    shear: Annotated[Given | None, Steady("Pa", POSITIVE)] = key(
        "Shear modulus of planes through the axis; that in the plane by default."
    )
    biot: Annotated[
        Given | dict[str, Given] | None, PerNetwork(Steady("", Interval(0, 1)), complete=True)
    ] = key("Biot's coefficient along the axis; that in the plane by default.")
