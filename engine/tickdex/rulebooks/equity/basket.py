"""A basket of shares, and how corporate actions change it."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from sys import intern
from typing import Self

import numpy as np

from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.actions import OFFERS, REMOVALS, Action
from tickdex.market.arrays import Floats
from tickdex.market.data import MarketData
from tickdex.market.names import names, rows_of
from tickdex.market.times import ONE_DAY
from tickdex.rulebooks.equity.renames import changes_between
from tickdex.rulebooks.equity.stock_market import StockMarket


@dataclass(frozen=True)
class Basket:
    symbols: tuple[str, ...]
    shares: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "symbols", names(self.symbols))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.symbols, self.shares[:8]))

    @classmethod
    def of(cls, holdings: Iterable[tuple[str, float]]) -> Self:
        """In order of symbol. A stock with no shares is left out, and so needs no price."""
        held = sorted(each for each in holdings if each[1])
        return cls(tuple([intern(symbol) for symbol, _ in held]), tuple([shares for _, shares in held]))

    def __iter__(self) -> Iterator[tuple[str, float]]:
        return zip(self.symbols, self.shares, strict=True)

    @cached_property
    def quantities(self) -> Floats:
        quantities = np.fromiter(self.shares, np.float64, len(self.shares))
        quantities.flags.writeable = False
        return quantities

    @cached_property
    def rows(self) -> Mapping[str, int]:
        return rows_of(self.symbols)

    def value(self, prices: Floats, fx: Floats) -> float:
        """sum(shares * price * fx)"""
        return float(np.add.reduce(self.quantities * prices * fx))

    def amended(self, prices: Floats, by_symbol: Mapping[str, float]) -> Floats:
        """A copy of its members' `prices`, with those that `by_symbol` gives in their place."""
        prices = prices.copy()
        for symbol in by_symbol.keys() & self.rows.keys():
            prices[self.rows[symbol]] = by_symbol[symbol]
        return prices

    def lacks(self, symbols: tuple[str, ...]) -> tuple[str, ...]:
        return _lacking(self.symbols, symbols) if symbols else ()


