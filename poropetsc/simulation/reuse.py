"""Lets runs that follow each other on one mesh share what their cases leave the same."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from petsc4py import PETSc

from poropetsc.linalg import Operator
from poropetsc.mesh.mesh import Mesh
from poropetsc.solvers.blocks import BlockSolver

Part = TypeVar("Part")

_kept: dict[Mesh, dict[Hashable, Any]] = {}


@contextmanager
def reusing(mesh: Mesh) -> Iterator[None]:
    """In the block, runs on this mesh share their parts. Each must be closed before the next."""
    _kept[mesh] = {}
    try:
        yield
    finally:
        del _kept[mesh]


def shared(mesh: Mesh, key: Hashable, make: Callable[[], Part]) -> Part:
    """A part that depends on nothing but the mesh and its `key`. Collective if `make` is."""
    parts = _kept.get(mesh, {})
    if key not in parts:
        parts[key] = make()
    return parts[key]


def shared_elasticity(
    mesh: Mesh, A: PETSc.Mat, settings: Hashable, make: Callable[[], BlockSolver]
) -> BlockSolver:
    """The last run's factors or multigrid, if A and the `settings` are the same. Collective.

    A may have no entries to compare, so it is known by its product with a random vector.
    """
    if (parts := _kept.get(mesh)) is None:
        return make()
    product = Operator(A) @ np.random.default_rng(mesh.comm.rank).random(A.getLocalSize()[1])
    mark = settings, product.tobytes()
    if mesh.comm.allreduce(parts.get("mark") != mark):
        parts.pop("elasticity", None)
        parts.pop("mark", None)
        parts.update(elasticity=make(), mark=mark)
    parts["elasticity"].detach()
    return parts["elasticity"]
