"""A file's arrays, laid on the cells that were taken from it."""

import numpy as np

from poropetsc.exceptions import InputError
from poropetsc.mesh.files.budget import check_bytes
from poropetsc.mesh.files.cells import FileCells
from poropetsc.mesh.files.model import Arrays, FileModel


def cell_arrays(model: FileModel, cells: FileCells) -> Arrays:
    """Each as `(cells, components)`, with NaN in the cells to which the file gives no value."""
    arrays: Arrays = {}
    blocks = [block for block in model.blocks if block.dim == cells.reference.dim]
    for block, rows in zip(blocks, cells.block_rows, strict=True):
        for name, values in block.arrays.items():
            if name not in arrays:
                check_bytes(8 * len(cells.tags) * values.shape[1] * (len(arrays) + 1))
                arrays[name] = np.full((len(cells.tags), values.shape[1]), np.nan)
            if arrays[name].shape[1] != values.shape[1]:
                raise InputError(f"it has two different arrays named {name!r}. Rename one.")
            arrays[name][rows] = values
    return arrays


def point_arrays(model: FileModel, cells: FileCells) -> Arrays:
    """Each as `(cells, vertices, components)`."""
    if not model.point_arrays:
        return {}
    check_bytes(8 * cells.vertices.size * sum(v.shape[1] for v in model.point_arrays.values()))
    rows = model.rows_of(cells.vertices)
    return {name: values[rows] for name, values in model.point_arrays.items()}
