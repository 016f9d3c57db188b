"""Claystone with a heater, and Booker and Savvidou's solution for a point source in it."""

from contextlib import closing

import numpy as np
from scipy.special import erfc
from support.simulate import Run

from poropetsc import Case
from poropetsc.simulation import Simulation

# The constants of OpenGeoSys's benchmark.
CLAYSTONE = {
    "young": 5e9,
    "poisson": 0.3,
    "mobility": 2e-17,
    "storage": 0.0,
    "porosity": 0.16,
    "solid_expansion": 4.5e-5,
    "fluid_expansion": 4e-4,
    "thermal_conductivity": 1.63992,
    "heat_capacity": 2.449383e6,
}
POWER = 300.0
ROLLERS = [{"on": ["xmax", "ymin", "ymax"], "roller": True}]
SHEAR, BULK = 5e9 / 2.6, 5e9 / 1.2
CONFINED = BULK + 4 * SHEAR / 3
PUSH, EXPELLED = BULK * 4.5e-5, 0.84 * 4.5e-5 + 0.16 * 4e-4
DIFFUSIVITY = 1.63992 / 2.449383e6


def point_source(r, t):
    """The warming, the pressure and the radial displacement."""

    def f(a):
        return erfc(r / (2 * np.sqrt(a * t)))

    def g(a):
        s = a * t / r**2
        return s + (0.5 - s) * f(a) - np.sqrt(s / np.pi) * np.exp(-1 / (4 * s))

    heat, fluid = DIFFUSIVITY, CLAYSTONE["mobility"] * CONFINED
    y = (EXPELLED * CONFINED - PUSH) / (1 - fluid / heat)
    q = POWER / (4 * np.pi * CLAYSTONE["thermal_conductivity"])
    u = q * ((y + PUSH) * g(heat) - y * g(fluid)) / CONFINED
    return q * f(heat) / r, y * q * (f(heat) - f(fluid)) / r, u


def bar(comm, material=CLAYSTONE, cells=80, **tables):
    """A run on a bar of 4 m by 0.1 m."""
    box = {"size": [4, 0.1], "cells": [cells, 1], "cell": "quadrilateral"}
    with closing(Simulation(Case(mesh={"box": box}, material=[material], **tables), comm)) as it:
        run = Run(it)
        run.time_error = it.statistics()["time_error"]
    return run
