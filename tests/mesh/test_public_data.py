"""Mixed meshes of other projects, and theirs in formats other than Gmsh's, keep their groups and
pass the patch test. The expected counts are those in the files."""

import numpy as np
import pytest
from support.meshes import build, corners, sizes
from support.simulate import SOLID, assert_close, simulate, slow

pytestmark = pytest.mark.mpi

BOX_SIDES = {
    (2, f"boundary_{x}{end}"): 12 + 4 * (x == "z") for x in "xyz" for end in ("neg", "pos")
}
MAGMA_NODES = {"xneg": 21, "xpos": 21, "yneg": 37, "ypos": 14, "flow": 5}
MAGMA_SIDES = {(d, f"boundary_{name}"): n - d for name, n in MAGMA_NODES.items() for d in (0, 1)}
MESHES = {
    "egg.vtu": (18553, {}),
    "egg_withBurdens_small.vts": (60 * 60 * 22, {}),
    "pylith_box_hex.exo": (48, BOX_SIDES | {(3, "elastic"): 48}),
    "pylith_magma_tri.exo": (3187, MAGMA_SIDES | {(2, "domain"): 2483, (2, "reservoir"): 704}),
    "sfepy_abaqus_quad_tri.inp": (2 * 20 + 8, {}),
    "sfepy_cylinder.mesh": (1348, {(3, "6"): 1348}),
    "petsc_hybrid_triquad.msh": (39 + 2 * 16, {(2, "1"): 71}),
    "petsc_hybrid_hexwedge.msh": (3 * 18 + 6 * 84, {}),
}
QUICK = ["pylith_box_hex.exo", "sfepy_abaqus_quad_tri.inp", "petsc_hybrid_hexwedge.msh"]


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in MESHES])
def test_patch_test(comm, request, name):
    folder = request.getfixturevalue("public_meshes" if name.endswith(".msh") else "public_data")
    mesh = build(comm, file=folder / name)
    assert (mesh.total_cells, sizes(mesh)) == MESHES[name]
    size = comm.allreduce(np.abs(mesh.coordinates).max(initial=0), op=max)
    exact = {
        "displacement": ["t*(x + 2*y)", "t*(y - x)", "t*(z + x)"][: mesh.dim],
        "pressure": f"t*(x - y)/{size}",
        "manufacture": True,
    }
    # The reservoirs are large, and a linear field needs no more than degree 1.
    method, degrees = ("multigrid", (1, 1)) if name.startswith("egg") else ("direct", (2, 1))
    material = [SOLID | {"mobility": size**2}]
    run = simulate(mesh, method, degrees=degrees, material=material, exact=exact)
    x, y = run.points.T[:2]
    assert_close(run.last["displacement"], np.column_stack([x + 2 * y, y - x]))
    assert_close(run.last["p"], (x - y) / size, 1e-7)


def test_cubit_s_side_sets_are_the_sides_that_they_name(comm, public_data):
    mesh = build(comm, file=public_data / "pylith_box_hex.exo")
    for axis in "xyz":
        for ours, theirs in (("min", "neg"), ("max", "pos")):
            a, b = mesh.select([axis + ours, f"boundary_{axis}{theirs}"], [2], "on")
            np.testing.assert_array_equal(corners(mesh, a), corners(mesh, b))


def test_the_reservoir_s_cells_have_the_permeability_that_vtk_reads(comm, public_data):
    from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

    path = public_data / "egg_withBurdens_small.vts"
    reader = vtkXMLStructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    theirs = reader.GetOutput()
    groups = {"reservoir": {"data": "elementRegionMarker", "values": [1]}}
    mesh = build(comm, file=path, groups=groups)
    assert mesh.groups[0].size == MESHES["egg.vtu"][0]
    permeability = np.asarray(theirs.GetCellData().GetArray("PERM"))
    np.testing.assert_array_equal(mesh.array("PERM", "data"), permeability[mesh.cell_ids])
    for cell in mesh.groups[0].entities[::500, 0]:
        lowest = theirs.GetCell(mesh.cell_ids[cell]).GetBounds()[::2]
        np.testing.assert_array_equal(mesh.coordinates[cell].min(axis=0), lowest)
