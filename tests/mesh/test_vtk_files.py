"""Files that VTK itself has written, or whose node orders it supplies."""

import base64
import zlib

import h5py
import meshio
import numpy as np
import pytest
from support.mesh_files import add_array, linear, vtk_grid, vtk_points, write_with_vtk
from support.meshes import assert_sound, group_area, read, volume
from vtkmodules import vtkCommonDataModel as data_model
from vtkmodules.vtkCommonCore import vtkStringArray
from vtkmodules.vtkIOExodus import vtkExodusIIWriter
from vtkmodules.vtkIOLegacy import vtkDataSetWriter
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter, vtkXMLUnstructuredGridWriter

from poropetsc.exceptions import InputError
from poropetsc.mesh import limits
from poropetsc.mesh.files.reading import read_mesh
from poropetsc.mesh.reference import Element
from poropetsc.mesh.sources import changed_files
from poropetsc.results.stored_mesh import read_stored_mesh, write_mesh

# The volumes of VTK's reference cells.
CELLS = {"Pixel": 1, "Voxel": 1, "Wedge": 1 / 2, "Pyramid": 1 / 3, "QuadraticTriangle": 1 / 2}
CELLS |= {"QuadraticQuad": 1, "BiQuadraticQuad": 1, "QuadraticTetra": 1 / 6}
CELLS |= {"QuadraticHexahedron": 1, "TriQuadraticHexahedron": 1, "QuadraticWedge": 1 / 2}
CELLS |= {"BiQuadraticQuadraticWedge": 1 / 2, "QuadraticPyramid": 1 / 3}
# VTK's writer does not put the nodes of other cells in Exodus's order.
IN_EXODUS = ("Wedge", "QuadraticTriangle", "QuadraticQuad", "QuadraticTetra")


def sheared(points, sign=1):
    """A quadratic map that keeps volumes; `sign=-1` undoes it."""
    return points + sign * 0.2 * points[..., 1:2] ** 2 * np.eye(points.shape[-1])[0]


@pytest.mark.parametrize(
    ("name", "suffix"),
    [(name, "vtu") for name in CELLS] + [(name, "exo") for name in IN_EXODUS],
)
def test_every_node_of_a_cell_lands_in_its_place(tmp_path, name, suffix):
    cell = getattr(data_model, f"vtk{name}")()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3))
    if name == "QuadraticPyramid":
        points[9:] = (points[:4] + points[4]) / 2
    is_curved = "Quadratic" in name
    cells = [(cell.GetCellType(), range(len(points)))]
    grid = vtk_grid(sheared(points) if is_curved else points, cells)
    for array in ("ObjectId", "GlobalElementId"):
        add_array(grid.GetCellData(), array, np.ones(1, dtype=np.int32))
    writer = vtkXMLUnstructuredGridWriter() if suffix == "vtu" else vtkExodusIIWriter()
    settings = {"StoreDoubles": 1} if suffix == "exo" else {}
    mesh = read(write_with_vtk(writer, grid, tmp_path / f"a.{suffix}", **settings))
    assert_sound(mesh)
    assert mesh.geometry_degree == 1 + is_curved
    assert volume(mesh) == pytest.approx(CELLS[name], rel=1e-13)
    straight = sheared(mesh.coordinates, -1) if is_curved else mesh.coordinates
    weights = Element(mesh.cell_type).values(Element(mesh.cell_type, mesh.geometry_degree).points)
    np.testing.assert_allclose(straight, weights @ straight[:, : weights.shape[1]], atol=1e-14)


def lattice(kind, counts):
    """Points 2, 3 and 4 apart from (1, 1, 1), with the cells' centres and a field as arrays."""
    grid = getattr(data_model, f"vtk{kind}")()
    grid.SetDimensions(*counts)
    axes = [1.0 + step * np.arange(count) for step, count in zip((2, 3, 4), counts, strict=True)]
    points = np.array([[x, y, z] for z in axes[2] for y in axes[1] for x in axes[0]])
    if kind == "StructuredGrid":
        grid.SetPoints(vtk_points(points))
    elif kind == "ImageData":
        grid.SetOrigin(1, 1, 1)
        grid.SetSpacing(2, 3, 4)
    else:
        for name, axis in zip("XYZ", axes, strict=True):
            add_array(grid.GetFieldData(), name, axis)
            getattr(grid, f"Set{name}Coordinates")(grid.GetFieldData().GetArray(name))
    boxes = [grid.GetCell(i).GetBounds() for i in range(grid.GetNumberOfCells())]
    add_array(grid.GetCellData(), "cell centre", np.reshape(boxes, (-1, 3, 2)).mean(axis=2))
    grid.GetCellData().SetActiveVectors("cell centre")
    grid.GetCellData().GetVectors().SetComponentName(1, "north")
    grid.GetCellData().GetVectors().GetRange(-1)  # This leaves metadata, as ParaView does.
    add_array(grid.GetPointData(), "head", linear(points))
    grid.GetPointData().SetActiveScalars("head")
    names = vtkStringArray()
    names.SetName("names")
    for text in ("clay", "", "sand " * 30):
        names.InsertNextValue(text)
    grid.GetFieldData().AddArray(names)
    return grid


