"""Ends a run that takes too much time or memory."""

import math
import os
import signal
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_TO_CLEAN_UP = 5


class Unfinished(Exception):
    """A solver gave no answer. The message says why, for a table."""


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    gigabytes: float = math.inf

    def communicate(self, process: subprocess.Popen[str]) -> tuple[str, str]:
        """Return the process's output and errors, or end it and raise `Unfinished`."""
        begun = perf_counter()
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.communicate(timeout=_SECONDS_BETWEEN_LOOKS)
            family = _family(process.pid)
            late = perf_counter() - begun > self.seconds
            if late or sum(map(_resident_bytes, family)) > self.gigabytes * 1e9:
                _end(process)
                limit = f"{self.seconds:g} s" if late else f"{self.gigabytes:g} GB"
                raise Unfinished(f"over {limit}")


NO_LIMITS = Limits()


def physical_gigabytes() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9


def _family(pid: int) -> list[int]:
    """The process and its descendants. MPI's ranks are not in its process group."""
    children = []
    with suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            children += listing.read_text().split()
    return [pid, *(member for child in children for member in _family(int(child)))]


def _resident_bytes(pid: int) -> int:
    with suppress(OSError):
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return 0


def _end(process: subprocess.Popen[str]) -> None:
    """Descendants are killed at once, and mpiexec gets the time to remove its shared memory."""
    for pid in _family(process.pid)[1:]:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=_SECONDS_TO_CLEAN_UP)
    process.kill()
