"""Prepares the source and the data of the loops over cells in elasticity.c."""

import ctypes
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from poropetsc import parallel
from poropetsc.fem.forms import Operand
from poropetsc.fem.geometry import Batch, Geometry
from poropetsc.fem.quadrature import quadrature
from poropetsc.kernels.compiler import c_array, c_constants
from poropetsc.kernels.float32.vectors import stride_of
from poropetsc.mesh.reference import SIMPLICES, Element, snapped

# 256 bits. Wider lanes gain little, and are slow where the processor lacks them.
_LANES, _FLOAT32_LANES = 4, 8

_AXIAL_MODULI = 3
_SAME_DIGITS = 10  # to which reference coordinates on one line agree
# For reference points, batches of all cells with λ and μ, and with α, along the last axis.
# Anisotropic loops take the rest of the C file's `Map` after λ and μ, and two numbers for each α.
Coefficients = Callable[[np.ndarray], Iterable[tuple[Batch, np.ndarray, np.ndarray]]]


class PackedCells(ctypes.Structure):
    """The C file's `PackedCells`, from arrays whose first axis is the cell."""

    _fields_ = [("groups", ctypes.c_long), ("arrays", ctypes.c_void_p * 4)]

    def __init__(self, lanes: int, *by_cell: np.ndarray) -> None:
        self._kept = [_in_lanes(array, lanes) for array in by_cell]
        super().__init__(len(self._kept[0]), tuple(array.ctypes.data for array in self._kept))

    def maps(self) -> np.ndarray:
        """By cell again, with the cells that fill the last group."""
        maps = np.moveaxis(self._kept[1], -1, 1)
        return maps.reshape(-1, *maps.shape[2:])


class CellLoops:
    """Elasticity and its coupling, on a mesh that is not axisymmetric.

    `uniform` says that the coefficients are constant in each cell. Creating it is collective.
    """

    def __init__(
        self,
        geometry: Geometry,
        u: Operand,
        p: Operand,
        degree: int,
        coefficients: Coefficients,
        *,
        uniform: bool,
        anisotropic: bool = False,
    ) -> None:
        self.u, self.p, self._anisotropic = u, p, anisotropic
        uniform = uniform and geometry.affine
        points, self._tables, weight = _tables(u.space.element, p.space.element, degree, uniform)
        # Not one of the tables' points, which may lie on a face where a property jumps.
        where = quadrature(u.space.element.cell_type, degree)[0][:1] if uniform else points
        maps, biot = _maps(u, p, coefficients, where, weight, anisotropic=anisotropic)
        self._maps_in_cell = maps.shape[1]
        self.cells = PackedCells(_LANES, u.space.cell_nodes, maps, p.space.cell_nodes, biot)

    def source(self, *, float32: bool) -> str:
        dim, tables = self.u.block_size, dict(self._tables)
        points, nodes, slopes = tables["GRADIENT"].shape
        sizes = {"POINTS": points, "NODES": nodes, "DIM": dim, "MAPS": self._maps_in_cell}
        sizes |= {"QUADRATIC": slopes > dim, "MIXED": "MASS" in tables, "SINGLE": float32}
        sizes["ANISOTROPIC"] = self._anisotropic
        sizes["LINE_POINTS"], sizes["LINE_NODES"] = tables.get("VALUE", np.empty((0, 0))).shape
        if float32:
            # Without what concerns the pressure, more cases share a library.
            del tables["PRESSURE"]
            sizes |= {"LANES": _FLOAT32_LANES, "STRIDE": stride_of(dim)}
            sizes |= {"P_NODES": 1, "NETWORKS": 1}
        else:
            sizes |= {"LANES": _LANES, "STRIDE": dim}
            sizes |= {"P_NODES": self.p.space.element.size, "NETWORKS": self.p.block_size}
        parts = [f"typedef {'float' if float32 else 'double'} real;", c_constants(**sizes)]
        for name, table in tables.items():
            parts.append(c_array(name, table, "real" if table.dtype == float else "int"))
        files = (Path(__file__).with_name(name) for name in ("lanes.c", "sweeps.c", "elasticity.c"))
        return "\n".join([*parts, *(file.read_text() for file in files)])

    def float32_cells(self, scale: float) -> PackedCells:
        """The cells of `scale` times A, in single precision."""
        nodes = self.u.space.cell_nodes
        maps = self.cells.maps()[: len(nodes)].copy()
        maps[..., : self.u.block_size**2] *= np.sqrt(scale)
        return PackedCells(_FLOAT32_LANES, nodes, maps.astype(np.float32))


