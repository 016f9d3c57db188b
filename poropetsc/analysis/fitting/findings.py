"""What a fit has found: as the document fit.json, and in words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from poropetsc.analysis.fitting.readings import Readings, root_mean_square
from poropetsc.analysis.fitting.scales import Scales, Values
from poropetsc.analysis.fitting.search import POOR, Minimum
from poropetsc.case.errors import listing
from poropetsc.case.keys.fitting import written_unit
from poropetsc.case.schema import Case

Document = dict[str, Any]

_AT_BOUND = 1e-3  # in the coordinates of `Scales`, as is the next
_NOTABLE_SHIFT = 5e-3
_LEAST_FOR_TREND = 8  # readings


class Findings:
    """Turns a `Minimum` into values with standard errors, and warns of what they cannot tell.

    A parameter is undetermined if others can make up for a change of it, or if its error leaves
    even its size open. `refusal` says why the case cannot have some values, if it cannot.
    """

    def __init__(
        self, scales: Scales, readings: Readings, found: Minimum, refusal: Callable[[Values], str]
    ) -> None:
        self._scales, self._readings, self._found, self._refusal = scales, readings, found, refusal
        self._names, self._values = list(scales), scales.at(found.point)
        self._slopes = np.array([scales[name].slope(value) for name, value in self._values.items()])
        self._groups = groups = found.linearised.undetermined
        self._errors = self._slopes * np.sqrt(np.diag(found.linearised.covariance))
        self._errors[[index for group in groups for index in group]] = np.nan
        self._vague = [
            name
            for name, error in zip(self._names, self._errors, strict=True)
            if scales[name].is_vague(self._values[name], error)
        ]

    def document(self) -> Document:
        names, correlations = self._names, self._found.linearised.correlations
        undetermined = [[names[index] for index in group] for group in self._groups]
        undetermined += [[name] for name in self._vague]
        return {
            "converged": bool(self._found.settled),
            "parameters": {
                name: {
                    "value": self._values[name],
                    "error": _number(self._errors[index]),
                    "determined": not any(name in group for group in undetermined),
                    "at_bound": self._bound_reached(index),
                }
                for index, name in enumerate(names)
            },
            "rmse": self._readings.rmse(self._found.predicted),
            "correlations": {
                name: dict(zip(names, map(_number, row), strict=True))
                for name, row in zip(names, correlations, strict=True)
            },
            "undetermined": undetermined,
            "combinations": [found for group in self._groups for found in self._products(group)],
            "observations": list(self._observations()),
            "warnings": [*self._on_search(), *self._on_parameters(), *self._on_steps()],
        }

    def _bound_reached(self, index: int) -> str | None:
        near = np.abs(self._found.bounds[:, index] - self._found.point[index]) < _AT_BOUND
        return "lower" if near[0] else "upper" if near[1] else None

    def _products(self, group: list[int]) -> Iterator[Document]:
        """The products of powers that are determined, near the values found."""
        linearised, values = self._found.linearised, np.array(list(self._values.values()))
        if not values[group].all():
            return
        for row in linearised.combinations(group):
            powers = row * values / self._slopes
            first = powers[np.abs(powers) > 0.01 * np.abs(powers).max()][0]
            powers, row = np.round(powers / first, 2), row / first
            signed = values if (powers % 1 == 0).all() else np.abs(values)
            value = float(np.prod(signed**powers))
            yield {
                "powers": {n: float(p) for n, p in zip(self._names, powers, strict=True) if p},
                "value": value,
                "error": _number(abs(value) * np.sqrt(row @ linearised.covariance @ row)),
            }

    def _observations(self) -> Iterator[Document]:
        readings = self._readings
        misfits = readings.split(self._found.predicted - readings.values)
        for one, misfit in zip(readings.series, misfits, strict=True):
            enough = len(misfit) >= _LEAST_FOR_TREND and misfit.any()
            serial = misfit[1:] @ misfit[:-1] / (misfit @ misfit) if enough else np.nan
            yield {
                "probe": one.probe,
                "readings": len(misfit),
                "rmse": root_mean_square(misfit),
                "serial_correlation": _number(serial),
            }

    def _on_search(self) -> Iterator[str]:
        found = self._found
        if not found.settled:
            cause = f". A run on the way has failed: {found.obstacle}" if found.obstacle else ""
            yield (
                "the search has not settled, so these values may not be the best; start from "
                f"them again, with shorter steps in time or with fewer parameters{cause}"
            )
        if self._readings.unexplained(found.predicted) > POOR:
            yield (
                "the best run is far from the readings, so the values mean little; check the "
                "readings' sign (factor) and units, the loads, and the bounds"
            )
        if np.isnan(found.linearised.covariance).all():
            yield (
                "no readings are left over to tell their scatter by, so there are no standard "
                "errors; give each observation its error"
            )

    def _on_parameters(self) -> Iterator[str]:
        for group in self._groups:
            names = listing(self._names[index] for index in group)
            if len(group) == 1:
                yield f"{names} is undetermined: near this value, it has no effect on the readings"
                continue
            products = [product_in_words(found["powers"]) for found in self._products(group)]
            only = f"; near these values the readings fix only {listing(products or [''])}"
            yield (
                f"{names} are undetermined: a change of one can make up for the rest"
                f"{only if products else ''}. Take one out of [fit], or add other readings"
            )
        for name in self._vague:
            yield f"{name} is undetermined: its standard error leaves even its size open"
        for index, name in enumerate(self._names):
            if side := self._bound_reached(index):
                beyond = self._found.point.copy()
                beyond[index] += 2 * _AT_BOUND * (1 if side == "upper" else -1)
                cause = self._refusal(self._scales.at(beyond))
                where = "the edge of what the case accepts" if cause else f"its {side} bound"
                yield (
                    f"{name} has ended at {where}, so the best value may lie beyond, and the "
                    f"standard errors do not hold{cause and f'. Beyond it: {cause}'}"
                )

    def _on_steps(self) -> Iterator[str]:
        if (shift := self._found.shift) is None:
            yield "a run with halved steps has failed, so the effect of the steps is not known"
            return
        hidden = {index for group in self._groups for index in group}
        moved = [
            f"{name} by about {change:+.2g}" + (f" ({change / value:+.1%})" if value else "")
            for index, (name, value) in enumerate(self._values.items())
            if index not in hidden
            and abs(shift[index]) > _NOTABLE_SHIFT
            and not abs(change := shift[index] * self._slopes[index]) <= self._errors[index]
        ]
        if moved:
            yield (
                f"shorter steps in time would change {listing(moved)}, which the standard errors "
                "do not cover; lower time.tolerance, or take more steps, with time.grading if the "
                "readings crowd at the start"
            )


def product_in_words(powers: dict[str, float]) -> str:
    """As an expression: `a * b^2 / c`."""
    factors = (
        f"{'*' if power > 0 else '/'} {name}" + (f"^{abs(power):g}" if abs(power) != 1 else "")
        for name, power in powers.items()
    )
    return " ".join(factors).removeprefix("* ")


def value_in_words(case: Case, name: str, value: float, error: float | None = None) -> str:
    """In the unit that the parameter's bounds are written in."""
    assert case.fit
    unit = written_unit(case.fit.parameters[name])
    spread = "" if error is None else f" ± {error / unit.factor:.2g}"
    return f"{name} = {(value - unit.offset) / unit.factor:.5g}{spread} {unit.name}".rstrip()


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
