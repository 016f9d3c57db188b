"""Compiles C text for this processor on first use, and keeps the library in the user's cache."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

_FLAGS = (
    "-O2",
    "-ffp-contract=fast",
    "-fno-signed-zeros",
    "-ffinite-math-only",
    "-shared",
    "-fPIC",
)
_TUNINGS = (("-march=native",), ("-mcpu=native",), ())
_DIGEST_BYTES = 32


class CompilerMissing(Exception):
    """Some rank can neither find a library in the cache nor compile it."""


def load_library(source: str, comm: MPI.Intracomm) -> ctypes.CDLL | None:
    """The compiled text, or None on every rank if any has no working compiler. Collective."""
    command = (*shlex.split(os.environ.get("CC") or "cc"), *_FLAGS)
    name = hashlib.sha256(repr((command, _processor(), source)).encode()).hexdigest()[:24] + ".so"
    # One rank fetches or compiles the library for all that have its kind of processor.
    names, library = comm.allgather(name), None
    for wanted in dict.fromkeys(names):
        root = names.index(wanted)
        binary = _obtain(command, source, _cache_folder(), name) if comm.rank == root else None
        binary = comm.bcast(binary, root=root)
        if binary and wanted == name:
            library = _load(binary)
    return library if comm.allreduce(library is not None, op=MPI.LAND) else None


def require_library(source: str, comm: MPI.Intracomm) -> ctypes.CDLL:
    """The compiled text, or `CompilerMissing` on every rank. Collective."""
    library = load_library(source, comm)
    if library is None:
        raise CompilerMissing
    return library


def bound(function: Callable[..., object], *arguments: object) -> Callable[[], object]:
    """A call of a C function, which keeps its arrays alive. Integers become `long`."""
    return partial(function, *map(_c_value, arguments))


def c_constants(**values: int) -> str:
    return "".join(f"#define {name} {value:d}\n" for name, value in values.items())


def c_array(name: str, values: np.ndarray, kind: str = "double") -> str:
    """The definition of a constant array, to the last digit."""
    shape = "".join(f"[{length}]" for length in values.shape)
    entries = str(values.tolist()).replace("[", "{").replace("]", "}")
    return f"static const {kind} {name}{shape} = {entries};"


def _c_value(value: object) -> object:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("C needs a contiguous array")
        return value.ctypes.data_as(ctypes.c_void_p)
    return ctypes.c_long(int(value)) if isinstance(value, int | np.integer) else value


def _cache_folder() -> Path | None:
    with suppress(RuntimeError):  # The user may have no home.
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "poropetsc"
    return None


@cache
def _obtain(command: tuple[str, ...], source: str, folder: Path | None, name: str) -> bytes | None:
    """A library's bytes. In the cache their digest follows them, since a torn one would crash."""
    if folder is None:
        return _compile(command, source)
    with suppress(OSError):
        kept = (folder / name).read_bytes()
        if hashlib.sha256(binary := kept[:-_DIGEST_BYTES]).digest() == kept[-_DIGEST_BYTES:]:
            return binary
    if compiled := _compile(command, source):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                Path(scratch, name).write_bytes(compiled + hashlib.sha256(compiled).digest())
                Path(scratch, name).replace(folder / name)
    return compiled


def _compile(command: tuple[str, ...], source: str) -> bytes | None:
    with suppress(OSError), tempfile.TemporaryDirectory() as folder:
        text, target = Path(folder, "kernel.c"), Path(folder, "kernel.so")
        text.write_text(source)
        for tuning in _TUNINGS:
            arguments = [*command, *tuning, str(text), "-o", str(target)]
            if subprocess.run(arguments, capture_output=True, check=False).returncode == 0:
                return target.read_bytes()
    return None


@cache
def _load(binary: bytes) -> ctypes.CDLL | None:
    """Map a private copy: over NFS, a mapped file that another node replaces ends the process."""
    with suppress(OSError, AttributeError):
        # It stays open, since the loader knows a library by its path.
        descriptor = os.memfd_create("poropetsc-kernel")
        with os.fdopen(descriptor, "wb", closefd=False) as file:
            file.write(binary)
        return ctypes.CDLL(f"/proc/self/fd/{descriptor}")
    with suppress(OSError), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "kernel.so").write_bytes(binary)
        return ctypes.CDLL(str(Path(folder, "kernel.so")))
    return None


@cache
def _processor() -> str:
    """What sets apart the machines that may share a home directory."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.node()
