"""Text files, however they were saved."""

import codecs
import re
from pathlib import Path

from poropetsc.case.errors import CaseError

# UTF-32's marks come first, because one of them starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
MOST_BYTES = 250_000_000


def read_text(path: Path) -> str:
    return as_text(read_bytes(path))


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:  # A pipe has no size, and may have no end.
            content = b"" if size > MOST_BYTES else file.read((size or MOST_BYTES) + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CaseError(f"cannot be read ({cause}); check the path") from None
    if max(size, len(content)) > MOST_BYTES:
        raise CaseError(
            f"is larger than the limit of {MOST_BYTES // 10**6} MB; keep only the rows and columns "
            "that the run needs"
        )
    return content


def as_text(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed."""
    text = _decode(content)
    if "\0" in text:
        raise CaseError("is not a text file; save it as plain text in UTF-8")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text).replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    zeros = content[::2].count(0), content[1::2].count(0)
    if max(zeros) > len(content) / 4:
        # Unmarked UTF-16: the high byte of a Latin letter is zero.
        return content.decode("utf-16-be" if zeros[0] > zeros[1] else "utf-16-le", "replace")
    # Byte by byte, so that one pasted character does not garble the accents of a UTF-8 file.
    return content.decode("utf-8", errors="surrogateescape").translate(_WINDOWS)