@pytest.mark.parametrize(
    ("kind", "name", "settings"),
    [
        ("StructuredGrid", "a.vts", {}),
        ("StructuredGrid", "a.vts", {"DataModeToAscii": None}),
        ("StructuredGrid", "a.vtk", {}),
        ("RectilinearGrid", "a.vtk", {"FileTypeToBinary": None}),
        ("ImageData", "a.vtk", {}),
    ],
)
@pytest.mark.parametrize(
    ("counts", "axes", "size"),
    [((4, 3, 2), (0, 1, 2), 144), ((4, 1, 3), (0, 2), 48), ((1, 2, 3), (1, 2), 24)],
)
def test_structured_grids_in_space_and_in_a_plane(
    tmp_path, kind, name, settings, counts, axes, size
):
    writer = vtkXMLDataSetWriter() if name == "a.vts" else vtkDataSetWriter()
    mesh = read(write_with_vtk(writer, lattice(kind, counts), tmp_path / name, **settings))
    assert_sound(mesh)
    assert (volume(mesh), mesh.file_axes) == (pytest.approx(size, rel=1e-13), axes)
    centres = mesh.cell_arrays["cell centre"][:, axes]
    np.testing.assert_allclose(centres, mesh.coordinates.mean(axis=1), rtol=1e-14)
    points = np.ones((*mesh.cells.shape, 3))
    points[..., axes] = mesh.coordinates
    np.testing.assert_array_equal(mesh.point_arrays["head"][..., 0], linear(points))
    assert ["y is its z" in note for note in mesh.notes] == [True] * (3 - mesh.dim)


def test_a_run_keeps_the_plane_of_its_mesh(tmp_path):
    path = write_with_vtk(vtkDataSetWriter(), lattice("ImageData", (2, 1, 2)), tmp_path / "a.vtk")
    write_mesh(tmp_path / "kept.h5", read_mesh(path, 1.0, "file"), 1.0)
    assert read_stored_mesh(tmp_path / "kept.h5").file_axes == (0, 2)


def test_blanked_cells_and_points_are_left_out(tmp_path):
    grid = lattice("StructuredGrid", (5, 2, 2))
    grid.BlankCell(3)
    grid.BlankPoint(0)
    mesh = read(write_with_vtk(vtkXMLDataSetWriter(), grid, tmp_path / "a.vts"))
    assert sorted(mesh.cell_arrays["cell centre"][:, 0]) == [4, 6]


SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0.5, 1.5]])


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        ([(7, [0, 1, 2, 4, 3])], {}, "VTK type 7 with 5 nodes.*Tetrahedralize"),
        ([(9, [0, 1, 2, 3])], {"CompressorTypeToLZ4": None}, "LZ4.*Save it with ZLib"),
        ([(9, [0, 1, 2, 3])], {"NumberOfPieces": 2}, "2 pieces.*Clean to Grid"),
        ([(3, [0, 1])], {}, "no surface or volume cells"),
        ([(9, [0, 1, 2, 7])], {}, "names a node that does not exist"),
        ([(9, [0, 1, 2, 3]), (22, [2, 3, 4, 0, 0, 0])], {}, "different orders"),
    ],
)
def test_what_is_not_read_is_refused_with_its_cure(tmp_path, cells, settings, message):
    writer, grid = vtkXMLUnstructuredGridWriter(), vtk_grid(SQUARE, cells)
    with pytest.raises(InputError, match=message):
        read(write_with_vtk(writer, grid, tmp_path / "a.vtu", **settings))


@pytest.mark.parametrize("segments", [1, 2, 3])
def test_every_segment_of_a_polyline_is_in_its_group(tmp_path, segments):
    grid = vtk_grid(SQUARE, [(9, range(4)), (4, range(segments + 1))])
    add_array(grid.GetCellData(), "tag", np.array([1, 2]))
    path = write_with_vtk(vtkXMLUnstructuredGridWriter(), grid, tmp_path / "a.vtu")
    mesh = read(path, groups={"drain": {"data": "tag", "values": [2]}})
    assert group_area(mesh, "drain") == pytest.approx(segments)


def packed_points(path, count, sizes, blocks):
    """A file whose points are in these compressed blocks, which claim these sizes."""
    header = np.array([len(blocks), *sizes, *map(len, blocks)], dtype="<u8")
    data = (base64.b64encode(header) + base64.b64encode(b"".join(blocks))).decode()
    path.write_text(f"""<VTKFile type="UnstructuredGrid" header_type="UInt64"
    compressor="vtkZLibDataCompressor"><UnstructuredGrid>
    <Piece NumberOfPoints="{count}" NumberOfCells="1"><Points>
    <DataArray type="Float64" NumberOfComponents="3" format="binary">{data}</DataArray>
    </Points></Piece></UnstructuredGrid></VTKFile>""")
    return path


