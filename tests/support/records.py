"""Reads a time table from a file, as the pressure on a boundary of a small case."""

from datetime import datetime

from hypothesis import settings
from support.documents import SOIL, case_with

DAY = 86400
MARCH_4 = datetime(2024, 3, 4)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


def case_of(path, *, origin=None, end=1e9, in_si=True, **keys):
    return case_with(
        material=[SOIL | {"young": "30 kPa"} if in_si else SOIL],
        boundary=[{"on": "top", "pressure": {"table": path, **keys}}],
        time={"end": end, "steps": 4, "origin": origin},
    )


def rows_of(case):
    return case.resolved()["boundary"][0]["pressure"]["table"]


def read_rows(path, **keys):
    """The rows in SI, which must come without a warning."""
    case = case_of(path, **keys)
    assert not case.notes
    return rows_of(case)


def saved(folder, text, name="record.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name
