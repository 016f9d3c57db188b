"""The solution that a case knows in advance: the formulas of [exact], or a closed form."""

from typing import Protocol

import numpy as np

from poropetsc.analysis.closed_forms.registry import ClosedForm, build
from poropetsc.analysis.closed_forms.rock import Rock
from poropetsc.case.resolving.problem import Problem, resolve
from poropetsc.case.schema import Case
from poropetsc.case.values import Value
from poropetsc.exceptions import InputError

# Of the width of a cell. Truncation and rounding then both cost about nine digits or fewer.
_DIFFERENCE_STEP = 1e-4

_PLANE, _AXISYMMETRIC, _SOLID = "plane strain", "axisymmetry", "3D"
_SETTINGS = {"mandel": [_PLANE], "barry-mercer": [_PLANE], "cryer": [_SOLID, _AXISYMMETRIC]}


class Known(Protocol):
    """Its components are those of the displacement, and then the networks' pressures."""

    def values(self, x: np.ndarray, t: float) -> np.ndarray:
        """`(..., components)` at the points `(..., dim)`."""

    def gradients(self, x: np.ndarray, t: float) -> np.ndarray:
        """`(cells, points, components, dim)` at the quadrature points `(cells, points, dim)`."""


def known_solution(case: Case, dim: int, origin: str) -> Known:
    """The case's solution on a mesh of dimension `dim`. `origin` begins messages."""
    require_known(case, origin)
    problem = resolve(case, dim)
    if problem.exact:
        return FromExpressions((*problem.exact.displacement, *problem.exact.pressure))
    assert case.exact and case.exact.closed_form
    parameters = dict(case.exact.closed_form)
    name = parameters.pop("name")
    try:
        _check_setting(name, problem)
        return _FromClosedForm(build(name, _rock(problem), parameters))
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def is_known(case: Case) -> bool:
    """Whether the case claims to know its solution."""
    return bool(case.exact and (case.exact.displacement or case.exact.closed_form))


def require_known(case: Case, origin: str) -> None:
    """Raise InputError if there is nothing to measure errors against."""
    if not is_known(case):
        raise InputError(
            f"{origin}: the case has no solution to compare with. "
            "Add [exact] with displacement and pressure, or with a closed_form."
        )


class FromExpressions:
    def __init__(self, components: tuple[Value, ...]) -> None:
        self._components = components

    def values(self, x: np.ndarray, t: float) -> np.ndarray:
        return np.stack([component(x, t) for component in self._components], axis=-1)

    def gradients(self, x: np.ndarray, t: float) -> np.ndarray:
        axes = "xyz"[: x.shape[-1]]
        slopes = [value.derivative(axis)(x, t) for value in self._components for axis in axes]
        return np.stack(slopes, axis=-1).reshape(*x.shape[:-1], -1, len(axes))


class _FromClosedForm:
    def __init__(self, form: ClosedForm) -> None:
        self._form = form

    def values(self, x: np.ndarray, t: float) -> np.ndarray:
        flat = x.reshape(-1, x.shape[-1])
        values = np.column_stack([self._form.displacement(flat, t), self._form.pressure(flat, t)])
        return values.reshape(*x.shape[:-1], -1)

    def gradients(self, x: np.ndarray, t: float) -> np.ndarray:
        step = _DIFFERENCE_STEP * np.ptp(x, axis=1).min(axis=1)[:, None, None]
        slopes = [
            (self.values(x + step * axis, t) - self.values(x - step * axis, t)) / (2 * step)
            for axis in np.eye(x.shape[-1])
        ]
        return np.stack(slopes, axis=-1)


def _check_setting(name: str, problem: Problem) -> None:
    setting = _SOLID if problem.dim == 3 else _AXISYMMETRIC if problem.axisymmetric else _PLANE
    if setting not in _SETTINGS.get(name, [setting]):
        raise InputError(
            f"exact.closed_form: {name} holds in {' or '.join(_SETTINGS[name])}, not in {setting}; "
            "change the mesh, or delete the key"
        )


def _rock(problem: Problem) -> Rock:
    medium = problem.media[0]
    values = (medium.lame, medium.shear, medium.biot[0], medium.storage[0])
    mobility = [value for row in medium.mobility[0] for value in row]
    alone = len(problem.media) == len(problem.networks) == 1
    alone &= not (problem.is_anisotropic or problem.is_nonlinear)
    if alone and not any(value.varies_in_space for value in (*values, *mobility)):
        tensor = np.reshape([value.at_time(0) for value in mobility], (problem.dim, -1))
        if np.array_equal(tensor, tensor[0, 0] * np.eye(problem.dim)):
            lame, shear, biot, storage = (value.at_time(0) for value in values)
            return Rock(lame, shear, biot, storage, float(tensor[0, 0]))
    raise InputError(
        "exact.closed_form: holds only for one uniform, isotropic material with one fluid; "
        "delete the key"
    )
