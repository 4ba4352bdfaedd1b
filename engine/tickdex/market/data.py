"""All the input data, indexed for the lookups that rulebooks make."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from tickdex.market.currencies import Fixings
from tickdex.market.series import Series
from tickdex.market.tables import TABLES, Tables


@dataclass(frozen=True)
class Instrument:
    symbol: str
    currency: str
    country: str | None
    exchange: str | None


@dataclass(frozen=True)
class Action:
    ex_date: date
    symbol: str
    type: str
    amount: float | None = None
    currency: str | None = None
    ratio: float | None = None
    price: float | None = None
    other: str | None = None


@dataclass(frozen=True)
class Composition:
    date: date
    symbols: tuple[str, ...]
    shares: tuple[float, ...]


class MarketData:
    """Never changes once made. Each index into it is built when it is first used."""

    def __init__(self, tables: Tables) -> None:
        self.tables = {name: tables[name] if name in tables else TABLES[name].frame() for name in TABLES}

    @cached_property
    def prices(self) -> Series:
        return Series(self.tables["prices"], "symbol", "price")

    @cached_property
    def volumes(self) -> Series:
        return Series(self.tables["prices"], "symbol", "volume")

    @cached_property
    def open_interest(self) -> Series:
        return Series(self.tables["prices"], "symbol", "open_interest")

    @cached_property
    def last_trades(self) -> Series:
        return Series(self.tables["last_trades"], "symbol", "price")

    @cached_property
    def rates(self) -> Series:
        """In percent."""
        return Series(self.tables["rates"], "name", "percent")

    @cached_property
    def fixings(self) -> Fixings:
        return Fixings(Series(self.tables["fx"], "pair", "rate"))

    @cached_property
    def instruments(self) -> Mapping[str, Instrument]:
        return {row[0]: Instrument(*row) for row in self._rows("instruments")}

    @cached_property
    def withholding(self) -> Mapping[str, float]:
        """Percent by country."""
        return dict(self._rows("withholding"))

    @cached_property
    def disruptions(self) -> Mapping[tuple[str, date], str]:
        """The reason, by index and day."""
        return {(index, day): reason or "no reason given" for day, index, reason in self._rows("disruptions")}

    @cached_property
    def weights(self) -> Mapping[tuple[str, date], Mapping[str, float]]:
        """Each component's weight, by index and the day on which it earns."""
        weights: dict[tuple[str, date], dict[str, float]] = {}
        for day, index, component, weight in self._rows("weights"):
            weights.setdefault((index, day), {})[component] = weight
        return weights

    @cached_property
    def actions(self) -> Sequence[Action]:
        """In order of ex-date."""
        table = self.tables["actions"].select(list(TABLES["actions"].columns))
        return [Action(*row) for row in table.sort(table.columns).iter_rows()]

    def actions_between(self, after: date, through: date) -> Sequence[Action]:
        first, last = (
            bisect_right(self.actions, day, key=lambda action: action.ex_date) for day in (after, through)
        )
        return self.actions[first:last]

    @cached_property
    def compositions(self) -> Mapping[str, Sequence[Composition]]:
        """Each index's baskets in order of date, their symbols sorted."""
        baskets = defaultdict(list)
        table = self.tables["composition"].sort("date", "symbol")
        grouped = table.group_by("index", "date", maintain_order=True).agg("symbol", "shares")
        for index, day, symbols, shares in grouped.iter_rows():
            baskets[index].append(Composition(day, tuple(symbols), tuple(shares)))
        return dict(baskets)

    def universe(self, day: date) -> pl.DataFrame:
        return self.tables["universe"].filter(pl.col("date") == day).sort("symbol")

    def _rows(self, name: str) -> list[Any]:
        return self.tables[name].select(list(TABLES[name].columns)).rows()
