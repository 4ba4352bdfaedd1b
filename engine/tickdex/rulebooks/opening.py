"""A day's portfolio: level = max(floor, cash + sum(quantity * price * fx))."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from tickdex.market.arrays import Bools, Floats, Ints

# The symbol of a leg that holds its currency itself, at a price of 1.
CASH = ""


@dataclass(frozen=True)
class Legs:
    """Positions that convert into one currency and share their rounding and fallback rules.

    `prices` are the reference prices, which stand until the symbol trades. `days` holds the day number of
    the close behind each. Where `adjusted` is set, the price allows for a corporate action and the day is
    its ex-date instead. With `last_trade`, the day's last trade stands in for a missing close.
    """

    symbols: tuple[str, ...]
    quantities: Floats
    currencies: tuple[str, ...]
    into: str
    prices: Floats
    days: Ints
    adjusted: Bools | None = None
    price_decimals: int | None = None
    fx_decimals: int | None = None
    last_trade: bool = False


@dataclass(frozen=True)
class Opening:
    """`details` is JSON for people: the divisor, roll progress, exposure or target weights.

    `upcoming` names symbols that are not held yet, for feeds to subscribe to in good time.
    """

    legs: tuple[Legs, ...] = ()
    cash: float = 0.0
    floor: float = -math.inf
    details: Mapping[str, Any] = field(default_factory=dict)
    upcoming: tuple[str, ...] = ()

    def __mul__(self, factor: float) -> Self:
        """A holding of `factor` units of this portfolio. The floor and details are the holder's to set."""
        legs = tuple(replace(legs, quantities=legs.quantities * factor) for legs in self.legs)
        return type(self)(legs, self.cash * factor, upcoming=self.upcoming)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.legs + other.legs, self.cash + other.cash, upcoming=self.upcoming + other.upcoming
        )
