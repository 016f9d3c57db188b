"""Tells when the packages that pip cannot supply are missing or unfit, and what to do about it.

It needs only the standard library, since it speaks when nothing else imports.
"""

import platform
import shlex
import sys
import traceback
from contextlib import suppress
from importlib import import_module

from poropetsc.environment import launcher_mismatch
from poropetsc.exceptions import InputError, PoropetscError

# scripts/bootstrap reads this list too.
DEBIAN_PACKAGES = """
python3-venv python3-numpy python3-mpi4py python3-petsc4py-real python3-h5py python3-h5py-mpi
python3-gmsh openmpi-bin libopenblas0-pthread gcc libc6-dev
"""
# By the name under which they are imported.
FROM_PIP = (
    *("numpy", "scipy", "basix", "pydantic", "pint"),
    *("rich", "matplotlib", "meshio", "pymetis", "python_calamine"),
)
NEEDED = {*FROM_PIP, "mpi4py", "petsc4py", "h5py", "gmsh"}
_OLDEST_PETSC = (3, 18)
_FIRST_WITH_THE_STACK = {"debian": 12, "ubuntu": 24}


def has_debian_packages() -> bool:
    """Whether this system's package manager offers all that is needed."""
    with suppress(OSError, KeyError, ValueError):
        system = platform.freedesktop_os_release()
        major = system.get("VERSION_ID", "999").partition(".")[0]  # Debian's next has none.
        return int(major) >= _FIRST_WITH_THE_STACK[system["ID"]]
    return False


def recipe() -> str:
    """The one way to a working installation on this system."""
    if not has_debian_packages():
        return recipe_from_source()
    return (
        "This makes a new environment with all that is needed, from the system's packages:\n"
        f"    {shlex.quote(sys.executable)} -m poropetsc doctor --install ~/poropetsc-env\n"
        "    . ~/poropetsc-env/bin/activate"
    )


def recipe_from_source() -> str:
    """For a system without packages, or a user who may not install them."""
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    return (
        "With `mpicc`, BLAS and a parallel HDF5 at hand (on a cluster, load their modules), this "
        "compiles the rest:\n"
        f"    {pip} petsc petsc4py gmsh\n"
        f"    CC=mpicc HDF5_MPI=ON {pip} --force-reinstall --no-cache-dir --no-deps "
        "--no-binary=mpi4py,h5py mpi4py h5py"
    )


def failed_import(error: BaseException) -> str | None:
    """What to tell the user, if the error arose from importing a package that is needed."""
    names = [
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_name in ("<module>", "find_spec")  # mpi4py looks for MPI in the second
    ]
    if isinstance(error, ImportError):
        names.append(error.name or "")
    for package in (name.partition(".")[0] for name in names):
        if package in NEEDED:
            return f"{package} does not import ({first_line(error)}).\n{recipe()}"
    return None


def first_line(error: BaseException) -> str:
    """NumPy explains a failed import over a whole page."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


def require_working_stack() -> None:
    """Refuse a launcher, or packages that import, with which no run would work. This starts MPI."""
    from mpi4py import MPI

    if mismatch := launcher_mismatch(MPI.COMM_WORLD.size):
        raise InputError(mismatch)
    if fault := h5py_fault() or petsc_fault():
        raise PoropetscError(f"{fault}.\n{recipe()}")


def h5py_fault() -> str | None:
    """Why the h5py that imports will not do."""
    import h5py

    if not h5py.get_config().mpi:
        return f"h5py {h5py.__version__} is serial"
    return _other_mpi("h5py", "h5py.h5p")


def petsc_fault() -> str | None:
    """Why the PETSc that imports will not do."""
    import numpy as np

    petsc = import_module("petsc4py.PETSc")
    if (scalar := np.dtype(petsc.ScalarType)) != np.float64:
        return (
            f"PETSc has {scalar} scalars, where real ones in double precision are needed; "
            "PETSC_DIR and PETSC_ARCH select it"
        )
    if (version := petsc.Sys.getVersion()) < _OLDEST_PETSC:
        return f"PETSc {'.'.join(map(str, version))} is older than 3.18"
    return _other_mpi("PETSc", "petsc4py.PETSc")


def _other_mpi(name: str, extension: str) -> str | None:
    """Two MPI libraries load side by side, and crash only once one gets the other's handles."""
    import ctypes

    places = set()
    for module in filter(None, map(sys.modules.get, ("mpi4py.MPI", extension))):
        with suppress(AttributeError, OSError):
            function = ctypes.CDLL(module.__file__).PMPI_Comm_size
            places.add(ctypes.cast(function, ctypes.c_void_p).value)
    return f"{name} and mpi4py are built on different MPI libraries" if len(places) > 1 else None
