"""The readings of a fit as one vector, with their weights and what a run predicts for them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from poropetsc.analysis.histories import Probes, history_at, is_absent
from poropetsc.analysis.observations import Measured, observations_in
from poropetsc.case.errors import suggestion
from poropetsc.case.keys.fitting import unit_of
from poropetsc.case.limits import SAME_TIME
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError

# The scatter of readings whose error is not given, as shares of their size: before it is known,
# and the least that is believed.
_FIRST_SCATTER, _LEAST_SCATTER = 0.05, 1e-4
_SPARE_READINGS = 4  # beyond the number of parameters, for a scatter to be estimated
_OF_BACKGROUND = 1e-3  # a column that hardly changes is solved for to a share of its size


class Readings:
    """Those that a first run, with these `probes`, has values for.

    Readings of one unit whose error is not given share one scatter, which is estimated from the
    misfit. So millimetres and kilopascals each count for as much as they can be trusted.

    Attributes:
        series, units: those of each [[observation]].
        values, weights: `(readings,)`, all series in a row.
        notes: warnings of readings that are left out.
    """

    def __init__(self, case: Case, probes: Probes) -> None:
        self.notes: list[str] = []
        self.series = list(self._within_run(case, probes))
        self.units = [unit_of(one.probe, case.model.networks) for one in self.series]
        self._counts = [len(one.times) for one in self.series]
        self.values = np.concatenate([one.values for one in self.series])
        kinds = [
            "" if one.error else f"in {one.probe.rpartition('.')[2] if unit is None else unit}"
            for one, unit in zip(self.series, self.units, strict=True)
        ]
        of_readings = np.repeat(kinds, self._counts)
        self._unstated = [of_readings == kind for kind in dict.fromkeys(kinds) if kind]
        self._mixed = len(set(kinds)) > 1
        self.weights = np.repeat([1 / (one.error or 1) for one in self.series], self._counts)
        for kind in self._unstated:
            self.weights[kind] = 1 / (_FIRST_SCATTER * self._size(kind))

    @property
    def errors_are_stated(self) -> bool:
        return not self._unstated

    def predicted(self, probes: Probes) -> np.ndarray:
        return np.concatenate([history_at(probes, one.probe, one.times) for one in self.series])

    def signal(self, probes: Probes) -> float:
        """The weighted size of what a run computes, to which its solvers' errors are relative."""
        columns = [probes[one.probe] for one in self.series]
        sizes = [
            max(np.nanmax(column) - np.nanmin(column), _OF_BACKGROUND * np.nanmax(np.abs(column)))
            for column in columns
        ]
        return float(np.linalg.norm(self.weights * np.repeat(sizes, self._counts)))

    def reweigh(self, predicted: np.ndarray, parameters: int) -> None:
        """Weigh each kind of reading by its scatter about these values."""
        for kind in self._unstated if self._mixed else ():
            if (count := kind.sum()) >= parameters + _SPARE_READINGS:
                freedom = count * (1 - parameters / len(self.values))
                scatter = np.linalg.norm((predicted - self.values)[kind]) / np.sqrt(freedom)
                self.weights[kind] = 1 / max(float(scatter), _LEAST_SCATTER * self._size(kind))

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        """Into its series."""
        return np.split(vector, np.cumsum(self._counts)[:-1])

    def unexplained(self, predicted: np.ndarray) -> float:
        """The misfit's share of the readings' variation; 1 for each series' mean."""
        varying = np.concatenate([one.values - one.values.mean() for one in self.series])
        misfit, whole = (
            np.sum((self.weights * part) ** 2) for part in (predicted - self.values, varying)
        )
        # Readings that are steady, or single, vary by no more than their errors.
        return float(misfit / max(whole, 9 * len(self.values)))

    def rmse(self, predicted: np.ndarray) -> float:
        """Of the readings that have the unit of the first."""
        alike = np.repeat([unit == self.units[0] for unit in self.units], self._counts)
        return root_mean_square((predicted - self.values)[alike])

    def _size(self, kind: np.ndarray) -> float:
        return float(np.std(self.values[kind])) or root_mean_square(self.values[kind]) or 1.0

    def _within_run(self, case: Case, probes: Probes) -> Iterator[Measured]:
        steps = probes["time"]
        for index, one in enumerate(observations_in(case)):
            key = f"{case.origin}: observation[{index}]"
            absent = is_absent(probes, one.probe, one.times)
            outside = (one.times < 0) | (one.times > steps[-1] * (1 + SAME_TIME))
            where = f"outside the run, from 0 to {steps[-1]:g}"
            if (absent & ~outside).any():
                where = f"at times when the run has no {one.probe}"
            if not (kept := ~(absent | outside)).any():
                raise InputError(
                    f"{key}: all its readings, from {one.times[0]:g} to {one.times[-1]:g}, lie "
                    f"{where}; check time.end, and the table's time_unit"
                )
            if not kept.all():
                count = f"{(~kept).sum():,} of its {len(kept):,} readings"
                self.notes.append(f"{key}: the fit leaves out {count}, which lie {where}")
            yield replace(one, times=one.times[kept], values=one.values[kept])


def check_columns(case: Case, row: Mapping[str, float]) -> None:
    """Refuse an observation of something that is not in a `row` of the probes."""
    for index, entry in enumerate(case.observation):
        if entry.probe not in row:
            raise InputError(
                f"{case.origin}: observation[{index}].probe: probes.csv has no column "
                f'"{entry.probe}"; {suggestion(entry.probe, row)}'
            )


def root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
