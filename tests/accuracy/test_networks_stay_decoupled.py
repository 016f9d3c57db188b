"""Tissue under a heartbeat is weakly coupled, and `auto` must not give up on decoupling it."""

import numpy as np
import pytest
from support.hunt import distance, record

pytestmark = pytest.mark.mpi

NETWORKS = ["arterial", "capillary"]
TISSUE = {
    "mesh": {"box": {"size": [0.06, 0.06], "cells": [12, 12]}},
    "model": {"networks": NETWORKS},
    "material": [
        {
            "young": 1500,
            "poisson": 0.479,
            "biot": 0.25,
            "storage": 2.9e-4,
            "mobility": 3.75e-8,
            "exchange": [{"between": NETWORKS, "rate": 1e-6}],
        }
    ],
    "boundary": [
        {"on": "xmin", "normal_traction": "-600 * sin(2 * pi * t)"},
        {"on": ["xmax", "ymin", "ymax"], "displacement": [0, 0]},
        {"on": "xmax", "pressure": {"arterial": "1333 * sin(2 * pi * t)"}},
    ],
    "output": {"fields": ["displacement", "pressure", "stress"]},
}


@pytest.mark.parametrize(("steps", "least_decoupled"), [(24, 1), (32, 28)])
def test_a_network_that_only_the_solid_drives(comm, steps, least_decoupled):
    default, coupled = (
        record(TISSUE | {"time": {"end": 1, "steps": steps, "scheme": scheme}}, comm)
        for scheme in ("auto", "coupled")
    )
    assert default.statistics["step_kinds"]["decoupled"] >= least_decoupled
    for name, found in default.fields.items():
        gathered = (_gathered(comm, values) for values in (found, coupled.fields[name]))
        assert distance(*gathered) < 0.02, name


def _gathered(comm, values):
    return np.concatenate(comm.allgather(values), axis=1)
