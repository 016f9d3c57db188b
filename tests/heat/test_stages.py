"""Heat in ground that is dug and filled, in runs that resume, and in those that go on from one."""

import numpy as np
import pytest
from mpi4py import MPI
from support.heated import CLAYSTONE, PUSH
from support.simulate import assert_close, slow
from support.sites import run_in_memory

import poropetsc
from poropetsc import Case

ROCK = CLAYSTONE | {"mobility": 1e-16, "storage": 1e-10}
PLUG = {"young": 1e9, "poisson": 0.2, "dry": True, "solid_expansion": 3e-5}
PLUG |= {"thermal_conductivity": 1.0, "heat_capacity": 1e6}
GROUPS = {"hole": {"cells": "x < 1 and y < 1"}, "rock": {"cells": "x > 1 or y > 1"}}
MESH = {"box": {"size": [3, 3], "cells": [3, 3]}, "groups": GROUPS}
SYMMETRIC = {"on": ["xmin", "ymin"], "roller": True}
FIXED = {"steps": 12}


def drift(since=0, end=6e5, steps=FIXED, **tables):
    """Warm rock is dug out at 2e5 s. A plug goes in at 4e5 s, and is heated."""
    dug = [ROCK | {"region": "hole", "stop": 2e5, "ramp": 5e4}] * (not since)
    return Case(
        **{
            "mesh": MESH,
            "material": [
                ROCK | {"region": "rock"},
                *dug,
                PLUG | {"region": "hole", "start": 4e5 - since},
            ],
            "initial": {"temperature": "290 + y"},
            "boundary": [SYMMETRIC, {"on": "xmax", "temperature": 295, "pressure": 0}],
            "source": [{"heat": 30}, {"region": "hole", "heat": 200, "start": 4e5 - since}],
            "time": {"end": end - since} | steps,
            "solver": {"tolerance": 1e-12},
            "output": {
                "fields": ["stress", "coulomb"],
                "probes": {"rock": [1.4, 0.3], "hole": [0.3, 0.6]},
            },
        }
        | tables
    )


COLUMNS = ("rock.temperature", "rock.p", "rock.ux", "rock.stress_yy", "hole.stress_xx")


@pytest.fixture(scope="module")
def unbroken(comm, tmp_path_factory):
    folder = comm.bcast(tmp_path_factory.mktemp("unbroken") if comm.rank == 0 else None)
    return poropetsc.run(drift(), folder / "out", comm=comm)


@pytest.mark.mpi
def test_both_balances_close_through_all_stages(unbroken):
    balance = unbroken.balance
    sources = 30 * (9 * 6e5 - 2e5) + 200 * 2e5
    assert balance["heat.injected"][-1] == pytest.approx(sources)
    assert_close(balance["heat.stored"] + balance["heat.outflow"], balance["heat.injected"])
    assert balance["heat.dug"][-1] == pytest.approx(30 * 2e5, rel=0.1)
    assert_close(balance["p.stored"], -balance["p.outflow"])
    assert_close(balance["xmax.p.outflow"] + balance["p.dug"], balance["p.outflow"])
    assert np.isnan(unbroken.probes["hole.temperature"]).sum() == 4


@pytest.mark.mpi
@pytest.mark.parametrize("steps", [FIXED, slow({"tolerance": 1e-2})])
def test_a_run_resumes_in_every_stage_on_other_ranks(comm, shared_tmp, unbroken, steps):
    case, out = drift(steps=steps), shared_tmp / "out"
    if steps != FIXED:
        unbroken = poropetsc.run(case, shared_tmp / "unbroken", comm=comm)
    for ranks, count in ((comm, 4), (MPI.COMM_SELF, 6), (comm, None)):
        if comm.rank == 0 or ranks is comm:
            poropetsc.run(case, out, comm=ranks, resume=True, max_steps=count)
        comm.Barrier()
    found = poropetsc.open(out)
    for name in COLUMNS:
        assert_close(*(np.nan_to_num(run.probes[name]) for run in (found, unbroken)), 1e-7)
    for name in ("heat.stored", "heat.outflow", "heat.dug"):
        assert_close(found.balance[name], unbroken.balance[name], 1e-7)
    assert found.summary["time_error"] == pytest.approx(unbroken.summary["time_error"], rel=0.01)


@pytest.mark.mpi
def test_a_run_from_another_goes_on_with_its_temperature(comm, shared_tmp, unbroken):
    first = poropetsc.run(drift(end=4e5, steps={"steps": 8}), shared_tmp / "first", comm=comm)
    initial = {"from": str(shared_tmp / "first")}
    case = drift(4e5, steps={"steps": 4}, initial=initial)
    later = poropetsc.run(case, shared_tmp / "later", comm=comm)
    for name in COLUMNS:
        assert_close(later.probes[name][1:], unbroken.probes[name][-4:], 2e-3)

    # Another stiffness, or no heat at all, leaves the stress that has been reached as it is.
    plain = {name: ROCK[name] for name in ("young", "poisson", "mobility", "storage")}
    for index, rock in enumerate([ROCK | {"young": 2e10}, plain]):
        tables = {"material": [rock | {"region": "rock"}], "boundary": [SYMMETRIC], "source": []}
        case = drift(4e5, 4e5 + 1e-3, {"steps": 1}, initial=initial, **tables)
        found = poropetsc.run(case, shared_tmp / str(index), comm=comm).probes
        for name in ("rock.stress_yy", "rock.ux"):
            assert_close(found[name], first.probes[name][-1], 1e-5)
        assert_close(found["rock.coulomb"], 0, 1e-5, scale=first.probes["rock.p"][-1])


def test_a_ramp_releases_the_thermal_stress_of_what_is_dug(comm):
    hot = PLUG | {name: CLAYSTONE[name] for name in ("young", "poisson", "solid_expansion")}
    run = run_in_memory(
        comm,
        mesh=MESH,
        material=[hot | {"region": "rock"}, hot | {"region": "hole", "stop": 1, "ramp": 4}],
        boundary=[SYMMETRIC, {"on": ["xmax", "ymax"], "roller": True}],
        source=[{"heat": 1e7, "stop": 1}],
        time={"end": 5, "steps": 5},
        output={"fields": ["stress"], "probes": {"wall": [1, 0]}},
    )
    assert_close(run.probes["wall.stress_xx"][1], -10 * PUSH)
    closing = run.probes["wall.ux"][1:]
    assert closing[-1] < -1e-4
    assert_close(closing, np.linspace(0, closing[-1], 5))
