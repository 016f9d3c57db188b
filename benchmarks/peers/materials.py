"""A case's materials, which the peers take as constant in each cell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from formulas import Formula
from grid import Grid


@dataclass(frozen=True)
class Materials:
    """The distinct materials. `mobility` is the tensor's diagonal."""

    of_cell: np.ndarray
    lame: np.ndarray
    shear: np.ndarray
    biot: np.ndarray
    storage: np.ndarray
    mobility: np.ndarray

    def with_pressure_unit(self, unit: float) -> "Materials":
        """For the unknown p / unit, with the flow equation times unit to keep the symmetry."""
        squared = {"storage": self.storage * unit**2, "mobility": self.mobility * unit**2}
        return replace(self, biot=self.biot * unit, **squared)


def read_materials(case: dict[str, Any], grid: Grid) -> Materials:
    centres = grid.points[grid.cells].mean(axis=1)
    table = np.empty((len(centres), 4 + grid.dim))
    for material in case["material"]:
        cells = grid.regions[material["region"]] if "region" in material else slice(None)
        properties = _properties(material, case.get("parameters", {}), centres[cells])
        for column, values in zip(table.T, properties, strict=True):
            column[cells] = values
    # Much faster than np.unique over rows.
    rows = table.view(f"V{table[0].nbytes}").ravel()
    _, first, of_cell = np.unique(rows, return_index=True, return_inverse=True)
    lame, shear, biot, storage = table[first, :4].T
    return Materials(of_cell, lame, shear, biot, storage, table[first, 4:])


def _properties(material: dict[str, Any], parameters: dict[str, Any], x: np.ndarray) -> list[Any]:
    def at(value: Any) -> Any:
        return Formula.of(value, parameters)(**dict(zip("xyz", x.T, strict=False)))

    if "young" in material:
        poisson = at(material["poisson"])
        shear = at(material["young"]) / (2 + 2 * poisson)
        lame = 2 * shear * poisson / (1 - 2 * poisson)
    else:
        lame, shear = at(material["lame"]), at(material["shear"])
    if "biot_modulus" in material:
        storage = 1 / at(material["biot_modulus"])
    else:
        storage = at(material.get("storage", 0))
    mobility = material["mobility"]
    diagonal = mobility if isinstance(mobility, list) else [mobility] * x.shape[1]
    return [lame, shear, at(material.get("biot", 1)), storage, *map(at, diagonal)]
