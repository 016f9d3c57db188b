"""Sheets of Excel and OpenDocument workbooks, which python-calamine reads."""

import json
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from poropetsc.case.errors import CaseError, listing, shown, suggestion
from poropetsc.case.text.decoding import MOST_BYTES
from poropetsc.case.text.header import NoData
from poropetsc.case.text.spreadsheets import MOST_CELLS, Sheet, read_sheet

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MEMORY, _SECONDS = 2 * 10**9, 300
_WORKER = Path(__file__).with_name("workbook_worker.py")
_AS_CSV = "save the sheet as CSV"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(path: Path, wanted: str | int | None) -> Sheet:
    """The sheet of that name or number, or else the only one that holds a table."""
    _check_unpacked_size(path)
    answer = _ask_worker(path, wanted)
    texts: dict[str, str] = answer["texts"]
    if wanted is not None and not texts:
        hint = suggestion(wanted if isinstance(wanted, str) else "", answer["names"] or ["none"])
        raise CaseError(f"sheet is {shown(wanted)}, but there is no such sheet; {hint}")
    found: dict[str, Sheet | CaseError] = {}
    for name, text in texts.items():
        try:
            found[name] = replace(read_sheet(text, "\t"), name=name)
        except CaseError as error:
            if len(texts) == 1 or not isinstance(error, NoData):
                found[name] = CaseError(f"sheet {shown(name)}: {error}")
    if not found:
        raise CaseError("holds no rows of numbers on any sheet; write two or more in each row")
    if len(found) > 1:
        choices = listing((f"sheet = {shown(name)}" for name in found), "or")
        raise CaseError(f"has numbers on several sheets; add {choices}")
    (sheet,) = found.values()
    if isinstance(sheet, CaseError):
        raise sheet
    return sheet


def _check_unpacked_size(path: Path) -> None:
    """A workbook that understates its size runs into the worker's limits instead."""
    size = 0  # of the old Excel format, and of a damaged archive, which the worker reports
    damage = (zipfile.BadZipFile, OSError, ValueError, NotImplementedError)
    with suppress(*damage), zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
    if size > MOST_BYTES:
        raise CaseError(
            f"unpacks to {size / 1e6:,.0f} MB, over the limit of {MOST_BYTES // 10**6} MB; copy "
            f"the table to a workbook of its own, or {_AS_CSV}"
        )


def _ask_worker(path: Path, wanted: str | int | None) -> dict[str, Any]:
    request = json.dumps([str(path), _MEMORY, MOST_CELLS, wanted])
    command = [sys.executable, "-P", str(_WORKER), request]
    try:
        done = subprocess.run(command, input=b"", capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise CaseError(f"was not read within {_SECONDS} s; {_AS_CSV}") from None
    said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
    answer = {"error": "", "cause": said} if done.returncode else json.loads(done.stdout)
    if re.search("memory|limit exceeded", answer.get("cause", ""), re.IGNORECASE):
        answer["error"] = "MemoryError"
    match answer.get("error"):
        case None:
            return answer
        case "ModuleNotFoundError" | "ImportError":
            raise CaseError(f"is a workbook; pip install python-calamine to read it, or {_AS_CSV}")
        case "PasswordError":
            raise CaseError(f"is protected by a password; remove that, or {_AS_CSV}")
        case "MemoryError":
            raise CaseError(
                f"spans more than the limit of {MOST_CELLS:,} cells, or needs over "
                f"{_MEMORY // 10**9} GB; delete stray cells far from the table, or {_AS_CSV}"
            )
    raise CaseError(
        f"is not a text file, nor a workbook that can be read ({shown(answer['cause'])}); unpack "
        "it if it is an archive, or save it again as .xlsx or CSV"
    )
