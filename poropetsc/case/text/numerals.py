"""Numbers as people, word processors and Fortran programs write them."""

import re

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
NUMBER = rf"[+-]?{UNSIGNED}(?:[eE][+-]?[0-9]+)?"
FORTRAN = rf"(?<![\w.])({UNSIGNED})[dD]([+-]?[0-9]+)(?![\w.])"
# The digits of a number, with whatever marks set off its decimals and thousands.
FIGURES = re.compile(r"[+-]?[.,]?\d[\d.,'’]*(?: \d{3}[\d.,]*)*")

_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}
_TYPESET = str.maketrans(_FULL_WIDTH | {"\u2212": "-", "\u2013": "-", "\u200b": "", "\ufeff": ""})


def tidy(text: str) -> str:
    """Give `text` plain minus signs, single plain spaces, and 1.5e-13 for 1.5D-13."""
    return re.sub(FORTRAN, r"\1e\2", " ".join(text.translate(_TYPESET).split()))


def is_number(text: str) -> bool:
    return re.fullmatch(NUMBER, text) is not None
