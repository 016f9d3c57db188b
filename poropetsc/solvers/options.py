"""Uses PETSc's options database without leaving anything in it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from poropetsc.exceptions import InputError

# PETSc's codes for an unsupported operation, a wrong or unknown argument, and a missing package.
_REFUSALS = (56, 62, 63, 75, 86, 92)


@contextmanager
def default_options(defaults: Mapping[str, object], prefix: str = "") -> Iterator[None]:
    """Within the block, set those options that the user has not set."""
    database = PETSc.Options(prefix or None)
    wanted = [name for name, value in defaults.items() if value is not False or not _reports(name)]
    added = [name for name in wanted if not database.hasName(name)]
    for name in added:
        database[name] = None if defaults[name] is True else defaults[name]
    try:
        yield
    finally:
        for name in added:
            del database[name]


@contextmanager
def blaming_options() -> Iterator[None]:
    """Report as bad input what PETSc refuses while it reads options or sets a solver up."""
    try:
        yield
    except PETSc.Error as error:
        if error.ierr not in _REFUSALS or not replaces_solvers():
            raise
        cause = str(error).strip().splitlines()[-1].partition("] ")[2]
        raise InputError(
            f"PETSc cannot set up the solver that its options ask for ({cause}). Check those in "
            "solver.petsc and after `--`."
        ) from None


def replaces_solvers() -> bool:
    """Whether an option names a type of solver, rather than only tuning or watching one."""
    names = PETSc.Options().getAll().keys() - {"petscpartitioner_type"}
    return any(name.endswith("_type") for name in names)


def _reports(name: str) -> bool:
    """Such an option is on whenever it is given, and takes its value for the name of a viewer."""
    return any(word in name for word in ("monitor", "view", "converged_reason"))


def prefixed(prefix: str, options: Mapping[str, object]) -> dict[str, object]:
    """The same options for a nested solver."""
    return {prefix + name: value for name, value in options.items()}
