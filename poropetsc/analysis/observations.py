"""The measurements of a case, as values of the columns of probes.csv."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from poropetsc.case.schema import Case


@dataclass(frozen=True, eq=False)
class Measured:
    """The readings of one [[observation]], in the units of the results, with its factor applied.

    Attributes:
        probe: the column of probes.csv that they measure.
        times, values: `(readings,)`. Some may lie before or after the run.
        error: the standard deviation of a reading, if the case gives it.
    """

    probe: str
    times: np.ndarray
    values: np.ndarray
    error: float | None = None


def observations_in(case: "Case") -> list[Measured]:
    """A stored case holds their rows, so their files are not needed."""
    return [
        Measured(entry.probe, entry.table.times, entry.factor * entry.table.values, entry.error)
        for entry in case.observation
    ]
