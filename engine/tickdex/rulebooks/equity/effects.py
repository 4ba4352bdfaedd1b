"""What the actions and new baskets since the last close do to a basket's shares and market prices.

None of it depends on what an index reinvests, so the PR, NTR and GTR variants of a basket share the result.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from tickdex.market.actions import LISTINGS, REMOVALS, Action
from tickdex.market.arrays import Floats
from tickdex.rulebooks.day import require
from tickdex.rulebooks.equity.basket import Basket, Holdings, symbol_taken
from tickdex.rulebooks.equity.renames import begins_afresh
from tickdex.rulebooks.equity.stock_market import StockMarket


@dataclass(frozen=True)
class Replacement:
    """A whole new basket, which takes over once the actions of `date` have been applied."""

    date: date
    basket: Basket
    cause: str


class Acquirer(NamedTuple):
    """A member that pays for a merger with `shares` of its own."""

    symbol: str
    shares: float
    price: float
    fx: float


@dataclass(slots=True)
class Effect:
    """An action on the shares `held` at `price`: each is `paid` that much, and becomes `factor` shares."""

    action: Action
    cause: str
    held: float
    price: float
    fx: float
    factor: float
    paid: float
    changes_shares: bool = False
    acquirer: Acquirer | None = None
    leaves_at: float | None = None


class NewSymbol(NamedTuple):
    """One that a spin-off or a rename gives out. `rate` converts from the quote unit of the `former` symbol."""

    symbol: str
    price: float
    former: str | None = None
    rate: float = 1.0


@dataclass(slots=True)
class Spell:
    """One basket's part of the time since the last close, at whose `closes` and `fx` it is worth `value`.

    Each but the first has the `cause` of its replacement, and the actions that came `earlier` than that.
    """

    cause: str | None
    basket: Basket
    closes: Floats
    fx: Floats
    value: float
    earlier: list[Effect | NewSymbol] = field(default_factory=list)
    steps: list[Effect | NewSymbol] = field(default_factory=list)


def effects_on(
    market: StockMarket, basket: Basket, replacements: tuple[Replacement, ...]
) -> tuple[Sequence[Spell], Basket]:
    """Of all that falls after the last close and through today, with the basket that it ends in."""
    walk = _Walk(market, basket)
    for replacement in replacements:
        walk.apply_through(replacement.date)
        walk.take_up(replacement.basket, replacement.cause)
    walk.apply_through(market.day.date)
    market.note(walk.applied)
    return walk.spells, walk.holdings.basket()


def _last_closes(market: StockMarket, basket: Basket, listings: Sequence[Action]) -> Floats:
    """A symbol that has since been listed anew has no close, whatever its last holder left."""
    since, symbols = market.since, basket.symbols
    if not listings:
        return market.known_prices(symbols, since, since).values
    listed = {each.other for each in listings}
    rows = [row for row, symbol in enumerate(symbols) if symbol not in listed]
    closes = np.full(len(symbols), np.nan)
    closes[rows] = market.known_prices(tuple(symbols[row] for row in rows), since, since).values
    return closes


class _Walk:
    def __init__(self, market: StockMarket, basket: Basket) -> None:
        self.market, self.done = market, market.since
        self.spells: list[Spell] = []
        self.applied: list[Action] = []
        self.take_up(basket, None)

    def take_up(self, basket: Basket, cause: str | None) -> None:
        """At its closes, adjusted for the actions so far."""
        market, symbols = self.market, basket.symbols
        self.holdings, self.rows = Holdings(basket, price_weighted=market.price_weighted), basket.rows
        # By symbol, once touched: the market price and the FX rate.
        self.lines: dict[str, tuple[float, float]] = {}
        own, listings = self._actions_so_far()
        fx, closes = market.fx(symbols, market.since), _last_closes(market, basket, listings)
        self.spell = spell = Spell(cause, basket, closes, fx, basket.value(closes, fx))
        self.spells.append(spell)
        for action, is_held in own:
            if is_held:
                spell.earlier.append(self._reprice(action))
            if action in listings:
                spell.earlier.append(self._admit(action))
        if math.isnan(spell.value):
            prices = {symbol: price for symbol, (price, _) in self.lines.items()}
            require(symbols, basket.amended(closes, prices), market.since)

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

    def apply_through(self, through: date) -> None:
        steps = self.spell.steps
        for action in self.holdings.affected_by(self._actions_through(through)):
            steps.append(effect := self._reprice(action))
            if action.type != "dividend":  # much the commonest, and it leaves the shares alone
                self._change_shares(effect)
        self.done = max(self.done, through)

    def _actions_through(self, through: date) -> Iterator[Action]:
        data = self.market.day.data
        for action in data.actions_between(self.done, through):
            # Even where the company is no member, its prices would pass for the member's from now on.
            if action.type == "rename" and self.holdings[action.other or ""] and begins_afresh(data, action):
                raise symbol_taken(action)
            yield action

    def _line(self, symbol: str) -> tuple[float, float]:
        if symbol in self.lines:
            return self.lines[symbol]
        row, spell = self.rows.get(symbol), self.spell
        # Without a close, it is perhaps a joiner's symbol before a rename.
        if row is None or math.isnan(close := spell.closes.item(row)):
            market = self.market
            close = market.known_prices((symbol,), market.since, market.since).values.item()
        return close, math.nan if row is None else spell.fx.item(row)

    def _reprice(self, action: Action) -> Effect:
        symbol = action.symbol
        price, fx = self._line(symbol)
        factor, paid = self.market.effect(action, price)
        self.applied.append(action)
        self.lines[symbol] = (price - paid) / factor, fx
        return Effect(action, str(action), self.holdings[symbol], price, fx, factor, paid)

    def _change_shares(self, effect: Effect) -> None:
        action, holdings = effect.action, self.holdings
        is_new = action.type in LISTINGS and not holdings[action.other or ""]
        gain = holdings.apply(action, effect.factor)
        effect.changes_shares = effect.factor != 1 or gain is not None or not holdings[action.symbol]
        if is_new and holdings[action.other or ""]:
            self.spell.steps.append(self._admit(action))
        if action.type in REMOVALS:
            effect.acquirer = Acquirer(*gain, *self._line(gain[0])) if gain else None
            effect.leaves_at = action.leaves_at(self.market.terms_fx(action, action.symbol))

    def _admit(self, listing: Action) -> NewSymbol:
        market, company = self.market, listing.other or ""
        if listing.type == "rename":
            (price, _), rate = self._line(listing.symbol), market.renamed_rate(listing)
            new = NewSymbol(company, price * rate, listing.symbol, rate)
        else:
            new = NewSymbol(company, market.spun_off_at(listing))
        self.lines[company] = new.price, market.fx((company,), market.since).item()
        self.applied.append(listing)
        return new
