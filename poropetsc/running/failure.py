"""Turns an exception on any set of ranks into one message and one exit status.

This is imported by every command, so it does not start MPI.
"""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from poropetsc.exceptions import InputError, PoropetscError
from poropetsc.installation import failed_import

if TYPE_CHECKING:
    from mpi4py import MPI

FAILED, BAD_INPUT, STOPPED, INTERRUPTED = 1, 2, 75, 130

# Ranks that have not failed may be inside a collective call, so those that have talk point to
# point, with tags that nothing else uses, and never wait for long.
_I_FAILED, _ALL_FAILED, _I_REPORT = 32101, 32102, 32103
_PATIENCE = 1.5  # seconds


def exit_status(error: BaseException) -> int:
    """The documented status for an exception."""
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def describe(error: BaseException) -> str:
    """What went wrong, with a traceback only if it is a bug."""
    petsc = sys.modules.get("petsc4py.PETSc")
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if message := failed_import(error):
        return message
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, PoropetscError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use a coarser mesh, or more ranks on more nodes."
    if petsc and isinstance(error, petsc.Error):
        return f"PETSc failed with {error}"
    return "unexpected failure\n" + "".join(traceback.format_exception(error)).rstrip()


def complain(error: BaseException, where: str = "") -> None:
    """Print the error from this rank."""
    print(f"poropetsc: error{where}: {describe(error)}", file=sys.stderr, flush=True)


@contextmanager
def all_or_abort(
    comm: "MPI.Intracomm", on_abort: Callable[[BaseException], None] | None = None
) -> Iterator[None]:
    """Let an exception through only if all ranks raise one, so that handlers may be collective.

    Otherwise the lowest rank that failed prints it, calls `on_abort` and ends the job.
    """
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        abort_unless_shared(comm, error, on_abort)
        raise


def abort_unless_shared(
    comm: "MPI.Intracomm",
    error: BaseException,
    on_abort: Callable[[BaseException], None] | None = None,
) -> None:
    """Return if every rank calls this at about the same time; otherwise end the job."""
    if _all_failed(comm):
        return
    try:
        if _lowest_to_fail(comm):
            complain(error, f" on rank {comm.rank}")
            if on_abort:
                on_abort(error)
        else:
            time.sleep(4 * _PATIENCE)
    finally:
        comm.Abort(exit_status(error))


def _all_failed(comm: "MPI.Intracomm") -> bool:
    if comm.rank > 0:
        comm.Isend(b"", dest=0, tag=_I_FAILED).Free()
        return _hear(comm, _ALL_FAILED, 1, 2 * _PATIENCE)
    if not _hear(comm, _I_FAILED, comm.size - 1, _PATIENCE):
        return False
    _tell_higher_ranks(comm, _ALL_FAILED)
    return True


def _lowest_to_fail(comm: "MPI.Intracomm") -> bool:
    _tell_higher_ranks(comm, _I_REPORT)
    return not _hear(comm, _I_REPORT, 1, _PATIENCE / 3)


def _tell_higher_ranks(comm: "MPI.Intracomm", tag: int) -> None:
    for rank in range(comm.rank + 1, comm.size):
        comm.Isend(b"", dest=rank, tag=tag).Free()


def _hear(comm: "MPI.Intracomm", tag: int, count: int, seconds: float) -> bool:
    """Whether `count` messages with this tag arrive in time."""
    deadline = time.monotonic() + seconds
    while count and time.monotonic() < deadline:
        if comm.Iprobe(tag=tag):
            comm.Recv(bytearray(), tag=tag)
            count -= 1
        else:
            time.sleep(0.002)
    return count == 0
