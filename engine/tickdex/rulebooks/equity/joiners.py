"""The closes at which new members come in, since those set the divisor."""

from collections import defaultdict

import numpy as np

from tickdex.errors import MissingDataError
from tickdex.market.listings import listing_of
from tickdex.market.names import listed
from tickdex.market.times import ONE_DAY, day_number, day_of
from tickdex.rulebooks.equity.basket import Basket, members_after
from tickdex.rulebooks.equity.effects import Replacement
from tickdex.rulebooks.equity.renames import begins_afresh
from tickdex.rulebooks.equity.stock_market import FRESH, StockMarket


def report_joiners(market: StockMarket, held: Basket, replacement: Replacement) -> None:
    """One without the last close is a fallback. One without a recent close stops the day until it has one."""
    day, since = market.day, market.since
    joining = members_after(market, held, since, replacement.date).lacks(replacement.basket.symbols)
    symbols = tuple(filter(None, (_before_listing(market, each, replacement) for each in joining)))
    days = market.last_traded(symbols, since)
    groups, stale = defaultdict(list), []
    for row in np.flatnonzero(days < day_number(since)).tolist():
        symbol, closed = symbols[row], days.item(row)
        listing = listing_of(symbol, day.data, day.conventions, since)
        due = listing.calendar.shift(since + ONE_DAY, -1) if listing else since
        if closed < day_number(min(due, since - FRESH)):
            stale.append(symbol)
        else:
            groups[day_of(closed), due == since].append(symbol)
    if stale:
        raise MissingDataError(
            f"the {replacement.cause} brings in {listed(stale)} with no close in the {FRESH.days} days up to {since}; "
            "add that day's close to prices.csv, or a `rename` to actions.csv if a member has changed its symbol"
        )
    for (closed_on, missing), names in groups.items():
        day.fall_back("prices", tuple(names), f"joins at the close of {closed_on}", missing=missing, on=since)


def _before_listing(market: StockMarket, symbol: str, replacement: Replacement) -> str | None:
    """Its symbol at the last close, or None for a company that was spun off lately and has its terms for a price."""
    data = market.day.data
    for action in reversed(data.actions_of(symbol, market.since - FRESH, replacement.date)):
        if action.symbol != symbol and begins_afresh(data, action):
            if action.type == "spin_off":
                return None
            return action.symbol if action.ex_date > market.since else symbol
    return symbol
