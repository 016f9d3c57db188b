"""Other revisions of poropetsc, unpacked from git. They run with this one's dependencies."""

from pathlib import Path
from tempfile import TemporaryDirectory

from launching import BENCHMARKS, Command, execute

_UNPACKED = BENCHMARKS / ".peers/revisions"


def unpacked(revision: str) -> Path:
    """A folder for PYTHONPATH."""
    git: Command = ["git", "-C", BENCHMARKS.parent]
    lookup = ["rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"]
    commit = execute([*git, *lookup])[0].strip()
    folder = _UNPACKED / commit
    if not folder.exists():
        _UNPACKED.mkdir(parents=True, exist_ok=True)
        # The folder appears whole or not at all.
        with TemporaryDirectory(dir=_UNPACKED) as scratch:
            archive = Path(scratch, "package.tar")
            execute([*git, "archive", "--prefix=tree/", "--output", archive, commit, "poropetsc"])
            execute(["tar", "--extract", "--file", archive, "--directory", scratch])
            Path(scratch, "tree").rename(folder)
    return folder
