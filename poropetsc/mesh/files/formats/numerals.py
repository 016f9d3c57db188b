"""Long lists of numbers in text."""

import warnings

import numpy as np
from numpy.typing import DTypeLike


def parse_numbers(text: str, dtype: DTypeLike) -> np.ndarray:
    """Read numbers that white space separates. Anything else raises ValueError."""
    if not text or text.isspace():  # NumPy would find a -1 in it.
        return np.empty(0, dtype)
    # Older NumPy only warns, and returns what came before the fault.
    with warnings.catch_warnings(action="error", category=DeprecationWarning):
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("a list of numbers holds something else") from None
