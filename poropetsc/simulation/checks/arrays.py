"""Finds the arrays that a case names in its mesh, and says what they hold."""

from typing import Any

import numpy as np

from poropetsc import parallel
from poropetsc.case.errors import CaseError
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.sampling import component_of


def describe_arrays(case: Case, mesh: Mesh) -> list[dict[str, Any]]:
    """Each of the mesh's arrays as JSON data, with the keys that use it. Collective."""
    found = []
    for name in mesh.cell_arrays | mesh.point_arrays:
        values = mesh.array(name, "mesh")
        rows = values.reshape(-1, values.shape[-1])
        low, high = parallel.bounds(mesh.comm, rows[np.isfinite(rows).all(axis=1)])
        gaps = ~np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        users = {key: a for key, a in case.arrays().items() if mesh.array(a.name, key) is values}
        found.append(
            {
                "name": name,
                "on": "cells" if values.ndim == 2 else "points",
                "ranges": np.c_[low, high].tolist() if (low <= high).all() else [],
                "cells_without": mesh.comm.allreduce(int(gaps.sum())),
                "uses": [{"key": key, **array.document()} for key, array in users.items()],
            }
        )
    return found


def check_arrays(case: Case, mesh: Mesh) -> None:
    """Refuse a name or a component that the mesh lacks, under the key that gave it."""
    for key, array in case.arrays().items():
        mesh.array(array.name, f"{case.origin}: {key}.data")
        try:
            if array.component:
                component_of(mesh, array)
        except CaseError as error:
            raise InputError(f"{case.origin}: {key}: {error}") from None
