"""Materials in the one form that the equations use."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from poropetsc.case.expressions.points import Points
from poropetsc.case.expressions.state import at_rest, state_in
from poropetsc.case.expressions.tree import on_diagonal
from poropetsc.case.keys.anisotropy import POISSON_IN_PLANE
from poropetsc.case.keys.modelling import ELASTIC_CONSTANTS, FLOW_KEYS, STORAGE_KEYS
from poropetsc.case.keys.readers import Groups
from poropetsc.case.resolving.anisotropy import Anisotropy, check_unstored, resolve_anisotropy
from poropetsc.case.resolving.entries import Entry
from poropetsc.case.resolving.heat import Thermal
from poropetsc.case.resolving.storage import Bound, resolve_storage
from poropetsc.case.resolving.water import Water
from poropetsc.case.values import Value, at_place, combine, constant
from poropetsc.exceptions import InputError

Matrix = tuple[tuple[Value, ...], ...]
_ROUNDING = 1e-10  # of its largest entry: what a computed tensor may lack of being semidefinite


@dataclass(frozen=True)
class Medium:
    """One material. Whatever belongs to a fluid is a tuple with one item for each network.

    In a `dry` one all of that is zero. With `anisotropy`, `lame`, `shear` and `biot` are those of
    strains in the plane of isotropy.
    """

    key: str
    region: Groups | None
    lame: Value
    shear: Value
    biot: tuple[Value, ...]
    storage: tuple[Value, ...]
    mobility: tuple[Matrix, ...]
    density: Value | None
    fluid_density: tuple[Value, ...] | None
    exchange: tuple[tuple[int, int, Value], ...]
    # As the case gave them, so that a message names the key that the user wrote.
    as_written: tuple[Value, ...] = ()
    bounds: tuple[Bound, ...] = ()
    grain_bulk: Value | None = None
    k0: Value | None = None
    dry: bool = False
    thermal: Thermal | None = None
    index: int = 0  # among the case's materials
    placed: bool = False  # during the run, and so without the initial stress
    anisotropy: Anisotropy | None = None
    # If it follows the solution. `mobility` is then that with no dilation and no excess pressure.
    mobility_law: tuple[Matrix, ...] | None = None

    @property
    def elastic_data(self) -> tuple[Value, ...]:
        """All that Hooke's law depends on."""
        return (self.lame, self.shear, *(self.anisotropy.given if self.anisotropy else ()))

    @property
    def biot_data(self) -> tuple[Value, ...]:
        """All that Biot's tensors depend on."""
        solid = self.anisotropy
        return (*self.biot, *solid.biot, *solid.axis) if solid else self.biot

    @property
    def conductors(self) -> tuple[Matrix, ...]:
        """The tensors that conduct each fluid, and heat."""
        return (*self.mobility, self.thermal.conductivity) if self.thermal else self.mobility

    def check(self, points: Points | np.ndarray) -> None:
        """Raise InputError if the material is impossible at any of the points `(..., dim)`."""
        x = Points.of(points).flat()
        for value in self.as_written:
            value(_sample(x, value))
        for values, check in _checks(self):
            check(_sample(x, *values))


def resolve_medium(entry: Entry, water: Water) -> Medium:
    elastic = {name: entry[name].value() for name in ELASTIC_CONSTANTS if entry[name]}
    key = f"{entry.key}: {' and '.join(elastic)}"
    lame, shear = (replace(value, key=key) for value in _lame_and_shear(elastic))
    anisotropy = None
    if entry["anisotropy"]:
        if "poisson" in elastic:
            elastic["poisson"] = replace(elastic["poisson"], limits=POISSON_IN_PLANE.limits)
        anisotropy = resolve_anisotropy(entry, elastic, lame, shear)
        lame = replace(anisotropy.moduli.areal - shear, key=key)
    density, dim = entry["density"].optional(), entry.setting.dim
    if entry["unit_weight"] and water.gravity:
        density = entry["unit_weight"].value() / water.g
    nothing = (constant(0),) * len(entry.setting.scope.networks)
    medium = Medium(
        key=entry.key,
        region=entry["region"].held,
        lame=lame,
        shear=shear,
        biot=nothing,
        storage=nothing,
        mobility=(((constant(0),) * dim,) * dim,) * len(nothing),
        density=density,
        fluid_density=nothing,
        exchange=tuple(map(_exchange, entry["exchange"].items())),
        as_written=(*elastic.values(), *_scalars(entry), *_of_axis(entry)),
        grain_bulk=entry["grain_bulk"].optional(),
        k0=entry["k0"].optional(),
        dry=entry["dry"].held,
        anisotropy=anisotropy,
    )
    medium = medium if medium.dry else _with_pores(medium, entry, water)
    if conductivity := entry["thermal_conductivity"]:
        medium = replace(medium, thermal=Thermal.resolve(entry, _matrix(conductivity)))
    for values, check in _checks(medium):
        if not any(value.varies_in_space for value in values):  # and so needs no mesh
            check(Points(np.zeros((1, dim))))
    return medium


