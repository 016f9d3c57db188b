"""Stored runs whose fields are known at every point."""

import poropetsc


def parabola(folder, mesh, dim, **tables):
    """Results whose pressure is x² + y at all times, and whose displacement is x t / 1000."""
    defaults = {
        "mesh": mesh,
        "elements": {"displacement": 2, "pressure": 2},
        "material": [{"lame": 1, "shear": 1, "storage": 10, "mobility": 1}],
        "exact": {
            "displacement": [f"{axis}*t/1000" for axis in "xyz"[:dim]],
            "pressure": "x^2 + y",
            "manufacture": True,
        },
        "time": {"end": 2, "steps": 2},
    }
    return poropetsc.run(poropetsc.Case(**(defaults | tables)), folder)


def box(cell, dim):
    return {"box": {"size": [2, 3, 1][:dim], "cells": [2] * dim, "cell": cell}}


def two_layers(folder, names=("crust", "clay"), dug=None, **tables):
    """In SI: a strip load on 2 m of crust over 8 m of clay, which is 20 m wide, for 30 days.

    The crust may be `dug` out at some time.
    """
    layers = dict(zip(names, ({"cells": "y > 8"}, {"cells": "y < 8"}), strict=True))
    soil = {"poisson": 0.3, "mobility": 1e-11}
    defaults = {
        "mesh": {"box": {"size": [20, 10], "cells": [5, 5]}, "groups": layers},
        "material": [
            soil | {"region": names[0], "young": "8 MPa", "stop": dug},
            soil | {"region": names[1], "young": "2 MPa"},
        ],
        "boundary": [
            {"on": ["xmin", "xmax", "ymin"], "roller": True},
            {"on": "ymax", "pressure": 0, "normal_traction": "-6e4*(x < 8)"},
        ],
        "time": {"end": "30 day", "steps": 3},
        "output": {
            "probes": {"top": [0, 10], "deep": [2, 4]},
            "lines": {"axis": [[0, 10], [0, 0]], "surface": [[0, 10], [20, 10]]},
        },
    }
    return poropetsc.run(poropetsc.Case(**(defaults | tables)), folder)
