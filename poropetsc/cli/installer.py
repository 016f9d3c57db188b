"""`poropetsc doctor --install`: a new environment with this very copy, on Debian's packages.

The present one stays as it is: its Python may not be Debian's, and its NumPy not the one that
Debian's petsc4py was compiled against.
"""

import os
import shlex
import shutil
import subprocess
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

import poropetsc
from poropetsc import installation
from poropetsc.exceptions import InputError, PoropetscError

_PYTHON = "/usr/bin/python3"
_MARK = "made-by-poropetsc"
# They would put the packages of the present environment before the new one's.
_SHADOWING = ("PYTHONPATH", "PYTHONHOME", "PETSC_DIR", "PETSC_ARCH")


def install(folder: Path) -> None:
    """Make the environment in `folder`, and have its own `doctor` examine it."""
    folder = folder.expanduser().absolute()
    if not installation.has_debian_packages():
        raise InputError(f"--install needs Debian 12 or later.\n{installation.recipe()}")
    if folder.is_file() or (any(folder.glob("*")) and not (folder / _MARK).exists()):
        raise InputError(f"{folder}: is in use already. Name a new folder for --install.")
    with tempfile.TemporaryDirectory() as scratch:
        package = _this_copy(Path(scratch))
        _install_system_packages()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARK).touch()  # so that a second try may go on here
        _call(_PYTHON, "-m", "venv", "--system-site-packages", folder)
        numpy = _output(_PYTHON, "-I", "-c", "import numpy; print(numpy.__version__)")
        pip = (folder / "bin/python", "-I", "-m", "pip", "install", "--quiet")
        _call(*pip, *package, f"numpy=={numpy}")
    _call(folder / "bin/poropetsc", "doctor")
    print(f"Ready. To use it:\n    . {shlex.quote(str(folder / 'bin/activate'))}")


def _this_copy(scratch: Path) -> list[str | Path]:
    """Its name for pip. The wheel or the URL that it came from may be gone, so it is repacked."""
    root = Path(poropetsc.__file__).parents[1]
    if (root / "setup.cfg").is_file():
        return ["--editable", root]
    found = next(iter(metadata.distributions(name="poropetsc", path=[str(root)])), None)
    if found is None or not found.files:
        raise InputError(f"{root}: pip did not install this copy. Install it with pip first.")
    wheel = scratch / f"poropetsc-{found.version}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w", strict_timestamps=False) as archive:
        for file in found.files:
            if not ({"..", "__pycache__", "direct_url.json"} & set(file.parts)):
                archive.write(root / file, str(file))
    return [wheel]


def _install_system_packages() -> None:
    packages = installation.DEBIAN_PACKAGES.split()
    states = _output("dpkg-query", "--show", "--showformat=${db:Status-Status} ", *packages)
    if states.split() == ["installed"] * len(packages):
        return
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if os.geteuid() != 0:
        if not shutil.which("sudo") or subprocess.run(["sudo", "true"], check=False).returncode:
            raise PoropetscError(
                "installing the system's packages needs root. Have this run, and try again:\n"
                f"    apt-get install {' '.join(packages)}\n{installation.recipe_from_source()}"
            )
        apt.insert(0, "sudo")
    # One unreachable third-party source fails the update, but need not fail the installation.
    subprocess.run([*apt, "update"], check=False)
    _call(*apt, "install", "--yes", "--no-install-recommends", *packages, quiet=True)


def _call(*words: str | Path, quiet: bool = False) -> None:
    print("+", shlex.join(map(str, words)), flush=True)
    kept = {name: value for name, value in os.environ.items() if name not in _SHADOWING}
    output = subprocess.DEVNULL if quiet else None
    if subprocess.run(words, env=kept, stdout=output, check=False).returncode:
        raise PoropetscError("the command above failed. Mend what it says, and try again.")


def _output(*words: str) -> str:
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout.strip()
