"""A rulebook's view of one day. Reading through it is what makes inputs and fallbacks show in the working."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tickdex.errors import MissingDataError
from tickdex.market.arrays import Floats, Ints
from tickdex.market.calendars import Calendar
from tickdex.market.conventions import Conventions
from tickdex.market.currencies import Fixing
from tickdex.market.data import MarketData
from tickdex.market.listings import listing_of
from tickdex.market.names import listed
from tickdex.market.places import places
from tickdex.market.series import NO_DAY, Dated, Quotes
from tickdex.market.times import ONE_DAY, day_number, day_of
from tickdex.rulebooks.basics import Basics
from tickdex.rulebooks.close import Close, Fallback, Finding
from tickdex.rulebooks.opening import Opening

T = TypeVar("T")

# The calendar of days on which FX fixings are expected.
FIXING_DAYS = "fx-fixings"

# Goes up when a methodology's result is corrected. A stored day is recalculated under the edition that closed it.
EDITION = 2


class Read(NamedTuple):
    """Rows of one table that were read: each one's name (symbol, pair, index...) and day number."""

    table: str
    names: tuple[str, ...]
    days: Ints


@dataclass(slots=True)
class Notes:
    """What the engine learns by watching a rulebook work. Nothing here feeds back into a level."""

    reads: list[Read] = field(default_factory=list)
    fallbacks: list[Fallback] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Day:
    """`close_of(index, day)` is the latest close of an underlying on or before that day. Before an
    index's takeover it is the publisher's level, with no state.

    `opening_of(index, day)` is its opening, and raises NotPublished if it has none that day.
    """

    definition: Basics
    date: dt.date
    data: MarketData
    conventions: Conventions
    close_of: Callable[[str, dt.date], Close[Any] | None]
    opening_of: Callable[[str, dt.date], Opening]
    notes: Notes = field(default_factory=Notes)
    edition: int = EDITION

    @property
    def calendar(self) -> Calendar:
        return self.conventions.calendar(self.definition.calendar)

    @property
    def eve(self) -> dt.date:
        """The calendar day before, which is the last whose prices an opening may read."""
        return self.date - ONE_DAY

    def shared(self, key: Hashable, work: Callable[..., T], *arguments: Any) -> T:
        """`work(*arguments)`, which must follow from the data and `key` alone, done once for all indices.

        What it notes through this day is noted again for each index that takes the result.
        """
        results, notes = self.data.results, self.notes
        value: T
        if found := results.get(key):
            value, reads, fallbacks, alerts = found
            notes.reads += reads
            notes.fallbacks += fallbacks
            notes.alerts += alerts
            return value
        reads, fallbacks, alerts = len(notes.reads), len(notes.fallbacks), len(notes.alerts)
        value = work(*arguments)
        results.keep(key, (value, notes.reads[reads:], notes.fallbacks[fallbacks:], notes.alerts[alerts:]))
        return value

    def latest(
        self, symbols: tuple[str, ...], on: dt.date, *, decimals: int | None = None, last_trade: bool = False
    ) -> Quotes:
        """Each symbol's latest close on or before `on`, NaN where it has none. Reports no fallback."""
        quotes = self.data.prices.latest(symbols, on)
        closed = quotes.days
        if last_trade and self.data.last_trades.names:
            trades = self.data.last_trades.latest(symbols, on)
            newer = trades.days > closed
            quotes = Quotes(np.where(newer, trades.values, quotes.values), np.maximum(trades.days, closed))
            self.notes.reads.append(Read("last_trades", symbols, np.where(newer, trades.days, NO_DAY)))
            closed = np.where(newer, NO_DAY, closed)
        self.notes.reads.append(Read("prices", symbols, closed))
        return quotes.rounded(decimals)

    def closes(
        self, symbols: tuple[str, ...], *, decimals: int | None = None, last_trade: bool = False
    ) -> Quotes:
        """Today's closes, falling back to the latest price and reporting that. No price at all is an error."""
        quotes = self.latest(symbols, self.date, decimals=decimals, last_trade=last_trade)
        require(symbols, quotes.values, self.date)
        self.report_stand_ins(symbols, quotes)
        return quotes

    def has_closes(self, symbols: tuple[str, ...]) -> bool:
        """Whether each has a close of today."""
        return self.data.prices.latest(symbols, self.date).span[0] == day_number(self.date)

    def report_stand_ins(self, symbols: tuple[str, ...], quotes: Quotes) -> None:
        """Reports a fallback for each of `quotes` that is not today's close."""
        if self.has_closes(symbols):
            return
        closed = self.data.prices.latest(symbols, self.date).days
        lacking, due = closed != day_number(self.date), np.zeros(len(symbols), np.bool_)
        for place in places(symbols, self.data, self.conventions, self.date):
            if lacking[place.rows].any():
                due[place.rows] = self.trades_today(symbols[place.rows[0]])
        rows, used = np.flatnonzero(lacking), quotes.days
        kinds = (each[rows].tolist() for each in (used, (used == closed) | (used == NO_DAY), due))
        groups: dict[tuple[int, bool, bool], list[str]] = defaultdict(list)
        for row, kind in zip(rows.tolist(), zip(*kinds, strict=True), strict=True):
            groups[kind].append(symbols[row])
        for (number, is_close, missing), names in groups.items():
            if number == NO_DAY:
                what = "used the price that its corporate action gives"
            else:
                what = f"used the {'close' if is_close else 'last trade'} of {day_of(number)}"
            self.fall_back("prices", tuple(names), what, missing=missing)

    def trades_today(self, symbol: str) -> bool:
        """False only where the symbol's exchange is known to be shut."""
        listing = listing_of(symbol, self.data, self.conventions, self.date)
        return listing is None or self.date in listing.calendar

    def fx(
        self, source: str, target: str, on: dt.date | None = None, *, decimals: int | None = None
    ) -> float:
        """Units of `target` per unit of `source`. Without `on`, today's, with any fallback reported."""
        conversion = self.data.fixings.conversion(source, target, on or self.date)
        for fixing in conversion.fixings:
            self.read("fx", fixing.pair, fixing.date)
        if on is None:
            self._report_old(conversion.fixings)
        return conversion.rate(decimals)

    def fx_each(
        self, sources: tuple[str, ...], target: str, on: dt.date | None = None, *, decimals: int | None = None
    ) -> Floats:
        if _distinct(sources)[0] == (target,):
            return _ones(len(sources))
        terms = sources, target, on or self.date, decimals
        rates, old = self.shared((Day._fx_of, terms), self._fx_of, *terms)
        if on is None:
            self._report_old(old)
        return rates

    def _fx_of(
        self, sources: tuple[str, ...], target: str, on: dt.date, decimals: int | None
    ) -> tuple[Floats, list[Fixing]]:
        """With those of the fixings behind them that are older than `on`."""
        distinct, rows = _distinct(sources)
        conversions = [self.data.fixings.conversion(each, target, on) for each in distinct]
        fixings = [fixing for each in conversions for fixing in each.fixings]
        days = np.array([day_number(each.date) for each in fixings], np.int64)
        self.notes.reads.append(Read("fx", tuple([each.pair for each in fixings]), days))
        rates = np.array([each.rate(decimals) for each in conversions]).take(rows)
        rates.flags.writeable = False
        return rates, [each for each in fixings if each.date < on]

    def _report_old(self, fixings: Iterable[Fixing]) -> None:
        for fixing in fixings:
            if fixing.date < self.date:
                due = self.date in self.conventions.calendar(FIXING_DAYS)
                self.fall_back("fx", (fixing.pair,), f"used that of {fixing.date}", missing=due)

    def rate(self, name: str, on: dt.date) -> Dated:
        """The latest fixing on or before `on`, as a fraction."""
        found = self.data.rates.at(name, on)
        if found is None:
            raise MissingDataError(f"no {name} rate on or before {on}; add it to rates.csv")
        self.read("rates", name, found.date)
        return Dated(found.date, found.value / 100)

    def weights(self) -> Mapping[str, float]:
        """This index's target weights that earn today."""
        self.read("weights", self.definition.id, self.date)
        return self.data.weights.get((self.definition.id, self.date), {})

    def read(self, table: str, name: str, dated: dt.date | None = None) -> None:
        """Notes a row that the rulebook took from `data` by itself."""
        self.notes.reads.append(_one_row(table, name, dated))

    def fall_back(
        self,
        table: str,
        names: tuple[str, ...],
        used: str,
        *,
        missing: bool = True,
        on: dt.date | None = None,
    ) -> None:
        self.notes.fallbacks.append(Fallback(table, names, on or self.date, used, missing))

    def alert(self, text: str) -> None:
        """Something that an operator should see, though the day goes ahead."""
        self.notes.alerts.append(text)

    def find(self, kind: str, symbol: str, seen: str, cause: str) -> None:
        """Reports inputs that disagree. With `hold` in the settings, the close then waits for an operator."""
        self.notes.findings.append(Finding(kind, self.date, symbol, seen, cause))


def require(symbols: tuple[str, ...], prices: Floats, on: dt.date) -> None:
    if math.isnan(prices.dot(prices)):
        absent = [symbols[row] for row in np.flatnonzero(np.isnan(prices))]
        raise MissingDataError(f"no price for {listed(absent)} on or before {on}; add it to prices.csv")


@lru_cache(256)
def _one_row(table: str, name: str, dated: dt.date | None) -> Read:
    days = np.array([day_number(dated) if dated else 0])
    days.flags.writeable = False
    return Read(table, (name,), days)


@lru_cache(256)
def _distinct(names: tuple[str, ...]) -> tuple[tuple[str, ...], Ints]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return tuple(numbers), np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))


@lru_cache(256)
def _ones(count: int) -> Floats:
    ones = np.ones(count)
    ones.flags.writeable = False
    return ones
