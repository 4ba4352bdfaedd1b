"""Turns a rulebook's opening into what the calculator takes, by putting a time on every reference price."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import lru_cache

import numpy as np

from tickdex.errors import TickdexError
from tickdex.market.arrays import Floats, Ints
from tickdex.market.currencies import Conversion
from tickdex.market.listings import Listing, listing_of
from tickdex.market.rounding import round_all, round_half_up
from tickdex.market.series import NO_DAY
from tickdex.market.times import day_number, day_of, local_ms
from tickdex.rulebooks.day import Day
from tickdex.rulebooks.definition import Window
from tickdex.rulebooks.opening import CASH, Legs, Opening
from tickdex.stream.entries import NO_ROUNDING, Portfolio, Route, Step


@dataclass(frozen=True)
class Timed:
    """`renew_ms` is when a close that the data already holds comes to count, which calls for a new portfolio."""

    portfolio: Portfolio
    renew_ms: int | None


def portfolio_of(
    day: Day, opening: Opening, window: Window, now_ms: int, *, hindsight: bool = False
) -> Timed:
    """The day's own closes count from their exchange's closing time, or at once where that is unknown.

    With `hindsight` the data was gathered afterwards, so a close whose time is unknown waits for the day's end.
    """
    routes: dict[Route, int] = {}
    symbols: list[str] = []
    rows: list[tuple[float, float, int, int, int]] = []
    pending: list[int] = []
    for legs in opening.legs:
        conversions = {
            each: day.data.fixings.conversion(each, legs.into, day.eve) for each in set(legs.currencies)
        }
        own = {each: _route(conversions[each], legs.fx_decimals, window.zone) for each in sorted(conversions)}
        numbers = {each: routes.setdefault(route, len(routes)) for each, route in own.items()}
        decimals = NO_ROUNDING if legs.price_decimals is None else legs.price_decimals
        references = _references(day, legs, window.zone, now_ms, hindsight, pending)
        for quantity, currency, (price, since_ms) in zip(
            legs.quantities.tolist(), legs.currencies, references, strict=True
        ):
            rows.append(
                (quantity * conversions[currency].units, price, since_ms, decimals, numbers[currency])
            )
        symbols += legs.symbols
    if not np.isfinite([opening.cash, *(row[0] * row[1] for row in rows)]).all():
        raise TickdexError("the opening holds a quantity or price that is not a number")
    opens_ms, closes_ms = window.bounds_ms(day.date)

    def floats(column: int) -> Floats:
        return np.array([row[column] for row in rows], np.float64)

    def ints(column: int) -> Ints:
        return np.array([row[column] for row in rows], np.int64)

    portfolio = Portfolio(
        date=day.date.isoformat(),
        kind="indicative" if window.indicative else "intraday",
        decimals=day.definition.decimals,
        opens_ms=opens_ms,
        closes_ms=closes_ms,
        interval_ms=window.interval_ms,
        stale_after_ms=window.stale_after_s * 1000,
        cash=float(opening.cash),
        floor=float(opening.floor) if np.isfinite(opening.floor) else None,
        symbols=symbols,
        quantities=floats(0),
        prices=floats(1),
        since_ms=ints(2),
        price_decimals=ints(3),
        route=ints(4),
        routes=list(routes),
    )
    return Timed(portfolio, min(pending, default=None))


def _references(
    day: Day, legs: Legs, zone: str, now_ms: int, hindsight: bool, pending: list[int]
) -> Iterator[tuple[float, int]]:
    """Each leg's price, and the time from which a trade replaces it."""
    today = day.data.prices.latest(legs.symbols, day.date)
    closed = (today.days == day_number(day.date)).tolist()
    closes = round_all(today.values, legs.price_decimals).tolist()
    adjusted = [False] * len(closed) if legs.adjusted is None else legs.adjusted.tolist()
    for row, (symbol, price, dated) in enumerate(
        zip(legs.symbols, legs.prices.tolist(), legs.days.tolist(), strict=True)
    ):
        if symbol == CASH:
            yield price, 0
            continue
        listing = listing_of(symbol, day.data, day.conventions)
        if closed[row]:
            closing_ms = _closing_ms(listing, day.date)
            if closing_ms is not None and closing_ms > now_ms:
                pending.append(closing_ms)
            elif closing_ms is not None or not hindsight:
                yield closes[row], _after_close_ms(listing, day.date, zone)
                continue
        if dated == NO_DAY:
            yield price, 0
        elif adjusted[row]:
            yield price, day_start_ms(listing, day_of(dated), zone)
        else:
            yield price, _after_close_ms(listing, day_of(dated), zone)


@lru_cache(4096)
def day_start_ms(listing: Listing | None, day: date, zone: str) -> int:
    """When trades start to belong to `day`.

    With no exchange to go by, that is the later of midnight UTC and midnight in the index's zone, so that an
    evening trade in America is never taken for the next day's.
    """
    if listing and listing.zone:
        return local_ms(day, time(), listing.zone)
    return max(local_ms(day, time(), "UTC"), local_ms(day, time(), zone))


@lru_cache(4096)
def _closing_ms(listing: Listing | None, day: date) -> int | None:
    return listing.closing_ms(day) if listing else None


def _after_close_ms(listing: Listing | None, day: date, zone: str) -> int:
    """Where the closing time is unknown, a trade of the same date beats the close."""
    closing_ms = _closing_ms(listing, day)
    return day_start_ms(listing, day, zone) if closing_ms is None else closing_ms + 1


@lru_cache(4096)
def _route(conversion: Conversion, decimals: int | None, zone: str) -> Route:
    steps = []
    for fixing in conversion.fixings:
        base, quote, rate = fixing.pair[:3], fixing.pair[3:], round_half_up(fixing.rate, decimals)
        since_ms = day_start_ms(None, fixing.date, zone)
        steps.append(
            Step(quote, base, 1 / rate, since_ms) if fixing.inverse else Step(base, quote, rate, since_ms)
        )
    return Route(NO_ROUNDING if decimals is None or not steps else decimals, tuple(steps))
