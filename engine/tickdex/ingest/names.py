"""What feeds and sources are called."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from tickdex.errors import TickdexError

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]


def names_of(what: str, tables: Sequence[tuple[str | None, str]]) -> list[str]:
    """From each table's name and kind. One without a name goes by its kind: mqtt, then mqtt-2."""
    given = [name for name, _ in tables if name]
    if twice := next((name for name in given if given.count(name) > 1), None):
        raise TickdexError(f"two {what} are named {twice!r}; give each its own name")
    names: list[str] = []
    for name, kind in tables:
        spare = (kind, *(f"{kind}-{number}" for number in range(2, len(tables) + 1)))
        names.append(name or next(each for each in spare if each not in given and each not in names))
    return names
