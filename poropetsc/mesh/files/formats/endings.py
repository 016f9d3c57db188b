"""Signs that a text file is cut short, in the formats that need no mark of their end."""

import os
from pathlib import Path

_CURE = "The file may be cut short; if so, save or copy it again."


def open_line_notes(path: Path) -> list[str]:
    """For a file whose last line holds data. Writers end that line, so a number may lack digits."""
    with path.open("rb") as file:
        file.seek(-min(4, path.stat().st_size), os.SEEK_END)
        if file.read().rstrip(b"\0")[-1:].isspace():  # UTF-16 and UTF-32 pad with zeros.
            return []
    return [f"{path.name} ends within a line of data. {_CURE} If not, add a line break."]


def spare_node_notes(path: Path, count: int, mark: str) -> list[str]:
    """For a file that stops where more elements could follow, unless it ends with `mark`."""
    if not count:
        return []
    return [
        f"{path.name} ends before any element has used {count:,} of its nodes. {_CURE} "
        f"If not, add the line {mark}."
    ]
