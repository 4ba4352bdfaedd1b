"""Finds the encoding and the separator of a text table. A leading sample is enough for both."""

import codecs
import csv
import re

from tickdex.errors import TickdexError
from tickdex.files.headings import KNOWN, plain

SEPARATORS = (",", ";", "\t", "|")
SAMPLE_LINES = 60
# Stands for a byte that the encoding does not explain. It only matters in a cell that is used.
UNDECODED = "\ufffd"
# East Asian keyboards type letters and digits of their own.
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(sample: bytes) -> str | None:
    """The Unicode encoding that the first bytes show. None leaves UTF-8 or a code page."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", sample):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){4}", sample):
        return "utf-16-be"
    return None


def as_utf8(content: bytes, code_page: str | None = None) -> bytes:
    """With plain line ends. `code_page` applies only to text that is not Unicode."""
    encoding = encoding_of(content[:8])
    if encoding or not (content.isascii() or _is_utf8(content)):
        try:
            text = content.decode(encoding or code_page or "utf-8", "replace")
        except (LookupError, ValueError):
            raise TickdexError(f"{code_page!r} is not a known --encoding; try cp1252 or latin-1") from None
        content = text.encode(errors="replace")
    if not content.isascii():
        # Files that were joined end to end keep their marks.
        content = content.replace(codecs.BOM_UTF8, b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def separator_of(lines: list[str]) -> str:
    """The one that brings out the most known headings, then the one that splits the most lines."""
    if lines and (declared := re.fullmatch(r'"?sep=([,;\t|])"?', lines[0], re.IGNORECASE)):
        return declared[1]

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for line in lines if len(row := split(line, separator)) > 1]
        return max((len({*map(plain, row[:100])} & KNOWN) for row in rows), default=0), len(rows)

    # A comma loses a tie, because numbers and prose hold commas too.
    return max(reversed(SEPARATORS), key=merit)


def split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True
