"""All the input data, with the lookups that rulebooks make."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from operator import itemgetter
from sys import intern
from typing import Any, TypeVar

import orjson
import polars as pl

from tickdex.errors import MissingDataError
from tickdex.market.action_book import ActionBook
from tickdex.market.actions import Action
from tickdex.market.compositions import Composition, Compositions
from tickdex.market.currencies import Fixings
from tickdex.market.memo import Results, memoised
from tickdex.market.names import names
from tickdex.market.rows import FrameRows, Rows, block_of, days_of
from tickdex.market.series import DatedValues
from tickdex.market.tables import TABLES, Tables
from tickdex.market.timeline import Timeline

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Instrument:
    symbol: str
    currency: str
    country: str | None
    exchange: str | None
    _others: str | None = None

    @property
    def fields(self) -> dict[str, Any]:
        """Its values in columns of the user's own naming."""
        return dict(orjson.loads(self._others or "{}"))


@dataclass(frozen=True)
class Takeover:
    """`state` has the row's other columns."""

    date: date
    level: float
    state: Mapping[str, Any]


class MarketData:
    """Never changes once made. Each table is a frame in memory, or rows that are read as they are asked for.

    A day's work must keep to lookups that name their days. `tables` and `actions` read everything.
    """

    def __init__(self, tables: Mapping[str, pl.DataFrame | Rows]) -> None:
        self.sources: dict[str, Rows] = {}
        for name, table in TABLES.items():
            given = tables[name] if name in tables else table.frame()
            self.sources[name] = given if isinstance(given, Rows) else FrameRows(table, given)
        self.weights = _Weights(self.sources["weights"])
        self._actions = ActionBook(self.sources["actions"])
        self._currencies = memoised(self._currencies_of, 256)
        self.baskets = Compositions(self.sources["composition"])
        self._derived: dict[object, Any] = {}
        self.results = Results()

    def amended(self, tables: Tables) -> "MarketData":
        """With these rows in place of any of the same keys."""
        return MarketData(self.sources | {name: self.sources[name].amended(tables[name]) for name in tables})

    @cached_property
    def tables(self) -> dict[str, pl.DataFrame]:
        return {name: rows.between() for name, rows in self.sources.items()}

    @cached_property
    def prices(self) -> DatedValues:
        return self.sources["prices"].series("price")

    @cached_property
    def volumes(self) -> DatedValues:
        return self.sources["prices"].series("volume")

    @cached_property
    def open_interest(self) -> DatedValues:
        return self.sources["prices"].series("open_interest")

    @cached_property
    def last_trades(self) -> DatedValues:
        return self.sources["last_trades"].series("price")

    @cached_property
    def rates(self) -> DatedValues:
        """In percent."""
        return self.sources["rates"].series("percent")

    @cached_property
    def fixings(self) -> Fixings:
        return Fixings(self.sources["fx"].series("rate"))

    @property
    def instruments(self) -> Mapping[str, Instrument]:
        return self.instruments_on(date.max)

    def instruments_on(self, on: date) -> Mapping[str, Instrument]:
        """The same mapping for as long as no row changes."""
        return self._instruments.on(on)

    @cached_property
    def _instruments(self) -> Timeline[Instrument]:
        return Timeline(
            (since, symbol, Instrument(symbol, currency, country, exchange, others))
            for symbol, currency, country, exchange, since, others in self._rows("instruments")
        )

    def instrument(self, symbol: str, on: date = date.max) -> Instrument:
        if found := self._instruments.on(on).get(symbol):
            return found
        raise self._no_currency(symbol)

    def currencies(self, symbols: tuple[str, ...], on: date = date.max) -> tuple[str, ...]:
        """The same tuple each time, since later lookups are cached on it."""
        return self._currencies(symbols, self._quote_units.since(on))

    def _currencies_of(self, symbols: tuple[str, ...], on: date) -> tuple[str, ...]:
        try:
            return names(map(self._quote_units.on(on).__getitem__, symbols))
        except KeyError as unknown:
            raise self._no_currency(*unknown.args) from None

    @cached_property
    def _quote_units(self) -> Timeline[str]:
        rows = self.rows("instruments").select("since", "symbol", "currency").iter_rows()
        return Timeline((since, intern(symbol), intern(currency)) for since, symbol, currency in rows)

    def _no_currency(self, symbol: str) -> MissingDataError:
        when = " before the `since` of its first row" if symbol in self.instruments else ""
        return MissingDataError(f"the currency of {symbol}{when} is unknown; add it to instruments.csv")

    @property
    def withholding(self) -> Mapping[str, float]:
        return self.withholding_on(date.max)

    def withholding_on(self, on: date) -> Mapping[str, float]:
        """Percent by country."""
        return self._withholding.on(on)

    @cached_property
    def _withholding(self) -> Timeline[float]:
        return Timeline((since, country, percent) for country, percent, since in self._rows("withholding"))

    @cached_property
    def takeovers(self) -> Mapping[str, Sequence[Takeover]]:
        """Each index's rows, in order of date."""
        found = defaultdict(list)
        for day, index, level, others in sorted(self._rows("takeover"), key=itemgetter(0)):
            found[index].append(Takeover(day, level, orjson.loads(others or "{}")))
        return dict(found)

    @cached_property
    def disruptions(self) -> Mapping[tuple[str, date], str]:
        """The reason, by index and day."""
        return {(index, day): reason or "no reason given" for day, index, reason in self._rows("disruptions")}

    @property
    def actions(self) -> Sequence[Action]:
        return self._actions.between(date.min, date.max)

    def actions_between(self, after: date, through: date) -> Sequence[Action]:
        """In the order in which they apply."""
        return self._actions.between(after, through)

    def symbols_acting(self, after: date, through: date, with_dividends: bool) -> Sequence[str]:
        """Those with an action, or that a rename gives out."""
        return self._actions.symbols_acting(after, through, with_dividends)

    def actions_of(self, symbol: str, after: date, through: date) -> Sequence[Action]:
        """Those that bear on its price: its own, a rename to it and, last on its day, a spin-off that creates it."""
        return self._actions.of(symbol, after, through)

    def actions_by_symbol(self, after: date, through: date) -> Mapping[str, Sequence[Action]]:
        """`actions_of` each symbol that has any, so only for a few days."""
        return self._actions.by_symbol(after, through)

    def actions_of_type(self, type: str) -> Sequence[Action]:
        """Of all dates, so only for a rare type."""
        return self._actions.of_type(type)

    @property
    def ex_dates(self) -> DatedValues:
        """The dates of `actions_of`, for finding each symbol's latest in bulk. The values mean nothing."""
        return self._actions.ex_dates

    def compositions_between(self, index: str, after: date, through: date) -> Sequence[Composition]:
        return self.baskets.between((index,), after, through)

    @cached_property
    def universe_dates(self) -> frozenset[date]:
        return frozenset(self.sources["universe"].dates())

    def universe(self, day: date) -> pl.DataFrame:
        return self.rows("universe", day, day).sort("symbol")

    def rows(self, table: str, first: date = date.min, last: date = date.max) -> pl.DataFrame:
        """Those dated from `first` to `last`, in no order."""
        return self.sources[table].between(first, last)

    def latest_date(self, table: str, on: date = date.max, name: str | None = None) -> date | None:
        """The last date, up to `on`, for which a table has rows, or rows of one symbol or index."""
        return self.sources[table].latest_date(on, name)

    def derived(self, build: Callable[["MarketData"], T]) -> T:
        """`build(self)`, worked out once for this version of the data."""
        if build not in self._derived:
            self._derived[build] = build(self)
        found: T = self._derived[build]
        return found

    def _rows(self, name: str) -> list[Any]:
        return self.rows(name).select(list(TABLES[name].columns)).rows()


class _Weights(Mapping[tuple[str, date], Mapping[str, float]]):
    """Each component's weight, by index and the day on which it earns."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._between = rows, memoised(self._weights_between, 8)

    def __getitem__(self, key: tuple[str, date]) -> Mapping[str, float]:
        return self._between(*days_of(block_of(key[1])))[key]

    def __iter__(self) -> Iterator[tuple[str, date]]:
        return iter(self._between(date.min, date.max))

    def __len__(self) -> int:
        return len(self._between(date.min, date.max))

    def _weights_between(self, first: date, last: date) -> dict[tuple[str, date], dict[str, float]]:
        weights: dict[tuple[str, date], dict[str, float]] = {}
        for day, index, component, weight in self._rows.between(first, last)[
            list(self._rows.table.columns)
        ].rows():
            weights.setdefault((index, day), {})[component] = weight
        return weights