def _with_pores(solid: Medium, entry: Entry, water: Water) -> Medium:
    densities = entry["fluid_density"].for_all_networks() if entry["fluid_density"] else None
    if densities is None and water.gravity and water.unit_weight:
        densities = (constant(water.unit_weight / water.g),) * len(solid.biot)
    storages, mobilities = [], []
    for network in range(len(solid.biot)):
        weight = partial(water.weight, (densities or ())[network : network + 1])
        moduli = solid.anisotropy or (solid.lame, solid.shear)
        storages.append(resolve_storage(entry, network, moduli, weight, water.gravity))
        mobilities.append(_mobility(entry, network, weight))
    if solid.anisotropy:
        check_unstored(entry, [storage for storage, _ in storages])
    follows = any(state_in(value.tree) for matrix in mobilities for row in matrix for value in row)
    return replace(
        solid,
        biot=entry["biot"].for_all_networks(),
        storage=tuple(storage for storage, _ in storages),
        mobility=tuple(map(_at_rest, mobilities)),
        mobility_law=tuple(mobilities) if follows else None,
        fluid_density=densities,
        bounds=tuple(bound for _, bound in storages if bound),
    )


def _lame_and_shear(given: dict[str, Value]) -> tuple[Value, Value]:
    match given:
        case {"lame": lame, "shear": shear}:
            return lame, shear
        case {"young": young, "poisson": poisson}:
            shear = young / (2 * (1 + poisson))
            return 2 * shear * poisson / (1 - 2 * poisson), shear
        case {"young": young, "shear": shear}:
            return shear * (young - 2 * shear) / (3 * shear - young), shear
        case {"young": young, "lame": lame}:
            root = combine("sqrt", young * young + 9 * lame * lame + 2 * young * lame)
            return lame, (young - 3 * lame + root) / 4
        case {"young": young, "bulk": bulk}:
            shear = 3 * bulk * young / (9 * bulk - young)
            return bulk - 2 * shear / 3, shear
        case {"poisson": poisson, "shear": shear}:
            return 2 * shear * poisson / (1 - 2 * poisson), shear
        case {"poisson": poisson, "lame": lame}:
            return lame, lame * (1 - 2 * poisson) / (2 * poisson)
        case {"poisson": poisson, "bulk": bulk}:
            shear = 1.5 * bulk * (1 - 2 * poisson) / (1 + poisson)
            return 3 * bulk * poisson / (1 + poisson), shear
        case {"shear": shear, "bulk": bulk}:
            return bulk - 2 * shear / 3, shear
    return given["lame"], 1.5 * (given["bulk"] - given["lame"])


def _mobility(material: Entry, network: int, water: Callable[[Entry], Value]) -> Matrix:
    mobility, permeability, conductivity, viscosity = (
        material[name].networks()[network] for name in (*FLOW_KEYS, "viscosity")
    )
    entry = mobility or permeability or conductivity
    divisor = 1.0 if mobility else viscosity.value() if permeability else water(conductivity)
    return tuple(
        tuple(replace(value / divisor, key=entry.key) for value in row) for row in _matrix(entry)
    )


def _at_rest(matrix: Matrix) -> Matrix:
    return tuple(tuple(replace(value, tree=at_rest(value.tree)) for value in row) for row in matrix)


