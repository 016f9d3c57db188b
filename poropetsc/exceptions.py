"""The failures that a user is told about in one message, and the warnings."""

import logging


class PoropetscError(Exception):
    """A failure with a known cause."""


class InputError(PoropetscError, ValueError):
    """The case, the mesh or a flag is wrong. The message names the cause and the cure."""


class SolveError(PoropetscError, RuntimeError):
    """A run failed after its input had been accepted."""


def warn(text: str) -> None:
    """Give a warning from this rank, through the logger "poropetsc"."""
    logging.getLogger("poropetsc").warning("warning: %s", text)
