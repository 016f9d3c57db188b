"""Checks that two runs solved the same problem equally well."""

from collections import defaultdict

import numpy as np
from solvers import Run

# Starting values and the quadrature of loads differ between the codes, and a decoupled scheme has
# an error in time of its own.
_PROBES = {"u": 1e-4, "p": 1e-3}
# On `square`, decoupling itself doubles the error of u.
_ERROR_RATIO = 2.5


def difference(run: Run, reference: Run, field: str) -> float:
    """The largest one at the probes, relative to the largest value of "u" or "p" there.

    Each network's pressure has its own scale.
    """
    groups = defaultdict(list)
    for column, wanted in reference.probes.items():
        name = column.rpartition(".")[2]
        if (name in ("ux", "uy", "uz")) == (field == "u"):
            groups[name if field == "p" else field].append((run.probes[column] - wanted, wanted))
    largest = np.array([np.abs(pairs).max(axis=0) for pairs in groups.values()])
    return float((largest[:, 0] / largest[:, 1]).max())


def objections(run: Run, reference: Run, step_tolerance: float = 0) -> list[str]:
    """Say how the answers disagree, if they do. The tests are so written that NaN fails.

    Runs with adaptive steps need not take the same ones, so they may differ by `step_tolerance`.
    """
    found = []
    if run.summary["unknowns"] != reference.summary["unknowns"]:
        found.append(f"{run.summary['unknowns']} unknowns, not {reference.summary['unknowns']}")
    for field, least in _PROBES.items():
        tolerance = max(least, step_tolerance)
        if not (relative := difference(run, reference, field)) <= tolerance:
            found.append(f"{field} differs by {relative:.1e}, more than {tolerance:.0e}")
    for norm in ("u_h1", "p_l2") if reference.errors else ():
        if not 1 / _ERROR_RATIO <= run.errors[norm] / reference.errors[norm] <= _ERROR_RATIO:
            found.append(
                f"error {norm} is {run.errors[norm]:.2e}, not {reference.errors[norm]:.2e}"
            )
    return found
