"""One launch of a case: from its start or a checkpoint, to its end or another checkpoint."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.installation import require_working_stack
from poropetsc.parallel import on_first_rank, together
from poropetsc.results.checkpoint import Record, fetch_rows
from poropetsc.results.folder import bring_back, claim, discard_old, set_aside
from poropetsc.results.format import CHECKPOINT, SUMMARY
from poropetsc.results.summary import read_summary
from poropetsc.running import earlier_run, resuming
from poropetsc.running.failure import all_or_abort
from poropetsc.running.limits import Limits
from poropetsc.running.mesh_keeper import MeshKeeper
from poropetsc.running.progress import showing_progress
from poropetsc.running.recorder import Recorder
from poropetsc.running.reporting import Reporter
from poropetsc.running.stop_policy import StopPolicy, catching_stop_signals
from poropetsc.simulation import Simulation


def launch(
    case: Case,
    folder: Path,
    comm: MPI.Intracomm,
    limits: Limits,
    *,
    force: bool,
    resume: bool,
    progress: bool,
    study: Path | None = None,
) -> dict[str, Any]:
    """Run the case and return its summary. Collective.

    Runs that name the same folder as their `study` share one mesh of each file.
    """
    if force and resume:
        raise InputError("--force starts again and --resume goes on. Give only one of them.")
    require_working_stack()
    if case.initial.earlier_run and case.initial.earlier_run.resolve() == folder.resolve():
        raise InputError(
            f"{case.origin}: initial.from: is this run's own folder. Write into another one; or, "
            "to let that run go on, give its case a later time.end and take --resume."
        )
    with (
        _leaving_together(comm),
        catching_stop_signals() as signals,
        claim(comm, folder, force=force, resume=resume) as old,
    ):
        with all_or_abort(comm):
            resumed = folder if old else None
            case = earlier_run.on_same_site(case, comm, resumed)
            record = resuming.load_record(comm, folder, case) if old else None
            keeper = MeshKeeper(case, folder, study)
            load_mesh = partial(keeper.load, comm, record)
            simulation = earlier_run.open_simulation(case, comm, load_mesh, resumed)
        with closing(simulation), all_or_abort(comm):
            return _Launch(simulation, keeper, folder, limits, progress).run(record, signals)


@contextmanager
def _leaving_together(comm: MPI.Intracomm) -> Iterator[None]:
    """No rank may return, and look at the folder, before rank 0 has tidied and unlocked it."""
    try:
        yield
    except Exception:  # what comes this far has been raised on all ranks
        comm.Barrier()
        raise
    comm.Barrier()


class _Launch:
    """Steps a simulation that has been set up, in a folder that has been claimed.

    Nothing in the folder changes until the initial state or the checkpoint has been accepted.
    From then on every way out leaves a summary, unless bad input brings older results back.
    """

    def __init__(
        self, simulation: Simulation, keeper: MeshKeeper, folder: Path, limits: Limits, shown: bool
    ) -> None:
        self._simulation = simulation
        self._keeper = keeper
        self._comm = simulation.comm
        self._folder = folder
        self._limits = limits
        self._recorder = Recorder(simulation, folder)
        self._reporter = Reporter(simulation, folder, shown=shown)
        self._stopped_by = ""

    def run(self, record: Record | None, signals: list[int]) -> dict[str, Any]:
        self._reporter.introduce()
        if record:
            self._restore(record)
        else:
            self._simulation.start()
        # New readings must reach the stored case, though no step is left.
        readings = self._simulation.case.resolved()["observation"]
        same = not record or record.case.get("observation", []) == readings
        if same and (summary := self._summary_if_complete()):
            self._reporter.say(f"{self._folder} holds the finished run; nothing to do")
            return summary
        with self._recording_failure():
            self._open_files(record)
            self._advance(StopPolicy(self._comm, self._limits, signals))
            return self._end()

    def _restore(self, record: Record) -> None:
        simulation = self._simulation
        resuming.check_mesh(record, self._folder, simulation.case, simulation.mesh.fingerprint)
        fetch = partial(fetch_rows, self._comm, self._folder / CHECKPOINT)
        simulation.restore(record.scalars, fetch)
        self._reporter.say(f"resuming from step {simulation.step}, t = {simulation.time:g}")

    def _open_files(self, record: Record | None) -> None:
        if not record:
            on_first_rank(self._comm, set_aside, self._folder)
        self._reporter.running()
        on_first_rank(self._comm, self._keeper.install)
        if record:
            self._recorder.resume(record)
        else:
            self._recorder.begin()

    def _summary_if_complete(self) -> dict[str, Any] | None:
        if not self._simulation.finished:
            return None
        with together(self._comm):
            summary = read_summary(self._folder) if (self._folder / SUMMARY).exists() else {}
        return summary if summary.get("status") == "finished" else None

    def _advance(self, policy: StopPolicy) -> None:
        if self._simulation.finished:
            return
        try:
            with (
                all_or_abort(self._comm, on_abort=self._leave_failed),
                showing_progress(self._simulation, shown=self._reporter.shown) as show,
                closing(self._simulation.steps()) as steps,
            ):
                for _ in steps:
                    if self._after_step(policy, show):
                        break
        finally:
            self._recorder.publish()  # The steps before a failure are results too.

    def _after_step(self, policy: StopPolicy, show_progress: Callable[[], None]) -> bool:
        self._recorder.record_step()
        show_progress()
        decision = policy.after_step(self._recorder.longest_write)
        if self._simulation.finished:
            return False
        self._stopped_by = decision.stop
        if decision.checkpoint and not decision.stop:
            self._recorder.checkpoint()
            on_first_rank(self._comm, discard_old, self._folder)
        elif decision.publish:
            self._recorder.publish()
        return bool(decision.stop)

    def _end(self) -> dict[str, Any]:
        if self._simulation.finished:
            self._recorder.finish()
        else:
            self._stopped_by = self._stopped_by or "a PETSc option"  # such as -ts_max_steps
            self._recorder.stop()
        seconds = {"output": self._recorder.seconds, "total": self._limits.elapsed()}
        return self._reporter.ended(self._stopped_by, seconds)

    @contextmanager
    def _recording_failure(self) -> Iterator[None]:
        try:
            with all_or_abort(self._comm, on_abort=self._leave_failed):
                yield
        except (Exception, KeyboardInterrupt) as error:
            # Its frames hold the TS, which crashes PETSc if it lives until Python has shut down.
            traceback.clear_frames(error.__traceback__)
            on_first_rank(self._comm, self._leave_failed, error)
            raise

    def _leave_failed(self, error: BaseException) -> None:
        """Mark the folder; or, after bad input, give it back the results that --force took."""
        if not (isinstance(error, InputError) and bring_back(self._folder)):
            discard_old(self._folder)
            self._reporter.failed(error)
