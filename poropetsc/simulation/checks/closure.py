"""Warns of a fluid balance that does not close."""

from collections.abc import Iterator

import numpy as np

_MOST_MISSING = 0.005


def on_balance(balance: dict[str, np.ndarray], moved: float, *, stabilized: bool) -> Iterator[str]:
    """The volume `moved` within the body is the scale if little has entered or left in the end."""
    supplied = balance["injected"] - balance["outflow"] + balance.get("exchanged", 0)
    missing = float(np.abs(balance["stored"] - supplied).max())
    scale = max(moved, float(np.abs(list(balance.values())).max()))
    if missing <= _MOST_MISSING * scale:
        return
    cause = (
        "Rounding and the solver's tolerance do that where a step conducts very much more than "
        "the cells store. Lower the highest permeability, which changes little where the pressure "
        "is even, or take shorter steps or a lower solver.tolerance"
    )
    if stabilized:
        cause = 'The stabilization acts as storage. Take time.scheme = "auto", or more steps'
    yield (
        "the fluid balance does not close: what is stored differs from what was supplied by "
        f"{100 * missing / scale:.1f} % of the volume that has moved. {cause}"
    )
