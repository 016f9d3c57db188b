"""Meshes of PETSc, PyLith and OpenGeoSys. The expected counts are those in the files."""

import pytest
from mpi4py import MPI
from support.meshes import assert_sound, build
from support.simulate import slow

from poropetsc.exceptions import InputError

# The slow files show nothing that the others do not.


@pytest.mark.parametrize(
    ("name", "cell_type", "degree", "cells", "groups"),
    [
        ("petsc_gmsh-3d-binary-32", "tetrahedron", 1, 364, 2),
        ("petsc_gmsh-hex-20node", "hexahedron", 2, 4, 7),
        ("petsc_gmsh-qua-8node", "quadrilateral", 2, 4, 2),
        ("petsc_mesh-3d-box-innersphere_bin", "tetrahedron", 1, 577, 3),
        ("petsc_square_quad", "quadrilateral", 1, 196, 6),
        ("pylith_box_hex_boundary_binary", "hexahedron", 1, 18, 9),
        ("pylith_box_tet_vertices_ascii", "tetrahedron", 1, 70, 25),
        slow("ogstools_geolayers_2d", "triangle", 1, 2520, 8),
        slow("petsc_square", "triangle", 1, 42, 5),
        slow("petsc_square_bin", "triangle", 1, 42, 5),
        slow("petsc_square_bin_physnames", "triangle", 1, 242, 9),
        slow("petsc_tets-q2", "tetrahedron", 2, 4, 1),
        slow("pylith_box_hex_boundary_ascii", "hexahedron", 1, 18, 9),
        slow("pylith_box_tet_boundary_ascii", "tetrahedron", 1, 70, 9),
        slow("pylith_cryer_mesh_tet", "tetrahedron", 1, 2735, 5),
        slow("pylith_magma-2d_mesh_tri", "triangle", 1, 3275, 7),
        slow("pylith_mandel_mesh_quad", "quadrilateral", 1, 200, 5),
        slow("pylith_mandel_mesh_tri", "triangle", 1, 488, 5),
        slow("pylith_terzaghi_mesh_quad", "quadrilateral", 1, 100, 5),
        slow("pylith_terzaghi_mesh_tri", "triangle", 1, 206, 5),
    ],
)
def test_supported_mesh_loads(public_meshes, name, cell_type, degree, cells, groups):
    mesh = build(MPI.COMM_SELF, file=public_meshes / f"{name}.msh")
    assert_sound(mesh)
    assert (mesh.cell_type, mesh.geometry_degree, mesh.total_cells) == (cell_type, degree, cells)
    assert (len(mesh.groups), mesh.component_count, mesh.notes) == (groups, 1, ())
    assert sum(group.size for group in mesh.groups if group.dim == mesh.dim) == cells


def test_surface_in_3d_says_how_to_remesh(public_meshes):
    with pytest.raises(InputError, match="surface in 3D.*remesh"):
        build(MPI.COMM_SELF, file=public_meshes / "petsc_surfacesphere_bin.msh")


def test_damaged_file_with_4_byte_sizes_is_refused(public_meshes, tmp_path):
    content = (public_meshes / "petsc_gmsh-3d-binary-32.msh").read_bytes()
    (tmp_path / "a.msh").write_bytes(content[:10000] + content[10100:])
    with pytest.raises(InputError, match="4-byte sizes is damaged"):
        build(MPI.COMM_SELF, file=tmp_path / "a.msh")
