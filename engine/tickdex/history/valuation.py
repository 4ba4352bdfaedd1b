"""An opening at the day's closing prices, which must come to the level that the formula gives."""

import math
from dataclasses import dataclass

import numpy as np

from tickdex.errors import TickdexError
from tickdex.market.arrays import Floats
from tickdex.market.times import day_number
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.opening import CASH, Legs, Opening

SELF_CHECK_TOLERANCE = 1e-10


@dataclass(slots=True, eq=False)
class Valued:
    """Some legs' prices at the open and at the close. Indices that open on the same prices get the same object."""

    symbols: tuple[str, ...]
    opens: Floats
    closes: Floats
    fx: Floats


def self_checked(day: Day, opening: Opening, level: float) -> tuple[Valued, ...]:
    """Refuses a level that the opening is not worth at the close. Gives its legs' prices, bar those of cash."""
    worth, held = opening.cash, []
    for legs in opening.legs:
        prices = valued(day, legs)
        worth += float((legs.quantities * prices.closes).dot(prices.fx))
        if legs.symbols != (CASH,):
            held.append(prices)
    worth = max(opening.floor, worth)
    if not math.isfinite(level) or not math.isclose(worth, level, rel_tol=SELF_CHECK_TOLERANCE):
        raise TickdexError(
            f"close refused: the formula gives {level!r}, but the opening at closing prices is worth {worth!r}"
        )
    return tuple(held)


def valued(day: Day, legs: Legs) -> Valued:
    """Each leg's price and FX rate at the day's close, found without the rulebook's help."""
    # The result holds on to `legs.prices`, so no other array can take its id meanwhile.
    rules = legs.into, legs.price_decimals, legs.fx_decimals, legs.last_trade
    return day.shared(
        (_valued, day.date, legs.symbols, id(legs.prices), legs.currencies, rules), _valued, day, legs
    )


def _valued(day: Day, legs: Legs) -> Valued:
    quotes = day.latest(legs.symbols, day.date, decimals=legs.price_decimals, last_trade=legs.last_trade)
    closes, today = quotes.values, day_number(day.date)
    if quotes.span[0] != today:
        closes = np.where(quotes.days == today, closes, legs.prices)
    fx = day.fx_each(legs.currencies, legs.into, day.date, decimals=legs.fx_decimals)
    return Valued(legs.symbols, legs.prices, closes, fx)
