"""From one close to the next open: the new shares, and the divisor that keeps the level where it was.

divisor at the open = divisor * sum(new shares * adjusted close * fx) / sum(old shares * close * fx)
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np

from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.actions import LISTINGS, REMOVALS, Action
from tickdex.market.arrays import Floats
from tickdex.market.rounding import round_half_up
from tickdex.rulebooks.day import require
from tickdex.rulebooks.equity.basket import Basket, Holdings, symbol_taken
from tickdex.rulebooks.equity.renames import begins_afresh
from tickdex.rulebooks.equity.stock_market import StockMarket

Variant = Literal["PR", "NTR", "GTR"]
Events = tuple[Mapping[str, Any], ...]

_TAXED = frozenset({"dividend", "special_dividend", "stock_distribution"})


@dataclass(frozen=True)
class Replacement:
    """A whole new basket, which takes over once the actions of `date` have been applied."""

    date: date
    basket: Basket
    cause: str


class Adjusted(NamedTuple):
    basket: Basket
    divisor: float
    events: Events = ()


def adjust(
    market: StockMarket,
    variant: Variant,
    basket: Basket,
    divisor: float,
    replacements: tuple[Replacement, ...],
    decimals: int | None,
) -> Adjusted:
    """Applies all that falls after the last close and through today, at that close's prices and fixings."""
    acting = market.day.data.symbols_acting(market.since, market.day.date, variant != "PR")
    if not replacements and basket.rows.keys().isdisjoint(acting):
        return Adjusted(basket, divisor)
    return market.shared(_adjusted, variant, basket, divisor, replacements, decimals)


def _adjusted(
    market: StockMarket,
    variant: Variant,
    basket: Basket,
    divisor: float,
    replacements: tuple[Replacement, ...],
    decimals: int | None,
) -> Adjusted:
    adjuster = _Adjuster(market, variant, basket, divisor)
    for replacement in replacements:
        adjuster.apply_through(replacement.date)
        adjuster.replace(replacement)
    adjuster.apply_through(market.day.date)
    market.note(adjuster.applied)
    basket = adjuster.holdings.basket()
    if not basket.symbols:
        raise TickdexError("no stock is left in the index; add a new basket to composition.csv")
    if not adjuster.last_change:
        return Adjusted(basket, divisor, tuple(adjuster.events))
    divisor = adjuster.last_change["after"] = rounded_divisor(adjuster.divisor, decimals)
    return Adjusted(basket, divisor, tuple(adjuster.events))


def rounded_divisor(divisor: float, decimals: int | None) -> float:
    rounded = round_half_up(divisor, decimals)
    if not 0 < rounded < math.inf:
        raise TickdexError(f"the divisor would be {rounded:g}; check the shares in composition.csv")
    return rounded


def _last_closes(market: StockMarket, basket: Basket, listed: frozenset[str]) -> tuple[Floats, Floats, float]:
    """With their FX rates and the basket's value.

    A symbol that has since been `listed` anew has no close, whatever its last holder left.
    """
    since, symbols = market.since, basket.symbols
    fx = market.fx(symbols, since)
    if listed:
        rows = [row for row, symbol in enumerate(symbols) if symbol not in listed]
        closes = np.full(len(symbols), np.nan)
        closes[rows] = market.known_prices(tuple(symbols[row] for row in rows), since, since).values
    else:
        closes = market.known_prices(symbols, since, since).values
    return closes, fx, basket.value(closes, fx)


