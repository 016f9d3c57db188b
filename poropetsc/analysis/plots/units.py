"""Chooses the units in which a run is shown."""

import logging
from collections.abc import Sequence

import numpy as np

from poropetsc.analysis.plots.labels import Labels, Unit, largest
from poropetsc.analysis.profiles import is_in_si
from poropetsc.case.errors import CaseError
from poropetsc.case.keys.answers import SI_UNITS, unit_sizes
from poropetsc.exceptions import InputError
from poropetsc.results.reading import Results

_METRE, _FOOT, _INCH = Unit("m"), Unit("ft", 0.3048), 0.0254
# Each unit with the least number of it that it is taken for, from the smallest unit up.
_MOVES = (Unit("µm", 1e-6), 0), (Unit("mm", 1e-3), 0.1), (_METRE, 2)
_SIZES = (Unit("µm", 1e-6), 0), (Unit("mm", 1e-3), 1), (_METRE, 0.5), (Unit("km", 1e3), 5)
_PRESSURES = (Unit("Pa"), 0), (Unit("kPa", 1e3), 2), (Unit("MPa", 1e6), 2)
_TIMES = (
    (Unit("ms", 1e-3), 0),
    (Unit("s"), 0.1),
    (Unit("min", 60), 5),
    (Unit("h", 3600), 3),
    (Unit("day", 86400), 3),
    (Unit("year", 365.25 * 86400), 5),
)
_GLANCES = 5  # stored steps whose fields tell how large things get


def labels_for(results: Results, names: Sequence[str] | None) -> Labels:
    """A case in SI is converted to the units `names`, or the case's, or readable ones.

    For any other case the names only say what its numbers are in.
    """
    case = results.case
    networks = case.model.networks
    in_2d = "axisymmetric" if case.mesh.axisymmetric else "plane strain"
    setting = "3D" if results.points.shape[1] == 3 else in_2d
    if not is_in_si(results) or (names and not any(names)):
        if names and any(names) and tuple(names) != SI_UNITS:
            logging.getLogger("poropetsc").warning(
                "warning: the run is not known to be in SI, so --units names the units of its "
                'numbers and converts nothing. To convert, give a value its unit, as in "30 day"'
            )
        length, pressure, time = map(Unit, names or SI_UNITS)
        return Labels(networks, length, pressure, time, length, length, setting)
    names = names or case.output.units
    length, pressure, time = _named(names) if names else _readable(results)
    extent = np.ptp(results.points, axis=0)
    size = float(extent.max())
    if names and 1 <= size / length.size <= 2000:
        coordinate = length
    else:
        is_imperial = np.isclose(length.size, [_INCH, _FOOT.size]).any()
        coordinate = _FOOT if is_imperial else _fitting(_SIZES, size)
        if coordinate.size > max(1, extent.min()):  # an aquifer is kilometres wide, but thin
            coordinate = _METRE
    head = coordinate if coordinate.size < 1 else _METRE
    shorter = [] if names else [unit for unit, _ in _TIMES if unit.size < time.size]
    return Labels(networks, length, pressure, time, coordinate, head, setting, shorter)


def largest_in_run(results: Results, field: str) -> tuple[float, float]:
    """A field's largest size in a few of the stored steps, and the time at which it has that."""
    last = len(results.times) - 1
    steps = {min(1, last), *np.linspace(0, last, _GLANCES).astype(int).tolist()}
    return max((largest(results.field(field, step)), results.times[step]) for step in steps)


def _named(names: Sequence[str]) -> list[Unit]:
    try:
        return list(map(Unit, names, unit_sizes(names)))
    except CaseError as error:
        raise InputError(f"--units: {error}") from None


def _readable(results: Results) -> list[Unit]:
    def size(fields: Sequence[str], quantities: Sequence[str]) -> float:
        stored = [largest_in_run(results, name)[0] for name in fields]
        probed = (v for name, v in results.probes.items() if name.rpartition(".")[2] in quantities)
        return max([*stored, *map(largest, probed)])

    networks = results.case.model.networks
    return [
        _fitting(_MOVES, size(["displacement"], ("ux", "uy", "uz")) or 1e-3),
        _fitting(_PRESSURES, size(networks, networks)),
        _fitting(_TIMES, results.balance["time"][-1] or 1),
    ]


def _fitting(choices: Sequence[tuple[Unit, float]], size: float) -> Unit:
    return [unit for unit, least in choices if size >= least * unit.size][-1]
