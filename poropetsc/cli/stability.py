"""The `stability` command."""

import argparse
import math
from pathlib import Path
from typing import Any

from poropetsc.cli import console
from poropetsc.cli.arguments import add_json
from poropetsc.exceptions import InputError

HELP = "compute the couplings for which the decoupled schemes are G-stable"

_ORDERS = range(1, 7)
_CERTIFIED = """
  semi-explicit  omega <= {limit:<10.6g} eta = {eta:g}
  stabilized     omega <= {stabilized_limit:<10.6g} eta = {stabilized_eta:g}, which certifies
                 {certified_range[0]:.4g} <= mu <= {certified_range[1]:.4g}"""
_UNCERTIFIED = """
  no single multiplier certifies this scheme, not even without coupling"""
_ROOT_LOCUS = """
  root locus     {root_locus_range[0]:.4g} < mu < {root_locus_range[1]:.4g}"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--order", type=int, choices=_ORDERS, required=True, metavar="K", help="of BDF, 1 to 6")
    add("--delays", type=int, choices=_ORDERS, metavar="D", help="1 to 6 (default: the order)")
    add("--mu", type=float, help="print gamma and G for this mu (default with --eta: 0)")
    add("--eta", type=float, help="the multiplier for gamma, G and the plot (default: searched)")
    add("--plot", type=Path, metavar="FILE", help="draw gamma and the eigenvalues of G against mu")
    add_json(parser)


def main(arguments: argparse.Namespace) -> int:
    order, mu, eta = arguments.order, arguments.mu, arguments.eta
    delays = arguments.delays or order
    if mu is not None and not math.isfinite(mu):
        raise InputError(f"--mu is {mu}; give a finite number")
    if eta is not None and not 0 <= eta < 1:
        raise InputError(f"--eta is {eta:g}; a multiplier is at least 0 and less than 1")
    report = _limits(order, delays)
    if mu is not None or eta is not None:
        report["identity"] = _identity(order, delays, mu or 0.0, eta)
    if arguments.plot:
        _plot(order, delays, report["eta"] if eta is None else eta, arguments.plot)
    console.report(report, "\n".join(_describe(report)), arguments.json)
    return 0


def _limits(order: int, delays: int) -> dict[str, Any]:
    from poropetsc.schemes.stability import multiplier, ratios

    plain = multiplier.plain_range(order, delays)
    stabilized = multiplier.certified_range(order, delays)
    return {
        "order": order,
        "delays": delays,
        "limit": multiplier.coupling_limit(order, delays),
        "eta": plain.eta if plain else None,
        "stabilized_limit": multiplier.stabilized_limit(order, delays),
        "stabilized_eta": stabilized.eta if stabilized else None,
        "certified_range": stabilized[:2] if stabilized else None,
        "root_locus_range": ratios.stable_range(order, delays, 1.0),
    }


def _identity(order: int, delays: int, mu: float, eta: float | None) -> dict[str, Any]:
    import numpy as np

    from poropetsc.schemes.stability.identity import solve_identity
    from poropetsc.schemes.stability.multiplier import find_multiplier

    eta = find_multiplier(order, delays, mu) if eta is None else eta
    found = None if eta is None else solve_identity(order, delays, mu, eta)
    report: dict[str, Any] = {"mu": mu, "eta": eta, "exists": found is not None}
    if found:
        report["gamma"], report["G"] = found.gamma.tolist(), found.G.tolist()
        report["eigenvalues"] = np.linalg.eigvalsh(found.G).tolist()
        report["residual"] = found.residual
    return report


def _plot(order: int, delays: int, eta: float | None, path: Path) -> None:
    from poropetsc.analysis.plots.stability import draw_identity, save_figure
    from poropetsc.schemes.stability.multiplier import plain_range, range_of

    plain = plain_range(order, delays)
    certificate = None if eta is None else range_of(order, delays, eta)
    if certificate is None:
        cure = f"--eta {plain.eta:g}" if plain else "a lower --order"
        raise InputError(f"--plot: no range of mu around 0 is certified; try {cure}")
    console.on_first_rank(lambda: save_figure(draw_identity(order, delays, certificate), path))


def _describe(report: dict[str, Any]) -> list[str]:
    template = (_UNCERTIFIED if report["eta"] is None else _CERTIFIED) + _ROOT_LOCUS
    lines = [("order {order}, delays {delays}" + template).format(**report)]
    return lines + (_describe_identity(report["identity"]) if "identity" in report else [])


def _describe_identity(identity: dict[str, Any]) -> list[str]:
    eta = "any eta up to 0.99" if identity["eta"] is None else f"eta = {identity['eta']:g}"
    place = f"mu = {identity['mu']:g} and {eta}"
    if not identity["exists"]:
        return ["", f"The summation identity has no solution for {place}."]
    return [
        "",
        f"The summation identity holds to {identity['residual']:.0e} for {place}, with",
        *_rows("gamma", [identity["gamma"]]),
        *_rows("G", identity["G"]),
        *_rows("eigenvalues of G", [identity["eigenvalues"]]),
    ]


def _rows(title: str, rows: list[list[float]]) -> list[str]:
    return [title, *("".join(f"{round(value, 14) + 0:14.6g}" for value in row) for row in rows)]