class _Adjuster:
    """Keeps the formula's two sums while each change is made, so that each has its own divisor change."""

    def __init__(self, market: StockMarket, variant: Variant, basket: Basket, divisor: float) -> None:
        self.market, self.variant, self.divisor = market, variant, divisor
        self.events: list[dict[str, Any]] = []
        self.last_change: dict[str, Any] | None = None
        self.applied: list[Action] = []
        self.untaxed: dict[tuple[str, date], float] = {}
        self.done = market.since
        self.old = self.new = self._hold(basket)
        self.base = divisor

    def _hold(self, basket: Basket) -> float:
        """Takes `basket` up at its closes, adjusted for the actions so far, and returns its value."""
        market, since, symbols = self.market, self.market.since, basket.symbols
        self.holdings, self.rows = Holdings(basket, price_weighted=market.price_weighted), basket.rows
        # By symbol, once touched: the market price, this variant's adjusted close, and the FX rate.
        self.lines: dict[str, tuple[float, float, float]] = {}
        own, listings = self._actions_so_far()
        listed = frozenset(each.other for each in listings)
        self.closes, self.fx, value = market.shared(_last_closes, basket, listed)
        if not own and not math.isnan(value):
            return value
        for action, is_held in own:
            if is_held:
                self._reprice(action)
            if action in listings:
                self._admit(action)
        closes = self.closes.copy()
        for symbol, (_, close, _) in self.lines.items():
            if symbol in self.rows:
                closes[self.rows[symbol]] = close
        require(symbols, closes, since)
        return basket.value(closes, self.fx)

    def _actions_so_far(self) -> tuple[list[tuple[Action, bool]], list[Action]]:
        """Those of a new basket's companies, under whichever symbols they had then, and the listings among them.

        Each comes with whether the basket holds the company that it is listed under.
        """
        day, since = self.market.day, self.market.since
        if self.done == since:
            return [], []
        companies, own, listings = set(self.rows), [], []
        for action in reversed(day.data.actions_between(since, self.done)):
            if action.type in LISTINGS and action.other in companies and begins_afresh(day.data, action):
                listings.append(action)
                companies.remove(action.other)
                if action.type == "rename":
                    companies.add(action.symbol)
            elif action.symbol in companies and (action.type in REMOVALS or action.type == "rename"):
                day.alert(f"the new basket holds {action.symbol} in spite of the {action}")
            if action.symbol in companies or action in listings:
                own.append((action, action.symbol in companies))
        return own[::-1], listings

    def _admit(self, listing: Action) -> None:
        """Prices the symbol that a spin-off or a rename gives out."""
        market, company = self.market, listing.other or ""
        if listing.type == "rename":
            (price, close, _), rate = self._line(listing.symbol), market.renamed_rate(listing)
            price, close = price * rate, close * rate
        else:
            price = close = market.spun_off_at(listing)
        self.lines[company] = price, close, market.fx((company,), market.since).item()
        self.applied.append(listing)

    def _line(self, symbol: str) -> tuple[float, float, float]:
        if symbol in self.lines:
            return self.lines[symbol]
        row = self.rows.get(symbol)
        if row is None or math.isnan(
            close := self.closes.item(row)
        ):  # perhaps a joiner's symbol before a rename
            market = self.market
            close = market.known_prices((symbol,), market.since, market.since).values.item()
        return close, close, math.nan if row is None else self.fx.item(row)

    def _reprice(self, action: Action) -> tuple[float, float]:
        """Returns what one share becomes, and the value that this variant takes out of it."""
        price, close, fx = self._line(action.symbol)
        factor, paid = self.market.effect(action, price)
        self.applied.append(action)
        taken = paid * self._reinvested(action)
        self.lines[action.symbol] = (price - paid) / factor, (close - taken) / factor, fx
        return factor, taken * fx

    def _reinvested(self, action: Action) -> float:
        if self.variant == "PR":
            return 0.0 if action.type == "dividend" else 1.0
        if self.variant == "GTR" or action.type not in _TAXED:
            return 1.0
        day = self.market.day
        country = day.data.instrument(action.symbol, action.ex_date).country
        if not country:
            raise MissingDataError(f"the {action} is taxed by its country; add that to instruments.csv")
        if (country, action.ex_date) in self.untaxed:
            return self.untaxed[country, action.ex_date]
        day.read("withholding", country)
        percent = day.data.withholding_on(action.ex_date).get(country)
        if percent is None or not 0 <= percent <= 100:
            raise MissingDataError(
                f"the {action} needs a withholding rate for {country}, from 0 to 100; add it to withholding.csv"
            )
        return self.untaxed.setdefault((country, action.ex_date), 1 - percent / 100)

    def apply_through(self, through: date) -> None:
        for action in self.holdings.affected_by(self._actions_through(through)):
            if action.type != "dividend":
                self._apply(action)
            elif taken := self._reprice(action)[1]:  # much the commonest, and it leaves the shares alone
                self.new -= self.holdings[action.symbol] * taken
                self._record(str(action))
        self.done = max(self.done, through)

    def _actions_through(self, through: date) -> Iterator[Action]:
        data = self.market.day.data
        for action in data.actions_between(self.done, through):
            # Even where the company is no member, its prices would pass for the member's from now on.
            if action.type == "rename" and self.holdings[action.other or ""] and begins_afresh(data, action):
                raise symbol_taken(action)
            yield action

    def _apply(self, action: Action) -> None:
        held, (_, before, _) = self.holdings[action.symbol], self._line(action.symbol)
        factor, taken = self._reprice(action)
        is_new = action.type in LISTINGS and not self.holdings[action.other or ""]
        gain = self.holdings.apply(action, factor)
        if is_new and self.holdings[action.other or ""]:
            self._admit(action)
        _, close, fx = self._line(action.symbol)
        added = lost = 0.0
        if action.type in REMOVALS:
            added = -held * close * fx
            if gain:
                _, acquirer_close, acquirer_fx = self._line(gain[0])
                added += gain[1] * acquirer_close * acquirer_fx
            leaves_at = action.leaves_at(self.market.terms_fx(action, action.symbol))
            if leaves_at is not None:
                lost = held * (close - leaves_at) * fx
        elif self.market.price_weighted:
            added = held * (close - before) * fx
        elif action.type != "spin_off":  # whose new company joins at just the value that the parent loses
            added = -held * taken
        self.old, self.new = self.old - lost, self.new + added
        if added or lost:
            self._record(str(action))
        else:
            changed = factor != 1 or gain is not None or not self.holdings[action.symbol]
            self.events.append({"kind": "shares" if changed else "no effect", "cause": str(action)})

    def replace(self, replacement: Replacement) -> None:
        self.new = self._hold(replacement.basket)
        self._record(replacement.cause)
        self.base, self.old = self.divisor, self.new

    def _record(self, cause: str) -> None:
        if self.old <= 0:
            raise TickdexError(f"the {cause} leaves the index worth nothing; check it, or end the index")
        before, self.divisor = self.divisor, self.base * (self.new / self.old)
        self.last_change = {"kind": "divisor", "cause": cause, "before": before, "after": self.divisor}
        self.events.append(self.last_change)
