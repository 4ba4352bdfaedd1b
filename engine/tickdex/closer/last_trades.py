"""A day's last trades, as stand-ins for the closes that it lacks."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import polars as pl

from tickdex.closer.portfolios import day_start_ms
from tickdex.history.days import Calculation, Outcome
from tickdex.market.data import MarketData
from tickdex.market.listings import listing_of
from tickdex.market.tables import TABLES
from tickdex.market.ticks import LastTrades
from tickdex.market.times import NS_PER_MS, ONE_DAY
from tickdex.rulebooks.day import Day


def close_on_last_trades(
    calculation: Calculation,
    index: str,
    on: date,
    traded: Callable[[Day], LastTrades],
    close: Callable[[Calculation, Day], Outcome] = Calculation.close,
) -> tuple[Calculation, Day, Outcome, list[pl.DataFrame]]:
    """Closes a day, and again on last trades if it lacks closes. The calculation that it gives has those."""
    outcome = close(calculation, day := calculation.day(index, on))
    if not (lacking := _lacking(outcome)) or not len(trades := last_trades(day, lacking, traded(day))):
        return calculation, day, outcome, []
    data = calculation.data.amended({"last_trades": trades})
    if trades["price"].has_nulls():  # A blank hides no value beneath it, so the table is put together afresh.
        data = MarketData(data.sources | {"last_trades": data.rows("last_trades")})
    calculation = replace(calculation, data=data)
    day = calculation.day(index, on)
    return calculation, day, close(calculation, day), [trades]


def _lacking(outcome: Outcome) -> list[str]:
    fallbacks = (each for each in outcome.fallbacks if each.table == "prices" and each.date == outcome.date)
    return sorted({symbol for each in fallbacks if each.missing for symbol in each.names})


def last_trades(day: Day, symbols: list[str], traded: LastTrades) -> pl.DataFrame:
    """Those of `symbols` that last traded on the day, and whose last trade the data does not hold yet.

    One that was kept for an index whose day ended sooner gives way to a later one within this index's day. One
    that was kept and has been cancelled since gives way to the trade before it, or to a row without a price.
    """
    rows: list[tuple[object, ...]] = []
    cancelled = traded.cancelled
    for symbol in (each for each in symbols if each in traded or each in cancelled):
        listing = listing_of(symbol, day.data, day.conventions, day.date)
        start_ms, end_ms = (
            day_start_ms(listing, on, day.definition.zone) for on in (day.date, day.date + ONE_DAY)
        )
        kept = next((each.value for each in day.data.last_trades.between(symbol, day.date, day.date)), None)
        busted = any(
            price == kept and start_ms <= ns // NS_PER_MS < end_ms for price, ns in cancelled.get(symbol, ())
        )
        if kept is not None and not busted:
            end_ms = min(end_ms, day.definition.ends_ms(day.date) + 1)
        price, time_ns = traded.get(symbol, (None, 0))
        if start_ms <= time_ns // NS_PER_MS < end_ms:
            if price != kept:
                rows.append((day.date, symbol, price))
        elif busted:
            rows.append((day.date, symbol, None))
    return TABLES["last_trades"].frame(rows).with_columns(source=pl.lit("the market log"))
