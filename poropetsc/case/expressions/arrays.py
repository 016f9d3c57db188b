"""An array of the mesh file as a case names it. Its numbers stay with the mesh."""

from dataclasses import dataclass, replace

from poropetsc.case.expressions.tabulated import Tabulated


@dataclass(frozen=True, eq=False)
class MeshArray(Tabulated):
    """One number at each point of each cell, which is `stored * factor + offset` in SI.

    Attributes:
        component: a number from 1, or one of the file's axes; None if the case chose none.
        axis: the entry of a tensor's diagonal that it stands in, which then chooses the component.
    """

    name: str
    component: int | str | None = None
    unit: str = ""
    factor: float = 1.0
    offset: float = 0.0
    axis: int | None = None

    def along(self, axis: int) -> "MeshArray":
        return self if self.component else replace(self, axis=axis)

    def document(self) -> dict[str, object]:
        options = {"component": self.component, "unit": self.unit}
        return {"data": self.name} | {key: value for key, value in options.items() if value}

    def _contents(self) -> tuple[object, ...]:
        return self.name, self.component, self.factor, self.offset, self.axis
