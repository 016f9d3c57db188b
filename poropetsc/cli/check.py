"""`poropetsc check`: validate a case, and say what a run would do."""

import argparse
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

from poropetsc.cli.arguments import add_case
from poropetsc.cli.console import emit_json, making_room_for_json, say
from poropetsc.cli.materials import material_rows
from poropetsc.environment import launcher_mismatch
from poropetsc.exceptions import InputError
from poropetsc.installation import require_fit_stack
from poropetsc.running.failure import all_or_abort

if TYPE_CHECKING:
    from poropetsc.simulation import Simulation

HELP = "validate a case; print its groups, size, coupling strength and the scheme it would take"

_ENTITIES = ("points", "curves", "surfaces", "volumes")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_case(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def main(arguments: argparse.Namespace) -> int:
    """Set the case up as a run would, but take no step and write nothing."""
    from poropetsc.case.loading import load_case

    case = load_case(arguments.case, arguments.overrides)
    from mpi4py import MPI

    from poropetsc.running.earlier_run import on_same_site, open_simulation

    if message := launcher_mismatch(MPI.COMM_WORLD.size):
        raise InputError(message)
    require_fit_stack()
    with (
        making_room_for_json(arguments.json),
        closing(open_simulation(on_same_site(case, MPI.COMM_WORLD), MPI.COMM_WORLD)) as simulation,
        all_or_abort(MPI.COMM_WORLD),
    ):
        findings = _findings(simulation)
    if arguments.json:
        emit_json(findings)
    else:
        say("\n".join([f"{case.origin}: valid", *_lines(findings, in_si=case.in_si)]))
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


def _lines(found: dict[str, Any], *, in_si: bool) -> list[str]:
    rows = [
        ("mesh", f"{found['cells']:,} {found['cell_type']} cells"),
        *(("group", _describe_group(**group)) for group in found["groups"]),
        *(row for array in found["arrays"] for row in _array_rows(array)),
        *(row for table in found["tables"] for row in _table_rows(table)),
        *material_rows(found["materials"], in_si=in_si),
        *(_stage_rows(found["stages"]) if len(found["stages"]) > 1 else ()),
        ("unknowns", f"{found['unknowns']:,}"),
        ("memory", f"about {found['memory_bytes'] / 1e6:,.0f} MB over all ranks"),
        ("solver", found["method"]),
        ("steps", f"{found['steps'] or 'adaptive'}, of order {found['order']}"),
        ("coupling", f"{found['sharp_coupling']:.4g} (cell-wise bound {found['coupling']:.4g})"),
        ("scheme", found["reason"]),
        *(("warning", note) for note in found["warnings"]),
    ]
    return [f"{label:<10}{text}" for label, text in rows]


def _stage_rows(stages: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    for number, stage in enumerate(stages, start=1):
        since = f"from t = {stage['start']:g}" if stage["changes"] else "the initial state"
        events = f": {', '.join(stage['changes'])}" if stage["changes"] else ""
        yield "stage", f"{number}, {since}, {stage['cells']:,} cells{events}"


def _table_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    from poropetsc.case.data.summary import in_words

    first, *details = in_words(summary)
    return [("table", first), *(("", f"  {line}") for line in details)]


def _array_rows(array: dict[str, Any]) -> list[tuple[str, str]]:
    ranges = ", ".join(f"{low:.4g} to {high:.4g}" for low, high in array["ranges"]) or "empty"
    gaps = f"; missing in {array['cells_without']:,} cells" if array["cells_without"] else ""
    rows = [("array", f"{array['name']} (on {array['on']}): {ranges}{gaps}")]
    for use in array["uses"]:
        part = f"component {use['component']}, " if "component" in use else ""
        unit = f"converted from {use['unit']}" if "unit" in use else "as it stands"
        rows.append(("", f"  {use['key']}: {part}{unit}"))
    return rows


def _describe_group(name: str, number: int, dim: int, size: int) -> str:
    return f"{name} (number {number}, {_ENTITIES[dim]}): {size:,} elements"
