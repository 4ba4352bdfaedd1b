"""From one close to the next open: the new shares, and the divisor that keeps the level where it was.

divisor at the open = divisor * sum(new shares * adjusted close * fx) / sum(old shares * close * fx)
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from tickdex.errors import MissingDataError, TickdexError
from tickdex.market.actions import REMOVALS, Action
from tickdex.market.rounding import round_half_up
from tickdex.rulebooks.equity.basket import Basket
from tickdex.rulebooks.equity.effects import Effect, NewSymbol, Replacement, Spell, effects_on
from tickdex.rulebooks.equity.stock_market import StockMarket

Variant = Literal["PR", "NTR", "GTR"]
Events = tuple[Mapping[str, Any], ...]

_TAXED = frozenset({"dividend", "special_dividend", "stock_distribution"})


@dataclass(slots=True)
class Adjusted:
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
    spells, basket = market.shared(effects_on, basket, replacements)
    adjuster = _Adjuster(market, variant, divisor)
    for spell in spells:
        adjuster.take_up(spell)
        adjuster.apply(spell)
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


class _Adjuster:
    """Keeps the formula's two sums while each change is made, so that each has its own divisor change."""

    def __init__(self, market: StockMarket, variant: Variant, divisor: float) -> None:
        self.market, self.variant = market, variant
        self.base = self.divisor = divisor
        self.old = self.new = math.nan
        self.events: list[dict[str, Any]] = []
        self.last_change: dict[str, Any] | None = None
        self.untaxed: dict[tuple[str, date], float] = {}
        # This variant's adjusted closes. A stock that nothing has touched yet is at its market price.
        self.closes: dict[str, float] = {}

    def take_up(self, spell: Spell) -> None:
        self.closes, self.new = {}, spell.value
        if spell.earlier:
            for step in spell.earlier:
                if isinstance(step, Effect):
                    self._reprice(step)
                else:
                    self._admit(step)
            self.new = spell.basket.value(spell.basket.amended(spell.closes, self.closes), spell.fx)
        if spell.cause:
            self._record(spell.cause)
        self.base, self.old = self.divisor, self.new

    def apply(self, spell: Spell) -> None:
        for step in spell.steps:
            if not isinstance(step, Effect):
                self._admit(step)
            elif step.action.type != "dividend":
                self._apply(step)
            elif taken := self._reprice(step):
                self.new -= step.held * taken
                self._record(step.cause)

    def _admit(self, new: NewSymbol) -> None:
        self.closes[new.symbol] = self.closes[new.former] * new.rate if new.former else new.price

    def _reprice(self, effect: Effect) -> float:
        """Returns the value that this variant takes out of one share."""
        symbol, taken = effect.action.symbol, effect.paid * self._reinvested(effect.action)
        self.closes[symbol] = (self.closes.get(symbol, effect.price) - taken) / effect.factor
        return taken * effect.fx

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

    def _apply(self, effect: Effect) -> None:
        action, held, fx = effect.action, effect.held, effect.fx
        before, taken = self.closes.get(action.symbol, effect.price), self._reprice(effect)
        close, added, lost = self.closes[action.symbol], 0.0, 0.0
        if action.type in REMOVALS:
            added = -held * close * fx
            if buyer := effect.acquirer:
                added += buyer.shares * self.closes.get(buyer.symbol, buyer.price) * buyer.fx
            if effect.leaves_at is not None:
                lost = held * (close - effect.leaves_at) * fx
        elif self.market.price_weighted:
            added = held * (close - before) * fx
        elif action.type != "spin_off":  # whose new company joins at just the value that the parent loses
            added = -held * taken
        self.old, self.new = self.old - lost, self.new + added
        if added or lost:
            self._record(effect.cause)
        else:
            self.events.append(
                {"kind": "shares" if effect.changes_shares else "no effect", "cause": effect.cause}
            )

    def _record(self, cause: str) -> None:
        if self.old <= 0:
            raise TickdexError(f"the {cause} leaves the index worth nothing; check it, or end the index")
        before, self.divisor = self.divisor, self.base * (self.new / self.old)
        self.last_change = {"kind": "divisor", "cause": cause, "before": before, "after": self.divisor}
        self.events.append(self.last_change)
