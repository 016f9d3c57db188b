"""What the tables of a case must agree on, once each has been read by itself."""

from itertools import combinations
from typing import TYPE_CHECKING

from poropetsc.case.data.time_tables import check_against_run
from poropetsc.case.errors import CaseError, listing, shown, under
from poropetsc.case.expressions.tables import Table
from poropetsc.case.keys.fitting import check_observations
from poropetsc.case.keys.ground import settle_ground
from poropetsc.case.keys.heat import check_heat
from poropetsc.case.keys.modelling import Material
from poropetsc.case.keys.scope import current
from poropetsc.case.keys.section import data_in
from poropetsc.case.limits import SAME_TIME

if TYPE_CHECKING:
    from poropetsc.case.schema import Case


def settle(case: "Case") -> None:
    """Fill in the defaults that depend on other tables, refuse conflicts, and note the rest."""
    manufactured = case.exact is not None and case.exact.manufacture
    case.initial.fill("state", "drained" if manufactured else "undrained")
    if manufactured:
        _check_manufacture(case)
    if case.initial.state == "steady" and case.initial.pressure != 0:
        current().notes.append('initial.pressure is not used, since initial.state is "steady"')
    _check_regions(case.material)
    settle_ground(case)
    check_heat(case)
    _check_times(case)
    _check_stages(case)
    _check_tables(case)
    _check_output(case)
    _check_well_names(case)
    check_observations(case.observation, _places(case), case.time.end)


def _check_regions(materials: tuple[Material, ...]) -> None:
    if not materials:
        raise CaseError("is empty; add a [[material]]", "material")
    for (first, one), (second, other) in combinations(enumerate(materials), 2):
        if not one.coexists_with(other):
            continue
        if one.region is None or other.region is None:
            cause = "has no region, so it covers the cells of the other materials too"
            index = first if one.region is None else second
            raise CaseError(f"{cause}; give it a region", "material", index)
        if shared := [group for group in one.region if group in other.region]:
            cause = f"{listing(map(shown, shared))} is also in material[{first}]"
            cure = "give each cell one material at a time"
            raise CaseError(f"{cause}; {cure}", "material", second, "region")


def _check_manufacture(case: "Case") -> None:
    cause = "would disturb the solution that exact.manufacture sets up; delete one of the two"
    for name in ("boundary", "source", "well"):
        if getattr(case, name):
            raise CaseError(cause, name)
    if case.initial.pressure != 0:
        raise CaseError(cause, "initial", "pressure")
    if case.initial.water_table is not None:
        raise CaseError(cause, "initial", "water_table")


def _check_times(case: "Case") -> None:
    from_exact = case.time.start == "exact" or (case.exact and case.exact.manufacture)
    if case.initial.state == "geostatic" and from_exact:
        cause = 'cannot be "geostatic" in a run that starts from [exact]'
        raise CaseError(f"{cause}; delete one of the two", "initial", "state")
    if case.time.start == "exact" and (case.exact is None or case.exact.displacement is None):
        raise CaseError(
            "needs the solution; add displacement and pressure to [exact]", "time", "start"
        )
    if (last := max(case.output.times or (0,))) > case.time.end * (1 + SAME_TIME):
        cause = f"{last:.15g} lies after time.end, {case.time.end:.15g}"
        raise CaseError(f"{cause}; delete it or run for longer", "output", "times")


def _check_stages(case: "Case") -> None:
    if not (case.is_staged or case.initial.earlier_run):
        return
    cause = "cannot go with start, stop or initial.from; delete one of the two"
    if case.time.start != "computed":
        raise CaseError(cause, "time", "start")
    if case.exact and case.exact.displacement:
        raise CaseError(cause, "exact", "displacement")


def _check_tables(case: "Case") -> None:
    scope = current()
    for location, data in data_in(dict(case) | {"parameters": scope.data, "observation": ()}):
        if isinstance(data, Table):
            with under(*location, "table"):
                scope.notes += check_against_run(data, case.time.end, in_si=scope.in_si)


def _check_output(case: "Case") -> None:
    """A network may have the name of a property, as long as that is not written too."""
    for name in (name for name in case.output.fields if name != "pressure"):
        if any(f"{network}_".startswith(f"{name}_") for network in case.model.networks):
            cause = f"{shown(name)} would clash with the name of a network; rename that"
            raise CaseError(cause, "output", "fields")
    if case.output.units and not current().in_si:
        current().notes.append(
            "output.units converts from m, Pa and s, but no value has a unit to show that the case "
            "is in SI. If it is not, delete the key and name its units with `plot --units`"
        )


def _check_well_names(case: "Case") -> None:
    """Refuse names whose columns could not be told apart."""
    like_probes = {"pressure", "rate"}.intersection(case.model.networks)
    taken = dict.fromkeys(case.output.probes if like_probes else (), "a probe")
    for index, well in enumerate(case.well):
        if well.radius:
            if (name := well.name_as(index)) in taken:
                cause = f"{taken[name]} is called {shown(name)}"
                raise CaseError(f"{cause}; choose another name", "well", index, "name")
            taken[name] = "another well"


def _places(case: "Case") -> list[str]:
    """What may stand before the last dot in a column of probes.csv."""
    wells = [well.name_as(index) for index, well in enumerate(case.well)]
    networks = case.model.networks if len(case.model.networks) > 1 else ()
    return [*case.output.probes, *wells, *(f"{w}.{network}" for w in wells for network in networks)]
