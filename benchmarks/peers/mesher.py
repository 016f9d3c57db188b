"""Usage: mesher.py GEO NPZ. Meshes with Gmsh as poropetsc does: on one thread, in its own process.

It runs under the Python of poropetsc, since another version of Gmsh would give another mesh.
"""

import sys

import gmsh
import numpy as np


def main(source: str, target: str) -> None:
    gmsh.initialize([], False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.NumThreads", 1)
    gmsh.merge(source)
    model, dim = gmsh.model, gmsh.model.getDimension()
    model.mesh.generate(dim)
    tags, points, _ = model.mesh.getNodes(returnParametricCoord=False)
    index = np.zeros(int(tags.max()) + 1, dtype=np.int64)
    index[tags] = np.arange(len(tags))
    arrays = {"points": points.reshape(-1, 3)[:, :dim]}
    for group in model.getPhysicalGroups():
        blocks = []
        for entity in model.getEntitiesForPhysicalGroup(*group):
            _, (elements,), (nodes,) = model.mesh.getElements(group[0], entity)
            blocks.append(index[nodes].reshape(len(elements), -1))
        kind = "region" if group[0] == dim else "face"
        arrays[f"{kind}:{model.getPhysicalName(*group)}"] = np.concatenate(blocks)
    np.savez(target, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
