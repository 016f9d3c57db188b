"""Small meshes in each format, written by VTK, by meshio, or here from the format's manual."""

import itertools
from typing import NamedTuple

import h5py
import meshio
import numpy as np
from scipy.io import netcdf_file
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

VTK_CODES = {"triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12, "wedge": 13, "pyramid": 14}
_ROUND = [(0, 0), (1, 0), (1, 1), (0, 1)]
_FACES = ["0123", "7654", "0451", "1562", "2673", "3740"]


class Sample(NamedTuple):
    """A box from the origin. Its cells are `(name in meshio, nodes)`, one by one."""

    points: np.ndarray
    cells: list
    size: np.ndarray

    def blocks(self):
        kinds = dict.fromkeys(kind for kind, _ in self.cells)
        return [(kind, np.array([n for k, n in self.cells if k == kind])) for kind in kinds]

    def layers(self, nodes):
        """The tag of cells with these nodes: 1 for x < 1, 2 for 1 < x < 2, and so on."""
        return np.ceil(self.points[nodes][..., 0].mean(axis=-1)).astype(np.int32)

    def head(self):
        return linear(self.points)


def linear(points):
    return 1 + points @ np.array([2.0, -3.0, 5.0])[: points.shape[-1]]


def mixed_box(seed, dim=3, pyramids=True):
    """Unit bricks, each whole or cut up at random, with cells and nodes in a random order."""
    random = np.random.default_rng(seed)
    size, index, cells = random.integers(2, 4, dim), {}, []

    def add(kind, corners):
        cells.append((kind, [index.setdefault(tuple(at), len(index)) for at in corners]))

    for column, origin in enumerate(itertools.product(*map(range, size[:2]))):
        square = np.roll(np.add(origin, _ROUND), random.integers(4), axis=0)
        is_cut = column == 0 or (column > 1 and random.random() < 0.5)
        for base in [square[[0, 1, 2]], square[[0, 2, 3]]] if is_cut else [square]:
            if dim == 2:
                add("triangle" if is_cut else "quad", base)
            for z in range(size[2]) if dim == 3 else ():
                brick = np.array([[*corner, z + up] for up in (0, 1) for corner in base])
                if is_cut or not pyramids or random.random() < 0.6:
                    add("wedge" if is_cut else "hexahedron", brick)
                else:
                    for face in _FACES:
                        add("pyramid", [*brick[list(map(int, face))], brick.mean(axis=0)])
    new = random.permutation(len(index))
    cells = [(cells[i][0], new[cells[i][1]]) for i in random.permutation(len(cells))]
    return Sample(np.array(list(index), dtype=float)[np.argsort(new)], cells, size)


def vtk_points(points):
    result = vtkPoints()
    result.SetData(numpy_to_vtk(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), deep=True))
    return result


def add_array(data, name, values):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    data.AddArray(array)


def vtk_grid(points, cells):
    """From cells as `(VTK's code, nodes)`."""
    grid = vtkUnstructuredGrid()
    grid.SetPoints(vtk_points(points))
    for code, nodes in cells:
        grid.InsertNextCell(code, len(nodes), list(nodes))
    return grid


def sample_grid(sample):
    grid = vtk_grid(sample.points, [(VTK_CODES[kind], nodes) for kind, nodes in sample.cells])
    add_array(grid.GetCellData(), "layer", [sample.layers(nodes) for _, nodes in sample.cells])
    add_array(grid.GetPointData(), "head", sample.head())
    return grid


def write_with_vtk(writer, grid, path, **settings):
    """`DataModeToAscii=None` calls `SetDataModeToAscii()`."""
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(*[] if value is None else [value])
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.Write()
    return path


def write_with_meshio(sample, path, **options):
    blocks = sample.blocks()
    tags = [sample.layers(nodes) for _, nodes in blocks]
    if path.suffix.startswith(".mesh"):
        mesh = meshio.Mesh(sample.points, blocks, cell_data={"medit:ref": tags})
    else:
        points = sample.points if path.suffix == ".xdmf" else _in_3d(sample.points)
        mesh = meshio.Mesh(points, blocks, {"head": sample.head()}, {"layer": tags})
    mesh.write(path, **options)
    return path


def _in_3d(points):
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def write_abaqus(sample, path):
    """With labels that have gaps, a set for each layer, and the node set `left`."""
    types = {"triangle": "CPE3", "quad": "CPE4R", "hexahedron": "C3D8P", "wedge": "C3D6"}
    lines = ["*Heading", "a box", "** comment", "*Node"]
    lines += [f"{7 * i + 3}, {', '.join(map(str, at))}" for i, at in enumerate(sample.points)]
    for label, (kind, nodes) in enumerate(sample.cells, 1):
        lines += [f"*Element, type={types.get(kind, 'C3D5')}, elset=L{sample.layers(nodes)}"]
        lines += [", ".join(map(str, [2 * label, *(7 * nodes + 3)]))]
    left = 7 * np.flatnonzero(sample.points[:, 0] == 0) + 3
    path.write_text("\n".join([*lines, "*Nset, nset=left", ", ".join(map(str, left)), ""]))
    return path