def _tables(
    u: Element, p: Element, degree: int, uniform: bool
) -> tuple[np.ndarray, dict[str, np.ndarray], float]:
    """The points at which the loops know the gradient, the tables, and a weight that those omit."""
    points, weights = quadrature(u.cell_type, degree)
    if u.cell_type not in SIMPLICES:
        return *_line_tables(u, p, points, weights), 1.0
    if not uniform:
        roots = np.sqrt(weights)[:, None]
        gradient = roots[..., None] * u.gradients(points)
        return points, {"GRADIENT": gradient, "PRESSURE": roots * p.values(points)}, 1.0
    # The gradient is a polynomial, and few basis functions have a slope at each of its nodes.
    slope = Element(u.cell_type, u.degree - 1)
    weighted = slope.values(points).T * weights
    gradient, mass = snapped(u.gradients(slope.points)), snapped(weighted @ slope.values(points))
    tables = {"PRESSURE": weighted @ p.values(points)}
    if u.degree > 2:
        return slope.points, tables | {"GRADIENT": gradient, "MASS": mass}, 1.0
    # A function has a slope in at most one barycentric direction, so the median of all is zero.
    gradient = np.concatenate([gradient, np.zeros_like(gradient[..., :1])], axis=-1)
    gradient -= np.median(gradient, axis=-1, keepdims=True)
    return slope.points, tables | {"GRADIENT": gradient}, float(mass[0, 1])


def _line_tables(
    u: Element, p: Element, points: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """For a product of Gauss rules: its points, and the tables along one axis as well."""
    order = np.lexsort(np.round(points, _SAME_DIGITS).T)
    points, roots = points[order], np.sqrt(weights[order])
    count = round(len(points) ** (1 / u.dim))
    lattice = np.lexsort(np.round(u.points, _SAME_DIGITS).T)
    # On the first edge, the functions of its nodes are those of one dimension.
    on_edge, first = points[:count] * np.eye(u.dim)[0], lattice[: u.degree + 1]
    along = roots[:count, None] / np.linalg.norm(roots[:count])
    return points, {
        "GRADIENT": roots[:, None, None] * u.gradients(points),
        "PRESSURE": roots[:, None] * p.values(points),
        "VALUE": snapped(along * u.values(on_edge)[:, first]),
        "DERIVATIVE": snapped(along * u.gradients(on_edge)[:, first, 0]),
        "LATTICE": lattice,
    }


def _maps(
    u: Operand,
    p: Operand,
    coefficients: Coefficients,
    points: np.ndarray,
    weight: float,
    *,
    anisotropic: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The C file's `Map` and `biot` for each cell and point."""
    shape = (len(u.space.cell_nodes), len(points))
    entries = u.block_size**2
    maps = np.empty((*shape, entries + 1 + anisotropic * (_AXIAL_MODULI + u.block_size)))
    biot = np.empty((*shape, p.block_size * (1 + anisotropic)))
    with parallel.together(u.space.comm):
        for batch, moduli, alpha in coefficients(points):
            inverse, measure = batch.inverse_jacobian, batch.measure[..., None]
            lame, shear, axial, axis = np.split(moduli, [1, 2, 2 + _AXIAL_MODULI], axis=-1)
            root = np.sqrt(weight * measure * shear)
            maps[batch.cells, :, :entries] = root * inverse.reshape(*inverse.shape[:2], -1)
            maps[batch.cells, :, entries:] = np.concatenate([lame / shear, axial / shear, axis], -1)
            biot[batch.cells] = alpha * measure / root
    return maps, biot


def _in_lanes(by_cell: np.ndarray, lanes: int) -> np.ndarray:
    """Regroup `(cells, ...)` as `(groups, ..., lanes)`, padded with cells that add nothing."""
    padding = np.zeros((-len(by_cell) % lanes, *by_cell.shape[1:]), by_cell.dtype)
    groups = np.concatenate([by_cell, padding]).reshape(-1, lanes, *by_cell.shape[1:])
    return np.ascontiguousarray(np.moveaxis(groups, 1, -1))
