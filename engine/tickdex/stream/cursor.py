"""Where a subscriber stands in the level streams. It names places in Redis, so any server can resume from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from tickdex.errors import TickdexError

_PLACE = re.compile(r"([A-Za-z0-9_-]{1,32}):([0-9]{1,18}-[0-9]{1,18})(?::([0-9]{1,9}))?")

# Ends the id of a message that has overtaken conflated ones, whose subscriber has not been told of them yet.
OVERTAKEN = "~"


@dataclass(frozen=True)
class Place:
    """After the first `taken` messages of the entry at `position`, or with None after all of them."""

    position: str
    taken: int | None = None


@dataclass(frozen=True)
class Cursor:
    places: Mapping[str, Place]
    overtaken: bool = False

    @classmethod
    def parse(cls, text: str) -> Self:
        places = {}
        for part in text.removesuffix(OVERTAKEN).split(","):
            if not (found := _PLACE.fullmatch(part)):
                raise TickdexError("that is no event id; pass the id of the last message as it was sent")
            places[found[1]] = Place(found[2], int(found[3]) if found[3] else None)
        return cls(places, text.endswith(OVERTAKEN))


def id_of(positions: Mapping[str, str], last: str | None = None) -> str:
    """At the end of each book's entry. `last` is the book to write last, so that `:taken` can be appended."""
    return ",".join(f"{book}:{positions[book]}" for book in sorted(positions, key=lambda book: book == last))
