"""Keeps users' text from acting as anything else."""

import re
from typing import Any

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


def printable(text: str) -> str:
    """On one line, and with nothing in it that a terminal would obey."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def cell(value: Any) -> Any:
    """For a CSV file. A spreadsheet would run text that starts like a formula."""
    if (
        isinstance(value, str)
        and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        and not _NUMBER.fullmatch(value)
    ):
        return f"'{value}"
    return value
