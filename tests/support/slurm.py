"""Submits the scripts of jobs/ to the SLURM that scripts/slurm or scripts/hosts has started."""

import csv
import json
import shlex
import shutil
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from support import launch

SCRIPT = launch.CHECKOUT / "scripts" / "slurm"
HOSTS = launch.CHECKOUT / "scripts" / "hosts"
SUBMIT = launch.CHECKOUT / "jobs" / "submit"
CANNOT_START_HERE = 3

_LAUNCHERS = {
    "srun": "srun --mpi=pmix",
    # As a site would have it, but for root and for more ranks than this machine has cores.
    "mpiexec": "env PMIX_MCA_ptl_base_if_include=lo mpiexec --allow-run-as-root --bind-to none",
}
_ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"}


@contextmanager
def started_by(script):
    """The folder of a running SLURM. The test is skipped where there can be none."""
    if not (shutil.which("sbatch") and shutil.which("slurmd", path="/usr/sbin")):
        pytest.skip("SLURM is not installed; `scripts/slurm install` does that")
    # Not one of pytest's folders: the path of a socket must be short.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:
        started = launch.execute([script, "start", folder])
        if started.returncode == CANNOT_START_HERE:
            pytest.skip(started.stderr)
        assert started.returncode == 0, started.stderr
        try:
            yield Path(folder)
        finally:
            assert launch.execute([script, "stop", folder]).returncode == 0


def summary_in(folder):
    path = folder / "summary.json"
    return json.loads(path.read_text()) if path.exists() else {}


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


class Cluster:
    """A user who works in `folder`, where the jobs' logs appear. `login` starts each command."""

    def __init__(self, configuration, folder, login=()):
        self.folder, self._login = folder, login
        self._site = folder / "site.sh"
        self._settings = {"SLURM_CONF": configuration, "POROPETSC_SITE": self._site}

    def call(self, *words):
        result = launch.execute([*self._login, *words], cwd=self.folder, env=self._settings)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def submit(self, *words, launcher="srun", site=""):
        """Call jobs/submit and return the numbers of the jobs. `site` adds to the site file."""
        self._site.write_text(
            'source "$POROPETSC_JOBS/site.sh"\n'
            f"PYTHON={shlex.quote(sys.executable)} LAUNCHER=({_LAUNCHERS[launcher]})\n{site}\n"
        )
        return self.call(SUBMIT, *words).split()

    def show(self, job, field):
        """One of squeue's fields, for the job or for each task of an array."""
        return self.call(
            "squeue", "-h", "--states=all", f"--job={job}", f"--Format={field}"
        ).split()

    def outcome(self, job):
        """Wait for the job's end, and return the final states of its tasks."""
        self.wait_until(lambda: set(self.show(job, "State")) <= _ENDED)
        return self.show(job, "State")

    def logs(self):
        return "\n".join(path.read_text() for path in sorted(self.folder.glob("slurm-*.out")))

    def wait_until(self, condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.call("squeue", "--long") + self.logs()
            time.sleep(0.1)
