"""File operations that are safe against a kill, a power cut or a full disk. None is collective."""

import ctypes
import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from poropetsc.exceptions import InputError

# Not `os.posix_fallocate`: where the file system lacks this call, as NFS before 4.2 does, glibc
# makes up for it by reading and writing a byte in every block.
_LIBC = ctypes.CDLL(None, use_errno=True)
_fallocate = getattr(_LIBC, "fallocate64", None) or getattr(_LIBC, "fallocate", None)
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)


def damaged(path: Path, finding: str) -> InputError:
    """The refusal of one of a run's files that cannot be read."""
    return InputError(f"{path}: {finding}. Restore it, or run the case again with --force.")


def partial(path: Path) -> Path:
    """Where a file is built before it takes the place of `path`."""
    return path.with_name(f".{path.name}.partial")


@contextmanager
def writing(
    path: Path, flags: int = os.O_WRONLY, unsupported: tuple[int, ...] = ()
) -> Iterator[int]:
    """Open a file descriptor. Errors in the block name the file, which the system's do not.

    Those with the `unsupported` codes are ignored: not every file system can do everything.
    """
    try:
        descriptor = os.open(path, flags, 0o666)
        try:
            yield descriptor
        except OSError as error:
            if error.errno not in unsupported:
                raise
        finally:
            os.close(descriptor)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def reserve(path: Path, start: int, length: int) -> None:
    """Claim the disk space for a range of bytes.

    MPI-IO meets a full disk with noise, silence or a hang, so it writes only where this has been.
    """
    with writing(path, os.O_RDWR) as descriptor:
        code = _allocate(descriptor, start, length)
        if code in _UNSUPPORTED:  # Then the free space is all that there is to go by.
            space = os.fstatvfs(descriptor)
            code = (
                errno.ENOSPC if space.f_blocks and space.f_bavail * space.f_frsize < length else 0
            )
        if code:
            raise OSError(code, os.strerror(code))


def _allocate(descriptor: int, start: int, length: int) -> int:
    """The system's error code, or zero."""
    if _fallocate is None:
        return errno.ENOSYS
    while _fallocate(descriptor, 0, ctypes.c_int64(start), ctypes.c_int64(length)):
        if (code := ctypes.get_errno()) != errno.EINTR:
            return code
    return 0


def refresh(folder: Path) -> None:
    """Make an NFS client forget which files the names in a folder stood for, if it has changed."""
    with suppress(OSError):
        os.close(os.open(folder, os.O_RDONLY))


def sync(path: Path) -> None:
    """Wait until this process's writes to a file have reached the disk."""
    with writing(path) as descriptor:
        os.fsync(descriptor)


def install(path: Path, source: Path | None = None) -> None:
    """Atomically replace `path` by `source`, or else by its partial file."""
    (source or partial(path)).replace(path)


def install_durably(path: Path, source: Path | None = None) -> None:
    """Install, and wait until the new name has reached the disk."""
    install(path, source)
    with writing(path.parent, os.O_RDONLY, unsupported=(errno.EINVAL,)) as descriptor:
        os.fsync(descriptor)


def replace_text(path: Path, text: str) -> None:
    """Atomically make `text` the content of a file."""
    write_at(partial(path), 0, text)
    install(path)


def write_at(path: Path, start: int, text: str) -> int:
    """Make `text` all that follows the first `start` bytes of a file. Returns the file's size."""
    data = text.encode()
    with writing(path, os.O_WRONLY | os.O_CREAT) as descriptor:
        while data:
            written = os.pwrite(descriptor, data, start)
            start, data = start + written, data[written:]
        os.ftruncate(descriptor, start)
    return start
