"""HDF5 files whose structure is fixed when they are made, and whose rows all ranks fill in.

HDF5 does not update its metadata atomically. Here every dataset has its place from the start, so
later writes allocate nothing, and a kill cannot damage the structure.
"""

import math
import os
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from mpi4py import MPI

from poropetsc.exceptions import InputError
from poropetsc.parallel import on_first_rank, together
from poropetsc.results import disk
from poropetsc.results.format import check_version
from poropetsc.unlocked import open_hdf5

OURS = "poropetsc"  # The group with the format version and all else that is not VTK's.

_METADATA_BYTES = 4096  # An upper bound, for each dataset or group.
LONGEST_FOLDER = 190  # Open MPI 4 copies a file's path, and more, into 256 bytes unchecked.
DESCRIPTORS = Path("/proc/self/fd")  # where an open folder has a short name


class Blank(NamedTuple):
    """A dataset that is filled in later, and until then is a hole that takes no disk space."""

    shape: tuple[int, ...]
    dtype: Any = np.float64

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


class Growing(NamedTuple):
    """A list of numbers that can be lengthened in place, since it lies in a single chunk."""

    values: Sequence[float]
    capacity: int

    @property
    def nbytes(self) -> int:
        return 8 * self.capacity


Datasets = Mapping[str, Blank | Growing | np.ndarray]
Attributes = Mapping[str, Mapping[str, Any]]  # by group
Blocks = dict[str, tuple[int, np.ndarray]]  # By dataset: this rank's first row, and its rows.


def fresh_partial(comm: MPI.Intracomm, path: Path) -> Path:
    """Where all ranks build the file that is to replace `path`. Collective.

    No name serves twice: to an NFS client, it might still stand for the file of the last time.
    """
    return disk.partial(path.with_name(f"{path.name}.{comm.bcast(os.urandom(4).hex())}"))


def suits_mpi_io(folder: Path) -> bool:
    """ROMIO takes all before a colon for the name of a file system."""
    return len(os.fsencode(folder)) <= LONGEST_FOLDER and ":" not in str(folder)


def create(
    comm: MPI.Intracomm, path: Path, datasets: Datasets, attributes: Attributes
) -> h5py.File:
    """Make a file and open it for `write_rows`. Collective."""
    on_first_rank(comm, _lay_out, path, datasets, attributes)
    return open_parallel(comm, path)


def write_alone(path: Path, arrays: Datasets, attributes: Attributes) -> None:
    """Make a complete file on this rank alone, and wait until it has reached the disk."""
    _lay_out(path, arrays, attributes)
    disk.sync(path)


def open_parallel(comm: MPI.Intracomm, path: Path) -> h5py.File:
    """Open a file for `write_rows`. Collective, as is closing it."""
    if suits_mpi_io(path.parent):
        disk.refresh(path.parent)
        return h5py.File(path, "r+", driver="mpio", comm=comm)
    with together(comm):
        folder = os.open(path.parent, os.O_RDONLY)
    file = open_parallel(comm, DESCRIPTORS / str(folder) / path.name)
    weakref.finalize(file, os.close, folder)  # MPI-IO uses the name again when it closes the file.
    return file


def write_rows(comm: MPI.Intracomm, file: h5py.File, blocks: Blocks) -> None:
    """Fill in rows of blank datasets. Collective.

    If the disk is full, all ranks close the file and raise OSError.
    """
    datasets = [(file[name].id, *block) for name, block in blocks.items()]
    path = Path(file.filename)
    if path.is_relative_to(DESCRIPTORS):
        path = path.resolve()  # for messages
    try:
        with together(comm):
            for dataset, first, rows in datasets:
                _reserve(path, dataset, first, len(rows))
    except OSError:
        file.close()
        raise
    for dataset, first, rows in datasets:
        if math.prod(dataset.shape):
            _write_collectively(dataset, first, np.ascontiguousarray(rows, dataset.dtype))


def commit(comm: MPI.Intracomm, partial: Path, path: Path) -> None:
    """Put a closed partial file on the disk, and then in the place of `path`. Collective."""
    with together(comm):
        disk.sync(partial)
    on_first_rank(comm, disk.install_durably, path, partial)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open one of our files on this rank alone, even while a run writes to it."""
    disk.refresh(path.parent)
    if not path.is_file():
        raise InputError(f"{path}: no such file. Name a folder that `poropetsc run` has written.")
    try:
        with open_hdf5(path) as file:
            check_version(path, int(file[OURS].attrs["format"]))
            yield file
    except (OSError, KeyError) as error:
        raise disk.damaged(path, f"is damaged, or was not written by poropetsc ({error})") from None


def share(comm: MPI.Intracomm, count: int, first: int = 0) -> slice:
    """This rank's even share of `count` rows that begin at `first`."""
    start, stop = (first + count * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    return slice(start, stop)


def text(string: str) -> np.ndarray:
    """ASCII text as a scalar of fixed length, the only kind that VTK and MPI-IO accept."""
    return np.array(string.encode("ascii"))


def _try_size(path: Path, datasets: Datasets) -> None:
    """Meet a full disk or a size limit here: HDF5 cannot close a file that it failed to write."""
    filled = sum(item.nbytes for item in datasets.values() if not isinstance(item, Blank))
    overhead = _METADATA_BYTES * (len(datasets) + 4)
    with disk.writing(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as descriptor:
        os.ftruncate(descriptor, overhead + sum(item.nbytes for item in datasets.values()))
    disk.reserve(path, 0, overhead + filled)
    path.unlink()


def _lay_out(path: Path, datasets: Datasets, attributes: Attributes) -> None:
    _try_size(path, datasets)
    with open_hdf5(path, "w") as file:
        for group, values in attributes.items():
            file.require_group(group).attrs.update(values)
        for name, item in datasets.items():
            if isinstance(item, Blank):
                file.create_dataset(name, item.shape, item.dtype, dcpl=_placed_but_not_filled())
            elif isinstance(item, Growing):
                room = (item.capacity,)
                file.create_dataset(name, data=item.values, dtype=float, maxshape=room, chunks=room)
            else:
                file.create_dataset(name, data=item)


def _placed_but_not_filled() -> h5py.h5p.PropDCID:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return properties


def _reserve(path: Path, dataset: h5py.h5d.DatasetID, first: int, count: int) -> None:
    if row_bytes := count and Blank(dataset.shape[1:], dataset.dtype).nbytes:
        disk.reserve(path, dataset.get_offset() + first * row_bytes, count * row_bytes)


def _write_collectively(dataset: h5py.h5d.DatasetID, first: int, rows: np.ndarray) -> None:
    # h5py's own slicing skips an empty write, and the other ranks would wait for it for ever.
    target = dataset.get_space()
    if len(rows):
        target.select_hyperslab((first,) + (0,) * (rows.ndim - 1), rows.shape)
    else:
        target.select_none()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    dataset.write(h5py.h5s.create_simple(rows.shape), target, rows, dxpl=transfer)
