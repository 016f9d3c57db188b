"""Opens HDF5 files without HDF5's locks, which a run's writer and its readers would fight over."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import h5py

_MODES = {"r": "rb", "r+": "r+b", "w": "w+b"}


@contextmanager
def open_hdf5(path: Path, mode: Literal["r", "r+", "w"] = "r") -> Iterator[h5py.File]:
    """Open a file on this rank alone.

    $HDF5_USE_FILE_LOCKING overrides `locking=False`, and older releases of HDF5 lack that option.
    HDF5 cannot lock a Python file, so writers always hand it one, and readers if they must.
    """
    if mode == "r" and _has_locking_option():
        with h5py.File(path, "r", locking=False) as file:
            yield file
        return
    # The earliest file format has no "open for writing" flag that a kill would leave set.
    with path.open(_MODES[mode]) as stream, h5py.File(stream, mode, libver="earliest") as file:
        yield file


def _has_locking_option() -> bool:
    version = h5py.version.hdf5_version_tuple
    return version >= (1, 12, 1) or (1, 10, 7) <= version < (1, 11)
