"""A basket's members, grouped by where they trade."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import repeat

import numpy as np

from tickdex.errors import TickdexError
from tickdex.market.arrays import Ints
from tickdex.market.calendars import Calendar
from tickdex.market.conventions import Conventions
from tickdex.market.data import Instrument, MarketData
from tickdex.market.memo import memoised


@dataclass(frozen=True)
class Place:
    """The `rows` of some symbols that trade in one place, whose calendar may be unknown."""

    calendar: Calendar | None
    futures: bool
    rows: Ints


def places(symbols: tuple[str, ...], data: MarketData, conventions: Conventions, on: date) -> Sequence[Place]:
    known, instruments = data.derived(_no_places), data.instruments_on(on)
    found = known.get(conventions)
    if found is None or found.instruments is not instruments:
        found = known[conventions] = _Places(instruments, conventions)
    return found.of(symbols)


class _Places:
    """Each symbol is looked up once, since a large basket changes a member or two on many days."""

    def __init__(self, instruments: Mapping[str, Instrument], conventions: Conventions) -> None:
        self.instruments, self._conventions = instruments, conventions
        # A place is a calendar's name, and whether futures trade there.
        self._places: dict[tuple[str | None, bool], int] = {}
        self._numbers: dict[str, int] = {}
        self.of = memoised(self._places_of, 256)

    def _places_of(self, symbols: tuple[str, ...]) -> Sequence[Place]:
        numbers = np.fromiter(map(self._numbers.get, symbols, repeat(-1)), np.int64, len(symbols))
        for row in np.flatnonzero(numbers < 0).tolist():
            number = self._places.setdefault(self._place(symbols[row]), len(self._places))
            numbers[row] = self._numbers[symbols[row]] = number
        found = [
            Place(self._calendar(name), futures, rows)
            for (name, futures), number in self._places.items()
            if len(rows := np.flatnonzero(numbers == number))
        ]
        return sorted(found, key=lambda place: place.rows[0])

    def _place(self, symbol: str) -> tuple[str | None, bool]:
        if product := self._conventions.product_of(symbol):
            return product.calendar, True
        instrument = self.instruments.get(symbol)
        return instrument.exchange if instrument else None, False

    def _calendar(self, name: str | None) -> Calendar | None:
        # An exchange that no calendar knows is an error only on a day when a close of it is missing.
        with suppress(TickdexError):
            return self._conventions.calendar(name) if name else None
        return None


def _no_places(_: MarketData) -> dict[Conventions, _Places]:
    return {}
