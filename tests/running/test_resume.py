"""A run that is stopped and resumed equals the unbroken one."""

import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from support.runs import ADAPTIVE, FIXED, assert_agree, contents, make_case

import poropetsc
from poropetsc import InputError
from poropetsc.results.format import VERSION
from poropetsc.schemes.history import Memory
from poropetsc.simulation import Simulation
from poropetsc.simulation.stepping import snapshot

pytestmark = pytest.mark.mpi

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))


def run_on(comm, ranks, case, folder, **options):
    """Run on the first few ranks, as far as there are any."""
    part = comm.Split(0 if comm.rank < ranks else MPI.UNDEFINED)
    if part != MPI.COMM_NULL:
        poropetsc.run(case, folder, comm=part, **options)
        part.Free()
    comm.Barrier()
    results = poropetsc.open(folder)
    comm.Barrier()
    return results


def change(comm, action):
    comm.Barrier()
    if comm.rank == 0:
        action()
    comm.Barrier()


@pytest.mark.parametrize(
    ("steps", "overrides"),
    [
        (FIXED, ["output.every=4"]),
        (FIXED, ["time.scheme=coupled", "time.grading=2"]),
        (FIXED, ["time.scheme=stabilized", "material[0].biot_modulus=0.8"]),
        (ADAPTIVE, []),
    ],
)
def test_stops_in_the_start_up_and_later_change_nothing(comm, shared_tmp, steps, overrides):
    case, out = make_case(comm, shared_tmp, *overrides, steps=steps), shared_tmp / "out"
    unbroken = poropetsc.run(case, shared_tmp / "unbroken")
    first = run_on(comm, 2, case, out, max_steps=1)
    assert (first.summary["status"], first.summary["steps"], len(first.times)) == ("stopped", 1, 2)
    assert run_on(comm, 3, case, out, resume=True, max_steps=6).summary["steps"] == 7
    resumed = run_on(comm, 1, case, out, resume=True)
    assert resumed.summary["status"] == "finished"
    assert_agree(resumed, unbroken)


def test_outputs_beyond_the_checkpoint_are_dropped(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=4)
    early = (out / "checkpoint.h5").read_bytes()
    poropetsc.run(case, out, resume=True, max_steps=5)
    change(comm, lambda: (out / "checkpoint.h5").write_bytes(early))
    shorter = poropetsc.run(case, out, resume=True, max_steps=1)
    assert len(shorter.times) == len(shorter.probes["time"]) == len(shorter.balance["time"]) == 6
    assert_agree(poropetsc.run(case, out, resume=True), poropetsc.run(case, shared_tmp / "whole"))


