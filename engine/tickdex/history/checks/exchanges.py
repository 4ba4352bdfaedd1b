"""Members against their exchanges' calendars: closes on days that were shut, and calendars that run out."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache

from tickdex.market.calendars import Calendar
from tickdex.market.places import Place, places
from tickdex.market.times import ONE_DAY, day_number
from tickdex.rulebooks.close import Finding
from tickdex.rulebooks.day import Day

_NOTICE = timedelta(days=90)
_SATURDAY = 5
_EARLY_BARS = "bars stamped in UTC can land on the wrong day; date them by the exchange's own day"


@lru_cache(64)
def _is_ordinary(calendar: Calendar, on: date) -> bool:
    return calendar.first <= on < calendar.last - _NOTICE and on in calendar


def of_exchanges(day: Day, after: date, symbols: tuple[str, ...]) -> list[Finding]:
    """Looks at the closes after `after`. It also raises the alert of each calendar that is near its end."""
    unusual = places(symbols, day.data, day.conventions, day.date)
    if after == day.eve:
        unusual = [each for each in unusual if each.calendar and not _is_ordinary(each.calendar, day.date)]
    found: list[Finding] = []
    for place in unusual:
        if place.calendar:
            day.notes.alerts += nearing_end(place.calendar, day.date)
        found += _outside_calendar(day, symbols, place)
        found += _closes_when_shut(day, after, symbols, place)
    return found


def nearing_end(calendar: Calendar, on: date) -> list[str]:
    """The alert, if one is due."""
    due = on <= calendar.last <= on + _NOTICE
    return [f"calendar {calendar.name} ends on {calendar.last}; {calendar.remedy}"] if due else []


def _outside_calendar(day: Day, symbols: tuple[str, ...], place: Place) -> Iterator[Finding]:
    calendar = place.calendar
    if calendar and day.date > calendar.last:
        others = f", as it is for {len(place.rows) - 1:,} more" if len(place.rows) > 1 else ""
        seen = f"its calendar {calendar.name} ended on {calendar.last}, so every weekday is counted{others}"
        cause = f"its holidays will pass for missing closes; {calendar.remedy}"
        yield Finding("calendar_end", day.date, symbols[place.rows[0]], seen, cause)


def _closes_when_shut(day: Day, after: date, symbols: tuple[str, ...], place: Place) -> Iterator[Finding]:
    """Among the closes after `after`. One that only repeats the last, as a vendor's padding does, is harmless."""
    prices, on = day.data.prices, day.date
    while on > after:
        if _is_shut(day, place, on) and (quotes := prices.latest(symbols, on)).span[1] == day_number(on):
            rows = place.rows[quotes.days[place.rows] == day_number(on)]
            for row in rows.tolist():
                before = prices.latest(symbols, on - ONE_DAY).values[row]
                if quotes.values[row] != before and (finding := _misdated(day, symbols[row], place, on)):
                    yield finding
        on -= ONE_DAY


def _is_shut(day: Day, place: Place, on: date) -> bool:
    """Futures do settle on some holidays, and of an unknown exchange only the weekend can be assumed."""
    calendar = place.calendar
    if calendar and calendar.first <= on <= calendar.last:
        return on not in calendar and (not place.futures or on.weekday() >= _SATURDAY)
    return on.weekday() >= _SATURDAY and on != day.date


def _misdated(day: Day, symbol: str, place: Place, on: date) -> Finding | None:
    if place.calendar:
        name = place.calendar.name
        seen = f"it has a close for {on:%A} {on}, when {name} was shut"
        cause = f"{_EARLY_BARS}. If it did trade, `add` the day in config/calendars/{name}.toml"
        return Finding("shut_day", day.date, symbol, seen, cause)
    # A bar that lands a day early leaves Friday empty, and one that lands late leaves Monday so.
    friday = on - timedelta(days=on.weekday() - 4)
    empty = friday if on.weekday() > _SATURDAY else friday - timedelta(days=4)
    trades_all_week = len(day.data.prices.between(symbol, friday + ONE_DAY, friday + 2 * ONE_DAY)) == 2
    if trades_all_week or day.data.prices.between(symbol, empty, empty):
        return None
    seen = f"it has a close for {on:%A} {on}, and none for {empty:%A} {empty}"
    cause = f"{_EARLY_BARS}. If it trades on that day, give its exchange in instruments.csv"
    return Finding("shut_day", day.date, symbol, seen, cause)
