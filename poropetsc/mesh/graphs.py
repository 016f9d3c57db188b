"""What METIS makes of a graph, which is given by its `(edges, 2)`, each in one direction.

The results are the same on every call.
"""

import numpy as np
import pymetis


def partition(edges: np.ndarray, vertices: int, parts: int) -> np.ndarray:
    """The part of each vertex. The parts are of one size, and few edges join them."""
    return np.array(pymetis.part_graph(parts, _adjacency(edges, vertices)).vertex_part)


def nested_dissection(edges: np.ndarray, vertices: int) -> np.ndarray:
    """The vertices in an order that leaves little fill in a Cholesky factor."""
    if not len(edges):
        return np.arange(vertices)
    return np.array(pymetis.nested_dissection(_adjacency(edges, vertices))[0])


def _adjacency(edges: np.ndarray, vertices: int) -> pymetis.CSRAdjacency:
    tails, heads = np.r_[edges, edges[:, ::-1]].T.astype(pymetis.zero_copy_dtype(), order="C")
    starts = np.r_[0, np.cumsum(np.bincount(tails, minlength=vertices))].astype(tails.dtype)
    return pymetis.CSRAdjacency(starts, heads[np.argsort(tails, kind="stable")])
