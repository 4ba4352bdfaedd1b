"""The calendars that need no file in config/: exchanges, bank holidays, `weekdays` and `daily`.

exchange_calendars takes seconds to load, so it is imported late and what it gives is kept in the user's
cache folder. The cache changes the speed alone.
"""

import contextlib
import os
import re
from collections.abc import Callable
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any

import orjson
from platformdirs import user_cache_path

from tickdex.errors import TickdexError
from tickdex.market.calendars import Calendar
from tickdex.market.times import day_number, day_of

# Fixed bounds: the libraries' own move with today's date.
FIRST = date(1985, 1, 1)
LAST = date(2050, 12, 31)
HOLIDAYS = "holidays:"

_PLAIN_FIRST, _PLAIN_LAST = date(1900, 1, 1), date(2100, 12, 31)


@cache
def built_in_calendar(name: str) -> Calendar:
    if name in ("daily", "weekdays"):
        days = _days(_PLAIN_FIRST, _PLAIN_LAST, weekends=name == "daily")
        return Calendar(name, _PLAIN_FIRST, _PLAIN_LAST, days)
    if not re.fullmatch(rf"({HOLIDAYS})?\w+", name, re.ASCII):
        raise _unknown(name)
    if name.startswith(HOLIDAYS):
        found = _cached("holidays", name.removeprefix(HOLIDAYS), _settlement_days)
    else:
        found = _cached("exchange_calendars", name, _sessions)
    days = [day_of(number) for number in found["days"]]
    return Calendar(
        name,
        day_of(found["first"]),
        day_of(found["last"]),
        days,
        frozenset(map(day_of, found.get("half_days", ()))),
        found.get("zone"),
        dict(zip(days, map(tuple, found.get("hours_ms", ())), strict=False)),
    )


def _days(first: date, last: date, *, weekends: bool) -> list[date]:
    days = map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
    return [day for day in days if weekends or day.weekday() < 5]


def _unknown(name: str) -> TickdexError:
    return TickdexError(
        f"unknown calendar {name!r}; use an exchange code such as XNYS, weekdays, daily, "
        "or the name of a file in config/calendars"
    )


def _cached(library: str, name: str, build: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    path = user_cache_path("tickdex") / f"{library}-{version(library)}-{FIRST.year}-{LAST.year}-{name}.json"
    with contextlib.suppress(OSError, ValueError):
        return dict(orjson.loads(path.read_bytes()))
    found = build(name)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(orjson.dumps(found))
        draft.replace(path)
    return found


def _sessions(name: str) -> dict[str, Any]:
    import exchange_calendars
    from exchange_calendars.calendar_utils import _default_calendar_factories

    if name not in exchange_calendars.get_calendar_names():
        raise _unknown(name)
    # The bounds are class methods, and the library has no public way to reach a class without building it.
    factory = _default_calendar_factories[exchange_calendars.resolve_alias(name)]
    first = max(FIRST, factory.bound_min().date()) if factory.bound_min() else FIRST
    last = min(LAST, factory.bound_max().date()) if factory.bound_max() else LAST
    exchange = factory(start=first.isoformat(), end=last.isoformat())

    def counts(moments: Any, unit: str) -> list[int]:
        return list(moments.values.astype(f"datetime64[{unit}]").astype("int64").tolist())

    return {
        "first": day_number(first),
        "last": day_number(last),
        "days": counts(exchange.sessions, "D"),
        "half_days": counts(exchange.early_closes, "D"),
        "zone": str(exchange.tz),
        "hours_ms": list(zip(counts(exchange.opens, "ms"), counts(exchange.closes, "ms"), strict=True)),
    }


def _settlement_days(name: str) -> dict[str, Any]:
    import holidays

    try:
        closed = holidays.financial_holidays(name, years=range(FIRST.year, LAST.year + 1))
    except NotImplementedError:
        raise _unknown(HOLIDAYS + name) from None
    # Outside its own years the library reports no holidays at all, silently.
    first, last = max(FIRST, date(closed.start_year, 1, 1)), min(LAST, date(closed.end_year, 12, 31))
    days = [day_number(day) for day in _days(first, last, weekends=False) if day not in closed]
    return {"first": day_number(first), "last": day_number(last), "days": days}
