"""Linear poroelasticity with decoupled BDF time stepping on PETSc."""

from importlib import import_module
from typing import TYPE_CHECKING

from poropetsc import environment
from poropetsc.exceptions import InputError, SolveError

__version__ = "0.2.0"

__all__ = [
    "Case",
    "Coupled",
    "InputError",
    "Results",
    "SemiExplicit",
    "SolveError",
    "Stabilized",
    "System",
    "__version__",
    "fit",
    "load_case",
    "open",
    "run",
]

environment.prepare()

# Imported on first use, so that `--help` waits for neither MPI nor PETSc.
_LAZY = {
    "Case": "case.schema.Case",
    "Coupled": "schemes.public.Coupled",
    "Results": "results.reading.Results",
    "SemiExplicit": "schemes.public.SemiExplicit",
    "Stabilized": "schemes.public.Stabilized",
    "System": "schemes.public.System",
    "fit": "analysis.fitting.fit.fit",
    "load_case": "case.loading.load_case",
    "open": "results.reading.Results",
    "run": "running.run.run",
}

if TYPE_CHECKING:
    from poropetsc.analysis.fitting.fit import fit
    from poropetsc.case.loading import load_case
    from poropetsc.case.schema import Case
    from poropetsc.results.reading import Results
    from poropetsc.results.reading import Results as open
    from poropetsc.running.run import run
    from poropetsc.schemes.public import Coupled, SemiExplicit, Stabilized, System


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, attribute = _LAZY[name].rsplit(".", 1)
    try:
        return getattr(import_module(f"{__name__}.{module}"), attribute)
    except Exception as error:  # A broken binary package can raise anything.
        from poropetsc.installation import failed_import

        if message := failed_import(error):
            raise ImportError(message) from error
        raise


def __dir__() -> list[str]:
    return __all__
