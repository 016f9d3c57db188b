"""A case file as the peers solve it: one fluid, uniform steps, and from rest or exact values."""

import argparse
import tomllib
from dataclasses import dataclass
from pathlib import Path

import conditions
import numpy as np
from conditions import Case, Load
from formulas import Formula, number
from grid import Grid, box, meshed
from materials import Materials, read_materials

_BDF = {2: (3 / 2, -2, 1 / 2), 3: (11 / 6, -3, 3 / 2, -1 / 3)}
# The degrees of quadrature for the loads and for the errors.
LOAD_DEGREE, ERROR_DEGREE = 6, 10
# A stiffer material is taken to be in SI, where the two equations differ by many orders of size.
_LARGEST_PLAIN_MODULUS = 1e3


@dataclass(frozen=True)
class Workload:
    """With BDF weights w, a step of size τ and s = τ / w₀, the peers solve the symmetric system

    A u - Dᵀp = f
    -D u - (C + s B) p = -s g - m̄,    m̄ = -Σ wᵢ / w₀ (D u + C p)ₙ₋ᵢ over i ≥ 1.

    The `loads` are f and -s g. They and the `materials` are for p in the `pressure_unit`.
    An exact solution is `exact_amplitude` in time times `exact` in space.
    """

    grid: Grid
    degrees: tuple[int, int]
    materials: Materials
    pressure_unit: float
    fixed: list[list[str]]
    loads: list[Load]
    exact: list[Formula]
    exact_amplitude: Formula
    order: int
    steps: int
    step: float
    early_step: int | None
    probes: dict[str, list[float]]

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def scaled_step(self) -> float:
        """s."""
        return self.step / _BDF[self.order][0]

    @property
    def history_weights(self) -> list[float]:
        """Of m̄, newest level first."""
        leading, *others = _BDF[self.order]
        return [-weight / leading for weight in others]

    @property
    def times(self) -> list[float]:
        """Of the levels that are solved for."""
        first = self.order if self.exact else 1
        return [level * self.step for level in range(first, self.steps + 1)]

    @property
    def start_amplitudes(self) -> list[float]:
        """The known levels, newest first, as multiples of the state at t = 0."""
        return [self.exact_amplitude(t=level * self.step) for level in reversed(range(self.order))]


def argument_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser()
    add = parser.add_argument
    add("case", type=Path)
    add("--output", type=Path, required=True)
    add("--cells", type=int, nargs="+", help="in place of the case's mesh.box.cells")
    add("--geometry", type=Path, help="in place of the case's mesh.file")
    add("--max-steps", type=int, help="stop after so many")
    add("--early-step", type=int, help="read the probes after this step too")
    add("--gmsh-python", type=Path, help="a Python that has Gmsh, for a .geo file")
    return parser


def read_grid(arguments: argparse.Namespace) -> Grid:
    mesh = tomllib.loads(arguments.case.read_text())["mesh"]
    if "box" in mesh:
        return box(
            mesh["box"]["size"], arguments.cells or mesh["box"]["cells"], mesh["box"]["cell"]
        )
    return meshed(arguments.geometry or arguments.case.parent / mesh["file"], arguments.gmsh_python)


def read_workload(arguments: argparse.Namespace, grid: Grid) -> Workload:
    case = tomllib.loads(arguments.case.read_text())
    time, elements = case["time"], case.get("elements", {})
    order, step = time.get("order", 2), number(time["end"]) / time["steps"]
    materials, exact = read_materials(case, grid), _exact_solution(case)
    unit = _pressure_unit(materials, grid)
    terms = [*conditions.load_terms(case, grid)]
    terms += conditions.manufactured_terms(exact, materials) if exact else []
    return Workload(
        grid=grid,
        degrees=(elements.get("displacement", 2), elements.get("pressure", 1)),
        materials=materials.with_pressure_unit(unit),
        pressure_unit=unit,
        fixed=conditions.fixed_faces(case, grid),
        loads=conditions.gathered(terms, [1.0] * grid.dim + [-step / _BDF[order][0] * unit]),
        exact=[formula.separated()[1] for formula in exact],
        exact_amplitude=exact[0].separated()[0] if exact else Formula("0.0"),
        order=order,
        steps=arguments.max_steps or time["steps"],
        step=step,
        early_step=arguments.early_step,
        probes=case["output"]["probes"],
    )


def _exact_solution(case: Case) -> list[Formula]:
    exact = case.get("exact")
    return [Formula(text) for text in (*exact["displacement"], exact["pressure"])] if exact else []


def _pressure_unit(materials: Materials, grid: Grid) -> float:
    """A modulus over a cell's thickness, with which both blocks' residuals are of one size."""
    modulus = np.median((materials.lame + 2 * materials.shear)[materials.of_cell])
    if modulus < _LARGEST_PLAIN_MODULUS:
        return 1.0
    return float(modulus / np.median(np.ptp(grid.points[grid.cells], axis=1).min(axis=1)))
