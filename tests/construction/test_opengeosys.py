"""A pit that is dug in two lifts, against OpenGeoSys on the same mesh and steps."""

import shutil

import numpy as np
import pytest
from support import opengeosys as pit
from support.simulate import assert_close
from support.sites import HELD, run_in_memory

SIZE, STEPS = 1.0, 24
# From OpenGeoSys 6.5.9, at `pit.TIMES`.
EXPECTED = {
    "floor.uy": [0.00661505, 0.00736425, 0.0152101, 0.0163979],
    "floor.p": [-4876.94, -1721.78, -5145.65, -281.249],
    "wall.ux": [0.00054607, 0.000910537, -0.000212703, 0.000180956],
    "wall.uy": [0.00321615, 0.00393432, 0.00466009, 0.00559768],
    "deep.ux": [-0.000617719, -0.0005654, -0.00122201, -0.00114341],
    "deep.uy": [0.00387443, 0.0042487, 0.00897967, 0.00956513],
    "deep.p": [-3967.27, -1390.27, -4332.66, -237.832],
}


@pytest.mark.mpi
def test_the_histories_agree(comm):
    soil = {"young": pit.YOUNG, "poisson": pit.POISSON, "unit_weight": pit.WEIGHT, "k0": pit.K0}
    soil |= {"mobility": pit.MOBILITY, "storage": pit.STORAGE}
    groups = {
        "upper": {"cells": "x < 6 and y > 14"},
        "lower": {"cells": "x < 6 and y > 12 and y < 14"},
        "ground": {"cells": "x > 6 or y < 12"},
        "surface": {"facets": "x >= 6 and y >= 16"},
    }
    box = {"size": [pit.WIDTH, pit.DEPTH], "cells": [24, 16], "cell": "quadrilateral"}
    run = run_in_memory(
        comm,
        mesh={"box": box, "groups": groups},
        model={"water_unit_weight": 1e4},
        material=[
            soil | {"region": "ground"},
            soil | {"region": "upper", "stop": pit.DIGS[0]},
            soil | {"region": "lower", "stop": pit.DIGS[1]},
        ],
        initial={"state": "geostatic"},
        boundary=[*HELD, {"on": ["surface", "ymin"], "pressure": 0}],
        time={"end": pit.END, "steps": STEPS, "order": 1},
        output={"probes": pit.PROBES},
    )
    at = np.searchsorted(run.times, np.array(pit.TIMES) - 1)
    for name, expected in EXPECTED.items():
        assert_close(run.probes[name][at], expected, 1e-3)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ogs"), reason="OpenGeoSys is not installed: pip install ogs")
def test_the_expected_values_are_those_of_opengeosys(tmp_path):
    histories = pit.histories("ogs", tmp_path, SIZE, STEPS)
    for name, expected in EXPECTED.items():
        probe, column = name.split(".")
        assert_close(histories[probe][:, ("ux", "uy", "p").index(column)], expected, 1e-4)
