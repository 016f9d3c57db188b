"""Finds where pieces of a mesh touch or overlap without being joined.

Just outside an exterior facet there should be no material. A point there that lies within the
mesh shows a seam, whether or not the nodes on its two sides match, and whether or not the pieces
hang together elsewhere.
"""

import itertools

import numpy as np

from poropetsc.mesh.files.winding import winding_numbers
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.reference import Element

# A gap is put down to rounding below this share of the mesh's extent. Since a wider one may be a
# slot or a notch, that limit is kept between two shares of the facet's width.
_GAP_PER_EXTENT = 5e-6
_GAP_PER_WIDTH = (2e-4, 3e-3)
# Off centre, where no node of a regular mesh on the other side lies.
_NEAR_CENTRE = {2: np.array([0.4831, 0.5169]), 3: np.array([0.3217, 0.3469, 0.3314])}
# A vertex has a normal if that of each facet around it is within 60 degrees of their mean.
_SMOOTH = 0.5
_CANCELLED = 1e-6  # a sum of unit normals that has no direction, as at the tip of a crack


def seam_notes(mesh: Mesh) -> tuple[str, ...]:
    """A warning if a mesh that one rank holds has a seam."""
    points = _seam_points(mesh)
    if not len(points):
        return ()
    low, high = points.min(axis=0), points.max(axis=0)
    middle = points[np.linalg.norm(points - (low + high) / 2, axis=1).argmin()]
    extent = np.ptp(mesh.coordinates, axis=(0, 1)).max()
    at, start, end = (_text(point, extent) for point in (middle, low, high))
    kind = "Surface" if mesh.dim == 2 else "Volume"
    where = at if start == end else f"{at} and elsewhere between {start} and {end}"
    return (
        f"Pieces of the mesh touch or overlap without being joined, at {where}. "
        "Neither fluid nor force passes between them. Unless a crack is meant, join them in "
        f"Gmsh, with `BooleanFragments{{ {kind}{{:}}; Delete; }}{{}}` under OpenCASCADE, or by "
        "building both on the same points, curves and surfaces (`Coherence;`). In other "
        "programs, merge the nodes that coincide.",
    )


def _seam_points(mesh: Mesh) -> np.ndarray:
    """The `(points, dim)` of the boundary that have material on their outer side."""
    corners, vertices = _surface(mesh)
    surface = corners - corners[0, 0]  # Map coordinates would drown the gaps.
    normals, widths = _normals_and_widths(surface)
    least, most = (share * widths for share in _GAP_PER_WIDTH)
    gaps = np.clip(_GAP_PER_EXTENT * np.ptp(surface, axis=(0, 1)).max(), least, most)
    centres, steps = _NEAR_CENTRE[mesh.dim] @ surface, gaps[:, None] * normals
    # On a curved seam the facets are chords with gaps between them, and only the vertices touch.
    tips, tip_steps = _steps_from_vertices(vertices, normals, gaps)
    probes = [centres + steps, surface[tips] + tip_steps]
    # A body that was drawn twice has nothing outside it, but two bodies inside.
    probes.append(centres - steps if mesh.component_count > 1 else centres[:0])
    numbers = winding_numbers(surface, np.concatenate(probes))
    outside, at_tips, inside = np.split(numbers, np.cumsum([len(part) for part in probes[:2]]))
    buried = corners[np.union1d(np.flatnonzero(outside > 0), np.flatnonzero(inside > 1))]
    return np.concatenate([buried.reshape(-1, mesh.dim), corners[tips][at_tips > 0]])


def _surface(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The exterior facets as flat simplices, `(simplices, dim, dim)`, and their vertex ids.

    A corner that is a node within an edge or a face has the id -1.
    """
    cells, facets = mesh.exterior_facets.entities.T
    table = _facet_simplices(Element(mesh.cell_type, mesh.geometry_degree))
    cells, nodes = np.repeat(cells, table.shape[1])[:, None], table[facets].reshape(-1, mesh.dim)
    count = mesh.cells.shape[1]
    vertices = np.where(nodes < count, mesh.cells[cells, nodes % count], -1)
    return mesh.coordinates[cells, nodes], vertices


def _facet_simplices(reference: Element) -> np.ndarray:
    """The nodes of outward simplices that tile each facet, `(facets, simplices, dim)`."""
    dim, degree = reference.dim, reference.degree
    lower = np.eye(dim)[:, 1:]
    shapes = [lower] if dim == 2 else [lower, 1 - lower]
    shifts = itertools.product(range(degree), repeat=dim - 1)
    tiles = np.array([(shape + shift) / degree for shift in shifts for shape in shapes])
    if reference.is_simplex:
        tiles = tiles[tiles.sum(axis=2).max(axis=1) <= 1]
    frames = reference.vertices[reference.facets[:, None, :dim]]
    points = frames[:, :, :1] + tiles @ (frames[:, :, 1:] - frames[:, :, :1])
    nodes = reference.node_at(points)
    outward = np.linalg.det(points - reference.vertices.mean(axis=0)) > 0
    return np.where(outward[..., None], nodes, nodes[..., ::-1])


def _normals_and_widths(surface: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outward unit normals, and a segment's length or a triangle's least height."""
    edges = np.roll(surface, -1, axis=1) - surface
    if surface.shape[1] == 2:
        normals, base = edges[:, 0, ::-1] * [1, -1], 1.0
    else:
        normals = np.cross(edges[:, 0], edges[:, 1])
        base = np.linalg.norm(edges, axis=2).max(axis=1)
    sizes = np.linalg.norm(normals, axis=1)
    return normals / sizes[:, None], sizes / base


def _steps_from_vertices(
    vertices: np.ndarray, normals: np.ndarray, gaps: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """A simplex and its corner for each vertex that has a normal, and a gap along that normal."""
    simplices, corners = np.nonzero(vertices >= 0)
    ids = vertices[simplices, corners]
    order = np.argsort(ids, kind="stable")
    simplices, corners = simplices[order], corners[order]
    _, starts, place = np.unique(ids[order], return_index=True, return_inverse=True)
    means = np.add.reduceat(normals[simplices], starts)
    means /= np.maximum(np.linalg.norm(means, axis=1, keepdims=True), _CANCELLED)
    smooth = np.minimum.reduceat((means[place] * normals[simplices]).sum(axis=1), starts) > _SMOOTH
    steps = means * np.minimum.reduceat(gaps[simplices], starts)[:, None]
    return (simplices[starts[smooth]], corners[starts[smooth]]), steps[smooth]


def _text(point: np.ndarray, extent: float) -> str:
    rounded = point.round(4 - int(np.floor(np.log10(extent)))) + 0.0  # The sum has no -0.
    return f"({', '.join(f'{x:.12g}' for x in rounded)})"
