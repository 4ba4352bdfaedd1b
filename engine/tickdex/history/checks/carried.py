"""Closes and fixings that have stood in for many days."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from tickdex.market.calendars import Calendar
from tickdex.market.listings import listing_of
from tickdex.market.series import day_or_earliest
from tickdex.market.times import ONE_DAY, day_number
from tickdex.rulebooks.close import Fallback, Finding
from tickdex.rulebooks.day import FIXING_DAYS, Day


def long_carried(day: Day, fallback: Fallback, days: int) -> Iterator[Finding]:
    """Those of the fallback's inputs that have now been due, and absent, on more than `days` days running."""
    if not fallback.missing or fallback.date != day.date:
        return
    if fallback.table == "prices":
        yield from _closes(day, fallback.names, days)
    elif fallback.table == "fx":
        yield from _fixings(day, fallback.names, days)


def _closes(day: Day, symbols: tuple[str, ...], days: int) -> Iterator[Finding]:
    priced = day.latest(symbols, day.date, last_trade=True).days
    for row in np.flatnonzero(priced < day_number(day.date) - days).tolist():
        symbol = symbols[row]
        last = day_or_earliest(priced.item(row))
        since = str(last)
        for action in day.data.actions_of(symbol, last, day.date):
            if action.other == symbol:
                last, since = action.ex_date - ONE_DAY, f"the {action}"
        listing = listing_of(symbol, day.data, day.conventions, day.date)
        if _missed(listing.calendar if listing else day.calendar, last, day.date) > days:
            cause = (
                "it may be suspended, renamed, delisted or not yet listed, or have dropped out of the vendor's file; "
                "load its closes, or add the action to actions.csv"
            )
            seen = f"it has had no close since {since}, and its price is carried"
            yield Finding("carried", day.date, symbol, seen, cause)


def _fixings(day: Day, pairs: tuple[str, ...], days: int) -> Iterator[Finding]:
    for pair in pairs:
        last = day.data.fixings.at(pair, day.date)
        if last and _missed(day.conventions.calendar(FIXING_DAYS), last.date, day.date) > days:
            seen = f"it has had no fixing since {last.date}, and its rate is carried"
            cause = "its source may have stopped, or the currency been replaced; load its fixings into fx.csv"
            yield Finding("carried", day.date, pair, seen, cause)


def _missed(calendar: Calendar, last: date, today: date) -> int:
    return len(calendar.between(max(last + ONE_DAY, calendar.first), today))