def test_a_finished_run_can_be_extended(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    longer = case.with_overrides(["time.end=1.5", "time.steps=18"])
    run_on(comm, 1, case, out)
    extended = poropetsc.run(longer, out, resume=True)
    assert extended.case == longer
    assert_agree(extended, poropetsc.run(longer, shared_tmp / "unbroken"))


def test_a_later_end_alone_lengthens_the_steps_to_come(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    poropetsc.run(case, out)
    times = poropetsc.run(case.with_overrides(["time.end=2"]), out, resume=True).times
    assert times == pytest.approx(np.r_[np.linspace(0, 1, 13), np.linspace(1, 2, 7)[1:]])


def test_resume_starts_a_new_run_and_leaves_a_finished_one_alone(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    assert poropetsc.run(case, out, resume=True).summary["steps"] == 12
    before = contents(out)
    assert poropetsc.run(case, out, resume=True).summary["status"] == "finished"
    assert contents(out) == before


@pytest.mark.parametrize("name", ["error", "pressure_0", "displacement"])
def test_two_parts_cannot_store_an_array_under_one_name(comm, shared_tmp, name):
    with closing(Simulation(make_case(comm, shared_tmp), comm)) as simulation:
        simulation.start()
        with closing(simulation.steps()) as steps:
            next(steps)
        state = simulation.state
        memory = state.memory | {"new": Memory({}, {name: state.change.pressure})}
        with pytest.raises(ValueError, match=f"two parts of a run store .'{name}'"):
            snapshot.save(simulation.stage, replace(state, memory=memory))


def test_a_run_that_petsc_ends_before_its_first_step_can_be_resumed(comm, shared_tmp):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    stopped = poropetsc.run(case.with_overrides(["solver.petsc.ts_max_steps=0"]), out)
    assert (stopped.summary["status"], stopped.summary["steps"]) == ("stopped", 0)
    assert_agree(poropetsc.run(case, out, resume=True), poropetsc.run(case, shared_tmp / "whole"))


def test_too_little_wall_time_still_makes_progress(comm, shared_tmp):
    summary = poropetsc.run(make_case(comm, shared_tmp), shared_tmp / "out", wall_time=0).summary
    assert (summary["stopped_by"], summary["steps"]) == ("--wall-time", 1)


@pytest.mark.parametrize(
    ("override", "key"),
    [
        ("material[0].shear=2", r"material\[0\].shear"),
        ("mesh.box.cells=[4, 5]", "mesh.box.cells"),
        ("time.end=0.9", "time.end(?=.*may be later than 1, but not earlier)"),
        ("output.probes.more=[0.5, 0.5]", "output.probes.more"),
    ],
)
def test_a_changed_case_is_refused_by_name(comm, shared_tmp, override, key):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=1)
    before = contents(out)
    with pytest.raises(InputError, match=f"block.toml: {key}.*cannot be resumed"):
        poropetsc.run(case.with_overrides([override]), out, resume=True)
    assert contents(out) == before


def two_triangles(height):
    return (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        f"$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 {height} 0\n4 0 1 0\n$EndNodes\n"
        "$Elements\n3\n1 1 2 1 1 1 2\n2 2 2 2 1 1 2 3\n3 2 2 2 1 1 3 4\n$EndElements\n"
    )


def test_a_mesh_file_may_move_but_not_change(comm, shared_tmp):
    def case_on(name, height):
        change(comm, lambda: (shared_tmp / name).write_text(two_triangles(height)))
        clamp = "boundary=[{on = 1, displacement = [0, 0], pressure = 1}]"
        return make_case(comm, shared_tmp, f'mesh={{file = "{name}"}}', clamp)

    poropetsc.run(case_on("a.msh", 1), shared_tmp / "out", max_steps=2)
    with pytest.raises(InputError, match="mesh: its nodes, cells or groups"):
        poropetsc.run(case_on("a.msh", 1.1), shared_tmp / "out", resume=True)
    assert len(poropetsc.run(case_on("b.msh", 1), shared_tmp / "out", resume=True).times) == 13


def raise_version(path):
    with h5py.File(path, "r+") as file:
        file["poropetsc"].attrs["format"] = 99


def truncate(path):
    path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("checkpoint.h5", raise_version, "checkpoint.h5: has format version 99"),
        ("checkpoint.h5", truncate, "checkpoint.h5: is damaged"),
        ("checkpoint.h5", Path.unlink, "no checkpoint.h5"),
        ("solution.vtkhdf", Path.unlink, "solution.vtkhdf: no such file"),
        ("probes.csv", truncate, "probes.csv: is missing or shorter"),
    ],
)
def test_damaged_files_are_refused_and_left(comm, shared_tmp, name, damage, message):
    case, out = make_case(comm, shared_tmp), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=1)
    change(comm, lambda: damage(out / name))
    before = contents(out)
    with pytest.raises(InputError, match=message):
        poropetsc.run(case, out, resume=True)
    assert contents(out) == before


def assert_is_the_fixtures_solution(results, times):
    assert results.times == pytest.approx(times)
    x, y = results.points.T
    for step, t in enumerate(times):
        u = np.stack([(1 + t) * x * y, t * x**2 - y, 0 * x], axis=1)
        assert results.field("displacement", step) == pytest.approx(u, abs=1e-9)
        assert results.field("p", step) == pytest.approx((1 + 2 * t) * (x - 3 * y), abs=1e-9)
    assert results.probes["inside.p"] == pytest.approx(-1.5 * (1 + 2 * times), abs=1e-9)


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_files_of_every_format_version_open_and_resume(comm, shared_tmp, fixture):
    out, times = shared_tmp / "out", np.linspace(0, 1, 7)
    change(comm, lambda: shutil.copytree(fixture / "stopped", out))
    stored = poropetsc.open(out)
    assert_is_the_fixtures_solution(stored, times[:4])
    assert_is_the_fixtures_solution(poropetsc.run(stored.case, out, resume=True), times)


def test_the_present_format_has_a_fixture():
    assert FIXTURES[-1].name == f"format-{VERSION}"
