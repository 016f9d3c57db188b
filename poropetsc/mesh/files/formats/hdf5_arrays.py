"""Arrays in HDF5 files, which may be compressed or not stored at all."""

import math
from typing import Any

import numpy as np

from poropetsc.mesh.files.budget import Budget


def read_dataset(dataset: Any, budget: Budget, *, last_row: bool = False) -> np.ndarray:
    """An h5py dataset, or only its last row."""
    shape = dataset.shape[1:] if last_row else dataset.shape
    # A chunk is unpacked whole, however little of it is wanted.
    count = max(math.prod(shape), math.prod(dataset.chunks or ()))
    budget.unpack(count * dataset.dtype.itemsize)
    return np.asarray(dataset[-1] if last_row else dataset[()])
