"""Staged cases on small sites, and runs of them in memory."""

from contextlib import closing

from support.simulate import Run

from poropetsc import Case
from poropetsc.simulation import Simulation

CLAY = {
    "young": "8 MPa",
    "poisson": 0.3,
    "unit_weight": "18 kN/m^3",
    "hydraulic_conductivity": "1e-8 m/s",
    "porosity": 0.5,
    "k0": 0.6,
}
FILL = CLAY | {"young": "30 MPa", "unit_weight": "20 kN/m^3", "hydraulic_conductivity": "1e-6 m/s"}
HELD = [{"on": ["xmin", "xmax"], "roller": True}, {"on": "ymin", "displacement": [0, 0]}]
DAY = 86400.0

# Unstructured cells of uneven size, in a block of 20 m by 12 m with five slices of a pit in its
# upper left corner. As fill, the same slices stand on a step.
PIT = """
Point(1) = {0, 0, 0, 3}; Point(2) = {20, 0, 0, 4}; Point(3) = {20, 12, 0, 3};
For i In {0:5}
  Point(10 + i) = {0, 7 + i, 0, 1.7}; Point(20 + i) = {5 + 0.6*i, 7 + i, 0, 1.1};
  Line(10 + i) = {10 + i, 20 + i};
EndFor
For i In {0:4}
  Line(20 + i) = {20 + i, 21 + i}; Line(30 + i) = {11 + i, 10 + i};
  Curve Loop(10 + i) = {10 + i, 20 + i, -(11 + i), 30 + i}; Plane Surface(10 + i) = {10 + i};
  Physical Surface(Sprintf("slice%g", i)) = {10 + i};
EndFor
Line(1) = {10, 1}; Line(2) = {1, 2}; Line(3) = {2, 3}; Line(4) = {3, 25};
Curve Loop(1) = {1, 2, 3, 4, -24, -23, -22, -21, -20, -10}; Plane Surface(1) = {1};
Physical Surface("ground") = {1};
"""
SLICES = [f"slice{i}" for i in range(5)]


def pit_mesh(comm, folder, quadrilaterals=False):
    path = folder / "pit.geo"
    if comm.rank == 0:
        recombined = "Mesh.SubdivisionAlgorithm = 1; Mesh.MeshSizeFactor = 2;\n"
        path.write_text(PIT + recombined * quadrilaterals)
    comm.Barrier()
    return {"file": str(path)}


def run_in_memory(comm, **tables):
    with closing(Simulation(Case(**tables), comm)) as simulation:
        return Run(simulation)


def layers(*heights, cells, width=0.1):
    """A column of quadrilaterals with the groups layer0, layer1 and so on, from below."""
    bounds = [sum(heights[:i]) for i in range(len(heights) + 1)]
    groups = {
        f"layer{i}": {"cells": f"y > {bounds[i]} and y < {bounds[i + 1]}"}
        for i in range(len(heights))
    }
    box = {"size": [width, bounds[-1]], "cells": [1, cells], "cell": "quadrilateral"}
    return {"box": box, "groups": groups}
