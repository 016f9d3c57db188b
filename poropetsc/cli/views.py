"""The flags that say how a run is shown, which `plot` and `report` share."""

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING

from poropetsc.case.errors import CaseError
from poropetsc.case.text import units
from poropetsc.cli.arguments import LINE_HELP, whole_number

if TYPE_CHECKING:
    from poropetsc.analysis.plots.pictures import View


def add_view(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `view_of` reads, and `dpi`."""
    add, time = parser.add_argument, partial(_quantity, "s")
    add("--time", type=time, metavar="T", help="the stored fields nearest T (default: the last)")
    add(
        "--times",
        type=lambda text: tuple(map(time, text.split(","))),
        metavar="T,T,...",
        help="those of the curves along lines (default: up to 8 of the stored ones)",
    )
    add("--line", action="append", default=[], metavar="NAME", help=f"{LINE_HELP} (default: all)")
    add(
        "--slice",
        type=_plane,
        metavar="AXIS=VALUE",
        help="the plane to draw in 3D, as in z=0.5 (default: y through the first probe)",
    )
    add(
        "--window",
        type=_window,
        metavar="LEFT,RIGHT,BOTTOM,TOP",
        help="the part of the fields to draw; write --window=-5,... if it starts with a minus",
    )
    add("--magnify", type=_finite, metavar="FACTOR", help="scales the deformation; 0 hides it")
    add("--time-axis", choices=("linear", "log"), help="(default: what suits the steps)")
    add(
        "--units",
        type=_units,
        metavar="LENGTH,PRESSURE,TIME",
        help="those to convert a case in SI to, or else the case's own, or none",
    )
    add("--no-marks", action="store_true", help="leave layers, probes and wells unmarked")
    add(
        "--dpi",
        type=partial(whole_number, 20, 1200),
        default=100,
        metavar="N",
        help="the resolution, in dots per inch (default: %(default)s)",
    )


def view_of(arguments: argparse.Namespace) -> "View":
    from poropetsc.analysis.plots.pictures import View

    return View(
        units=arguments.units,
        time=arguments.time,
        plane=arguments.slice,
        magnify=arguments.magnify,
        log_time=arguments.time_axis and arguments.time_axis == "log",
        window=arguments.window,
        marks=not arguments.no_marks,
        lines=tuple(arguments.line),
        times=arguments.times,
    )


def _finite(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return number


def _quantity(unit: str, text: str) -> float:
    if not units.is_quantity(text):
        return _finite(text)
    try:
        return float(units.convert(text, [unit]))
    except CaseError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _plane(text: str) -> tuple[str, float]:
    axis, _, level = text.partition("=")
    if axis.strip() not in ("x", "y", "z") or not level:
        raise argparse.ArgumentTypeError(f"{text!r} is not a plane such as z=0.5")
    return axis.strip(), _quantity("m", level)


def _window(text: str) -> tuple[float, ...]:
    sides = tuple(_quantity("m", side) for side in text.split(","))
    if len(sides) != 4 or sides[0] >= sides[1] or sides[2] >= sides[3]:
        raise argparse.ArgumentTypeError(f"{text!r} is not left,right,bottom,top, as in 0,30,-15,0")
    return sides


def _units(text: str) -> tuple[str, ...]:
    names = ("",) * 3 if text == "none" else tuple(unit.strip() for unit in text.split(","))
    if len(names) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not three units such as mm,Pa,s, or none")
    return names
