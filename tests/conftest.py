"""Fixtures and markers for all tests, and what lets one session run on several ranks."""

import faulthandler
import os
import sys
import zlib
from functools import cache
from pathlib import Path

import pytest
from support import launch

DEADLOCK_SECONDS = 600
# Many tests start three ranks of their own, and each worker collects the whole suite.
MOST_WORKERS = 4


@cache
def world():
    """Start MPI, after poropetsc has prepared the environment for it."""
    import poropetsc  # noqa: F401

    # isort: split
    from mpi4py import MPI

    return MPI.COMM_WORLD


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the tests marked thorough")
    parser.addoption("--slow", action="store_true", help="also run those, and the ones marked slow")
    parser.addoption(
        "--one-in",
        type=int,
        default=1,
        metavar="N",
        help="run a fixed sample of one test in N, with the first of each file",
    )


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """A worker for each core, or none if the tests are to reach the terminal."""
    cores = len(os.sched_getaffinity(0))
    if cores == 1 or config.getoption("capture") == "no" or config.getoption("trace"):
        return 0
    return min(cores, MOST_WORKERS)


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    """Start MPI in the processes that run tests, and let only rank 0 report progress.

    The controller of pytest-xdist must not: its workers would inherit the variables of its MPI
    job, and take themselves for part of it.
    """
    if config.pluginmanager.has_plugin("dsession"):
        return
    if world().rank > 0:
        config.get_terminal_writer()._file = Path(os.devnull).open("w")  # noqa: SIM115
    if world().size > 1:
        config.pluginmanager.register(SeveralRanks())


def pytest_sessionfinish():
    """pytest-mpi's summary starts MPI in the controller too, which needs the same preparation."""
    world()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    wanted = [item for item in items if _is_wanted(item, config)]
    kept = _sample(wanted, config.getoption("--one-in"))
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]


def _sample(items, one_in):
    """Chosen by name, so that all ranks agree and a new test does not reshuffle the others."""
    firsts = {item.path: item for item in reversed(items)}
    chosen = {item for item in items if zlib.crc32(item.nodeid.encode()) % one_in == 0}
    return chosen.union(firsts.values())


def _is_wanted(item, config):
    slow = config.getoption("--slow")
    allowed = {"slow": slow, "thorough": slow or config.getoption("--thorough")}
    if any(item.get_closest_marker(marker) and not allowed[marker] for marker in allowed):
        return False
    return bool(item.get_closest_marker("mpi")) or not config.getoption("--only-mpi")


class SeveralRanks:
    """Hooks that keep a session on several ranks from hanging."""

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self):
        """End a deadlocked test with a traceback from each rank."""
        faulthandler.dump_traceback_later(DEADLOCK_SECONDS, exit=True, file=sys.__stderr__)
        try:
            return (yield)
        finally:
            faulthandler.cancel_dump_traceback_later()

    def pytest_runtest_logreport(self, report):
        """End all ranks at the first failure: the others may be waiting for this one."""
        if report.failed:
            heading = f"FAILED on rank {world().rank} of {world().size}: {report.nodeid}"
            parts = [heading, report.longreprtext, report.capstdout, report.capstderr]
            print("", *parts, sep="\n", file=sys.__stderr__, flush=True)
            world().Abort(1)

    pytest_collectreport = pytest_runtest_logreport


@pytest.fixture(scope="session")
def comm():
    return world()


@pytest.fixture
def shared_tmp(tmp_path_factory):
    """An empty folder with the same path on all ranks."""
    return world().bcast(tmp_path_factory.mktemp("shared") if world().rank == 0 else None)


@pytest.fixture(scope="session")
def public_meshes():
    """The folder of meshes from other projects, which are not part of this one."""
    return _public_folder("POROPETSC_TEST_MESHES", "meshes")


@pytest.fixture(scope="session")
def public_data():
    """The same for measurements, and for meshes in formats other than Gmsh's."""
    return _public_folder("POROPETSC_TEST_DATA", "data")


def _public_folder(variable, content):
    if not (folder := os.environ.get(variable)):
        pytest.skip(f"{variable} names no folder of public {content}")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    """`cli(*args, ranks=1, cwd=None, timeout=120, env=None)` runs the command line."""
    if world().size > 1:
        pytest.fail("a test marked mpi cannot start processes of its own")
    return launch.cli


@pytest.fixture
def too_large_to_factor_degree_1(monkeypatch):
    """A small mesh of rugged ground then gets the cycle that a very large one would."""
    for limits in ("_MOST_FACTORED_AT_DEGREE_1", "_SPARSE_FACTORS", "_SMALL"):
        monkeypatch.setattr(f"poropetsc.simulation.preconditioning.{limits}", {2: 0, 3: 0})
    for limit in ("_SMALL_IF_RUGGED", "_SMALL_IF_PLANE"):
        monkeypatch.setattr(f"poropetsc.simulation.preconditioning.{limit}", 0)
