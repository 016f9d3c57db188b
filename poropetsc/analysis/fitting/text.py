"""The summary of a fit, for a terminal."""

from collections.abc import Iterator
from itertools import combinations

from poropetsc.analysis.fitting.findings import Document, product_in_words, value_in_words
from poropetsc.case.keys.fitting import unit_of
from poropetsc.case.schema import Case

# Neighbouring misfits that are correlated by more than this, and than chance allows, are no noise.
_TREND, _BY_CHANCE = 0.5, 3.0


def summary_in_words(case: Case, summary: Document) -> str:
    return "\n".join([*_parameters(case, summary), *_observations(case, summary)])


def _parameters(case: Case, summary: Document) -> Iterator[str]:
    for name, found in summary["parameters"].items():
        remarks = ["undetermined"] if found.get("determined") is False else []
        remarks += [f"at its {found['at_bound']} bound"] if found.get("at_bound") else []
        yield ", ".join([value_in_words(case, name, found["value"], found["error"]), *remarks])
    for found in summary.get("combinations", ()):
        spread = "" if found["error"] is None else f" ± {found['error']:.2g}"
        unit = " in SI" if case.in_si else ""
        yield f"{product_in_words(found['powers'])} = {found['value']:.5g}{spread}{unit}"
    for one, other in combinations(summary.get("correlations", ()), 2):
        if (correlation := summary["correlations"][one][other]) is not None:
            yield f"correlation of {one} and {other}: {correlation:.2f}"


def _observations(case: Case, summary: Document) -> Iterator[str]:
    trends = False
    for found in summary.get("observations", ()):
        unit = unit_of(found["probe"], case.model.networks) if case.in_si else None
        misfit = f"{found['rmse']:.3g} {unit or ''}".rstrip()
        yield f"{found['probe']}: {found['readings']:,} readings, RMS misfit {misfit}"
        limit = max(_TREND, _BY_CHANCE / found["readings"] ** 0.5)
        trends |= (found["serial_correlation"] or 0) > limit
    if trends:
        yield "The misfit has a trend, so the true errors are larger than the standard errors."