def _matrix(entry: Entry) -> Matrix:
    axes = range(entry.setting.dim)
    if not isinstance(entry.held, tuple):
        value = entry.value()
        diagonal = tuple(replace(value, tree=on_diagonal(value.tree, axis)) for axis in axes)
    elif isinstance(entry.held[0], tuple):
        return tuple(row.vector() for row in entry.axes())
    else:
        diagonal = entry.vector()
    return tuple(tuple(diagonal[i] if i == j else constant(0) for j in axes) for i in axes)


def _exchange(entry: Entry) -> tuple[int, int, Value]:
    first, second = map(entry.setting.scope.networks.index, entry["between"].held)
    return first, second, entry["rate"].value()


def _scalars(entry: Entry) -> list[Value]:
    """The values, apart from the elastic constants, that have limits of their own."""
    names = ["biot", *STORAGE_KEYS, "porosity", "fluid_bulk", "grain_bulk", "viscosity"]
    names += ["density", "unit_weight", "fluid_density", "k0"]
    names += ["heat_capacity", "solid_expansion", "fluid_expansion"]
    entries = [network for name in names for network in entry[name].networks()]
    entries += [exchange["rate"] for exchange in entry["exchange"].items()]
    return [scalar.value() for scalar in entries if scalar]


def _of_axis(material: Entry) -> list[Value]:
    if not (entry := material["anisotropy"]):
        return []
    entries = [*entry["axis"].items(), entry["young"], entry["poisson"], entry["shear"]]
    return [scalar.value() for scalar in (*entries, *entry["biot"].networks()) if scalar]


def _sample(x: Points, *values: Value) -> Points:
    return x if any(value.varies_in_space for value in values) else x[:1]


def _checks(medium: Medium) -> Iterator[tuple[Sequence[Value], Callable[[Points], None]]]:
    """The conditions on several values together: those values, and what checks them at points."""
    yield medium.elastic_data, partial(_check_elasticity, medium)
    for matrix in medium.conductors:
        yield [value for row in matrix for value in row], partial(_check_conductor, matrix)
    for bound in medium.bounds:
        yield (bound.measure, bound.limit), partial(_check_bound, bound)


def _check_bound(bound: Bound, x: Points) -> None:
    if (bad := bound.violations(x)).any():
        place = at_place(x.x[bad.argmax()], (bound.measure, bound.limit))
        raise InputError(bound.complaint(x[bad.argmax()], place))


def _check_elasticity(medium: Medium, x: Points) -> None:
    if medium.anisotropy:
        medium.anisotropy.check(x)
        return
    # Unchecked, since an impossible pair shows as a division by zero as well as by its sign.
    lame, shear = medium.lame.unchecked(x), medium.shear.unchecked(x)
    with np.errstate(invalid="ignore"):
        bulk = lame + 2 * shear / 3
    bad = ~(np.isfinite(bulk) & (shear > 0) & (bulk > 0))
    if bad.any():
        worst = bad.argmax()
        raise InputError(
            f"{medium.shear.key} give a shear modulus of {shear[worst]:g} and a bulk modulus of "
            f"{bulk[worst]:g}{at_place(x.x[worst], (medium.lame, medium.shear))}; "
            "choose them so that both are positive and finite"
        )


def _check_conductor(matrix: Matrix, x: Points) -> None:
    entries = [value for row in matrix for value in row]
    dim = len(matrix)
    if all(matrix[i][j].is_zero for i in range(dim) for j in range(dim) if i != j):
        diagonal = dict.fromkeys(matrix[i][i] for i in range(dim))
        bad = np.any([value(x) < 0 for value in diagonal], axis=0)
        cure = "is negative{}; make it 0 or more"
    else:
        bad = ~_is_semidefinite(np.stack([value(x) for value in entries], -1).reshape(-1, dim, dim))
        cure = "is not a possible tensor{}; make it symmetric, with no negative eigenvalue"
    if bad.any():
        raise InputError(f"{entries[0].key}: {cure.format(at_place(x.x[bad.argmax()], entries))}")


def _is_semidefinite(matrices: np.ndarray) -> np.ndarray:
    slack = _ROUNDING * np.abs(matrices).max(axis=(1, 2), initial=0)
    skew = np.abs(matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2), initial=0)
    return (skew <= slack) & (np.linalg.eigvalsh(matrices)[:, 0] >= -slack)
