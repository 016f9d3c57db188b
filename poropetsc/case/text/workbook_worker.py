"""Prints the sheets of a workbook as JSON, each as text with tabs.

It runs as a process of its own with little memory. The reader holds a sheet as a full rectangle,
so one stray cell far from the table asks for gigabytes, and failing that the reader aborts.
"""

import json
import resource
import sys
from datetime import timedelta
from pathlib import Path
from typing import Any


def main(path: str, memory: int, most_cells: int, wanted: str | int | None) -> dict[str, Any]:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _, hard = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (memory if hard < 0 else min(memory, hard), hard))
    import python_calamine as calamine

    try:
        with Path(path).open("rb") as file:  # by its content, since extensions can be wrong
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError:
        book = calamine.CalamineWorkbook.from_path(path)  # which says what is wrong
    texts = {}
    for number, about in enumerate(book.sheets_metadata, start=1):
        if wanted is None:
            chosen = about.visible == calamine.SheetVisibleEnum.Visible
        elif isinstance(wanted, str):
            chosen = wanted.casefold() == about.name.casefold()
        else:
            chosen = wanted == number
        if chosen and about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_index(number - 1)
            rows, columns = (last + 1 for last in sheet.end or (-1, -1))
            if (most_cells := most_cells - rows * columns) < 0:
                raise MemoryError
            table = sheet.to_python(skip_empty_area=False) if rows else []
            texts[about.name] = "\n".join("\t".join(map(_text, row)) for row in table)
    return {"names": book.sheet_names, "texts": texts}


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e16:
            return f"{cell:.0f}"
        text = repr(cell)
        # Another 0 shows that the point in 1.234 is a decimal one.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(cell).replace('"', "'").split())


if __name__ == "__main__":
    try:
        answer = main(*json.loads(sys.argv[1]))
    except BaseException as error:  # A panic of the reader is no Exception.
        answer = {"error": type(error).__name__, "cause": str(error)}
    print(json.dumps(answer))
