"""A state as a checkpoint holds it.

Every later release must read the names and meanings below, so they change only with the format's
version. Arrays are labelled by node or by cell, so that any number of ranks can take them up.
Format 1 has no reference state, so its fields are changes from zero.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from poropetsc.schemes.heat import Heat
from poropetsc.schemes.history import Level, Memory
from poropetsc.simulation.discrete.stage import Stage
from poropetsc.simulation.state import Fields, Reference, State
from poropetsc.simulation.stepping import outlets

Arrays = dict[str, tuple[np.ndarray, np.ndarray]]  # labels (rows,) and values (rows, components)
Fetch = Callable[[str, np.ndarray], np.ndarray]  # the values of an array at some labels
_REFERENCE_SCALARS = ("time", "balanced", "steady", "solver_error")


def save(stage: Stage, state: State) -> tuple[dict[str, Any], Arrays]:
    """What is the same on all ranks, fit for JSON, and this rank's arrays."""
    domain, change, reference, lumped = stage.domain, state.change, state.reference, stage.lumped
    assert state.initial_contents is not None
    scalars = {
        "step": state.step,
        "times": [level.time for level in state.levels],
        "integrals": [level.integrals.tolist() for level in state.levels],
        "smooth_pressures": state.smooth_pressures,
        "initial_contents": state.initial_contents.tolist(),
        "load_time": change.load_time,
        "reference": {name: getattr(reference, name) for name in _REFERENCE_SCALARS},
        "lumped_cells": lumped.total if lumped else 0,
        "memory": {name: [kept.scalars, list(kept.arrays)] for name, kept in state.memory.items()},
    }
    of_u = {"displacement": change.displacement, "reference_displacement": reference.displacement}
    of_p = {"pressure": change.pressure, "held": change.held_pressure}
    of_p |= {"acting": change.acting_pressure, "reference_pressure": reference.pressure}
    if domain.problem.is_nonlinear:
        of_u |= {f"{i}_displacement": level.displacement for i, level in enumerate(state.levels)}
    arrays = {name: (domain.u_space.labels, u.reshape(-1, domain.dim)) for name, u in of_u.items()}
    if change.warming is not None and reference.warming is not None:
        of_p |= {"warming": change.warming, "reference_warming": reference.warming}
        heats = [level.heat for level in state.levels if level.heat]
        scalars["heat_integrals"] = [heat.integrals.tolist() for heat in heats]
        of_p |= {f"warming_{index}": heat.warming for index, heat in enumerate(heats)}
    for memory in state.memory.values():
        of_p = joined(of_p, memory.arrays)
    for index, level in enumerate(state.levels):
        of_level = {f"pressure_{index}": level.pressure, f"content_{index}": level.content}
        of_p = joined(of_p, of_level)
        if lumped:
            rows = level.lagged.reshape(-1, lumped.block_size)
            arrays[f"lagged_{index}"] = domain.mesh.cell_ids[lumped.cells], rows
    for name, values in of_p.items():
        columns = 1 if "warming" in name else domain.networks
        arrays = joined(arrays, {name: (domain.p_space.labels, values.reshape(-1, columns))})
    return scalars, arrays


def joined(first: dict[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """What two parts of a run keep. Under one name, one would resume with the other's values."""
    if twice := first.keys() & second.keys():
        raise ValueError(f"two parts of a run store {sorted(twice)} in the checkpoint")
    return first | dict(second)


def load(stage: Stage, scalars: dict[str, Any], fetch: Fetch) -> State:
    """The inverse of `save`. If the stage lumps other cells, the history is dropped. Collective."""
    domain, lumped = stage.domain, stage.lumped

    def read(name: str) -> np.ndarray:
        space = domain.u_space if name.endswith("displacement") else domain.p_space
        return fetch(name, space.labels).ravel()

    u, p = read("displacement"), read("pressure")
    if "reference" in scalars:
        at_rest = read("reference_displacement"), read("reference_pressure")
        reference = Reference(displacement=at_rest[0], pressure=at_rest[1], **scalars["reference"])
        held, memories = read("held"), scalars["memory"]
    else:
        reference, held = Reference(0.0, 0 * u, 0 * p), p
        memories = {"control": [scalars["control"], ["origin"]]} if scalars["control"] else {}
    integrals = np.array(scalars["integrals"])
    count = integrals.shape[1] - outlets.count(memories)  # those of the balance itself
    state = State(
        reference,
        Fields(scalars["load_time"], u, p, held, read("acting")),
        scalars["times"][0],
        scalars["step"],
        initial_contents=np.array(scalars["initial_contents"]),
        integrals=integrals[0, :count],
        memory={n: Memory(kept, {a: read(a) for a in of}) for n, (kept, of) in memories.items()},
    )
    if stage.heat:
        state = state.warmed(read("reference_warming"), read("warming"))
    if scalars.get("lumped_cells", 0) != (lumped.total if lumped else 0):
        return state
    levels = []
    for i, time in enumerate(scalars["times"]):
        lagged = fetch(f"lagged_{i}", domain.mesh.cell_ids[lumped.cells]) if lumped else np.empty(0)
        pressure, content = read(f"pressure_{i}"), read(f"content_{i}")
        moved = read(f"{i}_displacement") if domain.problem.is_nonlinear else np.empty(0)
        heat = (
            Heat(read(f"warming_{i}"), np.array(scalars["heat_integrals"][i]))
            if stage.heat
            else None
        )
        levels.append(Level(time, pressure, content, integrals[i], lagged.ravel(), moved, heat))
    return replace(state, levels=levels, smooth_pressures=scalars["smooth_pressures"])
