"""Starts a case from the last state of the run that `initial.from` names."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from poropetsc.case.errors import listing, shown
from poropetsc.case.resolving.schedule import periods_of, ramps_in
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.build import build_mesh
from poropetsc.mesh.files.reading import read_mesh
from poropetsc.mesh.mesh import Mesh
from poropetsc.mesh.sources import changed_files
from poropetsc.parallel import DistributedLookup, together
from poropetsc.results.checkpoint import Record, fetch_rows, read_record
from poropetsc.results.format import CHECKPOINT, MESH
from poropetsc.results.stored_mesh import read_origin, read_stored_mesh
from poropetsc.results.summary import read_summary
from poropetsc.simulation import Simulation
from poropetsc.simulation.stepping.snapshot import Arrays, Fetch

_MUST_AGREE = (
    ("elements", "displacement"),
    ("elements", "pressure"),
    ("model", "networks"),
    ("model", "gravity"),
    ("mesh", "axisymmetric"),
)


def on_same_site(case: Case, comm: MPI.Intracomm, resumed: Path | None = None) -> Case:
    """The case, with what the earlier one said of the ground and its water. Collective.

    A run that is `resumed` in a folder has that in its own checkpoint.
    """
    if (folder := case.initial.earlier_run) is None:
        return case
    with _blaming_the_key(case):
        record = read_record(comm, resumed / CHECKPOINT) if resumed else _last_record(comm, folder)
    site = {
        k: v for k, v in record.case["initial"].items() if k not in ("effective_stress", "from")
    }
    defaults = {"initial": site, "parameters": {}}
    if any(isinstance(value, str | dict) for name, value in site.items() if name != "state"):
        defaults["parameters"] = record.case["parameters"]
    return case.with_defaults(defaults)


def open_simulation(
    case: Case,
    comm: MPI.Intracomm,
    load_mesh: Callable[[], Mesh] | None = None,
    resumed: Path | None = None,
) -> Simulation:
    """Set up a case from `on_same_site`, with what it inherits if it has `initial.from`.

    That comes from the earlier run, or from its own checkpoint if it is `resumed`. Collective.
    """
    if case.initial.earlier_run is None:
        return Simulation(case, comm, load_mesh)
    if resumed:
        fetch = partial(fetch_rows, comm, resumed / CHECKPOINT)
        return Simulation(case, comm, load_mesh, inherited=lambda _: fetch)
    key, read, notes = f"{case.origin}: mesh", partial(read_mesh_for, case), list[str]()
    load_mesh = load_mesh or partial(build_mesh, case.mesh, comm, key, read)
    simulation = Simulation(case, comm, load_mesh, inherited=partial(_inherit, case, notes))
    simulation.notes.add(*notes)
    return simulation


def read_mesh_for(case: Case, file: Path) -> Mesh:
    """Read a mesh file, or the earlier run's copy of its mesh, which Gmsh may not make again."""
    if case.initial.earlier_run and (kept := case.initial.earlier_run / MESH).exists():
        origin = read_origin(kept)
        if origin.scale == case.mesh.scale and not changed_files(origin.sources, file):
            return read_stored_mesh(kept)
    return read_mesh(file, case.mesh.scale, f"{case.origin}: mesh.file")


def _last_record(comm: MPI.Intracomm, folder: Path) -> Record:
    with together(comm):
        if not (folder / CHECKPOINT).is_file():
            raise InputError(f"{folder} holds no {CHECKPOINT}. Name the output folder of a run.")
        if (status := read_summary(folder)["status"]) not in ("finished", "stopped"):
            raise InputError(f"the run in {folder} is marked {status!r}. Let it finish first.")
    return read_record(comm, folder / CHECKPOINT)


def _inherit(case: Case, notes: list[str], mesh: Mesh) -> Fetch:
    """Take the earlier run up as a resume would, on a partition of its own."""
    comm, folder = mesh.comm, case.initial.earlier_run
    assert folder is not None
    with _blaming_the_key(case):
        record = _last_record(comm, folder)
        if record.fingerprint != mesh.fingerprint:
            raise InputError(f"the run in {folder} has another mesh. Give both the same [mesh].")
        document = record.case | {"solver": record.case["solver"] | {"petsc": {}}}
        earlier = Case.from_document(document, f"the run in {folder}", folder)
        _check_agreement(earlier.resolved(), case.resolved(), folder)
        read = partial(_read_earlier_mesh, case, folder)
        load_mesh = partial(build_mesh, earlier.mesh, comm, f"{earlier.origin}: mesh", read)
        with closing(open_simulation(earlier, comm, load_mesh, folder)) as simulation:
            simulation.restore(record.scalars, partial(fetch_rows, comm, folder / CHECKPOINT))
            notes += _on_differences(simulation, case)
            return partial(_looked_up, comm, simulation.bequest())


def _read_earlier_mesh(case: Case, folder: Path, file: Path) -> Mesh:
    """A run of release 0.1.0 kept no copy, but the case's own file has the same mesh."""
    if (folder / MESH).exists():
        return read_stored_mesh(folder / MESH)
    return read_mesh_for(case, case.mesh.file or file)


def _looked_up(comm: MPI.Intracomm, arrays: Arrays, name: str, labels: np.ndarray) -> np.ndarray:
    held, values = arrays[name]
    return DistributedLookup(comm, held, labels).fetch(values)


def _check_agreement(earlier: dict[str, Any], case: dict[str, Any], folder: Path) -> None:
    for table, name in _MUST_AGREE:
        if (old := earlier[table].get(name)) != case[table].get(name):
            found = f"no {table}.{name}" if old is None else f"{table}.{name} = {shown(old)}"
            raise InputError(f"the run in {folder} has {found}, and this case must have the same.")
    was, is_now = (tables["initial"]["state"] == "geostatic" for tables in (earlier, case))
    if was != is_now and case["model"].get("gravity") is None:
        raise InputError(
            f"the run in {folder} has {'' if was else 'no '}gravity, and this case must have the "
            'same, but here it comes with initial.state = "geostatic". Delete initial.state.'
        )


def _on_differences(simulation: Simulation, case: Case) -> Iterator[str]:
    earlier, last = simulation.case, simulation.stage.domain.problem.period
    if not simulation.finished:
        yield (
            f"{earlier.origin} stopped at t = {simulation.time:g}, before its end, and this one "
            "starts from there"
        )
    for ramp in ramps_in(earlier, last):
        if (share := ramp.to_come.at_time(simulation.time)) > 0.005:
            yield (
                f"{earlier.origin} ended within the ramp of its material[{ramp.material}], so the "
                f"remaining {100 * share:.0f} % of that change acts at once, at t = 0"
            )
    first = periods_of(case)[0]
    loaded = {
        group
        for table in earlier.boundary
        if last.has(table) and table.given("traction", "normal_traction", "rigid_plate")
        for group in table.on
    }
    if lost := loaded - {g for table in case.boundary if first.has(table) for g in table.on}:
        yield (
            f"{earlier.origin} ended with a load on {listing(sorted(map(shown, lost)))}, which "
            "comes off at t = 0, since loads are totals and this case has none there. Repeat it "
            "here, with stop = 0 if that is meant"
        )


@contextmanager
def _blaming_the_key(case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{case.origin}: initial.from: {error}") from None
