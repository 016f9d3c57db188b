"""`poropetsc check`: validate a case, and say what a run would do."""

import argparse
from contextlib import closing
from typing import TYPE_CHECKING, Any

from poropetsc.cli.arguments import add_case, add_json
from poropetsc.cli.check_text import in_lines
from poropetsc.cli.console import emit_json, making_room_for_json, say
from poropetsc.exceptions import InputError
from poropetsc.installation import require_working_stack
from poropetsc.running.failure import all_or_abort

if TYPE_CHECKING:
    from poropetsc.simulation import Simulation

HELP = "validate a case; print its groups, size, coupling strength and the scheme it would take"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_case(parser)
    add_json(parser)


def main(arguments: argparse.Namespace) -> int:
    """Set the case up as a run would, but take no step and write nothing."""
    from poropetsc.case.loading import load_case

    case = load_case(arguments.case, arguments.overrides)
    from mpi4py import MPI

    from poropetsc.running.earlier_run import on_same_site, open_simulation

    require_working_stack()
    with (
        making_room_for_json(arguments.json),
        closing(open_simulation(on_same_site(case, MPI.COMM_WORLD), MPI.COMM_WORLD)) as simulation,
        all_or_abort(MPI.COMM_WORLD),
    ):
        findings = _findings(simulation)
    if arguments.json:
        emit_json(findings)
    else:
        say("\n".join([f"{case.origin}: valid", *in_lines(findings, in_si=case.in_si)]))
    return 0


def _findings(simulation: "Simulation") -> dict[str, Any]:
    from poropetsc.simulation.checks.arrays import describe_arrays

    mesh, time = simulation.mesh, simulation.case.time
    simulation.forecast()
    simulation.notes.add(*_closed_form_faults(simulation))
    return {
        "cell_type": mesh.cell_type,
        "cells": mesh.total_cells,
        "groups": [
            {"name": group.name, "number": group.number, "dim": group.dim, "size": group.size}
            for group in mesh.groups
        ],
        "arrays": describe_arrays(simulation.case, mesh),
        "tables": simulation.case.tables(),
        **_stages_and_materials(simulation),
        "unknowns": simulation.model.unknowns,
        "memory_bytes": simulation.estimated_bytes,
        "method": simulation.model.method,
        "coupling": simulation.model.coupling,
        "sharp_coupling": simulation.model.sharp_coupling(),
        "scheme": simulation.choice.scheme,
        "reason": simulation.choice.reason,
        "order": time.order,
        "delays": time.delays,
        "steps": len(simulation.stage.timeline.plan().times) if time.steps else None,
        "warnings": simulation.notes.texts,
    }


def _stages_and_materials(simulation: "Simulation") -> dict[str, list[dict[str, Any]]]:
    """A material is described as it lies in the first stage that has it."""
    from poropetsc.case.resolving.schedule import changes, periods_of
    from poropetsc.simulation.observables.properties import material_properties

    case, stages, materials = simulation.case, [], dict[int, dict[str, Any]]()
    for domain in simulation.domains():
        period = domain.problem.period
        events = changes(case, periods_of(case), period)
        stages.append({"start": period.start, "cells": domain.mesh.total_cells, "changes": events})
        if any(medium.index not in materials for medium in domain.problem.media):
            materials = {table["index"]: table for table in material_properties(domain)} | materials
    return {"materials": [materials[index] for index in sorted(materials)], "stages": stages}


def _closed_form_faults(simulation: "Simulation") -> list[str]:
    """A run does not look at the closed form, so only `errors` and `plot` would find these."""
    from poropetsc.analysis.known import is_known, known_solution

    case = simulation.case
    try:
        if is_known(case):
            known_solution(case, simulation.mesh.dim, case.origin)
    except InputError as error:
        return [str(error)]
    return []
