"""Rigid ground of unit diffusivity, in which the closed forms of well hydraulics hold."""

import numpy as np
from scipy.special import exp1, kv
from support.meshes import build
from support.simulate import simulate

RIGID = {"lame": 1, "shear": 1, "biot": 0, "storage": 1, "mobility": 1}
STEADY = {"initial": {"state": "steady"}}


def box(comm, size, cells, cell):
    return build(comm, box={"size": size, "cells": cells, "cell": cell})


def flow(mesh, *wells, degree=1, boundary=(), end=None, method="direct", **tables):
    """Without an `end`, one step. The wells are called well0, well1 and so on."""
    fixed = {"on": "boundary", "displacement": [0] * mesh.dim}
    tables = {"material": [RIGID], "boundary": [fixed, *boundary], "well": list(wells)} | tables
    if end:
        tables["time"] = {"end": end, "steps": 12, "grading": 2}
    return simulate(mesh, method, degrees=(1, degree), **tables)


def theis(distance, time):
    return exp1(distance**2 / (4 * time)) / (4 * np.pi)


def jacob_lohman(time):
    """The rate over 2πκΔp at ct/a², by Talbot's inversion of its Laplace transform."""
    angles = (np.arange(24) + 0.5) * np.pi / 24
    cotangents, scale = 1 / np.tan(angles), 9.6 / time
    s = scale * angles * (cotangents + 1j)
    slopes = 1 + 1j * (angles + (angles * cotangents - 1) * cotangents)
    transform = kv(1, np.sqrt(s)) / (np.sqrt(s) * kv(0, np.sqrt(s)))
    return scale * np.mean(np.exp(s * time) * transform * slopes).real
