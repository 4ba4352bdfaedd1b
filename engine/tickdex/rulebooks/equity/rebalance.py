"""The moment at which a review's basket takes over."""

from datetime import date
from typing import Any

from tickdex.rulebooks.day import Day
from tickdex.rulebooks.equity.basket import Basket, follow
from tickdex.rulebooks.equity.effects import Replacement
from tickdex.rulebooks.equity.stock_market import StockMarket
from tickdex.selection.schedule import Review


def overridden(day: Day, ids: tuple[str, ...], review: Review) -> bool:
    """Whether composition.csv gives the basket for the day after the rebalance."""
    later = day.data.baskets.between(ids, review.rebalance, date.max)
    return bool(later) and later[0].date <= day.calendar.shift(review.rebalance, 1)


def rebalance_of(
    market: StockMarket, ids: tuple[str, ...], pro_forma: Basket | None, review: Review | None
) -> Replacement | None:
    """The pro-forma basket of the last close, if it takes over by today's open."""
    day = market.day
    if not pro_forma or not review or day.date <= review.rebalance or overridden(day, ids, review):
        return None
    basket = follow(market, pro_forma, market.since, review.rebalance)
    return Replacement(review.rebalance, basket, f"rebalance of {review.rebalance}")


def in_turn(given: tuple[Replacement, ...], rebalance: Replacement | None) -> tuple[Replacement, ...]:
    return tuple(sorted([*given, rebalance], key=lambda each: each.date)) if rebalance else given


def review_event(
    market: StockMarket, review: Review, fixing: date, held: Basket | None, chosen: Basket
) -> dict[str, Any]:
    """A first basket has nothing `held` before it."""
    return {
        "kind": "review",
        "selection": review.selection.isoformat(),
        "fixing": fixing.isoformat(),
        "rebalance": review.rebalance.isoformat(),
        "members": len(chosen.symbols),
        "joined": list(held.lacks(chosen.symbols)) if held else [],
        "left": list(chosen.lacks(held.symbols)) if held else [],
        "turnover": market.shared(turnover, held, chosen, review.rebalance) if held else None,
    }


def turnover(market: StockMarket, held: Basket, chosen: Basket, on: date) -> float:
    """One way: the part of the index that is bought, at the closes of `on`."""
    before, after = weights_of(market, held, on), weights_of(market, chosen, on)
    return sum(max(weight - before.get(symbol, 0.0), 0.0) for symbol, weight in after.items())


def weights_of(market: StockMarket, basket: Basket, on: date) -> dict[str, float]:
    prices, fx = market.prices_and_fx(basket.symbols, on)
    values = basket.quantities * prices * fx
    return dict(zip(basket.symbols, (values / values.sum()).tolist(), strict=True))