def exodus_variables(points, blocks, side_sets=(), node_sets=()):
    """Blocks are `(type, nodes)`, side sets `(id, name, elements, sides)` and node sets
    `(id, name, nodes)`. Elements and nodes count from 0, and sides from 1."""
    found = {f"coord{x}": column for x, column in zip("xyz", points.T, strict=False)}
    found["eb_prop1"] = 10 * np.arange(1, len(blocks) + 1)
    found |= {f"connect{i}": np.add(nodes, 1) for i, (_, nodes) in enumerate(blocks, 1)}
    for prefix, sets in (("ss", side_sets), ("ns", node_sets)):
        if sets:
            found[f"{prefix}_prop1"] = np.array([item[0] for item in sets])
            found[f"{prefix}_names"] = exodus_names(*(item[1] for item in sets))
    for i, (_, _, elements, sides) in enumerate(side_sets, 1):
        found |= {f"elem_ss{i}": np.add(elements, 1), f"side_ss{i}": np.array(sides)}
    found |= {f"node_ns{i}": np.add(item[2], 1) for i, item in enumerate(node_sets, 1)}
    return found, {f"connect{i}": kind for i, (kind, _) in enumerate(blocks, 1)}


def exodus_names(*names):
    return np.array(names, dtype="S33").view("S1").reshape(len(names), 33)


def write_exodus(path, variables, types, hdf5=False):
    if hdf5:
        with h5py.File(path, "w") as file:
            for name, values in variables.items():
                file.create_dataset(name, data=values, compression="gzip")
            for name, kind in types.items():
                file[name].attrs["elem_type"] = np.bytes_(kind)
        return path
    with netcdf_file(path, "w", version=2) as file:
        for length in sorted({n for values in variables.values() for n in values.shape}):
            file.createDimension(f"n{length}", length)
        for name, values in variables.items():
            code = {"f": "d", "i": "i", "S": "c"}[values.dtype.kind]
            file.createVariable(name, code, [f"n{n}" for n in values.shape])[:] = values
        for name, kind in types.items():
            file.variables[name].elem_type = kind
    return path


def write_sample_exodus(sample, path, hdf5=False):
    """With its arrays as the variables of one step, and the node set `left`."""
    blocks = sample.blocks()
    left = [(1, "left", np.flatnonzero(sample.points[:, 0] == 0))]
    variables, types = exodus_variables(sample.points, blocks, node_sets=left)
    variables |= {"time_whole": np.zeros(1), "vals_nod_var1": sample.head()[None]}
    variables |= {"name_nod_var": exodus_names("head"), "name_elem_var": exodus_names("layer")}
    for i, (_, nodes) in enumerate(blocks, 1):
        variables[f"vals_elem_var1eb{i}"] = 1.0 * sample.layers(nodes)[None]
    return write_exodus(path, variables, types, hdf5)


def _vtk_writer(is_xml, **settings):
    def write(sample, path):
        from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

        writer = vtkXMLUnstructuredGridWriter() if is_xml else vtkUnstructuredGridWriter()
        return write_with_vtk(writer, sample_grid(sample), path, **settings)

    return write


# By the file's name: `write(sample, path)`.
WRITERS = {
    "text.vtu": _vtk_writer(True, DataModeToAscii=None),
    "base64.vtu": _vtk_writer(True, DataModeToBinary=None, CompressorTypeToNone=None),
    "zlib.vtu": _vtk_writer(True, DataModeToBinary=None, BlockSize=64),
    "appended.vtu": _vtk_writer(True, CompressorTypeToLZMA=None, HeaderTypeToUInt64=None),
    "raw.vtu": _vtk_writer(True, EncodeAppendedData=False, CompressorTypeToNone=None),
    "big-endian.vtu": _vtk_writer(True, EncodeAppendedData=False, ByteOrderToBigEndian=None),
    "meshio.vtu": write_with_meshio,
    "text.vtk": _vtk_writer(False),
    "binary.vtk": _vtk_writer(False, FileTypeToBinary=None),
    "old-text.vtk": _vtk_writer(False, FileVersion=42),
    "old-binary.vtk": _vtk_writer(False, FileVersion=42, FileTypeToBinary=None),
    "meshio.vtk": write_with_meshio,
    "hdf5.xdmf": write_with_meshio,
    "text.xdmf": lambda sample, path: write_with_meshio(sample, path, data_format="XML"),
    "binary.xdmf": lambda sample, path: write_with_meshio(sample, path, data_format="Binary"),
    "netcdf3.exo": write_sample_exodus,
    "netcdf4.e": lambda sample, path: write_sample_exodus(sample, path, hdf5=True),
    "box.inp": write_abaqus,
    "text.mesh": write_with_meshio,
    "binary.meshb": write_with_meshio,
}


def written(comm, write, *arguments):
    """The path that rank 0 has written."""
    return comm.bcast(write(*arguments) if comm.rank == 0 else None)