@lru_cache(256)
def _lacking(held: tuple[str, ...], symbols: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(sorted(set(symbols).difference(held)))


class Holdings:
    """A basket while actions are applied to it one by one. Only the changes are kept.

    Where it is `price_weighted`, stocks can leave or be renamed, but no action adds a stock or alters its shares.
    """

    def __init__(self, basket: Basket, *, price_weighted: bool = False) -> None:
        self._basket, self._rows, self._price_weighted = basket, basket.rows, price_weighted
        self._renamed: dict[str, date] = {}
        self._changed: dict[str, float] = {}
        self._joined: dict[str, date] = {}
        self._merged: dict[tuple[str, date], Action] = {}

    def __getitem__(self, symbol: str) -> float:
        if symbol in self._changed:
            return self._changed[symbol]
        row = self._rows.get(symbol)
        return 0.0 if row is None else self._basket.shares[row]

    def affected_by(self, actions: Iterable[Action]) -> Iterator[Action]:
        """Lazy, since each action that is applied can change who is a member."""
        rows, changed = self._rows, self._changed
        for action in actions:
            is_held = changed.get(action.symbol, action.symbol in rows)
            # A company spun off today was not held yesterday, so it earns nothing that goes ex today.
            if is_held and (self._joined.get(action.symbol) != action.ex_date or action.type in REMOVALS):
                yield action

    def apply(self, action: Action, factor: float) -> tuple[str, float] | None:
        """Multiplies the stock's shares or removes it. Returns any other stock's symbol and gain."""
        held, gain = self[action.symbol], None
        if action.type == "rename":
            self._rename(action, held)
        elif self._price_weighted:
            factor = 1.0
        elif action.type == "spin_off" and action.other:
            gain = action.other, held * action.per_share
            if not self[action.other]:
                self._joined[action.other] = action.ex_date
        elif action.type == "merger":
            gain = self._acquirer(action, held)
            self._merged[action.symbol, action.ex_date] = action
        if action.type in REMOVALS:
            self._changed[action.symbol] = 0.0
        elif factor != 1:
            self._changed[action.symbol] = held * factor
        if gain:
            self._changed[gain[0]] = self[gain[0]] + gain[1]
        return gain

    def _rename(self, rename: Action, held: float) -> None:
        symbol = rename.other or ""
        if self._renamed.get(rename.symbol) == rename.ex_date:
            raise rename.refused(
                "symbols cannot be swapped on one day, so go through a spare one the day before"
            )
        if self[symbol]:
            raise symbol_taken(rename)
        self._changed.update({rename.symbol: 0.0, symbol: held})
        self._renamed[symbol] = rename.ex_date

    def _acquirer(self, merger: Action, shares: float) -> tuple[str, float] | None:
        # The acquirer may itself have been taken over on the same day.
        onward = self._merged.get((merger.other or "", merger.ex_date))
        if not merger.other or not (onward or self[merger.other]):
            return None
        if merger.ratio is None:
            raise merger.refused(f"it has no `ratio` of {merger.other} shares, which is 0 for a cash offer")
        if onward and onward.other == merger.symbol:
            raise merger.refused(f"{merger.other} also merges into {merger.symbol}")
        shares *= merger.per_share
        return self._acquirer(onward, shares) if onward else (merger.other, shares)

    def basket(self) -> Basket:
        """Shares as much as it can with the basket that it began from."""
        if not self._changed:
            return self._basket
        symbols, shares = list(self._basket.symbols), list(self._basket.shares)
        same_members = True
        for symbol, held in self._changed.items():
            row, was_member = bisect_left(symbols, symbol), symbol in self._rows
            symbols[row : row + was_member] = [symbol] if held else []
            shares[row : row + was_member] = [held] if held else []
            same_members &= was_member == bool(held)
        return _first(Basket(self._basket.symbols if same_members else tuple(symbols), tuple(shares)))


@lru_cache(32)
def _first(equal: Basket) -> Basket:
    """An index's variants make the same changes. As one object, their baskets are a quick key."""
    return equal


def symbol_taken(rename: Action) -> TickdexError:
    return rename.refused(f"{rename.other} is another member, which must leave or be renamed by that day")


def follow(market: StockMarket, basket: Basket, after: date, through: date) -> Basket:
    """The basket carried through the actions of those days. Only rights and buybacks need a price."""
    if basket.rows.keys().isdisjoint(market.day.data.symbols_acting(after, through, False)):
        return basket
    return market.shared(_followed, basket, after, through)


def _followed(market: StockMarket, basket: Basket, after: date, through: date) -> Basket:
    holdings = Holdings(basket, price_weighted=market.price_weighted)
    actions = [each for each in market.day.data.actions_between(after, through) if each.type != "dividend"]
    for action in holdings.affected_by(actions):
        market.note([action])
        if action.type in OFFERS:
            factor, _ = market.effect(action, _price_before(market, action))
        else:
            factor, _ = action.effect(math.inf, 1.0)
        holdings.apply(action, factor)
    return holdings.basket()


def members_after(market: StockMarket, basket: Basket, after: date, through: date) -> Basket:
    """Who is left in the basket, or has come into it, by then. It reads no price, so its shares mean nothing."""
    return _changed(Holdings(basket, price_weighted=market.price_weighted), market.day.data, after, through)


def survivors(data: MarketData, weights: Basket, after: date, through: date) -> Basket:
    """Those that are still listed by then, under their symbols of that day, each with its figure as it was."""
    return _changed(Holdings(weights, price_weighted=True), data, after, through)


def _changed(holdings: Holdings, data: MarketData, after: date, through: date) -> Basket:
    for action in holdings.affected_by(changes_between(data, after, through)):
        holdings.apply(action, 1.0)
    return holdings.basket()


def fix_shares(market: StockMarket, worth: Basket, on: date) -> Basket:
    """The shares that are worth those amounts, in the index's currency, at the closes of `on`."""
    return market.shared(_fixed, worth, on)


def _fixed(market: StockMarket, worth: Basket, on: date) -> Basket:
    symbols, is_today = worth.symbols, on == market.day.date
    prices, fx = market.closes_and_fx(symbols) if is_today else market.prices_and_fx(symbols, on)
    if worthless := [symbols[row] for row in (prices <= 0).nonzero()[0]]:
        raise MissingDataError(
            f"no shares of {worthless[0]} can be fixed at a price of 0; add its close of {on}"
        )
    return Basket(symbols, tuple((worth.quantities / (prices * fx)).tolist()))


def _price_before(market: StockMarket, offer: Action) -> float:
    eve = offer.ex_date - ONE_DAY
    # The close that the divisor's adjustment uses, so that both agree on whether the offer is taken up.
    on = market.day.calendar.shift(offer.ex_date, -1)
    close = float(market.prices((offer.symbol,), min(on, market.since), eve).values[0])
    for action in market.day.data.actions_of(offer.symbol, eve, offer.ex_date):
        if action == offer:
            break
        market.note([action])
        shares, paid = market.effect(action, close)
        close = (close - paid) / shares
    return close
