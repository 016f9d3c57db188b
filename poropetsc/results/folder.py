"""Takes hold of the output folder, so that no run overwrites results or shares it with another."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from poropetsc.exceptions import InputError
from poropetsc.parallel import together
from poropetsc.results import disk, hdf5
from poropetsc.results.format import ALL_FILES, CHECKPOINT, FILES, SOLUTION, SUMMARY
from poropetsc.results.lock import locked
from poropetsc.results.summary import read_summary

# Partial files, and what MPI-IO keeps beside an open file and leaves there if it is killed.
_SHARED_FILE = rf"\.*({re.escape(SOLUTION)}|{re.escape(CHECKPOINT)})"
_PARTIAL = r"(\.[0-9a-f]{8})?\.partial"
_MPI_SCRATCH = r"((-\d+)+\.lock|\.(locktest|data|metadata|shfp)(\.\d+)+)"
_LEFTOVER = re.compile(rf"\.{_SHARED_FILE}{_PARTIAL}|{_SHARED_FILE}({_PARTIAL})?{_MPI_SCRATCH}")


@contextmanager
def claim(comm: MPI.Intracomm, folder: Path, *, force: bool, resume: bool) -> Iterator[bool]:
    """Make and lock the folder, and yield whether to resume in it. Collective on entry.

    Results in it stay as they are, and a new folder that is still empty is removed again.
    """
    if not (hdf5.suits_mpi_io(folder) or hdf5.DESCRIPTORS.is_dir()):
        raise InputError(
            f"{folder}: MPI-IO cannot write to a path with a colon, or of over "
            f"{hdf5.LONGEST_FOLDER} bytes. Start the run closer to the folder, and name it by a "
            "relative path."
        )
    with ExitStack() as stack:
        with together(comm):
            if comm.rank == 0:
                _take(folder, stack)
                if not force:
                    _protect_results(folder, resume)
        with together(comm):
            _check_visible(folder, comm.rank)
        yield comm.bcast(resume and (folder / CHECKPOINT).exists())


def set_aside(folder: Path) -> None:
    """Hide a run's files, until it is clear that the input of the next one is good."""
    for name in ALL_FILES:
        with suppress(FileNotFoundError):
            (folder / name).replace(_aside(folder, name))


def bring_back(folder: Path) -> bool:
    """Undo `set_aside`, dropping the files made since. Returns whether any had been hidden."""
    if not any(_aside(folder, name).exists() for name in ALL_FILES):
        return False
    for name in ALL_FILES:
        (folder / name).unlink(missing_ok=True)
    for name in reversed(ALL_FILES):
        with suppress(FileNotFoundError):
            _aside(folder, name).replace(folder / name)
    return True


def discard_old(folder: Path) -> None:
    """Delete what `set_aside` has hidden."""
    for name in ALL_FILES:
        _aside(folder, name).unlink(missing_ok=True)


def _aside(folder: Path, name: str) -> Path:
    return folder / f".{name}.old"


def _take(folder: Path, stack: ExitStack) -> None:
    try:
        for missing in [path for path in (*folder.parents[::-1], folder) if not path.exists()]:
            missing.mkdir(exist_ok=True)
            if missing == folder:
                stack.callback(_remove_if_empty, folder)
        stack.enter_context(locked(folder))
        if not os.access(folder, os.W_OK):  # A killed run may have left the lock's file.
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write results there ({error.strerror}). Choose another folder."
        ) from None
    _remove_leftovers(folder)
    stack.callback(_remove_leftovers, folder)


def _protect_results(folder: Path, resume: bool) -> None:
    present = [name for name in FILES if (folder / name).exists()]
    if present and not resume:
        raise InputError(
            f"{folder}: already holds results ({', '.join(present)}). Go on with --resume, "
            "replace them with --force, or choose another folder."
        )
    if present and CHECKPOINT not in present and not _ended_before_checkpoint(folder):
        raise InputError(
            f"{folder}: holds results but no {CHECKPOINT}, so they cannot be resumed. "
            "Replace them with --force, or choose another folder."
        )


def _ended_before_checkpoint(folder: Path) -> bool:
    return (folder / SUMMARY).exists() and read_summary(folder)["status"] in ("running", "failed")


def _check_visible(folder: Path, rank: int) -> None:
    disk.refresh(folder.parent)
    if not folder.is_dir():
        raise InputError(
            f"{folder}: rank {rank} cannot see this folder. "
            "Choose one on a file system that all nodes share."
        )


def _remove_leftovers(folder: Path) -> None:
    discard_old(folder)
    for name in ALL_FILES:
        disk.partial(folder / name).unlink(missing_ok=True)
    for path in folder.glob("*"):  # unlike iterdir, it bears a folder that has gone
        if _LEFTOVER.fullmatch(path.name):
            path.unlink(missing_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
