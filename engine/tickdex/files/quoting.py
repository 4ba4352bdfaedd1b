"""Quotes a file's own text in a message."""

from collections.abc import Sequence

from tickdex.market import names


def shown(text: str) -> str:
    """Short, on one line and free of control characters."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def listed(texts: Sequence[str]) -> str:
    """`names.listed` for text that is not yet known to be a name: each is quoted, and blanks are left out."""
    return names.listed([shown(text) for text in texts if text])


def counted(rows: int) -> str:
    return "1 row" if rows == 1 else f"{rows:,} rows"
