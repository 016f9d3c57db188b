"""A layer of clay under a sudden load, and readings of it from Terzaghi's series."""

import json

import numpy as np

HEIGHT, LOAD, END = 5.0, 50e3, 200 * 86400.0
TRUE = {"E": 3e6, "K": 2e-9}
BOUNDS = {"E": ["0.5 MPa", "50 MPa"], "K": [1e-11, 1e-7]}
TIMES = END * np.linspace(0.25, 1, 12) ** 2


def terzaghi(times, E, K):
    """The top's displacement and the pressure at the base. Poisson's ratio is zero."""
    waves = np.pi * (np.arange(200)[:, None] + 0.5)
    decay = np.exp(-(waves**2) * K / 9810 * E * np.asarray(times) / HEIGHT**2)
    return {
        "top.uy": -LOAD * HEIGHT / E * (1 - (2 / waves**2 * decay).sum(axis=0)),
        "base.p": LOAD * (2 * np.sin(waves) / waves * decay).sum(axis=0),
    }


def readings(scatters, seed=0, times=TIMES):
    """An [[observation]] for each column in `scatters`."""
    rng, exact = np.random.default_rng(seed), terzaghi(times, **TRUE)
    return [
        {"probe": name, "table": np.c_[times, rng.normal(exact[name], scatter)].tolist()}
        for name, scatter in scatters.items()
    ]


def layer(cells=4, **tables):
    """The tables of a case, with first guesses that are off by a factor of two."""
    material = {"young": "E", "poisson": 0, "storage": 0, "hydraulic_conductivity": "K"}
    return {
        "mesh": {"box": {"size": [1, HEIGHT], "cells": [1, cells], "cell": "quadrilateral"}},
        "elements": {"displacement": 3, "pressure": 2},
        "parameters": {"E": "6 MPa", "K": 4e-9},
        "material": [material | tables.pop("material", {})],
        "boundary": [
            {"on": ["xmin", "xmax", "ymin"], "roller": True},
            {"on": "ymax", "traction": [0, -LOAD], "pressure": 0},
        ],
        "time": {"end": END, "steps": 24, "grading": 2, "order": 3},
        "output": {"every": 100, "probes": {"top": [0.5, HEIGHT], "base": [0.5, 0]}},
    } | tables


def case_file(comm, folder, tables):
    """Write the tables as a case file. Collective."""

    def toml(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {toml(value)}" for key, value in item.items()) + "}"
        return f"[{', '.join(map(toml, item))}]" if isinstance(item, list) else json.dumps(item)

    path = folder / "layer.toml"
    if comm.rank == 0:
        path.write_text("".join(f"{name} = {toml(table)}\n" for name, table in tables.items()))
    comm.Barrier()
    return path
