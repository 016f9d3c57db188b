"""Keeps a second run out of a folder, also from another node. Nothing here is collective.

`flock` ends with its process, but on many cluster file systems it holds within one node only. So
the lock's file also names its owner's host, and keeps changing for as long as the owner lives.
"""

import fcntl
import os
import platform
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from poropetsc.exceptions import InputError
from poropetsc.results import disk

NAME = ".poropetsc.lock"

_BEAT = 1.0  # seconds
_BEATS_UNTIL_DEAD = 15


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, or raise InputError if a living run does."""
    path, owner = folder / NAME, f"{platform.node()} {os.urandom(8).hex()}"
    descriptor, is_new = _open(path)
    try:
        has_flock = _flock(descriptor, path)
        try:
            if is_new:
                disk.write_at(path, 0, f"{owner}\n")
            else:
                _take_over(path, owner, has_flock)
            with _beating(path, owner):
                yield
        finally:
            # On a full disk it stays empty.
            if (found := _read(path)).startswith(owner) or (is_new and not found):
                path.unlink(missing_ok=True)
    finally:
        os.close(descriptor)


def _open(path: Path) -> tuple[int, bool]:
    """Also tell whether the file is new. Only one creation succeeds, on NFS too."""
    try:
        return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        return os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), False


def _flock(descriptor: int, path: Path) -> bool:
    """Return whether the file system has such locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # A run that was just ending may have unlinked the file since it was opened.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return True
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError:
        return False
    raise _in_use(path)


def _take_over(path: Path, owner: str, has_flock: bool) -> None:
    found = _read(path)
    if not found:  # Its maker may be about to sign it.
        _expect_no_change(path, found, 1)
    elif not (has_flock and found.startswith(f"{platform.node()} ")):
        _expect_no_change(path, found, _BEATS_UNTIL_DEAD)
    disk.write_at(path, 0, f"{owner}\n")
    _expect_no_change(path, f"{owner}\n", 1)  # Of several that have waited, the last one wins.


def _expect_no_change(path: Path, content: str, beats: int) -> None:
    for _ in range(beats):
        time.sleep(_BEAT)
        if _read(path) != content:
            raise _in_use(path)


@contextmanager
def _beating(path: Path, owner: str) -> Iterator[None]:
    script = Path(__file__).with_name("heartbeat.py")
    words = [sys.executable, "-I", "-S", script, path.absolute(), owner, os.getpid(), _BEAT]
    with subprocess.Popen(
        list(map(str, words)),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,  # out of the reach of Ctrl-C
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _in_use(path: Path) -> InputError:
    host = _read(path).partition(" ")[0]
    return InputError(
        f"{path.parent}: another run is writing to this folder{f', from {host}' if host else ''}. "
        "Wait for it to end, or choose another folder."
    )
