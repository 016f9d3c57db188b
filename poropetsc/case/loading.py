"""Reading a case file."""

import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from poropetsc.case.errors import CaseError, shown
from poropetsc.case.overrides import MARK_OF_SI
from poropetsc.case.schema import Case
from poropetsc.case.text.decoding import read_text
from poropetsc.case.text.numerals import FORTRAN
from poropetsc.exceptions import InputError

_STRING_OR_COMMENT = r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*'''

# What is likely to be wrong with a line that is not TOML.
_CURES = {
    r"[“”‘’]": "replace the typographic quotes by straight ones",
    r"\\": "write paths with /, or in single quotes",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "write decimals with a point",
    r"[=,\[]\s*[+-]?(\.\d|\d+\.(?!\d))": "write a digit on both sides of a decimal point",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"": "put names, expressions and quantities in quotes, close each bracket, give each key once",
}


def load_case(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Case:
    """Read and check a case file. Each override is `KEY=VALUE`, as for `--set`."""
    file = Path(path)
    try:
        document = _parse(read_text(file))
    except CaseError as error:
        raise InputError(f"{file}: {error}") from None
    return Case.from_document(document, str(file), file.absolute().parent.resolve(), overrides)


def overridden(case: Case, overrides: Sequence[str]) -> Case:
    """A case in SI stays so, even if an override takes the place of its only quantity."""
    changed = case.with_overrides(overrides)
    if case.in_si and not changed.in_si:
        return case.with_overrides([*overrides, f'parameters.{MARK_OF_SI}="1 m"'])
    return changed


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_mend(text))
    except RecursionError:
        raise CaseError("nests its brackets too deeply; check that each is closed") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        cure = next(cure for pattern, cure in _CURES.items() if re.search(pattern, line))
        raise CaseError(f"is not valid TOML: {error}, in {shown(line.strip())}; {cure}") from None


def _mend(text: str) -> str:
    """Outside strings, allow what pasted numbers bring along: 1.5D-13, odd spaces and minuses."""

    def replace(match: re.Match[str]) -> str:
        if match[1]:
            return f"{match[1]}e{match[2]}"
        return {"\u00a0": " ", "\u2212": "-"}.get(match[0], match[0])

    return re.sub(rf"{_STRING_OR_COMMENT}|{FORTRAN}(?!\s*=)|[\u00a0\u2212]", replace, text)
