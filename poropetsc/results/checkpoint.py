"""checkpoint.h5: the state of a run by labels, so that any number of ranks can take it up."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from poropetsc.parallel import DistributedLookup, offset, together
from poropetsc.results import disk, hdf5
from poropetsc.results.format import VERSION

_RECORD = f"{hdf5.OURS}/record"
_CHECKSUMS = f"{hdf5.OURS}/checksums"  # by dataset; earlier releases wrote none
_WORDS = 2**64


@dataclass(frozen=True)
class Record:
    """What a checkpoint holds beside its arrays."""

    case: dict[str, Any]
    fingerprint: str
    scalars: dict[str, Any]
    field_count: int  # the steps of the solution file that it covers
    field_step: int  # the time step that wrote the last of those
    table_sizes: dict[str, int]  # the bytes of each CSV file that it covers


def write_checkpoint(
    comm: MPI.Intracomm,
    path: Path,
    record: Record,
    arrays: Mapping[str, tuple[np.ndarray, np.ndarray]],
) -> None:
    """Replace the checkpoint atomically. `arrays` are this rank's (labels, values). Collective."""
    text = json.dumps(asdict(record))
    datasets: dict[str, hdf5.Blank | np.ndarray] = {_RECORD: hdf5.text(text)}
    blocks, checksums = {}, {_RECORD: zlib.crc32(text.encode())}
    for name, pair in arrays.items():
        first, count = offset(comm, len(pair[0])), comm.allreduce(len(pair[0]))
        for dataset, rows in zip(_datasets(name), pair, strict=True):
            datasets[dataset] = hdf5.Blank((count, *rows.shape[1:]), rows.dtype)
            blocks[dataset] = (first, rows)
            checksums[dataset] = _checksum(comm, first, rows)
    datasets[_CHECKSUMS] = hdf5.text(json.dumps(checksums))
    partial = hdf5.fresh_partial(comm, path)
    file = hdf5.create(comm, partial, datasets, {hdf5.OURS: {"format": VERSION}})
    hdf5.write_rows(comm, file, blocks)
    file.close()
    hdf5.commit(comm, partial, path)


def read_record(comm: MPI.Intracomm, path: Path) -> Record:
    """Read all but the arrays. Collective."""
    with together(comm), hdf5.reading(path) as file:
        text = file[_RECORD][()]
        _verify(path, _stored_checksums(path, file), _RECORD, zlib.crc32(text))
        return Record(**_parsed(path, text))


def fetch_rows(comm: MPI.Intracomm, path: Path, name: str, labels: np.ndarray) -> np.ndarray:
    """Read the rows of an array that have these labels, and verify all of it. Collective."""
    keys = _datasets(name)
    with together(comm), hdf5.reading(path) as file:
        share = hdf5.share(comm, len(file[keys[0]]))
        held, values = (file[key][share] for key in keys)
        stored = _stored_checksums(path, file)
    for key, rows in zip(keys, (held, values), strict=True):
        _verify(path, stored, key, _checksum(comm, share.start, rows))
    return DistributedLookup(comm, held, labels).fetch(values)


def _checksum(comm: MPI.Intracomm, first: int, rows: np.ndarray) -> int:
    """Of a dataset, from each rank's `rows` that begin at `first`. Collective.

    It is a sum over hashes of each entry with its place, so any division among ranks gives it.
    """
    start = first * math.prod(rows.shape[1:])
    words = np.arange(start + 1, start + 1 + rows.size, dtype=np.uint64)
    words *= np.uint64(0x9E3779B97F4A7C15)
    words ^= np.ascontiguousarray(rows).reshape(-1).view(f"u{rows.itemsize}")
    for _ in range(2):
        words ^= words >> np.uint64(32)
        words *= np.uint64(0x9E3779B97F4A7C15)
    return comm.allreduce(int(words.sum())) % _WORDS


def _stored_checksums(path: Path, file: h5py.File) -> dict[str, int] | None:
    return _parsed(path, file[_CHECKSUMS][()]) if _CHECKSUMS in file else None


def _verify(path: Path, stored: dict[str, int] | None, dataset: str, found: int) -> None:
    if stored is not None and stored.get(dataset) != found:
        raise disk.damaged(path, f"is damaged ({dataset} is not as it was written)")


def _parsed(path: Path, text: bytes) -> dict[str, Any]:
    try:
        return json.loads(text)
    except ValueError as error:
        raise disk.damaged(path, f"is damaged ({error})") from None


def _datasets(name: str) -> tuple[str, str]:
    return f"arrays/{name}/labels", f"arrays/{name}/values"
