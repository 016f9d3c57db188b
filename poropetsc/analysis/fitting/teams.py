"""Splits the ranks into teams, which make trial runs side by side for rank 0."""

import math
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar, cast

from mpi4py import MPI

from poropetsc.analysis.fitting.trials import Outcome, Request, Variants, run_trial
from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError, PoropetscError, SolveError
from poropetsc.garbage import free_dropped_objects
from poropetsc.mesh.build import build_mesh
from poropetsc.mesh.mesh import Mesh
from poropetsc.parallel import together
from poropetsc.results import disk
from poropetsc.results.format import MESH
from poropetsc.results.stored_mesh import read_stored_mesh
from poropetsc.running.mesh_keeper import MeshKeeper
from poropetsc.simulation.reuse import reusing

Found = TypeVar("Found")

# Up to this many displacements a rank, whole runs side by side use the ranks better.
_UNKNOWNS_PER_RANK = 50_000
_CELLS_PER_VERTEX = {"triangle": 2, "tetrahedron": 6}


class Teams:
    """Each team partitions the mesh once, and keeps it for all its runs. It must be closed.

    The mesh file is read by rank 0 alone, and its copy in `folder` serves the others, a resume and
    the best run. A run ends early once `must_stop` holds on any of its ranks. Collective.

    Attributes:
        count: how many runs are made at once.
        mesh: this rank's part of its team's mesh.
    """

    def __init__(
        self,
        case: Case,
        folder: Path,
        comm: MPI.Intracomm,
        count: int | None,
        must_stop: Callable[[], bool],
    ) -> None:
        assert case.fit
        self._case, self._comm, self._must_stop = case, comm, must_stop
        self._copy, self.variants = disk.partial(folder / MESH), Variants(case)
        with together(comm):
            unknowns = _read_mesh_and_count(case, folder) if comm.rank == 0 else 0
        fitting = comm.size // math.ceil(comm.bcast(unknowns) / _UNKNOWNS_PER_RANK)
        self.count = min(count or max(min(fitting, len(case.fit.parameters) + 1), 1), comm.size)
        self._number = comm.rank * self.count // comm.size
        with ExitStack() as stack:
            self._team = comm if self.count == 1 else cast(MPI.Intracomm, comm.Split(self._number))
            if self.count > 1:
                stack.callback(self._team.Free)
            stack.callback(free_dropped_objects, self._team)
            with together(comm):  # Teams fail as a whole, so none is left waiting inside.
                self.mesh = self._build_mesh(case)
            stack.enter_context(reusing(self.mesh))
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def led_by(self, leader: Callable[[], Found]) -> Found:
        """Call `leader` on rank 0, while the others make the runs that it asks for. Collective."""
        comm, found = self._comm, None
        with together(comm):
            if comm.rank > 0:
                while (requests := comm.bcast(None)) is not None:
                    self._share_out(requests)
            else:
                try:
                    found = leader()
                except (PoropetscError, OSError):  # After any other, the job is aborted.
                    comm.bcast(None)
                    raise
                comm.bcast(None)
        return comm.bcast(found)

    def run(self, requests: Sequence[Request]) -> list[Outcome | None]:
        """At most one for each team; None stands for a run that was stopped. For the leader."""
        return self._share_out(self._comm.bcast(requests))

    def _share_out(self, requests: Sequence[Request]) -> list[Outcome | None]:
        outcome = self._try(requests[self._number]) if self._number < len(requests) else None
        outcomes = dict(self._comm.allgather((self._number, outcome)))
        return [outcomes[number] for number in range(len(requests))]

    def _try(self, request: Request) -> Outcome | None:
        try:
            with together(self._team):
                case = self.variants.case_for(request)
            mesh = self.mesh if case.mesh == self._case.mesh else self._build_mesh(case)
            return run_trial(case, mesh, lambda: self._team.allreduce(self._must_stop(), MPI.LOR))
        except (InputError, SolveError) as error:
            traceback.clear_frames(error.__traceback__)  # They hold the run's PETSc objects.
            return Outcome(failure=str(error), is_bad_input=isinstance(error, InputError))

    def _build_mesh(self, case: Case) -> Mesh:
        same_file = case.mesh.scale == self._case.mesh.scale
        read = (lambda _: read_stored_mesh(self._copy)) if same_file else None
        return build_mesh(case.mesh, self._team, f"{case.origin}: mesh", read)


def _read_mesh_and_count(case: Case, folder: Path) -> float:
    """Leave the copy of a mesh file, and return about how many displacements a run has."""
    settings = case.mesh
    if settings.box:
        dim, vertices = len(settings.box.cells), float(math.prod(settings.box.cells))
    else:
        whole = MeshKeeper(case, folder, study=folder).for_start(cast(Path, settings.file))
        dim, vertices = whole.dim, whole.total_cells / _CELLS_PER_VERTEX.get(whole.cell_type, 1)
    return dim * vertices * (case.elements.displacement << min(settings.refine, 30)) ** dim
