"""Prisms and mixed meshes as Gmsh makes them, and cells that are hard to split."""

import math

import numpy as np
import pytest
from support.mesh_files import WRITERS, mixed_box
from support.meshes import assert_sound, block, build, group_area, group_volume, model, read, volume

from poropetsc.mesh.files.reading import convert
from poropetsc.mesh.files.splitting import split_mixed

# Prisms and hexahedra in two layers, under tetrahedra that meet them through pyramids.
TOWER = """Point(1) = {0, 0, 0, 0.7}; Point(2) = {0, 1, 0, 0.7}; Line(1) = {1, 2};
a[] = Extrude {1, 0, 0} { Curve{1}; Layers{2}; Recombine; };
b[] = Extrude {2, 0, 0} { Curve{a[0]}; };
c[] = Extrude {0, 0, 0.5} { Surface{a[1]}; Layers{2}; Recombine; };
d[] = Extrude {0, 0, 0.5} { Surface{b[1]}; Layers{2}; Recombine; };
e[] = Extrude {0, 0, 1} { Surface{c[0]}; };
Physical Volume("layers") = {c[1], d[1]}; Physical Volume("tower") = {e[1]};
Physical Surface("base") = {a[1], b[1]}; Physical Surface("joint") = {c[0]};
"""


@pytest.mark.mpi
@pytest.mark.parametrize("order", [1, 2])
def test_gmsh_s_mixed_mesh_conforms_and_keeps_its_groups(comm, shared_tmp, order):
    if comm.rank == 0:
        (shared_tmp / "a.geo").write_text(f"{TOWER}Mesh.ElementOrder = {order};\n")
    mesh = build(comm, file=shared_tmp / "a.geo")
    assert_sound(mesh)
    assert (mesh.cell_type, mesh.geometry_degree) == ("tetrahedron", order)
    assert [group_volume(mesh, name) for name in ("layers", "tower")] == pytest.approx([1.5, 1])
    areas = [group_area(mesh, name) for name in ("base", "joint", "boundary")]
    assert areas == pytest.approx([3, 1, 14], rel=1e-12)
    (note,) = mesh.notes
    assert all(word in note for word in ("pyramids", "prisms", "hexahedra", "into tetrahedra"))


def test_curved_prisms_stay_curved(tmp_path):
    (tmp_path / "a.geo").write_text("""SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};
    Extrude {0, 0, 2} { Surface{1}; Layers{1}; Recombine; }
    Mesh.MeshSizeMax = 0.4; Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;
    """)
    mesh = read(tmp_path / "a.geo")
    assert_sound(mesh)
    # Straight sides would miss by 2.5 %.
    assert volume(mesh) == pytest.approx(2 * math.pi, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_thin_warped_layers_do_not_tangle(tmp_path, seed):
    sample = mixed_box(seed, pyramids=False)
    x, y, z = sample.points.T
    z[:] = 1e-4 * z + 0.3 * np.sin(2 * x) * np.cos(3 * y)
    mesh = read(WRITERS["raw.vtu"](sample, tmp_path / "a.vtu"))
    assert volume(mesh) == pytest.approx(1e-4 * sample.size.prod(), rel=1e-10)


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("corner", [0.5, 0.3])
def test_quadrilateral_is_cut_through_its_flat_or_hollow_corner(turn, corner):
    points = np.array([[0, 0], [1, 0], [corner, corner], [0, 1], [-1, 0]]) @ [1, 1j] * 1j**turn
    cells = block("quadrilateral", [[0, 1, 2, 3]]), block("triangle", [[0, 3, 4]])
    mesh = convert(split_mixed(model(np.column_stack([points.real, points.imag]), *cells)), 1.0)
    assert volume(mesh) == pytest.approx(0.5 + corner)