def test_small_files_that_unpack_to_huge_ones_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "machine_bytes", lambda: 10**10)
    zeros, path = zlib.compress(bytes(10**6)), tmp_path / "a.vtu"
    with pytest.raises(InputError, match="would unpack to 1,000 MB.*200 times.*without compr"):
        read(packed_points(path, 4, [10**6, 0], [zeros] * 1000))
    with pytest.raises(InputError, match="block is not of the size that it says"):
        read(packed_points(path, 4, [96, 0], [zeros]))
    with pytest.raises(
        InputError, match="enough for 10,000,000 cells or nodes, not for 10,000,001"
    ):
        read(packed_points(path, 10**7 + 1, [96, 0], [zeros]))
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    path.write_text(f'<!DOCTYPE a [<!ENTITY e0 "0 ">{entities}]><VTKFile>&e10;</VTKFile>')
    with pytest.raises(InputError, match="amplification"):
        read(path)
    grid = "DATASET STRUCTURED_POINTS\nDIMENSIONS 999 999 999\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    (tmp_path / "a.vtk").write_text(f"# vtk DataFile Version 3.0\n\nASCII\n{grid}")
    with pytest.raises(InputError, match="not for 997,002,999"):
        read(tmp_path / "a.vtk")


def tagged_xdmf(folder):
    """A square with tags on some facets and cells, laid out as DOLFINx does."""

    def item(name, shape):
        return f'<DataItem Dimensions="{shape}" Format="HDF">a.h5:/{name}</DataItem>'

    def tags(name, kind, nodes):
        return f"""<Grid Name="{name}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
        <Topology TopologyType="{kind}" NodesPerElement="{nodes}">{item(name, f"2 {nodes}")}
        </Topology><Attribute Name="{name}" Center="Cell">{item(f"{name}_values", "2 1")}
        </Attribute></Grid>"""

    with h5py.File(folder / "a.h5", "w") as file:
        file.update(points=SQUARE, cells=[[0, 1, 2], [0, 2, 3], [2, 4, 3]])
        file.update(sides=[[1, 0], [0, 2]], sides_values=[5, 6])
        file.update(rock=[[4, 3, 2], [0, 1, 2]], rock_values=[8, 9])
    (folder / "a.xdmf").write_text(f"""<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
    <Grid Name="mesh"><Topology TopologyType="Triangle">{item("cells", "3 3")}</Topology>
    <Geometry GeometryType="XY">{item("points", "5 2")}</Geometry></Grid>
    {tags("sides", "PolyLine", 2)}{tags("rock", "Triangle", 3)}</Domain></Xdmf>""")
    return folder / "a.xdmf"


def test_xdmf_tags_on_facets_and_on_some_cells(tmp_path):
    groups = {"cut": {"data": "sides", "values": [6]}, "base": {"data": "sides", "values": [5]}}
    mesh = read(tagged_xdmf(tmp_path), groups=groups, refine=1)
    assert_sound(mesh)
    assert (group_area(mesh, "cut"), group_area(mesh, "base")) == pytest.approx((2**0.5, 1))
    x, y = mesh.coordinates.mean(axis=1).T
    expected = np.where(y > 1, 8, np.where(x > y, 9, np.nan))
    np.testing.assert_array_equal(mesh.cell_arrays["rock"][:, 0], expected)


def test_a_run_keeps_facet_tags_and_watches_the_hdf5_file(tmp_path):
    path = tagged_xdmf(tmp_path)
    write_mesh(tmp_path / "kept.h5", read_mesh(path, 1.0, "file"), 1.0)
    kept = read_stored_mesh(tmp_path / "kept.h5")
    assert sorted(kept.facet_arrays["sides"].values) == [5, 6, 6]
    assert changed_files(kept.sources, path) == []
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["sides_values"][0] = 4
    assert changed_files(kept.sources, path) == [tmp_path / "a.h5"]
    assert read(path).fingerprint != kept.fingerprint


def test_xdmf_without_its_data_or_with_huge_empty_data_is_refused(tmp_path):
    path = tagged_xdmf(tmp_path)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("points", (10**10, 2), float, compression="gzip")
    with pytest.raises(InputError, match="would unpack to 160,000 MB"):
        read(path)
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match="it needs .*a.h5, which is missing"):
        read(path)


def test_xdmf_series_gives_its_last_arrays_and_says_so(tmp_path):
    with meshio.xdmf.TimeSeriesWriter(tmp_path / "a.xdmf", data_format="XML") as writer:
        writer.write_points_cells(SQUARE[:4], [("quad", np.array([[0, 1, 2, 3]]))])
        for time in (1.0, 2.0):
            writer.write_data(time, cell_data={"k": [np.array([10 * time])]})
    mesh = read(tmp_path / "a.xdmf")
    assert mesh.cell_arrays["k"].tolist() == [[20]]
    assert mesh.notes == ("The mesh file has 2 times; its arrays are the last's.",)
